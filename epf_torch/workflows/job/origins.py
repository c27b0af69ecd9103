"""Make a job's plans: a forecast's origin, or a backtest's test period."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.walk import least_periods, periods_in
from epf_torch.errors import InputError, log, require
from epf_torch.market.checks import other_clock
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, Market, describe_step, latest_step, parse_day
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.workflows.job.checks import Checks
from epf_torch.workflows.job.history import require_history
from epf_torch.workflows.job.outputs import paths_needed
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.request import Request

_DAY = pd.Timedelta(days=1)
_MOST_TEST_DAYS = 364  # by default: a year of whole weeks, and at most a quarter of the history


def plan(
    request: Request, region: Region, checks: Checks, model: Forecaster[Any], resumed: bool = False
) -> tuple[list[Plan], Checks]:
    """The job's plans in the order of time, and the checks for their days, which may refuse the job.

    ``resumed`` says that the model comes from a checkpoint.
    """
    with checks.explaining_refusals():
        plans = make_plans(
            request, region if request.tests else checks.with_sound_targets(region), model, resumed
        )
    return plans, checks.for_plan(request, plans[-1], region, model)


def make_plans(request: Request, region: Region, model: Forecaster[Any], resumed: bool = False) -> list[Plan]:
    """The plans alone, with the validation days that the request needs."""
    grid = _common_grid(region, model)
    plans = (
        _test_plans(request, region, model, grid)
        if request.tests
        else [_forecast_plan(request, region, grid)]
    )
    scenarios, days = request.scenarios(), request.validation_days
    wanted = request.levels().levels or paths_needed(request) or scenarios.below or scenarios.above
    wanted = wanted or any(region.markets[name].earlier for name in region.targets)
    if request.command != "fit" and (wanted or resumed or plans[0].periods_ahead > 1):
        days = days or None  # these rest on past errors, so there is no doing without
    elif request.command == "forecast":
        days = 0
    return [replace(each, validation_days=days) for each in plans]


def warn_if_begun(market: Market, plan: Plan) -> None:
    """Warn of a forecast for a time that is no longer ahead. For a real-time market, that is its tomorrow."""
    if plan.first <= _now(market):
        log.warning(
            f"The period forecast, from {plan.first:%Y-%m-%d %H:%M}, has already begun on the market's clock."
        )


def _common_grid(region: Region, model: Forecaster[Any]) -> Grid:
    """The prices of the zone that sets a job's days: the longest history among those that end together."""
    names = [name for name in region.targets if name not in region.early] or region.targets
    markets = [region.markets[name].without(*region.markets[name].covariates) for name in names]
    resolutions = {model.resolution_on(market) for market in markets}
    require(len(resolutions) == 1, "Some zones have monthly prices and others don't. Forecast them apart.")
    resolution = resolutions.pop()
    by_end = {market.prices.index[-1].tz_localize(None): market for market in markets}
    grids = {end: Grid(market, resolution) for end, market in by_end.items()}
    targets = [grids[market.prices.index[-1].tz_localize(None)].target for market in markets]
    target = _reached_by_a_third(targets)
    alike = [market for market, own in zip(markets, targets, strict=True) if own == target]
    longest = min(alike, key=lambda market: market.prices.index[0].tz_localize(None))
    return next((grid for grid in grids.values() if grid.market is longest), None) or Grid(
        longest, resolution
    )


