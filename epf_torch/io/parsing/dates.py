"""Columns of dates and times, in any spelling, become wall-clock stamps."""

import re
from dataclasses import dataclass
from datetime import date
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.parsing import words
from epf_torch.io.parsing.numbers import holds_numbers, numbers
from epf_torch.io.parsing.spelling import RESPELLINGS, SERIAL_OF_1970, Day, TimeOfDay, parse_day, parse_time
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.titles import dates_in_name

# A clock, its winter offset in minutes, and its names in winter, in summer and all year.
_CLOCKS = (
    ("UTC", 0, "UTC Z GMT", "", ""),
    ("Europe/Berlin", 60, "CET MEZ", "CEST MESZ", ""),
    ("Europe/Helsinki", 120, "EET", "EEST", ""),
    ("Europe/London", 0, "WET", "WEST BST", ""),
    ("America/New_York", -300, "EST", "EDT", "EPT"),
    ("America/Chicago", -360, "CST", "CDT", "CPT"),
    ("America/Denver", -420, "MST", "MDT", "MPT"),
    ("America/Los_Angeles", -480, "PST", "PDT", "PPT"),
    ("Etc/GMT-10", 600, "AEST", "", ""),
    ("Australia/Sydney", 600, "", "AEDT", ""),
    ("Asia/Tokyo", 540, "JST", "", ""),
    ("Asia/Seoul", 540, "KST", "", ""),
    ("Asia/Singapore", 480, "SGT", "", ""),
    ("Australia/Perth", 480, "AWST", "", ""),
    ("Pacific/Auckland", 720, "NZST", "NZDT", "NZPT"),
)
_SUFFIXES = {
    name: (clock, offset + 60 * summer, summer)
    for clock, offset, *seasons, _ in _CLOCKS
    for summer, names in enumerate(seasons)
    for name in names.split()
}
_MARKS = {"A": 0, "B": 1, "X": 1, "*": 1}  # of the passes through a repeated hour


@dataclass(frozen=True, eq=False)
class Stamps:
    """The time of each row, as the file writes it.

    Attributes:
        wall: the reading of the clock.
        offset: minutes ahead of UTC, if every row states them.
        later: 1 for the second pass through a repeated hour, 0 for the first, NaN where the file doesn't say.
        day: each row's date, if its time is a numbered period, which may count the time since midnight.
        ends: the stamps mark the ends of intervals.
        clock: the time zone that the file names.
        ambiguous: nothing in the file says whether the stamps are starts or ends.
    """

    wall: pd.DatetimeIndex
    offset: np.ndarray | None = None
    later: np.ndarray | None = None
    day: pd.DatetimeIndex | None = None
    ends: bool = False
    clock: str | None = None
    ambiguous: bool = False

    def instants(self) -> pd.DatetimeIndex:
        """The times in UTC. Without offsets, the wall clock is taken to show UTC."""
        ahead = pd.to_timedelta(0 if self.offset is None else self.offset, unit="min")
        return (self.wall - ahead).tz_localize("UTC")


def stamps(table: RawTable, column: str, usual: str = "", *, ends: bool = False) -> Stamps:
    """Read a column of dates, or of dates and times. Of a range, the start is taken.

    ``usual`` is the order in which this format is published, with its separator: ``"m/d"`` or ``"d-m"``. It
    decides only when the dates themselves don't.
    """
    cells, named = table.cells[column], clock_named(column)
    if pd.api.types.is_datetime64_any_dtype(cells):
        times = pd.DatetimeIndex(cells)
        if times.hasnans:
            raise not_a_time(table, column, times.isna())
        wall = times.tz_localize(None)
        if times.tz is None:
            return Stamps(_to_minute(wall), ends=ends, clock=named)
        offset = ((wall - times.tz_convert(None)) / pd.Timedelta(minutes=1)).to_numpy()
        return Stamps(_to_minute(wall), offset, ends=ends, clock=getattr(times.tz, "key", None))
    texts = table.text(column) if isinstance(cells.dtype, pd.StringDtype) else None
    if (texts is None or not texts.iloc[:1].str.contains("[-/:]").any()) and holds_numbers(table, column):
        wall, epoch = _from_numbers(table, column)
        return Stamps(wall, ends=ends, clock="UTC" if epoch else named)

    def read(texts: pd.Series) -> Stamps:
        day_texts, time_texts = _split(texts)
        return with_times(table, column, _days(table, column, day_texts, usual), time_texts, ends=ends)

    try:
        return read(_respelled(table.text(column), every=False))
    except InputError:  # a few cells, such as those of a repeated hour, may be spelled unlike the rest
        return read(_respelled(table.text(column), every=True))


def is_clock_suffix(cell: str) -> bool:
    """Whether a cell is an abbreviation such as ``CEST``."""
    return cell in _SUFFIXES and cell != "Z"


