"""Find the columns that say when, in a table whose layout is not known in advance."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epf_torch.io.parsing import words
from epf_torch.io.parsing.dates import Stamps, clock_named, stamps
from epf_torch.io.parsing.hours import day_and_hour, is_time_of_day, parse_period
from epf_torch.io.parsing.sources import NoTableError
from epf_torch.io.parsing.spelling import is_date
from epf_torch.io.parsing.table import Table

_OFFSET = re.compile(r":\d\d(?:\.\d+)? ?[+-]\d\d(?::?\d\d)?$")
_EPOCH = r"[3-9]\d{8}|1\d{9}(?:000)*"
_NUMERIC_DATE = rf"{_EPOCH}|[3-6]\d{{4}}(?:[.,]\d+)?|(?:19|20)\d\d(?:\d\d){{1,5}}(?:T\d+Z?)?"
_CALENDAR = (
    "year|jahr|ano|anno|annee|yr",
    "month|monat|mes|mese|mois|mon",
    "day|tag|dia|giorno|jour|dayofmonth",
)


@dataclass(frozen=True)
class Timing:
    """Reads a table's stamps when it is called.

    Attributes:
        day: the column of dates or full stamps, or the columns of year, month and day.
        hour: the column of hours or times of day, and perhaps that of minutes.
        local: a column of local times beside one in UTC, which reveals the offsets.
        revision: the column that says when each row was issued.
        usual: see :func:`stamps`.
    """

    day: tuple[str, ...]
    hour: tuple[str, ...] = ()
    local: str = ""
    revision: str = ""
    usual: str = ""

    @property
    def columns(self) -> list[str]:
        """The columns that together give a row's time."""
        return [*self.day, *self.hour]

    def __call__(self, table: Table) -> Stamps:
        day = self.day[0]
        if len(self.day) > 1:
            table = _joined(table, self.day, "-")
        if len(self.hour) > 1:
            table = _joined(table, self.hour, ":")
        if self.hour:
            return day_and_hour(table, day, self.hour[0], self.usual)
        found = stamps(table, day, self.usual, ends=day in words.END)
        if self.local:
            utc, local = found.wall, stamps(table, self.local, self.usual)
            offset = ((local.wall - utc) / pd.Timedelta(minutes=1)).to_numpy()
            if np.ptp(offset) <= 60 and np.abs(offset).max() <= 14 * 60:
                return replace(local, offset=offset, ends=found.ends)
        return found


def find_timing(table: Table, usual: str = "") -> Timing:
    """Work out from the cells, and then from the names, which columns give the time."""
    dated = date_columns(table)
    asked = [
        column
        for column in table.columns
        if words.fold(column) == words.fold(table.options.time_column or "?")
    ]
    issued = [
        column for column in dated if column in words.REVISION and column not in asked and len(dated) > 1
    ]
    revision = next(iter(issued), table.find("revision(?:n[a-z]+)?|version(?:n[a-z]+)?|rev"))
    dated = asked or [column for column in dated if column not in issued] or dated
    if not dated:
        year, month, day = (table.find(pattern) for pattern in _CALENDAR)
        if not (year and month):
            raise NoTableError(
                f"{table.name} has no column of dates or times among {', '.join(table.columns[:8])}. "
                "Name it with market.time_column."
            )
        parts = (year, month, day) if day else (year, month)
        return Timing(parts, _hour_columns(table, parts), revision=revision)
    if len(dated) > 1:
        counts = {column: table.cells[column].nunique() for column in dated}
        dated = [column for column in dated if counts[column] >= 0.7 * max(counts.values())]
        dated = [column for column in dated if column not in words.END] or dated
    chosen, local = _clearest(table, dated)
    cells = table.sample(chosen)
    timed = any(re.search(r"(?<![\d:+-])(?!0?0:00|12:00(?::00)? ?[Aa])\d\d?:\d\d", cell) for cell in cells)
    hour = () if timed else _hour_columns(table, (chosen,))
    return Timing((chosen,), hour, "" if hour else local, revision, usual)


def stated_clock(table: Table) -> str | None:
    """The time zone that a line above the table gives, or a column that is the same in every row."""
    texts = re.findall(r"(?i)(?:time.?zone|zeitzone|times (?:are )?in)(.*)", table.title)
    for column in table.matching("timezone|tz|zeitzone"):
        texts += list(cells) if len(cells := set(table.sample(column))) == 1 else []
    return next(filter(None, map(clock_named, texts)), None)


def date_columns(table: Table) -> list[str]:
    """The columns that hold dates: in writing or, failing that, as numbers under a fitting name."""
    written = [column for column in table.columns if _mostly(table, column, is_date)]
    return written or [
        column
        for column in table.columns
        if column not in words.PRICE
        and column not in words.QUANTITY
        and _mostly(table, column, re.compile(_NUMERIC_DATE if column in words.TIME else _EPOCH).fullmatch)
    ]


def _mostly(table: Table, column: str, test: Callable[[str], object]) -> bool:
    sample = table.sample(column)
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def _clearest(table: Table, dated: list[str]) -> tuple[str, str]:
    """Of several columns of times, the one that leaves least open, and the local times that go with UTC."""
    first = {column: next(iter(table.sample(column)), "") for column in dated}
    utc = [
        column for column in dated if clock_named(column) == "UTC" or first[column].endswith(("Z", "+00:00"))
    ]
    others = [column for column in dated if column not in utc]
    if offsets := [column for column in others if _OFFSET.search(first[column])]:
        utc, others = [], offsets
    best = utc or others
    if all(table.cells[column].equals(table.cells[best[0]]) for column in best[1:]):
        return best[0], others[0] if utc and len(others) == 1 else ""
    raise table.error(
        f"{' and '.join(best)} all hold times. Choose the delivery time with market.time_column."
    )


def _hour_columns(table: Table, day: tuple[str, ...]) -> tuple[str, ...]:
    others = [column for column in table.columns if column not in day and column not in words.PRICE]
    found = [column for column in others if _mostly(table, column, is_time_of_day)]
    if not found and table.cells.duplicated(list(day)).any():
        named = [column for column in others if column in words.HOUR or column in words.TIME]
        found = [
            column
            for column in named
            if _mostly(table, column, _counts_hours) and column not in words.QUANTITY
        ]
        found = sorted(found, key=lambda column: -table.cells[column].nunique())[:1]
        if found and (minute := table.find("minutes?|min")):
            return found[0], minute
    return tuple(sorted(found, key=lambda column: column in words.END)[:1])


def _counts_hours(cell: str) -> bool:
    return bool(parse_period(cell) or re.fullmatch(r"0[.,]\d+|\d{3}[05]", cell))


def _joined(table: Table, columns: tuple[str, ...], mark: str) -> Table:
    """The table with the first of ``columns`` replaced by all of them, written as one date or time."""
    first, *rest = (table.text(column).str.removesuffix(".0").str.zfill(2) for column in columns)
    for part in rest:
        first = first + mark + part
    return replace(table, cells=table.cells.assign(**{columns[0]: first}))
