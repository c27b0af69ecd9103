"""ENTSO-E's XML documents of prices, load, wind and solar, and the prices in its File Library."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epf_torch.io.bidding_zones import CET, EUROPE, zone_named
from epf_torch.io.named import QUARTER_HOURS_FROM
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.sources import NoTableError
from epf_torch.io.parsing.table import RawTable

NAME = "ENTSO-E"

_CONTRACTS = {"A01": "", "A07": "Intraday", "dayahead": ""}
_GENERATION = {"B16": "solar{}", "B18": "wind{}+offshore", "B19": "wind{}+onshore"}
_PROCESSES = {"A01": "_forecast", "A16": ""}


def layouts(table: RawTable) -> Iterator[TableLayout]:
    if {"document", "psr_type", "domain", "start", "value"} <= set(table.columns):
        names = {code: zone.code for code in table.cells["domain"].unique() if (zone := zone_named(code))}
        table = replace(table, cells=table.cells.assign(domain=table.cells["domain"].replace(names)))
        layout = TableLayout(table, partial(stamps, column="start"), by="domain", zone=EUROPE)
        if (table.cells["document"] == "A44").any() or (table.cells["currency"] != "").any():
            yield from _auctions(replace(layout, price="value"), "contract", "minutes")
        else:
            yield from _quantities(layout)
        return
    time, price, step = map(table.find, ("datetime(?:utc)?", "price", "resolutioncode"))
    if time and price and step and (by := table.find("areadisplayname", "areaname", "mapcode", "areacode")):
        by = table.find("(?:area)?mapcode") or by
        revision = table.find("updatetime(?:utc)?") or None
        times = partial(stamps, column=time, usual="d/m")
        layout = TableLayout(table, times, price, by=by, clock="UTC", zone=EUROPE, revision=revision)
        yield from _auctions(layout, table.find("contracttype"), step)


def _auctions(layout: TableLayout, contract: str, step: str) -> Iterator[TableLayout]:
    """The coupled day-ahead auction, and on request each of the others."""
    table = layout.table
    columns = {"contract": contract, "sequence": table.find("sequence"), "currency": table.find("currency")}
    keys = pd.DataFrame(
        {name: table.text(column) if column else "" for name, column in columns.items()}, table.cells.index
    )
    contracts = {text: text.lower().replace("-", "").replace(" ", "") for text in keys["contract"].unique()}
    contracts = {
        text: _CONTRACTS.get(text, _CONTRACTS.get(folded, text)) for text, folded in contracts.items()
    }
    keys["contract"] = keys["contract"].map(contracts)
    later = keys["sequence"].str.contains(r"[2-9]") | ((keys["contract"] != "") & (keys["sequence"] != ""))
    keys["sequence"] = ("Sequence " + keys["sequence"]).where(later, "")
    usual = ((keys["contract"] == "") & ~later).to_numpy()
    keys["step"] = ""
    keys.loc[usual, "step"] = _second_steps(replace(layout, table=table.where(usual)), step)
    groups = keys.groupby(list(keys), sort=False).indices
    names = {key: " ".join(filter(None, (key[0], key[1], key[3]))) for key in groups}
    others = ", ".join(filter(None, dict.fromkeys(names.values())))
    remark = f"the coupled day-ahead auction is read. Other auctions fill no gaps: {others}." * bool(others)
    for key, rows in groups.items():
        yield replace(
            layout,
            table=replace(table, cells=table.cells.iloc[rows]),
            variant=names[key],
            on_request=bool(names[key]),
            unit=f"{key[2]}/MWh" if key[2] else "",
            remark="" if names[key] else remark,
        )


def _second_steps(layout: TableLayout, step: str) -> np.ndarray:
    """Where a zone's day comes in two steps, a name for the rows of the one that is another auction's."""
    table = layout.table
    steps = table.text(step)
    if steps.nunique() < 2:
        return np.full(len(steps), "")
    utc = layout.times(table).wall
    days = utc.tz_localize("UTC").tz_convert(CET).tz_localize(None).normalize()
    coupled = pd.Series(steps.str.contains("15").to_numpy() == (days >= QUARTER_HOURS_FROM))
    beside = coupled.groupby([table.text(layout.by).to_numpy(), days]).transform("any")
    return np.where(beside & ~coupled, steps.str.replace(r"^\D*(\d+).*", r"\1 minutes", regex=True), "")


def _quantities(layout: TableLayout) -> list[TableLayout]:
    cells, found = layout.table.cells, []
    for (document, process, source), rows in cells.groupby(["document", "process", "psr_type"]):
        name = "load{}" if document == "A65" else _GENERATION.get(source, "")
        if name and process in _PROCESSES:
            covariates = {name.format(_PROCESSES[process]): "value"}
            found.append(replace(layout, table=replace(layout.table, cells=rows), covariates=covariates))
    if not found:
        raise NoTableError(
            f"{layout.table.name} holds no prices, nor day-ahead or actual load, wind or solar."
        )
    return found
