"""Apply what a title, a label or a file's name says about the prices: a fuel's, or another market's."""

from dataclasses import replace

from epf_torch.io.parsing import words
from epf_torch.io.parsing.kinds import file_stem, statements
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable


def as_stated(layouts: list[TableLayout]) -> list[TableLayout]:
    """The layouts of one table, with a fuel's prices as covariates and a warning on another market's."""
    said = {table: statements(table) for table in {layout.table for layout in layouts if layout.price}}
    labelled = any(layout.on_request and layout.variant in words.INTRADAY for layout in layouts)
    stated = []
    for layout in layouts:
        if layout.price and not layout.on_request:
            layout = _with_fuel(layout, said[layout.table])
            layout = layout if labelled else _with_market(layout, said[layout.table])
        stated.append(layout)
    return stated


def _with_fuel(layout: TableLayout, said: list[str]) -> TableLayout:
    table, stem = layout.table, file_stem(layout.table)
    label = next(iter(words.FUEL.among([*said, stem])), "")
    if not label or layout.zone or table.options.asks_for(layout.price):
        return layout
    if words.POWER.among([*said, stem, layout.price]) or _has(table, words.FUEL):
        return layout
    name = words.covariate_name(f"{words.FUEL.found_in(label)} {layout.price}")
    if label in said:
        remark = f"it says '{label}', so '{layout.price}' is read as the covariate {name}."
        return replace(layout, price="", covariates={**layout.covariates, name: layout.price}, remark=remark)
    fuel = words.FUEL.found_in(stem)
    remark = f"its name suggests {fuel}, and yet '{layout.price}' is read as the power price."
    return replace(layout, guessed=True, variant=layout.variant or name, remark=remark)


def _with_market(layout: TableLayout, said: list[str]) -> TableLayout:
    names = [*said, file_stem(layout.table), layout.price]
    if not layout.price or any(text in words.DAY_AHEAD and text not in words.PREDICTED for text in names):
        return layout
    other, named = words.INTRADAY.among(names), layout.table.options.covariates
    if not _has(layout.table, words.PREDICTED):
        other += [text for text in said if text in words.PREDICTED and text not in words.ACTUAL]
    intended = set(words.DAY_AHEAD.among(named)) - set(words.PREDICTED.among(named))  # as the earlier price
    if other and not intended:
        warning = f"it says '{other[0]}', so these may not be the day-ahead auction's prices."
        return replace(layout, remark=f"{layout.remark} {warning}".strip())
    return replace(layout, real_time=layout.real_time or any(text in words.REAL_TIME for text in said))


def _has(table: RawTable, names: words.Words) -> bool:
    """Whether a column is named so. What the title says may then be about that column."""
    return any(column in names and column not in words.LABEL for column in table.columns)
