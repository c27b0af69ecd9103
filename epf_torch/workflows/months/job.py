"""Carry out a request for the months ahead. It reads, checks and lays out its data as any job does."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.findings import Finding
from epf_torch.core.fitted import Fitted, Inputs
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.walk import Walk
from epf_torch.errors import about, log, require
from epf_torch.evaluation.months import month_figures
from epf_torch.evaluation.run import Run
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, latest_step
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution, View
from epf_torch.models.months.forward_curve import SHORT_TERM_SHARES, ForwardCurve
from epf_torch.workflows.job.history import report_gaps
from epf_torch.workflows.job.layout import lay_out, unfitted
from epf_torch.workflows.job.load import load
from epf_torch.workflows.job.model import choose_model
from epf_torch.workflows.job.outputs import completed
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.result import Result, prices_before, whole_run, zone_run
from epf_torch.workflows.job.tables import Tables
from epf_torch.workflows.job.walk import up_to_date
from epf_torch.workflows.months.calendar import Calendar
from epf_torch.workflows.months.futures import quotes_by_zone
from epf_torch.workflows.months.origin import OriginRows, ZoneData, forecast_from, last_day
from epf_torch.workflows.months.planning import checked_request, curve_model, plan_months
from epf_torch.workflows.months.profiles import on_calendar, read_profiles

_MOST_QUOTED_YEARS = 4  # from the last origin to the end of a contract


def run_months(
    request: Request, checkpoint: Checkpoint | None = None, region: Region | None = None
) -> Result:
    """Forecast or backtest ``months_ahead``, with a new model or going on from ``checkpoint``."""
    request = checked_request(request)
    region, checks = load(request, checkpoint, region)
    model = choose_model(request, region, checkpoint)
    with checks.explaining_refusals():
        plan, origins = plan_months(request, region, model)
    checks = checks.for_plan(request, plan, region, model)
    quotes, profiles = quotes_by_zone(request, region, plan.first), read_profiles(request.profiles, region)
    saved = [] if checkpoint is None else checkpoint.fitted
    runs, copies = {}, {}
    for zone in up_to_date(region, plan).targets:
        own = next((fitted for fitted in saved if fitted.targets == [zone]), None)
        walked = _walk(request, region, zone, model, own, plan, origins, quotes.get(zone), profiles[zone])
        if walked is not None:
            copies[zone], runs[zone] = walked
    require(runs, f"No zone has the {curve_model(model).min_history} days that months_ahead needs.")
    checks = checks.without_zones(list(runs))
    run = whole_run(request, runs, region, checks)
    histories = {
        zone if region.zoned else run.market: prices_before(
            fitted.grid, fitted.grid.view.position(plan.first)
        )
        for zone, fitted in copies.items()
    }
    kept = [_to_keep(fitted, model, origins[-1]) for fitted in copies.values()]
    run, output, checkpoint = completed(
        run, request, histories, Checkpoint.of(kept, checks.history, checkpoint)
    )
    return Result(
        request=request,
        run=run,
        output=output,
        checkpoint=checkpoint,
        findings=_findings(copies, origins[-1])
        if request.findings and isinstance(model, ForwardCurve)
        else [],
        explanation=None,
        histories=histories,
        validation_mae=None,
        plan=plan,
        copies=kept,
    )


def _walk(
    request: Request,
    region: Region,
    name: str,
    model: Forecaster[Any],
    saved: Fitted | None,
    plan: Plan,
    origins: pd.DatetimeIndex,
    quotes: pd.DataFrame | None,
    profiles: dict[str, pd.Series],
) -> tuple[Fitted, Run] | None:
    """One zone's model as of the last origin, and its run. ``None`` if its history is too short."""
    assert request.months_ahead is not None
    monthly = None if isinstance(model, ForwardCurve) else model.fresh().using(model.runtime.unlogged())
    schedule = request.schedule() if saved is None else saved.walk.schedule
    prices, fitted, made = region.markets[name].prices.index, None, []
    for origin in origins:
        step = latest_step(prices[: max(prices.tz_localize(None).searchsorted(origin), 2)])
        if fitted is None or fitted.step != min(step, DAY):
            own = replace(plan, first=origin, days_ahead=len(SHORT_TERM_SHARES), steps={name: step})
            fitted = unfitted(Walk(curve_model(model), schedule), region, [name], own)
            if saved is not None and monthly is None and saved.step == fitted.step:
                fitted = replace(saved, days_ahead=own.days_ahead, later={})
            if (fitted := lay_out(fitted, region, [name], own)) is None:
                return None
            zone = _zone(request, fitted.grid, origins[-1], quotes, profiles)
            report_gaps({name: fitted.grid}, fitted.model, fitted.last, region.zoned)
        view = fitted.grid.view.until(fitted.grid.view.position(origin))
        fitted = replace(fitted, walk=_learned(fitted.walk, view))
        last = last_day(origin, request.months_ahead)
        wanted = (max(origin, plan.start), min(last, plan.end - pd.Timedelta(days=1)) if plan.end else last)
        assert isinstance(fitted.model, ForwardCurve)
        with about(name if region.zoned else None):
            made.append(
                forecast_from(request, zone, view.last(schedule.window), fitted.model, monthly, wanted)
            )
        if request.runtime.progress is not None:
            request.runtime.progress(name, len(made), len(origins))
    assert fitted is not None
    with about(name if region.zoned else None):
        return fitted, _months_run(request, region, zone, replace(fitted, walk=Walk(model, schedule)), made)


