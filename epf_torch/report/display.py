"""What the pictures and the page have in common: colours, wording, and series made ready to draw."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import pandas as pd

from epf_torch.evaluation.run import BASELINES, MIXED, Run, central_intervals, change_words
from epf_torch.market.market import DAY
from epf_torch.market.view import Resolution

INK, MUTED, GRID, BLUE, ORANGE = "#1c2430", "#667085", "#e6e9ee", "#1d63d8", "#d9730d"
GREEN = "#12917a"
PALETTE = (BLUE, ORANGE, GREEN, "#c2417f", "#7a55c7", "#2ba3c7", "#9a8a12", "#c93c37", "#7b5a45", "#5b9a2f")
SHADES = ("#d5e3fa", "#aec8f4", "#86aded")  # of the intervals, widest first

_GREYS = (  # a colour, plotly's dash, and matplotlib's dash and marker
    (MUTED, "dash", "--", "x"),
    ("#a4acba", "dot", ":", "+"),
    (INK, "dashdot", "-.", "1"),
    ("#7b5a45", "longdash", (0, (8, 3)), "2"),
)
BASELINE_STYLES = dict(zip(BASELINES.values(), cycle(_GREYS)))

# The days that are shown before a forecast, and those of the end of a test period.
_DAYS_SHOWN = {
    Resolution.DAY: (2, 14),
    Resolution.INTERVAL: (1, 7),
    Resolution.DAILY_MEAN: (28, 182),
    Resolution.MONTHLY_MEAN: (730, 3650),
}


def marks(runs: Sequence[Run]) -> list[str]:
    """The warnings ``hindsight`` and ``simulated data``, if they apply to any of ``runs``."""
    return ["hindsight"] * any(r.hindsight for r in runs) + ["simulated data"] * any(
        r.simulated for r in runs
    )


def with_unit(label: str, unit: str) -> str:
    """A label with its unit, which a file need not name."""
    return f"{label} ({unit or 'unit of the data'})"


def error_label(unit: str) -> str:
    """The label of an axis of errors, which are relative where units differ."""
    return "rMAE" if unit == MIXED else with_unit("MAE", unit)


def money(unit: str) -> str:
    """The unit of a profit."""
    currency, _, energy = unit.partition("/")
    return currency if energy == "MWh" else f"{unit or 'price'} × MWh"


def clock_label(times: pd.DatetimeIndex) -> str:
    """The name of the clock that times are drawn on."""
    return "market clock" if times.tz is None else str(times.tz)


def within_day(run: Run) -> bool:
    """Whether the run has several forecasts a day."""
    return run.resolution in (Resolution.DAY, Resolution.INTERVAL) and run.step < DAY


def wall_times(run: Run, priced: bool = False) -> pd.DatetimeIndex:
    """The first and the last time of the run, or of its prices, each on its own zone's clock."""
    tables = (part.table for part in run.by_zone().values())
    times = (table.index[table["actual"].notna()] if priced else table.index for table in tables)
    ends = [end.tz_localize(None) for index in times if len(index) for end in (index.min(), index.max())]
    return pd.DatetimeIndex([min(ends), max(ends)])


def horizon_words(run: Run) -> str:
    """What the run forecasts, and how far ahead."""
    first, *later = run.leads
    words = run.resolution.words
    return f"{words.removeprefix('next ')}, leads {first} to {later[-1]}" if later else words


def changed(run: Run) -> str:
    """What the column ``what_if`` supposes."""
    return change_words(run.what_if) or "the changed inputs"


def target_words(run: Run) -> str:
    """The period that a ``forecast`` run is for."""
    start, end = wall_times(run)
    if run.resolution is Resolution.MONTHLY_MEAN:
        return " to ".join(dict.fromkeys([f"{start:%B %Y}", f"{end:%B %Y}"]))
    day = f"{start:%A} {start.day} {start:%B %Y}"
    if end.date() != start.date():
        return f"{day.removesuffix(f' {end.year}')}{late_start(run)} to {end:%A} {end.day} {end:%B %Y}"
    return f"{day}, {start:%H:%M}" if run.resolution is Resolution.INTERVAL and within_day(run) else day


def late_start(run: Run) -> str:
    """The words `` from 14:00`` for a forecast that begins with the rest of today."""
    return f" from {wall_times(run)[0]:%H:%M}" if 0 in run.leads else ""


