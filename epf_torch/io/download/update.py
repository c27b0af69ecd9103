"""Bring one market of the data folder up to date."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from epf_torch.errors import InputError, log, require
from epf_torch.io.catalog import files_by_hand, market_file
from epf_torch.io.download import energinet, open_meteo
from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.places import weather_points
from epf_torch.io.download.service import DAY, Host, Service, days_of, today, within
from epf_torch.io.download.sources import SERVICES
from epf_torch.io.download.store import (
    merge_weather,
    merged,
    read_record,
    read_stored,
    weather_file,
    write_record,
    write_stored,
)
from epf_torch.io.named import ENTRIES
from epf_torch.storage import atomic

REVISED = pd.Timedelta(days=7)  # fetched again, for late and corrected values
_CAUGHT_UP = pd.Timedelta(days=90)  # how far back a covariate that fell behind is fetched

Progress = Callable[[str, int, int], None]


class NoPricesError(DownloadError):
    """The service answers, and has no prices of the zone."""


@dataclass(frozen=True)
class Download:
    """The file that was written, the rows that came, and the credit and terms that go with them.

    Attributes:
        published: when the file's columns come out.
        weather: the forecasts that came, by ``timestamp`` and ``issued``.
    """

    name: str
    path: Path
    frame: pd.DataFrame
    credits: tuple[str, ...]
    published: dict[str, str | int]
    weather: pd.DataFrame | None = None


class Update:
    """One market's files, while new values are merged into them.

    Args:
        clients: gives the client of a host.
        progress: called with a label, the days done and the days in all.
    """

    def __init__(self, name: str, source: str, clients: Callable[[Host], Client], progress: Progress) -> None:
        self.name, self.entry, self.path = name, ENTRIES[name], market_file(name)
        self.service: Service = SERVICES[source]
        self._clients, self._progress, self._source = clients, progress, source
        self._clock = self.entry.timezone or self.service.clock
        self._earlier = self.entry.earlier if self.entry.earlier in self.service.published else None
        self.record = read_record(self.path)
        self.stored = read_stored(self.path, self._clock, keep_naive=not self.entry.timezone)
        self._credits, self._fetched = [f"Data: {self.service.host.credit}"], list[pd.DataFrame]()
        self._weather: list[pd.DataFrame] = []
        # Two services' forecasts differ in what they cover, so a column never holds both.
        self._former = self.record.source or self.entry.services[0] if self.stored is not None else source
        if self.stored is None:
            self.stored = self._by_hand()

    @property
    def priced_until(self) -> pd.Timestamp | None:
        """The last day that has a price."""
        end = None if self.stored is None else self.stored["price"].last_valid_index()
        return None if end is None else end.tz_localize(None).normalize()

    def days(
        self, start: pd.Timestamp | None, end: pd.Timestamp | None, years: int | None = None
    ) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The first and last day to fetch. ``years`` shortens a first download."""
        service, entry = self.service, self.entry
        earliest = pd.Timestamp(max(service.earliest, entry.earliest))
        reach = today(self._clock) + service.reach * DAY
        first, last = start, min(end or reach, reach)
        if first is None and service.years is not None:
            first = self._resume_day()
            if first is None or first > last:
                first = pd.Timestamp(max(last.year - min(service.years, years or 999), 1998), 1, 1)
                first = min(first, pd.Timestamp(entry.span[0])) if entry.span and not years else first
        require(
            last >= earliest,
            f"{self.name} can be downloaded from {earliest:%Y-%m-%d} on, not up to {last:%Y-%m-%d}.",
        )
        first = max(first or earliest, earliest)
        require(first <= last, f"There is no day from start={first:%Y-%m-%d} to end={last:%Y-%m-%d}.")
        return first, last

    def prices(self, first: pd.Timestamp, last: pd.Timestamp, saved: Callable[[pd.Timestamp], None]) -> None:
        """Fetch the prices and what comes with them. ``saved`` hears the day up to which they are on disk."""
        total, unsaved, next_save = (last - first).days + 1, list[pd.DataFrame](), 0.0

        def save() -> None:
            frame = _joined(unsaved)
            if "price" in frame or (self.stored is not None and self._former == self._source and len(frame)):
                self._write(frame)
                unsaved.clear()
                saved(days_of(frame.index)[-1])

        self._progress(self.name, 0, total)
        try:
            for piece in self.service.fetch(self._clients(self.service.host), self.entry, first, last):
                if (wanted := within(piece.frame, first, last)).empty:
                    continue
                unsaved.append(wanted)
                self._credits += [f"Terms of the prices: {piece.terms}"] * bool(piece.terms)
                self._progress(self.name, (days_of(wanted.index)[-1] - first).days + 1, total)
                if (began := time.monotonic()) >= next_save:  # often, but for a tenth of the time at most
                    save()
                    next_save = began + 10 * (time.monotonic() - began)
        finally:  # what came whole before a fault is kept, and the next run goes on from there
            save()
        if not self._fetched:
            raise NoPricesError(
                f"The service has no prices of {self.name} from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
            )

    def gas(self, start: pd.Timestamp | None, last: pd.Timestamp) -> None:
        """Put each day's gas price on its rows: from ``start``, or from where the column ends."""
        assert self.stored is not None
        days = days_of(self.stored.index)
        have = days[self.stored.get(energinet.GAS, pd.Series(index=days)).notna().to_numpy()]
        first = min(start or last, have[-1] - REVISED) if len(have) else days[0]
        values = energinet.gas(self._clients(energinet.SERVICE.host), first, last).reindex(days)
        if values.isna().all():
            raise DownloadError(f"Energi Data Service has no gas price from {first:%Y-%m-%d} on.")
        self.record.published[energinet.GAS] = energinet.GAS_DELAY
        self._write(values.set_axis(self.stored.index).dropna().to_frame(energinet.GAS))
        self._credits.append(energinet.GAS_CREDIT)

    def weather(self, end: pd.Timestamp | None) -> None:
        """Fetch the newest forecast, and those of the archive that the file's days still lack."""
        assert self.stored is not None and self._clock is not None
        points, clock, now = weather_points(self.name), self._clock, today(self._clock)
        first = max(days_of(self.stored.index)[0], open_meteo.EARLIEST)
        last = min(end or now + 6 * DAY, now + 6 * DAY)
        require(first <= last, f"The archive of weather forecasts begins on {first:%Y-%m-%d}.")
        read = [pd.Timestamp(day) for day in self.record.weather if weather_file(self.path).exists()]
        since = read[0] if read and read[0] <= first else first
        first = max(first, read[-1] - DAY) if read and read[0] <= first else first
        self._credits.append(open_meteo.ARCHIVE.credit)
        archive = open_meteo.archived(self._clients(open_meteo.ARCHIVE), points, clock, first, last)
        failure = None
        try:
            for rows in filter(len, archive):
                self._weather.append(rows)
                through = min(days_of(rows.index.get_level_values("timestamp")).max(), now)
                self.record = replace(self.record, weather=[f"{day:%Y-%m-%d}" for day in (since, through)])
                self._progress(f"{self.name}: weather", (through - first).days, (last - first).days + 1)
                merge_weather(self.path, rows)
                write_record(self.path, self.record)
        except DownloadError as error:  # the newest run comes from another host
            failure = error
        if self._weather or read:
            if last > now and len(rows := open_meteo.latest(self._clients(open_meteo.LATEST), points, clock)):
                self._weather.append(rows)
                merge_weather(self.path, rows)
        elif failure is None:
            failure = DownloadError(f"Open-Meteo has no forecasts from {first:%Y-%m-%d} on.")
        if failure:
            raise failure

    def result(self) -> Download:
        """The rows and credits that this update has fetched."""
        came = pd.concat(self._fetched).groupby(level=0).last() if self._fetched else pd.DataFrame()
        weather = pd.concat(self._weather) if self._weather else None
        credits = tuple(dict.fromkeys(self._credits))
        return Download(self.name, self.path, came, credits, self.record.published, weather)

    def _write(self, new: pd.DataFrame) -> None:
        if self._former != self._source:
            self._change_source()
        self.stored = merged(self.stored, new)
        times = self.record.published | dict(self.service.published)
        self.record = replace(
            self.record,
            source=self._source,
            published={name: when for name, when in times.items() if name in self.stored},
            timezone=self._clock if self.stored.index.tz else None,
            earlier=self._earlier,
        )
        write_record(self.path, self.record)  # first, or a kill could leave the file under another's record
        write_stored(self.path, self.stored)
        self._fetched.append(new)

    def _change_source(self) -> None:
        """Keep the file as it is under another name, and go on without the former service's forecasts."""
        assert self.stored is not None
        copy = self.path.with_suffix(f".{self._former}.{time.strftime('%Y%m%d-%H%M%S')}.bak")
        with atomic(copy) as draft:
            draft.write_bytes(self.path.read_bytes())
        log.warning(f"{self.name} now comes from {self._source}. What {self._former} gave is kept as {copy}.")
        self.stored = self.stored.drop(columns=list(SERVICES[self._former].published), errors="ignore")
        write_stored(self.path, self.stored)
        self._former = self._source

    def _resume_day(self) -> pd.Timestamp | None:
        """Where an update starts: a week before the prices end, or a covariate that fell behind them."""
        if self.stored is None or (priced := self.stored["price"].last_valid_index()) is None:
            return None
        if self._former != self._source:
            return days_of(self.stored.index)[0]
        if not self.path.exists():  # files saved by hand may be of any years
            return None
        if self._earlier and not self.record.earlier:  # a column that the file's days were never asked for
            return days_of(self.stored.index)[0]
        ends = [column.last_valid_index() for _, column in self.stored.items()]
        recent = min(end for end in ends if end is not None and end >= priced - _CAUGHT_UP)
        return recent.tz_localize(None).normalize() - REVISED

    def _by_hand(self) -> pd.DataFrame | None:
        """What the market's folder holds. The new CSV is going to hide it, so it starts from that."""
        try:
            frame = files_by_hand(self.name)
        except InputError as error:
            log.warning(f"The files in {self.path.with_suffix('')} are left out. {error}")
            return None
        if frame is None or frame.index.tz is None:
            return frame
        return (
            frame.tz_convert(self._clock)
            if self._clock
            else frame.groupby(frame.index.tz_localize(None)).mean()
        )


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """One table without the columns that stayed empty."""
    frame = pd.concat(frames) if frames else pd.DataFrame()
    return frame[~frame.index.duplicated(keep="last")].dropna(axis=1, how="all").sort_index()
