"""Replies of the Energy-Charts API: prices, and forecasts of load, wind and solar."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from epf_torch.io.bidding_zones import EUROPE
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.words import fold, price_unit

NAME = "Energy-Charts JSON"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    if not (time := table.find("unixseconds")):
        return
    facts = {fold(key): str(value) for key, value in table.sheet.facts.items()}
    layout = TableLayout(table, partial(stamps, column=time), zone=EUROPE)
    if price := table.find("price"):
        yield replace(layout, price=price, unit=price_unit(facts.get("unit", "")))
    elif values := table.find("forecastvalues"):
        quantity, _, piece = facts.get("productiontype", "power").partition("_")
        kind = "forecast" if fold(facts.get("forecasttype")) == "dayahead" else "intraday"
        yield replace(layout, covariates={f"{quantity}_{kind}+{piece}".removesuffix("+"): values})
