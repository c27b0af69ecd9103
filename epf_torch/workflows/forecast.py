"""Forecast one delivery day, from a model fitted on the spot or from a checkpoint."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import make_model
from epf_torch.core.walk import Schedule, Walk
from epf_torch.errors import log, require
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market, describe_step, parse_day
from epf_torch.market.view import Resolution
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.workflows.evaluate import validate_and_fit, validation_start
from epf_torch.workflows.outcome import FinishedWalk
from epf_torch.workflows.prepare import report_gaps, require_history, usable_part


def fit(
    market: Market, model: Forecaster, schedule: Schedule, validation_days: int | None = None
) -> Checkpoint:
    """Fit on the whole history, with the validation walk that later quantiles rest on."""
    grid = Grid(market, model.resolution_on(market))
    require_history(grid, model, len(grid.view))
    track = Walk(model, schedule)
    return Checkpoint(track, _fit(grid, track, grid.view.target, validation_days).market)


def forecast(
    market: Market,
    model: Forecaster,
    quantiles: Quantiles,
    day: object = None,
    schedule: Schedule | None = None,
    validation_days: int | None = None,
) -> FinishedWalk:
    """Fit, and forecast ``day``: a date, ``tomorrow``, or by default the first day that is not complete."""
    grid = Grid(market, model.resolution_on(market))
    origin = _origin(grid, day)
    target = grid.view.periods[origin]
    require_history(grid, model, origin)
    missing = _missing_covariates(grid, model, origin)
    if missing:
        grid = Grid(market.without(*missing), grid.resolution)
    track = Walk(model, schedule or Schedule())
    grid = _fit(grid, track, target, (validation_days or None) if quantiles.levels else 0)
    return _outcome(grid, track, grid.view.position(target), quantiles)


def forecast_from(
    checkpoint: Checkpoint, market: Market, quantiles: Quantiles, day: object = None
) -> FinishedWalk:
    """Bring a saved model up to date with ``market`` as a backtest would, and forecast ``day``."""
    track, model = checkpoint.track, checkpoint.track.model
    market = _continued(checkpoint.market, market, model)
    grid = Grid(market, model.resolution_on(market))
    origin = _origin(grid, day)
    require(
        grid.view.periods[origin] >= track.record.updated,
        f"The checkpoint has already seen the prices of {grid.view.periods[origin]:%Y-%m-%d}. "
        f"Forecast {track.record.updated:%Y-%m-%d} or later, or leave the checkpoint out.",
    )
    if track.schedule.refit_every == 0:  # a model from `train` now learns from the days since its fit
        track.schedule = replace(track.schedule, refit_every=None)
    missing = _missing_covariates(grid, model, origin)
    if missing:
        fresh = make_model(model.name, **model.settings()).using(model.runtime)
        return forecast(market.without(*missing), fresh, quantiles, day, track.schedule)
    track.advance(grid.view.until(origin))
    return _outcome(grid, track, origin, quantiles)


def _fit(grid: Grid, track: Walk, target: pd.Timestamp, validation_days: int | None) -> Grid:
    """Fit ``track`` for ``target``. Returns the part of the grid that it learned from."""
    model = track.model
    grid = usable_part(grid, model, grid.view.position(target))
    origin = grid.view.position(target)
    start = validation_start(grid.view, model, origin, validation_days)

    def after_leg(reached: int) -> None:
        if model.runtime.progress is not None:
            model.runtime.progress("past errors", reached - start + 1, origin - start)

    validate_and_fit(track, grid.view, start, origin, after_leg)
    return grid


def _outcome(grid: Grid, track: Walk, origin: int, quantiles: Quantiles) -> FinishedWalk:
    report_gaps(grid, track.model, origin)
    if track.model.uses_covariates and grid.resolution is Resolution.DAY:
        _report_bridged_hours(grid, origin)
    target = grid.view.periods[origin]
    if target <= _now(grid.market):
        log.warning(
            f"The period forecast, from {target:%Y-%m-%d %H:%M}, has already begun on the market's clock."
        )
    return FinishedWalk("forecast", grid, track, origin, origin, quantiles)


def _report_bridged_hours(grid: Grid, origin: int) -> None:
    """Name the few hours of the day to forecast that a known-ahead covariate lacks."""
    frame = grid.market.frame
    hours = grid.intervals.index[grid.intervals["period"] == origin].hour.unique()
    day = frame[frame.index.tz_localize(None).normalize() == grid.view.periods[origin]]
    for name in grid.view.known_names:
        lacking = hours.difference(day[name].dropna().index.hour)
        if len(lacking):
            times = ", ".join(f"{hour:02d}:00" for hour in lacking)
            log.warning(f"{name} lacks {times} of the day forecast, and is bridged there.")


def _now(market: Market) -> pd.Timestamp:
    """The market's wall clock, or this machine's when the market's is unknown."""
    return pd.Timestamp.now(tz=market.frame.index.tz).tz_localize(None)


