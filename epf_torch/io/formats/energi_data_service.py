"""Energinet's Energi Data Service: Elspotprices and its successor DayAheadPrices, as CSV or JSON."""

from collections.abc import Iterator
from functools import partial

from epf_torch.io.bidding_zones import CET, EUROPE
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.words import fold

NAME = "Energi Data Service"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    time = table.find("(?:hour|time)utc", "(?:hour|time)dk")
    prices = sorted(table.matching("(?:spot|dayahead)price(?:eur|dkk)"), key=lambda name: "dkk" in fold(name))
    for column in prices if time else []:
        currency, second = fold(column)[-3:].upper(), column != prices[0]
        yield TableLayout(
            table,
            partial(stamps, column=time),
            column,
            by=table.find("pricearea"),
            variant=currency if second else "",
            on_request=second,
            unit=f"{currency}/MWh",
            clock=CET,
            zone=EUROPE,
        )
