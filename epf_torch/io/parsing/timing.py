"""Find the columns that say when, in a table whose layout is not known in advance."""

import re
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.parsing import words
from epf_torch.io.parsing.clocks import row_widths
from epf_torch.io.parsing.dates import Stamps, clock_named, is_clock_suffix, stamps
from epf_torch.io.parsing.ends import says_ends
from epf_torch.io.parsing.hours import day_and_hour, is_time_of_day, parse_period, within_hours
from epf_torch.io.parsing.sources import NoTableError
from epf_torch.io.parsing.spelling import is_date, is_number, shows_time
from epf_torch.io.parsing.table import RawTable

_OFFSET = re.compile(r":\d\d(?:\.\d+)? ?[+-]\d\d(?::?\d\d)?$")
_EPOCH = re.compile(r"[3-9]\d{8}|1\d{9}(?:000)*")
_NUMERIC_DATE = re.compile(
    rf"{_EPOCH.pattern}|[3-6]\d{{4}}(?:[.,]\d+)?|(?:19|20)\d\d(?:\d\d){{1,5}}(?:T\d+Z?)?"
)
_CALENDAR = (
    "year|jahr|ano|anno|annee|yr|rok|jaar|年",
    "month|monat|mes|mese|mois|mon|maand|月",
    "day|tag|dia|giorno|jour|dag|dayofmonth|日",
)
_NUMBER_FORMATTING = r"[,. '](?=\d{3}\b)|\.0$"
_AS_FINE = 0.7  # a column with this share of the most distinct times has the same step, less some gaps
_MONTH = re.compile(r"(?:19|20)\d\d[-/]?[01]\d")


@dataclass(frozen=True)
class Timing:
    """The columns that give each row's time. Calling it reads a table's stamps.

    Attributes:
        day: the column of dates or full stamps, or the columns of year, month and day.
        hour: the column of hours or times of day, and perhaps that of minutes.
        local: a column of local times beside one in UTC, which reveals the offsets.
        revision: the column that says when each row was issued.
        usual: see :func:`stamps`.
        part: the column that counts the parts of each hour, and how many there are.
        suffix: the column that gives each row's clock, as ``CET`` or ``CEST``.
        ending: the format is known to label intervals by their ends.
    """

    day: tuple[str, ...]
    hour: tuple[str, ...] = ()
    local: str = ""
    revision: str = ""
    usual: str = ""
    part: tuple[str, int] | None = None
    suffix: str = ""
    ending: bool = False

    @property
    def columns(self) -> list[str]:
        """The columns that together give a row's time."""
        return [*self.day, *self.hour, *(self.part or ())[:1], *filter(None, [self.suffix])]

    def __call__(self, table: RawTable) -> Stamps:
        day = self.day[0]
        if len(self.day) > 1:
            table = _joined(table, self.day, "-")
        if len(self.hour) > 1:
            table = _joined(table, self.hour, ":")
        if self.suffix:
            table = _with_suffixes(table, (self.hour or self.day)[0], self.suffix)
        if self.hour:
            found = day_and_hour(table, day, self.hour[0], self.usual, ending=self.ending)
            found = within_hours(table, found, *self.part) if self.part else found
            return self._with_ends(table, found, self.hour[0])
        found = stamps(table, day, self.usual, ends=self.ending or day in words.END)
        return self._with_ends(table, self._with_offsets(table, found) if self.local else found, day)

    def _with_offsets(self, table: RawTable, utc: Stamps) -> Stamps:
        try:
            local = stamps(table, self.local, self.usual).wall
        except InputError:
            return utc
        if utc.ends and self.local not in words.END and local.min() == local.min().normalize():
            local = local + row_widths(utc.wall, ends=True)  # the local times are the starts
        offset = ((local - utc.wall) / pd.Timedelta(minutes=1)).to_numpy()
        if np.ptp(offset) > 60 or np.abs(offset).max() > 14 * 60:
            return utc
        return Stamps(local, offset, ends=utc.ends, clock=clock_named(self.local))

    def _with_ends(self, table: RawTable, found: Stamps, column: str) -> Stamps:
        if found.ends or found.day is not None:
            return found
        beside = [name for name in table.columns if name not in (*self.columns, self.local, self.revision)]
        ends = says_ends(table, column, found.wall, beside, self.usual)
        return replace(found, ends=bool(ends), ambiguous=ends is None)


