"""NYISO's daily files of zonal or generator prices."""

from collections.abc import Iterator
from functools import partial

from epf_torch.io.bidding_zones import US_EASTERN
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable

NAME = "NYISO"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    time, price = table.find("timestamp", "easterndatehour"), table.find("(?:dam)?(?:zonal)?lbmp(?:mwhr)?")
    if time and price:
        # Real-time files have steps of five minutes, and label their ends.
        real_time = bool(table.text(time).str.contains(r"^[^:]*:\d5").any())
        yield TableLayout(
            table,
            partial(stamps, column=time, usual="m/d", ends=real_time),
            price,
            by=table.find("name", "zonename"),
            real_time=real_time,
            unit="USD/MWh",
            clock=US_EASTERN.clock,
            zone=US_EASTERN,
        )
