"""From the ``market.*`` keys to a Market."""

from dataclasses import replace
from typing import Any

from omegaconf import DictConfig, OmegaConf

from epf_torch.errors import log, require
from epf_torch.io.catalog import MissingDataError, load_market
from epf_torch.io.read import Reading, read_market
from epf_torch.market.market import Market
from epf_torch.market.options import accepted, with_options
from epf_torch.market.simulate import simulate


def plain(value: Any) -> Any:
    """A config value with its lists and dicts as Python's own."""
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def reading_from(cfg: DictConfig, latest: bool = False) -> Reading:
    """The market that the keys describe. ``latest`` lifts a named market's default span."""
    keys = {key: value for key, value in plain(cfg).items() if value is not None}
    name = keys.get("name", "file")
    require(
        name != "file" or "path" in keys,
        "Which market? Give a price file's path, or market=NAME (`epf markets` lists the names).",
    )
    require(name == "file" or "path" not in keys, f"Give either market={name} or a file's path, not both.")
    if name == "file":
        paths = keys["path"] if isinstance(keys["path"], list) else [keys["path"]]
        reading = read_market([str(path) for path in paths], **accepted(read_market, keys))
    elif name == "simulated":
        options = {key: keys[key] for key in ("days", "step", "seed") if key in keys}
        require(
            all(type(v) is int for v in options.values()), "market.days, step and seed must be whole numbers."
        )
        reading = Reading(simulate(**options), ("simulated",), "price")
    else:
        span, options = (keys.get("start"), keys.get("end")), accepted(read_market, keys)
        reading = Reading(load_market(str(name), *span, latest=latest, **options), (name,), "price")
    market = reading.market.between(keys.get("start"), keys.get("end"))
    return replace(reading, market=with_options(market, **accepted(with_options, keys)))


def market_from(cfg: DictConfig, default: str | None = None, latest: bool = False) -> Market:
    """As :func:`reading_from`. With none named, take ``default``, or ``simulated`` if that is missing."""
    if default is not None and cfg.name is None and cfg.path is None:
        try:
            return market_from(OmegaConf.merge(cfg, {"name": default}))  # type: ignore[arg-type]
        except MissingDataError as error:
            log.warning(
                f"{error}\nGoing on with the simulated market, whose figures say nothing of a real one."
            )
        # Dates and covariates that were meant for the missing market don't apply to this one.
        return with_options(simulate(), hindsight=cfg.hindsight, gate=cfg.gate)
    reading = reading_from(cfg, latest)
    for note in reading.notes:
        log.warning(note)
    return reading.market