def find_timing(table: RawTable, usual: str = "") -> Timing:
    """Work out from the cells, and then from the names, which columns give the time."""
    dated = date_columns(table)
    wanted = words.fold(table.options.time_column or "?")
    asked = [column for column in table.columns if words.fold(column) == wanted]
    issued = [column for column in words.REVISION.among(dated) if column not in asked and len(dated) > 1]
    _require_whole_issue_times(table, dated)
    revision = next(iter(issued), table.find("revision(?:n[a-z]+)?|version(?:n[a-z]+)?|rev"))
    dated = asked or [column for column in dated if column not in issued] or dated
    if not asked and dated == words.ISSUE_TIME.among(dated[:1]) and calendar_columns(table):
        revision, dated = next(iter(dated), revision), []
    day, local = calendar_columns(table) if len(dated) < 2 else (), ""
    if dated and not (len(day) == 2 and day[0] == dated[0]):
        chosen, local = _clearest(table, _finest(table, dated))
        day = (chosen,)
    if not day:
        raise NoTableError(
            f"{table.name} has no column of dates or times among {', '.join(table.columns[:8])}. "
            "Name it with market.time_column or, if it holds one day, put that date in the file's name."
        )
    hour = () if any(map(shows_time, table.sample(day[0]))) else _hour_columns(table, day)
    part = _part_column(table, [*day, *hour]) if len(hour) == 1 else None
    return Timing(day, hour, "" if hour else local, revision, usual, part, _suffix_column(table))


def _require_whole_issue_times(table: RawTable, dated: list[str]) -> None:
    """Refuse issues that are numbers of no known kind, or hours apart from their dates."""
    named = words.ISSUE_TIME.among(table.columns)
    for column in named:
        split = set(named) & set(dated) and (column in words.HOUR or column in words.TIME)
        partly = column not in dated and table.mostly(column, lambda c: is_number(c) or is_time_of_day(c))
        if partly and (split or column in words.ISSUED):
            raise table.error(
                f"'{table.sample(column)[0]}' in '{column}' is not the time of an issue. "
                "Write it in one column, like 2024-01-31 09:00, or rename the column."
            )


def calendar_columns(table: RawTable) -> tuple[str, ...]:
    """The columns of year, month and perhaps day, or those of a month with its year and of the day."""
    year, month, day = (table.find(pattern) for pattern in _CALENDAR)
    if day and all(re.fullmatch(r"\d\d?(?:\.0)?", cell) for cell in table.sample(day)):
        months = (column for column in table.columns if table.mostly(column, partial(_spells, _MONTH)))
        if both := next((column for column in months if re.search("mes|mon|mois", column.lower())), ""):
            return both, day
    return ((year, month, day) if day else (year, month)) if year and month else ()


def stated_clock(table: RawTable) -> str | None:
    """The time zone that a line above the table gives, or a column that is the same in every row."""
    about = r"(?i)(?:time.?zone|zeitzone|(?:times|hours?(?:.ending|.beginning)?) (?:are|in|is)\b)(.*)"
    texts = re.findall(about, table.title)
    for column in table.matching("(?:timezone|zeitzone)[a-z]*|tz"):
        texts += list(cells) if len(cells := set(table.sample(column))) == 1 else []
    return next(filter(None, map(clock_named, texts)), None)


def date_columns(table: RawTable) -> list[str]:
    """The columns that hold dates: in writing, as Unix time or, failing both, as other numbers."""
    written = [column for column in table.columns if table.mostly(column, is_date)]
    has_delivery = len(written) > len(words.ISSUE_TIME.among(written))

    def is_numeric_date(column: str) -> bool:
        if column in words.ISSUE_TIME:
            return table.mostly(column, partial(_spells, _NUMERIC_DATE))
        if column in words.QUANTITY and not (clock_named(column) or "date" in column.lower()):
            return False
        if column in words.PRICE or (has_delivery and column not in words.TIME):
            return False
        loose = column in words.TIME and not has_delivery
        return table.mostly(column, partial(_spells, _NUMERIC_DATE if loose else _EPOCH))

    return written + [column for column in table.columns if column not in written and is_numeric_date(column)]


def _finest(table: RawTable, dated: list[str]) -> list[str]:
    """The columns with the most distinct times. Those that are clearly starts go before ends."""
    if len(dated) == 1:
        return dated
    counts = {column: table.cells[column].nunique() for column in dated}
    dated = [column for column in dated if counts[column] >= _AS_FINE * max(counts.values())]
    ends = words.END.among(dated)
    others = [column for column in dated if column not in ends]
    if not (ends and others) or words.START.among(others):
        return others or ends
    if any(table.cells[end].equals(table.cells[other]) for end in ends for other in others):
        return ends
    utc = [column for column in dated if clock_named(column) == "UTC"]
    return dated if len(dated) == 2 and utc == ends else others


