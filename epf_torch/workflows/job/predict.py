"""A plan's forecasts, with the quantiles, paths and further columns that the request asks for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epf_torch.core.fitted import Fitted
from epf_torch.core.forecast import Forecast
from epf_torch.market.market import Market
from epf_torch.market.region import Region
from epf_torch.uncertainty.assess import with_uncertainty
from epf_torch.uncertainty.scenarios import Scenarios
from epf_torch.workflows.job.collect import collect
from epf_torch.workflows.job.outputs import paths_needed
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.what_if import changed_views, parse_changes

_EASTERN_US = ("America/New_York", "US/Eastern", "EST", "Etc/GMT+5", "isone", "epf_pjm")
_EASTERN_PEAK = (7, 23)


def predict(request: Request, plan: Plan, copies: Sequence[Fitted], region: Region) -> list[Forecast]:
    """The forecasts from the plan's origins. Those of the validation days lend their errors, and are cut."""
    scenarios, forecasts = _scenarios(request, region.market, copies[0].model.seed), []
    for points in collect(copies, plan):
        first = int(points.origins.searchsorted(plan.first_day))
        forecast = with_uncertainty(points, first, request.levels(), scenarios)
        forecasts.append(replace(forecast, validation_maes=_validation_maes(points, first)))
    if changes := parse_changes(request.what_if):
        changed = collect(copies, plan, changed_views(copies, changes, region))
        forecasts = [
            replace(forecast, columns=forecast.columns | {"what_if": other.point[-1:]})
            for forecast, other in zip(forecasts, changed, strict=True)
        ]
    return forecasts


def _validation_maes(forecast: Forecast, first: int) -> tuple[float, ...]:
    """The MAE of each zone and lead from 1 on, over the prices that were known at origin ``first``."""
    errors = np.abs(forecast.point - forecast.actual)
    known = [
        errors[: max(first - place, 0), zone, place]
        for zone in range(len(forecast.zones))
        for place, lead in enumerate(forecast.leads)
        if lead > 0
    ]
    return tuple(float(np.nanmean(each)) for each in known if np.isfinite(each).any())


def _scenarios(request: Request, market: Market, seed: int) -> Scenarios:
    """The request's, with the paths that a schedule needs and the market's own peak hours."""
    scenarios = replace(request.scenarios(), seed=seed, paths=paths_needed(request))
    eastern = market.timezone in _EASTERN_US or market.name in _EASTERN_US
    return replace(scenarios, peak=_EASTERN_PEAK) if eastern and scenarios.peak is None else scenarios
