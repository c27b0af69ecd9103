"""CAISO's OASIS price reports, which interleave prices with their components."""

import re
from collections.abc import Iterator
from functools import partial

from epf_torch.io.bidding_zones import US_PACIFIC
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable

NAME = "CAISO OASIS"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    time, kind = table.find("intervalstarttimegmt"), table.find("lmptype")
    price = table.find("mw", "prc", "value")
    run = table.find("marketrunid")
    if time and kind and price:
        rows = table.where(table.text(kind).str.fullmatch(r"(?i)lmp\W*"))
        if rows.cells.empty:
            raise table.error(f"it has only components of the price: no row's {kind} is LMP.")
        yield TableLayout(
            rows,
            partial(stamps, column=time),
            price,
            by=table.find("node", "nodeid"),
            real_time=any(re.match("(?i)rt|hasp", cell) for cell in table.sample(run)) if run else False,
            unit="USD/MWh",
            zone=US_PACIFIC,
        )
