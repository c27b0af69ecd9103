"""Download many zones in one go: within the services' limits, past a zone that fails, and resumably."""

import hashlib
import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from epf_torch.errors import InputError, log, require, require_choice
from epf_torch.io.bidding_zones import CET
from epf_torch.io.catalog import data_folder
from epf_torch.io.download import energinet
from epf_torch.io.download.client import Client, ClosedError, DownloadError
from epf_torch.io.download.places import bordering, weather_points
from epf_torch.io.download.service import DAY, Host
from epf_torch.io.download.sources import GROUPS, SERVICES, available, downloadable, members, source_of
from epf_torch.io.download.store import weather_file
from epf_torch.io.download.update import REVISED, Download, NoPricesError, Progress, Update
from epf_torch.io.named import ENTRIES, spelling
from epf_torch.market.market import parse_day
from epf_torch.storage import write_json

_NEIGHBOUR_YEARS = 3  # which Energy-Charts gives in one request

Names = str | Sequence[str]


class Downloader:
    """Updates markets one after another, with one rate limit for all those of a service.

    Args:
        base_url: a mirror's address, in place of every service's.
        timeout: the seconds that one reply may take.
        progress: called with a label, the days done and the days in all.
    """

    def __init__(
        self, base_url: str | None = None, timeout: float = 60.0, progress: Progress | None = None
    ) -> None:
        require(
            type(timeout) in (int, float) and 0 < timeout <= 86400,
            f"timeout={timeout} won't do: give a number of seconds above 0, up to a day.",
        )
        self._base_url, self._timeout = base_url, timeout
        self._progress = progress or (lambda label, done, total: None)
        self._clients: dict[str, Client] = {}

    def update(self, zone: str, start: object = None, end: object = None) -> Download:
        """One zone's days from ``start`` to ``end``: by default, from where its file ends to tomorrow."""
        (done,) = self.each(downloadable(zone), start, end)
        return done

    def each(
        self,
        zone: Names,
        start: object = None,
        end: object = None,
        *,
        source: str | None = None,
        neighbours: Names | None = None,
        weather: bool | None = None,
        gas: bool | None = None,
    ) -> Iterator[Download]:
        """Yield each zone as it is done, and raise at the end if one that was named failed.

        The arguments are the keys of ``epf download``. All are checked before the first request.
        """
        source = None if source is None else spelling(source)
        named, grouped, around = _zones(zone, neighbours, source)
        sources = {name: source_of(name, source) for name in [*named, *grouped]}
        sources |= {name: source_of(name, source if available([name], source) else None) for name in around}
        first, last = (
            None if day is None else parse_day(day, key) for day, key in ((start, "start"), (end, "end"))
        )
        _require_extras(weather, gas, [*named, *grouped])
        for name in dict.fromkeys(sources.values()):
            self._client(SERVICES[name].host)
        for client in self._clients.values():
            client.memory.clear()
        journal = _Journal([list(sources.items()), str(first), str(last)])
        failed, closed, got = dict[str, InputError](), dict[str, ClosedError](), False
        for number, name in enumerate(sorted(sources, key=lambda name: journal.finished(name)), 1):
            count = f"{number} of {len(sources)}, " * (len(sources) > 1)

            def progress(label: str, done: int, total: int, count: str = count) -> None:
                self._progress(count + label, done, total)

            try:
                if sources[name] in closed:
                    raise closed[sources[name]]
                update = Update(name, sources[name], self._client, progress)
                days = update.days(first, last, _NEIGHBOUR_YEARS if name in around else None)
                journal.fetch_rest(update, *days)
            except InputError as error:
                if isinstance(error, ClosedError):
                    closed[sources[name]] = error
                if name in named or (name in grouped and not isinstance(error, NoPricesError)):
                    failed[name] = error
                else:
                    log.warning(f"{name} is not updated. {error}")
                continue
            wanted = weather_file(update.path).exists() if weather is None else weather
            if wanted and weather_points(name) and "weather" not in closed:
                with _optional(f"the weather of {name}", "weather", closed):
                    update.weather(last)
            wanted = energinet.GAS in update.record.published if gas is None else gas and name not in around
            if wanted and ENTRIES[name].timezone == CET and "gas" not in closed:
                with _optional("the gas price", "gas", closed):
                    update.gas(first, days[1])
            got = True
            yield update.result()
        if not failed:
            journal.close()
        _raise_for(failed, len(sources))
        if not got:
            raise NoPricesError("The service has no prices of any of these zones.")

    def _client(self, host: Host) -> Client:
        if host.url not in self._clients:
            url = str(self._base_url or host.url)
            self._clients[host.url] = Client(url, self._timeout, host.limits, host.secrets(), host.penalty)
        return self._clients[host.url]


