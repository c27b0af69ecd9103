"""ERCOT's day-ahead and real-time settlement point prices: the yearly workbooks and the CSVs."""

from collections.abc import Iterator
from dataclasses import replace

from epf_torch.io.bidding_zones import US_CENTRAL
from epf_torch.io.parsing.dates import Stamps
from epf_torch.io.parsing.hours import day_and_hour, within_hours
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable

NAME = "ERCOT"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    day, hour, price = map(table.find, ("deliverydate", "hourending|deliveryhour", "settlementpointprice"))
    flag, quarter = table.find("repeatedhourflag", "dstflag"), table.find("deliveryinterval")

    def times(rows: RawTable) -> Stamps:
        found = day_and_hour(rows, day, hour, "m/d", ending=True)
        found = within_hours(rows, found, quarter, 4) if quarter else found
        if not flag:
            return found
        # Whatever the flag is called, Y marks the second pass, in standard time.
        return replace(found, later=rows.text(flag).str.match("(?i)y|true").to_numpy(dtype=float))

    if not (day and hour and price):
        return
    layout = TableLayout(
        table,
        times,
        price,
        by=table.find("settlementpoint(?:name)?"),
        real_time=bool(quarter),
        unit="USD/MWh",
        clock=US_CENTRAL.clock,
        zone=US_CENTRAL,
    )
    kind = table.find("settlementpointtype")
    if not kind or not (weighted := table.text(kind).str.upper().str.endswith("EW")).any():
        yield layout
        return
    if not weighted.all():
        yield replace(layout, table=table.where(~weighted))
    yield replace(layout, table=table.where(weighted), variant="LZEW", on_request=not weighted.all())
