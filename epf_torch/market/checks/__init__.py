"""Hold every series of a market against its own past, and take out what can't be right.

A day is judged by itself and the days before it, so one call serves a whole backtest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epf_torch.market.checks import days, times, units, values
from epf_torch.market.checks.column import HELD, KEPT, LEFT_OUT, Column, Finding
from epf_torch.market.market import DAY, Market

COLUMNS = ["column", "first", "last", "problem", "action"]

# Each sees only what those before it left in.
_CHECKS = (
    values.codes,
    days.flat,
    days.repeated,
    units.rescaled,
    values.outliers,
    values.zeros,
    days.shifted,
)

# A few months say too little of a series' range.
_MONTHLY_CHECKS = (values.codes, units.rescaled)

_FEW_HOURS = pd.Timedelta(hours=3)  # as long as a gap that is interpolated

Row = tuple[str, pd.Timestamp, pd.Timestamp, str, str]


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


def check(market: Market, ahead: bool = False) -> Checked:
    """Check the prices, every covariate and every version of the dated ones.

    Args:
        ahead: a forecast follows the last price. A few bad ones at the very end then take the last sound
            one's value, or their day would become the day to forecast. Nothing is scored against them.
    """
    frame, versions, rows, refusal = market.frame, market.versions, list[Row](), None
    for finding in times.strays(_column(market.prices, _hours(market.prices.index))):
        stray = market.prices.index[finding.where]
        rows.append(("price", stray[0], stray[-1], finding.problem, LEFT_OUT if finding.drop else KEPT))
        frame = frame.drop(stray) if finding.drop else frame
    hours, emptied = _hours(frame.index), dict[str, pd.Series]()
    for name in frame.columns.difference(market.dated, sort=False):
        series = frame[name]
        for where, finding in _findings(series, hours, market.step > DAY):
            found = _rows(name, series.index[where], finding)
            rows += found
            if finding.drop:
                emptied[name] = emptied.get(name, series).mask(where)
                if name == "price" and not finding.absent:
                    refusal = _refusal(series.dropna().index, found[-1]) or refusal
    if versions is not None:
        bad = _bad_versions(versions, rows)
        if bad.any():
            emptied |= _newest(frame, versions, bad)
            market = replace(market, versions=versions[~bad].reset_index(drop=True))
    if "price" in emptied and emptied["price"].isna().all():
        return Checked(market, _table(rows), f"Market '{market.name}' holds no usable price.")
    if ahead and "price" in emptied and market.step < DAY:
        last, sound = frame["price"].last_valid_index(), emptied["price"].last_valid_index()
        if sound < last <= sound + _FEW_HOURS and sound.date() == last.date():
            refusal = None
            if not market.real_time:  # whose forecast starts wherever the prices end
                emptied["price"] = emptied["price"].fillna(emptied["price"][sound:last].ffill())
                rows = [(*row[:4], HELD) if row[0] == "price" and row[1] > sound else row for row in rows]
    if emptied or frame is not market.frame:
        market = replace(market, frame=frame.assign(**emptied))
    return Checked(market, _table(rows), refusal)


def gaps(market: Market, day: pd.Timestamp, named: pd.DataFrame | None = None) -> pd.DataFrame:
    """What a forecast of ``day`` misses, on it and in the week before, beyond the ``named`` problems."""
    rows = []
    for name, missing in times.lacking(market, day):
        if named is not None:
            own = named[(named["column"] == name) & (named["action"] != KEPT)]
            for first, last in zip(own["first"], own["last"], strict=True):
                missing = missing[(missing < first) | (missing > last)]
        if len(missing):
            rows += [(name, first, last, "missing", LEFT_OUT) for first, last in _stretches(missing)]
    return _table(rows)


def recent(problems: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """The problems that reach into the seven days before ``day``, or beyond."""
    return problems.loc[[last.tz_localize(None) >= day - times.RECENT for last in problems["last"]]]


def describe(problems: pd.DataFrame) -> list[str]:
    """A sentence for each column and kind of problem, which names its latest times."""
    sentences = []
    for (name, problem, action), rows in problems.groupby(["column", "problem", "action"], sort=False):
        first, last = (f"{time:%Y-%m-%d %H:%M}" for time in rows.iloc[-1][["first", "last"]])
        earlier = f" (and {len(rows) - 1} earlier)" if len(rows) > 1 else ""
        span = f"at {first}" if first == last else f"from {first} to {last}"
        sentences.append(f"{name} {span}{earlier}: {problem}; {action}.")
    return sentences


def _hours(index: pd.DatetimeIndex) -> np.ndarray:
    return index.tz_localize(None).to_numpy().astype("datetime64[h]").astype(np.int64)


def _column(series: pd.Series, hours: np.ndarray) -> Column:
    return Column(series.to_numpy(dtype=float), hours, "price" in str(series.name).lower())


def _findings(
    series: pd.Series, hours: np.ndarray, monthly: bool = False
) -> list[tuple[np.ndarray, Finding]]:
    """What the checks find, each with a mask over the rows of ``series``."""
    positions = np.flatnonzero(series.notna())
    column, found = _column(series.iloc[positions], hours[positions]), []
    for test in _MONTHLY_CHECKS if monthly else _CHECKS:
        if len(positions) == 0:
            break
        dropped = np.zeros(len(positions), dtype=bool)
        with np.errstate(all="ignore"):  # a NaN fails every comparison, and so raises no alarm
            findings = list(test(column))
        for finding in findings:
            if (finding.where & ~dropped).any():
                where = np.zeros(len(series), dtype=bool)
                where[positions[finding.where & ~dropped]] = True
                found.append((where, finding))
                dropped |= finding.where & finding.drop
        if dropped.any():
            column, positions = column.without(dropped), positions[~dropped]
    return found


def _bad_versions(versions: pd.DataFrame, rows: list[Row]) -> np.ndarray:
    """[versions] which to drop. Those issued equally many days ahead are checked as one series."""
    table = versions.reset_index(drop=True).sort_values(["timestamp", "issued"], kind="stable")
    table["hour"] = _hours(pd.DatetimeIndex(table["timestamp"]))
    table["ahead"] = table["hour"] // 24 - _hours(pd.DatetimeIndex(table["issued"])) // 24
    table["turn"] = table.groupby(["name", "timestamp", "ahead"], observed=True).cumcount()
    bad = np.zeros(len(table), dtype=bool)
    for (name, _, _), part in table.groupby(["name", "ahead", "turn"], observed=True):
        for where, finding in _findings(part["value"].rename(name), part["hour"].to_numpy()):
            rows += _rows(name, pd.DatetimeIndex(part["timestamp"][where]), finding)
            bad[part.index[where]] |= finding.drop
    return bad


def _newest(frame: pd.DataFrame, versions: pd.DataFrame, bad: np.ndarray) -> dict[str, pd.Series]:
    """The columns that lose versions, with the newest of those that remain in their place."""
    left, columns = versions[~bad].sort_values("issued", kind="stable"), {}
    for name, lost in versions[bad & versions["name"].isin(frame.columns)].groupby("name", observed=True):
        newest = left[left["name"] == name].groupby("timestamp")["value"].last().reindex(frame.index)
        columns[name] = frame[name].mask(frame.index.isin(lost["timestamp"]), newest)
    return columns


def _rows(name: str, found: pd.DatetimeIndex, finding: Finding) -> list[Row]:
    action = LEFT_OUT if finding.drop else KEPT
    return [(name, first, last, finding.problem, action) for first, last in _stretches(found)]


def _stretches(found: pd.DatetimeIndex) -> Iterator[tuple[pd.Timestamp, pd.Timestamp]]:
    """The first and last time of each run of consecutive days."""
    breaks = np.flatnonzero(np.diff(_hours(found) // 24) > 1)
    return zip(found[np.append(0, breaks + 1)], found[np.append(breaks, -1)], strict=True)


def _refusal(priced: pd.DatetimeIndex, row: Row) -> str | None:
    _, first, last, problem, _ = row
    if last != priced[-1]:
        return None
    advice = "Correct them"
    if "unit" in problem and last - first > times.RECENT:
        advice = f"Put the whole history in one unit, or begin it with market.start={first:%Y-%m-%d}"
    span = f"from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
    return f"The latest prices can't be used. price {span}: {problem}. {advice}."


def _table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(list(dict.fromkeys(rows)), columns=COLUMNS)
    return table.sort_values("first", kind="stable", ignore_index=True)
