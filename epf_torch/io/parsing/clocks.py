"""Stamps become instants: clock changes, ends of intervals, and the zone that fits a file's offsets."""

from dataclasses import replace
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from epf_torch.io.parsing.dates import Stamps
from epf_torch.io.parsing.table import RawTable
from epf_torch.market.calendar import on_clock

_HOUR, _DAY, _MINUTE = pd.Timedelta(hours=1), pd.Timedelta(days=1), pd.Timedelta(minutes=1)
_ORDERED = 3  # rows are in order if they step one way more than so many times as often as the other
_NAME_THE_CLOCK = "Name the clock, for example market.timezone=Europe/Berlin."

# The clocks of large markets. A file of one season fits several zones, and the first of these is taken.
_LIKELY_CLOCKS = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago"),
    *("America/Los_Angeles", "America/Denver", "Etc/GMT-10", "Australia/Sydney", "Australia/Adelaide"),
    *("Pacific/Auckland", "Asia/Tokyo", "Asia/Shanghai", "Asia/Kolkata", "Europe/Istanbul"),
    "America/Sao_Paulo",
)


def interval_starts(
    table: RawTable, stamps: Stamps, clock: str | None, rows: pd.DataFrame
) -> pd.DatetimeIndex:
    """When each row's interval starts: in UTC, or on the wall clock if no offset or ``clock`` is known.

    A row in an hour that the clock skips gets NaT. ``rows`` holds the values, which tell a repeated hour from
    a repeated line.
    """
    if stamps.offset is not None:
        instants = stamps.instants()
        return _less_one_step(instants) if stamps.ends else instants
    if clock is None:
        _require_no_clock_change(table, stamps, rows)
        return _less_one_step(stamps.wall) if stamps.ends else stamps.wall
    if stamps.ends:
        repeated = stamps.wall[stamps.wall.duplicated()]
        if len(repeated) and repeated.tz_localize(clock, ambiguous="NaT", nonexistent="NaT").isna().all():
            return _less_one_step(_localise(table, stamps, clock, rows))  # true readings of the clock
        stamps = replace(stamps, wall=_less_one_step(stamps.wall))
    return _localise(table, stamps, clock, rows)


def widths(times: pd.DatetimeIndex, *, ends: bool = False) -> pd.TimedeltaIndex:
    """The length of the interval that starts, or ends, at each of some sorted, distinct times.

    A distance counts as a step if it comes three times running. Any other is a gap in the step nearby.
    """
    if len(times) < 2:
        return pd.to_timedelta([_HOUR] * len(times))
    gaps = np.diff(times.as_unit("us").asi8)[:: -1 if ends else 1]
    runs = np.cumsum(np.r_[0, gaps[1:] != gaps[:-1]])
    steady = np.flatnonzero(np.bincount(runs)[runs] >= 3)
    steps = np.full(len(times), gaps.min())
    if len(steady):
        steps = gaps[steady[np.maximum(np.searchsorted(steady, np.arange(len(times)), side="right") - 1, 0)]]
    steps[:-1] = np.minimum(steps[:-1], gaps)
    return pd.to_timedelta(steps[:: -1 if ends else 1], unit="us")


def row_widths(times: pd.DatetimeIndex, *, ends: bool = False) -> pd.TimedeltaIndex:
    """:func:`widths` for times in any order, which may repeat."""
    distinct = times.dropna().unique().sort_values()
    return widths(distinct, ends=ends)[distinct.get_indexer(times)]


def period_length(width: pd.Timedelta) -> pd.Timedelta | pd.DateOffset:
    """A calendar month for a width of 28 to 31 days, and else the width."""
    return pd.DateOffset(months=1) if 28 <= width.days <= 31 else width


