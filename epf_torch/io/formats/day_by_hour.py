"""A column for each hour or period, as in EPEX SPOT's auction files. The date may stand in the title."""

from collections.abc import Iterator

from epf_torch.io.formats import ordinary
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.shapes import hours_across
from epf_torch.io.parsing.table import RawTable

NAME = "day by hour"
ORDER = 2


def layouts(table: RawTable) -> Iterator[TableLayout]:
    if long := hours_across(table):
        yield from ordinary.layouts(long)
