"""OMIE's daily report: the periods run across, and each quantity has a labelled row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from epf_torch.io.bidding_zones import CET, EUROPE
from epf_torch.io.parsing.dates import Stamps, stamps
from epf_torch.io.parsing.hours import parse_period, whole_days
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.spelling import is_date
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.titles import dates_in_name
from epf_torch.io.parsing.words import fold, price_unit

NAME = "OMIE daily report"

_HEADING = "om(?:ie|el)mercado"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    cells = table.sheet.cells
    if table.sheet.named or not 23 < cells.shape[1] < 200 or len(cells) > 100:
        return
    rows: dict[int, list[str]] = dict(zip(cells.index, cells.to_numpy().tolist(), strict=True))
    heading = next((row for row in rows.values() if re.match(_HEADING, fold("".join(row[:2])))), [])
    periods = next((row for row in rows.values() if sum(bool(parse_period(cell)) for cell in row) > 20), [])
    if not (heading and periods):
        return
    days = [cell for cell in heading if is_date(cell)] or dates_in_name(table)
    if not days:
        raise table.error("no cell holds its date. Give the file its original name, or one with the date.")
    title = "\n".join(" ".join(row) for row in takewhile(lambda row: row != periods, rows.values()))
    for line, row in rows.items():
        if label := next((cell for cell in row[:2] if fold(cell).startswith("preciomarginal")), ""):
            first = row.index(label) + 1
            pairs = [pair for pair in zip(periods[first:], row[first:], strict=True) if parse_period(pair[0])]
            cells = pd.DataFrame(pairs, columns=["period", label], index=[line] * len(pairs), dtype="str")
            yield TableLayout(
                replace(table, cells=cells.assign(date=days[-1]), title=title, decimal=","),
                _times,
                label,
                area="Portugal" if "portugu" in fold(label) else "Spain",
                unit="EUR/MWh",
                scale=10 if price_unit(label) == "ct/kWh" else 1,
                zone=EUROPE,
            )


def _times(rows: RawTable) -> Stamps:
    """The periods stand in order, whether they are called 1 to 24 or H1Q1 to H24Q4."""
    return whole_days(rows, stamps(rows, "date", "d/m").wall, np.arange(1, len(rows.cells) + 1), CET)
