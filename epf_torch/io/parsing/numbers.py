"""Columns of numbers, with either decimal mark. A cell that can't be read is an error, never a gap."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epf_torch.io.parsing.spelling import PLACEHOLDERS, UNIT_IN_CELL, bare_number, is_number
from epf_torch.io.parsing.table import RawTable

_GROUPING = {".": ",", ",": "."}
_GRAMMAR = {
    mark: rf"^[-+]?(?:(?:\d+|[1-9]\d?\d?(?:\{group}\d\d\d)+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d+)?$"
    for mark, group in _GROUPING.items()
}


def numbers(table: RawTable, column: str) -> np.ndarray:
    """A column as floats, with NaN for placeholders such as ``-``, ``n/e`` and ``inf``."""
    if pd.api.types.is_numeric_dtype(table.cells[column]):
        values = table.cells[column].to_numpy(dtype=float)
    else:
        values = _parse(table, column)
    return np.where(np.isfinite(values), values, np.nan)


def holds_numbers(table: RawTable, column: str) -> bool:
    """Whether most of a column's values are numbers."""
    sample = table.sample(column)
    return 2 * sum(map(is_number, sample)) >= max(len(sample), 1)


def _parse(table: RawTable, column: str) -> np.ndarray:
    original = pa.chunked_array(pa.array(table.text(column))).combine_chunks()
    cells = pc.if_else(pc.is_in(pc.utf8_lower(original), pa.array(PLACEHOLDERS)), None, original)
    marked = pc.invert(pc.match_substring_regex(cells, r"^[-+]?[\d.,]+(?:[eE][-+]?\d+)?$")).fill_null(False)
    if marked.true_count:
        texts = cells.filter(marked).to_pylist()
        if len(units := {found[0].lower() for text in texts if (found := UNIT_IN_CELL.search(text))}) > 1:
            raise table.error(
                f"'{column}' mixes the units {' and '.join(sorted(units))}. Convert them to one."
            )
        cells = pc.replace_with_mask(cells, marked, pa.array(map(bare_number, texts), cells.type))
    fits = {mark: pc.match_substring_regex(cells, grammar) for mark, grammar in _GRAMMAR.items()}
    if fits["."].false_count == fits[","].false_count == 0:
        mark = _mark_from_context(table, column, cells)
    else:
        mark = min(fits, key=lambda mark: fits[mark].false_count)
    if (row := pc.index(fits[mark], False).as_py()) >= 0:
        clash = " like the others, which have another decimal mark" * fits[_GROUPING[mark]][row].as_py()
        raise table.error(
            f"'{original[row].as_py()[:40]}' in '{column}' is not a number{clash}. "
            "Correct or empty the cell; if a spreadsheet has damaged the file, download it again.",
            row,
        )
    digits = pc.replace_substring(pc.replace_substring(cells, _GROUPING[mark], ""), mark, ".")
    return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _mark_from_context(table: RawTable, column: str, cells: pa.Array) -> str:
    """The decimal mark of a column whose every cell, like ``1.234``, could be read with either."""
    row = pc.index(pc.match_substring_regex(cells, "[.,]"), True).as_py()
    if row < 0:
        return "."
    if table.options.decimal:
        return "." if table.options.decimal == "point" else ","
    shown = set()
    for other in table.columns:
        for cell in filter(is_number, table.sample(other)):
            marks = [mark for mark, grammar in _GRAMMAR.items() if re.match(grammar, bare_number(cell))]
            shown.update(marks if len(marks) == 1 else [])
    if len(shown) == 1:
        return shown.pop()
    if table.sheet.separator in (",", "") and not table.decimal and "." in cells[row].as_py():
        return "."
    if table.decimal:
        return table.decimal
    raise table.error(
        f"'{cells[row]}' in '{column}' may have a decimal mark or a thousands separator. "
        "Settle it with market.decimal=point or market.decimal=comma.",
        row,
    )
