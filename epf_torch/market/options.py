"""The user's word on a market: which covariates count, when bids close, its unit and its holidays."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from epf_torch.errors import require, unknown
from epf_torch.market.market import Market, require_time

_OF_TARGETS = ("unit", "holidays", "cap", "floor")


def with_options(
    market: Market,
    *,
    known: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    hindsight: bool | None = None,
    gate: str | None = None,
    holidays: str | None = None,
    unit: str | None = None,
    published: Mapping[str, str | int] | None = None,
    real_time: bool | None = None,
    roles: Mapping[str, str] | None = None,
    earlier: str | None = None,
    cap: float | bool | None = None,
    floor: float | bool | None = None,
) -> Market:
    """Apply every option that is not ``None``. ``known`` and ``ignore`` also take ``all``.

    ``published`` adds to the times that the market has, and a time of ``None`` takes one away. A covariate
    that is named in ``known`` loses the time that its download recorded. The ``earlier`` price is known
    ahead, unless it has a time.
    """
    for key, flag in (("hindsight", hindsight), ("real_time", real_time)):
        require(flag is None or isinstance(flag, bool), f"market.{key} must be true or false.")
    require(
        published is None or isinstance(published, Mapping),
        "market.published takes names and times, as in {wind_forecast:'18:00',gas:2}.",
    )
    require(
        roles is None or isinstance(roles, Mapping),
        "market.roles takes names and roles, as in {dem:load,TTF:gas}.",
    )
    if ignore is not None:
        market = market.without(*_names(ignore, market))
    named = () if known in (None, "all") else _names(known, market)
    times = {name: when for name, when in market.published.items() if name not in named}
    times |= {column_named(name, market): when for name, when in (published or {}).items()}
    known_names = market.known if known is None else _names(known, market)
    earlier = market.earlier if earlier is None else column_named(earlier, market)
    if earlier in market.covariates and earlier not in (*known_names, *times):
        known_names = (*known_names, str(earlier))
    plain: dict[str, Any] = {"hindsight": hindsight, "real_time": real_time, "cap": cap, "floor": floor}
    texts = {"gate": gate, "holidays": holidays, "unit": unit}
    plain |= {key: str(text) for key, text in texts.items() if text is not None}
    return replace(
        market,
        known=known_names,
        published={name: when for name, when in times.items() if when is not None},
        roles=market.roles | {column_named(name, market): role for name, role in (roles or {}).items()},
        earlier=earlier,
        **{key: value for key, value in plain.items() if value is not None},
    )


def with_shared_options(
    markets: Mapping[str, Market], targets: Sequence[str], options: Mapping[str, Any]
) -> tuple[dict[str, Market], dict[str, str | int]]:
    """:func:`with_options` for several zones, and the times that ``published`` gives to zones.

    A covariate's name applies wherever a zone has it. Unit, holidays and limits are the targets' alone.
    """
    options = dict(options)
    if len(markets) == 1 or not all(
        isinstance(options.get(key, {}), Mapping) for key in ("published", "roles")
    ):
        return {name: with_options(market, **options) for name, market in markets.items()}, {}
    zones, times = {_letters(name): name for name in markets}, options.pop("published", {})
    auctions = {zones[_letters(key)]: when for key, when in times.items() if _letters(key) in zones}
    for name, when in auctions.items():
        require_time(name, when)
    lists = {key: options.pop(key) for key in ("known", "ignore") if options.get(key, "all") != "all"}
    lists = {key: list(names) if isinstance(names, list | tuple) else [names] for key, names in lists.items()}
    lists["published"] = [key for key in times if _letters(key) not in zones]
    roles = options.pop("roles", {})
    lists["roles"] = list(roles)
    lists["earlier"] = [options.pop("earlier")] if "earlier" in options else []

    def has(market: Market, name: object) -> bool:
        return column_named(name, market) in market.covariates

    for key, names in lists.items():
        for name in names:
            if not any(has(market, name) for market in markets.values()):
                raise unknown(
                    f"name in market.{key}", name, sorted({c for m in markets.values() for c in m.covariates})
                )
    changed = {}
    for zone, market in markets.items():
        own: dict[str, Any] = {
            key: [name for name in names if has(market, name)] for key, names in lists.items()
        }
        own["published"] = {name: times[name] for name in own["published"]}
        own["roles"] = {name: roles[name] for name in own["roles"]}
        own["earlier"] = next(iter(own["earlier"]), None)
        shared = {key: v for key, v in options.items() if zone in targets or key not in _OF_TARGETS}
        changed[zone] = with_options(market, **shared, **own)
    return changed, auctions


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
    return tuple(dict.fromkeys(column_named(name, market) for name in listed))


def column_named(name: object, market: Market) -> str:
    """The covariate that a user means, or else the name as given. A zone's name stands for its price.

    Readers put columns into snake case without units, and users type them as their file has them.
    """
    if name in market.covariates:
        return str(name)
    columns = {_letters(column): column for column in market.covariates}
    return columns.get(_letters(name)) or columns.get(_letters(f"price_{name}"), str(name))


def _letters(name: object) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", str(name).lower())
