"""A file's content, whatever its extension says, becomes sheets of cells."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from epf_torch.errors import InputError
from epf_torch.io.parsing.documents import document_tables
from epf_torch.io.parsing.entsoe_xml import points
from epf_torch.io.parsing.markup import as_document, is_page, page_rows, spreadsheet_rows, xml_root
from epf_torch.io.parsing.semopx import index_prices, is_semopx
from epf_torch.io.parsing.sources import Budget, InputFile, NoTableError
from epf_torch.io.parsing.text import cell_text, decode, from_rows, split_cells
from epf_torch.io.parsing.workbooks import workbook_cells

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True, eq=False)
class Sheet:
    """A rectangle of cells, indexed by line number.

    Attributes:
        cells: text, titles and header included, unless the sheet is ``named``.
        named: the columns have their names already and may hold numbers and times, as in Parquet.
        facts: the single values that stand beside the table in a JSON or XML document.
        is_frame: a program has handed it over, and no file holds it.
    """

    file: str
    cells: pd.DataFrame
    name: str = ""
    separator: str = ""
    named: bool = False
    modified: float = 0.0
    facts: dict[str, Any] = field(default_factory=dict)
    is_frame: bool = False


def read_sheets(source: InputFile, budget: Budget) -> list[Sheet]:
    """The sheets of a workbook, the tables of a page, or the one table of any other file."""
    name, data, modified = source.name, source.data, source.modified
    if data.startswith(_WORKBOOKS):
        sheets = workbook_cells(source, budget)
        return [Sheet(name, cells, title, modified=modified) for title, cells in sheets.items()]
    if data.startswith(b"PAR1"):
        return [frame_sheet(_parquet(source, budget), name, modified)]
    text = decode(data, name)
    start = re.sub(r"^```\w*", "", text[:1000].lstrip()).lstrip()
    if not start:
        raise NoTableError(f"{name} is empty. Download or export it again.")
    if start.startswith("No data exists"):
        raise NoTableError(f"{name} holds no price: it says that no data exists for the period.")
    try:
        if start.startswith("<") and not re.match(r"<(b|i|u|em|strong|span)>[^\n]*</\1>[^\n<]*[,;\t]", start):
            return _markup(text, source, budget)
        if re.match(r"(?://.*\s*)?(?:\{|\[\s*[\[{\]])", start):
            return _document(_json(text, name), source, budget)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a table. Export the prices as CSV.") from None
    if is_semopx(text):
        return [Sheet(name, index_prices(text, name), named=True, modified=modified)]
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
    repeats = Counter[str]()
    for label, column in frame.reset_index(drop=counts, allow_duplicates=True).items():
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        elif pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
            column = column.astype(str).astype(float) if column.dtype == "float32" else column.astype(float)
        elif isinstance(column.dtype, pd.StringDtype):
            column = column.astype("str").fillna("").str.strip()
        elif not pd.api.types.is_datetime64_any_dtype(column):
            column = column.astype(object).map(cell_text).astype("str")
        words = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        columns[words + " " * repeats[words]] = column
        repeats[words] += 1
    cells = pd.DataFrame(columns)
    return Sheet(name, cells.set_axis(cells.index + 1), named=True, modified=modified, facts=facts)


def _parquet(source: InputFile, budget: Budget) -> pd.DataFrame:
    from pyarrow import parquet  # slow to import, and seldom needed

    try:
        file = parquet.ParquetFile(pa.BufferReader(source.data))
        about = file.metadata
        stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        budget.spend(max(stored, 8 * about.num_rows * about.num_columns) - len(source.data), source.name)
        return file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source.name} is a damaged Parquet file. Write it again.") from error


def _markup(text: str, source: InputFile, budget: Budget) -> list[Sheet]:
    name, sheet = source.name, partial(Sheet, source.name, modified=source.modified)
    if is_page(text):
        return [sheet(from_rows(rows, name)) for rows in page_rows(text, name)]
    root = xml_root(re.sub(r"^\s*<\?xml [^>]*>", "", text), name)
    if root.tag == "Workbook" and (sheets := spreadsheet_rows(root)):
        return [sheet(from_rows(rows, name), title) for title, rows in sheets.items()]
    if root.tag.endswith("_MarketDocument"):
        return [frame_sheet(points(root, name, budget), name, source.modified)]
    return _document(as_document(root), source, budget)


def _json(text: str, name: str) -> Any:
    text = text.strip()
    text = text.partition("\n")[2].removesuffix("```") if text.startswith("```") else text
    first, _, rest = text.partition("\n")
    try:
        if first.startswith("{") and first.rstrip().endswith("}") and rest.lstrip().startswith("{"):
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: {error}. Download it again.") from error


def _document(document: Any, source: InputFile, budget: Budget) -> list[Sheet]:
    tables, facts = document_tables(document, source.name, budget)
    return [Sheet(source.name, cells, named=True, modified=source.modified, facts=facts) for cells in tables]
