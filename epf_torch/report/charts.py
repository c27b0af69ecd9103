"""The page's charts."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epf_torch.evaluation.leaderboard import NO_FORECAST, PERFECT
from epf_torch.evaluation.run import Run, chance_columns
from epf_torch.report import display
from epf_torch.report.display import BASELINE_STYLES, BLUE, GREEN, GRID, INK, MUTED, ORANGE, PALETTE
from epf_torch.report.formats import label
from epf_torch.report.traces import (
    Chart,
    band_traces,
    chart_of,
    line_of,
    literal,
    numbers,
    positions,
    time_axis,
)

_LABEL_ROOM = 15  # pixels across a zone's name, set upright
_REFERENCE_LINES = {
    **{name: {"color": c, "dash": dash, "width": 1.4} for name, (c, dash, *_) in BASELINE_STYLES.items()},
    NO_FORECAST: {"color": INK, "dash": "dot", "width": 1.2},
    PERFECT: {"color": INK, "width": 1.5},
}


def fan_chart(run: Run, history: pd.Series | None) -> Chart:
    """A forecast with its intervals, after the last prices."""
    steps = display.as_steps(run.table, run)
    x, width = positions(steps.index), 2.5 if len(run.leads) == 1 else 1.7
    forecast = line_of("forecast", steps["forecast"], {"color": BLUE, "width": width, "shape": "hv"})
    traces = band_traces(steps)
    if "what_if" in steps:
        line = {"color": ORANGE, "width": 1.4, "shape": "hv"}
        traces.append(line_of(f"with {display.changed(run)}", steps["what_if"], line))
    traces.append(forecast)
    prices = display.known_prices(run, history)
    if len(prices):
        line = {"color": INK, "width": 1.4, "shape": "hv"}
        traces.append({**line_of("price", prices, line), "x": positions(prices.index)})
    chart = chart_of(traces, time_axis(run), display.with_unit("price", run.unit))
    shade = {"x0": x[0], "x1": x[-1], "y0": 0, "y1": 1, "yref": "paper", "fillcolor": "#f3f6fb"}
    chart["layout"]["shapes"] = [{"type": "rect", "layer": "below", "line": {"width": 0}, **shade}]
    return {**chart, "x": x}


def paths_chart(run: Run, paths: pd.DataFrame) -> Chart:
    """A few paths around the forecast."""
    lines = {name: {"color": PALETTE[k % len(PALETTE)], "width": 1} for k, name in enumerate(paths, 1)}
    lines["forecast"] = {"color": INK, "width": 2}
    chart = _steps_chart(run, paths.assign(forecast=run.table["forecast"]), lines, "price", run.unit)
    for trace in chart["data"][:-1]:
        trace.update(opacity=0.6, showlegend=False, hoverinfo="skip")
    return chart


def chances_chart(run: Run) -> Chart:
    """Each chance through the forecast."""
    chances = 100 * run.table[chance_columns(run.table)].rename(columns=label)
    lines = {name: {"color": PALETTE[k % len(PALETTE)], "width": 1.6} for k, name in enumerate(chances)}
    chart = _steps_chart(run, chances, lines, "chance", "%")
    chart["layout"]["yaxis"]["range"] = [0, max(10, 1.05 * chances.fillna(0).max(axis=None))]
    return {**chart, "height": 240}


def change_chart(run: Run) -> Chart:
    """How far ``what_if`` lies from the forecast."""
    change = (run.table["what_if"] - run.table["forecast"]).to_frame("change")
    chart = _steps_chart(run, change, {"change": {"color": ORANGE, "width": 1.4}}, "change", run.unit)
    chart["data"][0].update(fill="tozeroy", showlegend=False)
    return {**chart, "height": 220}


def schedule_chart(run: Run, schedule: pd.DataFrame) -> Chart:
    """A battery's power in both directions, and its charge."""
    columns = {"discharge (MW)": schedule["discharge"], "charge (MW)": -schedule["charge"]}
    colours = {"discharge (MW)": ORANGE, "charge (MW)": GREEN, "stored (MWh)": INK}
    lines = {name: {"color": colour, "width": 1.2 * (colour == INK)} for name, colour in colours.items()}
    flows = pd.DataFrame({**columns, "stored (MWh)": schedule["stored"]})
    chart = _steps_chart(run, flows, lines, "power and energy", "MW, MWh")
    for trace in chart["data"][:2]:
        trace.update(fill="tozeroy", fillcolor=trace["line"]["color"])
    return {**chart, "height": 280}


def influence_chart(weights: pd.DataFrame) -> Chart:
    """The zones' weights on each other, [informed, informing], as a heat map."""
    trace = {
        "type": "heatmap",
        "z": [numbers(row) for row in weights.to_numpy(dtype=float)],
        "y": [literal(name) for name in weights.index],
        "zmin": 0,
        "colorscale": [[0, "#f7f9fd"], [0.35, display.SHADES[2]], [1, "#0b2f73"]],
        "colorbar": {"thickness": 8, "outlinewidth": 0, "xpad": 4},
        "hovertemplate": "%{x} informs %{y}: %{z:.2f}<extra></extra>",
        **dict.fromkeys(("xgap", "ygap"), int(len(weights) <= 40)),
    }
    names = {"type": "category", "tickfont": {"size": 10}} | ({"dtick": 1} if len(weights) <= 40 else {})
    chart = chart_of([trace], {"title": {"text": "informing zone"}, **names}, "informed zone")
    chart["layout"]["yaxis"].update(autorange="reversed", showgrid=False, **names)
    chart["layout"].update(hovermode="closest", showlegend=False)
    height = min(max(110 + 17 * len(weights), 240), 800)
    width = min(140 + _LABEL_ROOM * weights.shape[1], 760)  # a narrower screen scrolls
    return {**chart, "x": [literal(name) for name in weights.columns], "height": height, "least_width": width}


