"""OMIE's daily marginalpdbc files, whose unnamed columns are year, month, day, period, Portugal, Spain."""

import re
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import pandas as pd

from epf_torch.io.bidding_zones import CET, EUROPE
from epf_torch.io.parsing.dates import Stamps
from epf_torch.io.parsing.hours import whole_days
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.numbers import numbers
from epf_torch.io.parsing.table import RawTable

NAME = "OMIE marginalpdbc"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    if not _is_marginalpdbc(table):
        return
    first = next((row for row in table.cells[:3].to_numpy() if any(map(_is_year, row))), ())
    years = [at for at, cell in enumerate(first) if _is_year(cell)]
    if not years or len(columns := table.columns[years[0] : years[0] + 6]) < 6:
        raise table.error("its rows should give year, month, day, period and two prices. Download it again.")
    *when, portugal, spain = columns
    marks = table.text(when[0]).str.fullmatch(r"(?i)\*|marginalpdbc")
    marks.iloc[0] |= table.text(when[0]).iloc[0] == "0"  # the header that pandas writes
    table = table.where(~marks)

    def times(rows: RawTable) -> Stamps:
        year, month, day, period = (numbers(rows, column) for column in when)
        digits = np.nan_to_num(year * 10000 + month * 100 + day).astype(int).astype(str)
        days = pd.to_datetime(digits, format="%Y%m%d", errors="coerce")
        if (bad := days.isna() | ~(period >= 1)).any():
            raise rows.error(
                "it should begin with year, month, day and period. Download the file again.",
                int(bad.argmax()),
            )
        return whole_days(rows, days, period, CET)

    number = re.search(r"\.(\d+)$", table.sheet.file)
    revision = int(number[1]) if number else None
    for area, column in (("Spain", spain), ("Portugal", portugal)):
        yield TableLayout(table, times, column, area=area, unit="EUR/MWh", zone=EUROPE, revision=revision)


def _is_year(cell: object) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d([.,]0)?", str(cell)))


def _is_marginalpdbc(table: RawTable) -> bool:
    """Whether the format's name heads the table or, over unnamed columns, is a first row's or the file's."""
    unnamed = all(re.fullmatch(r"(?i)(?:column |unnamed: )?\d+", column) for column in table.columns)
    beside = [PurePath(table.sheet.file).name, str(table.sheet.cells[:10].to_numpy())] if unnamed else []
    return "marginalpdbc" in " ".join([table.title, *table.columns, *beside]).lower()