def download(
    zone: Names,
    start: object = None,
    end: object = None,
    *,
    source: str | None = None,
    neighbours: Names | None = None,
    weather: bool | None = None,
    gas: bool | None = None,
    base_url: str | None = None,
    timeout: float = 60.0,
) -> dict[str, Path]:
    """Bring public markets into the data folder, as ``epf download`` does. Returns each one's file.

    The credits and terms of the data go to the log.
    """
    files = {}
    for done in Downloader(base_url, timeout).each(
        zone, start, end, source=source, neighbours=neighbours, weather=weather, gas=gas
    ):
        files[done.name] = done.path
        log.info(f"{done.name}: {' '.join(done.credits)}")
    return files


class _Journal:
    """How far each zone of an unfinished request has come, so that the same request goes on from there."""

    def __init__(self, request: object) -> None:
        digest = hashlib.sha256(json.dumps(request).encode()).hexdigest()[:12]
        self._path, self._zones = data_folder() / f".download-{digest}.json", {}
        with suppress(OSError, ValueError, TypeError, AttributeError):  # then it starts anew
            saved = json.loads(self._path.read_text(encoding="utf-8"))
            if time.time() - self._path.stat().st_mtime < REVISED.total_seconds():
                self._zones = {name: (pd.Timestamp(day), bool(done)) for name, (day, done) in saved.items()}

    def finished(self, name: str) -> bool:
        return name in self._zones and self._zones[name][1]

    def fetch_rest(self, update: Update, first: pd.Timestamp, last: pd.Timestamp) -> None:
        """Fetch the days that an earlier attempt left, or that may have come out since."""
        name, until = update.name, update.priced_until
        if name in self._zones and until is not None:
            if self.finished(name) and until >= last:
                return
            first = max(first, min(self._zones[name][0] - (REVISED if self.finished(name) else DAY), last))
        update.prices(first, last, lambda day: self._note(name, day, False))
        self._note(name, self._zones[name][0], True)

    def close(self) -> None:
        with suppress(OSError):
            self._path.unlink()

    def _note(self, name: str, day: pd.Timestamp, done: bool) -> None:
        self._zones[name] = day, done
        write_json(self._path, {name: (f"{day:%Y-%m-%d}", done) for name, (day, done) in self._zones.items()})


@contextmanager
def _optional(what: str, service: str, closed: dict[str, ClosedError]) -> Iterator[None]:
    """Turn a failure of the weather or gas into a warning, and note a service that has closed."""
    try:
        yield
    except InputError as error:
        if isinstance(error, ClosedError):
            closed[service], what = error, f"more {service}"
        log.warning(f"{error}\nGoing on without {what}. Repeat the command later to fill it in.")


def _zones(zone: object, neighbours: object, source: str | None) -> tuple[list[str], list[str], list[str]]:
    """The zones that are named, those that a group brings, and their neighbours. Each stands once."""
    require(
        zone, f"Name a zone, such as zone=de_lu, zone=isone or zone=nsw, or a group: {', '.join(GROUPS)}."
    )
    if source is not None:
        require_choice("source", source, SERVICES)
    asked = [spelling(name) for name in _listed(zone)]
    named = [downloadable(name) for name in asked if name not in GROUPS]
    grouped = [name for group in asked if group in GROUPS for name in members(group, source)]
    require(named or grouped, f"source={source} has no zone of {', '.join(asked)}.")
    if neighbours in ("bordering", "all", True):
        around = available([other for name in (*named, *grouped) for other in bordering(name)], None)
        require(around, f"No neighbour of {', '.join(asked)} can be downloaded. Leave neighbours out.")
    else:
        around = [downloadable(name) for name in _listed(neighbours or [])]
    grouped = [name for name in dict.fromkeys(grouped) if name not in named]
    return named, grouped, [name for name in dict.fromkeys(around) if name not in (*named, *grouped)]


def _listed(names: object) -> list[object]:
    return list(names) if isinstance(names, list | tuple) else [names]


def _require_extras(weather: object, gas: object, names: list[str]) -> None:
    for key, value in (("weather", weather), ("gas", gas)):
        require(value is None or isinstance(value, bool), f"{key}={value} won't do: give true or false.")
    require(
        not weather or any(map(weather_points, names)),
        "The benchmark's years lie before the archive of weather forecasts. Leave weather out.",
    )
    require(
        not gas or any(ENTRIES[name].timezone == CET for name in names),
        "The gas price is a European one. Leave gas out for these zones.",
    )


def _raise_for(failed: dict[str, InputError], zones: int) -> None:
    if failed and zones == 1:
        raise next(iter(failed.values()))
    causes: dict[str, list[str]] = {}
    for name, error in failed.items():
        causes.setdefault(str(error), []).append(name)
    if causes:
        lines = [f"{', '.join(names)}: {cause}" for cause, names in causes.items()]
        head = f"{len(failed)} of {zones} zones failed. The same command goes on from here."
        raise DownloadError("\n".join([head, *lines]))
