"""What still pictures are made of. They use no pyplot, so they need no display and no closing."""

import io
import math
import warnings
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateLocator, DayLocator
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from epf_torch.report.display import BASELINE_STYLES, GRID, INK, MUTED, PALETTE
from epf_torch.storage import atomic

_TITLE_ROOM = 0.85  # inches
_LONGEST_NAME = 40
_MOST_NAMES = 45  # along one side of a heat map


class Picture(Figure):
    """A matplotlib figure that a notebook shows even if pyplot was never imported."""

    def panels(
        self, rows: int, columns: int, count: int, left: float = 0.9, bottom: float = 1.0
    ) -> list[Axes]:
        """``count`` axes within fixed margins, in inches. That halves the time that a layout takes."""
        width, height = self.get_size_inches()
        margins = {"left": left / width, "right": 1 - 0.5 / width, "bottom": bottom / height}
        margins["top"] = 1 - (_TITLE_ROOM + 0.15 * (rows > 1)) / height
        grid = self.add_gridspec(rows, columns, hspace=0.3, wspace=0.16, **margins)
        return [self.add_subplot(grid[place]) for place in range(count)]

    def save(self, path: str | Path) -> None:
        """Write the format that the path's suffix names."""
        with atomic(path) as draft:
            self._write(draft, draft.suffix[1:])

    def _repr_png_(self) -> bytes:
        self._write(content := io.BytesIO(), "png")
        return content.getvalue()

    def _write(self, target: Path | io.BytesIO, kind: str) -> None:
        with warnings.catch_warnings(), mpl.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3
            warnings.filterwarnings("ignore", "Glyph .* missing")  # users' names may be in any script
            warnings.filterwarnings("ignore", "constrained_layout not applied")  # and of any length
            self.savefig(target, format=kind)


def picture(width: float, height: float, laid_out: bool = True) -> Picture:
    """An empty picture of that many inches. Unless ``laid_out``, it takes its axes from ``panels``."""
    layout = ConstrainedLayoutEngine(w_pad=0.15, h_pad=0.1) if laid_out else None
    figure = Picture(figsize=(width, height), dpi=130, layout=layout, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def title(figure: Picture, heading: str, about: str, marks: Sequence[str] = ()) -> None:
    """The heading with its marks, a line under it, and at the foot the legend of the first axes."""
    width, height = figure.get_size_inches()
    heading = literal(f"{heading} ({', '.join(marks)})" if marks else heading)
    size = min(14, 110 * (width - 0.4) / len(heading))
    figure.text(0.2 / width, 1 - 0.36 / height, heading, fontsize=size, fontweight="bold", color=INK)
    size = min(10, 125 * width / (len(about) + 1))
    figure.text(0.2 / width, 1 - 0.6 / height, literal(about), fontsize=size, color=MUTED)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    columns = max(1, min(len(labels), int(width / (0.6 + 0.075 * max(map(len, labels), default=0)))))
    if handles:
        figure.legend(handles, labels, loc="lower center", ncols=columns, frameon=False, fontsize=9)
    if isinstance(layout := figure.get_layout_engine(), ConstrainedLayoutEngine):
        foot = 0.1 * bool(labels) + 0.21 * math.ceil(len(labels) / columns)
        layout.set(rect=(0, foot / height, 1, 1 - (foot + _TITLE_ROOM - 0.15) / height))


def heat_map(
    axes: Axes, frame: pd.DataFrame, x_label: str, y_label: str, legend: str, **colours: Any
) -> None:
    """A cell for each value of ``frame``, with its rows and columns named."""
    cells = axes.pcolormesh(frame.to_numpy(dtype=float), **colours)
    for axis, names, turn in ((axes.xaxis, frame.columns, 90), (axes.yaxis, frame.index, 0)):
        places = range(0, len(names), math.ceil(len(names) / _MOST_NAMES))
        axis.set_ticks(
            [place + 0.5 for place in places], [literal(names[place]) for place in places], rotation=turn
        )
    axes.invert_yaxis()
    style(axes, x_label, y_label)
    axes.grid(visible=False)
    bar = axes.figure.colorbar(cells, fraction=0.1, aspect=30, pad=0.03)
    bar.set_label(legend, color=MUTED)
    bar.ax.tick_params(colors=MUTED, labelsize=9)
    bar.ax.spines[:].set_visible(False)


def literal(name: object) -> str:
    """``name`` made literal: a dollar would start a formula, and an underscore hide a legend entry."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def style(axes: Axes, x_label: object, y_label: str) -> None:
    """Label the axes, and keep only the lines that help to read them."""
    axes.set_xlabel(literal(x_label), color=MUTED)
    axes.set_ylabel(literal(y_label), color=MUTED)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=9)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)


def error_lines(axes: Axes, errors: pd.DataFrame, y_label: str) -> None:
    """Each model's errors in a colour and each baseline's in grey: lines over numbers, dots over names."""
    named = not pd.api.types.is_numeric_dtype(errors.index)
    x, colours = range(len(errors)) if named else errors.index, cycle(PALETTE)
    for name, values in errors.items():
        grey, _, dashes, marker = BASELINE_STYLES.get(name, ("", "", "-", "o"))
        baseline = name in BASELINE_STYLES
        look: dict[str, Any] = (
            {"color": grey, "linewidth": 1} if baseline else {"color": next(colours), "markersize": 4}
        )
        look |= {"linestyle": "" if named else dashes, "marker": marker if named or not baseline else ""}
        axes.plot(x, values, label=literal(shortened(name)), **look)
    if named:
        axes.set_xticks(x, map(literal, errors.index), rotation=90)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(14, integer=True))
    axes.set_ylim(bottom=0)
    style(axes, errors.index.name, y_label)


def shortened(name: str) -> str:
    """A long name without its middle. The end holds a setting's value or the mark of hindsight."""
    return name if len(name) <= _LONGEST_NAME else f"{name[:18]}…{name[18 - _LONGEST_NAME :]}"


def date_axis(axes: Axes, most: int = 9) -> None:
    """Label the x axis with at ``most`` that many dates."""
    start, end = axes.get_xlim()
    locator: DateLocator = AutoDateLocator(minticks=most // 3, maxticks=most)
    if most < end - start < 10 * most:  # that locator would start anew with each month, and crowd its end
        locator = DayLocator(interval=math.ceil((end - start) / most))
    day, time = "%a %d %b" if most > 5 else "%d %b", "%H:%M"
    formats, at_zero = ["%Y", "%b", day, time, time, time], ["", "%b %Y", day, day, time, time]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, formats=formats, zero_formats=at_zero, show_offset=False)
    )
