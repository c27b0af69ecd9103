"""The dates that a table's title, its sheet's name or its file's name give."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from epf_torch.io.parsing import words
from epf_torch.io.parsing.spelling import is_date, parse_day
from epf_torch.io.parsing.table import RawTable

_WRITTEN = re.compile(
    r"(?<![\d.])(?:\d{4}[-./年]\d\d?[-./月]\d\d?|\d\d?(?P<mark>[-./]) ?\d\d?(?P=mark) ?(?:\d{4}|\d\d)"
    r"|\d\d?(?:\.|st|nd|rd|th| de)?[ /-]?[^\W\d]{3,10}(?:\.|,| del?)?[ /-]?\d{4}"
    r"|[^\W\d]{3,10}\.? \d\d?(?:st|nd|rd|th)?,? \d{4})(?!\d)"
)
_COMPACT = re.compile(r"(?<!\d)((?:19|20)\d\d)_?([01]\d)_?([0-3]\d)(?!\d)")
_UNDERSCORED = re.compile(r"(?<!\d)(\d\d)_(\d\d)_((?:19|20)\d\d)(?!\d)")
_NOT_DELIVERY = words.Words(
    "emision creado elaborad generat printed produced erstellt trad(?:e|ing).da auction.da"
)
_MAX_REMARKS = 20_000


def dates_in(text: str) -> list[str]:
    """The distinct dates in a line, but for one that is called the day of its making."""
    found, since = [], 0
    for date in _WRITTEN.finditer(text := text[:500]):
        before, since = text[since : date.start()][-30:], date.end()
        if is_date(date[0]) and before not in words.REVISION and before not in _NOT_DELIVERY:
            found.append(date[0])
    return list({parse_day(date): date for date in found}.values())


def dates_in_name(table: RawTable) -> list[str]:
    """The dates in the name of a table's sheet or, failing that, of its file."""
    for name in (table.sheet.name, PurePath(table.sheet.file).name):
        name = _COMPACT.sub(r" \1-\2-\3 ", _UNDERSCORED.sub(r" \1/\2/\3 ", name))
        if found := dates_in(name.replace("_", " ")):
            return found
    return []


def stated_day(table: RawTable) -> str:
    """The one date that the title gives or else the name, or nothing."""
    titled = {parse_day(date): date for line in table.title.split("\n") for date in dates_in(line)}
    found = list(titled.values()) if len(titled) == 1 else dates_in_name(table)
    return found[0] if len(found) == 1 else ""


def stated_days(table: RawTable) -> pd.Series | None:
    """Each row's date: that of the last heading above it among the rows, or the :func:`stated_day`."""
    if not (first := stated_day(table)):
        return None
    if first not in table.title:
        table.note("the date of its rows is taken from its name.")
    lines, cells = table.cells.index, table.sheet.cells
    between = cells[(cells.index > lines.min()) & (cells.index < lines.max()) & ~cells.index.isin(lines)]
    between = between.iloc[: 0 if table.sheet.named else _MAX_REMARKS]
    headings = {0: first}
    for line, row in zip(between.index, between.to_numpy().tolist(), strict=True):
        if len(found := dates_in(" ".join(row))) == 1:
            headings[line] = found[0]
    at = np.searchsorted(list(headings), lines, side="right") - 1
    return pd.Series(pd.array(list(headings.values()), "str")[at], index=lines)