def fitting_clock(wall: pd.DatetimeIndex, offset: np.ndarray) -> str | None:
    """A real time zone that has each of these offsets, in minutes, at these wall-clock times."""
    instants = Stamps(wall, offset).instants()
    fixed = [f"Etc/GMT{-int(offset[0]) // 60:+d}"] if offset[0] % 60 == 0 and abs(offset[0]) <= 720 else []
    few = slice(None, None, max(1, len(wall) // 50))

    def fits(clock: str) -> bool:
        def shown(part: slice, before: pd.Timedelta) -> np.ndarray:
            return (instants[part] - before).tz_convert(clock).tz_localize(None) == wall[part] - before

        # The end of the last interval before a change may still be written with the old offset.
        return all(
            (now := shown(part, 0 * _MINUTE)).all() or (now | shown(part, _MINUTE)).all()
            for part in (few, slice(None))
        )

    likely = next(filter(fits, (*_LIKELY_CLOCKS, *fixed)), None)
    return likely or next(filter(fits, sorted(zone for zone in available_timezones() if "/" in zone)), None)


def _less_one_step(ends: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return ends - row_widths(ends, ends=True)


def _require_no_clock_change(table: RawTable, stamps: Stamps, rows: pd.DataFrame) -> None:
    """Without a zone, the rows must lie on a plain grid of wall-clock times."""
    wall = stamps.wall
    if stamps.day is not None:
        reach = pd.Series(wall - stamps.day).groupby(stamps.day).max()
        short = (reach // _HOUR == 22) & (reach.index.day_of_week == 6) & (reach.index < reach.index[-1])
        odd = reach.index[(reach >= _DAY) | (short & reach.index.month.isin([3, 4, 9, 10]))]
        if len(odd):
            raise table.error(
                f"{odd[0]:%Y-%m-%d} does not have 24 hours, as when a clock changes. {_NAME_THE_CLOCK}"
            )
    twice = np.flatnonzero(wall.duplicated(keep=False))
    differing = rows.iloc[twice].assign(**{"@": wall[twice]}).drop_duplicates()["@"]
    repeated = pd.DatetimeIndex(differing[differing.duplicated()])
    at_night = (repeated.hour <= 4) & (repeated.day_of_week == 6) & repeated.month.isin([3, 4, 9, 10, 11])
    if len(repeated) and at_night.all() and (wall != wall.normalize()).any():
        raise table.error(
            f"{repeated[0]:%Y-%m-%d %H:%M} is repeated, as when a clock goes back, and the zone is unknown. "
            + _NAME_THE_CLOCK,
            int(np.flatnonzero(wall == repeated[0])[-1]),
        )


def _localise(table: RawTable, stamps: Stamps, clock: str, rows: pd.DataFrame) -> pd.DatetimeIndex:
    wall = stamps.wall
    if (wall == wall.normalize()).all():
        return on_clock(wall, clock).tz_convert("UTC")
    stamps = _with_extra_hour_placed(stamps, clock)
    wall = stamps.wall
    passes = (np.full(len(wall), summer) for summer in (True, False))
    early, late = (wall.tz_localize(clock, dst, "NaT").tz_convert(None).to_numpy() for dst in passes)
    skipped = np.isnat(early)
    instants = np.minimum(early, late)
    counted = np.zeros(len(wall), dtype=bool)
    if stamps.day is not None:
        counted = _counted_from_midnight(table, wall, stamps.day, clock, skipped)
        midnight = on_clock(stamps.day[counted], clock).tz_convert(None)
        instants[counted] = midnight + (wall - stamps.day)[counted]
    if len(twice := np.flatnonzero((early != late) & ~skipped & ~counted)):
        marks = np.full(len(twice), np.nan) if stamps.later is None else stamps.later[twice]
        if np.isnan(marks).any():
            marks = np.where(np.isnan(marks), _second_passes(table, wall, twice, rows), marks)
        instants[twice] = np.where(marks == 1, np.maximum(early, late)[twice], instants[twice])
    if (skipped := skipped & ~counted).any():
        # Labelled by its end, the last interval before the jump seems to start within the skipped hour.
        moved = skipped & ~(wall - _HOUR).isin(wall) & (stamps.ends or stamps.day is not None)
        instants[moved] = on_clock(wall[moved] - _HOUR, clock).tz_convert(None)
        if len(lost := np.flatnonzero(skipped & ~moved)):
            table.note(
                f"{len(lost)} row(s) lie in an hour that {clock} skips and are left out, the first on line "
                f"{table.cells.index[lost[0]]} ({wall[lost[0]]:%Y-%m-%d %H:%M}). "
                "If an ordinary table is on another clock, name that with market.file_timezone."
            )
    return pd.DatetimeIndex(instants).tz_localize("UTC")


def _with_extra_hour_placed(stamps: Stamps, clock: str) -> Stamps:
    """Where hours ending run 2, 2A, 3, the extra one is the first pass through the hour that 3 repeats."""
    wall, later = stamps.wall, stamps.later
    if later is None or not (later == 1).any():
        return stamps
    marked = np.flatnonzero((later == 1) & wall.duplicated(keep=False))
    own, following = (
        (wall[marked] + shift).tz_localize(clock, ambiguous="NaT", nonexistent="shift_forward").isna()
        for shift in (0 * _HOUR, _HOUR)
    )
    early = np.isin(np.arange(len(wall)), marked[following & ~own])
    later = np.where(early, 0, np.where(wall.isin(wall[early] + _HOUR), 1, later))
    return replace(stamps, wall=wall.where(~early, wall + _HOUR), later=later)


def _counted_from_midnight(
    table: RawTable, wall: pd.DatetimeIndex, days: pd.DatetimeIndex, clock: str, skipped: np.ndarray
) -> np.ndarray:
    """The rows of days whose periods run 1 to 23 or 1 to 25, and so don't follow the clock."""
    since = wall - days
    if not skipped.any() and since.max() < _DAY:
        return skipped
    length = on_clock(days + _DAY, clock) - on_clock(days, clock)
    if (beyond := (since >= _DAY) & (since >= length)).any():
        row = int(beyond.argmax())
        problem = f"{days[row]:%Y-%m-%d} has no 25th hour in {clock}."
        raise table.error(f"{problem} Check the date and market.timezone.", row)
    reach = pd.Series(since).groupby(days).transform("max").to_numpy()
    unbroken = days[skipped & (wall - _HOUR).isin(wall)]
    return (reach >= _DAY) | (days.isin(unbroken) & (reach < length))


def _second_passes(
    table: RawTable, wall: pd.DatetimeIndex, twice: np.ndarray, rows: pd.DataFrame
) -> np.ndarray:
    """Which of the rows at positions ``twice`` come later, judging by the order of their day's rows."""
    days = wall.normalize()
    near = np.flatnonzero(days.isin(days[twice]))
    content = pd.util.hash_pandas_object(rows.iloc[twice], index=False).to_numpy()
    later = np.zeros(len(twice), dtype=bool)
    for day in days[twice].unique():
        moves = np.diff(wall[near[days[near] == day]]) / _MINUTE
        rising, falling = (moves > 0).sum(), (moves < 0).sum()
        mine = np.flatnonzero(days[twice] == day)[:: -1 if falling > _ORDERED * rising else 1]
        first_seen: dict[pd.Timestamp, int] = {}
        for at, time in zip(mine, wall[twice[mine]], strict=True):
            copies = content[mine][wall[twice[mine]] == time]
            first = first_seen.setdefault(time, at)
            later[at] = at != first and (content[at] != content[first] or len(set(copies)) == 1)
        if not later[mine].any():
            table.note(f"the hour that {day:%Y-%m-%d} has twice is given once. Its second pass is a gap.")
        elif _ORDERED * min(rising, falling) >= max(rising, falling):
            table.note(
                f"the rows are not in time order, so nothing tells the two passes through the repeated hour "
                f"of {day:%Y-%m-%d} apart. The one that stands first is taken as the earlier."
            )
    return later
