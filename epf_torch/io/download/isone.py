"""ISO New England's hub prices with the system's load and weather, from its yearly SMD workbooks."""

import io
import re
from collections.abc import Iterator

import pandas as pd

from epf_torch.errors import InputError, log
from epf_torch.io.bidding_zones import US_EASTERN
from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.service import Host, Piece, Service, today
from epf_torch.io.named import Entry
from epf_torch.io.read import read_market

_DOCUMENTS = "/static-assets/documents"
_PATHS = {
    **{year: f"markets/hstdata/znl_info/hourly/{year}_smd_hourly.xls" for year in range(2011, 2014)},
    2014: "2015/05/2014_smd_hourly.xls",
    **{year: f"{year}/02/smd_hourly.xls" for year in (2015, 2016)},
    **{year: f"{year}/02/{year}_smd_hourly.xlsx" for year in range(2017, 2024)},
    2024: "100008/2024_smd_hourly.xlsx",
    2025: "100020/2025_smd_hourly.xlsx",
    2026: "100032/2026_smd_hourly.xlsx",
}
_LIST = "/isoexpress/web/reports/download/docWidgetGetMore"
_EXCEL = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    this_year = today(US_EASTERN.clock).year
    for year in range(first.year, min(last.year, this_year) + 1):
        try:
            body = _workbook(client, _PATHS.get(year)) or _workbook(client, _listed(client, year))
            if body:
                yield Piece(_hub(body, year))
            elif year < this_year:
                log.warning(f"ISO New England has no workbook for {year} where it used to be.")
        except DownloadError as error:
            raise type(error)(
                f"{error}\nOr save {entry.by_hand} in the data folder, under isone/."
            ) from error


def _workbook(client: Client, path: str | None) -> bytes:
    return client.get(f"{_DOCUMENTS}/{path}", absent=(404, 410)) if path else b""


def _listed(client: Client, year: int) -> str | None:
    """Where the site's list of files has a year. The folders of new years can't be derived."""
    files = client.get(_LIST, {"start": "0", "treenode": "zone-info"}, absent=range(400, 429), shared=True)
    text = files.decode(errors="replace").replace("\\/", "/")
    found = re.search(rf"{_DOCUMENTS}/((?:\w+/)+{year}_smd_hourly\.xlsx?)", text)
    return found and found[1]


def _hub(body: bytes, year: int) -> pd.DataFrame:
    """One sheet of the nine, which takes a ninth of the time."""
    from python_calamine import CalamineError

    if not body.startswith(_EXCEL):
        raise DownloadError(f"ISO New England sent something other than a workbook for {year}.")
    try:
        with pd.ExcelFile(io.BytesIO(body), engine="calamine") as book:
            hubs = [name for name in book.sheet_names if re.fullmatch(r"ISO[ _]?NE[ _]CA", str(name).strip())]
            if not hubs:
                raise InputError("It has no sheet ISO NE CA.")
            return read_market(pd.read_excel(book, hubs[0], dtype=object)).market.frame
    except (ValueError, CalamineError) as error:
        raise DownloadError(f"ISO New England's workbook for {year} can't be read. {error}") from error


SERVICE = Service(
    Host("https://www.iso-ne.com", "ISO New England. Copyright: don't redistribute it.", [("/", 1, 2)]),
    _fetch,
    years=100,
    earliest="2011-01-01",
    clock=US_EASTERN.clock,
)
