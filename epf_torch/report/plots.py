"""Still pictures, for files and TensorBoard. They use no pyplot, so they need no display and no closing."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from epf_torch.core.findings import Curves, Influence
from epf_torch.evaluation.run import BASELINES, Run
from epf_torch.report import display
from epf_torch.report.display import BLUE, GRID, INK, MUTED, ORANGE, PALETTE
from epf_torch.storage import atomic

_MOST_LEGEND_ENTRIES = 12


def forecast_figure(run: Run, history: pd.Series | dict[str, pd.Series] | None = None) -> Figure:
    """A ``forecast`` run's fan after the last prices of ``history``, or the end of a test period."""
    ahead = run.command == "forecast"
    run = next(iter(run.by_zone().values()))
    run = run if ahead else run.at_lead(min(1, run.leads[-1]))
    history = next(iter(history.values()), None) if isinstance(history, dict) else history
    table = run.table if ahead else run.table.loc[display.latest_start(run) :]
    prices = display.known_prices(replace(run, table=table), history if ahead else None)
    steps = display.as_steps(table, run)
    figure = _figure(10, 4.8)
    axes = figure.subplots()
    if len(prices):
        axes.step(prices.index, prices, where="post", color=INK, linewidth=1.1, label="price", zorder=3)
    axes.step(
        steps.index,
        steps["forecast"],
        where="post",
        color=BLUE,
        linewidth=2 if ahead else 1.3,
        label="forecast",
        zorder=4,
    )
    for depth, (percent, (lower, upper)) in enumerate(display.bands(table).items()):
        axes.fill_between(
            steps.index,
            steps[lower],
            steps[upper],
            step="post",
            color=display.SHADES[depth],
            linewidth=0,
            label=f"{percent:g}% interval",
            zorder=2,
        )
    if len(prices) and prices.index[0] < steps.index[0]:
        axes.axvspan(steps.index[0], steps.index[-1], color="#f5f7fb", linewidth=0, zorder=0)
        axes.axvline(steps.index[0], color=MUTED, linewidth=0.8, linestyle=(0, (3, 3)))
    axes.margins(x=0, y=0.08)
    _style(axes, f"delivery time ({display.clock_label(table.index)})", display.with_unit("price", run.unit))
    _date_axis(axes)
    if ahead:
        _title(axes, f"Forecast for {display.target_words(run)}", run)
    else:
        _title(axes, f"Forecast and price, {display.span_words(table.index, run.resolution)}", run)
    return figure


def hourly_error_figure(run: Run) -> Figure:
    """The mean absolute error at each hour of the day, beside the baselines'."""
    names = {"forecast": run.model, **{k: v for k, v in BASELINES.items() if k in run.table}}
    misses = run.table[list(names)].sub(run.table["actual"], axis=0).abs()
    figure = _figure(10, 4.2)
    axes = figure.subplots()
    if display.within_day(run):
        by_hour = misses.groupby(misses.index.hour).mean()
        for (column, label), colour in zip(names.items(), (BLUE, MUTED, ORANGE, PALETTE[2]), strict=False):
            width = 2.2 if column == "forecast" else 1.2
            axes.plot(
                by_hour[column], color=colour, linewidth=width, marker="o", markersize=3, label=_text(label)
            )
        axes.set_xticks(range(0, 24, 2))
        x_label, heading = f"hour of the day ({display.clock_label(misses.index)})", "Error by hour"
    else:
        axes.bar(range(len(names)), misses.mean(), width=0.5, color=(BLUE, MUTED, ORANGE, PALETTE[2]))
        axes.set_xticks(range(len(names)), ["forecast", *list(names.values())[1:]])
        x_label, heading = run.resolution.words, "Error"
    axes.set_ylim(bottom=0)
    _style(axes, x_label, display.with_unit("mean absolute error", run.unit))
    _title(axes, heading, run)
    return figure


