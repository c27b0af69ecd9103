"""The still picture of ``months_ahead``."""

import math
from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from epf_torch.evaluation.run import Run
from epf_torch.market.market import DAY
from epf_torch.report import display, months_digest
from epf_torch.report.canvas import Picture, date_axis, heat_map, literal, picture, style, title
from epf_torch.report.display import BLUE, INK, ORANGE

_MOST_ZONES = 36


def months_figure(run: Run, history: pd.Series | Mapping[str, pd.Series] | None = None) -> Picture:
    """The months' fan over the curve by month and hour. Zones get a small fan each."""
    parts, histories = dict(list(run.by_zone().items())[:_MOST_ZONES]), display.by_zone(run, history)
    hourly = len(parts) == 1 and run.step < DAY
    columns = 1 if len(parts) <= 3 else 2 if len(parts) <= 8 else 4
    rows = math.ceil(len(parts) / columns) + hourly
    figure = picture(10 if columns < 3 else 13, 8.6 if hourly else max(4.8, 1.4 + 1.7 * rows))
    for place, (zone, part) in enumerate(parts.items(), 1):
        axes, label = figure.add_subplot(rows, columns, place), display.with_unit("price", part.unit)
        _fan(axes, part, histories.get(zone))
        style(axes, "", label if len(parts) == 1 else part.unit)
        date_axis(axes, most=12 if columns == 1 else 5)
        if len(parts) > 1:
            axes.set_title(literal(zone), loc="left", fontsize=9, color=INK)
        if hourly:
            means = months_digest.month_by_hour(part)
            heat_map(figure.add_subplot(2, 1, 2), means, "", "hour of the day", label, cmap="viridis")
    about = f"{run.model} on {run.market}" + ", each month from the end of the one before" * run.tested
    title(figure, f"Monthly means, {months_digest.heading(run)}", about, display.marks([run]))
    return figure


def _fan(axes: Axes, run: Run, history: pd.Series | None) -> None:
    base, past = months_digest.base_months(run), months_digest.past_months(run, history)
    edges, middle = base.index.union(base.index[-1:] + pd.offsets.MonthBegin()), pd.Timedelta(days=14)
    axes.stairs(base["forecast"], edges, baseline=None, color=BLUE, linewidth=2, label="forecast", zorder=3)
    for shade, (percent, (low, high)) in zip(display.SHADES, display.bands(base).items(), strict=False):
        axes.stairs(
            base[high], edges, baseline=base[low], fill=True, color=shade, label=f"{percent:g}% interval"
        )
    prices = pd.concat([past, base.get("actual", past[:0])])
    if len(prices):
        axes.plot(
            prices.index + middle, prices, "o-", color=INK, linewidth=1, markersize=3, label="price", zorder=4
        )
    if "futures" in base:
        axes.plot(
            base.index + middle, base["futures"], "D", color=ORANGE, markersize=4, label="futures", zorder=5
        )
    axes.use_sticky_edges = False
