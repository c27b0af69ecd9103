"""Sort the other columns of an ordinary table into prices, covariates, labels and bookkeeping."""

import re
from collections.abc import Sequence

import numpy as np

from epf_torch.io.bidding_zones import zone_named
from epf_torch.io.parsing import words
from epf_torch.io.parsing.dates import is_clock_suffix
from epf_torch.io.parsing.numbers import holds_numbers
from epf_torch.io.parsing.table import RawTable

_MAX_VARIANTS = 12  # of one place's price; a column with more labels names the places
_LEFT_OVER = 10  # a label explains repeated times if it leaves at most one in so many
_MARKET = words.Words(whole="day.?ahead da dam mgp spot elspot sdac real.?time rt rtm intraday")


def is_price(column: str) -> bool:
    """Whether a name says that its column holds a price of electricity, or a part of one."""
    if column in words.FUEL or "forecast" in words.spaced(column):
        return False
    if column in words.PRICE or column in words.PLAIN_PRICE or words.price_unit(column):
        return "volum" not in words.spaced(column)
    named = words.currency_in(column) or zone_named(column) or column in words.AUCTION
    return bool(named) and words.without_unit(column) not in words.QUANTITY


def neighbour_name(column: str, table: RawTable) -> str:
    """``price_<zone>`` if a column of prices is named after a zone or a place, or else nothing.

    Any other name might be that of a price worked out from the table's own, or of one that comes out later.
    """
    if column.startswith("price_") and column in table.sheet.facts.get("covariates", ()):
        return column  # a frame that this package made
    place = words.spaced(words.without_price(column))
    if place in words.COMPONENT or place in words.REAL_TIME or "intraday" in place:
        return ""
    zone = zone_named(column)
    if column in words.PRICE and place in words.PLACE and place not in words.AUCTION:
        return f"price_{place.replace(' ', '_')}"
    if zone and re.fullmatch(r"price_\w+", column) and zone_named(place):
        return column.lower()
    return f"price_{words.spaced(zone.code).replace(' ', '_')}" if zone else ""


def is_clutter(table: RawTable, column: str) -> bool:
    """Whether a column of numbers only counts rows, repeats the calendar or identifies something."""
    if column in words.QUANTITY or column in words.PRICE:
        return False
    return column in words.BOOKKEEPING or column in words.END or counts_rows(table, column)


def counts_rows(table: RawTable, column: str) -> bool:
    """Whether a column holds each row's number, in any order."""
    if not all(cell.isdecimal() for cell in table.sample(column)):
        return False
    cells = table.text(column)
    if len(cells) < 3 or not cells.str.fullmatch(r"\d{1,9}").all():
        return False
    values = np.sort(cells.astype(int).to_numpy())
    return bool(values[0] <= 1 and (np.diff(values) == 1).all())


def second_label(table: RawTable, keys: list[str], values: list[str], skip: Sequence[str]) -> str:
    """The column of text that tells apart rows which share ``keys`` and differ in ``values``, if any."""
    varied = [c for c in table.columns if c not in (*keys, *skip) and len(set(table.sample(c))) > 1]
    few = [c for c in varied if not holds_numbers(table, c) and table.cells[c].nunique() <= _MAX_VARIANTS]
    if not few or not values:
        return ""
    rows = table.cells.drop_duplicates([*keys, *values])
    if 50 * (repeated := rows.duplicated(keys).sum()) <= max(len(rows), 200):  # a repeated hour, at most
        return ""
    return next((c for c in few if rows.duplicated([*keys, c]).sum() <= repeated / _LEFT_OVER), "")


def _names_a_market(table: RawTable, column: str) -> bool:
    """Whether a column only says which market this is, as ``DayAhead`` does, and not which place."""
    labels = set(table.sample(column))
    return len(labels) == 1 and any(label in _MARKET for label in labels)


def label_column(table: RawTable, time_columns: Sequence[str], skip: Sequence[str] = ()) -> str:
    """The column that says which zone or node a row belongs to, if there is one."""
    others = [c for c in table.columns if c not in (*time_columns, *skip) and table.sample(c)]
    others = [column for column in others if not all(map(is_clock_suffix, table.sample(column)))]
    texts = [column for column in others if not holds_numbers(table, column)]
    named = [column for column in texts if column in words.LABEL and not _names_a_market(table, column)]
    zones = [column for column in texts if all(map(zone_named, set(table.sample(column))))]

    def rank(column: str) -> tuple[int, bool]:
        labels = table.cells[column].unique()
        return len(labels), len(zones + named) > 1 and table.options.asks_for(*labels)

    label = max(zones + named, key=rank, default="")
    ids = [column for column in others if column in words.LABEL or column in words.IDENTIFIER]
    if not (texts or ids):
        return label

    def repeats(*columns: str) -> int:
        return int(table.cells.duplicated([*time_columns, *filter(None, columns)]).sum())

    if (repeated := repeats(label)) <= len(table.cells) // 5:
        return label
    prices = [column for column in others if column not in texts and is_price(column)]
    if prices and repeats(label, *prices) == repeated:
        return label  # the rows differ in something else, such as the side of a trade
    few = [column for column in (*texts, *ids) if table.cells[column].nunique() <= len(table.cells) // 2]
    few.sort(key=lambda column: not table.options.asks_for(*table.cells[column].unique()))
    return next((column for column in few if repeats(column) <= repeated // _LEFT_OVER), label)
