"""Any table of times and prices, wide or long. That includes ``unique_id, ds, y`` and our own prices.csv."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

from epf_torch.io.parsing import words
from epf_torch.io.parsing.layout import Layout
from epf_torch.io.parsing.numbers import holds_numbers
from epf_torch.io.parsing.roles import counts_rows, is_clutter, is_price, label_column, neighbour_name
from epf_torch.io.parsing.table import Table
from epf_torch.io.parsing.timing import date_columns, find_timing, stated_clock
from epf_torch.io.zones import zone_named

NAME = "table"
ORDER = 9

_NEUTRAL = words.Words(whole=r"values? wert valeur valor column.\d+ \d*")


def layouts(table: Table) -> Iterator[Layout]:
    timing = find_timing(table)
    when = [*timing.columns, timing.local, timing.revision, *date_columns(table)]
    by = label_column(table, [*timing.columns, *filter(None, [timing.revision])], when)
    values = _value_columns(table, [column for column in table.columns if column not in (*when, by)])
    prices, covariates, guessed = _prices_and_covariates(table, values)
    layout = Layout(
        table,
        timing,
        area=table.sheet.name if zone_named(table.sheet.name) else "",
        by=by,
        covariates=_named(covariates),
        guessed=guessed,
        clock=stated_clock(table),
        revision=timing.revision or None,
    )
    if len(values) == 1 and values[0] in _NEUTRAL:  # only the file's name can say what "value" is
        stem = PurePath(table.sheet.file).stem
        other = _describes(stem) and stem not in words.PRICE
        yield replace(
            layout, price=values[0], guessed=other, variant=stem * other, unit=_unit(table, values[0])
        )
    elif prices:
        yield from (_priced(layout, column, prices) for column in prices)
    elif covariates:
        yield layout


def _value_columns(table: Table, columns: list[str]) -> list[str]:
    """A column called "price" counts whatever it holds, so that its fault is the one reported."""
    numeric = [column for column in columns if holds_numbers(table, column) or column in words.PLAIN_PRICE]
    return [column for column in numeric if not is_clutter(table, column)] or [
        column
        for column in numeric
        if column in _NEUTRAL and (len(numeric) == 1 or not counts_rows(table, column))
    ]


def _prices_and_covariates(table: Table, values: list[str]) -> tuple[list[str], list[str], bool]:
    """The columns that could be the price, the covariates, and whether the former are only guesses."""
    asked = [column for column in values if words.fold(column) == words.fold(table.options.series or "?")]
    priced = [column for column in values if is_price(column)]
    if not priced:
        covariates = [column for column in values if _describes(column) and column not in asked]
        return [column for column in values if column not in covariates], covariates, True
    components = [column for column in values if column in words.COMPONENT and column not in words.QUANTITY]
    components += table.matching("energy") if table.find(".*congestion.*") else []
    prices = [column for column in priced if column not in components] or priced
    covariates = [column for column in values if column not in (*priced, *components, *asked)]
    return list(dict.fromkeys(prices + asked)), covariates, False


def _priced(layout: Layout, column: str, prices: list[str]) -> Layout:
    """The layout of one of the possible prices. One that is plainly called "price" goes before the rest."""
    plain = [name for name in prices if words.without_unit(name) in words.PLAIN_PRICE]
    zone = None if layout.by else zone_named(column)
    only = len(prices) == 1 and not layout.guessed
    told_by_zone = zone is not None and list(map(zone_named, prices)).count(zone) == 1
    neighbours = {
        name: other
        for other in prices
        if other != column
        and (name := neighbour_name(other, layout.table))
        and (plain == [column] or (other in words.PRICE and neighbour_name(column, layout.table)))
        and (zone is None or zone_named(other) != zone)
    }
    left_out = ", ".join(name for name in prices if name not in (column, *neighbours.values()))
    remark = f"'{column}' is read as the price" + (f", and not {left_out}." if left_out else ".")
    return replace(
        layout,
        price=column,
        area=zone.code if zone else layout.area,
        variant="" if plain == [column] or only or told_by_zone else column,
        on_request=len(plain) == 1 and plain != [column],
        neighbour=bool(neighbour_name(column, layout.table)),
        real_time=column in words.REAL_TIME,
        covariates={**layout.covariates, **neighbours},
        unit=_unit(layout.table, column),
        remark=remark if layout.guessed or (left_out and plain == [column]) else "",
    )


def _describes(name: str) -> bool:
    """Whether a name says that it stands for something other than the price."""
    return name in words.QUANTITY or name in words.FUEL


def _named(columns: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for column in columns:
        name = words.covariate_name(column) or "covariate"
        named[f"{name}_{len(named) + 1}" if name in (*named, "price", "timestamp") else name] = column
    return named


def _unit(table: Table, column: str) -> str:
    """The unit in the column's name, its cells, a column of units or the title."""
    places = [column, *table.sample(column)[:1], table.title]
    places[2:2] = [
        cell for other in table.matching("(?:price)?units?|currency") for cell in table.sample(other)[:1]
    ]
    return next(filter(None, map(words.price_unit, places)), "") or words.currency_in(column)
