"""Workbooks become rectangles of cells, at a cost that follows the cells that are filled."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from epf_torch.errors import InputError
from epf_torch.io.parsing.sources import DAMAGE, Budget, InputFile, NoTableError
from epf_torch.io.parsing.text import cell_text

_ROW = re.compile(rb"""\br=["'][A-Za-z]{0,3}(\d{1,9})["']""")
_COLUMN = re.compile(rb"""\br=["']([A-Za-z]{1,3})\d""")
_PLACE = re.compile(rb"""\br=["']([A-Za-z]{0,3})(\d{1,9})["']""")
_FAR = re.compile(rb"""r=["'](?:[A-Za-z]{2,3}\d|[A-Za-z]?\d{6})""")  # beyond column Z or row 99,999
_BYTES_PER_CELL = 32
_SPARE_CELLS = 100_000  # so many empty ones cost no memory to speak of


def workbook_cells(source: InputFile, budget: Budget) -> dict[str, pd.DataFrame]:
    """Each sheet's cells as text, indexed by row number."""
    try:
        data, lines = _compacted(source, budget) if source.data.startswith(b"PK") else (source.data, None)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: _cells(book.get_sheet_by_name(name), lines) for name in book.sheet_names}
    except BaseException as error:
        # The reader is written in Rust, whose panics are no Exception and have no importable class.
        damaged = isinstance(error, (CalamineError, *DAMAGE)) or type(error).__name__ == "PanicException"
        if isinstance(error, InputError) or not damaged:
            raise
        raise NoTableError(
            f"{source.name} can't be opened as a workbook ({error}). Save it again, without a password."
        ) from error
    if not sheets:
        raise NoTableError(f"{source.name} has no sheet.")
    return sheets


def _cells(sheet: CalamineSheet, lines: np.ndarray | None) -> pd.DataFrame:
    rows = {at: row for at, row in enumerate(sheet.to_python()) if row.count("") < len(row)}
    columns = zip(*rows.values(), strict=True)
    numbers = np.array(list(rows), dtype=int) + (sheet.start or (0, 0))[0]
    if lines is not None and len(numbers) and numbers[-1] < len(lines):
        numbers = lines[numbers] - 1
    cells = {
        at: pd.array(list(map(cell_text, column)), "str")
        for at, column in enumerate(columns)
        if column.count("") < len(column)
    }
    return pd.DataFrame(cells, index=numbers + 1)


def _compacted(source: InputFile, budget: Budget) -> tuple[bytes, np.ndarray | None]:
    """An .xlsx without its empty rows and columns, if a stray cell makes its rectangle too large.

    Also gives each new row's original number. The reader would otherwise hold the whole rectangle.
    """
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        sheets = {n: archive.read(n) for n in archive.namelist() if re.search(r"sheets/.*\.xml$", n)}
        if not any(map(_FAR.search, sheets.values())):
            return source.data, None
        rows = {name: set(map(int, set(_ROW.findall(xml)))) for name, xml in sheets.items()}
        columns = {name: sorted(set(_COLUMN.findall(xml)), key=_position) for name, xml in sheets.items()}
        filled = [name for name in sheets if rows[name] and columns[name]]
        if all(max(rows[n]) * _position(columns[n][-1]) < _SPARE_CELLS + len(sheets[n]) / 4 for n in filled):
            return source.data, None
        lines = sorted(set().union(*rows.values()))
        new_rows = {line: at for at, line in enumerate(lines, 1)}
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                content = archive.read(name)
                if name in filled:
                    budget.spend(_BYTES_PER_CELL * len(lines) * len(columns[name]), source.name)
                    content = _renumbered(content, new_rows, columns[name])
                copy.writestr(name, content)
    return packed.getvalue(), np.array(lines)


def _renumbered(xml: bytes, rows: dict[int, int], columns: list[bytes]) -> bytes:
    letters = {b"": b""} | {column: _letters(at) for at, column in enumerate(columns, 1)}
    return _PLACE.sub(lambda place: b'r="%s%d"' % (letters[place[1]], rows[int(place[2])]), xml)


def _position(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _letters(position: int) -> bytes:
    return _letters((position - 1) // 26) + bytes([65 + (position - 1) % 26]) if position else b""