def _spells(pattern: re.Pattern[str], cell: str) -> bool:
    """Whether a cell has the digits of ``pattern``, even if a spreadsheet has formatted them as a number."""
    if re.fullmatch(r"\d\.\d+[eE]\+?\d\d?", cell):
        cell = f"{float(cell):.0f}"
    return bool(pattern.fullmatch(cell) or pattern.fullmatch(re.sub(_NUMBER_FORMATTING, "", cell)))


def _clearest(table: RawTable, dated: list[str]) -> tuple[str, str]:
    """Of several columns of times, the one that leaves least open, and the local times that go with UTC."""
    first = {column: next(iter(table.sample(column)), "") for column in dated}
    marked = [c for c, cell in first.items() if cell.endswith(("Z", "+00:00")) or _EPOCH.fullmatch(cell)]
    utc = [column for column in dated if column in marked or clock_named(column) == "UTC"]
    others = [column for column in dated if column not in utc]
    if offsets := [column for column in others if _OFFSET.search(first[column])]:
        utc, others = [], offsets
    best = [column for column in utc if not first[column].isdecimal()] or utc or others
    if all(table.cells[column].equals(table.cells[best[0]]) for column in best[1:]):
        return best[0], others[0] if utc and len(others) == 1 else ""
    raise table.error(
        f"{' and '.join(best)} all hold times. Choose the delivery time with market.time_column."
    )


def _hour_columns(table: RawTable, day: tuple[str, ...]) -> tuple[str, ...]:
    others = [column for column in table.columns if column not in day and column not in words.PRICE]
    found = [column for column in others if table.mostly(column, is_time_of_day)]
    if not found and table.cells.duplicated(list(day)).any():
        named = [column for column in others if column in words.HOUR or column in words.TIME]
        counts = [c for c in named if c not in words.QUANTITY and table.mostly(c, _counts_hours)]
        found = _best_count(table, day, counts)
        if found and (minute := table.find("minut[eo]s?|min")):
            return found[0], minute
    return tuple(sorted(found, key=lambda column: column in words.END)[:1])


def _best_count(table: RawTable, day: tuple[str, ...], columns: list[str]) -> list[str]:
    """Of the counts that tell most times apart, the one that begins again most often: each day, not month."""
    if len(columns) < 2:
        return columns
    times = {column: _distinct_rows(table, [*day, column]) for column in columns}
    return [min(columns, key=lambda column: (-times[column], table.cells[column].nunique()))]


def _distinct_rows(table: RawTable, columns: list[str]) -> int:
    return int((~table.cells.duplicated(columns)).sum())


def _part_column(table: RawTable, hours: list[str]) -> tuple[str, int] | None:
    for column in table.matching(r".*(?:interval|quarter|viertel|period|cuarto|kwadrans).*|qh?"):
        if column in hours or table.cells[hours[-1]].nunique() > 26:
            continue
        parts = len(labels := set(table.text(column).unique()))
        counts = parts in (2, 4, 12) and labels == set(map(str, range(1, parts + 1)))
        if counts and _distinct_rows(table, [*hours, column]) > 1.5 * _distinct_rows(table, hours):
            return column, parts
    return None


def _suffix_column(table: RawTable) -> str:
    for column in table.columns:
        sample = table.sample(column)
        if sample and all(map(is_clock_suffix, sample)) and table.cells[column].nunique() > 1:
            return column
    return ""


def _with_suffixes(table: RawTable, column: str, suffix: str) -> RawTable:
    """The table with each row's clock written behind its time, where that is a plain time of day."""
    texts = table.text(column)
    marked = texts.mask(texts.str.contains(r"^[^:]*\d:\d\d(?::\d\d)?$"), texts + " " + table.text(suffix))
    return table.with_column(column, marked)


def _counts_hours(cell: str) -> bool:
    return bool(parse_period(cell) or re.fullmatch(r"0[.,]\d+|\d{3}[05]", cell))


def _joined(table: RawTable, columns: tuple[str, ...], mark: str) -> RawTable:
    """The table with the first of ``columns`` replaced by all of them, written as one date or time."""
    first, *rest = (table.text(column).str.removesuffix(".0").str.zfill(2) for column in columns)
    if mark == "-":
        first = first.str.replace(r"^(\d{3})[,. ']?(\d)[-/]?(\d\d)$", r"\1\2-\3", regex=True)
    return table.with_column(columns[0], reduce(lambda left, right: left + mark + right, rest, first))