def series_chart(runs: Mapping[str, Run]) -> Chart:
    """Prices and forecasts that can be zoomed. The first run has an interval; the rest start hidden."""
    first = next(iter(runs.values()))
    steps = {name: display.as_steps(run.table, run) for name, run in runs.items()}
    leading = next(iter(steps.values()))
    traces = [
        *band_traces(leading)[:2],
        line_of("price", leading["actual"], {"color": INK, "width": 1.2, "shape": "hv"}),
    ]
    for rank, (name, table) in enumerate(steps.items()):
        line = line_of(name, table["forecast"], {"color": PALETTE[rank], "width": 1.4, "shape": "hv"})
        traces.append({**line, "visible": "legendonly" if rank else True})
    x = positions(leading.index)
    start = positions(pd.DatetimeIndex([display.latest_start(first)]))[0]
    axis = {
        **time_axis(first),
        "range": [start, x[-1]],
        "fixedrange": False,
        "rangeslider": {"thickness": 0.1},
    }
    chart = chart_of(traces, axis, display.with_unit("price", first.unit))
    chart["layout"]["dragmode"] = "zoom"
    chart["layout"]["xaxis"]["title"]["standoff"] = 0
    return {**chart, "x": x, "zoom": True}


def lines_chart(frame: pd.DataFrame, x_label: str, y_label: str, labels: list[str] | None = None) -> Chart:
    """One line per column. A column keeps the colour of its place in ``labels`` from chart to chart."""
    order = list(frame.columns) if labels is None else labels
    traces = []
    for name, values in frame.items():
        colour = PALETTE[order.index(name) % len(PALETTE)] if name in order else MUTED
        line = line_of(name, values, _REFERENCE_LINES.get(name, {"color": colour, "width": 2}))
        traces.append(
            {**line, "mode": "lines+markers" if len(frame) <= 30 else "lines", "marker": {"size": 4}}
        )
    kind = "date" if isinstance(frame.index, pd.DatetimeIndex) else "linear"
    axis: dict[str, Any] = {"title": {"text": literal(x_label)}, "type": kind}
    if pd.api.types.is_integer_dtype(frame.index) and len(frame) <= 15:
        axis["dtick"] = 1
    chart = chart_of(traces, axis, y_label)
    chart["layout"]["yaxis"]["rangemode"] = "tozero"
    return {**chart, "x": positions(frame.index)}


def with_nominal(chart: Chart, start: float, end: float) -> Chart:
    """``chart`` with a thin line, from its first x to its last, for what the quantiles claim."""
    line = line_of("claimed", [start, end], {"color": MUTED, "width": 1, "dash": "dash"})
    chart["data"].insert(0, {**line, "x": [chart["x"][0], chart["x"][-1]], "hoverinfo": "skip"})
    chart["layout"]["yaxis"]["rangemode"] = "normal"
    return chart


def waterfall_chart(parts: pd.Series, unit: str) -> Chart:
    """A waterfall from the first part, a price level, by way of the others to their sum."""
    names = [*map(literal, parts.index), "forecast"]
    trace = {
        "type": "waterfall",
        "orientation": "h",
        "y": list(range(len(names))),
        "x": numbers([*parts, 0]),
        "measure": ["absolute", *["relative"] * (len(parts) - 1), "total"],
        "text": [f"{parts.iloc[0]:.4g}", *(f"{part:+.3g}" for part in parts.iloc[1:]), f"{parts.sum():.4g}"],
        "textposition": "auto",
        "cliponaxis": False,
        "hoverinfo": "skip",
        "connector": {"line": {"color": GRID}},
        "increasing": {"marker": {"color": ORANGE}},
        "decreasing": {"marker": {"color": GREEN}},
        "totals": {"marker": {"color": BLUE}},
    }
    chart = chart_of([trace], {"title": {"text": literal(display.with_unit("price", unit))}}, "")
    chart["layout"]["yaxis"].update(autorange="reversed", showgrid=False, tickvals=trace["y"], ticktext=names)
    chart["layout"]["showlegend"] = False
    chart["layout"]["margin"]["r"] = 48  # for a label beside the longest bar
    return chart


def stacked_chart(parts: pd.DataFrame, unit: str) -> Chart:
    """What each column adds or takes away in each slot."""
    traces = [
        {
            "type": "bar",
            "name": literal(name),
            "y": numbers(values),
            "marker": {"color": PALETTE[k % len(PALETTE)]},
        }
        for k, (name, values) in enumerate(parts.items())
    ]
    axis = {"title": {"text": "time of day"}, "type": "category", "nticks": 6}
    chart = chart_of(traces, axis, display.with_unit("contribution", unit))
    chart["layout"]["barmode"] = "relative"
    return {**chart, "x": positions(parts.index)}


def _steps_chart(
    run: Run, values: pd.DataFrame, lines: dict[str, dict[str, Any]], what: str, unit: str
) -> Chart:
    steps = display.as_steps(values, run)
    traces = [line_of(name, steps[name], {**line, "shape": "hv"}) for name, line in lines.items()]
    return {**chart_of(traces, time_axis(run), display.with_unit(what, unit)), "x": positions(steps.index)}
