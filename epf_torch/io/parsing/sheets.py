"""A file's content, whatever its extension says, becomes sheets of cells."""

import io
import json
import re
from dataclasses import dataclass, field
from datetime import timedelta
from html.parser import HTMLParser
from typing import Any

import pandas as pd
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from epf_torch.errors import InputError
from epf_torch.io.parsing.sources import Budget, NoTableError, Source
from epf_torch.io.parsing.text import decode, from_rows, plain, split_cells

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


@dataclass(frozen=True, eq=False)
class Sheet:
    """A rectangle of cells, indexed by line number.

    Attributes:
        cells: text, titles and header included, unless the sheet is ``named``.
        named: the columns have their names already and may hold numbers and times, as in Parquet.
        facts: the single values that stand beside the table in a JSON document.
    """

    file: str
    cells: pd.DataFrame
    name: str = ""
    separator: str = ""
    named: bool = False
    modified: float = 0.0
    facts: dict[str, Any] = field(default_factory=dict)


def read_sheets(source: Source, budget: Budget) -> list[Sheet]:
    """The sheets of a workbook, the tables of a page, or the one table of any other file."""
    name, data, modified = source.name, source.data, source.modified
    if data.startswith(_WORKBOOKS):
        return [Sheet(name, cells, title, modified=modified) for title, cells in _workbook(source).items()]
    if data.startswith(b"PAR1"):
        return [frame_sheet(_parquet(source, budget), name, modified)]
    text = decode(data, name)
    start = re.sub(r"^```\w*", "", text[:1000].lstrip()).lstrip()
    if not start:
        raise NoTableError(f"{name} is empty. Download or export it again.")
    if start.startswith("No data exists"):
        raise NoTableError(f"{name} holds no price: it says that no data exists for the period.")
    if start.startswith("<"):
        return [Sheet(name, from_rows(rows), modified=modified) for rows in _page(text, name)]
    if re.match(r"(?://.*\s*)?(?:\{|\[\s*[\[{\]])", start):
        cells, facts = _document(text, name)
        return [Sheet(name, cells, named=True, modified=modified, facts=facts)]
    cells, separator = split_cells(text, name)
    return [Sheet(name, cells, separator=separator, modified=modified)]


def frame_sheet(frame: pd.DataFrame | pd.Series, name: str, modified: float = 0.0) -> Sheet:
    """A pandas frame as a sheet. Its index becomes a column, unless it only counts the rows."""
    listed = frame.attrs.get("covariates")
    facts = {"covariates": listed} if isinstance(listed, list | tuple) else {}
    frame = frame.to_frame("price") if isinstance(frame, pd.Series) else frame.copy(deep=False)
    frame.attrs = {}  # pandas would copy them for each column
    counts = pd.api.types.is_integer_dtype(frame.index) and frame.index.name is None
    columns: dict[str, pd.Series] = {}
    for label, column in frame.reset_index(drop=counts, allow_duplicates=True).items():
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        elif pd.api.types.is_numeric_dtype(column):
            column = column.astype(str).astype(float) if column.dtype == "float32" else column.astype(float)
        elif isinstance(column.dtype, pd.StringDtype):
            column = column.astype("str").fillna("").str.strip()
        elif not pd.api.types.is_datetime64_any_dtype(column):
            column = column.astype(object).map(cell_text).astype("str")
        words = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        columns[words + " " * sum(known.strip() == words for known in columns)] = column  # keeps namesakes
    cells = pd.DataFrame(columns)
    return Sheet(name, cells.set_axis(cells.index + 1), named=True, modified=modified, facts=facts)