def _reached_by_a_third(ends: Sequence[pd.Timestamp]) -> pd.Timestamp:
    """The latest end that a third of the zones reach, so that neither late zones nor a stray one set it."""
    return sorted(ends, reverse=True)[(len(ends) - 1) // 3]


def _in_real_time(grid: Grid) -> bool:
    return grid.market.real_time and grid.resolution is Resolution.DAY and grid.step < DAY


def _forecast_plan(request: Request, region: Region, grid: Grid) -> Plan:
    """For the day that is asked for, or else the first that is not complete."""
    wanted, target, day_start = _day_asked_for(request.day, grid), grid.target, None
    if _in_real_time(grid):
        target, wanted, day_start = _real_time_origin(region, wanted)
    _require_fresh(wanted, target, grid.market)
    origin = wanted or target
    plan = Plan(
        resolution=grid.resolution,
        target=target,
        days_ahead=request.days_ahead,
        day_start=day_start,
        first=origin,
        start=origin,
    )
    slots = max(1, DAY // region.market.step)
    request.scenarios().require_room(1, len(region.targets), plan.periods_ahead, slots)
    return plan


def _real_time_origin(
    region: Region, wanted: pd.Timestamp | None
) -> tuple[pd.Timestamp, pd.Timestamp, int | None]:
    """A plan's ``target``, ``first`` and ``day_start``, from where the prices end.

    A day that lies wholly before that is forecast at its gate, as in a backtest.
    """
    markets = [region.markets[name] for name in region.targets]
    step = max(market.step for market in markets)
    end = _reached_by_a_third([_first_to_come(market) for market in markets])
    today, minutes = end.normalize(), end.hour * 60 + end.minute
    _require_fresh(wanted, today + _DAY, region.market)
    if wanted is not None and wanted < today:
        today, minutes = wanted - _DAY, region.market.gate_minutes
    elif minutes == 0 and wanted != today + _DAY:  # a day has just ended, and nothing is left of it
        today, minutes = today - _DAY, DAY
    day_start = minutes // step * step
    return max(end.normalize(), today + _DAY), today + _DAY, day_start if day_start < DAY else None


def _first_to_come(market: Market) -> pd.Timestamp:
    """The earliest wall-clock time that is still to come. The autumn's repeated hour comes again."""
    coming = pd.date_range(market.prices.index[-1], periods=60 // market.step + 2, freq=f"{market.step}min")[
        1:
    ]
    return min(market.end, coming.tz_localize(None).min()) if market.step <= 60 else market.end


def _day_asked_for(day: object, grid: Grid) -> pd.Timestamp | None:
    if day is None:
        return None
    ahead = {"today": 0, "tomorrow": 1}.get(str(day).lower())
    start = parse_day(day, "day") if ahead is None else _now(grid.market).normalize() + ahead * _DAY
    return start.replace(day=1) if grid.resolution is Resolution.MONTHLY_MEAN else start


def _require_fresh(wanted: pd.Timestamp | None, reach: pd.Timestamp, market: Market) -> None:
    if wanted is not None and wanted > reach:
        raise InputError(
            f"The history is stale: its last price is for {market.prices.index[-1]:%Y-%m-%d %H:%M}, so it "
            f"can forecast {reach:%Y-%m-%d} at most. Add newer prices to forecast {wanted:%Y-%m-%d}. "
            f"{other_clock(market) or ''}".strip()
        )


def _now(market: Market) -> pd.Timestamp:
    """The market's wall clock, or this machine's when the market's is unknown."""
    return pd.Timestamp.now(tz=market.frame.index.tz).tz_localize(None)


def _test_plans(request: Request, region: Region, model: Forecaster[Any], grid: Grid) -> list[Plan]:
    """One for each step that the test period has. A real-time market's days are forecast at the gate."""
    gate = grid.market.gate_minutes // grid.step * grid.step
    whole = Plan(
        resolution=grid.resolution,
        target=grid.target,
        days_ahead=request.days_ahead,
        day_start=gate if _in_real_time(grid) and gate < DAY else None,
        first=grid.target,
        start=grid.target,
    )
    count = _test_periods(grid, model, request.test_days, whole.periods_ahead - 1)
    request.scenarios().require_room(count, len(region.targets), whole.periods_ahead, grid.view.slots)
    begin = grid.view.periods[-count - 1]
    first = begin - (request.days_ahead - 1) * _DAY
    return [
        replace(whole, steps=steps, first=first if start == begin else start, start=start, end=end)
        for (start, steps), (end, _) in pairwise([*_steps(region, whole, begin), (whole.target, {})])
    ]


def _steps(region: Region, plan: Plan, begin: pd.Timestamp) -> list[tuple[pd.Timestamp, dict[str, int]]]:
    """The zones' steps as they stood at the first origin, and at each later one at which they had changed."""
    if plan.resolution not in (Resolution.DAY, Resolution.INTERVAL):
        return [(begin, {})]
    changes: dict[pd.Timestamp, dict[str, int]] = {begin: {}}
    for name in region.targets:
        market = region.markets[name]
        days, counts = np.unique(market.prices.index.tz_localize(None).normalize(), return_counts=True)
        ends, step = counts.cumsum(), None
        uneven = np.flatnonzero(abs(np.diff(counts)) > counts[1:] // 8)
        after = pd.DatetimeIndex(
            days[np.minimum(np.add.outer(uneven, (1, 2, 3)), len(days) - 1).ravel()]
        ) + pd.Timedelta(days=1)
        for day in sorted({begin, *after[(after > begin) & (after < plan.target)]}):
            with suppress(InputError):  # gaps can look like a step that no market has
                found = latest_step(
                    market.prices.index[
                        : np.append(0, ends)[days.searchsorted(day.normalize().to_datetime64())]
                    ]
                )
                if found != step and (found <= 60 or found == market.step):
                    changes.setdefault(day, {})[name] = step = found
    steps, found_steps = dict[str, int](), []
    for day in sorted(changes):
        steps |= changes[day]
        found_steps.append((day, dict(steps)))
        if day > begin:
            new = describe_step(min(changes[day].values()))
            log.info(f"The step has become {new}, so from {day:%Y-%m-%d} on a model is fitted anew for it.")
    return found_steps


def _test_periods(grid: Grid, model: Forecaster[Any], test_days: int | None, lead_in: int) -> int:
    """The length of the test period. A default shrinks to fit the history; a length asked for does not.

    The first origin comes ``lead_in`` periods before the test period.
    """
    view = grid.view
    if test_days is not None:
        require(
            type(test_days) is int and test_days > 0, f"test_days={test_days} must be a whole number above 0."
        )
        count = periods_in(test_days, view)
        require_history(
            grid, model, len(view) - count - lead_in, "Lower test_days, or give a longer history."
        )
        return count
    require_history(grid, model, len(view) - view.periods_per_day - lead_in)
    spare = len(view) - least_periods(model, view) - lead_in
    usual = grid.market.test_days
    if usual is not None and periods_in(usual, view) <= spare:
        return periods_in(usual, view)
    whole_days = max(1, min(len(view) // 4, spare) // view.periods_per_day) * view.periods_per_day
    count = min(whole_days, periods_in(_MOST_TEST_DAYS, view))
    if usual is not None:
        start = view.periods[-count - 1]
        log.warning(f"Too short a history for {usual} test days, so the test starts on {start:%Y-%m-%d}.")
    return count
