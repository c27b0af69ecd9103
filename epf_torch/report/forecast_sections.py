"""The parts of a page about a forecast: its fan, and the numbers that people act on."""

from collections.abc import Iterator, Mapping

import pandas as pd

from epf_torch.core.findings import Influence
from epf_torch.evaluation.run import BASELINES, MIXED, Run, chance_columns, delivery_days
from epf_torch.market.view import Resolution
from epf_torch.report import charts, digest, display
from epf_torch.report.blocks import Block, Cell, Section, frame_block, influence_block
from epf_torch.report.formats import counted, number

_PATHS_DRAWN = 8
_PATHS_DRAWN_IN_ALL = 90  # over all zones, which keeps the page small
_CHECKS_SHOWN, _NAMES_SHOWN = 100, 6
_RECENT_DAYS = 7  # before a forecast: the lags that weigh most in it
_DAY_CAPTION = (
    "The quantiles are those of the day's mean. A max P is the highest chance among the day's intervals."
)


def forecast_section(run: Run, history: pd.Series | None) -> Section:
    """The forecast of one market."""
    forecast, days = run.table["forecast"], delivery_days(run.table).nunique()
    level, edges = digest.main_interval(run.table)

    def price(value: float) -> str:
        return number(value, float(forecast.abs().mean()))

    answer = f"{run.model} expects {price(forecast.mean())} {run.unit}".strip()
    answer += " on average." if len(forecast) > 1 else "."
    facts = [("mean" if len(forecast) > 1 else "forecast", price(forecast.mean()), run.unit)]
    labels = display.period_labels(run)
    for word, row in (("highest", forecast.argmax()), ("lowest", forecast.argmin())) * (len(forecast) > 1):
        when = f"{'at' if days == 1 else 'on'} {labels[row]}"
        facts.append((f"{word}, {when}", price(forecast.iloc[row]), run.unit))
    if edges:
        width = (run.table[edges[1]] - run.table[edges[0]]).mean()
        facts.append((f"width of the {level:g}% interval", price(width), run.unit))
    else:
        answer += " This forecast has no intervals."
    if "what_if" in run.table:
        answer += f" {digest.what_if_words(run)}"
    blocks = [*_blocks(run, history, _PATHS_DRAWN), _figures(run), *check_blocks(run)]
    title = f"{run.market}: {display.horizon_words(run)}"
    return Section(title, answer, blocks, facts, warning=_check_warning(run))


