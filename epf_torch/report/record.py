"""The parts of a page about a test period: the ranking, and the evidence behind it."""

import math
from collections.abc import Callable, Iterator

import pandas as pd

from epf_torch.evaluation.comparison import NAIVE, Comparison
from epf_torch.evaluation.run import central_intervals, delivery_days, quantile_levels
from epf_torch.market.view import Resolution
from epf_torch.report import charts, display
from epf_torch.report.blocks import Block, Cell, Section, counted, number, p_value, percent

_MODELS_DRAWN = 5
_ENTRIES_TESTED = 16
_WORST_SHOWN = 10
_DAYS_ONE_BY_ONE = 75  # a longer test period is drawn by month
_SIGNIFICANT = 0.05
_UNBROKEN = "\N{NO-BREAK SPACE}"


def comparison_section(comparison: Comparison) -> Section:
    """Everything that applies to one market and resolution."""
    first, best = comparison.runs[0], comparison.ranking.loc[comparison.best]
    drawn = list(dict.fromkeys([comparison.best, *comparison.ranked_models]))[:_MODELS_DRAWN]
    blocks = [
        _ranking(comparison),
        _series(comparison, drawn),
        *_errors(comparison, drawn),
        _worst(comparison),
        *_calibration(comparison, drawn),
        *_significance(comparison),
        *_battery(comparison, drawn),
    ]
    facts = [("mean absolute error", number(best["mae"]), first.unit)]
    level = _widest(comparison)
    for label, column, write in (
        ("of the naive forecast's error", "rmae", percent),
        (f"of prices in the {level}% interval", f"coverage_{level}", percent),
        ("of a perfect battery's profit", "battery_share", percent),
    ):
        if math.isfinite(best.get(column, math.nan)):
            facts.append((label, write(best[column]), ""))
    return Section(f"{comparison.name}: {first.resolution.words}", _verdict(comparison), blocks, facts)


def _period(comparison: Comparison) -> str:
    return "month" if comparison.runs[0].resolution is Resolution.MONTHLY_MEAN else "day"


def _widest(comparison: Comparison) -> str:
    """The percentage of the interval to show: 90 if any run has it, or else the widest."""
    levels = {level for run in comparison.runs for level in central_intervals(run.table)}
    return f"{90 if 90 in levels else max(levels, default=90):g}"


def _verdict(comparison: Comparison) -> str:
    best = comparison.ranking.loc[comparison.best]
    periods = counted(len(comparison.losses), _period(comparison))
    opening = comparison.best
    if len(comparison.models) > 1:
        fair = "" if comparison.best == comparison.ranked_models[0] else " without hindsight"
        opening += f" is the most accurate model{fair}. It"
    ratio = best.get("rmae", math.nan)
    if math.isnan(ratio):
        return f"{opening} has a mean absolute error of {number(best['mae'])} over {periods}."
    if math.isclose(ratio, 1, abs_tol=5e-4):
        return f"{opening} errs as much as the naive forecast over {periods}."
    claim = (
        f"{opening} errs {percent(abs(1 - ratio))} {'less' if ratio < 1 else 'more'} than the naive forecast"
    )
    return (
        f"{claim} over {periods}{_chance(best['dm_p_naive']) if ratio < 1 else ''}.{_runner_up(comparison)}"
    )


def _runner_up(comparison: Comparison) -> str:
    behind = comparison.ranked_models[comparison.ranked_models.index(comparison.best) + 1 :]
    if not behind:
        return ""
    first, second = comparison.ranking.loc[[comparison.best, behind[0]], "mae"]
    chance = comparison.significance["diebold_mariano"].loc[comparison.best, behind[0]]
    return f" It leads {behind[0]} by {percent(1 - first / second if second else 0)}{_chance(chance)}."


def _chance(p: float) -> str:
    if math.isnan(p):
        return ""
    judgement = "more than chance explains" if p < _SIGNIFICANT else "which may be chance"
    relation = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    return f", {judgement} ({relation.replace(' ', _UNBROKEN)})"


