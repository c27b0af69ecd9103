"""Make covariates of the series beside the chosen price: earlier prices, and what is no price at all."""

from dataclasses import replace
from pathlib import PurePath

import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.assemble.choosing import Choice
from epf_torch.io.parsing import words
from epf_torch.io.parsing.numbers import numbers

# The markets for one delivery, in the order in which they close.
_EXAA, _DAY_AHEAD, _UNSTATED, _LATER = range(4)
_USUAL_NAME = "day_ahead_price"
_MOST_UNKNOWN = 50  # a table with more columns of unknown meaning lists nodes
# Neighbouring markets' prices differ by less than this share of their level, and correlate at least so much.
_NEAR, _CORRELATED = 0.5, 0.5


def not_named(prices: list[Choice]) -> list[Choice]:
    """The series that the user has not named as covariates, or all if that leaves none."""
    return [choice for choice in prices if not _given_name(choice) or _is_asked_for(choice)] or prices


def with_others(chosen: list[Choice], prices: list[Choice]) -> list[Choice]:
    """The chosen series with its new covariates, followed by those that stand in other rows or files."""
    taken, keys = {choice.place for choice in chosen}, {"", *(choice.key for choice in chosen)}
    beside: dict[object, list[Choice]] = {choice.place[:2]: [] for choice in chosen}  # by table and rows
    files, apart = {choice.file for choice in chosen}, []
    for other in (other for other in prices if other.place not in taken):
        if other.place[:2] in beside:
            beside[other.place[:2]].append(other)
        elif other.file in files or not other.layout.guessed:  # other files' guesses are covariates anyway
            own_area = other.key in keys or _given_name(other) == words.snake_case(other.area)
            if own_area and (name := _name(other, chosen[0])):
                apart.append(other.as_covariate(name, others=other.file not in files))
    return [*(_with_columns(choice, beside[choice.place[:2]]) for choice in chosen), *apart]


def _with_columns(choice: Choice, others: list[Choice]) -> Choice:
    """A series with those other columns of its rows that are covariates."""
    layout = choice.layout
    others = [other for other in others if other.layout.price not in layout.covariates.values()]
    added = {name: other.layout.price for other in others if (name := _name(other, choice))}
    rest = [other.layout.price for other in others if other.layout.price not in added.values()]
    covariates = {**layout.covariates, **added, **layout.covariates}  # the new ones go last, and replace none
    if layout.guessed:
        named = layout.table.options.series and len(rest) <= _MOST_UNKNOWN
        inputs = [column for column in rest if named and _is_input(choice, column)]
        covariates |= words.covariate_names(inputs, taken=covariates)
        covariates = dict(sorted(covariates.items(), key=lambda pair: layout.table.columns.index(pair[1])))
        rest = [column for column in rest if column not in inputs]
    remark = layout.remark
    if rest and (layout.guessed or words.without_unit(layout.price) in words.PLAIN_PRICE):
        remark = f"'{layout.price}' is read as the price, and not {', '.join(rest)}. {remark}".strip()
    elif layout.guessed and not remark and not _is_asked_for(choice):
        remark = f"'{layout.price}' is read as the price."
    return replace(choice, layout=replace(layout, covariates=covariates, remark=remark))


def _name(other: Choice, chosen: Choice) -> str:
    """The covariate that another price becomes, if the user names it or it is an earlier market's."""
    if chosen.layout.neighbour and chosen.layout.on_request and other.key != chosen.key:
        return ""  # it goes with the table's own price
    table, units = other.layout.table, {other.layout.unit, chosen.layout.unit} - {""}
    name, earlier = _given_name(other), _is_earlier(other, chosen)
    if not words.is_one_unit(units):
        if name and earlier:
            raise table.error(f"the prices are in {' and '.join(sorted(units))}. Convert them to one unit.")
        return name
    if name or not earlier:
        return name
    label = words.without_unit(other.layout.variant or other.layout.price)
    name = words.snake_case(label) if _order(other) != _UNSTATED else _USUAL_NAME
    if not any(f"{name}_".startswith(f"{words.snake_case(given)}_") for given in table.options.covariates):
        table.note(
            f"{name} looks like an earlier price of the same delivery, and counts as measured. "
            f"If it is out before this market's gate, set market.earlier={name}."
        )
    return name


def _given_name(choice: Choice) -> str:
    """The name by which the user has called a series a covariate: its column's, its label's or its file's."""
    layout = choice.layout
    if not layout.table.options.covariates or layout.neighbour:
        return ""
    own = (words.without_unit(layout.price), layout.price, layout.variant, "" if choice.zone else choice.area)
    stem = "" if layout.on_request or layout.guessed else PurePath(choice.file).stem
    names = set(map(words.fold, (*own, stem)))
    given = (name for name in layout.table.options.covariates if words.fold(name) in names - {"", "price"})
    return words.snake_case(words.without_unit(next(given, "")))


def _is_asked_for(choice: Choice) -> bool:
    return choice.layout.table.options.asks_for(choice.name, choice.layout.price, choice.layout.variant)


def _order(choice: Choice) -> int:
    """When a series' market closes, as far as its names tell."""
    label = f"{choice.layout.variant} {choice.layout.price}"
    if label in words.INTRADAY or choice.layout.real_time:
        return _LATER
    return _EXAA if "exaa" in label.lower() else _DAY_AHEAD if label in words.DAY_AHEAD else _UNSTATED


def _is_earlier(other: Choice, chosen: Choice) -> bool:
    """Whether a series is the price of a market that closes before the chosen one's."""
    layout, order = other.layout, _order(other)
    if other.key not in ("", chosen.key):
        return False
    if layout.variant in words.PREDICTED or layout.variant in words.COMPONENT or order >= _order(chosen):
        return False
    return order != _UNSTATED or not (layout.variant or layout.on_request)


def _is_input(choice: Choice, column: str) -> bool:
    """Whether a column of unknown meaning holds numbers that neither lie near the price nor move with it."""
    if column in words.PLACE and choice.layout.price in words.PLACE:
        return False
    rows = choice.rows()
    try:
        price, values = (pd.Series(numbers(rows, name)) for name in (choice.layout.price, column))
    except InputError:
        return False
    near = (values - price).abs().median() <= _NEAR * price.abs().mean()
    return not (near and values.std() * price.std() > 0 and values.corr(price) >= _CORRELATED)