def _learned(walk: Walk, view: View) -> Walk:
    """The walk with its model refitted at the view's origin. It keeps no log of daily forecasts."""
    require(
        view.target >= walk.updated,
        f"The checkpoint has already seen the prices of {view.target:%Y-%m-%d}. "
        f"Forecast {walk.updated.date()} or later, or leave the checkpoint out.",
    )
    if view.target == walk.updated:
        return walk
    new = Walk(walk.model, walk.schedule)
    if walk.started and walk.schedule.warm_start:
        walk.model.using(walk.model.runtime.unlogged()).update(view.last(walk.schedule.window))
        new.updated = view.target
    else:
        new.start(view)
    return new


def _zone(
    request: Request,
    grid: Grid,
    origin: pd.Timestamp,
    quotes: pd.DataFrame | None,
    profiles: dict[str, pd.Series],
) -> ZoneData:
    last = last_day(origin, request.months_ahead or 0)
    if quotes is not None:
        far = origin + pd.DateOffset(years=_MOST_QUOTED_YEARS)
        quotes = quotes[(quotes["first"] >= grid.view.periods[0]) & (quotes["last"] <= far)]
        last = max([last, *quotes["last"]])
    calendar = Calendar.of(grid, last, request.scenarios().peak)
    return ZoneData(
        grid, calendar, quotes, {name: on_calendar(own, grid, calendar) for name, own in profiles.items()}
    )


def _months_run(
    request: Request, region: Region, zone: ZoneData, fitted: Fitted, made: list[OriginRows]
) -> Run:
    tables: dict[str, Any] = {}
    for name, parts in zip(OriginRows._fields, zip(*made, strict=True), strict=True):
        found = [part for part in parts if part is not None and len(part)]
        tables[name] = pd.concat(found, ignore_index=name not in ("table", "paths")) if found else None
    if tables["quotes"] is not None:
        days = {key: tables["quotes"][key].dt.strftime("%Y-%m-%d") for key in ("first", "last", "origin")}
        tables["quotes"] = tables["quotes"].assign(
            **days, issued=tables["quotes"]["issued"].dt.strftime("%Y-%m-%dT%H:%M")
        )
    elif zone.quotes is not None:
        log.warning("No quote for these months was out by the gate, so the curve is the model's alone.")
    blocks = tables["months"].groupby("block").size()
    for name in zone.profiles:
        if lacking := blocks["base"] - blocks.get(f"capture_{name}", 0):
            log.warning(
                f"{name} has no capture price in {lacking} of {blocks['base']} months. It needs values "
                "beside the prices of that season in an earlier year, or only values for the months ahead."
            )
    own = Tables(table=tables.pop("table"), paths=tables.pop("paths"), blocks=None)
    run = zone_run(request, fitted.targets[0], fitted, region, own)
    settings = {
        key: value for key, value in run.settings.items() if key not in ("quantile_method", "refit_every")
    }
    settings["months_ahead"] = request.months_ahead
    if request.futures is not None:
        settings["futures"] = (
            Path(request.futures).name if isinstance(request.futures, str | Path) else "frame"
        )
    return replace(
        run,
        **tables,
        resolution=Resolution.DAY if run.step < DAY else Resolution.DAILY_MEAN,
        settings=settings,
        lead_unit="month",
        figures=month_figures(tables["months"]) if request.tests else {},
    )


def _to_keep(fitted: Fitted, model: Forecaster[Any], origin: pd.Timestamp) -> Fitted:
    """The copy that a checkpoint holds: the curve's model, or the monthly one on its own grid."""
    if isinstance(model, ForwardCurve):
        return replace(fitted, days_ahead=1)
    market = fitted.grid.market
    walk = Walk(model.fresh().using(model.runtime.unlogged()), fitted.walk.schedule)
    walk.start(Grid(market, Resolution.MONTHLY_MEAN, target=origin.replace(day=1)).view)
    return Fitted(walk, fitted.targets, {fitted.targets[0]: Inputs(list(market.covariates))}, fitted.step)


def _findings(copies: dict[str, Fitted], origin: pd.Timestamp) -> list[Finding]:
    """The members' weights at the last origin, with a column ``zone`` if there are several."""
    tables: dict[str, Any] = {}
    for zone, fitted in copies.items():
        view = fitted.grid.view
        (tables[zone],) = fitted.model.findings(
            view.until(view.position(origin)).last(fitted.walk.schedule.window), 0
        )
    frames = [
        table.frame.assign(zone=zone) if len(tables) > 1 else table.frame for zone, table in tables.items()
    ]
    return [replace(tables[zone], frame=pd.concat(frames))]
