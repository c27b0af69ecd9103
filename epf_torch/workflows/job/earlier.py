"""Start from an earlier market's price for the same delivery, on the days that have one."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from epf_torch.core.forecast import Forecast
from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import about, log
from epf_torch.evaluation.run import quantile_column
from epf_torch.market.availability import Availability
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution, View
from epf_torch.models.earlier import carried_over, from_earlier
from epf_torch.workflows.job.plan import Plan


def corrects_earlier(model: Forecaster[Any], plan: Plan) -> bool:
    """Whether forecasts start from the earlier price, which the model itself then doesn't see."""
    return model.uses_covariates and plan.resolution is Resolution.DAY


def with_earlier(forecast: Forecast, markets: Mapping[str, Market], plan: Plan, correct: bool) -> Forecast:
    """``forecast`` with the ``earlier`` prices that were out and, if ``correct``, points based on them."""
    zones = [zone for zone in forecast.zones if markets[zone].earlier]
    if not zones or plan.resolution is Resolution.MONTHLY_MEAN:
        return forecast
    earlier, point = np.full_like(forecast.point, np.nan), forecast.point.copy()
    weight = np.ones((*point.shape[:-1], 1))
    for zone in zones:
        view, index = _view(markets[zone], forecast.grids[zone]), forecast.zones.index(zone)
        values = np.where(view.given, view.known[..., 0], np.nan)[view.delays[0] :]
        values = np.pad(values, ((0, view.delays[0]), (0, 0)), constant_values=np.nan)
        prices = np.vstack([np.where(view.observed, view.prices, np.nan), np.full(view.slots, np.nan)])
        width = point.shape[-1] // view.slots  # zones of several steps share the finest
        known_slots = view.slots if plan.day_start is None else plan.day_start // forecast.grids[zone].step
        for place, lead in enumerate(forecast.leads):
            if lead + view.delays[0] > 1:
                break
            days = view.position(forecast.origins[0]) + place + np.arange(len(forecast.origins))
            inside = days >= 0  # a zone may begin after the first origin
            days, cells = days[inside], (inside, index, place)
            earlier[cells] = values[days].repeat(width, axis=1)
            if correct:
                model = np.full(prices.shape, np.nan)
                model[days] = point[cells][:, ::width]
                better, shares = from_earlier(prices, values, model, lead, known_slots)
                weight[cells] = np.where(np.isnan(better[:, :1]), 1, shares)[days]
                better = np.where(np.isnan(better + model), model, better)
                point[cells] = better[days].repeat(width, axis=1)
    if not correct:
        return replace(forecast, earlier=earlier)
    tomorrow = forecast.leads.index(1)
    news, errors = point - forecast.point, forecast.actual - forecast.point
    for index, place in product(map(forecast.zones.index, zones), range(tomorrow + 1, len(forecast.leads))):
        point[:, index, place] += carried_over(news[:, index, tomorrow], errors[:, index, place], place + 1)
    return replace(forecast, point=point, earlier=earlier, plain=forecast.point, weight=weight)


def spread_columns(forecast: Forecast) -> dict[str, np.ndarray]:
    """The table's columns for the earlier price, and for the spread to it with its quantiles."""
    if forecast.earlier is None:
        return {}
    columns = {"earlier": forecast.earlier, "spread": forecast.point - forecast.earlier}
    for place, level in enumerate(forecast.levels):
        assert forecast.quantiles is not None
        columns[f"spread_{quantile_column(level)}"] = forecast.quantiles[..., place] - forecast.earlier
    return columns


def report_earlier(forecast: Forecast, markets: Mapping[str, Market], plan: Plan) -> None:
    """Say which days have no earlier price, and why."""
    for index, zone in enumerate(forecast.zones):
        market, name = markets[zone], markets[zone].earlier
        if name is None or forecast.earlier is None:
            continue
        lacking = np.isnan(forecast.earlier[:, index, forecast.leads.index(1)]).any(axis=-1)
        days = (forecast.origins[lacking] + (plan.first - plan.first_day)).normalize().unique()
        with about(zone if len(markets) > 1 else None):
            if Availability.of(market, plan.resolution).delays[name]:
                log.warning(
                    f"{name} comes out at {market.published[name]}, after the gate at {market.gate}, so the "
                    "next day is forecast without it. If you bid later, set market.gate."
                )
            elif len(days):
                which = f"{len(days)} days, the last " * (len(days) > 1) + f"{days[-1]:%Y-%m-%d}"
                log.warning(f"{name} is missing for {which}. There the forecast is the model's alone.")


def _view(market: Market, grid: Grid) -> View:
    """The prices and the earlier price alone, on the days of ``grid``."""
    name = str(market.earlier)
    alone = replace(market.without(*(other for other in market.covariates if other != name)), known=(name,))
    first, target = grid.view.periods[[0, -1]]
    return Grid(alone, grid.resolution, step=grid.step, first=first, target=target).view
