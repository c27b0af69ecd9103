"""One row for each day and one column for each hour or period, as in EPEX SPOT's auction files."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epf_torch.io.parsing import words
from epf_torch.io.parsing.hours import day_and_hour, is_time_of_day, parse_period
from epf_torch.io.parsing.layout import Layout
from epf_torch.io.parsing.numbers import numbers
from epf_torch.io.parsing.roles import label_column
from epf_torch.io.parsing.table import Table
from epf_torch.io.parsing.timing import date_columns, stated_clock
from epf_torch.io.zones import CET, EUROPE, zone_named

NAME = "day by hour"
ORDER = 2


def layouts(table: Table) -> Iterator[Layout]:
    labels = {column: re.sub(r" \[.*\]$| \(\d+\)$", "", column) for column in table.columns}
    hours = [column for column, label in labels.items() if parse_period(label) or is_time_of_day(label)]
    if len(hours) < 23 or not (days := [column for column in date_columns(table) if column not in hours]):
        return
    by = label_column(table, days[:1], hours)
    cells = table.cells[list(filter(None, [days[0], by]))]
    cells = cells.iloc[np.arange(len(cells)).repeat(len(hours))].assign(
        hour=pd.array([labels[column] for column in hours], "str")[
            np.tile(np.arange(len(hours)), len(cells))
        ],
        price=np.column_stack([numbers(table, column) for column in hours]).ravel(),
    )
    epex = "epex" in words.fold(table.title) or bool(table.find("deliveryday") and table.find("hour3a.*"))
    layout = Layout(
        replace(table, cells=cells),
        partial(day_and_hour, day=days[0], hour="hour", usual="d/m" if epex else "", ending=epex),
        "price",
        by=by,
        clock=stated_clock(table),
        unit=words.price_unit(f"{table.title} {hours[0]}"),
    )
    if "volume" in words.fold(table.title) and table.title not in words.PRICE:
        layout = replace(layout, price="", covariates={"volume": "price"})
    if epex:
        area = next((part for part in table.title.split(" - ")[1:] if zone_named(part)), "")
        currency = words.currency_in(table.title)
        layout = replace(
            layout, area=area, unit=f"{currency}/MWh" if currency else "", clock=CET, zone=EUROPE
        )
    yield layout
