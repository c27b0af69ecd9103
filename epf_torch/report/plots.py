"""Still pictures of a run, for files, TensorBoard and notebooks."""

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from epf_torch.core.findings import Curves, Explanation, Influence
from epf_torch.evaluation.run import BASELINES, MIXED, Run
from epf_torch.report import digest, display
from epf_torch.report.canvas import Picture, date_axis, error_lines, heat_map, literal, picture, style, title
from epf_torch.report.display import BLUE, GREEN, INK, MUTED, ORANGE, PALETTE
from epf_torch.report.months_plots import months_figure

_MOST_LEGEND_ENTRIES = 12
_MOST_ZONES = 36


def forecast_figure(run: Run, history: pd.Series | Mapping[str, pd.Series] | None = None) -> Picture:
    """A ``forecast`` run's fan after the last prices of ``history``, or the end of a test period.

    Zones get a small panel each.
    """
    if run.lead_unit == "month":
        return months_figure(run, history)
    ahead, histories = run.command == "forecast", display.by_zone(run, history)
    parts = {zone: display.nearest(part) for zone, part in list(run.by_zone().items())[:_MOST_ZONES]}
    if not ahead:
        parts = {zone: replace(p, table=p.table.loc[display.latest_start(p) :]) for zone, p in parts.items()}
    columns = 1 if len(parts) <= 3 else 2 if len(parts) <= 8 else 3 if len(parts) <= 15 else 4
    rows = math.ceil(len(parts) / columns)
    figure = picture(10 if columns < 3 else 13, 4.8 if rows == 1 else 1.6 + 1.4 * rows, laid_out=False)
    panels = figure.panels(rows, columns, len(parts))
    for position, (axes, (zone, part)) in enumerate(zip(panels, parts.items(), strict=True)):
        _fan(axes, part, histories.get(zone) if ahead else None, thin=rows > 1)
        if rows > 1:
            style(axes, "", "")
            name = f"{zone} ({part.unit})" if run.unit == MIXED else zone
            axes.set_title(literal(name), loc="left", fontsize=9, color=INK, pad=2, y=1)
            axes.yaxis.set_major_locator(MaxNLocator(3))
        else:
            clock = display.clock_label(part.table.index)
            style(axes, f"delivery time ({clock})", display.with_unit("price", part.unit))
        if position + columns >= len(parts):
            date_axis(axes, most=9 if columns == 1 else 5)
        else:
            axes.set_xticks([])
    for axes in panels[1:]:  # so that the dates under the lowest panels hold for all
        axes.set_xlim(panels[0].get_xlim())
    span = display.span_words(next(iter(parts.values())).table.index, run.resolution)
    heading = f"Forecast for {display.target_words(run)}" if ahead else f"Forecast and price, {span}"
    about = [f"{run.model} on {run.market}", display.horizon_words(run) if ahead else run.resolution.words]
    about += [run.unit] if rows > 1 and run.unit not in ("", MIXED) else []
    about += [f"the first {len(parts)} shown"] if len(parts) < len(run.zones) else []
    title(figure, heading, ", ".join(about), display.marks([run]))
    return figure


def hourly_error_figure(run: Run) -> Picture:
    """The mean absolute error at each hour of the day, beside the baselines', as a mean over any zones."""
    names = {"forecast": run.model, **{k: v for k, v in BASELINES.items() if k in run.table}}
    errors = []
    for part in run.by_zone().values():
        table = display.nearest(part).table
        misses = table[list(names)].sub(table["actual"], axis=0).abs()
        scale = misses["naive"].mean() if run.unit == MIXED else 1
        errors.append((misses / scale).groupby(misses.index.hour).mean())
    by_hour = pd.concat(errors).groupby(level=0).mean()
    figure = picture(10, 4.2, laid_out=False)
    (axes,) = figure.panels(1, 1, 1)
    heading, y_label = "Error by hour" if display.within_day(run) else "Error", display.error_label(run.unit)
    if display.within_day(run):
        clock = "each zone's clock" if run.zones else display.clock_label(run.table.index)
        error_lines(axes, by_hour.rename(columns=names).rename_axis(f"hour of the day ({clock})"), y_label)
    else:
        axes.bar(range(len(names)), by_hour.mean(), width=0.5, color=[BLUE, *[MUTED] * len(BASELINES)])
        axes.set_xticks(range(len(names)), ["forecast", *list(names.values())[1:]])
        style(axes, run.resolution.words, y_label)
    title(figure, heading, f"{run.model} on {run.market}, {run.resolution.words}", display.marks([run]))
    return figure


def influence_figure(influence: Influence, label: str = "") -> Picture:
    """Which zones inform which. ``label`` follows the title, as a mark such as hindsight."""
    rows, columns = (min(0.24 * count, 10) for count in influence.frame.shape)
    figure = picture(max(2.6 + columns, 6.5), 2.4 + rows, laid_out=False)
    axes = figure.panels(1, 1, 1, left=1.3, bottom=1.3)[0]
    heat_map(axes, influence.frame, "informing zone", "informed zone", "weight", cmap="Blues", vmin=0)
    title(
        figure, "Which zones inform which", "A row is one zone's weights on the others", [label] * bool(label)
    )
    return figure