def curves_figure(curves: Curves, label: str = "") -> Figure:
    """One panel per frame of ``curves``. ``label`` follows the title, as a mark such as hindsight."""
    count = max(len(curves.panels), 1)
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows = math.ceil(count / columns)
    figure = _figure(max(9, 4 * columns + 1), 1.2 + 3 * rows)
    shared = len({tuple(frame.columns) for frame in curves.panels.values()}) == 1
    for position, (name, frame) in enumerate(curves.panels.items()):
        axes = figure.add_subplot(rows, columns, position + 1)
        timed = isinstance(frame.index, pd.DatetimeIndex)
        worded = not timed and not pd.api.types.is_numeric_dtype(frame.index)
        x = frame.index.tz_localize(None) if timed else frame.index.map(_text) if worded else frame.index
        for line, (column, values) in enumerate(frame.items()):
            dashes = ("-", "--", ":")[line // len(PALETTE) % 3]
            axes.plot(
                x, values, dashes, color=PALETTE[line % len(PALETTE)], linewidth=1.4, label=_text(column)
            )
        _style(axes, frame.index.name or "", curves.y_label if position % columns == 0 else "")
        if timed:
            _date_axis(axes)
        elif worded or pd.api.types.is_integer_dtype(x):
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10]))
        if name not in (curves.title, frame.index.name):
            axes.set_title(_text(name), loc="left", fontsize=10, color=INK)
        if not shared and 0 < frame.shape[1] <= _MOST_LEGEND_ENTRIES:
            axes.legend(frameon=False, fontsize=8, ncols=1 + frame.shape[1] // 7)
    if shared and 0 < len(figure.axes[0].lines) <= _MOST_LEGEND_ENTRIES:
        figure.legend(handles=figure.axes[0].lines, loc="outside right center", frameon=False, fontsize=9)
    title = f"{curves.title} ({label})" if label else curves.title
    figure.suptitle(_text(title), x=0.01, ha="left", fontsize=13, fontweight="bold", color=INK, wrap=True)
    return figure


def influence_figure(influence: Influence, label: str = "") -> Figure:
    """Which zones inform which."""
    figure = _figure(8, 8)
    axes = figure.subplots()
    axes.imshow(influence.frame.to_numpy(dtype=float), cmap="Blues")
    axes.set_xticks(range(influence.frame.shape[1]), map(_text, influence.frame.columns), rotation=90)
    axes.set_yticks(range(len(influence.frame)), map(_text, influence.frame.index))
    axes.set_title(f"Which zones inform which {label}")
    return figure


def save_figure(figure: Figure, path: str | Path) -> None:
    """Write ``figure`` in the format that the path's suffix names."""
    with atomic(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # users' names may be in any script
        figure.savefig(draft)


def _figure(width: float, height: float) -> Figure:
    layout = ConstrainedLayoutEngine(w_pad=0.15, h_pad=0.1)
    figure = Figure(figsize=(width, height), dpi=130, layout=layout, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def _text(name: object) -> str:
    """``name`` made literal: a dollar would start a formula, and an underscore hide a legend entry."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _style(axes: Axes, x_label: object, y_label: str) -> None:
    axes.set_xlabel(_text(x_label), color=MUTED)
    axes.set_ylabel(_text(y_label), color=MUTED)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=9)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)


def _date_axis(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=9)
    day, time = "%a %d %b", "%H:%M"
    formats, at_zero = ["%Y", "%b", day, time, time, time], ["", "%b %Y", day, day, time, time]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, formats=formats, zero_formats=at_zero, show_offset=False)
    )


def _title(axes: Axes, heading: str, run: Run) -> None:
    """The heading with its marks, the model and market under it, and the legend under the axes."""
    marks = display.marks([run])
    title = f"{heading} ({', '.join(marks)})" if marks else heading
    axes.set_title(title, loc="left", fontsize=14, fontweight="bold", color=INK, pad=26)
    subtitle = _text(f"{run.model} on {run.market}, {run.resolution.words}")
    axes.annotate(subtitle, (0, 1), (0, 9), xycoords="axes fraction", textcoords="offset points", color=MUTED)
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        axes.figure.legend(handles, labels, loc="outside lower center", ncols=len(handles), frameon=False)
