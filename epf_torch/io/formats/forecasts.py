"""This package's own forecasts.csv, read as its actual prices or, before there are any, its forecasts."""

from collections.abc import Iterator
from functools import partial

from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import Layout
from epf_torch.io.parsing.table import Table

NAME = "forecasts.csv"


def layouts(table: Table) -> Iterator[Layout]:
    time, forecast, actual = map(table.find, ("timestamp", "forecast", "actual"))
    if time and forecast and actual and not table.find("price"):
        usual = actual if table.sample(actual) else forecast
        for column in (actual, forecast):
            yield Layout(
                table, partial(stamps, column=time), column, variant=column, on_request=column != usual
            )
