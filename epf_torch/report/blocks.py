"""What a page is made of, and how its numbers are written."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from epf_torch.core.findings import Influence
from epf_torch.report.charts import influence_chart
from epf_torch.report.digest import MEAN_OF_ZONES, is_share, price_columns
from epf_torch.report.traces import Chart


@dataclass(frozen=True)
class Cell:
    """``style`` is a CSS class, ``bar`` the share of the cell's width to tint, and ``note`` small print."""

    text: str
    style: str = ""
    bar: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Block:
    """A heading over a chart or a table. The first cell of each row names it.

    Attributes:
        half: share a line with the next block on a wide screen.
        folded: show only the heading until it is clicked.
    """

    title: str
    caption: str = ""
    chart: Chart | None = None
    head: list[str] = field(default_factory=list)
    rows: list[list[Cell]] = field(default_factory=list)
    half: bool = False
    folded: bool = False


@dataclass(frozen=True)
class Section:
    """One answer and its evidence.

    Attributes:
        facts: a label, a figure and its unit.
        choices: the blocks of each zone, of which the reader sees one zone's at a time.
    """

    title: str
    answer: str
    blocks: list[Block]
    facts: list[tuple[str, str, str]] = field(default_factory=list)
    warning: str = ""
    choices: dict[str, list[Block]] = field(default_factory=dict)


def frame_block(title: str, caption: str, frame: pd.DataFrame, folded: bool = False) -> Block:
    """A table of ``frame``, whose index names the rows. Prices get the same decimals throughout."""
    prices = price_columns(frame)
    like = frame[prices].abs().stack().median() if prices else None

    def cell(column: str, value: object) -> Cell:
        if not isinstance(value, int | float):
            return Cell("" if pd.isna(value) else str(value), "words")
        return Cell(percent(value) if is_share(column) else number(value, like if column in prices else 1))

    rows = [
        [Cell(str(name), "best" if name == MEAN_OF_ZONES else "date"), *(cell(*item) for item in row.items())]
        for name, row in zip(frame.index, frame.to_dict("records"), strict=True)
    ]
    return Block(title, caption, head=[str(frame.index.name), *frame.columns], rows=rows, folded=folded)


def influence_block(influence: Influence | None) -> Iterator[Block]:
    """Which zones inform which, if the model says."""
    if influence is not None:
        caption = "A row shows how much weight the forecast of that zone gives to each other one."
        yield Block("Which zones inform which", caption, influence_chart(influence.frame))


def number(value: float, like: float | None = None) -> str:
    """``value`` with the decimals that give ``like``, or else itself, about four digits."""
    if not math.isfinite(value):
        return "–"
    size = abs(like if like is not None and math.isfinite(like) else value)
    decimals = min(max(3 - math.floor(math.log10(size or 1)), 0), 6)
    return f"{value:z,.{decimals}f}"


def percent(share: float) -> str:
    """A share as a percentage."""
    return f"{share:z.1%}" if math.isfinite(share) else "–"


def p_value(value: float) -> str:
    """A p-value with three decimals."""
    return "–" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def counted(count: int, noun: str) -> str:
    """``3 days``, ``1 day``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