def span_words(times: pd.DatetimeIndex, resolution: Resolution) -> str:
    """The first and last period of ``times``."""
    style = "%Y-%m" if resolution is Resolution.MONTHLY_MEAN else "%Y-%m-%d"
    return " to ".join(dict.fromkeys(times[[0, -1]].strftime(style)))


def bands(table: pd.DataFrame) -> dict[float, tuple[str, str]]:
    """Up to three central intervals to shade, widest first."""
    intervals = central_intervals(table)
    widths = list(intervals)
    chosen = widths if len(widths) <= 3 else (widths[0], widths[len(widths) // 2], widths[-1])
    return {percent: intervals[percent] for percent in chosen}


def nearest(run: Run) -> Run:
    """What is drawn of a run: all of a forecast, and of a test period lead 1, or else the first."""
    return run if run.command == "forecast" else run.at_lead(1 if 1 in run.leads else run.leads[0])


def latest_start(run: Run) -> pd.Timestamp:
    """Where the last stretch of a test period begins that can be drawn with every interval visible."""
    times, days = run.table.index, _days_shown(run)[1]
    return times[times.searchsorted(times[-1] - pd.Timedelta(days=days), side="right")]


def as_steps(values: pd.DataFrame, run: Run) -> pd.DataFrame:
    """``values`` on the wall clock, where a repeated hour is averaged.

    A further row closes the last interval. So does one before each missing day, and an empty one follows it.
    """
    wall = values.tz_localize(None).groupby(level=0).mean()
    if wall.empty:
        return wall
    if run.resolution is Resolution.MONTHLY_MEAN:
        ends = wall.index + pd.offsets.MonthBegin()
    else:
        ends = wall.index + pd.Timedelta(minutes=run.step if within_day(run) else DAY)
    closing = wall.set_axis(ends)
    before_gaps = closing[:-1][wall.index[1:] - ends[:-1] > pd.Timedelta(hours=12)]
    breaks = wall.reindex(before_gaps.index + pd.Timedelta(minutes=1))
    return pd.concat([wall, before_gaps, breaks, closing[-1:]]).sort_index()


def by_zone(run: Run, history: pd.Series | Mapping[str, pd.Series] | None) -> dict[str, pd.Series]:
    """Earlier prices under the names that ``run.by_zone()`` uses. A series is the first zone's."""
    return {next(iter(run.by_zone())): history} if isinstance(history, pd.Series) else dict(history or {})


def known_prices(run: Run, history: pd.Series | None) -> pd.Series:
    """The run's own prices after the last ones of ``history``, as steps."""
    prices = (
        pd.concat([_recent_prices(run, history), run.table["actual"]])
        if history is not None
        else run.table["actual"]
    )
    known = prices.loc[: prices.last_valid_index()] if prices.notna().any() else prices.iloc[:0]
    return as_steps(known.to_frame("price"), run)["price"]


def period_labels(run: Run) -> pd.Index:
    """Each row's start, as briefly as a table of one forecast allows."""
    times, monthly = run.table.index, run.resolution is Resolution.MONTHLY_MEAN
    if within_day(run):
        return times.strftime("%H:%M" if times[0].date() == times[-1].date() else "%a %d %b %H:%M")
    return times.strftime("%Y-%m" if monthly else "%Y-%m-%d")


def naive_words(resolution: Resolution) -> str:
    """What the naive forecast of ``resolution`` is."""
    if resolution is Resolution.DAY:
        return "the price a week earlier on Monday, Saturday and Sunday, and a day earlier otherwise"
    return "the last known value"


def _days_shown(run: Run) -> tuple[int, int]:
    own = within_day(run) or run.resolution is Resolution.MONTHLY_MEAN
    return _DAYS_SHOWN[run.resolution if own else Resolution.DAILY_MEAN]


def _recent_prices(run: Run, history: pd.Series) -> pd.Series:
    """The last prices of ``history`` before the run's first interval, averaged to the run's resolution."""
    times = run.table.index
    monthly = run.resolution is Resolution.MONTHLY_MEAN
    wall = history.index.tz_localize(None)
    first = times[0].tz_localize(None) - pd.Timedelta(days=_days_shown(run)[0])
    recent = history[
        (wall >= (first.replace(day=1) if monthly else first)) & (history.index < times[0])
    ].dropna()
    return recent if within_day(run) else recent.resample("MS" if monthly else "D").mean()
