"""Open-Meteo's weather as CSV or JSON, whose times are on the clock that its location states."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from epf_torch.io.parsing import words
from epf_torch.io.parsing.dates import Stamps, clock_named, stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.numbers import holds_numbers
from epf_torch.io.parsing.table import RawTable

NAME = "Open-Meteo"

_OF_THE_HOUR_BEFORE = words.Words(
    "radiation irradiance precipitation rain showers snowfall gusts sunshine evapo"
)
_LOCATION = "latitude|longitude|elevation|utcoffsetseconds|locationid|generationtimems"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    if not (time := table.find("time")) or not (location := _location(table)):
        return
    if not re.fullmatch(r"-?\d{1,5}", offset := location["utc_offset_seconds"]):
        raise table.error(f"its utc_offset_seconds, '{offset[:20]}', is not a number. Download it again.")
    price = table.find("price")  # which a user has added
    skipped = (time, price, *table.matching(_LOCATION))
    columns = [column for column in table.columns if column not in skipped and holds_numbers(table, column)]
    hourly = any(":" in cell or cell.isdecimal() for cell in table.sample(time))
    by = table.find("locationid") or table.find("latitude")
    minutes, clock = int(offset) / 60 if hourly else None, clock_named(location.get("timezone", ""))
    times = partial(_times, column=time, minutes=minutes, clock=clock)
    if price:
        yield TableLayout(table, partial(times, ends=False), price, unit=words.price_unit(price))
    for ends in (False, True):
        names = {
            words.covariate_name(column.partition(" (")[0]): column
            for column in columns
            if ends == (hourly and column in _OF_THE_HOUR_BEFORE and "instant" not in column)
        }
        if names:
            yield TableLayout(table, partial(times, ends=ends), by=by, covariates=names)


def _location(table: RawTable) -> dict[str, str]:
    """The values that the document gives, or the first row of the small table above."""
    found = {key: str(value) for key, value in table.sheet.facts.items()}
    found |= {column: table.text(column).iloc[0] for column in table.matching("utcoffsetseconds|timezone")}
    rows = [] if table.sheet.named else table.sheet.cells.iloc[:5].to_numpy().tolist()
    for names, values in pairwise(rows):
        if "utc_offset_seconds" in (names := [name.lower() for name in names]):
            found = dict(zip(names, values, strict=True))
    return found if "utc_offset_seconds" in found else {}


def _times(rows: RawTable, column: str, minutes: float | None, clock: str | None, ends: bool) -> Stamps:
    """One offset holds for the whole file, across clock changes too."""
    found = stamps(rows, column, ends=ends)
    if minutes is None or found.clock == "UTC":  # days, or Unix time
        return found
    return replace(found, offset=np.full(len(found.wall), minutes), clock=clock)
