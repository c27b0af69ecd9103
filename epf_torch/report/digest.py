"""A run in few rows, for the terminal and the page: a line per day, per zone or per lead."""

from typing import Any

import numpy as np
import pandas as pd

from epf_torch.evaluation.means import period_starts
from epf_torch.evaluation.run import (
    ALWAYS_BASELINES,
    BASELINES,
    MIXED,
    Run,
    central_intervals,
    chance_columns,
    delivery_days,
)
from epf_torch.evaluation.scores import across_zones, scores_by_lead, scores_by_zone
from epf_torch.market.market import DAY
from epf_torch.report import display
from epf_torch.report.formats import decimals

MEAN_OF_ZONES = "mean of the zones"
UNLIKE_UNITS = "The zones' units differ, so only the scores that have no unit are averaged over them."
_OTHER_BASELINES = [f"{name}_mae" for name in BASELINES if name not in ALWAYS_BASELINES]
_SCORES = ["mae", "rmae", *_OTHER_BASELINES, "pinball", "coverage_90"]
_SCORES += ["battery_share", "battery_no_forecast_share"]
_MOST_SPANS = 5  # of charging in one day, that are listed


def zone_scores(run: Run) -> pd.DataFrame:
    """The main scores of each zone, and under them their mean."""
    table = scores_by_zone(run)
    units = table.pop("unit")
    if len(table) > 1:
        mean = pd.DataFrame([across_zones(table.to_dict("records"), run.unit)], index=[MEAN_OF_ZONES])
        table = pd.concat([table, mean])
    shown = _main_scores(table)
    return (shown.assign(unit=units) if run.unit == MIXED else shown).rename_axis("zone")


def lead_scores(run: Run) -> pd.DataFrame:
    """The main scores of each lead, and the share of the weekday median's error that the model saves."""
    table = _main_scores(scores_by_lead(run))
    if "weekday_median_mae" in table:
        gain = 1 - table["mae"] / table["weekday_median_mae"].replace(0, float("nan"))
        table.insert(table.columns.get_loc("weekday_median_mae") + 1, "gain", gain)
    return table


def day_forecasts(run: Run) -> pd.DataFrame:
    """A row for each day of one zone's forecast: the mean with its interval, and the extremes.

    The interval is that of the block ``base``.
    """
    blocks = pd.DataFrame(columns=["day", "block", "forecast"]) if run.blocks is None else run.blocks
    blocks = blocks.set_axis(pd.DatetimeIndex(blocks["day"]).tz_localize(None))
    base = blocks[blocks["block"] == "base"]
    interval = {name: base[name] for name in main_interval(base)[1]}
    return _summed_up(run.table.groupby(delivery_days(run.table)), interval, display.within_day(run))


def hour_forecasts(run: Run) -> pd.DataFrame:
    """A row for each hour of one zone's forecast: the mean, and the extremes among the hour's intervals."""
    by_hour = run.table.groupby(period_starts(run.table.index, 60))
    edges = zip(("min", "max"), main_interval(run.table)[1], strict=False)
    return _summed_up(by_hour, {f"{extreme}_{name}": by_hour[name].agg(extreme) for extreme, name in edges})


def zone_forecasts(run: Run) -> pd.DataFrame:
    """A line for each zone: its day as in :func:`day_forecasts`, or the mean of each of several days."""
    parts = run.by_zone()
    days = {zone: day_forecasts(part) for zone, part in parts.items()}
    if len({day for frame in days.values() for day in frame.index}) == 1:
        table = pd.DataFrame({zone: frame.iloc[0] for zone, frame in days.items()}).T
        table = table[list(dict.fromkeys(name for frame in days.values() for name in frame))]
    else:
        table = pd.DataFrame({zone: frame["mean"] for zone, frame in days.items()}).sort_index().T
        table.columns = table.columns.strftime("%a %d" if run.step <= DAY else "%Y-%m")
    profits = {zone: part.figures.get("battery_expected_profit") for zone, part in parts.items()}
    if any(profit is not None for profit in profits.values()):
        table["battery profit"] = pd.Series(profits, dtype=float)
    units: dict[str, Any] = {"unit": [part.unit for part in parts.values()]} if run.unit == MIXED else {}
    return table.assign(**units).rename_axis("zone")