def cell_text(value: object) -> str:
    """A typed cell as text that can be read in only one way."""
    if isinstance(value, str):
        return plain(value).strip()
    if isinstance(value, float):
        text = str(value).removesuffix(".0")
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(value, timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None or value is pd.NaT or value is pd.NA else str(value)


def _workbook(source: Source) -> dict[str, pd.DataFrame]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        sheets = {}
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            columns = zip(*sheet.to_python(), strict=True)
            cells = {at: pd.array(list(map(cell_text, column)), "str") for at, column in enumerate(columns)}
            frame = pd.DataFrame(cells)
            sheets[name] = frame.set_axis(frame.index + 1 + (sheet.start or (0, 0))[0])
    except CalamineError as error:
        raise NoTableError(
            f"{source.name} can't be opened as a workbook ({error}). Save it again, without a password."
        ) from error
    if not sheets:
        raise NoTableError(f"{source.name} has no sheet.")
    return sheets


def _parquet(source: Source, budget: Budget) -> pd.DataFrame:
    from pyarrow import parquet  # slow to import, and seldom needed

    try:
        file = parquet.ParquetFile(pa.BufferReader(source.data))
        about = file.metadata
        stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        budget.spend(max(stored, 8 * about.num_rows * about.num_columns) - len(source.data), source.name)
        return file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source.name} is a damaged Parquet file. Write it again.") from error


class _Tables(HTMLParser):
    """Collects the text of each table of a page, row by row."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self._span = 0  # of the open cell; 0 outside cells

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "td", "th"):
            self.handle_endtag("td")
        if tag == "table":
            self.tables.append([])
        elif tag == "tr" and self.tables:
            self.tables[-1].append([])
        elif tag in ("td", "th") and self.tables and self.tables[-1]:
            span = dict(attrs).get("colspan") or ""
            self._span = min(max(int(span), 1), 100) if span.isdecimal() else 1
            self.tables[-1][-1].append("")

    def handle_data(self, data: str) -> None:
        if self._span:
            self.tables[-1][-1][-1] += data

    def handle_endtag(self, tag: str) -> None:
        if self._span and tag in ("table", "tr", "td", "th"):
            row = self.tables[-1][-1]
            row[-1:] = [" ".join(plain(row[-1]).split())] + [""] * (self._span - 1)
            self._span = 0


def _page(text: str, name: str) -> list[list[list[str]]]:
    if re.search(r"(?i)<frameset", text):
        raise NoTableError(
            f"{name} is a frameset that Excel saved without the data. Use the original, or save as .xlsx."
        )
    parser = _Tables()
    parser.feed(text)
    if not any(parser.tables):
        raise NoTableError(f"{name} is a web page or XML with no table in it. Export the prices as CSV.")
    return parser.tables


def _document(text: str, name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The longest list of a JSON document as cells, and the document's single values."""
    text = re.sub(r"^\s*```\w*|```\s*$", "", text) if "```" in text else text
    try:
        by_line = re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text)
        document = (
            [json.loads(line) for line in text.split("\n") if line.strip()] if by_line else json.loads(text)
        )
        leaves = _flatten(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. Download it again.") from error
    lists = {key: value for key, value in leaves.items() if isinstance(value, list)}
    key = max(lists, key=lambda key: (key.lower().endswith("entries"), len(lists[key])), default=None)
    if key is None or not lists[key]:
        raise NoTableError(f"{name} holds no price: its list is empty, as for a day not published yet.")
    if isinstance(lists[key][0], dict | list):
        records = [_flatten(dict(enumerate(row, 1)) if isinstance(row, list) else row) for row in lists[key]]
        fields = dict.fromkeys(field for record in records for field in record)
        columns = {field: [record.get(field) for record in records] for field in fields}
    else:
        columns = {field: values for field, values in lists.items() if len(values) == len(lists[key])}
    cells = pd.DataFrame(
        {field: list(map(cell_text, values)) for field, values in columns.items()}, dtype="str"
    )
    facts = {key.lower(): value for key, value in leaves.items() if not isinstance(value, list)}
    return cells.set_axis(cells.index + 1), facts


def _flatten(value: Any, path: str = "") -> dict[str, Any]:
    """Nested objects as one, whose keys are joined by spaces."""
    if not isinstance(value, dict):
        return {path: value}
    nested = (_flatten(item, f"{path} {key}".strip()) for key, item in value.items())
    return {key: leaf for leaves in nested for key, leaf in leaves.items()}
