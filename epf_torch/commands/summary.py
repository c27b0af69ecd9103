"""Sum a finished run up in the terminal."""

from typing import Any

import pandas as pd

from epf_torch.commands.months import show_months
from epf_torch.commands.terminal import say, show_formatted
from epf_torch.evaluation.run import BASELINES, MIXED, Run, chance_columns, quantile_levels
from epf_torch.evaluation.scores import scores
from epf_torch.market.market import DAY
from epf_torch.report import digest, display
from epf_torch.report.formats import joined

_MOST_LINES = 25  # a day of hours; more intervals are summed up by the hour


def show_run(run: Run, metrics: dict[str, Any]) -> None:
    """Print a forecast, or the scores of a test period."""
    if run.lead_unit == "month":
        show_months(run)
    elif run.command == "forecast":
        _show_forecast(run)
        if run.schedule is not None and len(run.schedule) and not run.zones:
            show_formatted("The battery's schedule", digest.with_day_names(digest.trades(run)))
        if words := list(filter(None, [digest.profit_words(run), digest.what_if_words(run)])):
            say("\n".join(["", *words]))
    elif run.table["actual"].isna().all():
        say("No interval of the test period has a price, so there are no scores.")
    else:
        _show_scores(run, metrics)


def _heading(run: Run) -> str:
    """The model and the market, with the run's marks."""
    simulated = " (simulated data)" if run.simulated and "simulated" not in run.market else ""
    hindsight = " with HINDSIGHT (it saw values from the period that it forecasts)" if run.hindsight else ""
    return f"{run.model} on {run.market}{simulated}{hindsight}"


def _show_scores(run: Run, metrics: dict[str, Any]) -> None:
    """Print the scores of the zones, or of the model beside the baselines; then those of the leads."""
    span = display.span_words(display.wall_times(run, priced=True), run.resolution)
    title = _title(run, display.horizon_words(run), span)
    show_formatted(title, digest.zone_scores(run) if run.zones else _beside_baselines(run))
    if "earlier" in run.table and not run.zones:
        priced = run.table["earlier"][run.table["actual"].notna()]
        if priced.hasnans:
            say(f"The earlier price is scored where it is out: {priced.count():,} of {len(priced):,} rows.")
    if len(run.leads) > 1:
        show_formatted(
            "By lead" + (f", {digest.MEAN_OF_ZONES}" if run.zones else ""), digest.lead_scores(run)
        )
    if run.zones:
        return
    if "pinball" in metrics or "battery_share" in metrics:
        say("")
    if pd.notna(metrics.get("coverage_90")):
        say(f"The 90% interval covers {metrics['coverage_90']:.1%}. Pinball loss: {metrics['pinball']:.3f}.")
    if pd.notna(metrics.get("battery_share")):
        share, usual = metrics["battery_share"], metrics["battery_no_forecast_share"]
        say(f"A battery earns {share:.1%} of perfect foresight's profit, and {usual:.1%} with no forecast.")
    if "energy_score" in metrics:
        say(f"The paths' energy score is {metrics['energy_score']:.2f}.")


def _beside_baselines(run: Run) -> pd.DataFrame:
    table = run.table.dropna(subset=["actual"])
    labels = {name: label for name, label in BASELINES.items() if name in table}
    if table["naive"].equals(table["yesterday"]):
        labels["naive"] += " (last value)"
        del labels["yesterday"]
    known = table[["actual", "naive"]]
    names = {"forecast": run.model} | labels
    found = pd.DataFrame(
        {label: scores(known.assign(forecast=table[name])) for name, label in names.items()}
    ).T
    return found.reindex(columns=["mae", "rmse", "rmae", "mape", "smape"]).rename_axis("model")


def _show_forecast(run: Run) -> None:
    times = display.wall_times(run)
    several_days = times[0].date() != times[-1].date()
    day = f"{times[0]:%A %Y-%m-%d}" if run.step <= DAY else f"{times[0]:%B %Y}"
    when = display.span_words(times, run.resolution) if several_days else day
    when = when.replace(" to ", f"{display.late_start(run)} to ")
    if run.zones:
        show_formatted(
            _title(run, f"each day's mean, {when}" if several_days else when), digest.zone_forecasts(run)
        )
    elif several_days and display.within_day(run):
        show_formatted(_title(run, when), digest.with_day_names(digest.day_forecasts(run)))
    else:
        hourly = run.step < 60 and len(run.table) > _MOST_LINES
        rows = digest.hour_forecasts(run) if hourly else _intervals(run)
        times = rows.index.strftime("%Y-%m-%d" if run.step >= DAY else "%H:%M %Z").str.strip()
        title = _title(run, when, f"each hour's {60 // run.step} intervals" * hourly)
        show_formatted(title, rows.set_axis(pd.Index(times, name="from")))
        if run.blocks is not None and len(run.blocks):
            blocks = run.blocks.set_index("block")
            show_formatted("Blocks", blocks[["forecast", *digest.main_interval(blocks)[1]]])


def _intervals(run: Run) -> pd.DataFrame:
    table = run.table
    quantiles = list(quantile_levels(table).values())
    columns = ["forecast", *dict.fromkeys(quantiles[:1] + quantiles[-1:]), *chance_columns(table)]
    columns += [
        name for name in ("what_if", "earlier", "actual") if name in table and table[name].notna().any()
    ]
    return table[columns]


def _title(run: Run, *parts: str) -> str:
    return f"{_heading(run)}: " + joined([*parts, "" if run.unit == MIXED else run.unit])