def zones_section(run: Run, histories: Mapping[str, pd.Series], influence: Influence | None) -> Section:
    """A table of the zones, and then one zone's forecast at a time."""
    parts, table = run.by_zone(), digest.zone_forecasts(run)
    answer = f"{run.model} forecasts {counted(len(parts), 'zone')}."
    means = pd.Series({zone: part.table["forecast"].mean() for zone, part in parts.items()})
    if len(parts) > 1 and run.unit != MIXED:
        low, high = (number(value, means.abs().mean()) for value in (means.min(), means.max()))
        answer += f" The means run from {low} in {means.idxmin()} to {high} {run.unit} in {means.idxmax()}."
    answer = f"{answer} {digest.what_if_words(run)}".strip()
    caption = _DAY_CAPTION if "mean" in table else "The mean of each day."
    title = "Zones" if run.unit == MIXED else display.with_unit("Zones", run.unit)
    blocks = [frame_block(title, caption, table), *influence_block(influence), *check_blocks(run)]
    drawn = min(_PATHS_DRAWN, _PATHS_DRAWN_IN_ALL // len(parts))
    choices = {zone: list(_blocks(part, histories.get(zone), drawn)) for zone, part in parts.items()}
    title = f"{run.market}: {display.horizon_words(run)}"
    return Section(title, answer, blocks, _profit_facts(run), _check_warning(run), choices)


def check_blocks(run: Run) -> Iterator[Block]:
    """The problems found in the input, the latest first."""
    if run.checks is not None and len(run.checks):
        latest = run.checks.iloc[run.checks["last"].astype(str).to_numpy().argsort()[::-1][:_CHECKS_SHOWN]]
        latest = latest.assign(**{name: latest[name].astype(str).str[:16] for name in ("first", "last")})
        latest = latest.set_index("zone" if "zone" in latest else "column")
        caption = "The latest first." + (" checks.csv has all." if len(run.checks) > len(latest) else "")
        title = f"Failed input checks ({len(run.checks)})"
        yield frame_block(title, caption, latest, folded=len(latest) > 10 or run.command != "forecast")


def _blocks(run: Run, history: pd.Series | None, paths: int) -> Iterator[Block]:
    yield Block("", chart=charts.fan_chart(run, history))
    if display.within_day(run) and delivery_days(run.table).nunique() > 1:
        days = digest.with_day_names(digest.day_forecasts(run))
        caption = _DAY_CAPTION if run.blocks is not None or chance_columns(run.table) else ""
        yield frame_block(display.with_unit("Day by day", run.unit), caption, days)
    if run.blocks is not None and len(run.blocks):
        yield _traded_blocks(run, run.blocks)
    if run.paths is not None and paths and len(run.table) > 1:
        shown = run.paths.iloc[:, :paths]
        caption = "Each path is one way in which all these prices may turn out together."
        title = f"{shown.shape[1]} of {counted(run.paths.shape[1], 'path')}"
        yield Block(title, caption, charts.paths_chart(run, shown))
    if chance_columns(run.table):
        caption = "The chance that each interval's price lies below or above a level."
        yield Block("Chances", caption, charts.chances_chart(run))
    if "what_if" in run.table:
        caption = f"How far the same model's forecast moves with {display.changed(run)}."
        yield Block("What if", caption, charts.change_chart(run))
    if run.schedule is not None and len(run.schedule):
        caption = "Charging is drawn below zero. The line is the energy stored at the end of each interval."
        chart = charts.schedule_chart(run, run.schedule)
        yield Block("The battery's schedule", f"{digest.profit_words(run)} {caption}".strip(), chart)


def _traded_blocks(run: Run, blocks: pd.DataFrame) -> Block:
    level, edges = digest.main_interval(blocks)
    like, names = 10 * float(run.table["forecast"].abs().mean()), list(blocks["block"].unique())
    rows = []
    for day, own in blocks.groupby("day"):
        cells = {
            row["block"]: Cell(
                number(row["forecast"], like),
                note=" to ".join(number(row[edge], like) for edge in edges if pd.notna(row[edge])),
            )
            for row in own.to_dict("records")
        }
        rows.append([Cell(f"{pd.Timestamp(day):%a %d %b}", "date"), *(cells.get(n, Cell("")) for n in names)])
    caption = f"Each with its {level:g}% interval. " if edges else ""
    caption += "The spread is the day's highest price less its lowest."
    head = ["day", *(name.replace("_", "-") for name in names)]
    return Block(display.with_unit("Blocks", run.unit), caption, head=head, rows=rows)


def _figures(run: Run) -> Block:
    columns = ["forecast", *digest.main_interval(run.table)[1], *chance_columns(run.table)]
    shown = run.table.filter([*columns, "what_if", "actual", *BASELINES]).dropna(axis=1, how="all")
    shown = shown.set_axis(display.period_labels(run).rename("start"))
    return frame_block(display.with_unit("The figures", run.unit), "", shown, folded=len(shown) > 1)


def _profit_facts(run: Run) -> list[tuple[str, str, str]]:
    profit = run.figures.get("battery_expected_profit")
    if profit is None or run.unit == MIXED:
        return []
    return [("expected in all from one battery per zone", number(profit), display.money(run.unit))]


def _check_warning(run: Run) -> str:
    if run.checks is None or run.checks.empty or run.resolution is Resolution.MONTHLY_MEAN:
        return ""
    start, end = display.wall_times(run).normalize() + pd.to_timedelta([-_RECENT_DAYS, 1], "D")
    firsts, lasts = (run.checks[name].astype(str) for name in ("first", "last"))
    recent = run.checks[(lasts >= f"{start:%Y-%m-%d}") & (firsts < f"{end:%Y-%m-%d}")]
    foreign = recent.reindex(columns=["zone"])["zone"].isin(str(run.settings.get("neighbours")).split(","))
    own, neighbours = recent[~foreign], recent[foreign]
    names = own["column"].astype(str) + (" in " + own["zone"].astype(str) if run.zones and len(own) else "")
    sentences = [f"Input checks failed on the last days, for {_few(names)}."] if len(own) else []
    if len(neighbours):
        sentences.append(f"Among the neighbours, recent inputs failed checks in {_few(neighbours['zone'])}.")
    return " ".join([*sentences, "They are listed below."]) if sentences else ""


def _few(names: pd.Series) -> str:
    distinct = list(names.unique())
    more = len(distinct) - _NAMES_SHOWN
    return ", ".join(distinct[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
