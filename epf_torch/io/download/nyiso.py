"""New York's zonal day-ahead prices, with the load forecast that was out before bids closed."""

import io
import zipfile
import zlib
from collections.abc import Iterator

import pandas as pd

from epf_torch.errors import log
from epf_torch.io.bidding_zones import US_EASTERN
from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.service import DAY, Host, Piece, Service, days_of, optional, reply_file, today
from epf_torch.io.named import Entry
from epf_torch.io.read import read_market

_CLOCK = US_EASTERN.clock
_PRICES, _LOAD = "damlbmp_zone", "isolf"
_KEPT = 10 * DAY  # how long a day's own file stays on the server
_LARGEST_FILE = 2**20  # bytes, fifty times a day's


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    for month in pd.period_range(first, last, freq="M"):
        days = pd.date_range(max(first, month.start_time), min(last, month.end_time))
        parts = []
        if files := [body for day in days if (body := _file(client, _PRICES, day))]:
            rows = [files[0].strip(), *(body.partition(b"\n")[2].strip() for body in files[1:])]
            with reply_file("NYISO", f"{month}-{_PRICES}.csv", b"\n".join(rows)) as path:
                parts.append(read_market(path, series=entry.code).market.prices.to_frame())
        elif days[-1] < today(_CLOCK):
            log.warning(f"NYISO has no prices of {entry.code} for {month}.")
        with optional("the load", month.start_time):
            parts += [pd.concat(loads)] if (loads := list(_loads(client, entry.code, days))) else []
        if parts:
            yield Piece(pd.concat(parts, axis=1, sort=True))


def _loads(client: Client, zone: str, days: pd.DatetimeIndex) -> Iterator[pd.DataFrame]:
    """Each day's load forecast from the file of the day before: its own comes out after bids close."""
    columns = {zone: "load_forecast", "NYISO": "system_load_forecast"}
    for day in days:
        if body := _file(client, _LOAD, day - DAY):
            try:
                table = pd.read_csv(io.BytesIO(body)).rename(columns=lambda name: name.strip().upper())
                times = pd.DatetimeIndex(
                    pd.to_datetime(table["TIME STAMP"].str[:16], format="%m/%d/%Y %H:%M")
                )
                frame = table[list(columns)].rename(columns=columns).astype(float).set_axis(times)
            except (ValueError, KeyError, AttributeError) as error:
                raise _unreadable(_LOAD, day - DAY) from error
            # Autumn's repeated hour comes twice, summer time first. A file that has it once fills the first.
            frame = frame.tz_localize(_CLOCK, ambiguous=~times.duplicated(), nonexistent="NaT")
            yield frame[(days_of(frame.index) == day) & ~frame.index.duplicated()]


def _file(client: Client, kind: str, day: pd.Timestamp) -> bytes:
    """A day's file from the month's archive, or on its own while the archive lags."""
    folder, name = f"/public/csv/{kind.removesuffix('_zone')}", f"{day:%Y%m%d}{kind}.csv"
    if packed := client.get(f"{folder}/{day:%Y%m}01{kind}_csv.zip", absent=(404,), shared=True):
        try:
            with zipfile.ZipFile(io.BytesIO(packed)) as archive:
                for member in archive.infolist():
                    if member.filename.endswith(name) and 0 < member.file_size <= _LARGEST_FILE:
                        return archive.read(member)
        except (ValueError, zipfile.BadZipFile, zlib.error) as error:
            raise _unreadable(kind, day) from error
    if day < today(_CLOCK) - _KEPT:
        return b""
    return client.get(f"{folder}/{name}", absent=(404,), shared=True)


def _unreadable(kind: str, day: pd.Timestamp) -> DownloadError:
    return DownloadError(f"NYISO's {kind} of {day:%Y-%m-%d} can't be read. Try again later.")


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
