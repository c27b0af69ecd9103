"""Share out the series that some files hold, and their covariates, among several zones."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from epf_torch.errors import require
from epf_torch.io.assemble.choosing import Choice, by_name, choices_in, guesses_as_covariates
from epf_torch.io.assemble.others import not_named, with_others
from epf_torch.io.bidding_zones import zone_named
from epf_torch.io.parsing import words
from epf_torch.io.parsing.layout import TableLayout


def split_zones(
    layouts: list[TableLayout], zones: str | Sequence[str], series: str | None
) -> dict[str, list[Choice]]:
    """For each zone, the parts of its prices followed by the tables of its covariates."""
    listed = list(zones) if isinstance(zones, list | tuple) else [zones]
    require(
        listed and all(isinstance(name, str | int) for name in listed),
        f"zones must be 'all' or a list of names, not {zones!r}.",
    )
    offered, extras = choices_in(layouts)
    prices, guesses = _possible_zones(offered, series)
    every = _every(prices)
    chosen = every if zones == "all" else {str(name): by_name(prices, str(name)) for name in listed}
    taken = {choices[0].identity: name for name, choices in chosen.items()}
    require(len(taken) == len(listed) or zones == "all", f"zones={listed} names one series twice.")
    tags = {tag for name, choices in (every | chosen).items() for tag in _tags(name, choices[0])}
    columns = {choice.layout.price for choices in chosen.values() for choice in choices}
    keys = {choice.key for choice in prices} - {""}
    used = {choice.place for choices in chosen.values() for choice in choices}
    zone_files, spare = {choice.file for choice in prices}, [c for c in offered if c.place not in used]
    shares = {}
    for name, choices in chosen.items():
        others = keys - {choice.key for choice in choices}
        files = {choice.file for choice in choices}
        beside = [c for c in spare if c.key or c.file in files or c.file not in zone_files]
        mine = [*with_others(choices, beside), *(c for c in extras + guesses if c.key not in others)]
        shares[name] = [_own_columns(choice, _tags(name, choices[0]), tags, columns) for choice in mine]
    return shares


def _possible_zones(offered: list[Choice], series: str | None) -> tuple[list[Choice], list[Choice]]:
    """The series that may be zones, each with a name, and the guesses that are covariates after all."""
    prices = not_named(offered)
    files = {choice.file for choice in prices if not choice.layout.guessed} or {c.file for c in prices}
    guesses = guesses_as_covariates(offered, files)
    prices = [choice for choice in prices if choice.file in files]
    if series:
        prices = [_as_usual(choice) for choice in prices if choice.closeness(series)]
        require(prices, f"No column is called '{series}'. With zones, market.series may be left out.")
    return _named_by_origin(prices), guesses


def _as_usual(choice: Choice) -> Choice:
    """Take its own name from a column that was asked for, where the zones have theirs."""
    layout = choice.layout
    variant = "" if layout.by or layout.area else layout.variant
    return replace(choice, layout=replace(layout, on_request=False, variant=variant))


def _named_by_origin(prices: list[Choice]) -> list[Choice]:
    """Series that have no name take that of their sheet or file, less any date."""

    def origin(choice: Choice) -> str:
        sheet = choice.layout.table.sheet
        several = len(sheets[sheet.file]) > 1 and re.search(r"[^\W\d]", sheet.name)
        name = sheet.name if several else PurePath(sheet.file).name.partition(".")[0]
        return re.sub(r"[\W_]*(?:19|20)\d\d(?:[-_]?\d\d)*[\W_]*", "", name) or "price"

    sheets: dict[str, set[str]] = {}
    for choice in prices:
        sheets.setdefault(choice.file, set()).add(choice.layout.table.sheet.name)
    return [choice if any(choice.identity) else replace(choice, area=origin(choice)) for choice in prices]


def _every(prices: list[Choice]) -> dict[str, list[Choice]]:
    """All usual series, by the names that their files give them."""
    series: dict[tuple[str, str], list[Choice]] = {}
    for choice in [c for c in prices if c.layout.neighbour or not c.layout.on_request] or prices:
        series.setdefault(choice.identity, []).append(choice)
    return {_label(choices[0]): choices for choices in series.values()}


def _label(choice: Choice) -> str:
    layout = choice.layout
    by_column = (layout.area or layout.variant) and layout.table.sheet.name != layout.area
    if layout.by or layout.zone or not by_column:
        return choice.name
    return words.without_price(layout.price) or choice.name


def _tags(name: str, choice: Choice) -> set[str]:
    """The spellings by which a covariate's name may say that it is this zone's."""
    names = [words.without_price(name) or name, _label(choice), choice.zone.code if choice.zone else ""]
    return {words.snake_case(spelling) for spelling in names} - {"", "price"}


def _own_columns(choice: Choice, own: set[str], tags: set[str], prices: set[str]) -> Choice:
    """Of ``load_de`` and ``load_fr``, a zone keeps its own, as ``load``. A zone is no other's covariate."""
    covariates: dict[str, str] = {}
    for name, column in choice.layout.covariates.items():
        found = [tag for tag in tags if name.startswith(f"{tag}_") or name.endswith(f"_{tag}")]
        tag = max(found, key=len, default="")
        if not tag or name.startswith("price_"):
            covariates |= {} if column in prices and choice.layout.price else {name: column}
        elif tag in own or (zone_named(tag) and zone_named(tag) in map(zone_named, own)):
            bare = name.removesuffix(f"_{tag}") if name.endswith(f"_{tag}") else name.removeprefix(f"{tag}_")
            covariates[name if bare in choice.layout.covariates else bare] = column
    remark = "" if choice.layout.price and not choice.layout.zone else choice.layout.remark
    return replace(choice, layout=replace(choice.layout, covariates=covariates, remark=remark))
