"""A date in one column, and the hour, period or time of day in another."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epf_torch.io.parsing import words
from epf_torch.io.parsing.dates import Stamps, clock_named, not_a_time, passes, stamps, with_times
from epf_torch.io.parsing.numbers import numbers
from epf_torch.io.parsing.spelling import parse_time
from epf_torch.io.parsing.table import RawTable
from epf_torch.market.calendar import on_clock

_NUMBERED = re.compile(
    r"(?i)(?:(?:values?.?)?hour(?:.?ending)?|he|hr|h|stunde|hora|ora|heure|uur|godzina|period|p|ph|qh|sp|tp)?"
    r"[ _.]*(\d{1,3})(?:\.0*)? ?([abx*]?)(?: ?q([1-4]))?[h시時时]?"
)
_RANGE = re.compile(r"(?i)(\d\d?)([ab]?)h? ?- ?\d\d?([ab]?)h?")
_SLOTS = np.array([24, 48, 96, 288])


class Period(NamedTuple):
    """A numbered period of the day. In a repeated hour, ``mark`` is 1 for an ``a`` and 2 for any other."""

    number: int
    mark: int = 0
    quarter: int = 0


def is_time_of_day(cell: str) -> bool:
    """Whether a cell reads like ``13:00``, ``13:00 - 14:00`` or ``13 - 14``."""
    return bool(parse_time(_with_colon(cell)) or _RANGE.fullmatch(cell))


def parse_period(cell: str) -> Period | None:
    """A period written like ``3``, ``HE03``, ``Hour 3B``, ``02X`` or ``H3Q2``."""
    found = _NUMBERED.fullmatch(cell)
    if not found:
        return None
    return Period(int(found[1]), {"": 0, "a": 1}.get(found[2].lower(), 2), int(found[3] or 0))


def is_hour(cell: str) -> bool:
    """Whether a cell is a time of day or a numbered period."""
    return bool(parse_period(cell)) or is_time_of_day(cell)


def day_and_hour(table: RawTable, day: str, hour: str, usual: str = "", *, ending: bool = False) -> Stamps:
    """The starts of intervals. ``ending`` says that the format counts hours from 1, even as ``01:00``.

    A date that stands only on its day's first row, as in merged cells, holds for the rows below it.
    """
    if isinstance(table.cells[day].dtype, pd.StringDtype) and (blank := table.cells[day] == "").any():
        table = table.with_column(day, table.cells[day].mask(blank).ffill().fillna(""))
    which, _ = pd.factorize(table.cells[day], use_na_sentinel=False)
    dates = stamps(table.where(~pd.Index(which).duplicated()), day, usual)  # each date once
    days, texts = dates.wall.normalize()[which], table.text(hour)
    codes, distinct = pd.factorize(texts)
    labels = _respelled(list(distinct))
    ending = ending or hour in words.END
    whole_hours = [re.fullmatch(r"(\d\d?):00(?::00)?( ?[Xx*]?)", label) for label in labels]
    if ending and all(found and int(found[1]) for found in whole_hours):
        labels = [found[1] + found[2] for found in whole_hours if found]
    periods = [parse_period(label) for label in labels]
    if 2 * periods.count(None) < len(periods):
        if None in periods:
            raise not_a_time(table, hour, np.array([period is None for period in periods])[codes])
        found = _numbered(table, hour, days, np.array(periods, dtype=int)[codes], ending)
    else:
        labels = [f"{span[1]}:00{span[2]}" if (span := _RANGE.fullmatch(text)) else text for text in labels]
        clock_times = pd.Series(pd.array([label or "?" for label in labels], "str")[codes])
        found = with_times(table, hour, days, clock_times, ends=ending)
    return replace(found, clock=found.clock or clock_named(hour) or clock_named(day))


def within_hours(table: RawTable, hours: Stamps, column: str, parts: int) -> Stamps:
    """Move each row from the start of its hour to that of the part, 1 to ``parts``, that ``column`` gives."""
    number = numbers(table, column)
    if (bad := ~np.isin(number, np.arange(1, parts + 1))).any():
        raise table.error(f"'{column}' must count from 1 to {parts} in each hour.", int(bad.argmax()))
    return replace(hours, wall=hours.wall + pd.to_timedelta((number - 1) * (60 // parts), unit="min"))


def whole_days(table: RawTable, days: pd.DatetimeIndex, periods: np.ndarray, clock: str) -> Stamps:
    """Periods that count the time since midnight from 1. Only a day's last period tells how long they are."""
    codes, midnights = pd.factorize(days)
    start, end = (on_clock(midnights + pd.Timedelta(days=later), clock).tz_convert(None) for later in (0, 1))
    hours = np.asarray(end - start) // np.timedelta64(1, "h")
    last = np.zeros(len(hours))
    np.maximum.at(last, codes, periods)
    # More than 50 can only be quarter-hours, even if the file is cut short.
    if (odd := ~((last == hours) | ((last > 50) & (last <= 4 * hours)))).any():
        at = odd.argmax()
        raise table.error(
            f"{midnights[at]:%Y-%m-%d} has {last[at]:g} periods, not {hours[at]} or {4 * hours[at]}. "
            "Download it again."
        )
    minutes = (periods - 1) * np.where(last > 50, 15, 60)[codes]
    return Stamps(start[codes] + minutes.astype("timedelta64[m]"), offset=np.zeros(len(codes)))


