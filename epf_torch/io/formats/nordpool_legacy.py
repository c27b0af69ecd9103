"""Nord Pool's former yearly files for Elspot and N2EX: HTML named .xls, or re-saved as CSV or Excel."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

from epf_torch.io.bidding_zones import CET, EUROPE, zone_named
from epf_torch.io.parsing.hours import is_time_of_day
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.numbers import holds_numbers
from epf_torch.io.parsing.roles import is_clutter
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.timing import Timing, date_columns
from epf_torch.io.parsing.words import currency_in, fold, price_unit

NAME = "Nord Pool legacy"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    title = fold(table.title)
    british = "n2ex" in title or bool(table.find("uktime") and table.find("cet.*"))
    if not (
        re.search("(?:elspot|n2ex).*prices", title) or british or (table.find("sys") and table.find("hours"))
    ):
        return
    if not (days := date_columns(table)):
        return
    hours = [column for column in table.columns if all(map(is_time_of_day, table.sample(column) or [""]))]
    # N2EX gives each hour in UK time too. The date goes with CET, the hours that start at 00.
    hours.sort(key=lambda column: ("cet" not in fold(column), not table.sample(column)[0].startswith("00")))
    currency = currency_in(PurePath(table.sheet.file).name)
    layout = TableLayout(
        replace(table, decimal=","),
        Timing((days[0],), tuple(hours[:1]), usual="d-m"),
        unit=price_unit(table.title) or (f"{currency}/MWh" if currency else ""),
        clock=CET,
        zone=EUROPE,
    )
    prices = [column for column in table.columns if holds_numbers(table, column) and column not in days]
    if british:
        prices = [column for column in prices if zone_named(column)] or prices[-1:]
    for column in prices:
        if british or not is_clutter(table, column):
            yield replace(layout, price=column, area="GB" if british else column)
