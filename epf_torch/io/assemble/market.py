"""The chosen series becomes a market, with a record of what was understood and what was dropped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.assemble.choosing import Choice
from epf_torch.io.assemble.covariates import with_covariates
from epf_torch.io.assemble.joining import NoPriceError, join_prices
from epf_torch.io.assemble.parts import market_clock, on_market_clock, read_part
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.spelling import FEWEST_HOURS
from epf_torch.io.parsing.words import is_one_unit
from epf_torch.io.summary import describe_steps
from epf_torch.market.market import DAY, Market, describe_step, forecast_columns, latest_step


def _problems(rows: Sequence[tuple[object, ...]] = ()) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=["column", "first", "last", "problem", "action"])


@dataclass(frozen=True, eq=False)
class Reading:
    """A market, and what was understood of the files that it came from.

    Attributes:
        formats: the names of the formats that were recognised.
        series: the zone and the column that the prices came from.
        notes: whatever was assumed, merged or left out.
        problems: the values that were dropped as not being prices, in the columns of ``checks.csv``.
    """

    market: Market
    formats: tuple[str, ...] = ()
    series: str = ""
    notes: tuple[str, ...] = ()
    problems: pd.DataFrame = field(default_factory=_problems)


def assemble(
    choices: list[Choice], formats: Mapping[TableLayout, str], options: Options, notes: list[str]
) -> Reading:
    """Read the choices of one price series and of its covariates. ``formats`` names each layout's format."""
    parts = [read_part(choice) for choice in choices]
    priced = [part.choice for part in parts if part.priced and part.values["price"].notna().any()]
    if not priced:
        layout = choices[0].layout
        raise NoPriceError(
            f"{layout.table.name}: it holds no price: '{layout.price}' has only empty cells or marks such as "
            "'-' and 'n/e'. Export another zone or period."
        )
    parts = [part for part in parts if len(part.values)]
    clock, clock_known = market_clock(parts, options, notes)
    parts = [on_market_clock(part, clock, clock_known) for part in parts]
    unit = _unit(priced)
    frame, versions = with_covariates(join_prices(parts, options.overlap, notes), parts, notes)
    frame, problems = _without_unpublished_zeros(frame, notes)
    known = {*forecast_columns(frame), *([] if versions is None else versions["name"].unique())}
    market = Market(
        frame,
        unit=unit,
        known=tuple(name for name in frame if name in known),
        holidays=next((o.zone.holidays for o in (*priced, *choices) if o.zone and o.zone.holidays), None),
        clock_known=clock_known,
        versions=versions,
        series=next((choice.code for choice in reversed(priced) if choice.area), ""),
        real_time=any(choice.layout.real_time for choice in priced),
    )
    if (steps := describe_steps(market)) != describe_step(market.step):
        notes.append(f"The step changes: {steps}. Models repeat the coarser prices over the finer intervals.")
    by_table = {layout.table: name for layout, name in formats.items()}
    names = dict.fromkeys(by_table[choice.layout.table] for choice in choices)
    return Reading(market, tuple(names), _series(priced), _condensed(notes), problems)


def _unit(choices: list[Choice]) -> str:
    units = {choice.layout.unit: choice.layout.table.name for choice in choices if choice.layout.unit}
    if not is_one_unit(units):
        sides = " and ".join(f"{unit} ({name})" for unit, name in units.items())
        raise InputError(f"The prices are in different units: {sides}. Download them in one.")
    return max(units, key=len, default="")


def _series(choices: list[Choice]) -> str:
    choice = next((choice for choice in choices if any(choice.identity)), choices[0])
    column = choice.layout.price
    return column if choice.name in column else f"{choice.name} ({column})"


def _without_unpublished_zeros(frame: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop whole days of zeros at the end, which some tools write for prices that are not out yet."""
    prices = frame["price"].dropna()
    if latest_step(prices.index) >= DAY or prices.iloc[-1] != 0 or not prices.any():
        return frame, _problems()
    days = prices.index.tz_localize(None).normalize()
    zeros = prices.index[days > days[np.flatnonzero(prices)[-1]]]
    if len(zeros) < FEWEST_HOURS:
        return frame, _problems()
    notes.append(f"From {zeros[0]:%Y-%m-%d} on, every price is zero. They are taken as not published yet.")
    problem = ("price", zeros[0], zeros[-1], "the last days' prices are all zero", "taken as not published")
    return frame.assign(price=frame["price"].drop(zeros)).dropna(how="all"), _problems([problem])


def _condensed(notes: list[str]) -> tuple[str, ...]:
    """Each note once, however many files it is about."""
    files: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        files.setdefault(note.partition(": ")[2] or note, []).append(note)
    return tuple(
        f"{first} The same goes for {len(others)} more file(s)." if others else first
        for first, *others in files.values()
    )