def passes(wall: pd.DatetimeIndex, later: np.ndarray, lettered: np.ndarray) -> np.ndarray:
    """``Stamps.later`` from the marks. An ``a`` is the first pass beside a ``b``, and else the second."""
    if lettered.any():
        later = np.where(lettered & wall.isin(wall[np.isnan(later)]), 1, later)
    return np.where(np.isnan(later) & wall.isin(wall[later == 1]), 0, later) if (later == 1).any() else later


def with_times(
    table: RawTable, column: str, days: pd.DatetimeIndex, texts: pd.Series, *, ends: bool
) -> Stamps:
    """Stamps from dates and the text of each row's time of day, which may be empty for midnight."""
    codes, distinct = pd.factorize(texts)
    parsed = [parse_time(text) if text else TimeOfDay(0) for text in distinct]
    times = [time for time in parsed if time and time.suffix in (*_SUFFIXES, *_MARKS, "")]
    if len(times) < len(parsed):
        raise not_a_time(table, column, np.array([time not in times for time in parsed])[codes])
    lengths = [(-time.offset - time.minutes) % 1440 for time in times if time.offset is not None]
    if len({time.offset for time in times}) > 2 and set(lengths) <= {0, 5, 14, 15, 29, 30, 59, 60}:
        times = [time._replace(offset=None) for time in times]  # 00:00-01:00 is a range, not an offset
    minutes = np.array([time.minutes for time in times], dtype=int)
    wall = days + pd.to_timedelta(minutes[codes], unit="min")
    named = [_SUFFIXES.get(time.suffix) for time in times]
    offset = np.array([name[1] if name else t.offset for t, name in zip(times, named, strict=True)], float)
    if any(time.offset is not None or time.suffix == "Z" for time in times) and np.isnan(offset).any():
        row = int(np.isnan(offset)[codes].argmax())
        cell = table.text(column).iloc[row]
        raise table.error(f"'{cell}' has no UTC offset, and other times do. Add it.", row)
    marks = _MARKS | {name: 1 - summer for name, (_, _, summer) in _SUFFIXES.items()}
    later = np.array([marks.get(time.suffix, np.nan) for time in times])
    clocks = [name[0] for name in sorted(filter(None, named), key=lambda name: -name[2])]
    if np.isnan(offset).any():
        clock = clock_named(column) or next(iter(clocks), None)
        closing = any(text.strip("T ").startswith("24:") for text in distinct) and minutes.min() > 0
        if (closers := _closing_midnights(days, minutes[codes])) is not None:
            wall, closing = wall + pd.to_timedelta(closers.astype(int), unit="D"), True
        later = passes(wall, later[codes], np.array([time.suffix == "A" for time in times])[codes])
        return Stamps(wall, None, later, ends=ends or closing, clock=clock)
    return Stamps(wall, offset[codes], ends=ends, clock=next(iter(clocks), None))


def clock_named(text: str) -> str | None:
    """The time zone that a header such as ``MTU (CET/CEST)`` or ``time_utc`` names."""
    if (found := re.search(r"[A-Z][a-z]+/[A-Z][A-Za-z_]+", text)) and found[0] in available_timezones():
        return found[0]
    names = set(words.spaced(text).upper().split()) - {"Z", "WEST"}
    for clock, offset, winter, summer, always in _CLOCKS[1:]:
        if names & set(f"{summer} {always}".split()):
            return clock
        if names & set(winter.split()):  # Europe says CET all year; America means what it says
            return f"Etc/GMT{-offset // 60:+d}" if clock.startswith("America") else clock
    if found := re.search(r"(?i)(?:utc|gmt) ?([+-]\d\d?)(?::00)?(?![\d:])", text):
        return f"Etc/GMT{-int(found[1]):+d}" if 0 < abs(int(found[1])) <= 12 else "UTC"
    return "UTC" if any(re.search(r"^(UTC|GMT)|(UTC|GMT)$", name) for name in names) else None


def not_a_time(table: RawTable, column: str, bad: np.ndarray) -> InputError:
    """The error for the first row marked ``bad``."""
    row = int(bad.argmax())
    cell = table.text(column).iloc[row][:60]
    problem = f"'{cell}' in '{column}' is not a date or time" if cell else f"'{column}' is empty"
    return table.error(f"{problem}. Write times like 2024-01-31 13:00, or remove the row.", row)


