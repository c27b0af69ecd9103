"""Of all the series that some files hold, pick the one that the user means."""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.bidding_zones import Zone, zone_named
from epf_torch.io.parsing.layout import Layout
from epf_torch.io.parsing.table import Table
from epf_torch.io.parsing.words import covariate_name, fold, without_price

_LISTED = 20


@dataclass(frozen=True, eq=False)
class Offer:
    """One area's rows in a layout. ``spellings`` are the ways in which its ``by`` column writes the area."""

    layout: Layout
    area: str
    spellings: tuple[str, ...] = ()

    @cached_property
    def zone(self) -> Zone | None:
        """The zone that the area's name stands for, if it can be one of this format's."""
        named, operator = zone_named(self.area), self.layout.zone
        return named if named and (operator is None or operator.clock == named.clock) else operator

    @property
    def code(self) -> str:
        """The area, in a form that is the same across languages and formats."""
        return self.zone.code if self.zone and self.zone.code else self.area

    @cached_property
    def key(self) -> str:
        """:attr:`code`, reduced to its letters and digits."""
        return fold(self.code)

    @property
    def identity(self) -> tuple[str, str]:
        """Equal for the parts of one series. Empty when the file doesn't say which series it holds."""
        return self.key, fold(self.layout.variant)

    @property
    def name(self) -> str:
        """What a user can type to choose it."""
        area = re.sub(r"(?i)^BZN\|", "", self.area)
        variant = self.layout.variant
        return (
            variant
            if f"({area})" in variant
            else "/".join(filter(None, (area, variant))) or self.layout.price
        )

    def rows(self) -> Table:
        """The part of the table that belongs to this area."""
        table = self.layout.table
        return table.where(table.text(self.layout.by).isin(self.spellings)) if self.spellings else table

    def closeness(self, wanted: str) -> int:
        """How well ``wanted`` names it: 2 for its own name, 1 for its area, column or sheet, else 0."""
        layout, zone = self.layout, zone_named(wanted)
        if fold(wanted) in (fold(self.name), fold(self.key + layout.variant)):
            return 2
        names = [self.area, layout.variant, layout.price, self.area + layout.price, layout.table.sheet.name]
        names.append(without_price(layout.price))
        return int(fold(wanted) in map(fold, names) or (zone is not None and zone == self.zone))


def choose(layouts: list[Layout], series: str | None) -> list[Offer]:
    """The parts of the chosen price series, followed by the tables that hold only covariates."""
    prices, extras = offers_in(layouts)
    chosen = by_name(prices, series) if series else _by_default(prices)
    used = {offer.layout.table.sheet.file for offer in chosen}
    guesses = [
        offer for offer in prices if offer.layout.guessed and offer.layout.table.sheet.file not in used
    ]
    return chosen + extras + [as_covariate(offer) for offer in guesses]


def offers_in(layouts: list[Layout]) -> tuple[list[Offer], list[Offer]]:
    """The offers of prices, of which there must be one, and those of covariates alone."""
    offers = [offer for layout in layouts for offer in _offers(layout)]
    prices = [offer for offer in offers if offer.layout.price]
    extras = [offer for offer in offers if not offer.layout.price]
    if not prices:
        names = ", ".join(
            dict.fromkeys(name.partition("+")[0] for layout in layouts for name in layout.covariates)
        )
        why = next((f" ({layout.remark.rstrip('.')})" for layout in layouts if layout.remark), "")
        raise InputError(
            f"{_files(offers)}: there is no price, only {names}{why}. "
            "Add a file of prices, or name the price's column with market.series."
        )
    return prices, extras


def _offers(layout: Layout) -> list[Offer]:
    if not layout.by:
        return [Offer(layout, layout.area)]
    labels = layout.table.text(layout.by)
    areas: dict[str, list[str]] = {}
    for label in pd.unique(labels):
        areas.setdefault(fold(label), []).append(label)
    if len(areas.keys() - {""}) <= 1:
        return [Offer(layout, next((found[0] for key, found in areas.items() if key), ""))]
    if "" in areas:
        row = int(np.argmax(labels.isin(areas[""])))
        raise layout.table.error(f"'{layout.by}' is empty, so the row belongs to no series. Fill it in.", row)
    return [Offer(layout, found[0], tuple(found)) for found in areas.values()]


