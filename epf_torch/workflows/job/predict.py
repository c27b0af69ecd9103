"""A plan's forecasts, with the quantiles, paths and further columns that the request asks for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from epf_torch.core.fitted import Fitted
from epf_torch.core.forecast import Forecast
from epf_torch.market.market import Market
from epf_torch.market.region import Region
from epf_torch.uncertainty.assess import with_uncertainty, within
from epf_torch.uncertainty.scenarios import Scenarios
from epf_torch.workflows.job.collect import collect
from epf_torch.workflows.job.earlier import corrects_earlier, report_earlier, spread_columns, with_earlier
from epf_torch.workflows.job.fuels import report_fuels
from epf_torch.workflows.job.limits import report_limits, with_limits
from epf_torch.workflows.job.outputs import paths_needed
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.what_if import parse_changes
from epf_torch.workflows.job.what_if_effects import effects

_EASTERN_US = ("America/New_York", "US/Eastern", "EST", "Etc/GMT+5", "isone", "epf_pjm")
_EASTERN_PEAK = (7, 23)


def predict(request: Request, plan: Plan, copies: Sequence[Fitted], region: Region) -> list[Forecast]:
    """The forecasts from the plan's origins. Those of the validation days lend their errors, and are cut."""
    scenarios, forecasts = _scenarios(request, region.market, copies[0].model.seed), []
    markets, changes = _markets(copies), parse_changes(request.what_if)
    added = effects(changes, copies, plan, region, partial(_points, plan=plan)) if changes else {}
    report_fuels(copies[0])
    for free in _points(copies, plan):
        points, first = with_limits(free, markets, plan), int(free.origins.searchsorted(plan.first_day))
        forecast = with_uncertainty(points, first, request.levels(), scenarios)
        report_earlier(forecast, markets, plan)
        report_limits(forecast, markets)
        columns = dict(forecast.columns)
        if added:
            changed = free.point[-1:] + [added[zone] for zone in free.zones]
            columns["what_if"] = within(changed[..., None], forecast.limits)[..., 0]
        columns |= spread_columns(forecast)
        forecasts.append(replace(forecast, columns=columns, validation_maes=_validation_maes(points, first)))
    return forecasts


def _points(copies: Sequence[Fitted], plan: Plan) -> list[Forecast]:
    """The point forecasts, before any price limit."""
    correct = corrects_earlier(copies[0].model, plan)
    return [with_earlier(each, _markets(copies), plan, correct) for each in collect(copies, plan)]


def _markets(copies: Sequence[Fitted]) -> dict[str, Market]:
    return {zone: fitted.markets[zone] for fitted in copies for zone in fitted.targets}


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
