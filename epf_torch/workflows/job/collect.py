"""From the forecasts that the models logged, period by period, to a ``Forecast`` by delivery day."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epf_torch.core.fitted import Fitted
from epf_torch.core.forecast import Forecast
from epf_torch.errors import require
from epf_torch.market.grid import Grid
from epf_torch.market.view import Resolution
from epf_torch.workflows.job.plan import Plan

# A zone's grid, its forecasts [origins, periods ahead, slots] and own quantiles [origins, slots, levels]
_Logged = tuple[Grid, np.ndarray, np.ndarray]


def collect(copies: Sequence[Fitted], plan: Plan) -> list[Forecast]:
    """All zones' forecasts, those of the validation days included. Nothing is refitted.

    There is one ``Forecast``, unless zones whose next interval is forecast differ in their steps.
    """
    alike: dict[int, dict[str, _Logged]] = {}
    for fitted in copies:
        alike.setdefault(fitted.view.periods_per_day, {}).update(_logged(fitted, plan))
    return [_stacked(zones, plan, copies[0].model.levels) for zones in alike.values()]


def _logged(fitted: Fitted, plan: Plan) -> dict[str, _Logged]:
    """Each target's forecasts from every origin up to the last, and NaN before the first that was made."""
    found, view, index = {}, fitted.last_view, fitted.price_index[: fitted.last + 1, None, None]
    for name, first_day in fitted.first_days(view).items():
        values = np.full((len(view) + 1, plan.periods_ahead, view.slots), np.nan)
        values[:, 0] = first_day[..., 0]
        if plan.periods_ahead > 1:
            later = fitted.later[name].forecasts(fitted.later_view(view, name, first_day))
            values[-len(later) :, 1:] = later[:, : plan.periods_ahead - 1]
        require(
            np.isfinite(values[fitted.first :]).all(),
            f"{fitted.model.name} diverged and gave no finite forecast. Try its default settings.",
        )
        found[name] = (fitted.grids[name], values * index, first_day[..., 1:] * index)
    return found


def _stacked(zones: dict[str, _Logged], plan: Plan, levels: tuple[float, ...]) -> Forecast:
    """The zones on common origins and slots, from the first forecast that was made."""
    days = {name: _delivery_days(grid, plan) for name, (grid, _, _) in zones.items()}
    points = {name: _by_delivery_day(values, grid) for name, (grid, values, _) in zones.items()}
    longest = max(points, key=lambda name: len(points[name]))
    origins, per_day = days[longest].view.periods[: len(points[longest])], days[longest].view.periods_per_day
    made = max(
        int(np.isfinite(values[:, 0, 0]).cumsum().astype(bool).sum()) for _, values, _ in zones.values()
    )
    origins = origins[
        min(len(origins) - made, int(origins.searchsorted(plan.first_day))) // per_day * per_day :
    ]
    slots = math.lcm(*(values.shape[2] for values in points.values()))

    def stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
        whole = np.full((len(origins), len(arrays), arrays[0].shape[1], slots, *arrays[0].shape[3:]), np.nan)
        for zone, array in enumerate(arrays):
            part = array[-len(origins) :]
            whole[len(origins) - len(part) :, zone] = part.repeat(slots // part.shape[2], axis=2)
        return whole

    actual, hours = zip(*(_outcomes(days[name], len(points[name]), plan) for name in zones), strict=True)
    quantiles = None
    if levels and not plan.real_time:  # a model's own quantiles are for lead 1
        beyond = ((0, 0), (0, len(plan.leads) - 1), (0, 0), (0, 0))
        own = [own[-len(origins) :, None] for _, _, own in zones.values()]
        quantiles = stacked([np.pad(each, beyond, constant_values=np.nan) for each in own])
    return Forecast(
        zones=tuple(zones),
        leads=plan.leads,
        origins=origins,
        point=stacked(list(points.values())),
        actual=stacked(actual),
        hours=np.nan_to_num(stacked([part * part.shape[2] / slots for part in hours]), nan=24 / slots),
        periods_per_day=per_day,
        levels=() if quantiles is None else levels,
        quantiles=quantiles,
        grids=days,
    )


def _delivery_days(grid: Grid, plan: Plan) -> Grid:
    """A grid whose periods are real days, on which an origin's position is that of its first lead."""
    if not plan.real_time:
        return grid
    first, last = ((period + grid.shift).normalize() for period in grid.view.periods[[0, -1]])
    prices, target = grid.market.without(*grid.market.covariates), last + pd.Timedelta(days=1)
    return Grid(
        prices, grid.resolution, step=grid.step, first=first, target=target, days_ahead=len(plan.leads)
    )


def _by_delivery_day(values: np.ndarray, grid: Grid) -> np.ndarray:
    """[origins, leads, slots] a real-time market's periods cut at midnight, after the day's prices so far."""
    if grid.day_start is None:
        return values
    unknown = values.shape[2] - grid.day_start // grid.step
    so_far = grid.view.prices[np.arange(len(values)) - 1, unknown:] + 0 * values[:, 0, :1]
    joined = np.concatenate([so_far, values.reshape(len(values), -1)], axis=1)
    return joined[:, : values[0].size].reshape(values.shape)


def _outcomes(grid: Grid, origins: int, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """[origins, leads, slots] the prices that came, or NaN, and each slot's real hours."""
    view = grid.view
    size = (len(view) + len(plan.leads), view.slots)
    actual, hours = np.full(size, np.nan), np.ones(size)
    actual[: len(view)] = np.where(view.observed, view.prices, np.nan)
    if view.resolution is Resolution.DAY:
        period, slot, width = (grid.intervals[name].to_numpy() for name in ("period", "slot", "width"))
        cells = np.concatenate([(period * view.slots + slot + i)[width > i] for i in range(width.max())])
        hours = np.bincount(cells, minlength=actual.size)[: actual.size].reshape(size) * 24 / view.slots
    days = np.arange(origins)[:, None] + np.arange(len(plan.leads))
    actual = actual[days]
    actual[:, 0, : (plan.day_start or 0) // grid.step] = np.nan
    return actual, hours[days]
