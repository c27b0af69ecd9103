"""Find the table in a sheet: its header, the titles above it and the rows that are data."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epf_torch.errors import InputError
from epf_torch.io.parsing import words
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.sheets import Sheet
from epf_torch.io.parsing.sources import NoTableError
from epf_torch.io.parsing.spelling import PLACEHOLDERS, is_date, is_number
from epf_torch.io.parsing.text import cell_text

_HEAD_ROWS = 100
_SAMPLE_ROWS = 40


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of data under named columns, indexed by line number.

    Attributes:
        title: the text above the header.
        notes: what the user should be told. All tables of one reading share the list.
        decimal: the decimal mark that is usual in this format, for when no cell shows it.
    """

    sheet: Sheet
    cells: pd.DataFrame
    options: Options
    notes: list[str] = field(default_factory=list)
    title: str = ""
    decimal: str = ""

    @property
    def name(self) -> str:
        """The file, and the sheet if there is one."""
        return f"{self.sheet.file}, sheet '{self.sheet.name}'" if self.sheet.name else self.sheet.file

    @cached_property
    def columns(self) -> list[str]:
        """The columns' names."""
        return list(self.cells.columns)

    def matching(self, pattern: str) -> list[str]:
        """The columns whose folded name (``totallmpda``) matches ``pattern``, with or without its unit."""
        fits = re.compile(pattern).fullmatch
        return [column for column, (whole, bare) in self._folded.items() if fits(whole) or fits(bare)]

    def find(self, *patterns: str) -> str:
        """The first column that matches, trying the patterns in turn, or nothing."""
        return next((column for pattern in patterns for column in self.matching(pattern)), "")

    def text(self, column: str) -> pd.Series:
        """A column as text."""
        cells = self.cells[column]
        if isinstance(cells.dtype, pd.StringDtype):
            return cells
        codes, values = pd.factorize(cells)
        return pd.Series(pd.array([*map(cell_text, values), ""], "str")[codes], index=cells.index)

    def sample(self, column: str) -> list[str]:
        """Some cells from all over a column, as text, leaving out those that stand for no value."""
        if column not in self._samples:
            cells = self.cells[column]
            if len(sample := _spread(cells)) < min(len(cells), _SAMPLE_ROWS) // 4 + 1:  # a sparse column
                sample = _spread(cells[~self.text(column).str.lower().isin(PLACEHOLDERS)])
            self._samples[column] = sample
        return self._samples[column]

    @cached_property
    def _folded(self) -> dict[str, tuple[str, str]]:
        return {name: (words.fold(name), words.fold(words.without_unit(name))) for name in self.columns}

    @cached_property
    def _samples(self) -> dict[str, list[str]]:
        return {}

    def where(self, keep: pd.Series | np.ndarray) -> "Table":
        """The table with only some rows."""
        return replace(self, cells=self.cells[keep])

    def note(self, text: str) -> None:
        """Tell the user something about this table."""
        self.notes.append(f"{self.name}: {text}")

    def error(self, text: str, row: int | None = None) -> InputError:
        """The error for this table, or for the row at position ``row``."""
        place = "" if row is None else f", {'row' if self.sheet.named else 'line'} {self.cells.index[row]}"
        return InputError(f"{self.name}{place}: {text}")


def find_table(sheet: Sheet, options: Options, notes: list[str]) -> Table:
    """The table of a sheet, without titles, rows of units, empty rows, repeated headers and totals."""
    if sheet.named:
        return Table(
            sheet, sheet.cells.set_axis(_distinct(list(sheet.cells.columns)), axis=1), options, notes
        )
    filled = np.zeros(len(sheet.cells), dtype=bool)
    for _, column in sheet.cells.items():
        filled |= (column.array != "").astype(bool)
        if filled.all():
            break
    cells = sheet.cells if filled.all() else sheet.cells[filled]
    head = cells.iloc[:_HEAD_ROWS].to_numpy().tolist()
    if not (anchor := _first_run(head, dated=True) or _first_run(head, dated=False)):
        raise NoTableError(f"{sheet.file} holds no rows with a time and a price. Check the export.")
    start, key = anchor
    early = (at for at in range(1, start) if is_date(head[at][key]) and any(map(is_number, head[at])))
    start = next(early, start)  # the run may have been broken by a bad cell or a repeated header
    at = _header_row(head[:start])
    if at is None:
        header, above = [""] * cells.shape[1], head[:start]
        start = next(
            (row for row in range(start) if sum(map(bool, head[row])) > 1 and _is_data(head[row])), start
        )
    else:
        header, above = head[at], head[:at]
        start = next((row for row in range(at + 1, start) if any(map(is_number, head[row]))), start)
    names = list(header)
    for row in head[at + 1 : start] if at is not None else []:
        names = [
            f"{name} [{unit}]" if name and unit else name or unit
            for name, unit in zip(names, row, strict=True)
        ]
    title = "\n".join(" ".join(filter(None, row)) for row in above)
    table = Table(sheet, cells.iloc[start:].set_axis(_distinct(names), axis=1), options, notes, title)
    table = _without_remarks(table, table.columns[key], header)
    if sheet.separator == "," and any(header):
        _check_width(table, header)
    return table


