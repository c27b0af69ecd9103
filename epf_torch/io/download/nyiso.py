"""New York's zonal day-ahead prices, with the load forecast that was out before bids closed."""

import io
import zipfile
import zlib
from collections.abc import Iterator

import pandas as pd

from epf_torch.errors import log
from epf_torch.io.bidding_zones import US_EASTERN
from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.service import DAY, Host, Piece, Service, days_of, today
from epf_torch.io.named import Entry

_CLOCK = US_EASTERN.clock
_PRICES, _LOAD = "damlbmp_zone", "isolf"
_KEPT = 10 * DAY  # how long a day's own file stays on the server
_LARGEST_FILE = 2**20
_PRICE = "LBMP ($/MWHR)"


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    for month in pd.period_range(first, last, freq="M"):
        days = pd.date_range(max(first, month.start_time), min(last, month.end_time))
        rows = _table(client, _PRICES, days, ["NAME", _PRICE])
        prices = _on_clock(rows[rows["NAME"] == entry.code], {_PRICE: "price"})
        if prices.empty and days[-1] < today(_CLOCK):
            log.warning(f"NYISO has no prices of {entry.code} for {month}.")
        columns = {entry.code: "load_forecast", "NYISO": "system_load_forecast"}
        try:
            # The file named for a day comes out some hours after that day's bids close.
            rows = _table(client, _LOAD, days - DAY, list(columns))
            load = _on_clock(rows[days_of(rows.index) == rows["file"] + DAY], columns)
        except DownloadError as error:
            log.warning(f"{error}\nGoing on without the load. To fill it in, repeat with start={month}-01.")
            load = prices[[]]
        yield Piece(pd.concat([prices, load], axis=1, sort=True))


def _table(client: Client, kind: str, days: pd.DatetimeIndex, columns: list[str]) -> pd.DataFrame:
    """The rows of those days' files by wall-clock time, with each one's ``file``."""
    tables = [pd.DataFrame(columns=[*columns, "file"], index=pd.DatetimeIndex([])).astype({"file": "M8[s]"})]
    for day in days:
        try:
            if body := _file(client, kind, day):
                table = pd.read_csv(io.BytesIO(body)).rename(columns=lambda name: name.strip().upper())
                table.columns = [_PRICE if name.startswith("LBMP") else name for name in table]
                times = pd.to_datetime(table["TIME STAMP"].str[:16], format="%m/%d/%Y %H:%M")
                numbers = dict.fromkeys(set(columns) - {"NAME"}, float)
                tables.append(
                    table[columns].astype(numbers).assign(file=day).set_axis(pd.DatetimeIndex(times))
                )
        except DownloadError:
            raise
        except (ValueError, KeyError, AttributeError, zipfile.BadZipFile, zlib.error) as error:
            raise DownloadError(
                f"NYISO's {kind} of {day:%Y-%m-%d} can't be read. Try again later."
            ) from error
    return pd.concat(tables[1:] or tables)


def _file(client: Client, kind: str, day: pd.Timestamp) -> bytes:
    """From the month's archive, or on its own while the archive lags."""
    folder, name = f"/public/csv/{kind.removesuffix('_zone')}", f"{day:%Y%m%d}{kind}.csv"
    if packed := client.get(f"{folder}/{day:%Y%m}01{kind}_csv.zip", absent=(404,), shared=True):
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            for member in archive.infolist():
                if member.filename.endswith(name) and 0 < member.file_size <= _LARGEST_FILE:
                    return archive.read(member)
    if day < today(_CLOCK) - _KEPT:
        return b""
    return client.get(f"{folder}/{name}", absent=(404,), shared=True)


def _on_clock(rows: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    """Autumn's repeated hour comes twice, summer time first. A file that has it once fills the first."""
    frame = rows[list(columns)].rename(columns=columns).astype(float)
    frame = frame.tz_localize(_CLOCK, ambiguous=~frame.index.duplicated(), nonexistent="NaT")
    return frame[frame.index.notna() & ~frame.index.duplicated()]


SERVICE = Service(
    Host(
        "https://mis.nyiso.com",
        "New York Independent System Operator (NYISO). It grants no licence: don't redistribute it.",
        [("/", 10, 1)],
    ),
    _fetch,
    years=3,
    earliest="1999-11-18",
    published={"load_forecast": 0, "system_load_forecast": 0},
    reach=2,  # once tomorrow's prices are out, so is the load for the day after
)
