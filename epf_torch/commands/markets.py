"""From the ``market.*`` keys to a source of data."""

from typing import Any

from omegaconf import OmegaConf

from epf_torch.errors import log
from epf_torch.io.read import Reading
from epf_torch.io.source import Source
from epf_torch.market.market import Market


def plain(value: Any) -> Any:
    """A config value with its lists and dicts as Python's own."""
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def source_from(market: Any, latest: bool = False, zones: Any = None, neighbours: Any = None) -> Source:
    """The source that the keys describe. ``latest`` lifts a named market's default span."""
    options = {key: value for key, value in plain(market).items() if value is not None}
    name, path = options.pop("name", "file"), options.pop("path", [])
    paths = [str(item) for item in (path if isinstance(path, list) else [path])]
    return Source(
        None if name == "file" else str(name), paths, options, plain(zones), plain(neighbours), latest
    )


def reading_from(market: Any, latest: bool = False) -> Reading:
    """The one market that the keys describe."""
    return source_from(market, latest).reading()


def market_from(market: Any, latest: bool = False) -> Market:
    """The market of :func:`reading_from`. Its notes go to the log."""
    reading = reading_from(market, latest)
    for note in reading.notes:
        log.warning(note)
    return reading.market
