"""Load named markets from the data folder."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from epf_torch.errors import InputError, log, unknown
from epf_torch.io.named import ENTRIES, MARKETS, Entry, spelling
from epf_torch.io.published import yunnan_market
from epf_torch.io.read import Reading, read_market
from epf_torch.market.market import Market, parse_day

_SHIPPED = {"yunnan": yunnan_market}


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
    name = spelling(name)
    if name in _SHIPPED:
        return _SHIPPED[name]().between(start, end)
    entry, path = _entry(name), _stored().get(name)
    if path is None:
        raise _missing(name)
    reading = _read(path, entry, {key: value for key, value in options.items() if value is not None})
    for note in reading.notes:
        log.info(note)
    market = reading.market
    market = replace(
        market, name=name, unit=market.unit or entry.unit, holidays=entry.holidays or market.holidays
    )
    if entry.span and not latest:
        start, end = _with_span(market, entry.span, start, end)
    market = market.between(start, end)
    days = (market.prices.index[-1] - market.prices.index[0]).days
    return replace(market, test_days=entry.test_days) if days >= 1.5 * (entry.test_days or 0) else market


def market_file(name: str) -> Path:
    """The CSV that holds a market, or is to hold it."""
    path = _stored().get(name)
    return path if path and path.is_file() else data_folder() / f"{name}.csv"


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
    folders = {spelling(path.name): path for path in paths if path.is_dir() and any(path.glob("[!.]*"))}
    files = {spelling(path.stem): path for path in paths if path.suffix.lower() == ".csv" and path.is_file()}
    return folders | files


def _missing(name: str) -> InputError:
    if name not in ENTRIES:
        return unknown("market", name, [*available_markets(), "simulated", "file"])
    entry, folder = ENTRIES[name], data_folder()
    remedy = f"Run: epf download zone={name}" if entry.service else f"Put {entry.by_hand} in {folder / name}"
    return MissingDataError(f"Market '{name}' is not in {folder}.\n{remedy}")


def _with_span(market: Market, span: tuple[str, str], start: object, end: object) -> tuple[object, object]:
    """Let a paper's span close the open sides, if the data covers it and the user's days lie within it."""
    first, last = (parse_day(day, "span") for day in span)
    have = market.prices.index[[0, -1]].tz_localize(None).normalize()
    sides = {"market.start": start, "market.end": end}
    within = all(first <= parse_day(day, key) <= last for key, day in sides.items() if day is not None)
    if within and have[0] <= first and last <= have[1]:
        return start or span[0], end or span[1]
    return start, end
