"""ISO New England's daily CSV of all nodes, with its "C", "H" and "D" rows."""

from collections.abc import Iterator
from functools import partial

from epf_torch.io.bidding_zones import US_EASTERN
from epf_torch.io.parsing.hours import day_and_hour
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable

NAME = "ISO-NE daily"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    day, hour, price = map(table.find, ("date.*", "hourending.*", "locationalmarginalprice.*"))
    if not (day and hour and price):
        return
    if kind := table.find("hh?"):
        table = table.where(table.text(kind).str.match("[Dd]"))
    numbered = str(table.options.series).isdecimal()
    yield TableLayout(
        table,
        partial(day_and_hour, day=day, hour=hour, usual="m/d", ending=True),
        price,
        by=table.find("locationid.*" if numbered else "locationname.*", "location.*"),
        unit="USD/MWh",
        clock=US_EASTERN.clock,
        zone=US_EASTERN,
    )
