"""Tables with hours or days across, or with their date above them, become a row for each time."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epf_torch.io.parsing import words
from epf_torch.io.parsing.hours import is_hour
from epf_torch.io.parsing.numbers import holds_numbers, numbers
from epf_torch.io.parsing.spelling import FEWEST_HOURS, Day, is_date, parse_day, shows_time
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.timing import calendar_columns, date_columns
from epf_torch.io.parsing.titles import stated_day, stated_days

VALUE = "value"

_YEARLESS = re.compile(r"(?:[^\W\d]{2,10}\.?,? )?(\d\d?)[-./](\d\d?)\.?")
_LONGER = words.Words(whole="days? tag dia jour week woche month monat year")
_WHOLE_DAYS = {hours * parts for hours in (23, 24, 25) for parts in (1, 2, 4, 12)}
_MOST_PERIODS = 300  # 25 hours in steps of five minutes


def hours_across(table: RawTable) -> RawTable | None:
    """A table with a column for each hour or period, with ``hour`` and ``value`` in their place."""
    labels = {column: label for column in table.columns if is_hour(label := _label(column))}
    if len(labels) < FEWEST_HOURS:
        return None
    rest = replace(table, cells=table.cells.drop(columns=list(labels)))
    days = date_columns(rest)[:1] or list(calendar_columns(rest))
    if days and any(map(shows_time, rest.sample(days[0])[:4])):
        return None  # the rows have their own times, so the numbers above the columns are names
    ending = all(label.lower().startswith("he") and "heure" not in label.lower() for label in labels.values())
    ending = ending or bool(re.search(r"(?i)hours?.ending", table.title))
    long = _stacked(table, labels, "hour ending" if ending else "hour", days)
    return long if days else with_stated_days(long)


def days_across(table: RawTable) -> RawTable | None:
    """A table with a column for each day or time, with ``date`` and ``value`` in their place."""
    labels = {column: label for column in table.columns if is_date(label := _label(column))}
    yearless = {column: found for column in table.columns if (found := _YEARLESS.fullmatch(_label(column)))}
    if not (labels or yearless) or date_columns(table):
        return None
    hour = _hours_down(table, [column for column in table.columns if column not in labels | yearless])
    if hour and not labels:
        labels = _with_years(table, yearless)
    if not (hour or len(labels) > 2):
        return None
    if hour and (blank := table.text(hour) == "").any():  # merged cells
        table = table.with_column(hour, table.text(hour).mask(blank).ffill())
    return _as_hour(_stacked(table, labels, "date", [hour] if hour else []), hour)


def with_stated_days(table: RawTable) -> RawTable | None:
    """A table of hours without dates, with a column of the date that its title or its name gives."""
    if date_columns(table) or calendar_columns(table) or not (hour := _hours_down(table, table.columns)):
        return None
    days = stated_days(table)
    return None if days is None else _as_hour(table.with_column("date", days.array), hour)


def _as_hour(table: RawTable, column: str) -> RawTable:
    """The table with a name for its column of hours that says what it is."""
    if column in words.HOUR or column in words.TIME:
        return table
    return replace(table, cells=table.cells.rename(columns={column: f"{column} (hour)"}))


def _label(column: str) -> str:
    """A column's name without the unit under it or the number that tells it from a namesake."""
    return re.sub(r" \[.*\]$| \(\d+\)$", "", column)


def _hours_down(table: RawTable, columns: list[str]) -> str:
    """The first column that runs through a day's hours or periods."""
    for column in columns:
        sample = table.sample(column)
        named = column in words.HOUR or column in words.TIME or column == table.columns[0]
        fits = table.mostly(column, is_hour) and column not in words.PRICE
        if named and fits and (count := table.cells[column].nunique()) >= FEWEST_HOURS:
            counted = all(map(str.isdecimal, sample)) and column not in words.HOUR
            if column not in _LONGER and not (counted and count not in _WHOLE_DAYS):
                return column
    return ""


def _with_years(table: RawTable, labels: dict[str, re.Match[str]]) -> dict[str, str]:
    """Days such as ``Tue 20/07`` in full: those nearest to the date in the title or the name."""
    stated = parse_day(stated_day(table))
    anchors = [day for first in (True, False) if stated and (day := stated.resolve(first))]

    def nearest(found: re.Match[str], anchor: date, dayfirst: bool) -> date:
        days = (Day(anchor.year + more, int(found[2]), int(found[1]), "/") for more in (-1, 0, 1))
        dates = filter(None, (day.resolve(dayfirst) for day in days))
        return min(dates, key=lambda day: abs(day - anchor), default=date.min)

    orders = (True, False) if table.options.dayfirst is None else (bool(table.options.dayfirst),)
    readings = {
        tuple(dates)
        for anchor in anchors
        for first in orders
        for dates in [[nearest(found, anchor, first) for found in labels.values()]]
        if max(abs(day - anchor).days for day in dates) <= len(labels) + 1
    }
    if len(readings) != 1:
        raise table.error(
            f"nothing tells the year of '{next(iter(labels))}'. Write the days like 2024-01-31."
        )
    return {column: day.isoformat() for column, day in zip(labels, readings.pop(), strict=True)}


def _stacked(table: RawTable, labels: dict[str, str], name: str, keys: list[str]) -> RawTable:
    """The columns of ``labels`` under one another, beside ``keys`` and the text that describes each row."""
    others = [c for c in table.columns if c not in (*labels, name, VALUE) and table.sample(c)]
    texts = [column for column in others if column in words.IDENTIFIER or not holds_numbers(table, column)]
    kept = [column for column in table.columns if column in keys or column in texts]
    rows, across = np.divmod(np.arange(len(table.cells) * len(labels)), len(labels))
    if len(labels) <= _MOST_PERIODS:  # each column may have its own decimal mark
        stacked = np.concatenate([numbers(table, column) for column in labels])
    else:
        stacked = pd.concat([table.text(column) for column in labels]).array
    values = stacked[across * len(table.cells) + rows]
    cells = table.cells[kept].iloc[rows]
    cells = cells.assign(**{name: pd.array(list(labels.values()), "str")[across], VALUE: values})
    first = next(iter(labels))
    title = "\n".join([table.title, *filter(words.price_unit, [first, *kept])])
    return replace(table, cells=cells, title=title)