def _to_minute(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return times.round("min").as_unit("us")


def _closing_midnights(days: pd.DatetimeIndex, minutes: np.ndarray) -> np.ndarray | None:
    """The rows of 00:00, if these always come last among their date's rows, and so stand for 24:00."""
    midnight = minutes == 0
    if midnight[0] or not midnight.any() or days[0] > days[-1] or not 0 < minutes[0] <= 60:
        return None
    at, dates = np.flatnonzero(midnight[1:] & ~midnight[:-1]), days.asi8
    return midnight if ((dates[at] == dates[at + 1]) & (minutes[at] >= 23 * 60)).all() else None


def _respelled(texts: pd.Series, every: bool) -> pd.Series:
    """Times as ``date hh:mm``, by ``every`` rewriting or by those that a few cells need."""
    for pattern, rewriting in RESPELLINGS:
        if every or any(re.match(pattern, cell) for cell in texts.array[:: max(1, len(texts) // 7)]):
            if pattern == RESPELLINGS[0][0] and texts.str.contains(r"^[^-]*:[^-]* - ").all():
                texts = texts.str.replace(r" - .*", "", regex=True)  # the same, several times faster
            else:
                texts = texts.str.replace(pattern, rewriting, regex=True)
    return texts


def _split(texts: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The date and the time of each cell. Few of either are distinct, so those can be read one by one."""
    colons = texts.str.find(":").to_numpy()
    days, times = texts, texts.str.slice(0, 0)
    for colon in np.unique(colons[(colons > 2) & (colons < 50)]):
        days = days.mask(colons == colon, texts.str.slice(0, colon - 2))
        times = times.mask(colons == colon, texts.str.slice(colon - 2))
    return days, times


def _days(table: RawTable, column: str, texts: pd.Series, usual: str) -> pd.DatetimeIndex:
    codes, distinct = pd.factorize(texts)
    days = [parse_day(text) for text in distinct]
    readings = {first: [day and day.resolve(first) for day in days] for first in (True, False)}
    failures = {first: dates.count(None) for first, dates in readings.items()}
    if failures[True] or failures[False] or readings[True] == readings[False]:
        dates = readings[failures[True] <= failures[False]]
    else:
        dates = readings[_is_dayfirst(table, column, days, readings, usual)]
    if None in dates:
        raise not_a_time(table, column, np.array([day is None for day in dates])[codes])
    if all(day and day.mark and day.year < 100 for day in days):
        swapped = [Day(day.day, day.month, day.year).resolve(True) for day in days if day]
        if None not in swapped and _span(swapped) < _span(dates):
            raise table.error(
                f"the year of '{distinct[0]}' may come first or last. Write it with four digits.", 0
            )
    return pd.DatetimeIndex(np.array(dates, dtype="datetime64[D]")[codes].astype("datetime64[us]"))


def _span(dates: list[date | None]) -> int:
    days = [day.toordinal() for day in dates if day]
    return max(days) - min(days)


def _is_dayfirst(
    table: RawTable, column: str, days: list[Day | None], readings: dict[bool, list[date | None]], usual: str
) -> bool:
    """The order of dates none of which has a day above 12."""
    if table.options.dayfirst is not None:
        return table.options.dayfirst
    marks = {day.mark for day in days if day and day.mark}
    if marks == {"."}:
        return True
    named = {day for text in dates_in_name(table) if (day := parse_day(text)) and not day.mark}
    starts = {first: min(filter(None, dates)) for first, dates in readings.items()}
    fitting = [first for first, start in starts.items() if Day(start.year, start.month, start.day) in named]
    if len(fitting) == 1:
        return fitting[0]
    first = usual.startswith("d")
    if usual and marks == {usual[1]} and _span(readings[first]) <= _span(readings[not first]):
        return first
    raise table.error(
        f"dates like '{table.text(column).iloc[-1]}' may have the day or the month first. "
        "Settle it with market.dayfirst=true or market.dayfirst=false."
    )


def _from_numbers(table: RawTable, column: str) -> tuple[pd.DatetimeIndex, bool]:
    """Spreadsheet serials, digits such as 20240131, or Unix time. The flag is true for Unix time."""
    values = numbers(table, column)
    middle = np.nanmedian(values)
    layouts = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
    digits = f"{middle:.0f}"
    if len(digits) in layouts and "1990" <= digits[:4] < "2100":
        texts = pd.Series(values).map("{:.0f}".format)
        times = pd.DatetimeIndex(pd.to_datetime(texts, format=layouts[len(digits)], errors="coerce"))
        if times.hasnans:
            raise not_a_time(table, column, times.isna())
        return _to_minute(times), False
    epoch = middle > 1e8
    seconds = values / 1000 ** ((len(digits) - 9) // 3) if epoch else (values - SERIAL_OF_1970) * 86400
    if (bad := ~((seconds > 3e8) & (seconds < 4e9))).any():  # 1979 to 2096
        raise not_a_time(table, column, bad)
    if not epoch:
        table.note(f"'{column}' is read as a spreadsheet's serial dates, counted from 1900.")
    return _to_minute(pd.DatetimeIndex(np.round(seconds / 60).astype("int64").astype("datetime64[m]"))), epoch
