"""Sum a finished run up in the terminal."""

from typing import Any

import pandas as pd

from epf_torch.commands.terminal import say, show_table
from epf_torch.evaluation.run import BASELINES, MIXED, Run, chance_columns, quantile_levels
from epf_torch.evaluation.scores import point_scores
from epf_torch.market.market import DAY
from epf_torch.report import digest, display


def show_run(run: Run, metrics: dict[str, Any]) -> None:
    """A forecast, or the scores of a test period."""
    if run.command == "forecast":
        _show_forecast(run)
        if run.schedule is not None and len(run.schedule) and not run.zones:
            _show("The battery's schedule", _by_day(digest.trades(run)))
        if words := list(filter(None, [digest.profit_words(run), digest.what_if_words(run)])):
            say("\n".join(["", *words]))
    elif run.table["actual"].isna().all():
        say("No interval of the test period has a price, so there are no scores.")
    else:
        show_scores(run, metrics)


def heading(run: Run) -> str:
    """The model and the market, with the run's marks."""
    simulated = " (simulated data)" if run.simulated and "simulated" not in run.market else ""
    hindsight = " with HINDSIGHT (it saw values from the period that it forecasts)" if run.hindsight else ""
    return f"{run.model} on {run.market}{simulated}{hindsight}"


def show_scores(run: Run, metrics: dict[str, Any]) -> None:
    """The zones, or the model beside the baselines; then the leads."""
    span = display.span_words(display.wall_times(run, priced=True), run.resolution)
    title = _title(run, display.horizon_words(run), span)
    _show(title, digest.zone_scores(run) if run.zones else _beside_baselines(run))
    if len(run.leads) > 1:
        _show("By lead" + (f", {digest.MEAN_OF_ZONES}" if run.zones else ""), digest.lead_scores(run))
    if not run.zones and ("pinball" in metrics or "battery_share" in metrics):
        say("")
    if not run.zones and pd.notna(metrics.get("coverage_90")):
        say(f"The 90% interval covers {metrics['coverage_90']:.1%}. Pinball loss: {metrics['pinball']:.3f}.")
    if not run.zones and pd.notna(metrics.get("battery_share")):
        share, usual = metrics["battery_share"], metrics["battery_no_forecast_share"]
        say(f"A battery earns {share:.1%} of perfect foresight's profit, and {usual:.1%} with no forecast.")
    if not run.zones and "energy_score" in metrics:
        say(f"The paths' energy score is {metrics['energy_score']:.2f}.")


def _beside_baselines(run: Run) -> pd.DataFrame:
    table = run.table.dropna(subset=["actual"])
    columns = {run.model: "forecast"} | {label: name for name, label in BASELINES.items() if name in table}
    if table["naive"].equals(table["yesterday"]):
        columns = {run.model: "forecast", "naive forecast (last value)": "naive"}
    scores = pd.DataFrame({name: point_scores(table["actual"], table[c]) for name, c in columns.items()}).T
    scores["rmae"] = scores["mae"] / (scores["mae"].iloc[1] or float("nan"))
    names = {"mae": "MAE", "rmse": "RMSE", "rmae": "rMAE", "mape": "MAPE %", "smape": "sMAPE %"}
    return scores.reindex(columns=list(names)).rename(columns=names).rename_axis("model")


def _show_forecast(run: Run) -> None:
    times = display.wall_times(run)
    several_days = times[0].date() != times[-1].date()
    day = f"{times[0]:%A %Y-%m-%d}" if run.step <= DAY else f"{times[0]:%B %Y}"
    when = display.span_words(times, run.resolution) if several_days else day
    when = when.replace(" to ", f"{display.late_start(run)} to ")
    if run.zones:
        _show(_title(run, f"each day's mean, {when}" if several_days else when), digest.zone_forecasts(run))
    elif several_days and display.within_day(run):
        _show(_title(run, when), _by_day(digest.day_forecasts(run)))
    else:
        _show(_title(run, when), _intervals(run))
        if run.blocks is not None and len(run.blocks):
            blocks = run.blocks.set_index("block")
            _show("Blocks", blocks[["forecast", *digest.main_interval(blocks)[1]]])


def _intervals(run: Run) -> pd.DataFrame:
    table = run.table
    quantiles = list(quantile_levels(table).values())
    columns = ["forecast", *dict.fromkeys(quantiles[:1] + quantiles[-1:]), *chance_columns(table)]
    columns += [name for name in ("what_if", "actual") if name in table and table[name].notna().any()]
    times = table.index.strftime("%Y-%m-%d" if run.step >= DAY else "%H:%M %Z").str.strip()
    labels = {name: display.chance_label(name) for name in chance_columns(table)}
    return table[columns].rename(columns=labels).set_axis(pd.Index(times, name="from"))


def _by_day(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(pd.Index(frame.index.strftime("%a %d %b"), name="day"))


def _title(run: Run, *parts: str) -> str:
    return f"{heading(run)}: " + ", ".join(filter(None, [*parts, "" if run.unit == MIXED else run.unit]))


def _show(title: str, frame: pd.DataFrame) -> None:
    show_table(
        title, frame, shares=list(filter(digest.is_share, frame.columns)), alike=digest.price_columns(frame)
    )
