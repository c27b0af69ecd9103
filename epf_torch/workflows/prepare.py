"""Decide what of a market a model can use, and tell the user what was bridged or left out."""

import numpy as np

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.walk import history_needed, least_periods, periods_in
from epf_torch.errors import log, require
from epf_torch.market.grid import Grid
from epf_torch.market.view import Resolution


def require_history(
    grid: Grid, model: Forecaster, origin: int, advice: str = "Give a longer history."
) -> None:
    """Refuse to fit at ``origin`` if too few periods before it have prices."""
    view = grid.view
    have = int(view.observed[: max(origin, 0)].any(axis=1).sum())
    least = least_periods(model, view)
    require(
        origin >= least and have >= 0.8 * least,
        f"Too short a history: {history_needed(model, view)} of prices before its "
        f"first forecast, and has {have // view.periods_per_day}. {advice}",
    )


def usable_part(grid: Grid, model: Forecaster, origin: int) -> Grid:
    """The part of the market that is worth learning from, judging only by the periods before ``origin``."""
    target = grid.view.periods[origin]
    grid = _after_long_gap(grid, model, origin)
    return _with_usable_covariates(grid, model, grid.view.position(target))


def _after_long_gap(grid: Grid, model: Forecaster, origin: int) -> Grid:
    """Start after a gap that makes up much of the history, or the model would mostly see copied weeks."""
    view = grid.view
    priced = np.flatnonzero(view.observed[:origin].any(axis=1))
    restarts = priced[1:][np.diff(priced) > max(origin // 4, periods_in(28, view), 3)]
    if len(restarts) == 0 or origin - restarts[-1] <= least_periods(model, view) + view.periods_per_day:
        return grid
    first = view.periods[restarts[-1]]
    log.warning(f"The history starts on {first:%Y-%m-%d}, after a long gap in the prices.")
    return Grid(grid.market.between(first, None), grid.resolution)


def _with_usable_covariates(grid: Grid, model: Forecaster, origin: int) -> Grid:
    """Settle covariates that begin later than the prices.

    The history starts where they do if enough of it remains. Otherwise they are left out.
    """
    view, market = grid.view, grid.market
    if not model.uses_covariates:
        return grid
    least = least_periods(model, view)
    starts = {name: int(np.append(covered[:origin], True).argmax()) for name, covered in grid.covered.items()}
    late = {name: start for name, start in starts.items() if start > least // 2}
    enough = max(least + view.periods_per_day, min(periods_in(365, view), origin // 2))
    dropped = [name for name, start in late.items() if origin - start < enough]
    if dropped:
        log.warning(f"Too little history of {', '.join(dropped)} to learn from, so it is left out.")
        market = market.without(*dropped)
    kept = {name: start for name, start in late.items() if name not in dropped}
    if kept:
        first = view.periods[max(kept.values())]
        log.warning(f"The history starts on {first:%Y-%m-%d}, since {', '.join(kept)} is empty before that.")
        market = market.between(first, None)
    return Grid(market, grid.resolution) if late else grid


def report_gaps(grid: Grid, model: Forecaster, origin: int) -> None:
    """Say how much of the history before ``origin`` is bridged."""
    history = grid.intervals.loc[grid.intervals["period"] < origin, "actual"]
    history = history[history.first_valid_index() :]
    gaps = history.index[history.isna()]
    if len(gaps):
        log.warning(
            f"Gaps in the history: {len(gaps)} of {len(history)} intervals have no price, the last at "
            f"{gaps[-1]:%Y-%m-%d %H:%M}. They are bridged for inputs and never scored."
        )
    for name, covered in grid.covered.items():
        days = -(-int((~covered[: origin - 1]).sum()) // grid.view.periods_per_day)
        if days and model.uses_covariates:
            unit = "month" if grid.resolution is Resolution.MONTHLY_MEAN else "day"
            log.info(f"{name} is missing on {days} {unit}{'s' * (days > 1)}, bridged from earlier values.")
