"""This package's own forecasts.csv, read as its actual prices or, before there are any, its forecasts."""

from collections.abc import Iterator
from functools import partial

from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable

NAME = "forecasts.csv"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    time, forecast, actual = map(table.find, ("timestamp", "forecast", "actual"))
    if time and forecast and actual and not table.find("price"):
        usual = actual if table.sample(actual) else forecast
        for column in (actual, forecast):
            times = partial(stamps, column=time)
            yield TableLayout(table, times, column, variant=column, on_request=column != usual)
