"""File formats, recognised by content. Each module here is one, and is found without being listed.

A module has a ``NAME`` and a generator ``layouts(table)``, which yields nothing for a table that is not its
own. A general format sets ``ORDER`` to 2 or more, to be tried after the operators' formats. An operator whose
files a general format reads needs no module, only a line in :mod:`epf_torch.io.parsing.operators`.
"""

import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType

from epf_torch.errors import InputError
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.numbers import holds_numbers
from epf_torch.io.parsing.operators import as_published, operator_of
from epf_torch.io.parsing.sources import NoTableError
from epf_torch.io.parsing.statements import as_stated
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.words import covariate_name

_GENERAL = 2


@cache
def _formats() -> list[ModuleType]:
    modules = [import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
    return sorted(modules, key=lambda module: getattr(module, "ORDER", 0))


def recognise(table: RawTable) -> tuple[str, list[TableLayout]]:
    """The name of the first format that knows the table, and what it finds there."""
    if table.cells.empty:
        raise NoTableError(f"{table.name} has no rows. Check the export.")
    for module in _formats():
        if layouts := list(module.layouts(table)):
            if getattr(module, "ORDER", 0) >= _GENERAL and (operator := operator_of(table)):
                return operator.name, as_stated(list(as_published(layouts, operator)))
            return module.NAME, as_stated([_with_added_forecasts(layout) for layout in layouts])
    raise NoTableError(
        f"{table.name} has no column of prices or other numbers among {', '.join(table.columns[:8])}."
    )


def is_operators(table: RawTable) -> bool:
    """Whether a table is in an operator's own format."""
    modules = (module for module in _formats() if getattr(module, "ORDER", 0) == 0)
    try:
        found = (layout for module in modules for layout in module.layouts(table))
        return bool(operator_of(table)) or any(layout.zone for layout in found)
    except InputError:
        return True  # the format knows it, and has found a fault


def _with_added_forecasts(layout: TableLayout) -> TableLayout:
    """Columns of forecasts that a user has added to an operator's price file are covariates too."""
    if not layout.price or layout.zone is None or layout.per_interval:
        return layout
    table = layout.table
    added = {covariate_name(column): column for column in table.matching(".*forecast.*")}
    added = {name: column for name, column in added.items() if holds_numbers(table, column)}
    return replace(layout, covariates={**added, **layout.covariates})
