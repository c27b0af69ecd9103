"""Hold every series of a market against its own past, and take out what can't be right.

A value is judged by what was out when an origin first saw it, so one call serves a whole backtest.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from epf_torch.market.availability import Availability
from epf_torch.market.checks import times
from epf_torch.market.checks.column import COPIED, HELD, KEPT, LEFT_OUT, Column, Finding, Kind
from epf_torch.market.checks.report import COLUMNS, Row, describe, recent, rows_of, summarise, table_of
from epf_torch.market.checks.series import findings, findings_at_gates, kind_of
from epf_torch.market.checks.times import after_the_gate, other_clock, wall_hours
from epf_torch.market.market import DAY, Market
from epf_torch.market.view import Resolution

__all__ = ["COLUMNS", "after_the_gate", "check", "describe", "gaps", "other_clock", "recent", "summarise"]

Origins = Literal["gates", "intervals", "end"]

_HELD_FOR = pd.Timedelta(hours=3)  # as long as a gap that is interpolated
_COPIED_FOR = pd.Timedelta(hours=12)  # with more, the day is taken as not published


@dataclass(frozen=True)
class Checked:
    """A market whose bad values are empty.

    Attributes:
        problems: a row for each stretch of suspect values, with :data:`COLUMNS`.
        refusal: why the day after the history can't be forecast, if its latest prices are unusable.
    """

    market: Market
    problems: pd.DataFrame
    refusal: str | None = None


def check(market: Market, ahead: bool = False, origins: Origins = "gates") -> Checked:
    """Check the prices, every covariate and every version of the dated ones.

    Args:
        ahead: a forecast follows the last price. Some bad hours at the very end are then filled in, or
            their day would become the day to forecast. Nothing is scored against them.
        origins: where forecasts are made: at each day's gate, after each interval, or only at the data's
            end. It matters for what arrives as the day goes: real-time prices and measured covariates.
    """
    frame, rows, refusal = market.frame, list[Row](), None
    prices = market.prices
    for finding in times.strays(Column(prices.to_numpy(), wall_hours(prices.index), Kind.PRICE)):
        stray = prices.index[finding.where]
        rows.append(("price", stray[0], stray[-1], finding.problem, _action(finding)))
        frame = frame.drop(stray) if finding.drop else frame
    emptied = dict[str, pd.Series]()
    for name, found in _findings(market, frame, origins).items():
        for finding in found:
            rows += rows_of(name, frame.index[finding.where], finding.problem, _action(finding))
            if finding.drop:
                emptied[name] = emptied.get(name, frame[name]).mask(finding.where)
                if name == "price" and not finding.absent and rows[-1][2] == frame[name].last_valid_index():
                    refusal = _refusal(rows[-1])
    if market.versions is not None and (bad := _bad_versions(market, market.versions, rows)).any():
        emptied |= _newest(frame, market.versions, bad)
        market = replace(market, versions=market.versions[~bad].reset_index(drop=True))
    if "price" in emptied and emptied["price"].isna().all():
        return Checked(market, table_of(rows), f"Market '{market.name}' holds no usable price.")
    if ahead and "price" in emptied and market.step < DAY:
        last, sound = frame["price"].last_valid_index(), emptied["price"].last_valid_index()
        if sound < last <= sound + _COPIED_FOR and sound.date() == last.date():
            refusal = None
            if not market.real_time:  # whose forecast starts wherever the prices end
                emptied["price"], action = _with_last_hours(emptied["price"], sound, last)
                rows = [(*row[:4], action) if row[0] == "price" and row[1] > sound else row for row in rows]
    if emptied or frame is not market.frame:
        market = replace(market, frame=frame.assign(**emptied))
    return Checked(market, table_of(rows), refusal)


def gaps(market: Market, day: pd.Timestamp, named: pd.DataFrame | None = None) -> pd.DataFrame:
    """What a forecast of ``day`` misses, on it and in the week before, beyond the ``named`` problems."""
    rows = list[Row]()
    for name, missing in times.lacking(market, day):
        if named is not None:
            own = named[(named["column"] == name) & (named["action"] != KEPT)]
            for first, last in zip(own["first"], own["last"], strict=True):
                missing = missing[(missing < first) | (missing > last)]
        if len(missing):
            rows += rows_of(name, missing, "missing", LEFT_OUT)
    return table_of(rows)


def _findings(market: Market, frame: pd.DataFrame, origins: Origins) -> dict[str, list[Finding]]:
    """What is wrong in each column that has no issue times."""
    arriving = (
        Availability.of(market, Resolution.DAY).measured + ("price", *market.neighbours) * market.real_time
    )
    hours, found = wall_hours(frame.index), {}
    for name in frame.columns.difference(market.dated, sort=False):
        column = Column(frame[name].to_numpy(dtype=float), hours, kind_of(market, name))
        if name not in arriving or market.step >= DAY or origins == "end":
            found[name] = findings(column, market.step)
        elif origins == "intervals":
            found[name] = findings(column, market.step, by_interval=True)
        else:
            morning = hours % 24 * 60 + frame.index.minute < market.gate_minutes // market.step * market.step
            found[name] = findings_at_gates(column, market.step, morning)
    return found


def _bad_versions(market: Market, versions: pd.DataFrame, rows: list[Row]) -> np.ndarray:
    """[versions] which to drop. Those that are first seen at the same lead are checked as one series."""
    table = versions.reset_index(drop=True).sort_values(["timestamp", "issued"], kind="stable")
    issued = table["issued"].dt.tz_localize(None)
    table["hour"] = wall_hours(pd.DatetimeIndex(table["timestamp"]))
    table["ahead"] = table["hour"] // 24 - wall_hours(pd.DatetimeIndex(issued)) // 24
    table["late"] = issued - issued.dt.normalize() > pd.Timedelta(minutes=market.gate_minutes)
    table["turn"] = table.groupby(["name", "timestamp", "ahead", "late"], observed=True).cumcount()
    bad = np.zeros(len(table), dtype=bool)
    for (name, *_), part in table.groupby(["name", "ahead", "late", "turn"], observed=True):
        column = Column(part["value"].to_numpy(dtype=float), part["hour"].to_numpy(), kind_of(market, name))
        for finding in findings(column, min(market.step, DAY)):
            found = pd.DatetimeIndex(part["timestamp"][finding.where])
            rows += rows_of(name, found, finding.problem, _action(finding))
            bad[part.index[finding.where]] |= finding.drop
    return bad


def _newest(frame: pd.DataFrame, versions: pd.DataFrame, bad: np.ndarray) -> dict[str, pd.Series]:
    """The columns that lose versions, with the newest of those that remain in their place."""
    left, columns = versions[~bad].sort_values("issued", kind="stable"), {}
    for name, lost in versions[bad & versions["name"].isin(frame.columns)].groupby("name", observed=True):
        newest = left[left["name"] == name].groupby("timestamp")["value"].last().reindex(frame.index)
        columns[name] = frame[name].mask(frame.index.isin(lost["timestamp"]), newest)
    return columns


def _with_last_hours(prices: pd.Series, sound: pd.Timestamp, last: pd.Timestamp) -> tuple[pd.Series, str]:
    """The prices filled in from the last ``sound`` one to the ``last`` time, and the way it was done."""
    held = prices[sound:last].ffill()
    if last <= sound + _HELD_FOR:
        return prices.fillna(held), HELD
    return prices.fillna(prices.shift(freq="24h").reindex(held.index).fillna(held)), COPIED


def _action(finding: Finding) -> str:
    return LEFT_OUT if finding.drop else KEPT


def _refusal(row: Row) -> str:
    _, first, last, problem, _ = row
    advice = "Correct them"
    if "unit" in problem and last - first > times.RECENT:
        advice = f"Put the whole history in one unit, or begin it with market.start={first:%Y-%m-%d}"
    span = f"from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
    return f"The latest prices can't be used. price {span}: {problem}. {advice}."
