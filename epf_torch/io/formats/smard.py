"""SMARD's exports in German and English: prices, and forecast or actual load and generation."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

from epf_torch.io.bidding_zones import CET, EUROPE, zone_named
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.timing import find_timing
from epf_torch.io.parsing.words import fold

NAME = "SMARD"

_RESOLUTION = r"(?i)\] ?(?:original|berechnete|calculated)"
_QUANTITIES = {
    "load{}": "(?:prognos[a-z]*)?(?:gesamt|total)?(?:netzlast|gridload)",
    "wind{}+offshore": "windoffshore",
    "wind{}+onshore": "windonshore",
    "solar{}": "photovoltai(?:k|cs)",
    "wind_solar{}": "photovoltai(?:kund|csand)wind",
}


def layouts(table: RawTable) -> Iterator[TableLayout]:
    german = table.find("datumvon", "uhrzeit|anfang")
    bare = {column: re.split(r"\s*\[", column)[0] for column in table.columns}
    priced = [column for column in table.columns if re.search(r"(?i)\[(?:€|euro?|\W{1,3})/MWh\]", column)]
    zones = [column for column in priced if zone_named(bare[column])]
    energy = {fold(bare[column]): column for column in table.columns if re.search(r"(?i)\[MWh\]", column)}
    found = {
        name: energy[text] for name, p in _QUANTITIES.items() for text in energy if re.fullmatch(p, text)
    }
    total = energy.get("gesamt") or energy.get("total")
    if total and not found and re.search("verbrauch|consumption", _origin(table)):
        found = {"load{}": total}
    marked = any(re.search(_RESOLUTION, column) for column in table.columns)
    if not (marked or german or table.find("startdate|timeofday")) or not (zones or (found and not priced)):
        return
    if len(found.keys() - {"load{}"}) > 1:
        found.pop("wind_solar{}", None)
    suffix, remark = _kind(table, list(energy)) if found else ("", "")
    layout = TableLayout(
        replace(table, decimal="," if german else "."),
        find_timing(table),
        covariates={name.format(suffix): column for name, column in found.items()},
        per_interval=True,
        unit="EUR/MWh",
        clock=CET,
        zone=EUROPE,
        remark=remark,
    )
    yield from [replace(layout, price=column, area=bare[column]) for column in zones] or [layout]


def _origin(table: RawTable) -> str:
    return fold(f"{table.title} {table.sheet.name} {PurePath(table.sheet.file).name}")


def _kind(table: RawTable, columns: list[str]) -> tuple[str, str]:
    """The suffix of the covariates' names, and a remark. Forecasts and actual values share their headers."""
    origin, names = _origin(table), " ".join(columns)
    if "intraday" in origin:
        return "_intraday", ""
    if re.search("realisiert|actual", origin) or re.search("pump|biomass|erdgas|fossil", names):
        return "", ""
    summed = {"gesamt", "total", "sonstige", "other"} & set(columns)
    if summed or re.search("prognos|forecast", origin + names):
        return "_forecast", ""
    if re.search("residual", names):
        return "_forecast", (
            "it has the columns of the load forecast and is read as known the day before. "
            "If it holds actual values, put 'actual' in the file's name."
        )
    return "", (
        "nothing says whether these are forecasts, so they count as measured. "
        "If they are day-ahead forecasts, put 'forecast' in the file's name."
    )
