"""The parts of a page about a test period: the ranking, and the evidence behind it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from epf_torch.core.findings import Influence
from epf_torch.evaluation.comparison import Comparison
from epf_torch.evaluation.groups import ComparisonGroup
from epf_torch.evaluation.leaderboard import MAIN_TEST, NAIVE, NO_FORECAST, PERFECT, Leaderboard
from epf_torch.evaluation.run import MIXED, Run, delivery_days
from epf_torch.evaluation.scores import across_zones
from epf_torch.report import charts, digest, display, formats, rankings
from epf_torch.report.blocks import Block, Section, frame_block, influence_block
from epf_torch.report.calibration import DAYS_ONE_BY_ONE, calibration
from epf_torch.report.forecast_sections import check_blocks
from epf_torch.report.formats import counted, number, percent
from epf_torch.report.rankings import SIGNIFICANT, UNBROKEN, period, widest

_MODELS_DRAWN = 5
_ENTRIES_TESTED = 16
_WORST_SHOWN = 10


def comparison_section(
    group: ComparisonGroup, run: Run | None = None, influence: Influence | None = None
) -> Section:
    """The section of one market, or of all zones. ``run`` is given if the page is about it alone."""
    main, best = group.main, group.main.ranking.loc[group.main.best]
    drawn = list(dict.fromkeys([main.best, *main.ranked_models]))[:_MODELS_DRAWN]
    blocks = [*_zones(group, run), *influence_block(influence), rankings.ranking(main)]
    blocks += _leads(group, drawn, run)
    if isinstance(main, Comparison):
        blocks += [_series(main, drawn), *_errors(main, drawn), _worst(main), *calibration(main, drawn)]
    else:
        blocks += _errors(main, drawn)
    blocks += rankings.significance(main, _ENTRIES_TESTED)
    blocks += _battery(main, drawn) if isinstance(main, Comparison) else ()
    blocks += [*_path_scores(run), *check_blocks(run)] if run is not None else ()
    level = widest(main)
    facts = [
        (label, write(best[column]), main.unit if column == "mae" else "")
        for label, column, write in (
            ("mean absolute error", "mae", number),
            ("of the naive forecast's error", "rmae", percent),
            (f"of prices in the {level}% interval", f"coverage_{level}", percent),
            ("of a perfect battery's profit", "battery_share", percent),
        )
        if math.isfinite(best.get(column, math.nan))
    ]
    title = f"{main.name}: {main.resolution.words}"
    if set(group.by_lead) != {1}:
        title += f" (lead {main.lead}{' unless stated' if len(group.by_lead) > 1 else ''})"
    choices = {zone.name: [_latest(zone, drawn), *_errors(zone, drawn)] for zone in group.zones}
    return Section(title, _verdict(main), blocks, facts, choices=choices)


def _zones(group: ComparisonGroup, run: Run | None) -> Iterator[Block]:
    if group.zones and run is not None:
        table = digest.zone_scores(run.at_lead(group.main.lead))
        caption = digest.UNLIKE_UNITS if run.unit == MIXED else display.with_unit("Errors", run.unit) + "."
        if "battery_share" in table:
            caption += " A battery's profit is a share of perfect foresight's, with the forecast and without."
        yield frame_block("Zones", caption, table)
    elif group.zones:
        yield rankings.by_zone(group)


def _leads(group: ComparisonGroup, drawn: list[str], run: Run | None) -> Iterator[Block]:
    if len(group.by_lead) == 1:
        return
    errors, main = group.errors_by_lead(), group.main
    shown = errors[[label for label in errors if label in drawn or label not in main.models]]
    caption = "Past lead 1, the median of the last four same weekdays is the baseline to beat."
    chart = charts.lines_chart(shown, "lead", display.error_label(main.unit), drawn)
    yield Block("Error by lead", caption if "weekday median" in shown else "", chart, half=run is not None)
    if run is None:
        yield replace(rankings.by_lead(group), title="The errors at each lead")
    else:
        table = digest.lead_scores(run)
        caption = "The gain is the share of the weekday median's error that is saved." * ("gain" in table)
        yield frame_block("Scores by lead", caption, table, half=True)


def _verdict(board: Leaderboard) -> str:
    best = board.ranking.loc[board.best]
    periods = counted(len(board.losses), period(board))
    opening = board.best
    if len(board.models) > 1:
        fair = "" if board.best == board.ranked_models[0] else " without hindsight"
        opening += f" is the most accurate model{fair}. It"
    ratio = best.get("rmae", math.nan)
    if math.isnan(ratio):
        return f"{opening} has a mean absolute error of {number(best['mae'])} over {periods}."
    if math.isclose(ratio, 1, abs_tol=5e-4):
        return f"{opening} errs as much as the naive forecast over {periods}."
    claim = (
        f"{opening} errs {percent(abs(1 - ratio))} {'less' if ratio < 1 else 'more'} than the naive forecast"
    )
    return f"{claim} over {periods}{_chance(board, NAIVE) if ratio < 1 else ''}.{_runner_up(board)}"


def _runner_up(board: Leaderboard) -> str:
    behind = board.ranked_models[board.ranked_models.index(board.best) + 1 :]
    if not behind:
        return ""
    first, second = board.ranking.loc[[board.best, behind[0]], board.main_error]
    lead = percent(1 - first / second if second else 0)
    return f" It leads {behind[0]} by {lead}{_chance(board, behind[0])}."


def _chance(board: Leaderboard, rival: str) -> str:
    p = board.significance[MAIN_TEST].loc[board.best, rival]
    if math.isnan(p):
        return ""
    judgement = "more than chance explains" if p < SIGNIFICANT else "which may be chance"
    relation = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    return f", {judgement} ({relation.replace(' ', UNBROKEN)})"


def _latest(zone: Comparison, drawn: list[str]) -> Block:
    """A zone's chart of the end of the test period. The whole of every zone's would be too large."""
    start = display.latest_start(zone.runs[0])
    runs = {label: zone.models[label][0] for label in drawn}
    chart = charts.series_chart(
        {label: replace(run, table=run.table.loc[start:]) for label, run in runs.items()}
    )
    return Block("The last forecasts and prices", chart=chart)


def _series(comparison: Comparison, drawn: list[str]) -> Block:
    caption = "Drag to zoom, or move the window under the chart. Click a name to show or hide it."
    if any(len(comparison.models[label]) > 1 for label in drawn):
        caption += " Each model's first seed is drawn."
    if len(drawn) < len(comparison.models):
        caption += f" The charts hold the {len(drawn)} most accurate models."
    chart = charts.series_chart({label: comparison.models[label][0] for label in drawn})
    return Block("Forecasts and prices", caption, chart)


def _errors(board: Leaderboard, drawn: list[str]) -> Iterator[Block]:
    labels, first = [*drawn, *board.baselines], board.runs[0]
    daily, views = board.losses[labels], {}
    if isinstance(board, Comparison) and display.within_day(first):
        misses = board.misses[labels]
        x_label = f"hour of the day ({display.clock_label(misses.index)})"
        views["hour"] = (misses.groupby(misses.index.hour).mean(), x_label)
    if period(board) == "month" or (daily.index[-1] - daily.index[0]).days > DAYS_ONE_BY_ONE:
        views["month"] = (daily.groupby(daily.index.to_period("M").to_timestamp()).mean(), "month")
    elif len(daily) > 1:
        views["day"] = (daily, "delivery day")
    for name, (errors, x_label) in views.items():
        chart = charts.lines_chart(errors, x_label, display.error_label(board.unit), drawn)
        yield Block(f"Error by {name}", chart=chart, half=len(views) > 1)


def _worst(comparison: Comparison) -> Block:
    seeds, losses, word = comparison.models[comparison.best], comparison.losses, period(comparison)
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
    worst.index = pd.Index(worst.index.strftime("%Y-%m" if word == "month" else "%a %Y-%m-%d"), name=word)
    caption = display.with_unit(f"The largest errors of {comparison.best}", seeds[0].unit) + "."
    return frame_block(f"The worst {word}s", caption, worst)


def _battery(comparison: Comparison, drawn: list[str]) -> Iterator[Block]:
    battery, profits = comparison.battery, comparison.profits
    if battery is None or profits is None:
        return
    shown = profits[
        [label for label in (PERFECT, *drawn, *comparison.baselines, NO_FORECAST) if label in profits]
    ]
    y_label = f"profit so far ({display.money(comparison.unit)})"
    caption = (
        f"{battery.power:g} MW and {battery.capacity:g} MWh, with {100 * battery.efficiency:g}% round-trip "
        f"efficiency. It is scheduled on the forecast for each of {counted(len(profits), 'day')}, and "
        "settled at the real prices."
    )
    caption += f" It may cycle {battery.cycles:g} times a day." if battery.cycles is not None else ""
    caption += f" Wear costs {battery.wear:g} a MWh." if battery.wear else ""
    caption += f" Each MWh bought costs a fee of {battery.fee:g}." if battery.fee else ""
    caption += f" It charges with {battery.charge_power:g} MW at most." if battery.charge_power else ""
    caption += f" It ends each day with {battery.closing:g} MWh." if battery.closing else ""
    if (perfect := profits[PERFECT].sum()) > 0:
        share = percent(profits[NO_FORECAST].sum() / perfect)
        caption += f" Without a forecast, on the last four weeks' mean curve, it earns {share} of the most."
    yield Block(
        "What a battery earns", caption, charts.lines_chart(shown.cumsum(), "delivery day", y_label, drawn)
    )


def _path_scores(run: Run) -> Iterator[Block]:
    figures = across_zones([part.figures for part in run.by_zone().values()], run.unit)
    level = "90" if run.blocks is None else f"{digest.main_interval(run.blocks)[0]:g}"
    scores = ["mae", f"coverage_{level}", f"width_{level}"]
    names = [name for name in ("base", "peak", "off_peak", "spread", "week") if f"{name}_mae" in figures]
    blocks = {name.replace("_", "-"): [figures.get(f"{name}_{score}") for score in scores] for name in names}
    joint = {
        _score_words(k): number(v) for k, v in figures.items() if k.startswith(("energy_", "vario", "brier_"))
    }
    over = "Over all leads. " * (len(run.leads) > 1)
    if blocks:
        table = pd.DataFrame(blocks, [*scores[:2], "width"], dtype=float).T.rename_axis("block")
        caption = f"{over}The spread is a day's range."
        yield frame_block(display.with_unit("Blocks", run.unit), caption, table, half=bool(joint))
    if joint:
        caption = f"{over}Lower is better, among models on the same days."
        table = pd.Series(joint, name="value").rename_axis("score").to_frame()
        yield frame_block("Paths and chances", caption, table, half=bool(blocks))


def _score_words(name: str) -> str:
    kind, _, event = name.partition("_")
    return f"Brier score of {formats.label(f'p_{event}')}" if kind == "brier" else f"{kind} score"
