"""What charts are made of, as plotly's JSON. Plain dicts are built many times faster than its objects."""

import html
import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epf_torch.evaluation.run import Run
from epf_torch.report import display
from epf_torch.report.display import GRID, MUTED
from epf_torch.report.formats import decimals

Chart = dict[str, Any]


def chart_of(traces: list[dict[str, Any]], x_axis: dict[str, Any], y_label: str) -> Chart:
    """``traces`` in the page's style."""
    axis = {"automargin": True, "fixedrange": True, "gridcolor": GRID, "zerolinecolor": "#c5cbd6"}
    x_style = {"showgrid": False, "zeroline": False, "linecolor": MUTED, "ticks": "outside"}
    y_title = {"text": literal(y_label), "standoff": 8}
    layout = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": MUTED},
        "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
        "hovermode": "x unified",
        "hoverlabel": {"namelength": 40, "bgcolor": "white"},
        "dragmode": False,
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": axis | x_style | x_axis,
        "yaxis": axis | {"title": y_title, "hoverformat": ",.4~r", "ticklabelstandoff": 4},
    }
    return {"data": traces, "layout": layout}


def time_axis(run: Run) -> dict[str, Any]:
    """An axis of the run's delivery times."""
    title = literal(f"delivery time ({display.clock_label(run.table.index)})")
    axis: dict[str, Any] = {"title": {"text": title}, "type": "date"}
    if run.command == "forecast" and len(run.leads) > 2 and display.within_day(run):
        axis |= {"tickformat": "%a<br>%-d %b", "hoverformat": "%a %-d %b, %H:%M", "showgrid": True}
    return axis


def line_of(name: object, values: ArrayLike, line: dict[str, Any]) -> dict[str, Any]:
    """A trace without an x of its own."""
    return {"type": "scatter", "mode": "lines", "name": literal(name), "y": numbers(values), "line": line}


def band_traces(steps: pd.DataFrame) -> list[dict[str, Any]]:
    """Two traces for each interval: its lower edge, and its upper edge filled down to that."""
    traces = []
    for shade, (percent, (lower, upper)) in zip(display.SHADES, display.bands(steps).items(), strict=False):
        edge, name = {"width": 0, "shape": "hv", "color": shade}, f"{percent:g}% interval"
        traces.append({**line_of(name, steps[lower], edge), "legendgroup": name, "showlegend": False})
        filled = {"fill": "tonexty", "fillcolor": shade, "legendgroup": name, "legendrank": 2000}
        traces.append({**line_of(name, steps[upper], edge), **filled})
    return traces


def literal(name: object) -> str:
    """A name escaped for plotly, which reads some HTML in its labels."""
    return html.escape(str(name), quote=False)


def numbers(values: ArrayLike) -> list[float | None]:
    """Values with the four digits of a typical one, which keeps the page small. A gap is ``None``."""
    array = np.asarray(values, dtype=float)
    finite = np.isfinite(array)
    size = np.abs(array[finite]).mean() if finite.any() else 0
    return [value if math.isfinite(value) else None for value in array.round(decimals(size, 2)).tolist()]


def positions(index: pd.Index) -> list[Any]:
    """Times as text on their own clock, so that the reader's time zone plays no part."""
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy().astype("datetime64[m]").astype(str).tolist()
    return index.tolist() if pd.api.types.is_numeric_dtype(index) else [literal(name) for name in index]
