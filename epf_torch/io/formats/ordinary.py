"""Any table of times and prices, wide or long. That includes ``unique_id, ds, y`` and our own prices.csv."""

import re
from collections.abc import Iterator
from dataclasses import replace

from epf_torch.io.bidding_zones import zone_named
from epf_torch.io.parsing import roles, words
from epf_torch.io.parsing.kinds import RowGroup, RowKind, file_stem, kind_of, split_kinds, statements
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.numbers import holds_numbers
from epf_torch.io.parsing.shapes import with_stated_days
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.timing import Timing, date_columns, find_timing, stated_clock

NAME = "table"
ORDER = 9

_NEUTRAL = words.Words(whole=r"values? wert valeur valor valore waarde vaerdi varde state column.\d+ \d*")


def layouts(table: RawTable) -> Iterator[TableLayout]:
    table = with_stated_days(table) or table
    timing = find_timing(table)
    when = [*timing.columns, timing.local, timing.revision, *date_columns(table)]
    kinds = split_kinds(_without_totals(table, timing), when)
    others = ", ".join(kind.name for kind in kinds if kind.name and not kind.is_input)
    for kind in kinds:
        for layout in _labelled(kind.rows, timing, when):
            if kind.name:
                yield _of_kind(layout, kind)
            else:
                left_out = f"its rows of {others} are left out. market.series selects them." * bool(others)
                yield replace(layout, remark=f"{layout.remark} {left_out}".strip())


def _without_totals(table: RawTable, timing: Timing) -> RawTable:
    """A day's total or average may carry the date, with its name in place of the hour."""
    hours = table.text(timing.hour[0]) if timing.hour else None
    if hours is None or not (totals := words.TOTAL.among(hours.unique())):
        return table
    table.note(f"the rows of {', '.join(totals[:5])} are left out, as totals.")
    return table.where(~hours.isin(totals))


def _of_kind(layout: TableLayout, kind: RowGroup) -> TableLayout:
    """Rows that are not the usual price are a covariate, or a series that has to be asked for."""
    if not layout.price:
        return layout
    if kind.is_input and not layout.table.options.asks_for(kind.name):
        name = words.covariate_name(kind.name)
        return replace(layout, price="", variant="", covariates={name: layout.price}, remark="")
    variant = f"{kind.name} {layout.variant * (not layout.guessed)}".strip()
    real_time = kind.name in words.REAL_TIME
    return replace(layout, variant=variant, on_request=True, guessed=False, real_time=real_time, remark="")


def _labelled(table: RawTable, timing: Timing, when: list[str]) -> Iterator[TableLayout]:
    """The layouts of rows of one kind, which one label or two may divide into series."""
    keys = [*timing.columns, *filter(None, [timing.revision])]
    by = roles.label_column(table, keys, when)
    values = _value_columns(table, [column for column in table.columns if column not in (*when, by)])
    priced = [column for column in values if roles.is_price(column)] or values
    second = roles.second_label(table, [*keys, *filter(None, [by])], priced[:1], when)
    divider = second or table.find("currency")
    if not divider or len(labels := table.text(divider).unique()) == 1 or not (second or by):
        yield from _series(table, timing, by, values)
        return
    for label in labels:
        for layout in _series(table.where(table.text(divider) == label), timing, by, values):
            yield replace(layout, variant=f"{label} {layout.variant}".strip()) if second else layout


def _series(table: RawTable, timing: Timing, by: str, values: list[str]) -> Iterator[TableLayout]:
    prices, covariates, guessed = _prices_and_covariates(table, values)
    layout = TableLayout(
        table,
        timing,
        area=table.sheet.name if zone_named(table.sheet.name) else "",
        by=by,
        covariates=_named(table, covariates),
        guessed=guessed,
        clock=stated_clock(table),
        revision=timing.revision or None,
    )
    if len(values) == 1 and values[0] in _NEUTRAL:
        yield _unnamed(layout, values[0])
    elif prices:
        named = {column: roles.neighbour_name(column, table) for column in prices}
        yield from (_priced(layout, column, named) for column in prices)
    elif covariates:
        yield layout


