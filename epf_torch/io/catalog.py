"""Load named markets from the data folder."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from platformdirs import user_cache_path

from epf_torch.errors import InputError, log, unknown
from epf_torch.io.download.store import read_record, read_weather, record_file, weather_file
from epf_torch.io.named import ENTRIES, MARKETS, Entry, spelling
from epf_torch.io.published import yunnan_market
from epf_torch.io.read import Reading, read_market
from epf_torch.market.market import Market, parse_day
from epf_torch.storage import protect

_SHIPPED = {"yunnan": yunnan_market}
_FULL_YEAR = 358  # days with prices: a week may be missing
_HISTORY_PER_TEST_DAY = 1.5  # with less, too little is left to learn from


class MissingDataError(InputError):
    """A named market's files are not on this machine. The message says how to get them."""


def data_folder() -> Path:
    """``EPF_DATA_DIR``, or else the user's cache folder."""
    return Path(os.environ.get("EPF_DATA_DIR") or user_cache_path("epf_torch")).expanduser()


def available_markets() -> dict[str, tuple[str, bool]]:
    """Each market's description and whether it is on this machine: the named ones, then the user's own."""
    stored = stored_zones()
    return {
        name: (_entry(name).description, name in stored or name in _SHIPPED) for name in [*MARKETS, *stored]
    }


def stored_zones() -> list[str]:
    """The markets of the data folder: every CSV, and the folders that have a known market's name."""
    return sorted(name for name, path in _stored().items() if name in ENTRIES or path.is_file())


def load_market(
    name: str, start: object = None, end: object = None, *, latest: bool = False, **options: Any
) -> Market:
    """A market of the data folder, from ``NAME.csv`` or a folder ``NAME`` of files as published.

    Args:
        name: in any letter case.
        start: the first day.
        end: the last day.
        latest: set a paper's span aside, and take all the data that ``start`` and ``end`` allow.
        options: for :func:`read_market`, such as ``series`` and ``timezone``.
    """
    return load_reading(name, start, end, latest=latest, **options).market


def load_reading(
    name: str, start: object = None, end: object = None, *, latest: bool = False, **options: Any
) -> Reading:
    """:func:`load_market`, with the values that were dropped as not being prices."""
    name = spelling(name)
    if name in _SHIPPED:
        return Reading(_SHIPPED[name]().between(start, end), (name,), "price")
    entry, path = _entry(name), _stored().get(name)
    if path is None:
        raise _missing(name)
    options = {key: value for key, value in options.items() if value is not None}
    if "series" in options and read_record(path).source:  # a download holds only the market's own series
        path = _folders().get(name, path)
    record = read_record(path)
    if record.earlier:
        options["covariates"] = [*options.get("covariates", ()), record.earlier]
    reading = _read(path, replace(entry, timezone=entry.timezone or record.timezone), options)
    for note in reading.notes:
        (log.warning if len(reading.problems) else log.info)(note)
    market = reading.market
    market = replace(
        market,
        name=name,
        unit=market.unit or entry.unit,
        holidays=entry.holidays or market.holidays,
        gate=entry.gate or market.gate,
        real_time=entry.real_time or market.real_time,
        published={column: when for column, when in record.published.items() if column in market.covariates},
        earlier=record.earlier if record.earlier in market.covariates else market.earlier,
    )
    if path.is_file():
        market = _with_weather(market, path)
        protect(record_file(path))
    if entry.span and not latest:
        start, end = _with_span(market, entry, start, end)
    market = market.between(start, end)
    days = (market.prices.index[-1] - market.prices.index[0]).days
    if days >= _HISTORY_PER_TEST_DAY * (entry.test_days or 0):
        market = replace(market, test_days=entry.test_days)
    return Reading(
        market, (name,), "price", problems=reading.problems if end is None else reading.problems[:0]
    )


def market_file(name: str) -> Path:
    """The CSV that holds a market, or is to hold it."""
    path = _stored().get(name)
    return path if path and path.is_file() else data_folder() / f"{name}.csv"