def _respelled(labels: list[str]) -> list[str]:
    """Times of day written as fractions of a day, ``1330``, ``13h30`` or ``1 PM`` become ``13:30``."""
    if len(labels) > 2 and all(re.fullmatch(r"0|1|0[.,]\d+", label) for label in labels):
        minutes = [round(float(label.replace(",", ".")) * 1440) for label in labels]
        return [f"{minute // 60}:{minute % 60:02d}" for minute in minutes]
    if all(re.fullmatch(r"\d{0,3}[05]", label) for label in labels) and max(map(len, labels)) == 4:
        return [f"{int(label) // 100}:{int(label) % 100:02d}" for label in labels]
    # The clock goes back at 03:00, so the range 03:00 - 02a:15 starts at 02a:00.
    return [re.sub(r"^\d\d:00 ?- ?(\d\d[ab]):(?!00).*", r"\1:00", _with_colon(label)) for label in labels]


def _with_colon(label: str) -> str:
    return re.sub(
        r"(?i)^(\d\d?)(?:h(\d\d)|( ?[ap]m))$", lambda at: f"{at[1]}:{at[2] or '00'}{at[3] or ''}", label
    )


def _numbered(
    table: RawTable, column: str, days: pd.DatetimeIndex, periods: np.ndarray, ending: bool
) -> Stamps:
    """``periods`` is [rows, 3]: number, mark and quarter."""
    number, mark, quarter = periods.T
    first = int(number.min() > 0)
    if first and not ending:
        if number.max() < 24 and table.options.stamp is None:
            raise table.error(
                f"'{column}' has neither an hour 0 nor an hour 24, so it may count from either. "
                "Settle it with market.stamp=start (hour 1 starts at 01:00) or market.stamp=end."
            )
        first = int(number.max() >= 24 or table.options.stamp == "end")
        if first:
            table.note(f"1 in '{column}' is read as the interval that starts at midnight.")
    position = number - first
    if quarter.any():
        position = position * 4 + quarter - 1
    # Steps only get finer over the years, so a day with few periods after one with many is incomplete.
    reach = pd.Series(position).groupby(days).max().cummax().reindex(days).to_numpy()
    kind = np.searchsorted(_SLOTS * 25 // 24, reach, side="right")
    if (kind == len(_SLOTS)).any():
        raise not_a_time(table, column, position >= 300)
    slots = _SLOTS[kind]
    _require_no_mistyped_period(table, column, days, position, kind)
    wall = days + pd.to_timedelta(position * (1440 // slots), unit="min")
    later = passes(wall, np.array([np.nan, 0, 1])[mark], mark == 1) if mark.any() else None
    return Stamps(wall, later=later, day=days)


def _require_no_mistyped_period(
    table: RawTable, column: str, days: pd.DatetimeIndex, position: np.ndarray, kind: np.ndarray
) -> None:
    """A day on which the step gets finer must show that by several periods, not by one mistyped number."""
    for finer in np.unique(kind[kind > 0]):
        beyond = (days == days[kind == finer].min()) & (position >= _SLOTS[finer - 1] * 25 // 24)
        if len(np.unique(position[beyond])) < 3:
            row = int(beyond.argmax())
            raise table.error(
                f"'{table.text(column).iloc[row]}' in '{column}' is far beyond the other periods of "
                f"{days[row]:%Y-%m-%d}. Correct it, or remove the row.",
                row,
            )
