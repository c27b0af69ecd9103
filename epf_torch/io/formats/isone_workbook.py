"""ISO New England's yearly SMD workbooks: one sheet for the hub, and one for each zone."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epf_torch.io.bidding_zones import US_EASTERN
from epf_torch.io.parsing.dates import Stamps
from epf_torch.io.parsing.hours import day_and_hour
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable

NAME = "ISO-NE workbook"

_RENAMED = {"SEMASS": "SEMA", "WCMASS": "WCMA", "NEMASSBOST": "NEMA"}
_COVARIATES = {
    "load": ("systemload|sysload", "rtdemand|demand"),
    "dry_bulb_f": ("drybulb",),
    "dew_point_f": ("dewpoint|dewpnt",),
}


def layouts(table: RawTable) -> Iterator[TableLayout]:
    day, hour, price = map(table.find, ("date", "hrend|hour", "dalmp"))
    if not (day and hour and price and table.find("dademand|dademd|daec|hrend")):
        return
    times = partial(day_and_hour, day=day, hour=hour, usual="m/d", ending=True)
    sheet = table.sheet.name if table.sheet.name.isupper() else ""
    day_ahead = TableLayout(
        table,
        times,
        price,
        area=_RENAMED.get(sheet, sheet),
        covariates={name: found for name, names in _COVARIATES.items() if (found := table.find(*names))},
        unit="USD/MWh",
        clock=US_EASTERN.clock,
        zone=US_EASTERN,
        padding=_made_up,
    )
    yield day_ahead
    if real_time := table.find("rtlmp"):
        yield replace(day_ahead, price=real_time, variant=real_time, on_request=True, real_time=True)


def _made_up(stamps: Stamps) -> np.ndarray:
    """To give the short day 24 rows, ISO-NE inserts an hour ending 02 between the true ones."""
    following = stamps.wall + pd.Timedelta(hours=1)
    skipped = following.tz_localize(
        US_EASTERN.clock, ambiguous=np.ones(len(following), bool), nonexistent="NaT"
    )
    days = stamps.wall.normalize()
    return skipped.isna() & (days.value_counts().reindex(days).to_numpy() == 24)