def _origin(grid: Grid, day: object) -> int:
    """The position of the period to forecast."""
    view = grid.view
    if day is None:
        return len(view)
    ahead = {"today": 0, "tomorrow": 1}.get(str(day).lower())
    today = _now(grid.market).normalize()
    start = parse_day(day, "day") if ahead is None else today + pd.Timedelta(days=ahead)
    if view.resolution is Resolution.MONTHLY_MEAN:
        start = start.replace(day=1)
    require(
        start <= view.target,
        f"The history is stale: its last price is for {grid.market.prices.index[-1]:%Y-%m-%d %H:%M}, so it "
        f"can forecast {view.target:%Y-%m-%d} at most. Add newer prices to forecast {start:%Y-%m-%d}.",
    )
    return max(view.position(start), 0)


def _missing_covariates(grid: Grid, model: Forecaster, origin: int) -> list[str]:
    """Known-ahead covariates that lack the target period, and measured ones that have stopped arriving."""
    view = grid.view
    if not model.uses_covariates:
        return []
    recent = slice(max(0, origin - 7 * view.periods_per_day), origin)
    missing = [name for name in view.known_names if not grid.covered[name][origin]]
    missing += [name for name in view.measured_names if not grid.covered[name][recent].any()]
    if missing:
        log.warning(
            f"Missing for {view.periods[origin]:%Y-%m-%d}: {', '.join(missing)}. "
            f"Forecasting with a model fitted without {'them' if len(missing) > 1 else 'it'}."
        )
    ahead = [name for name in view.measured_names if grid.covered[name][origin]]
    if ahead and origin == len(view):
        log.info(
            f"The values of {', '.join(ahead)} for the period forecast are not used. "
            "If they are known ahead, list them in market.known, or set market.known=all."
        )
    return missing


def _continued(saved: Market, newer: Market, model: Forecaster) -> Market:
    """The saved history followed by the newer data, if that is the same market with the same inputs."""

    def same(matches: object, difference: str) -> None:
        require(matches, f"The checkpoint was made for other inputs: {difference}. Leave it out to fit anew.")

    same(
        saved.step == newer.step, f"its step is {describe_step(saved.step)}, not {describe_step(newer.step)}"
    )
    named = "file" not in (saved.name, newer.name)
    same(saved.name == newer.name or not named, f"its market is {saved.name}, not {newer.name}")
    same(
        saved.unit == newer.unit or "" in (saved.unit, newer.unit),
        f"its unit is {saved.unit}, not {newer.unit}",
    )
    absent = [name for name in saved.covariates if name not in newer.covariates]
    same(not absent or not model.uses_covariates, f"it needs {', '.join(absent)}")
    same(saved.hindsight or not newer.hindsight, "it has no hindsight")
    frame = newer.frame.reindex(columns=saved.frame.columns)
    if saved.timezone is not None and frame.index.tz is not None:
        frame = frame.tz_convert(saved.timezone)
    clock = frame.index.tz_localize(None).equals(newer.frame.index.tz_localize(None)) or not newer.clock_known
    same(
        clock and (saved.timezone is None) == (frame.index.tz is None),
        f"its clock is {saved.timezone or 'unnamed'}, not {newer.timezone or 'unnamed'} (market.timezone)",
    )
    both = pd.concat([saved.prices, frame["price"].dropna()], axis=1, join="inner").to_numpy()
    same(len(both) == 0 or np.isclose(both[:, 0], both[:, 1], atol=0.011).mean() > 0.5, "its prices differ")
    unused = [name for name in newer.covariates if name not in saved.covariates]
    if unused and model.uses_covariates:
        log.warning(f"The checkpoint was fitted without {', '.join(unused)}, and goes on without.")
    earlier = saved.frame[saved.frame.index < frame["price"].last_valid_index()]
    return replace(saved, frame=frame.combine_first(earlier).loc[saved.frame.index[0] :, list(saved.frame)])
