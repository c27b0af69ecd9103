"""The parts of a page that say whether quantiles hold what they claim."""

from collections.abc import Iterator

import pandas as pd

from epf_torch.evaluation.comparison import Comparison
from epf_torch.evaluation.run import central_intervals, delivery_days, quantile_levels
from epf_torch.report import charts, display
from epf_torch.report.blocks import Block, frame_block
from epf_torch.report.rankings import period, widest

DAYS_ONE_BY_ONE = 75  # a longer test period is drawn by month


def calibration(comparison: Comparison, drawn: list[str]) -> Iterator[Block]:
    """The share of prices below each quantile, the coverage over time, and a table of the intervals."""
    level = widest(comparison)
    below, inside = {}, {}
    for model in drawn:
        table = comparison.models[model][0].table
        columns = quantile_levels(table)
        rows = table.dropna(subset=list(columns.values()))
        if columns:
            below[model] = {
                100 * q: 100 * (rows["actual"] <= rows[name]).mean() for q, name in columns.items()
            }
        if edges := central_intervals(table).get(float(level)):
            inside[model] = 100.0 * rows["actual"].between(rows[edges[0]], rows[edges[1]])
    if not below:
        return
    shares = pd.DataFrame(below).sort_index().interpolate("index", limit_area="inside")
    chart = charts.lines_chart(shares, "quantile level (%)", "prices at or below it (%)", drawn)
    caption = "Quantiles that hold lie on the dashed line."
    course = _coverage_course(comparison, pd.DataFrame(inside), drawn) if inside else None
    chart = charts.with_nominal(chart, *shares.index[[0, -1]])
    yield Block("Calibration", caption, chart, half=course is not None)
    if course is not None:
        yield course
    if inside:
        yield _intervals(comparison, next(iter(inside)))


def _coverage_course(comparison: Comparison, hits: pd.DataFrame, drawn: list[str]) -> Block | None:
    days, level = delivery_days(hits), float(widest(comparison))
    if period(comparison) == "month":
        span, word = "Y", "year"
    else:
        span, word = ("M", "month") if (days.max() - days.min()).days > DAYS_ONE_BY_ONE else ("W", "week")
    shares = hits.groupby(days.to_period(span).to_timestamp()).mean()
    if len(shares) < 3:
        return None
    chart = charts.with_nominal(charts.lines_chart(shares, word, "prices inside (%)", drawn), level, level)
    return Block(
        f"Coverage by {word}", f"How often the {level:g}% interval held the price.", chart, half=True
    )


def _intervals(comparison: Comparison, model: str) -> Block:
    found, first = comparison.ranking.loc[model], comparison.models[model][0]
    names = ["coverage", "worst_block_coverage", "width", "kupiec_p"]
    rows = {f"{p:g}%": [found.get(f"{name}_{p:g}") for name in names] for p in central_intervals(first.table)}
    table = pd.DataFrame(rows, names, dtype=float).T.rename_axis("interval")
    caption = "Kupiec's test takes prices to be independent, so it rejects too readily when a day has many."
    return frame_block(
        display.with_unit(f"The intervals of {model}", first.unit), caption, table, folded=True
    )
