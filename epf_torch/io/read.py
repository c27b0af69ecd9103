"""Turn price files and frames into a :class:`Market`.

The way leads from bytes to sheets and tables (``parsing``), to what a format finds in them (``formats``), to
the series that is meant (``choosing``), to its values on one clock (``parts``), to one table (``joining``).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, log, require
from epf_torch.io.choosing import Offer, choose
from epf_torch.io.formats import recognise
from epf_torch.io.joining import join
from epf_torch.io.parsing.layout import Layout
from epf_torch.io.parsing.options import MAX_MEGABYTES, Options
from epf_torch.io.parsing.sheets import frame_sheet, read_sheets
from epf_torch.io.parsing.sources import Budget, NoTableError, Source, open_sources
from epf_torch.io.parsing.table import find_table
from epf_torch.io.parts import market_clock, on_market_clock, read_part
from epf_torch.io.summary import describe_steps
from epf_torch.market.market import DAY, Market, describe_step, forecast_columns, latest_step


@dataclass(frozen=True)
class Reading:
    """A market, and what was understood of the files that it came from.

    Attributes:
        formats: the names of the formats that were recognised.
        series: the zone and the column that the prices came from.
        notes: whatever was assumed, merged or left out.
    """

    market: Market
    formats: tuple[str, ...] = ()
    series: str = ""
    notes: tuple[str, ...] = ()


def read_market(
    paths: str | Path | Sequence[str | Path],
    *,
    series: str | None = None,
    timezone: str | None = None,
    file_timezone: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    time_column: str | None = None,
    stamp: str | None = None,
    overlap: str | None = None,
    max_megabytes: float = MAX_MEGABYTES,
) -> Reading:
    """Read files, folders, patterns or archives of prices and covariates into one market.

    Where a file can be read in two ways, the :class:`InputError` names the keyword that settles it.

    Args:
        paths: one path or several.
        series: the zone, node, sheet or column that holds the price. ``"A+B"`` joins two.
        timezone: the auction's clock. Times that name no clock are taken to be on it.
        file_timezone: the clock of an ordinary table's times, if they have no offsets and it is another.
        dayfirst: whether ``01/02/2025`` is 1 February, if no date in the file tells.
        decimal: ``"point"`` or ``"comma"``, if no number in the file tells.
        time_column: the column of delivery times, if there are several.
        stamp: whether an ordinary table's times mark the ``"start"`` or the ``"end"`` of intervals.
        overlap: where prices disagree, keep the ``"first"`` or the ``"last"`` given.
        max_megabytes: the limit for all input together, unpacked.
    """
    series, time_column = (None if name is None else str(name) for name in (series, time_column))
    options = Options(
        series, timezone, file_timezone, dayfirst, decimal, time_column, stamp, overlap, max_megabytes
    )
    budget, notes = Budget(max_megabytes), list[str]()
    formats: dict[Layout, str] = {}
    passed_over = []
    for source in open_sources([paths] if isinstance(paths, str | Path) else paths, budget, notes):
        try:
            formats.update(_layouts(source, budget, options, notes))
        except NoTableError as error:
            if not source.incidental:
                raise
            passed_over.append(error)
            notes.append(f"Passed over: {error}")
    if not formats:
        raise passed_over[0] if passed_over else InputError("The archive is empty. Check market.path.")
    return _reading(formats, options, notes)


def market_from_frame(
    frame: pd.DataFrame | pd.Series, *, series: str | None = None, timezone: str | None = None
) -> Market:
    """A market from a frame, read like a file. The times may be its index or a column."""
    require(isinstance(frame, pd.DataFrame | pd.Series), f"Give a pandas frame, not {type(frame).__name__}.")
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("price")
    options, notes = Options(series, timezone), list[str]()
    name, layouts = recognise(find_table(frame_sheet(frame, "The frame"), options, notes))
    reading = _reading(dict.fromkeys(layouts, name), options, notes)
    for note in reading.notes:
        log.info(note)
    return reading.market


def _layouts(
    source: Source, budget: Budget, options: Options, notes: list[str]
) -> Iterator[tuple[Layout, str]]:
    """What the formats find in a file. Sheets without a table, such as an operator's notes, are skipped."""
    problems = []
    sheets = read_sheets(source, budget)
    for sheet in sheets:
        try:
            name, layouts = recognise(find_table(sheet, options, notes))
            yield from ((layout, name) for layout in layouts)
        except NoTableError as error:
            problems.append(error)
    if len(problems) == len(sheets):
        raise problems[-1] if problems else NoTableError(f"{source.name} has no sheet.")


def _reading(formats: dict[Layout, str], options: Options, notes: list[str]) -> Reading:
    offers = choose(list(formats), options.series)
    parts = [read_part(offer) for offer in offers]
    priced = [part.offer for part in parts if "price" in part.values and part.values["price"].notna().any()]
    if not priced:
        layout = offers[0].layout
        raise layout.table.error(
            f"it holds no price: '{layout.price}' has only empty cells or marks such as '-' and 'n/e'. "
            "Export another zone or period."
        )
    parts = [part for part in parts if len(part.values)]
    clock, known = market_clock(parts, options, notes)
    parts = [on_market_clock(part, clock, known) for part in parts]
    unit = _unit(priced)
    frame = _without_unpublished_zeros(join(parts, options, notes), notes)
    holidays = next((o.zone.holidays for o in (*priced, *offers) if o.zone and o.zone.holidays), None)
    market = Market(frame, unit=unit, known=forecast_columns(frame), holidays=holidays, clock_known=known)
    if (steps := describe_steps(market)) != describe_step(market.step):
        notes.append(f"The step changes: {steps}. Models repeat the coarser prices over the finer intervals.")
    names = dict.fromkeys(formats[offer.layout] for offer in offers if offer.layout in formats)
    return Reading(market, tuple(names), _series(priced), _condensed(notes))


def _unit(offers: list[Offer]) -> str:
    units = {offer.layout.unit: offer.layout.table.name for offer in offers if offer.layout.unit}
    fullest = max(units, key=len, default="")
    if not all(fullest.startswith(unit) for unit in units):
        sides = " and ".join(f"{unit} ({name})" for unit, name in units.items())
        raise InputError(f"The prices are in different units: {sides}. Download them in one.")
    return fullest


def _series(offers: list[Offer]) -> str:
    offer = next((offer for offer in offers if any(offer.identity)), offers[0])
    column = offer.layout.price
    return column if offer.name in column else f"{offer.name} ({column})"


def _without_unpublished_zeros(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Some tools write 0 for prices that are not out yet, so whole days of zeros at the end don't count."""
    prices = frame["price"].dropna()
    if latest_step(prices.index) >= DAY or prices.iloc[-1] != 0 or not prices.any():
        return frame
    days = prices.index.tz_localize(None).normalize()
    zeros = prices.index[days > days[np.flatnonzero(prices)[-1]]]
    if len(zeros) < 23:
        return frame
    notes.append(f"From {zeros[0]:%Y-%m-%d} on, every price is zero. They are taken as not published yet.")
    return frame.assign(price=frame["price"].drop(zeros)).dropna(how="all")


def _condensed(notes: list[str]) -> tuple[str, ...]:
    """Each note once, however many files it is about."""
    files: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        files.setdefault(note.partition(": ")[2] or note, []).append(note)
    return tuple(
        f"{first} The same goes for {len(others)} more file(s)." if others else first
        for first, *others in files.values()
    )
