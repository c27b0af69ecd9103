"""AEMO's PRICE_AND_DEMAND and NEMWeb files. Stamps mark the end of each interval, at UTC+10 all year."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from epf_torch.io.bidding_zones import AUSTRALIA
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable

NAME = "AEMO"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    time, price, demand = table.find("settlementdate"), table.find("rrp"), table.find("totaldemand")
    if time and price:
        if intervention := table.find("intervention"):  # a second run of the dispatch, which sets no price
            table = table.where(table.text(intervention) != "1")
        layout = TableLayout(
            table,
            partial(stamps, column=time, usual="d/m", ends=True),
            price,
            by=table.find("region", "regionid"),
            covariates={"load": demand} if demand else {},
            real_time=True,
            unit="AUD/MWh",
            clock=AUSTRALIA.clock,
            zone=AUSTRALIA,
        )
        yield layout
        for other in table.matching("(?:raise|lower)[a-z0-9]+rrp|rop"):  # of reserves, and before overrides
            yield replace(layout, price=other, variant=other, on_request=True)
