"""The service's data: downloads, the user's files, or a simulated market that follows today's date."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from glob import glob
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.errors import InputError, log, require, require_choice, unknown
from epf_torch.io.catalog import available_markets, data_folder, stored_zones
from epf_torch.io.download.downloader import Downloader
from epf_torch.io.download.places import weather_points
from epf_torch.io.named import ENTRIES, spelling
from epf_torch.io.source import Source
from epf_torch.market.simulate import simulate

_DOWNLOAD_KEYS = ("source", "weather", "gas", "start", "base_url", "timeout")
_BETWEEN_DOWNLOADS = pd.Timedelta(minutes=5)  # however often the files are looked at
_BETWEEN_WEATHER_RUNS = pd.Timedelta(hours=6)  # as often as the global weather models run
_SIMULATED_DAYS = 1095
_SIMULATED_RESULTS_AT = 13  # o'clock, as in Europe


class Feed:
    """The data of a ``source`` as time goes by.

    Args:
        download: whether named markets are downloaded, or the keys of ``epf download`` to do it with.
        later_days: whether days after the next are forecast, for which the weather is fetched by default.
    """

    def __init__(self, source: Source, download: bool | Mapping[str, Any], later_days: bool) -> None:
        require(not source.empty, "Which market? Give a price file's path, or market=NAME (try simulated).")
        require(isinstance(download, bool | Mapping), "download must be true or false.")
        require("end" not in source.options, "market.end would stop the service from seeing new prices.")
        self._source, self._keys = source, dict(download) if isinstance(download, Mapping) else {}
        for key in self._keys:
            require_choice("key of download", key, _DOWNLOAD_KEYS)
        self._zones = self._downloadable() if download is not False else []
        require(self._zones or not self._keys, "Only a named market is downloaded. Leave download.* out.")
        self._downloader = Downloader(self._keys.pop("base_url", None), self._keys.pop("timeout", 60.0))
        self._weather = self._keys.pop("weather", None)
        if self._weather is None and later_days and any(map(weather_points, self._zones)):
            self._weather = True
        self._start = self._keys.pop("start", None)
        self._download_at = self._weather_at = pd.Timestamp(0, tz="UTC")
        self._failure = ""

    def require_inputs(self, state: Path) -> None:
        """Refuse a market or a path that is not there, and inputs that would take the state for data."""
        name = self._source.name
        if name not in (None, "simulated", *available_markets()) and spelling(name) not in ENTRIES:
            raise unknown("market", name, [*available_markets(), "simulated"])
        for folder in self._source.folders:
            require(not state.resolve().is_relative_to(folder), f"state={state} lies in an input folder.")
        for text in self._source.inputs:
            require(_matches(text), f"{text} does not exist. To wait for files, name their folder.")

    def download(self, now: pd.Timestamp, before_gate: bool) -> str:
        """Fetch what is new, if it is time to. Returns why the last attempt failed, if it did."""
        if not self._zones or now < self._download_at:
            return self._failure
        self._download_at = now + _BETWEEN_DOWNLOADS
        weather = self._weather if before_gate or now >= self._weather_at else False
        try:
            for done in self._downloader.each(
                self._zones, self._start, neighbours=self._neighbours(), weather=weather, **self._keys
            ):
                log.info(f"{done.name}: {' '.join(done.credits)}")
        except InputError as error:
            self._failure = f"The download failed. {error}"
        else:
            self._failure, self._start = "", None
            self._weather_at = self._weather_at if weather is False else now + _BETWEEN_WEATHER_RUNS
        return self._failure

    def source(self, now: pd.Timestamp) -> Source:
        """The source as of ``now``. The simulated market has today's prices, and after noon tomorrow's."""
        if self._source.name != "simulated":
            return self._source
        first = simulate(2).frame.index[0]
        local, options = now.tz_convert(first.tz), self._source.options
        end = pd.Timestamp(local.date()) + pd.Timedelta(days=1 + (local.hour >= _SIMULATED_RESULTS_AT))
        length = options.get("days", _SIMULATED_DAYS)
        require(type(length) is int and length > 0, "market.days must be a whole number above 0.")
        span = {"start": f"{end - pd.Timedelta(days=length):%Y-%m-%d}"}
        return replace(self._source, options=span | {**options, "days": (end - first.tz_localize(None)).days})

    def version(self, now: pd.Timestamp) -> object:
        """A value that changes when the data may have, and that costs no reading."""
        source = self.source(now)
        if source.name == "simulated":
            return source.options
        places = [path for text in source.inputs for path in _matches(text)]
        places += [data_folder()] if not source.inputs or source.neighbours else []
        stats = {}
        for path in (file for place in places for file in (place.rglob("*") if place.is_dir() else [place])):
            with suppress(OSError):  # it may be gone by now
                stats[path] = ((stat := path.stat()).st_mtime_ns, stat.st_ctime_ns, stat.st_size)
        return stats

    def _downloadable(self) -> list[str]:
        source = self._source
        if source.inputs or source.name == "simulated":
            return []
        return _served(stored_zones() if source.zones == "all" else source.zones or [source.name])

    def _neighbours(self) -> Any:
        wanted = self._source.neighbours
        if wanted == "all":  # those of the data folder, which at first has none
            return [name for name in _served(stored_zones()) if name not in self._zones] or "all"
        return "bordering" if wanted in ("bordering", ["bordering"]) else _served(wanted or [])


def _served(names: Any) -> list[str]:
    """Those of ``names`` that a service has."""
    return [name for name in map(spelling, names) if name in ENTRIES and ENTRIES[name].services]


def _matches(text: str) -> list[Path]:
    path = Path(text).expanduser()
    return [path] if os.path.exists(path) else list(map(Path, glob(str(path), recursive=True)))  # noqa: PTH110, PTH207
