"""The user's word on a market: which covariates count, when bids close, its unit and its holidays."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from epf_torch.errors import require
from epf_torch.market.market import Market


def with_options(
    market: Market,
    *,
    known: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    hindsight: bool | None = None,
    gate: str | None = None,
    holidays: str | None = None,
    unit: str | None = None,
) -> Market:
    """Apply every option that is not ``None``. ``known`` and ``ignore`` also take ``all``."""
    require(hindsight is None or isinstance(hindsight, bool), "market.hindsight must be true or false.")
    if ignore is not None:
        market = market.without(*_names(ignore, market))
    return replace(
        market,
        known=market.known if known is None else _names(known, market),
        hindsight=market.hindsight if hindsight is None else hindsight,
        gate=market.gate if gate is None else str(gate),
        holidays=market.holidays if holidays is None else str(holidays),
        unit=market.unit if unit is None else str(unit),
    )


def keywords(function: Callable[..., Any]) -> list[str]:
    """The names of a function's keyword-only arguments."""
    return [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]


def accepted(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are among a function's :func:`keywords`."""
    return {name: options[name] for name in keywords(function) if name in options}


def _names(names: object, market: Market) -> tuple[str, ...]:
    if names == "all":
        return market.covariates
    listed = names if isinstance(names, list | tuple) else [names]
    # Readers put columns into snake case without units, and users type them as their file has them.
    columns = {_letters(name): name for name in market.covariates} | {
        name: name for name in market.covariates
    }
    return tuple(
        dict.fromkeys(columns.get(name) or columns.get(_letters(name), name) for name in map(str, listed))
    )


def _letters(name: object) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", str(name).lower())