def _ranking(comparison: Comparison) -> Block:
    table, first, level = comparison.ranking, comparison.runs[0], _widest(comparison)

    def price(value: float) -> str:
        return number(value, table["mae"].min())

    optional: dict[str, tuple[str, Callable[[float], str]]] = {
        "rmae": ("rMAE", lambda value: number(value, 1)),
        "rmse": ("RMSE", price),
        "smape": ("sMAPE", lambda value: percent(value / 100)),
        "dm_p_naive": ("p vs naive", p_value),
        "pinball": ("pinball", price),
        f"coverage_{level}": (f"in {level}%", percent),
        "battery_share": ("battery", percent),
    }
    columns = {
        name: column for name, column in optional.items() if name in table and table[name].notna().any()
    }
    rows = []
    for label, row in table.iterrows():
        seeds = row["seeds"] > 1
        name = Cell(f"{label}, {row['seeds']} seeds" if seeds else label, _row_style(comparison, label))
        mae = price(row["mae"]) + (f" ± {price(row['mae_spread'])}" if seeds else "")
        others = (Cell(write(row[column])) for column, (_, write) in columns.items())
        rows.append([name, Cell(mae, bar=row["mae"] / (table["mae"].max() or 1)), *others])
    caption = (
        f"{counted(len(first.table), 'interval')}, "
        f"{display.span_words(first.table.index, first.resolution)}. "
        f"Errors are in {first.unit or 'the unit of the data'}. rMAE divides by the naive forecast's MAE: "
        f"{display.naive_words(first.resolution)}. The p-value is Diebold and Mariano's."
    )
    if (table["seeds"] > 1).any():
        caption += " Seeds show as mean ± standard deviation."
    if (table["intervals"] < len(first.table)).any():
        caption += " The baselines leave out the first days, for which no earlier price is given."
    return Block(
        "Ranking", caption, head=["model", "MAE", *(title for title, _ in columns.values())], rows=rows
    )


def _row_style(comparison: Comparison, label: str) -> str:
    return "best" if label == comparison.best else "baseline" if label in comparison.baselines else ""


def _series(comparison: Comparison, drawn: list[str]) -> Block:
    caption = "Drag to zoom, or move the window under the chart. Click a name to show or hide it."
    if any(len(comparison.models[label]) > 1 for label in drawn):
        caption += " Each model's first seed is drawn."
    if len(drawn) < len(comparison.models):
        caption += f" The charts hold the {len(drawn)} most accurate models."
    chart = charts.series_chart({label: comparison.models[label][0] for label in drawn})
    return Block("Forecasts and prices", caption, chart)


def _errors(comparison: Comparison, drawn: list[str]) -> Iterator[Block]:
    first, misses = comparison.runs[0], comparison.misses[[*drawn, *comparison.baselines]]
    y_label = display.with_unit("MAE", first.unit)
    days = delivery_days(misses)
    views = {}
    if display.within_day(first):
        views["hour"] = (misses.index.hour, f"hour of the day ({display.clock_label(misses.index)})")
    if _period(comparison) == "month" or (days[-1] - days[0]).days > _DAYS_ONE_BY_ONE:
        views["month"] = (days.to_period("M").to_timestamp(), "month")
    elif days[-1] > days[0]:
        views["day"] = (days, "delivery day")
    for name, (keys, x_label) in views.items():
        chart = charts.lines_chart(misses.groupby(keys).mean(), x_label, y_label, drawn)
        yield Block(f"Error by {name}", chart=chart, half=len(views) > 1)


def _worst(comparison: Comparison) -> Block:
    seeds, losses, period = comparison.models[comparison.best], comparison.losses, _period(comparison)
    table = (
        seeds[0].table[["actual"]].assign(forecast=sum(run.table["forecast"] for run in seeds) / len(seeds))
    )
    by_day = table.groupby(delivery_days(table))
    columns = {"MAE": losses[comparison.best], "naive MAE": losses.get(NAIVE)}
    if display.within_day(seeds[0]):
        prices = by_day["actual"]
        columns.update({"mean forecast": by_day["forecast"].mean(), "mean price": prices.mean()})
        columns.update({"lowest price": prices.min(), "highest price": prices.max()})
    else:
        columns.update(forecast=by_day["forecast"].mean(), price=by_day["actual"].mean())
    worst = pd.DataFrame(columns).dropna(axis=1, how="all").nlargest(_WORST_SHOWN, "MAE")
    like, style = table["actual"].abs().mean(), "%Y-%m" if period == "month" else "%a %Y-%m-%d"
    rows = [
        [Cell(day.strftime(style), "date"), *(Cell(number(value, like)) for value in row)]
        for day, row in worst.iterrows()
    ]
    caption = display.with_unit(f"The largest errors of {comparison.best}", seeds[0].unit) + "."
    return Block(f"The worst {period}s", caption, head=[period, *worst.columns], rows=rows)


