"""Bytes become text, and delimited text becomes cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epf_torch.errors import InputError
from epf_torch.io.parsing import words
from epf_torch.io.parsing.sources import NoTableError
from epf_torch.io.parsing.spaces import is_spaced, with_tabs

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_LOOK_ALIKES = dict.fromkeys("\ufeff\u200b\u200e", "") | dict.fromkeys("\u2212\u2013\u2014", "-") | {"’": "'"}
_CODE_PAGES = ("cp932", "gb18030", "cp949", "cp950", "cp1251", "cp1253")
_SEPARATORS = "\t;,|"  # a comma may be a decimal mark, and a bar part of a zone's name
_SAMPLE = 200_000  # characters from which the separator is told
_MOST_LINES = 0.7  # a separator that is in this share of the lines of the commonest may go before it
_MAX_WIDTH, _MAX_PADDING = 20_000, 20_000_000  # columns, and empty cells that fill up short rows


def decode(data: bytes, name: str) -> str:
    """The text of a file in Unicode or in a code page of Windows, with plain line ends."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), "utf-8")
    head = data[:2000]
    if encoding == "utf-8" and head:
        for guess, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
            if zeros.count(0) > 0.4 * len(head):
                encoding = guess
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode(_code_page(data) if encoding == "utf-8" else encoding, errors="replace")
    if head.startswith(b"%PDF") or len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 8:
        raise NoTableError(f"{name} is not a table. Give CSV, Excel, Parquet or JSON.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return plain(text)


def _code_page(data: bytes) -> str:
    """The code page in which a file's first lines have words for a time or a price."""
    head = data[:4000].replace(b"\r", b"\n").rpartition(b"\n")[0]
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            foreign = re.findall(r"[^\x00-\x7f]{2,}", head.decode(page))
            if any(word in words.PRICE or word in words.TIME for word in foreign):
                return page
    return "cp1250" if re.search(rb"z\xb3/|K\xe8/|\xc8R\b", head) else "cp1252"  # zł, Kč and ČR


def plain(text: str) -> str:
    """Text with ordinary spaces, digits and minus signs in place of their typographic look-alikes."""
    if not text.isascii():
        for fancy, ordinary in _LOOK_ALIKES.items():
            text = text.replace(fancy, ordinary)
        text = unicodedata.normalize("NFKC", text).encode(errors="replace").decode()  # no lone surrogates
    return text.replace("\0", "")


def cell_text(value: object) -> str:
    """A typed cell as text that can be read in only one way."""
    if isinstance(value, str):
        return plain(value).strip()
    if isinstance(value, float):
        text = str(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and len(text.lstrip("-")) < 8 else text
    if isinstance(value, timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None or value is pd.NaT or value is pd.NA else str(value)


def split_cells(text: str, name: str) -> tuple[pd.DataFrame, str]:
    """The trimmed cells, indexed by line number, and the separator that was found between them."""
    sample = _sample(text)
    if not _separator(sample) and any(line.startswith('"') for line in sample):
        # A spreadsheet that expected another separator saves each line as one quoted cell.
        text = re.sub(r'(?m)^"(.*)"$', lambda line: line[1].replace('""', '"'), text)
        sample = _sample(text)
    if (_separator(sample) or ",")[0] == "," and is_spaced(sample[:30]):
        text = with_tabs(text, name)
        sample = _sample(text)
    if not (found := _separator(sample)):
        raise NoTableError(
            f"{name} is not a table: no commas, semicolons, tabs or spaces divide it into a time and a price."
        )
    separator, width = found
    if width > _MAX_WIDTH:
        raise InputError(f"{name} has {width} columns, and at most {_MAX_WIDTH} are read. Export fewer.")
    if any(f'{separator} "' in line for line in sample):
        text = re.sub(f'{re.escape(separator)} +"', f'{separator}"', text)
    try:
        return _parse(text, separator, width, name), separator
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(
            f"{name} can't be divided into cells. Look for a quote that is never closed."
        ) from error


def from_rows(rows: list[list[str]], name: str) -> pd.DataFrame:
    """Cells from rows of any lengths, numbered from 1."""
    width = max(map(len, rows), default=0)
    if width * len(rows) - sum(map(len, rows)) > _MAX_PADDING or width > _MAX_WIDTH:
        raise InputError(f"{name}: a row has {width} cells, far more than a table of prices. Remove it.")
    columns = {at: [row[at] if at < len(row) else "" for row in rows] for at in range(width)}
    return pd.DataFrame(columns, index=np.arange(1, len(rows) + 1), dtype="str")


def _sample(text: str) -> list[str]:
    lines = text[:_SAMPLE].split("\n")[: -1 if len(text) > _SAMPLE else None]
    return [line for line in lines if line.strip()][:120]


def _separator(lines: list[str]) -> tuple[str, int] | None:
    """The first separator that divides most lines, and their usual number of cells."""
    shares = {}
    for separator in _SEPARATORS:
        counts = (re.sub(r'"[^"]*"', "", line).count(separator) for line in lines if separator in line)
        if widths := Counter(count + 1 for count in counts if count):
            shares[separator] = (widths.total(), widths.most_common(1)[0][0])
    most = max((count for count, _ in shares.values()), default=0)
    return next(((mark, width) for mark, (n, width) in shares.items() if n >= _MOST_LINES * most), None)


def _parse(text: str, separator: str, width: int, name: str) -> pd.DataFrame:
    """Arrow reads the lines of the usual width. The few others are read one by one."""
    ragged: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(at) for at in range(width)]
    regular = pyarrow.csv.read_csv(
        pa.BufferReader((text if text.endswith("\n") else text + "\n").encode()),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 23),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    )
    lines = np.arange(1, len(regular) + len(ragged) + 1)
    columns = [pc.utf8_trim_whitespace(column) for column in regular.columns]
    columns = _with_ragged(columns, ragged, separator, name) if ragged else columns
    if text.count("\n") > len(lines):
        for column in columns:
            spanning = pc.match_substring_regex(column, rf"\n.*\d.*\{separator}|\n.*\{separator}.*\d")
            if (at := pc.index(spanning, True).as_py()) >= 0:
                raise InputError(f"{name}, line {at + 1}: a quote opens and is not closed. Remove it.")
    return pd.DataFrame({at: pd.array(column, dtype="str") for at, column in enumerate(columns)}, index=lines)


def _with_ragged(
    columns: list[pa.Array], ragged: dict[int, str], separator: str, name: str
) -> list[pa.Array]:
    """The columns with the lines of other widths put back in their places."""
    rows = [next(csv.reader(io.StringIO(line), delimiter=separator), []) for line in ragged.values()]
    width, lines = len(columns), np.arange(1, len(columns[0]) + len(rows) + 1)
    widest = max(width, *map(len, rows))
    if (widest - width) * len(lines) > _MAX_PADDING or widest > _MAX_WIDTH:
        line = max(ragged, key=lambda number: len(ragged[number]))
        raise InputError(f"{name}, line {line}: it has {widest} cells where others have {width}. Remove it.")
    empty = pa.chunked_array([pa.repeat("", len(columns[0])).cast(pa.large_string())])
    order = np.argsort(np.concatenate([np.delete(lines, np.array(list(ragged)) - 1), list(ragged)]))
    extras = ([row[at].strip() if at < len(row) else "" for row in rows] for at in range(widest))
    return [
        pa.chunked_array([*column.chunks, pa.array(extra, pa.large_string())]).take(order)
        for column, extra in zip(columns + [empty] * (widest - width), extras, strict=True)
    ]