def explanation_figure(explanation: Explanation) -> Picture:
    """How the parts of a forecast lead from the recent level to it, as means over the period."""
    means = digest.largest_parts(explanation.reasons).mean()
    moves, ends = means.iloc[1:], means.cumsum()
    figure = picture(8, 1.8 + 0.35 * len(means))
    axes = figure.subplots()
    colours = [ORANGE if move > 0 else GREEN for move in moves]
    bars = axes.barh(range(len(moves)), moves, left=ends.iloc[:-1], color=colours, height=0.6)
    axes.bar_label(bars, [f"{move:+z.2f}" for move in moves], padding=3, color=MUTED, fontsize=9)
    axes.axvline(
        ends.iloc[0], color=MUTED, linewidth=1, label=f"{literal(means.index[0])}: {ends.iloc[0]:.2f}"
    )
    axes.axvline(ends.iloc[-1], color=BLUE, linewidth=1.5, label=f"forecast: {ends.iloc[-1]:.2f}")
    axes.set_yticks(range(len(moves)), map(literal, moves.index))
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.margins(x=0.12)
    style(axes, "price", "")
    zone = f" in {explanation.zone}" if explanation.zone else ""
    title(figure, f"Why this forecast for {explanation.period:%Y-%m-%d}{zone}", "Means over the period")
    return figure


def curves_figure(curves: Curves, label: str = "") -> Picture:
    """One panel per frame of ``curves``. ``label`` follows the title, as a mark such as hindsight."""
    count = max(len(curves.panels), 1)
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    width = max(9, 4 * columns + 1)
    if any(isinstance(frame.index, pd.DatetimeIndex) for frame in curves.panels.values()):  # dates need room
        columns, width = (1, 12) if count <= 3 else (2, 15)
    rows = math.ceil(count / columns)
    figure = picture(width, 1.2 + 3 * rows)
    shared = len({tuple(frame.columns) for frame in curves.panels.values()}) == 1
    for position, (name, frame) in enumerate(curves.panels.items()):
        axes = figure.add_subplot(rows, columns, position + 1)
        timed = isinstance(frame.index, pd.DatetimeIndex)
        worded = not timed and not pd.api.types.is_numeric_dtype(frame.index)
        x = frame.index.tz_localize(None) if timed else frame.index.map(literal) if worded else frame.index
        if {"lower bound", "upper bound"} <= set(frame.columns):
            lower, upper = frame["lower bound"], frame["upper bound"]
            axes.fill_between(x, lower, upper, step="mid", color=ORANGE, alpha=0.3, linewidth=0)
            frame = frame.drop(columns=["lower bound", "upper bound"])
        for line, (column, values) in enumerate(frame.items()):
            dashes = ("-", "--", ":")[line // len(PALETTE) % 3]
            axes.plot(
                x, values, dashes, color=PALETTE[line % len(PALETTE)], linewidth=1.4, label=literal(column)
            )
        style(axes, frame.index.name or "", curves.y_label if position % columns == 0 else "")
        if timed:
            date_axis(axes)
        elif worded or pd.api.types.is_integer_dtype(x):
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10]))
        if name not in (curves.title, frame.index.name):
            axes.set_title(literal(name), loc="left", fontsize=10, color=INK)
        if not shared and 0 < frame.shape[1] <= _MOST_LEGEND_ENTRIES:
            axes.legend(frameon=False, fontsize=8, ncols=1 + frame.shape[1] // 7)
    if shared and 0 < len(figure.axes[0].lines) <= _MOST_LEGEND_ENTRIES:
        figure.legend(handles=figure.axes[0].lines, loc="outside right center", frameon=False, fontsize=9)
    heading = f"{curves.title} ({label})" if label else curves.title
    figure.suptitle(literal(heading), x=0.01, ha="left", fontsize=13, fontweight="bold", color=INK, wrap=True)
    return figure


def _fan(axes: Axes, run: Run, history: pd.Series | None, thin: bool) -> None:
    prices, steps = display.known_prices(run, history), display.as_steps(run.table, run)
    bold = run.command == "forecast" and len(run.leads) == 1
    lines = [("price", prices, INK, 1.1), ("forecast", steps["forecast"], BLUE, 2 if bold else 1.3)]
    if "what_if" in steps:
        lines.insert(1, (literal(f"with {display.changed(run)}"), steps["what_if"], ORANGE, 1.1))
    for label, values, colour, width in lines:
        if len(values):
            width *= 0.7 if thin else 1
            axes.step(
                values.index, values.to_numpy(), where="post", color=colour, linewidth=width, label=label
            )
    bands = list(display.bands(run.table).items())[: 1 if thin else None]
    for shade, (percent, (lower, upper)) in zip(display.SHADES, bands, strict=False):
        label = f"{percent:g}% interval"
        axes.fill_between(
            steps.index, steps[lower], steps[upper], step="post", color=shade, linewidth=0, label=label
        )
    if len(prices) and prices.index[0] < steps.index[0]:
        axes.axvspan(steps.index[0], steps.index[-1], color="#f5f7fb", linewidth=0, zorder=0)
        axes.axvline(steps.index[0], color=MUTED, linewidth=0.8, linestyle=(0, (3, 3)))
    axes.margins(x=0, y=0.08)
