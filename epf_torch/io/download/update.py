"""Bring one market of the data folder up to date."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from epf_torch.errors import InputError, require, unknown
from epf_torch.io.catalog import market_file
from epf_torch.io.download import aemo, energy_charts, zenodo
from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.service import Piece, Service
from epf_torch.io.download.store import merge_into, read_stored
from epf_torch.io.named import ENTRIES, Entry, spelling
from epf_torch.market.market import parse_day

SERVICES = {"aemo": aemo.SERVICE, "energy_charts": energy_charts.SERVICE, "zenodo": zenodo.SERVICE}

_EARLIEST = pd.Timestamp("1998-01-01")  # no service has older prices
_REVISED = pd.Timedelta(days=7)  # fetched again, for late and corrected values
_CAUGHT_UP = pd.Timedelta(days=90)  # how far back a covariate that fell behind is fetched


@dataclass(frozen=True)
class Download:
    """The file that was written, the rows that came, and the credit and terms that go with them."""

    name: str
    path: Path
    frame: pd.DataFrame
    credits: tuple[str, ...]


class Downloader:
    """Updates markets one after another, with one rate limit for all those of a service.

    Args:
        base_url: a mirror's address, in place of the service's.
        timeout: the seconds that one reply may take.
        progress: called with a label, the days done and the days in all.
    """

    def __init__(
        self,
        base_url: str | None = None,
        timeout: float = 60.0,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> None:
        require(
            type(timeout) in (int, float) and 0 < timeout <= 86400,
            f"timeout={timeout} won't do: give a number of seconds above 0, up to a day.",
        )
        self._progress = progress or (lambda label, done, total: None)
        self._clients = {
            name: Client(str(base_url or service.url), timeout, service.limits)
            for name, service in SERVICES.items()
        }

    def update(self, zone: str, start: object = None, end: object = None) -> Download:
        """Fetch the days from ``start`` to ``end``: by default, from where the file ends to tomorrow."""
        name = downloadable(zone)
        entry, path = ENTRIES[name], market_file(name)
        service, client = SERVICES[str(entry.service)], self._clients[str(entry.service)]
        first, last = _days(entry, service, read_stored(path, entry.timezone), start, end)
        pieces, total = [], (last - first).days + 1
        self._progress(name, 0, total)
        try:
            for piece in service.fetch(client, entry, first, last):
                days = piece.frame.index.tz_localize(None).normalize()
                wanted = piece.frame[(first <= days) & (days <= last)].dropna(how="all")
                if not wanted.empty:
                    pieces.append(Piece(wanted, piece.terms))
                    self._progress(name, min((days[-1] - first).days + 1, total), total)
        finally:  # what came whole before a fault is kept, and the next run goes on from there
            frame = _joined(pieces)
            if "price" in frame or (path.exists() and not frame.empty):
                merge_into(path, frame, entry.timezone)
        if frame.empty or not path.exists():
            raise DownloadError(
                f"The service has no prices of {name} from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
            )
        terms = dict.fromkeys(f"Terms of the prices: {piece.terms}" for piece in pieces if piece.terms)
        return Download(name, path, frame, (f"Data: {service.credit}", *terms))


def downloadable(zone: object) -> str:
    """A zone's market name, if a service has it."""
    name = spelling(zone)
    if name not in ENTRIES:
        raise unknown("zone", name, [key for key, entry in ENTRIES.items() if entry.service])
    entry = ENTRIES[name]
    if entry.by_hand:
        folder = market_file(name).with_name(name)
        raise InputError(f"'{name}' can't be downloaded from here.\nPut {entry.by_hand} in {folder}")
    require(entry.service, f"'{name}' ships with the package and needs no download.")
    return name


def _days(
    entry: Entry, service: Service, stored: pd.DataFrame | None, start: object, end: object
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last day to fetch."""
    tomorrow = pd.Timestamp.now(entry.timezone).tz_localize(None).normalize() + pd.Timedelta(days=1)
    last = tomorrow if end is None else min(parse_day(end, "end"), tomorrow)
    if start is not None:
        first = parse_day(start, "start")
    elif service.years is None:
        first = _EARLIEST
    elif (resume := _resume_day(stored)) is not None and resume <= last:
        first = resume
    else:
        first = pd.Timestamp(max(last.year - service.years, _EARLIEST.year), 1, 1)
        first = min(first, pd.Timestamp(entry.span[0])) if entry.span else first
    first = max(first, _EARLIEST)
    require(first <= last, f"There is no day from start={first:%Y-%m-%d} to end={last:%Y-%m-%d}.")
    return first, last


def _resume_day(stored: pd.DataFrame | None) -> pd.Timestamp | None:
    """A week before the prices end, or before a covariate that recently fell behind them."""
    if stored is None or (priced := stored["price"].last_valid_index()) is None:
        return None
    ends = [column.last_valid_index() for _, column in stored.items()]
    recent = min(end for end in ends if end is not None and end >= priced - _CAUGHT_UP)
    return recent.tz_localize(None).normalize() - _REVISED


def _joined(pieces: list[Piece]) -> pd.DataFrame:
    """One table without the columns that stayed empty."""
    frame = pd.concat([piece.frame for piece in pieces]) if pieces else pd.DataFrame()
    return frame[~frame.index.duplicated(keep="last")].dropna(axis=1, how="all")