def _by_default(prices: list[Offer]) -> list[Offer]:
    usual = [offer for offer in prices if not offer.layout.on_request]
    if not usual:
        raise InputError(
            f"{_files(prices)}: the day-ahead auction's own prices are missing. "
            f"To read the others, choose with market.series from: {_names(prices)}."
        )
    usual = [offer for offer in usual if not offer.layout.guessed] or usual
    if len(_identities(usual)) > 1:
        usual = [offer for offer in usual if offer.layout.table.sample(offer.layout.price)] or usual
    return _single(usual)


def by_name(prices: list[Offer], series: str) -> list[Offer]:
    """The parts of the series that the user names."""
    found = _matching(prices, series)
    if found:
        _single(found)
    elif "+" in series and all(parts := [_matching(prices, part) for part in series.split("+")]):
        found = [offer for part in parts for offer in _single(part)]
    files = {offer.layout.table.sheet.file for offer in found}
    nameless = [
        offer for offer in prices if not any(offer.identity) and offer.layout.table.sheet.file not in files
    ]
    if not found and nameless and zone_named(series) and not any(offer.key for offer in prices):
        return [replace(offer, area=series) for offer in nameless]  # the user says whose prices these are
    if not found:
        nearest = get_close_matches(series, [offer.name for offer in prices], n=1)
        hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
        raise InputError(
            f"{_files(prices)}: no series is called '{series}'.{hint} "
            f"Set market.series to one of: {_names(prices)}."
        )
    files |= {offer.layout.table.sheet.file for offer in nameless}
    for layout in {offer.layout.table.sheet.file: offer.layout for offer in prices}.values():
        if layout.table.sheet.file not in files and not layout.guessed:
            layout.table.note(f"it has no series '{series}' and is left out.")
    return found + nameless


def _matching(prices: list[Offer], wanted: str) -> list[Offer]:
    scores = [offer.closeness(wanted) for offer in prices]
    if not any(scores) and not wanted.isascii():  # Japanese and Chinese put no spaces between words
        scores = [int(fold(wanted) in fold(offer.layout.price) and len(fold(wanted)) > 1) for offer in prices]
        zoned = [score * bool(offer.area) for offer, score in zip(prices, scores, strict=True)]
        scores = zoned if any(zoned) else scores
    exact = {offer.identity for offer, score in zip(prices, scores, strict=True) if score == 2}
    found = [
        offer
        for offer, score in zip(prices, scores, strict=True)
        if score and (not exact or offer.identity in exact)
    ]
    return [offer for offer in found if not offer.layout.on_request] or [
        offer for offer in found if exact or offer.layout.neighbour or not zone_named(wanted)
    ]


def _single(offers: list[Offer]) -> list[Offer]:
    if (count := len(_identities(offers))) > 1:
        raise InputError(
            f"{_files(offers)}: there are {count} series that could be the price. "
            f"Choose one with market.series: {_names(offers)}."
        )
    return offers


def _identities(offers: list[Offer]) -> set[tuple[str, str]]:
    return {offer.identity for offer in offers if any(offer.identity)}


def as_covariate(offer: Offer) -> Offer:
    """A column that was only guessed to be a price, beside a file that has real ones."""
    layout = offer.layout
    covariates = {**layout.covariates, covariate_name(layout.variant): layout.price}
    remark = f"nothing says that '{layout.price}' is a price of power, so it is read as a covariate."
    return replace(offer, layout=replace(layout, price="", covariates=covariates, remark=remark))


def _names(offers: list[Offer]) -> str:
    names = list({offer.identity: offer.name for offer in offers}.values())
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")


def _files(offers: list[Offer]) -> str:
    first, *others = dict.fromkeys(offer.layout.table.sheet.file for offer in offers)
    return f"{first} and {len(others)} more" if others else first
