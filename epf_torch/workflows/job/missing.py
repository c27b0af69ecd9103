"""A forecast for a day that lacks some of the model's covariates."""

from dataclasses import replace
from typing import Any

from epf_torch.core.fitted import Fitted
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.resume import Resume
from epf_torch.core.walk import Walk
from epf_torch.errors import about, log
from epf_torch.market.grid import Grid
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.workflows.job.layout import lay_out
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.walk import walk_copy

_KEPT_PER_ZONE = 3  # substitutes: a day lacks one of few sets of covariates

Substitutes = dict[tuple[Any, ...], Fitted]


def for_the_day(fitted: Fitted, region: Region, plan: Plan, kept: Substitutes) -> Fitted:
    """``fitted``, or a substitute for this day alone that is fitted without the covariates that it lacks.

    A model of many zones is trained for such gaps, and goes on as it is. A substitute is put into
    ``kept``, and one that is found there goes on in place of a new fit.
    """
    model, zone, missing = fitted.model, fitted.targets[0], {}
    for name, grid in fitted.grids.items():
        with about(name if len(region.markets) > 1 else None):
            missing[name] = _missing_inputs(grid, model, fitted.last, refitted=[name] == fitted.targets)
    if len(fitted.targets) > 1 or not missing[zone]:
        return fitted
    own = fitted.inputs[zone]
    inputs = replace(own, covariates=[name for name in own.covariates if name not in missing[zone]])
    walk = Walk(model.fresh().using(model.runtime.unlogged()), fitted.walk.schedule)
    without = replace(fitted, walk=walk, inputs=fitted.inputs | {zone: inputs}, later={})
    key = (zone, repr(inputs), fitted.step, fitted.day_start, fitted.days_ahead)
    if (earlier := kept.pop(key, None)) is not None and earlier.walk.updated <= plan.first_period:
        without = earlier
    substitute = lay_out(without, region, fitted.targets, plan)
    assert substitute is not None
    walk_copy(substitute, plan, "past errors", Resume())
    kept[key] = replace(substitute, grids={}, markets={})
    for old in [key for key in kept if key[0] == zone][:-_KEPT_PER_ZONE]:
        del kept[old]
    return substitute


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
