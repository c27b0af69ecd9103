"""Share out the series that some files hold, and their covariates, among several zones."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from epf_torch.errors import require
from epf_torch.io.assemble.choosing import Offer, as_covariate, by_name, offers_in
from epf_torch.io.bidding_zones import zone_named
from epf_torch.io.parsing import words
from epf_torch.io.parsing.layout import Layout


def split_zones(
    layouts: list[Layout], zones: str | Sequence[str], series: str | None
) -> dict[str, list[Offer]]:
    """For each zone, the parts of its prices followed by the tables of its covariates."""
    listed = list(zones) if isinstance(zones, list | tuple) else [zones]
    require(
        listed and all(isinstance(name, str | int) for name in listed),
        f"zones must be 'all' or a list of names, not {zones!r}.",
    )
    prices, extras = offers_in(layouts)
    if sure := [offer for offer in prices if not offer.layout.guessed]:
        files = {offer.layout.table.sheet.file for offer in sure}
        extras += [as_covariate(offer) for offer in prices if offer.layout.table.sheet.file not in files]
        prices = [offer for offer in prices if offer.layout.table.sheet.file in files]
    if series:
        prices = [
            replace(offer, layout=_as_usual(offer.layout)) for offer in prices if offer.closeness(series)
        ]
        require(prices, f"No column is called '{series}'. With zones, market.series may be left out.")
    prices = _named_by_origin(prices)
    every = _every(prices)
    chosen = every if zones == "all" else {str(name): by_name(prices, str(name)) for name in listed}
    taken = {offers[0].identity: name for name, offers in chosen.items()}
    require(len(taken) == len(listed) or zones == "all", f"zones={listed} names one series twice.")
    tags = {tag for name, offers in (every | chosen).items() for tag in _tags(name, offers[0])}
    columns = {offer.layout.price for offers in chosen.values() for offer in offers}
    keys = {offer.key for offer in prices} - {""}
    shares = {}
    for name, offers in chosen.items():
        others = keys - {offer.key for offer in offers}
        mine = [*offers, *(extra for extra in extras if extra.key not in others)]
        shares[name] = [_own_columns(offer, _tags(name, offers[0]), tags, columns) for offer in mine]
    return shares


def _as_usual(layout: Layout) -> Layout:
    """A column that was asked for needs no name of its own, where the zones have theirs."""
    return replace(layout, on_request=False, variant="" if layout.by or layout.area else layout.variant)


def _named_by_origin(prices: list[Offer]) -> list[Offer]:
    """Series that have no name take that of their sheet or file, less any date."""

    def origin(offer: Offer) -> str:
        sheet = offer.layout.table.sheet
        several = len(sheets[sheet.file]) > 1 and re.search(r"[^\W\d]", sheet.name)
        name = sheet.name if several else PurePath(sheet.file).name.partition(".")[0]
        return re.sub(r"[\W_]*(?:19|20)\d\d(?:[-_]?\d\d)*[\W_]*", "", name) or "price"

    sheets: dict[str, set[str]] = {}
    for offer in prices:
        sheets.setdefault(offer.layout.table.sheet.file, set()).add(offer.layout.table.sheet.name)
    return [offer if any(offer.identity) else replace(offer, area=origin(offer)) for offer in prices]


def _every(prices: list[Offer]) -> dict[str, list[Offer]]:
    """All usual series, by the names that their files give them."""
    series: dict[tuple[str, str], list[Offer]] = {}
    for offer in [
        offer for offer in prices if offer.layout.neighbour or not offer.layout.on_request
    ] or prices:
        series.setdefault(offer.identity, []).append(offer)
    return {_label(offers[0]): offers for offers in series.values()}


def _label(offer: Offer) -> str:
    layout = offer.layout
    if (
        layout.by
        or layout.zone
        or not (layout.area or layout.variant)
        or layout.table.sheet.name == layout.area
    ):
        return offer.name
    return words.without_price(layout.price) or offer.name


def _tags(name: str, offer: Offer) -> set[str]:
    """The spellings by which a covariate's name may say that it is this zone's."""
    names = [name, _label(offer), offer.zone.code if offer.zone else ""]
    return {"_".join(words.spaced(spelling).split()) for spelling in names} - {"", "price"}


def _own_columns(offer: Offer, own: set[str], tags: set[str], prices: set[str]) -> Offer:
    """Of ``load_de`` and ``load_fr``, a zone keeps its own, as ``load``. A zone is no other's covariate."""
    covariates: dict[str, str] = {}
    for name, column in offer.layout.covariates.items():
        found = [tag for tag in tags if name.startswith(f"{tag}_") or name.endswith(f"_{tag}")]
        tag = max(found, key=len, default="")
        if not tag or name.startswith("price_"):
            covariates |= {} if column in prices and offer.layout.price else {name: column}
        elif tag in own or (zone_named(tag) and zone_named(tag) in map(zone_named, own)):
            bare = name.removesuffix(f"_{tag}") if name.endswith(f"_{tag}") else name.removeprefix(f"{tag}_")
            covariates[name if bare in offer.layout.covariates else bare] = column
    remark = "" if offer.layout.price and not offer.layout.zone else offer.layout.remark
    return replace(offer, layout=replace(offer.layout, covariates=covariates, remark=remark))
