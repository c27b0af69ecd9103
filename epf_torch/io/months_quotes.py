"""Read quotes of futures: a delivery period, a block and a price, and perhaps when they were issued."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, require
from epf_torch.io.parsing import words
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.numbers import numbers
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.sheets import Sheet, frame_sheet, read_sheets
from epf_torch.io.parsing.sources import Budget, open_sources
from epf_torch.io.parsing.table import RawTable

# Each column's names, in lower case and without punctuation.
_COLUMNS = {
    "contract": "contract|product|delivery(period)?|period",
    "first": "first(day)?|start|from|deliverystart",
    "last": "last(day)?|end|to|deliveryend",
    "price": "price|settle(ment)?(price)?|close|quote",
    "block": "block|load(type)?|profile",
    "issued": "issued|trad(e|ing)(date|day)|date",
    "zone": "zone",
}
_BLOCKS = {"": "base", "base": "base", "peak": "peak", "onpeak": "peak", "offpeak": "off_peak"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"(?P<year>(?:20)?\d\d)"
_CONTRACTS = (
    rf"(?P<name>{'|'.join(_MONTHS)})[a-z]* ?{_YEAR}",
    rf"q(?P<quarter>[1-4]) ?{_YEAR}",
    rf"{_YEAR} ?q(?P<quarter>[1-4])",
    rf"(?:cal|yr?|year) ?{_YEAR}",
    r"(?P<year>20\d\d)(?: (?P<month>0[1-9]|1[0-2])(?: 01)?)?",  # a spreadsheet turns Mar-27 into a date
)
_CLOSE = pd.Timedelta(hours=20)  # when a quote of a day without a time is out


def read_quotes(source: Any, timezone: str | None, options: Options | None = None) -> pd.DataFrame:
    """The quotes in a file or a frame.

    Columns: ``contract``, the ``first`` and ``last`` delivery day, ``block``, ``price``, ``issued`` as the
    market's wall clock shows it (NaT if there is no such column), and ``zone`` (empty likewise).
    """
    options = options or Options()
    if isinstance(source, pd.DataFrame):
        sheets = [frame_sheet(source, "The frame of futures")]
    else:
        require(isinstance(source, str | os.PathLike), "futures takes a file of quotes, or a frame.")
        budget = Budget(options.max_megabytes)
        files = open_sources([os.fsdecode(source)], budget, [])
        sheets = [sheet for file in files for sheet in read_sheets(file, budget)]
    tables = [table for sheet in sheets if (table := _table(sheet, options)) is not None]
    require(
        tables,
        f"{sheets[0].file if sheets else source} holds no quotes. They need the columns contract and price, "
        "or first, last and price.",
    )
    return pd.concat([_quotes(table, timezone) for table in tables], ignore_index=True)


def contract_name(first: pd.Timestamp, last: pd.Timestamp) -> str:
    """A delivery period as traders write it: ``Mar-27``, ``Q2-27``, ``Cal-27``, or else its days."""
    month = _MONTHS[first.month - 1].title()
    for unit, name in (("M", month), ("Q", f"Q{first.quarter}"), ("Y", "Cal")):
        period = first.to_period(unit)
        if (period.start_time, period.end_time.normalize()) == (first, last):
            return f"{name}-{first:%y}"
    return f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"


def _table(sheet: Sheet, options: Options) -> RawTable | None:
    """The rows with a price below the sheet's header, if it has one of quotes."""
    cells = sheet.cells
    headers = [list(cells.columns)] if sheet.named else cells.iloc[:20].to_numpy().tolist()
    for row, header in enumerate(headers, 0 if sheet.named else 1):
        rows = cells.iloc[row:].set_axis([str(name) for name in header], axis=1)
        table = RawTable(sheet, rows.loc[:, ~rows.columns.duplicated()], options)
        has = {key: bool(table.find(pattern)) for key, pattern in _COLUMNS.items()}
        if has["price"] and (has["contract"] or (has["first"] and has["last"])):
            priced = np.isfinite(numbers(table, table.find(_COLUMNS["price"])))
            return table.where(priced) if priced.any() else None
    return None


def _quotes(table: RawTable, timezone: str | None) -> pd.DataFrame:
    column = {key: table.find(pattern) for key, pattern in _COLUMNS.items()}
    if column["first"] and column["last"]:
        first, last = (stamps(table, column[key]).wall.normalize() for key in ("first", "last"))
    else:
        periods = [_period(table, text, row) for row, text in enumerate(table.text(column["contract"]))]
        first, last = (pd.DatetimeIndex(days) for days in zip(*periods, strict=True))
    if (last < first).any():
        raise table.error("the last delivery day lies before the first.", int((last < first).argmax()))
    blocks = table.text(column["block"]) if column["block"] else pd.Series("", table.cells.index)
    known = blocks.map(lambda text: _BLOCKS.get(words.fold(text).removesuffix("load")))
    if known.hasnans:
        row = int(known.isna().argmax())
        raise table.error(f"the block '{blocks.iloc[row]}' is not base, peak or off-peak.", row)
    names = {pair: contract_name(*pair) for pair in set(zip(first, last, strict=True))}
    return pd.DataFrame(
        {
            "contract": [names[pair] for pair in zip(first, last, strict=True)],
            "first": first,
            "last": last,
            "block": known.to_numpy(),
            "price": numbers(table, column["price"]),
            "issued": _issued(table, column["issued"], timezone) if column["issued"] else pd.NaT,
            "zone": table.text(column["zone"]).to_numpy() if column["zone"] else "",
        }
    )


def _period(table: RawTable, text: str, row: int) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last day of a contract."""
    spaced = re.sub(r"[\W_]+", " ", re.sub(r"[ T]00:00(:00)?$", "", text).lower()).strip()
    found = next(filter(None, (re.fullmatch(pattern, spaced) for pattern in _CONTRACTS)), None)
    if found is None:
        raise table.error(
            f"'{text}' is not a contract such as Mar-27, Q2-27 or Cal-27. For other periods, give the "
            "columns first and last. Blocks go into a column block.",
            row,
        )
    parts, year = found.groupdict(), 2000 + int(found["year"]) % 100
    month = _MONTHS.index(parts["name"]) + 1 if "name" in parts else parts.get("month")
    period = pd.Period(
        f"{year}-{month}" if month else f"{year}Q{found['quarter']}" if "quarter" in parts else str(year)
    )
    return period.start_time, period.end_time.normalize()


def _issued(table: RawTable, column: str, timezone: str | None) -> pd.DatetimeIndex:
    times = stamps(table, column)
    if times.offset is None and (times.wall == times.wall.normalize()).all():
        return times.wall + _CLOSE
    if times.offset is None and times.clock is None:
        return times.wall
    if timezone is None:
        raise InputError(
            f"{table.name} gives '{column}' with a time zone. Name the market's: market.timezone."
        )
    instants = times.instants()
    if times.offset is None:
        instants = times.wall.tz_localize(times.clock, ambiguous=False, nonexistent="shift_forward")
    return instants.tz_convert(timezone).tz_localize(None)
