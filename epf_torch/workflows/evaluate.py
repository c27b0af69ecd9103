"""Score a model on a test period: fitted once (``train``), or refitted along the way (``backtest``)."""

from collections.abc import Callable, Sequence
from pathlib import Path

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.resume import Resume
from epf_torch.core.walk import Schedule, Walk, least_periods, periods_in
from epf_torch.errors import log, require
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution, View
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.workflows.outcome import FinishedWalk
from epf_torch.workflows.prepare import report_gaps, require_history, usable_part


def train(
    market: Market,
    model: Forecaster,
    test_days: int | None = None,
    validation_days: int | None = 0,
    quantiles: Quantiles | Sequence[float] = (),
) -> FinishedWalk:
    """Fit once on the days before the test period, and forecast every day of it.

    The last ``validation_days`` before it are forecast in the same way, by a fit that has not seen them.
    """
    return _evaluate("train", market, Walk(model, Schedule(0)), test_days, validation_days, quantiles, ())


def backtest(
    market: Market,
    model: Forecaster,
    test_days: int | None = None,
    refit_every: int | None = None,
    window: int | None = None,
    quantiles: Quantiles | Sequence[float] = (),
    warm_start: bool = True,
    validation_days: int | None = 0,
    resume_in: Sequence[Path] = (),
) -> FinishedWalk:
    """Walk through the test period, refitting on schedule. For ``resume_in``, see ``Resume``."""
    track = Walk(model, Schedule(refit_every, window, warm_start))
    return _evaluate("backtest", market, track, test_days, validation_days, quantiles, resume_in)


def validation_start(view: View, model: Forecaster, first: int, days: int | None) -> int:
    """Where the validation walk before period ``first`` begins, as far back as the history allows."""
    require(
        days is None or (type(days) is int and days >= 0),
        f"validation_days={days} won't do: give a whole number of days, or 0 for none.",
    )
    if days is None:
        days = {Resolution.MONTHLY_MEAN: 730, Resolution.DAILY_MEAN: 182}.get(view.resolution, 91)
    return min(first, max(first - periods_in(days, view), least_periods(model, view))) if days else first


def validate_and_fit(
    track: Walk, view: View, start: int, first: int, after_leg: Callable[[int], None] | None = None
) -> None:
    """Walk from ``start`` up to period ``first``, then fit from scratch there. A resumed track goes on.

    The walk leaves the errors that rank a sweep and give the first day its quantiles. Fitting anew after it
    makes every later point forecast independent of whether it took place.
    """
    model, runtime = track.model, track.model.runtime
    if not track.record.started and start == first:
        track.start(view.until(first))
    elif not track.record.started or view.position(track.record.updated) < first:
        model.using(runtime.unlogged())
        if not track.record.started:
            track.start(view.until(start))
        track.advance(view.until(first - 1), after_leg)
        model.using(runtime)
        track.restart(view.until(first))


def _evaluate(
    command: str,
    market: Market,
    track: Walk,
    test_days: int | None,
    validation_days: int | None,
    quantiles: Quantiles | Sequence[float],
    resume_in: Sequence[Path],
) -> FinishedWalk:
    model, runtime = track.model, track.model.runtime
    quantiles = quantiles if isinstance(quantiles, Quantiles) else Quantiles(tuple(quantiles))
    grid = Grid(market, model.resolution_on(market))
    count = _test_periods(grid, model, test_days)
    grid = usable_part(grid, model, len(grid.view) - count)
    view, first, last = grid.view, len(grid.view) - count, len(grid.view) - 1
    report_gaps(grid, model, last + 1)
    start = validation_start(
        view, model, first, validation_days or None if quantiles.levels else validation_days
    )

    resume = Resume(Checkpoint(track, grid.market), (start, first), resume_in)
    track = resume.load() or track

    def after_leg(origin: int) -> None:
        resume.save(track)
        if runtime.progress is not None:
            runtime.progress(command, origin - start, last - start)

    validate_and_fit(track, view, start, first, after_leg)
    track.advance(view.until(last), after_leg)
    resume.clear()
    return FinishedWalk(command, grid, track, first, last, quantiles)


def _test_periods(grid: Grid, model: Forecaster, test_days: int | None) -> int:
    """The length of the test period. A default shrinks to fit the history; a length asked for does not."""
    view = grid.view
    if test_days is not None:
        require(
            type(test_days) is int and test_days > 0, f"test_days={test_days} must be a whole number above 0."
        )
        count = periods_in(test_days, view)
        require_history(grid, model, len(view) - count, "Lower test_days, or give a longer history.")
        return count
    require_history(grid, model, len(view) - view.periods_per_day)
    spare = len(view) - least_periods(model, view)
    usual = grid.market.test_days
    if usual is not None and periods_in(usual, view) <= spare:
        return periods_in(usual, view)
    whole_days = max(1, min(len(view) // 4, spare) // view.periods_per_day) * view.periods_per_day
    count = min(whole_days, periods_in(364, view))
    if usual is not None:
        start = view.periods[-count - 1]
        log.warning(f"Too short a history for {usual} test days, so the test starts on {start:%Y-%m-%d}.")
    return count
