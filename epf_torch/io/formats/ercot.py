"""ERCOT's day-ahead settlement point prices: the yearly workbook and the daily CSV."""

from collections.abc import Iterator
from dataclasses import replace

from epf_torch.io.parsing.dates import Stamps
from epf_torch.io.parsing.hours import day_and_hour
from epf_torch.io.parsing.layout import Layout
from epf_torch.io.parsing.table import Table
from epf_torch.io.zones import US_CENTRAL

NAME = "ERCOT"


def layouts(table: Table) -> Iterator[Layout]:
    day, hour, price = map(table.find, ("deliverydate", "hourending", "settlementpointprice"))
    flag = table.find("repeatedhourflag", "dstflag")

    def times(rows: Table) -> Stamps:
        found = day_and_hour(rows, day, hour, "m/d", ending=True)
        if not flag:
            return found
        # Whatever the flag is called, Y marks the second pass, in standard time.
        return replace(found, later=rows.text(flag).str.match("(?i)y|true").to_numpy(dtype=float))

    if day and hour and price:
        point = table.find("settlementpoint(?:name)?")
        yield Layout(table, times, price, by=point, unit="USD/MWh", clock=US_CENTRAL.clock, zone=US_CENTRAL)
