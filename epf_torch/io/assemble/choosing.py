"""Of all the series that some files hold, pick the one that the user means."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.bidding_zones import Zone, zone_named
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.words import covariate_name, fold, without_price

_LISTED = 20


@dataclass(frozen=True, eq=False)
class Choice:
    """A series that can be chosen: one area's rows. ``spellings`` are its labels in the ``by`` column."""

    layout: TableLayout
    area: str
    spellings: tuple[str, ...] = ()

    @cached_property
    def zone(self) -> Zone | None:
        """The zone that the area's name stands for, if it can be one of this format's."""
        named, operator = zone_named(self.area), self.layout.zone
        return named if named and (operator is None or operator.clock == named.clock) else operator

    @property
    def file(self) -> str:
        """The file that holds it."""
        return self.layout.table.sheet.file

    @property
    def place(self) -> tuple[RawTable, tuple[str, ...], str]:
        """Its table, the labels of its rows and its column."""
        return self.layout.table, self.spellings, self.layout.price

    @property
    def code(self) -> str:
        """The area, in a form that is the same across languages and formats."""
        return self.zone.code if self.zone and self.zone.code else self.area

    @cached_property
    def key(self) -> str:
        """The area's code, reduced to its letters and digits."""
        return fold(self.code)

    @property
    def identity(self) -> tuple[str, str]:
        """The area and the variant, equal for all parts of a series. Empty if the file names neither."""
        return self.key, fold(self.layout.variant)

    @property
    def name(self) -> str:
        """What a user can type to choose it."""
        area, variant = re.sub(r"(?i)^BZN\|", "", self.area), self.layout.variant
        both = "/".join(filter(None, (area, variant)))
        return variant if f"({area})" in variant else both or self.layout.price

    def rows(self) -> RawTable:
        """The part of the table that belongs to this area."""
        table = self.layout.table
        return table.where(table.text(self.layout.by).isin(self.spellings)) if self.spellings else table

    def as_covariate(self, name: str, others: bool = True, remark: str = "") -> "Choice":
        """The same column as a covariate, with or without the ``others`` of its table."""
        covariates = {**(self.layout.covariates if others else {}), name: self.layout.price}
        return replace(self, layout=replace(self.layout, price="", covariates=covariates, remark=remark))

    def closeness(self, wanted: str) -> int:
        """How well ``wanted`` names it: 2 for its own name, 1 for its area, column or sheet, else 0."""
        layout, zone = self.layout, zone_named(wanted)
        if fold(wanted) in (fold(self.name), fold(self.key + layout.variant)):
            return 2
        names = [self.area, layout.variant, layout.price, self.area + layout.price, layout.table.sheet.name]
        names.append(without_price(layout.price))
        return int(fold(wanted) in map(fold, names) or (zone is not None and zone == self.zone))


def choose(prices: list[Choice], series: str | None) -> list[Choice]:
    """The parts of the series that the user names, or else of the only one that can be meant."""
    return by_name(prices, series) if series else _by_default(prices)


def choices_in(layouts: list[TableLayout]) -> tuple[list[Choice], list[Choice]]:
    """The choices of prices, of which there must be one, and those of covariates alone."""
    choices = [choice for layout in layouts for choice in _choices(layout)]
    prices = [choice for choice in choices if choice.layout.price]
    extras = [choice for choice in choices if not choice.layout.price]
    if not prices:
        names = ", ".join(dict.fromkeys(n.partition("+")[0] for each in layouts for n in each.covariates))
        why = next((f" ({layout.remark.rstrip('.')})" for layout in layouts if layout.remark), "")
        raise InputError(
            f"{_files(choices)}: there is no price, only {names}{why}. "
            "Add a file of prices, or name the price's column with market.series."
        )
    return prices, extras