def _calibration(comparison: Comparison, drawn: list[str]) -> Iterator[Block]:
    level = _widest(comparison)
    below, inside = {}, {}
    for label in drawn:
        table = comparison.models[label][0].table
        columns = quantile_levels(table)
        rows = table.dropna(subset=list(columns.values()))
        if columns:
            below[label] = {
                100 * q: 100 * (rows["actual"] <= rows[name]).mean() for q, name in columns.items()
            }
        if edges := central_intervals(table).get(float(level)):
            inside[label] = 100.0 * rows["actual"].between(rows[edges[0]], rows[edges[1]])
    if not below:
        return
    shares = pd.DataFrame(below).sort_index().interpolate("index", limit_area="inside")
    chart = charts.lines_chart(shares, "quantile level (%)", "prices at or below it (%)", drawn)
    caption = "Quantiles that hold lie on the dashed line."
    course = _coverage_course(comparison, pd.DataFrame(inside), drawn) if inside else None
    chart = charts.with_claim(chart, *shares.index[[0, -1]])
    yield Block("Calibration", caption, chart, half=course is not None)
    if course is not None:
        yield course
    if inside:
        yield _intervals(comparison, next(iter(inside)))


def _coverage_course(comparison: Comparison, hits: pd.DataFrame, drawn: list[str]) -> Block | None:
    days, level = delivery_days(hits), float(_widest(comparison))
    if _period(comparison) == "month":
        span, word = "Y", "year"
    else:
        span, word = ("M", "month") if (days.max() - days.min()).days > _DAYS_ONE_BY_ONE else ("W", "week")
    shares = hits.groupby(days.to_period(span).to_timestamp()).mean()
    if len(shares) < 3:
        return None
    chart = charts.with_claim(charts.lines_chart(shares, word, "prices inside (%)", drawn), level, level)
    return Block(
        f"Coverage by {word}", f"How often the {level:g}% interval held the price.", chart, half=True
    )


def _intervals(comparison: Comparison, label: str) -> Block:
    found, first = comparison.ranking.loc[label], comparison.models[label][0]
    rows = [
        [
            Cell(f"{level:g}%"),
            Cell(percent(found[f"coverage_{level:g}"])),
            Cell(percent(found.get(f"worst_block_coverage_{level:g}", math.nan))),
            Cell(number(found[f"width_{level:g}"], found["mae"])),
            Cell(p_value(found[f"kupiec_p_{level:g}"])),
        ]
        for level in central_intervals(first.table)
    ]
    head = ["interval", "covers", "worst 91 days", display.with_unit("width", first.unit), "Kupiec p"]
    caption = "Kupiec's test takes prices to be independent, so it rejects too readily when a day has many."
    return Block(f"The intervals of {label}", caption, head=head, rows=rows, folded=True)


def _significance(comparison: Comparison) -> Iterator[Block]:
    labels = list(dict.fromkeys([*comparison.ranking.index[:_ENTRIES_TESTED], *comparison.baselines]))
    caption = (
        f"One-sided p-values on each {_period(comparison)}'s mean absolute error. "
        f"Green: the row beats the column at the {_SIGNIFICANT:.0%} level."
    )
    for position, (name, p_values) in enumerate(comparison.significance.items()):
        shown = p_values.loc[labels, labels]
        rows = [
            [
                Cell(f"{rank}.{_UNBROKEN}{label}", _row_style(comparison, label)),
                *(Cell(p_value(p), "wins" if p < _SIGNIFICANT else "baseline") for p in row),
            ]
            for rank, (label, row) in enumerate(shown.iterrows(), 1)
        ]
        if shown.notna().any(axis=None):
            head = ["model", *(f"vs{_UNBROKEN}{rank}" for rank in range(1, len(labels) + 1))]
            title = f"Significance: {name.replace('_', '-').title()}"
            yield Block(title, caption, head=head, rows=rows, folded=position > 0)


def _battery(comparison: Comparison, drawn: list[str]) -> Iterator[Block]:
    battery, profits = comparison.battery, comparison.profits
    if battery is None or profits is None:
        return
    shown = pd.concat(
        [comparison.perfect_profits.rename(charts.PERFECT), profits[[*drawn, *comparison.baselines]]], axis=1
    )
    currency, _, energy = comparison.runs[0].unit.partition("/")
    y_label = f"profit so far ({currency if energy == 'MWh' else 'price × MWh'})"
    caption = (
        f"{battery.power:g} MW and {battery.capacity:g} MWh, with {100 * battery.efficiency:g}% round-trip "
        f"efficiency. It is scheduled on the forecast for {counted(len(profits), 'day')}, each from empty "
        "to empty, and settled at the real prices, with no fees or wear."
    )
    yield Block(
        "What a battery earns", caption, charts.lines_chart(shown.cumsum(), "delivery day", y_label, drawn)
    )
