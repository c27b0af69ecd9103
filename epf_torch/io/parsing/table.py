"""Rows of data under named columns."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.parsing import words
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.sheets import Sheet
from epf_torch.io.parsing.spelling import PLACEHOLDERS
from epf_torch.io.parsing.text import cell_text

_SAMPLE_ROWS = 40


@dataclass(frozen=True, eq=False)
class RawTable:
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
            if len(sample := _sampled(cells)) < min(len(cells), _SAMPLE_ROWS) // 4 + 1:  # a sparse column
                sample = _sampled(cells[~self.text(column).str.lower().isin(PLACEHOLDERS)])
            self._samples[column] = sample
        return self._samples[column]

    @cached_property
    def _folded(self) -> dict[str, tuple[str, str]]:
        return {name: (words.fold(name), words.fold(words.without_unit(name))) for name in self.columns}

    @cached_property
    def _samples(self) -> dict[str, list[str]]:
        return {}

    def where(self, keep: pd.Series | np.ndarray) -> "RawTable":
        """The table with only some rows."""
        return replace(self, cells=self.cells[keep])

    def with_column(self, name: str, values: object) -> "RawTable":
        """The table with a column added or replaced."""
        return replace(self, cells=self.cells.assign(**{name: values}))

    def mostly(self, column: str, test: Callable[[str], object]) -> bool:
        """Whether more than half of a column's sample passes a test."""
        sample = self.sample(column)
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)

    def note(self, text: str) -> None:
        """Tell the user something about this table."""
        self.notes.append(f"{self.name}: {text}")

    def error(self, text: str, row: int | None = None) -> InputError:
        """The error for this table, or for the row at position ``row``."""
        place = "" if row is None else f", {'row' if self.sheet.named else 'line'} {self.cells.index[row]}"
        return InputError(f"{self.name}{place}: {text}")


Table = RawTable  # the name that users' own formats may import


@lru_cache(maxsize=64)
def _picks(rows: int) -> np.ndarray:
    return np.union1d(np.arange(min(rows, 3)), np.linspace(0, rows - 1, min(rows, _SAMPLE_ROWS))).astype(int)


def _sampled(cells: pd.Series) -> list[str]:
    """The first few cells and others at even distances, less the placeholders."""
    texts = map(cell_text, cells.array.take(_picks(len(cells))).tolist())
    return [text for text in texts if text.lower() not in PLACEHOLDERS]