def _spread(cells: pd.Series) -> list[str]:
    """The first few cells and others at even distances, less the placeholders."""
    picks = np.union1d(
        np.arange(len(cells))[:3], np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE_ROWS))
    )
    texts = map(cell_text, cells.array.take(picks.astype(int)).tolist())
    return [text for text in texts if text.lower() not in PLACEHOLDERS]


def _distinct(names: list[str]) -> list[str]:
    seen: dict[str, None] = {}
    for at, name in enumerate(names, 1):
        name = " ".join(name.split()) or f"column {at}"
        seen[f"{name} ({at})" if name in seen else name] = None
    return list(seen)


def _first_run(rows: list[list[str]], dated: bool) -> tuple[int, int] | None:
    """The row and column at which a run of dates, or else of numbers, begins."""
    fits = is_date if dated else is_number
    for at, row in enumerate(rows):
        following = rows[at + 1 : at + 4]
        following = (
            [below for below in following if not _is_remark(below)] if at + 4 >= len(rows) else following
        )
        if sum(map(bool, row)) < 2 and not any(sum(map(bool, below)) > 1 for below in following[:1]):
            continue
        if not dated and any(
            cell.lower() not in PLACEHOLDERS and not is_number(cell) and is_number(under)
            for below in following[:1]
            for cell, under in zip(row, below, strict=True)
        ):
            continue  # a header with numbers among its names
        for column, cell in enumerate(row):
            if fits(cell) and all(
                fits(below[column]) or (dated and not below[column] and any(map(is_number, below)))
                for below in following
            ):
                return at, column
    return None


def _is_remark(row: list[str]) -> bool:
    """Whether a row is a total, a comment or a footer."""
    if any(map(is_date, row)) and sum(map(bool, row)) > 1 and not row[0].startswith("#"):
        return any(cell.endswith(":") for cell in row)
    first = next(filter(None, row), "")
    labels = (cell for cell in row if len(cell) < 30)
    lone = sum(map(bool, row)) < 2 and not is_number(first)
    return first.startswith("#") or lone or any(cell in words.TOTAL for cell in labels)


def _is_data(row: list[str]) -> bool:
    """Whether a row holds values. Numbers that count upwards are the names of hours."""
    values = [cell for cell in row if is_number(cell)]
    counts = len(values) > 20 and all(cell.isdecimal() and int(cell) <= 300 for cell in values)
    return any(map(is_date, row)) or (bool(values) and not counts and len(values) * 2 >= sum(map(bool, row)))


def _header_row(rows: list[list[str]]) -> int | None:
    """Of the rows above the data, the one that reads most like names of columns."""

    def score(at: int) -> tuple[int, int]:
        names = [
            cell for cell in rows[at] if words.fold(cell) and not re.fullmatch(r"[(\[]?\S*/\w?Wh.?", cell)
        ]
        telling = sum(name in words.TIME or name in words.PRICE for name in names)
        return len(names) + 2 * telling, at

    candidates = [at for at, row in enumerate(rows) if any(row[1:]) and not _is_data(row)]
    return max(candidates, key=score, default=None)


def _without_remarks(table: Table, key: str, header: list[str]) -> Table:
    """Drop the rows that are not data. A row with values and a broken time stays, to be refused later."""
    keys = table.cells[key]
    dateless, wordy = (
        np.asarray(pc.match_substring_regex(pa.array(keys), pattern))
        for pattern in (r"^\D*(?:#|$)", r"^\D*[A-Za-z]{4}\D*\d[^:]*$|^\D*:")
    )
    suspects = np.union1d(np.flatnonzero(dateless | wordy), np.arange(len(keys))[-3:])
    keep = np.ones(len(keys), dtype=bool)
    at = table.columns.index(key)
    footer = len(keys) - np.argmin(dateless[::-1])
    for position, row in zip(suspects, table.cells.iloc[suspects].to_numpy().tolist(), strict=True):
        if is_date(row[at]) or is_number(row[at]):
            continue
        valued = any(map(is_number, row))
        closing = position >= footer and (row[at] or footer == len(keys) - 1 == dateless.argmax())
        if row == header or not valued or _is_remark(row) or closing:
            keep[position] = False
            if valued and row != header:
                table.note(
                    f"line {keys.index[position]} has no time and is left out, as a total or a remark."
                )
    return table if keep.all() else table.where(keep)


def _check_width(table: Table, header: list[str]) -> None:
    """Refuse digits beyond the last named column: they are what is left of a number cut at its comma."""
    named = max(at for at, name in enumerate(header) if name) + 1
    for column in table.columns[named : named + 1]:
        spilled = table.cells[column].str.fullmatch(r"\d[\d.]*").to_numpy()
        if spilled.any() and column.startswith("column "):
            raise table.error(
                "it has more cells than the header has names. If numbers have commas in them, "
                "put them in quotes or separate the cells with semicolons.",
                int(spilled.argmax()),
            )
