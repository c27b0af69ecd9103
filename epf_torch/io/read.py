"""Turn price files and frames into a :class:`Market`, or into one for each of their zones.

The way leads from bytes to sheets and tables (``parsing``), to what a format finds in them (``formats``), to
one market of the series that is meant (``assemble``).
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from epf_torch.errors import InputError, log, require
from epf_torch.io.assemble.by_zone import split_zones
from epf_torch.io.assemble.choosing import Choice, choices_in, choose, guesses_as_covariates
from epf_torch.io.assemble.joining import NoPriceError
from epf_torch.io.assemble.market import Reading, assemble
from epf_torch.io.assemble.others import not_named, with_others
from epf_torch.io.assemble.parts import on_market_clock, read_part
from epf_torch.io.formats import recognise
from epf_torch.io.parsing.finding import find_tables
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.options import MAX_MEGABYTES, Options
from epf_torch.io.parsing.sheets import Sheet, frame_sheet, read_sheets
from epf_torch.io.parsing.sources import Budget, NoTableError, open_sources
from epf_torch.market.market import Market

__all__ = ["Reading", "market_from_frame", "read_market", "read_values", "read_zones"]

Frame: TypeAlias = pd.DataFrame | pd.Series
Input: TypeAlias = str | Path | Frame


def read_market(
    paths: Input | Sequence[Input],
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
    covariates: Sequence[str] = (),
) -> Reading:
    """Read files, folders, patterns, archives or frames of prices and covariates into one market.

    Where a file can be read in two ways, the :class:`InputError` names the keyword that settles it.

    Args:
        paths: one path or frame, or several.
        series: the zone, node, sheet or column that holds the price. ``"A+B"`` joins two.
        timezone: the auction's clock. Times that name no clock are taken to be on it.
        file_timezone: the clock of an ordinary table's times, if they have no offsets and it is another.
        dayfirst: whether ``01/02/2025`` is 1 February, if no date in the file tells.
        decimal: ``"point"`` or ``"comma"``, if no number in the file tells.
        time_column: the column of delivery times, if there are several.
        stamp: whether an ordinary table's times mark the ``"start"`` or the ``"end"`` of intervals.
        overlap: where prices disagree, keep the ``"first"`` or the ``"last"`` given.
        max_megabytes: the limit for all input together, unpacked.
        covariates: columns, labels or files to read as covariates, though they may be prices.
    """
    options = Options(
        series,
        timezone,
        file_timezone,
        dayfirst,
        decimal,
        time_column,
        stamp,
        overlap,
        max_megabytes,
        covariates,
    )
    notes: list[str] = []
    formats = _find_layouts(paths, options, notes)
    prices, extras = choices_in(list(formats))
    chosen = choose(not_named(prices), options.series)
    extras += guesses_as_covariates(prices, {choice.file for choice in chosen})
    return assemble(with_others(chosen, prices) + extras, formats, options, notes)


def read_zones(
    paths: Input | Sequence[Input], zones: str | Sequence[str], **options: Any
) -> dict[str, Reading]:
    """Several series of the same input, which is parsed once. Each market is named after its key.

    Args:
        paths: as for :func:`read_market`.
        zones: names as ``series`` takes them, or ``"all"`` for every series that has prices.
        options: the keywords of :func:`read_market`. ``series`` picks the column if each zone has several.
    """
    checked, notes = Options.of(options), list[str]()
    formats = _find_layouts(paths, checked, notes)
    chosen = split_zones(list(formats), zones, checked.series)
    readings, empty, common = {}, [], len(notes)
    for name, choices in chosen.items():
        del notes[common:]  # the tables write to this one list
        try:
            reading = assemble(choices, formats, checked, notes)
            readings[name] = replace(reading, market=replace(reading.market, name=name))
        except NoPriceError as error:
            empty.append(name)
            if zones != "all" or len(empty) == len(chosen):
                raise InputError(f"{name}: {error}") from None
    left_out = (f"Left out, for want of prices: {', '.join(empty)}.",) if empty else ()
    return {name: replace(reading, notes=reading.notes + left_out) for name, reading in readings.items()}


def market_from_frame(frame: Frame | Sequence[Frame], **options: Any) -> Market:
    """The market in one frame or several, by the keywords of :func:`read_market`. Notes go to the log."""
    frames = frame if isinstance(frame, list | tuple) and frame else [frame]
    require(all(isinstance(f, Frame) for f in frames), f"Give a pandas frame, not {type(frame).__name__}.")
    reading = read_market(frames, **vars(Options.of(options)))
    for note in reading.notes:
        (log.warning if len(reading.problems) else log.info)(note)
    return reading.market


def read_values(path: Path, timezone: str) -> tuple[pd.DataFrame, str]:
    """A file's first series, be it a price or a covariate, by time on a clock, and its unit."""
    layout = next(iter(_find_layouts(path, Options(timezone=timezone), [])))
    return on_market_clock(read_part(Choice(layout, "")), timezone, True).values, layout.unit


def _find_layouts(given: Any, options: Options, notes: list[str]) -> dict[TableLayout, str]:
    """What the formats find in all input, each with the name of its format."""
    inputs = list(given) if isinstance(given, list | tuple) else [given]
    for item in inputs:
        require(
            isinstance(item, str | os.PathLike | Frame),
            f"Give a path, a pandas frame or a list of them, not {type(item).__name__}.",
        )
    frames = [item for item in inputs if isinstance(item, Frame)]
    paths = [os.fsdecode(item) for item in inputs if not isinstance(item, Frame)]
    formats: dict[TableLayout, str] = {}
    for number, frame in enumerate(frames, 1):
        sheet = frame_sheet(frame, f"Frame {number}" if len(frames) > 1 else "The frame")
        formats.update(_layouts([replace(sheet, is_frame=True)], options, notes))
    budget, passed_over = Budget(options.max_megabytes), []
    for source in open_sources(paths, budget, notes) if paths or not frames else []:
        try:
            formats.update(_layouts(read_sheets(source, budget), options, notes))
        except NoTableError as error:
            if not source.incidental:
                raise
            passed_over.append(error)
            notes.append(f"Passed over: {error}")
    if not formats:
        raise passed_over[0] if passed_over else InputError("The archive is empty. Check market.path.")
    return formats


def _layouts(sheets: list[Sheet], options: Options, notes: list[str]) -> dict[TableLayout, str]:
    """What the formats find in a file. Sheets without a table, such as an operator's notes, are skipped."""
    problems: list[NoTableError] = []
    found: dict[TableLayout, str] = {}
    for sheet in sheets:
        tables = []
        try:
            tables = find_tables(sheet, options, notes)
        except NoTableError as error:
            problems.append(error)
        for table in tables:
            try:
                name, layouts = recognise(table)
                found |= dict.fromkeys(layouts, name)
            except NoTableError as error:
                problems.append(error)
                if len(tables) > 1:
                    notes.append(f"Passed over, from line {table.sheet.cells.index[0]}: {error}")
    if not found:
        raise problems[-1]
    return found
