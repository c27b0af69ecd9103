"""Web pages and XML become rows of cells, or plain lists and dicts. Nothing is expanded or fetched."""

import re
from collections import Counter
from html.parser import HTMLParser
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from epf_torch.errors import InputError
from epf_torch.io.parsing.sources import NoTableError
from epf_torch.io.parsing.text import plain

Rows = list[list[str]]

_CELL_ENDS = ("table", "tr", "td", "th")
_HEADINGS = ("h1", "h2", "h3", "h4", "caption")
_MAX_SPAN = 100
_MAX_COLUMNS = 2000


def is_page(text: str) -> bool:
    """Whether markup is HTML, or a piece of it."""
    return bool(re.search(r"(?i)<(?:!doctype html|html|body|frameset|t[dh])[\s>]", text[:100_000]))


def xml_root(text: str | bytes, name: str) -> Element:
    """The root of an XML document, with the namespaces taken off its tags. A DTD is refused."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException as error:
        raise InputError(f"{name} declares a DTD or entities, which are not read. Remove them.") from error
    except (ParseError, ValueError, LookupError) as error:
        raise NoTableError(f"{name} is not valid XML: {error}. Download it again.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def as_document(root: Element) -> Any:
    """XML as JSON would have it. A tag that repeats anywhere is a list everywhere."""
    repeated = {
        (parent.tag, tag)
        for parent in root.iter()
        if len(parent) > 1
        for tag, count in Counter(child.tag for child in parent).items()
        if count > 1
    }

    def convert(element: Element) -> Any:
        text = (element.text or "").strip()
        fields: dict[str, Any] = {key: value for key, value in element.items() if "}" not in key}
        if not len(element) and not (fields and not text):
            return fields | {element.tag: text} if fields else text
        for child in element:
            if (element.tag, child.tag) in repeated:
                fields.setdefault(f"{child.tag} ", []).append(convert(child))
            elif child.tag != "schema":
                fields[child.tag] = (child.text or "").strip() or convert(child)
        return fields

    return convert(root)


def spreadsheet_rows(root: Element) -> dict[str, Rows]:
    """The sheets of a workbook in Excel's XML of 2003."""

    def attribute(element: Element, name: str) -> str:
        return next((value for key, value in element.items() if key.rpartition("}")[2] == name), "")

    def cells(row: Element) -> list[str]:
        found: list[str] = []
        for cell in row.findall("Cell"):
            found += [""] * (_count(attribute(cell, "Index"), _MAX_COLUMNS) - 1 - len(found))
            found.append(plain(cell.findtext("Data") or "").strip())
            found += [""] * _count(attribute(cell, "MergeAcross"), _MAX_SPAN)
        return found

    sheets = root.findall("Worksheet")
    return {attribute(sheet, "Name"): list(map(cells, sheet.findall("Table/Row"))) for sheet in sheets}


def page_rows(text: str, name: str) -> list[Rows]:
    """The tables of a page, each under the heading that precedes it."""
    if re.search(r"(?i)<frameset", text):
        raise NoTableError(
            f"{name} is a frameset that Excel saved without the data. Use the original, or save as .xlsx."
        )
    parser = _Tables()
    try:
        parser.feed(text)
    except AssertionError as error:  # how the parser reports a broken declaration
        raise NoTableError(f"{name} is a damaged web page. Export the prices as CSV.") from error
    if not any(parser.tables):
        raise NoTableError(f"{name} is a web page with no table in it. Export the prices as CSV.")
    return [rows for rows in parser.tables if rows]


def _count(text: str | None, most: int) -> int:
    return min(int(text), most) if text and re.fullmatch(r"[0-9]{1,9}", text) else 0


class _Tables(HTMLParser):
    """Collects the text of each table, row by row. A cell that spans rows is repeated in them.

    ``pandas.read_html`` drops the headings, which hold dates, and lxml runs cells together at unclosed tags.
    """

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[Rows] = []
        self._text: list[str] | None = None  # of the open cell or heading
        self._heading = ""
        self._spans = (0, 0)  # the open cell's columns and rows; 0 outside cells
        self._above: dict[int, tuple[str, int]] = {}  # by column: the text, and the row before which it ends

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _CELL_ENDS:
            self.handle_endtag("td")
        if tag == "table":
            self.tables.append([])
            self._above = {}
        elif tag == "tr" and self.tables:
            self.tables[-1] += [[self._heading], []] if self._heading and not self.tables[-1] else [[]]
            self._fill()
        elif tag in ("td", "th") and self.tables and self.tables[-1]:
            across, down = (_count(dict(attrs).get(key), _MAX_SPAN) or 1 for key in ("colspan", "rowspan"))
            self._text, self._spans = [], (across, down)
        elif tag in _HEADINGS and self._text is None:
            self._text = []
        elif tag == "br":
            self.handle_data(" ")

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def handle_endtag(self, tag: str) -> None:
        across, down = self._spans
        if self._text is None or tag not in (_CELL_ENDS if across else _HEADINGS):
            return
        text = " ".join(plain("".join(self._text)).split())
        self._text, self._spans = None, (0, 0)
        if not across:
            self._heading = text
            return
        rows = self.tables[-1]
        for cell in [text] + [""] * (across - 1):
            if down > 1 and len(rows[-1]) < _MAX_SPAN:
                self._above[len(rows[-1])] = cell, len(rows) + down
            rows[-1].append(cell)
        self._fill()

    def _fill(self) -> None:
        rows = self.tables[-1]
        while (cell := self._above.get(len(rows[-1]))) and len(rows) < cell[1]:
            rows[-1].append(cell[0])