def _unnamed(layout: TableLayout, column: str) -> TableLayout:
    """Only the title, a label or the file's name can say what a column such as "value" holds."""
    table, stem = layout.table, file_stem(layout.table)
    said = statements(table)
    if not any(text in words.PRICE or words.price_unit(text) or words.currency_in(text) for text in said):
        if "volume" in words.fold(table.title):
            return replace(layout, covariates={"volume": column})
        subjects = [text for text in said if kind_of(text) is RowKind.INPUT]
        subjects += [stem] * (_describes(stem) and stem not in words.PRICE)
        if subjects:
            remark = f"'{column}' is read as the price, though '{subjects[0]}' suggests something else."
            return replace(layout, price=column, guessed=True, variant=subjects[0], remark=remark)
    return replace(layout, price=column, guessed=False, unit=_unit(table, column))


def _value_columns(table: RawTable, columns: list[str]) -> list[str]:
    """A column called "price" counts whatever it holds, so that its fault is the one reported."""
    numeric = [column for column in columns if holds_numbers(table, column) or column in words.PLAIN_PRICE]
    unnamed = [c for c in _NEUTRAL.among(numeric) if len(numeric) == 1 or not roles.counts_rows(table, c)]
    return [column for column in numeric if not roles.is_clutter(table, column)] or unnamed


def _prices_and_covariates(table: RawTable, values: list[str]) -> tuple[list[str], list[str], bool]:
    """The columns that could be the price, the covariates, and whether the former are only guesses."""
    asked = [column for column in values if table.options.asks_for(column)]
    listed = table.sheet.facts.get("covariates", ())  # by a frame that this package made
    own = [column for column in listed if not (roles.neighbour_name(column, table) or column in asked)]
    priced = [column for column in values if roles.is_price(column) and column not in own]
    if not priced:
        covariates = [c for c in values if (_describes(c) or c in own) and c not in asked]
        return [column for column in values if column not in covariates], covariates, True
    components = [column for column in values if column in words.COMPONENT and column not in words.QUANTITY]
    components += table.matching("energy") if table.find(".*congestion.*") else []
    prices = [column for column in priced if column not in components] or priced
    covariates = [column for column in values if column not in (*priced, *components, *asked)]
    return list(dict.fromkeys(prices + asked)), covariates, False


def _priced(layout: TableLayout, column: str, prices: dict[str, str]) -> TableLayout:
    """The layout of one of the possible prices. One that is plainly called "price" goes before the rest.

    ``prices`` has each one's name as a neighbour, or nothing.
    """
    plain = [name for name in prices if words.without_unit(name) in words.PLAIN_PRICE]
    zone = None if layout.by else zone_named(column)
    only = len(prices) == 1 and not layout.guessed
    told_by_zone = zone is not None and list(map(zone_named, prices)).count(zone) == 1
    neighbours = {
        name: other
        for other, name in prices.items()
        if other != column
        and name
        and (plain == [column] or (other in words.PRICE and prices[column]))
        and (zone is None or zone_named(other) != zone)
    }
    return replace(
        layout,
        price=column,
        area=zone.code if zone else layout.area,
        variant="" if plain == [column] or only or told_by_zone else column,
        on_request=len(plain) == 1 and plain != [column],
        neighbour=bool(prices[column]),
        real_time=column in words.REAL_TIME,
        covariates={**layout.covariates, **neighbours},
        unit=_unit(layout.table, column),
    )


def _describes(name: str) -> bool:
    """Whether a name says that it stands for something other than the price."""
    return name in words.QUANTITY or name in words.FUEL


def _named(table: RawTable, columns: list[str]) -> dict[str, str]:
    """The covariates by name. Those of a frame that this package made have theirs already."""
    listed = table.sheet.facts.get("covariates", ())
    names = words.covariate_names([column for column in columns if column not in listed], taken=listed)
    named = {column: name for name, column in names.items()}
    return {named.get(column, column): column for column in columns}


def _unit(table: RawTable, column: str) -> str:
    """The unit in the column's name, its cells, a column of units or the title."""
    places = [column, *table.sample(column)[:1], table.title]
    about = table.matching(".*(?:units?(?:ofmeasurement)?|currency|einheit)")
    places[2:2] = stated = [cell for other in about for cell in table.sample(other)[:1]]
    if unit := next(filter(None, map(words.price_unit, places)), ""):
        return unit
    currency = next(filter(None, map(words.currency_in, [column, *stated])), "")
    per = re.search(r"(?i)\b([mk])wh\b", " ".join([column, *stated]))
    return words.price_unit(f"{currency}/{per[0]}") if currency and per else currency
