"""Columns of numbers on a clock, for readers of tables other than prices."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from epf_torch.io.assemble.choosing import Choice
from epf_torch.io.assemble.parts import market_clock, on_market_clock, read_part
from epf_torch.io.parsing.clocks import row_widths
from epf_torch.io.parsing.dates import Stamps
from epf_torch.io.parsing.finding import find_tables
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.sheets import read_sheets
from epf_torch.io.parsing.sources import Budget, NoTableError, open_sources
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.timing import stated_clock


def tables_in(path: str | Path, options: Options, notes: list[str]) -> list[RawTable]:
    """The tables of a file or an archive."""
    budget, tables = Budget(options.max_megabytes), []
    for source in open_sources([path], budget, notes):
        for sheet in read_sheets(source, budget):
            try:
                tables += find_tables(sheet, options, notes)
            except NoTableError:
                continue
    return tables


def timed_columns(
    table: RawTable, times: Callable[[RawTable], Stamps], columns: Mapping[str, str], zone: str = ""
) -> tuple[pd.DataFrame, bool]:
    """``columns`` under their new names, by the start of each row's interval, and whether the clock is known.

    Times that name no clock stay as they are written, unless their periods are numbered.
    """
    layout = TableLayout(table, times, covariates=columns, clock=stated_clock(table))
    part, options = read_part(Choice(layout, zone)), table.options
    found = part.stamps
    numbered = found.day is not None and options.timezone
    if found.offset is None and not (part.file_clock or options.file_timezone or numbered):
        starts = found.wall - row_widths(found.wall, ends=True) if found.ends else found.wall
        return part.values.set_axis(starts), True
    clock, known = market_clock([part], options, table.notes)
    return on_market_clock(replace(part, issued=None), clock, known).values, known
