"""Forecast from one origin, with a model fitted on the spot or brought up to date from a checkpoint."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from epf_torch.core.checkpoint import Checkpoint, Fitted, Inputs
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.walk import Schedule, Walk
from epf_torch.errors import log, require
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.uncertainty.scenarios import Scenarios
from epf_torch.workflows.origin import forecast_origin, note_if_begun
from epf_torch.workflows.outcome import FinishedWalk, Stretch
from epf_torch.workflows.prepare import about, report_gaps
from epf_torch.workflows.stage import Layout, Stage, validation_start

_MAX_DAYS_LATE = 7


def fit(
    market: Market | Region,
    model: Forecaster[Any],
    schedule: Schedule,
    validation_days: int | None = None,
    days_ahead: int = 1,
) -> Checkpoint:
    """Fit on the whole history, with the validation walk that later quantiles rest on."""
    region = Region.of(market)
    layout, origin = forecast_origin(region, model, None, days_ahead)
    stages = _brought_up(region, Walk(model, schedule), (), layout, origin, validation_days)
    return Checkpoint([stage.fitted for stage in stages], region)


def forecast(
    market: Market | Region,
    model: Forecaster[Any],
    quantiles: Quantiles,
    day: object = None,
    schedule: Schedule | None = None,
    validation_days: int | None = None,
    *,
    days_ahead: int = 1,
    scenarios: Scenarios | None = None,
    saved: Sequence[Fitted] = (),
) -> FinishedWalk:
    """Forecast from ``day`` on: a date, ``tomorrow``, or by default the first day that is not complete.

    ``saved`` copies of the model go on as they would in a backtest. Zones without one get a new fit.
    """
    region, scenarios = Region.of(market), scenarios or Scenarios()
    layout, origin = forecast_origin(region, model, day, days_ahead)
    scenarios.require_room(1, len(region.targets), layout.periods_ahead, max(1, 1440 // region.market.step))
    needs_errors = (
        quantiles.levels or scenarios.paths or scenarios.below or scenarios.above or layout.periods_ahead > 1
    )
    validation_days = (validation_days or None) if needs_errors or saved else 0
    blank = Walk(model, schedule or Schedule())
    stages = _brought_up(region, blank, saved, layout, origin, validation_days)
    chosen = [_for_the_day(stage, region, layout, origin, validation_days) for stage in stages]
    acting = [stage for stage in chosen if stage is not None]
    require(acting, f"No zone has prices up to {origin:%Y-%m-%d}. Add newer ones.")
    note_if_begun(region.market, layout, origin)
    served = {name for stage in stages for name in stage.fitted.targets}
    idle = [fitted for fitted in saved if not served & set(fitted.targets)]
    kept = Checkpoint([*(stage.fitted for stage in stages), *idle], region)
    return FinishedWalk(
        "forecast", region, [Stretch(acting, layout, origin, origin)], quantiles, scenarios, kept=kept
    )


def _brought_up(
    region: Region,
    blank: Walk,
    saved: Sequence[Fitted],
    layout: Layout,
    origin: pd.Timestamp,
    validation_days: int | None,
) -> list[Stage]:
    """A copy of the model for each group of zones, fitted or updated for ``origin``."""
    model, stages, unused = blank.model, list[Stage](), list(saved)
    for group in _current(region, origin).groups(model.joint):
        fitted = next((fitted for fitted in unused if set(fitted.targets) & set(group)), None)
        unused = [other for other in unused if other is not fitted]
        if fitted is not None and fitted.day_start != layout.day_start:
            log.info(
                "The prices end at another time of day than the checkpoint's, so the model is fitted anew."
            )
            fitted = None
        if fitted is None:
            copy = model.fresh().using(model.runtime.unlogged()) if stages or saved else model
            stage = Stage.new(region, group, Walk(copy, blank.schedule), layout, origin)
        else:
            stage = Stage.of(_going_on(fitted, blank.schedule, layout, origin), region, group, layout, origin)
        if stage is not None:
            _walk_to(stage, layout, origin, validation_days)
            stages.append(stage)
    require(stages, f"No zone has the history that {model.name} needs. Give a longer one.")
    return stages


def _current(region: Region, origin: pd.Timestamp) -> Region:
    """Less the targets whose prices ended too long ago to be bridged."""
    if len(region.targets) == 1:
        return region
    ends = {name: region.markets[name].prices.index[-1].tz_localize(None) for name in region.targets}
    patience = {
        name: pd.Timedelta(days=_MAX_DAYS_LATE, minutes=2 * region.markets[name].step) for name in ends
    }
    stale = [name for name, end in ends.items() if origin - end > patience[name]]
    for name in stale:
        log.warning(f"{name}: The zone is not forecast, since its prices end on {ends[name]:%Y-%m-%d}.")
    return replace(region, targets=tuple(name for name in region.targets if name not in stale))


def _going_on(fitted: Fitted, schedule: Schedule, layout: Layout, origin: pd.Timestamp) -> Fitted:
    updated = fitted.track.record.updated
    require(
        origin >= updated,
        f"The checkpoint has already seen the prices of {origin:%Y-%m-%d}. "
        f"Forecast {updated:%Y-%m-%d} or later, or leave the checkpoint out.",
    )
    fitted.track.schedule = schedule
    further = layout.periods_ahead > fitted.days_ahead
    return replace(fitted, days_ahead=layout.periods_ahead, later={}) if further else fitted


def _walk_to(stage: Stage, layout: Layout, origin: pd.Timestamp, validation_days: int | None) -> None:
    position = stage.view.position(origin)
    start = validation_start(stage.view, stage.model, position, validation_days)
    stage.walk("past errors", start, position, position)
    if layout.periods_ahead > 1:
        stage.walk_later(start, position, position)


def _for_the_day(
    stage: Stage, region: Region, layout: Layout, origin: pd.Timestamp, validation_days: int | None
) -> Stage | None:
    """The stage, or one that stands in for this day alone, fitted without the covariates that it lacks.

    A model of many zones is trained for such gaps, and goes on as it is.
    """
    fitted, model, position = stage.fitted, stage.model, stage.view.position(origin)
    report_gaps({name: stage.grids[name] for name in fitted.targets}, model, position, region.zoned)
    missing = {}
    for name, grid in stage.grids.items():
        with about(name if len(region.markets) > 1 else None):
            missing[name] = _missing_inputs(grid, model, position, refitted=[name] == fitted.targets)
    zone = fitted.targets[0]
    if len(fitted.targets) > 1 or not missing[zone]:
        return stage
    inputs = Inputs(
        [name for name in fitted.inputs[zone].covariates if name not in missing[zone]],
        fitted.inputs[zone].first,
    )
    track = Walk(model.fresh().using(model.runtime.unlogged()), fitted.track.schedule)
    without = replace(fitted, track=track, inputs=fitted.inputs | {zone: inputs}, later={})
    stand_in = Stage.of(without, region, fitted.targets, layout, origin)
    if stand_in is not None:
        _walk_to(stand_in, layout, origin, validation_days)
    return stand_in


def _missing_inputs(grid: Grid, model: Forecaster[Any], origin: int, refitted: bool) -> list[str]:
    """Known-ahead covariates that lack the target period, and measured ones that have stopped arriving."""
    view, day = grid.view, grid.view.periods[origin]
    if not view.observed[origin - 1].any():
        log.warning(
            f"The prices just before {day:%Y-%m-%d} are missing and bridged, so expect "
            "larger errors than the intervals show."
        )
    if not model.uses_covariates:
        return []
    recent = slice(max(0, origin - 7 * view.periods_per_day), origin)
    missing = [name for name in view.known_names if not grid.covered[name][origin]]
    missing += [name for name in view.measured_names if not grid.covered[name][recent].any()]
    if missing:
        them = "them" if len(missing) > 1 else "it"
        remedy = f"with a model fitted without {them}, for this day alone" if refitted else f"without {them}"
        log.warning(f"Missing for {day:%Y-%m-%d}: {', '.join(missing)}. Forecasting {remedy}.")
    ahead = [name for name in view.measured_names if grid.covered[name][origin]]
    if ahead and origin == len(view):
        log.info(
            f"The values of {', '.join(ahead)} for the period forecast are not used. "
            "If they are known ahead, list them in market.known, or set market.known=all."
        )
    if grid.resolution is Resolution.DAY:
        for name in view.known_names:
            if name not in missing and (hours := grid.hours_without(name, origin)):
                times = ", ".join(f"{hour:02d}:00" for hour in hours)
                log.warning(f"{name} lacks {times} of the day forecast, and is bridged there.")
    return missing
