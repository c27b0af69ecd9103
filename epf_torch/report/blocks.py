"""What a page is made of: sections of blocks, each a chart or a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from epf_torch.core.findings import Influence
from epf_torch.report.charts import influence_chart
from epf_torch.report.digest import MEAN_OF_ZONES
from epf_torch.report.formats import formatted
from epf_torch.report.traces import Chart


@dataclass(frozen=True)
class Cell:
    """A table's cell: ``style`` is a CSS class, ``bar`` the share to tint, and ``note`` small print."""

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


def frame_block(title: str, caption: str, frame: pd.DataFrame, **layout: bool) -> Block:
    """A table of ``frame``, whose index names the rows. ``layout`` is ``half`` or ``folded``."""
    texts = formatted(frame)
    styles = ["" if pd.api.types.is_numeric_dtype(kind) else "words" for kind in frame.dtypes]
    rows = [
        [Cell(str(name), "best" if name == MEAN_OF_ZONES else "date"), *map(Cell, row, styles)]
        for name, row in zip(texts.index, texts.to_numpy(), strict=True)
    ]
    return Block(title, caption, None, [str(frame.index.name), *texts.columns], rows, **layout)


def influence_block(influence: Influence | None) -> Iterator[Block]:
    """Which zones inform which, if the model says."""
    if influence is not None:
        caption = "A row shows how much weight the forecast of that zone gives to each other one."
        yield Block("Which zones inform which", caption, influence_chart(influence.frame))
