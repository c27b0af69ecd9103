"""The parts of a page about a test period: the ranking, and the evidence behind it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from epf_torch.core.findings import Influence
from epf_torch.evaluation.comparison import Comparison
from epf_torch.evaluation.contests import Contest, main_error
from epf_torch.evaluation.run import MIXED, Run, delivery_days
from epf_torch.evaluation.scores import across_zones
from epf_torch.evaluation.standings import MAIN_TEST, NAIVE, NO_FORECAST, PERFECT, Standings
from epf_torch.report import charts, digest, display, rankings
from epf_torch.report.blocks import (
    Block,
    Cell,
    Section,
    counted,
    frame_block,
    influence_block,
    number,
    percent,
)
from epf_torch.report.calibration import DAYS_ONE_BY_ONE, calibration
from epf_torch.report.outlook import check_blocks
from epf_torch.report.rankings import SIGNIFICANT, UNBROKEN, period, widest

_MODELS_DRAWN = 5
_ENTRIES_TESTED = 16
_WORST_SHOWN = 10


def contest_section(contest: Contest, run: Run | None = None, influence: Influence | None = None) -> Section:
    """Everything that applies to one market, or to all zones. ``run`` is the page's only one, if it is."""
    main, best = contest.main, contest.main.ranking.loc[contest.main.best]
    drawn = list(dict.fromkeys([main.best, *main.ranked_models]))[:_MODELS_DRAWN]
    blocks = [*_zones(contest, run), *influence_block(influence), rankings.ranking(main)]
    blocks += _leads(contest, drawn, run)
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
    if set(contest.by_lead) != {1}:
        title += f" (lead {main.lead}{' unless stated' if len(contest.by_lead) > 1 else ''})"
    choices = {zone.name: [_latest(zone, drawn), *_errors(zone, drawn)] for zone in contest.zones}
    return Section(title, _verdict(main), blocks, facts, choices=choices)


def _zones(contest: Contest, run: Run | None) -> Iterator[Block]:
    if contest.zones and run is not None:
        table = digest.zone_scores(run.at_lead(contest.main.lead))
        caption = digest.UNLIKE_UNITS if run.unit == MIXED else display.with_unit("Errors", run.unit) + "."
        if "battery" in table:
            caption += " A battery's profit is a share of perfect foresight's, with the forecast and without."
        yield frame_block("Zones", caption, table)
    elif contest.zones:
        yield rankings.by_zone(contest)


def _leads(contest: Contest, drawn: list[str], run: Run | None) -> Iterator[Block]:
    if len(contest.by_lead) == 1:
        return
    errors, main = contest.errors_by_lead(), contest.main
    shown = errors[[label for label in errors if label in drawn or label not in main.models]]
    y_label = "rMAE" if main_error(main) == "rmae" else display.with_unit("MAE", main.unit)
    caption = "Past lead 1, the median of the last four same weekdays is the baseline to beat."
    chart = charts.lines_chart(shown, "lead", y_label, drawn)
    yield Block("Error by lead", caption if "weekday median" in shown else "", chart, half=run is not None)
    if run is None:
        yield replace(rankings.by_lead(contest), title="The errors at each lead")
    else:
        table = digest.lead_scores(run)
        caption = "The gain is the share of the weekday median's error that is saved." * ("gain" in table)
        yield replace(frame_block("Scores by lead", caption, table), half=True)


def _verdict(standings: Standings) -> str:
    best = standings.ranking.loc[standings.best]
    periods = counted(len(standings.losses), period(standings))
    opening = standings.best
    if len(standings.models) > 1:
        fair = "" if standings.best == standings.ranked_models[0] else " without hindsight"
        opening += f" is the most accurate model{fair}. It"
    ratio = best.get("rmae", math.nan)
    if math.isnan(ratio):
        return f"{opening} has a mean absolute error of {number(best['mae'])} over {periods}."
    if math.isclose(ratio, 1, abs_tol=5e-4):
        return f"{opening} errs as much as the naive forecast over {periods}."
    claim = (
        f"{opening} errs {percent(abs(1 - ratio))} {'less' if ratio < 1 else 'more'} than the naive forecast"
    )
    return f"{claim} over {periods}{_chance(standings, NAIVE) if ratio < 1 else ''}.{_runner_up(standings)}"


