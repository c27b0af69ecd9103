"""PJM Data Miner's hourly LMPs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from epf_torch.io.bidding_zones import US_EASTERN
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable

NAME = "PJM"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    time = table.find("datetimebeginningutc", "datetimebeginningept")
    prices = table.matching("totallmp(?:da|rt)")
    if not (time and prices):
        return
    if current := table.find("rowiscurrent"):
        table = table.where(~table.text(current).str.fullmatch("(?i)false|falsch|0"))
    layout = TableLayout(
        table,
        partial(stamps, column=time, usual="m/d"),
        table.find("totallmpda") or prices[0],
        by=table.find("pnodename", "pnodeid"),
        real_time=not table.find("totallmpda"),
        unit="USD/MWh",
        zone=US_EASTERN,
        revision=table.find("versionnbr") or None,
    )
    yield layout
    if (real_time := table.find("totallmprt")) and not layout.real_time:
        yield replace(layout, price=real_time, variant=real_time, on_request=True, real_time=True)
