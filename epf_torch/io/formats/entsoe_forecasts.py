"""Load, wind and solar from ENTSO-E's Transparency Platform: day-ahead forecasts and actual values."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath

from epf_torch.io.bidding_zones import EUROPE
from epf_torch.io.parsing.dates import clock_named, stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.words import fold, spaced

NAME = "ENTSO-E load and generation"
ORDER = 1  # after the prices, to which a user may have added such columns

_QUANTITIES = {
    "load": "load{}",
    "offshore": "wind{}+offshore",
    "onshore": "wind{}+onshore",
    "solar": "solar{}",
    "scheduledgeneration": "generation_forecast",
}


def layouts(table: RawTable) -> Iterator[TableLayout]:
    time = table.find("mtu.*", "time(?:cet|utc|eet|wet).*")
    megawatts = [column for column in table.columns if re.search(r"(?i)[\[(]MW[\])]", column)]
    if not (time and clock_named(time) and megawatts) or table.find(".*price.*"):
        return
    late = [column for column in megawatts if re.search("intraday|current|consumption", fold(column))]
    for rows, subject in _by_production_type(table):
        for column in megawatts:
            if column not in late and (name := _name(rows, column, subject)):
                area = re.search(r"(?i)(?:BZN|CT[AY]|MBA)\|.*|(?<=[-/] )[\w .]+ \([A-Z]{2}\)$", column)
                yield TableLayout(
                    rows,
                    partial(stamps, column=time, usual="d/m"),
                    area=area[0] if area else "",
                    by=table.find("area"),
                    covariates={name: column},
                    zone=EUROPE,
                    remark="its intraday and current forecasts come after the auction and are left out."
                    * bool(late),
                )


def _by_production_type(table: RawTable) -> Iterator[tuple[RawTable, str]]:
    """Groups of rows, each with the text that says what they hold where the columns' names don't."""
    if kind := table.find("(?:production)?type"):
        for value in table.text(kind).unique():
            yield table.where(table.text(kind) == value), value
    else:
        name = f"{table.title} {PurePath(table.sheet.file).name}"
        yield table, re.sub("total load|wind (?:and )?solar", "", spaced(name))


def _name(table: RawTable, column: str, subject: str) -> str:
    unnamed = column in table.matching("dayahead|actual|generation")
    text = fold(subject if unnamed else column)
    quantity = next((name for word, name in _QUANTITIES.items() if word in text), "")
    if unnamed and not quantity and not table.find("(?:production)?type"):
        raise table.error(
            "nothing says whether this is solar, onshore or offshore generation. "
            "Put SOLAR, ONSHORE or OFFSHORE in the file's name, as the platform does."
        )
    return quantity.format("_forecast" if "dayahead" in fold(column) else "")