def _runner_up(standings: Standings) -> str:
    behind = standings.ranked_models[standings.ranked_models.index(standings.best) + 1 :]
    if not behind:
        return ""
    first, second = standings.ranking.loc[[standings.best, behind[0]], main_error(standings)]
    lead = percent(1 - first / second if second else 0)
    return f" It leads {behind[0]} by {lead}{_chance(standings, behind[0])}."


def _chance(standings: Standings, rival: str) -> str:
    p = standings.significance[MAIN_TEST].loc[standings.best, rival]
    if math.isnan(p):
        return ""
    judgement = "more than chance explains" if p < SIGNIFICANT else "which may be chance"
    relation = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    return f", {judgement} ({relation.replace(' ', UNBROKEN)})"


def _latest(zone: Comparison, drawn: list[str]) -> Block:
    """Only the end of the test period, as the whole of every zone's would make the page too large."""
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


def _errors(standings: Standings, drawn: list[str]) -> Iterator[Block]:
    labels, first = [*drawn, *standings.baselines], standings.runs[0]
    daily, views = standings.losses[labels], {}
    if isinstance(standings, Comparison) and display.within_day(first):
        misses = standings.misses[labels]
        x_label = f"hour of the day ({display.clock_label(misses.index)})"
        views["hour"] = (misses.groupby(misses.index.hour).mean(), x_label)
    if period(standings) == "month" or (daily.index[-1] - daily.index[0]).days > DAYS_ONE_BY_ONE:
        views["month"] = (daily.groupby(daily.index.to_period("M").to_timestamp()).mean(), "month")
    elif len(daily) > 1:
        views["day"] = (daily, "delivery day")
    y_label = "rMAE" if standings.unit == MIXED else display.with_unit("MAE", standings.unit)
    for name, (errors, x_label) in views.items():
        chart = charts.lines_chart(errors, x_label, y_label, drawn)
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
    like, style = table["actual"].abs().mean(), "%Y-%m" if word == "month" else "%a %Y-%m-%d"
    rows = [
        [Cell(day.strftime(style), "date"), *(Cell(number(value, like)) for value in row)]
        for day, row in worst.iterrows()
    ]
    caption = display.with_unit(f"The largest errors of {comparison.best}", seeds[0].unit) + "."
    return Block(f"The worst {word}s", caption, head=[word, *worst.columns], rows=rows)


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
    if (perfect := profits[PERFECT].sum()) > 0:
        share = percent(profits[NO_FORECAST].sum() / perfect)
        caption += f" Without a forecast, on the last four weeks' mean curve, it earns {share} of the most."
    yield Block(
        "What a battery earns", caption, charts.lines_chart(shown.cumsum(), "delivery day", y_label, drawn)
    )


def _path_scores(run: Run) -> Iterator[Block]:
    figures = across_zones([part.figures for part in run.by_zone().values()], run.unit)
    level = "90" if run.blocks is None else f"{digest.main_interval(run.blocks)[0]:g}"
    columns: dict[str, Callable[[float], str]] = {
        "mae": number,
        f"coverage_{level}": percent,
        f"width_{level}": number,
    }
    blocks = [
        [Cell(name.replace("_", "-"), "date")]
        + [Cell(write(figures.get(f"{name}_{score}", math.nan))) for score, write in columns.items()]
        for name in ("base", "peak", "off_peak", "spread", "week")
        if f"{name}_mae" in figures
    ]
    joint = [
        [Cell(_score_words(name)), Cell(number(value))]
        for name, value in figures.items()
        if name.startswith(("energy_", "variogram_", "brier_"))
    ]
    over = "Over all leads. " * (len(run.leads) > 1)
    if blocks:
        head, caption = ["block", "MAE", f"in {level}%", "width"], f"{over}The spread is a day's range."
        yield Block(display.with_unit("Blocks", run.unit), caption, head=head, rows=blocks, half=bool(joint))
    if joint:
        caption = f"{over}Lower is better, among models on the same days."
        yield Block("Paths and chances", caption, head=["score", "value"], rows=joint, half=bool(blocks))


def _score_words(name: str) -> str:
    kind, _, event = name.partition("_")
    return f"Brier score of {display.chance_label(f'p_{event}')}" if kind == "brier" else f"{kind} score"
