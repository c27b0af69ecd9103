"""Decide what of a market a model can use, and tell the user what was bridged or left out."""

from typing import Any

import numpy as np

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.walk import history_needed, least_periods, periods_in
from epf_torch.errors import about, log, require
from epf_torch.features.late import LEAST_DAYS, late_starts, too_short
from epf_torch.market.grid import Grid
from epf_torch.market.view import Resolution, View

_MOST_NOTES = 3  # on gaps in covariates, of which a market with neighbours has dozens


def require_history(
    grid: Grid, model: Forecaster[Any], origin: int, advice: str = "Give a longer history."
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


def usable_part(grid: Grid, model: Forecaster[Any], origin: int) -> Grid:
    """The part of the market that is worth learning from, judging only by the periods before ``origin``."""
    target = grid.view.periods[origin]
    grid = _after_long_gap(grid, model, origin)
    origin = grid.view.position(target)
    if model.uses_covariates and model.takes_late_covariates:
        _report_late_covariates(grid.view.until(origin))
        return grid
    return _with_usable_covariates(grid, model, origin)


def _report_late_covariates(view: View) -> None:
    short = too_short(view)
    if short:
        log.warning(
            f"Too little history of {', '.join(short)} to learn from, so it is left out until a fit has "
            f"{LEAST_DAYS} days of it."
        )
    if late := [f"{name} on {view.starts[name]:%Y-%m-%d}" for name in late_starts(view) if name not in short]:
        log.info(f"Some covariates begin after the prices: {', '.join(late)}. Earlier prices count too.")


def _after_long_gap(grid: Grid, model: Forecaster[Any], origin: int) -> Grid:
    """Start after a gap that makes up much of the history, or the model would mostly see copied weeks."""
    view = grid.view
    priced = np.flatnonzero(view.observed[:origin].any(axis=1))
    restarts = priced[1:][np.diff(priced) > max(origin // 4, periods_in(28, view), 3)]
    if len(restarts) == 0 or origin - restarts[-1] <= least_periods(model, view) + view.periods_per_day:
        return grid
    first = view.periods[restarts[-1]]
    log.warning(f"The history starts on {first:%Y-%m-%d}, after a long gap in the prices.")
    return grid.of(grid.market.between(first, None))


def _with_usable_covariates(grid: Grid, model: Forecaster[Any], origin: int) -> Grid:
    """Settle covariates that begin later than the prices, for a model that needs them on every day.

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
    return grid.of(market) if late else grid


def report_gaps(grids: dict[str, Grid], model: Forecaster[Any], origin: int, zoned: bool) -> None:
    """Say how much of each zone's history before ``origin`` is bridged, with the worst covariates."""
    lacking: dict[str, dict[str, int]] = {}
    for zone, grid in grids.items():
        with about(zone if zoned else None):
            _report_price_gaps(grid, origin)
        for name, covered in grid.covered.items() if model.uses_covariates else ():
            if days := -(-int((~covered[covered.argmax() : origin - 1]).sum()) // grid.view.periods_per_day):
                lacking.setdefault(name, {})[zone] = days
    worst_first = sorted(lacking, key=lambda name: -max(lacking[name].values()))
    for name in worst_first[:_MOST_NOTES]:
        by_zone = lacking[name]
        zone, days = max(by_zone.items(), key=lambda item: item[1])
        unit = "month" if grids[zone].resolution is Resolution.MONTHLY_MEAN else "day"
        others = f", and on no more in {len(by_zone) - 1} other zone(s)" if len(by_zone) > 1 else ""
        place = f" in {zone}{others}" if zoned else ""
        log.info(f"{name} is missing on {days} {unit}{'s' * (days > 1)}{place}, bridged from earlier values.")
    if more := len(worst_first[_MOST_NOTES:]):
        log.info(f"Gaps in {more} more of the covariates, on no more days, are bridged too.")


def report_later_values(grids: dict[str, Grid], model: Forecaster[Any], origin: int) -> None:
    """Say whether covariates without issue times reach past lead 1 at a job's last ``origin``."""
    if not model.uses_covariates:
        return
    running_on = ", ".join(dict.fromkeys(name for grid in grids.values() for name in grid.running_on))
    undated = ", ".join(dict.fromkeys(name for grid in grids.values() for name in grid.undated))
    if origin < len(next(iter(grids.values())).view):
        if undated:
            (log.warning if running_on else log.info)(
                f"Only lead 1 sees {undated}: a backtest or a past day has no right to the values past "
                "tomorrow, which may have come out later. A column `issued` says when each did."
            )
    elif running_on:
        log.info(
            f"The values of {running_on} past tomorrow are taken as today's forecasts of them. Without a "
            "column `issued` they have no record, so the intervals are those of forecasts without them."
        )


def _report_price_gaps(grid: Grid, origin: int) -> None:
    history = grid.intervals.loc[grid.intervals["period"] < origin, "actual"]
    history = history[history.first_valid_index() :]
    gaps = history.index[history.isna()]
    if len(gaps):
        log.warning(
            f"Gaps in the history: {len(gaps)} of {len(history)} intervals have no price, the last at "
            f"{gaps[-1]:%Y-%m-%d %H:%M}. They are bridged for inputs and never scored."
        )