def files_by_hand(name: str) -> pd.DataFrame | None:
    """The prices and covariates of the folder that has a market's name, if there is one."""
    folder = _folders().get(name)
    return None if folder is None else _read(folder, _entry(name), {}).market.frame


def _entry(name: str) -> Entry:
    return ENTRIES.get(name, Entry("From the data folder"))


def _read(path: Path, entry: Entry, options: dict[str, Any]) -> Reading:
    options = {"timezone": entry.timezone, **options}
    if path.is_dir() and entry.code and "series" not in options:
        with suppress(InputError):  # publishers' files often hold many zones, but need not name any
            return read_market(path, series=entry.code, **options)
    return read_market(path, **options)


def _stored() -> dict[str, Path]:
    """The CSV files and the folders with files in them, by market name. A CSV hides a folder of its name."""
    paths = sorted(data_folder().glob("[!.]*"))
    files = {spelling(path.stem): path for path in paths if path.suffix.lower() == ".csv" and path.is_file()}
    return _folders() | files


def _folders() -> dict[str, Path]:
    paths = sorted(data_folder().glob("[!.]*"))
    return {spelling(path.name): path for path in paths if path.is_dir() and any(path.glob("[!.]*"))}


def _with_weather(market: Market, path: Path) -> Market:
    """Add the downloaded weather as dated covariates. A column of the user's own keeps its name."""
    weather = read_weather(path)
    if weather is None:
        return market
    protect(weather_file(path))
    rows = weather.drop(columns=list(market.frame), errors="ignore").reset_index()
    clock = market.frame.index.tz
    for key in ("timestamp", "issued"):
        times = rows[key].dt.as_unit("us")
        rows[key] = times.dt.tz_convert(clock) if clock else times.dt.tz_localize(None)
    rows = rows[rows["timestamp"] >= market.frame.index[0]]
    versions = rows.melt(["timestamp", "issued"], var_name="name").dropna()
    newest = rows.drop(columns="issued").groupby("timestamp").last().dropna(axis=1, how="all")
    return replace(
        market,
        frame=market.frame.join(newest, how="outer"),
        known=(*market.known, *newest),
        versions=pd.concat([market.versions, versions], ignore_index=True),
    )


def _missing(name: str) -> InputError:
    if name not in ENTRIES:
        return unknown("market", name, [*available_markets(), "simulated", "file"])
    entry, folder = ENTRIES[name], data_folder()
    remedy = f"Run: epf download zone={name}" if entry.services else f"Put {entry.by_hand} in {folder / name}"
    return MissingDataError(f"Market '{name}' is not in {folder}.\n{remedy}")


def _with_span(market: Market, entry: Entry, start: object, end: object) -> tuple[object, object]:
    """Let a paper's span close the open sides, if the data covers it and the user's days lie within it."""
    days = market.prices.index.tz_localize(None).normalize()
    first, last = (parse_day(day, "span") for day in entry.span or ())
    papers = days[0] <= first and last <= days[-1] and days.searchsorted(first) < days.searchsorted(last)
    if not papers:
        counts = days.unique().year.value_counts()
        ended = (days[-1] + pd.Timedelta(days=1)).year
        years = sorted(year for year in counts.index[counts >= _FULL_YEAR] if year < ended)
        if not 0 < entry.stand_in <= len(years):
            return start, end
        first, last = pd.Timestamp(years[-entry.stand_in], 1, 1), pd.Timestamp(years[-1], 12, 31)
    sides = {"market.start": start, "market.end": end}
    if not all(first <= parse_day(day, key) <= last for key, day in sides.items() if day is not None):
        return start, end
    if not papers:
        log.info(f"{market.name} lacks its paper's years, so {first.year} to {last.year} take their place.")
    return start or f"{first:%Y-%m-%d}", end or f"{last:%Y-%m-%d}"
