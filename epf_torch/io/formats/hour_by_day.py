"""A column for each day, with the hours running down. Or one for each time, and a row for each series."""

from collections.abc import Iterator

from epf_torch.io.formats import ordinary
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.shapes import days_across
from epf_torch.io.parsing.table import RawTable

NAME = "hour by day"
ORDER = 3


def layouts(table: RawTable) -> Iterator[TableLayout]:
    if long := days_across(table):
        yield from ordinary.layouts(long)