def largest_parts(parts: pd.DataFrame, most: int = 10) -> pd.DataFrame:
    """An explanation's level and its ``most`` largest other columns, the smaller ones added up as one."""
    parts = parts.loc[:, parts.any() | (parts.columns == parts.columns[0])]
    others = parts.iloc[:, 1:]
    small = others.abs().mean().sort_values(ascending=False).index[most - 1 :]
    if len(small) < 2:
        return parts
    return parts.drop(columns=small).assign(**{f"{len(small)} smaller parts": others[small].sum(axis=1)})


def what_if_words(run: Run) -> str:
    """What was changed, and how far that moves the mean forecast, if the run says."""
    if "what_if" not in run.table:
        return ""
    if run.unit == MIXED:
        return f"What if: {display.changed(run)}."
    change = (run.table["what_if"] - run.table["forecast"]).mean()
    size = f"{abs(change):.{decimals(run.table['forecast'].abs().mean(), 2)}f} {run.unit}".strip()
    return f"With {display.changed(run)}, the mean would be {size} {'lower' if change < 0 else 'higher'}."


def trades(run: Run) -> pd.DataFrame:
    """A row for each day of one zone's schedule: when the battery trades or, if that is often, how much."""
    assert run.schedule is not None
    by_day = run.schedule[["charge", "discharge"]].groupby(delivery_days(run.schedule))
    spans = pd.DataFrame({day: {name: _spans(own[name]) for name in own} for day, own in by_day}).T
    if spans.map(len).max(axis=None) > _MOST_SPANS:
        return (by_day.sum() * run.step / 60).add_suffix(" (MWh)")
    return spans.map(", ".join)


def profit_words(run: Run) -> str:
    """What a forecast's schedule may earn, if the run says."""
    planned, expected, low, high = (
        run.figures.get(f"battery_{name}")
        for name in ("planned_profit", "expected_profit", "profit_low", "profit_high")
    )
    if planned is None or run.unit == MIXED:
        return ""
    whose = "the schedule of all zones" if len(run.zones) > 1 else "the schedule"
    words = f"At the forecast prices {whose} earns {planned:z,.2f}"
    words += f" {display.money(run.unit)}" if run.unit else ""
    if expected is None:
        return f"{words}."
    return (
        f"{words}. Over the paths it earns {expected:z,.2f}, and {low:z,.2f} to {high:z,.2f} in 90% of them."
    )


def with_day_names(frame: pd.DataFrame) -> pd.DataFrame:
    """A table of days, with its rows named like ``Mon 10 May``."""
    return frame.set_axis(pd.Index(frame.index.strftime("%a %d %b"), name="day"))


def main_interval(table: pd.DataFrame) -> tuple[float, tuple[str, ...]]:
    """The percentage and the columns, if any, of the interval to show: 90%, or else the widest."""
    intervals = central_intervals(table)
    level = 90 if 90 in intervals else max(intervals, default=90)
    return level, intervals.get(level, ())


def _summed_up(periods: Any, interval: dict[str, pd.Series], extremes: bool = True) -> pd.DataFrame:
    """A row for each group of a forecast's intervals, with the columns of ``interval`` after the mean."""
    columns, table = {"mean": periods["forecast"].mean(), **interval}, periods.obj
    if extremes:
        columns |= {"lowest": periods["forecast"].min(), "highest": periods["forecast"].max()}
    columns |= {f"max_{name}" if extremes else name: periods[name].max() for name in chance_columns(table)}
    columns |= {name: periods[name].mean() for name in ("what_if", "earlier") if name in table}
    columns["price"] = periods["actual"].mean().where(periods["actual"].count() == periods.size())
    return pd.DataFrame(columns).dropna(axis=1, how="all")


def _main_scores(table: pd.DataFrame) -> pd.DataFrame:
    return table.filter(_SCORES).dropna(axis=1, how="all")


def _spans(power: pd.Series) -> list[str]:
    edges = [*power.index.strftime("%H:%M"), "24:00"]
    turns = np.flatnonzero(np.diff(power.to_numpy() > 0, prepend=False, append=False))
    return [f"{edges[start]}-{edges[end]}" for start, end in turns.reshape(-1, 2)]
