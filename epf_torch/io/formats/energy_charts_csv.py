"""Energy-Charts' chart exports, which have a row of units under the header."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from epf_torch.io.bidding_zones import CET, EUROPE, zone_named
from epf_torch.io.parsing.dates import Stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.timing import Timing, find_timing
from epf_torch.io.parsing.words import price_unit, without_unit

NAME = "Energy-Charts"

_MEASURED = {
    "load": "last|load",
    "solar": "solar",
    "wind+onshore": "windonshore",
    "wind+offshore": "windoffshore",
}


def layouts(table: RawTable) -> Iterator[TableLayout]:
    auctions = table.matching("dayaheadau[ck]tion.*")
    if not (auctions and table.find("dat(?:e|um)(?:mez|mesz|gmt|cet|cest|utc).*")):
        return
    covariates = {name: column for name, pattern in _MEASURED.items() if (column := table.find(pattern))}
    layout = TableLayout(
        table, partial(_times, find_timing(table)), covariates=covariates, clock=CET, zone=EUROPE
    )
    for column in auctions + table.matching("intraday.*"):
        name = without_unit(column)
        area = re.search(r"\((.*)\)", name)
        special = column not in auctions or "exaa" in name.lower()
        yield replace(
            layout,
            price=column,
            area=area[1] if area and zone_named(area[1]) else "",
            variant=name if special or not (area and zone_named(area[1])) else "",
            on_request=column not in auctions,
            unit=price_unit(column) or "EUR/MWh",
        )


def _times(timing: Timing, rows: RawTable) -> Stamps:
    """The header says MEZ or GMT+1 all year, though the times follow summer time."""
    found = timing(rows)
    return replace(found, clock=CET) if found.clock == "Etc/GMT-1" else found