def _choices(layout: TableLayout) -> list[Choice]:
    if not layout.by:
        return [Choice(layout, layout.area)]
    labels = layout.table.text(layout.by)
    areas: dict[str, list[str]] = {}
    for label in pd.unique(labels):
        areas.setdefault(fold(label), []).append(label)
    if len(areas.keys() - {""}) <= 1:
        return [Choice(layout, next((found[0] for key, found in areas.items() if key), ""))]
    if "" in areas:
        row = int(np.argmax(labels.isin(areas[""])))
        raise layout.table.error(f"'{layout.by}' is empty, so the row belongs to no series. Fill it in.", row)
    return [Choice(layout, found[0], tuple(found)) for found in areas.values()]


def _by_default(prices: list[Choice]) -> list[Choice]:
    usual = [choice for choice in prices if not choice.layout.on_request]
    if not usual:
        raise InputError(
            f"{_files(prices)}: the day-ahead auction's own prices are missing. "
            f"To read the others, choose with market.series from: {_names(prices)}."
        )
    usual = [choice for choice in usual if not choice.layout.guessed] or usual
    if len(_identities(usual)) > 1:
        usual = [choice for choice in usual if choice.layout.table.sample(choice.layout.price)] or usual
    return _single(usual)


def by_name(prices: list[Choice], series: str) -> list[Choice]:
    """The parts of the series that the user names."""
    found = _matching(prices, series)
    if found:
        _single(found)
    elif "+" in series and all(parts := [_matching(prices, part) for part in series.split("+")]):
        found = [choice for part in parts for choice in _single(part)]
    files = {choice.file for choice in found}
    nameless = [choice for choice in prices if not any(choice.identity) and choice.file not in files]
    if not found and nameless and zone_named(series) and not any(choice.key for choice in prices):
        return [replace(choice, area=series) for choice in nameless]  # the user says whose prices these are
    if not found:
        nearest = get_close_matches(series, [choice.name for choice in prices], n=1)
        hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
        raise InputError(
            f"{_files(prices)}: no series is called '{series}'.{hint} "
            f"Set market.series to one of: {_names(prices)}."
        )
    files |= {choice.file for choice in nameless}
    for file, choice in {choice.file: choice for choice in prices}.items():
        if file not in files and not choice.layout.guessed:
            choice.layout.table.note(f"it has no series '{series}' and is left out.")
    return found + nameless


def _matching(prices: list[Choice], wanted: str) -> list[Choice]:
    scores = {choice: choice.closeness(wanted) for choice in prices}
    exact = {choice.identity for choice, score in scores.items() if score == 2}
    found = [choice for choice, score in scores.items() if score and (not exact or choice.identity in exact)]
    found = [choice for choice in found if not exact and fold(choice.layout.price) == fold(wanted)] or found
    if not found and not wanted.isascii() and len(fold(wanted)) > 1:  # Japanese and Chinese have no spaces
        found = [choice for choice in prices if fold(wanted) in fold(choice.layout.price)]
        found = [choice for choice in found if choice.area] or found
    usual = [choice for choice in found if not choice.layout.on_request]
    return usual or [choice for choice in found if exact or choice.layout.neighbour or not zone_named(wanted)]


def _single(choices: list[Choice]) -> list[Choice]:
    if (count := len(_identities(choices))) > 1:
        raise InputError(
            f"{_files(choices)}: there are {count} series that could be the price. "
            f"Choose one with market.series: {_names(choices)}."
        )
    return choices


def _identities(choices: list[Choice]) -> set[tuple[str, str]]:
    return {choice.identity for choice in choices if any(choice.identity)}


def guesses_as_covariates(prices: list[Choice], files: Collection[str]) -> list[Choice]:
    """The columns outside ``files`` that were only guessed to be prices, as covariates."""
    remark = "nothing says that '{}' is a price of power, so it is read as a covariate."
    return [
        choice.as_covariate(covariate_name(choice.layout.variant), remark=remark.format(choice.layout.price))
        for choice in prices
        if choice.layout.guessed and choice.file not in files
    ]


def _names(choices: list[Choice]) -> str:
    names = list({choice.identity: choice.name for choice in choices}.values())
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")


def _files(choices: list[Choice]) -> str:
    first, *others = dict.fromkeys(choice.file for choice in choices)
    return f"{first} and {len(others)} more" if others else first
