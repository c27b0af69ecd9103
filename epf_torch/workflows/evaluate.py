"""Score a model on a test period: fitted once (``train``), or refitted along the way (``backtest``)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.resume import Resume
from epf_torch.core.walk import Schedule, Walk, least_periods, periods_in
from epf_torch.errors import InputError, log, require
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, Market, describe_step, latest_step
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.uncertainty.scenarios import Scenarios
from epf_torch.workflows.outcome import FinishedWalk, Stretch
from epf_torch.workflows.prepare import common_grid, report_gaps, require_history
from epf_torch.workflows.stage import Layout, Stage, validation_start


def train(
    market: Market | Region,
    model: Forecaster[Any],
    test_days: int | None = None,
    validation_days: int | None = 0,
    quantiles: Quantiles | Sequence[float] = (),
    *,
    days_ahead: int = 1,
    scenarios: Scenarios | None = None,
) -> FinishedWalk:
    """Fit once on the days before the test period, and forecast every day of it.

    The last ``validation_days`` before it are forecast in the same way, by a fit that has not seen them.
    """
    outcome = backtest(
        market,
        model,
        test_days,
        0,
        None,
        quantiles,
        True,
        validation_days,
        days_ahead=days_ahead,
        scenarios=scenarios,
    )
    return replace(outcome, command="train")


def backtest(
    market: Market | Region,
    model: Forecaster[Any],
    test_days: int | None = None,
    refit_every: int | None = None,
    window: int | None = None,
    quantiles: Quantiles | Sequence[float] = (),
    warm_start: bool = True,
    validation_days: int | None = 0,
    resume_in: Sequence[Path] = (),
    *,
    days_ahead: int = 1,
    scenarios: Scenarios | None = None,
) -> FinishedWalk:
    """Forecast every test day at every lead, refitting on schedule. For ``resume_in``, see ``Resume``."""
    region, schedule = Region.of(market), Schedule(refit_every, window, warm_start)
    quantiles = quantiles if isinstance(quantiles, Quantiles) else Quantiles(tuple(quantiles))
    scenarios = scenarios or Scenarios()
    grid = common_grid(region, model)
    layout = Layout(grid.resolution, grid.target, days_ahead, _day_start(grid))
    count = _test_periods(grid, model, test_days, layout.periods_ahead - 1)
    scenarios.require_room(count, len(region.targets), layout.periods_ahead, grid.view.slots)
    begin = grid.view.periods[-count - 1]
    if quantiles.levels or scenarios != Scenarios() or layout.periods_ahead > 1:
        validation_days = validation_days or None

    resume, stretches, unused = Resume(region, resume_in), [], [model]
    for (since, steps), (until, _) in pairwise([*_steps(region, layout, begin), (layout.target, {})]):
        early = pd.Timedelta(days=(days_ahead - 1) * (since == begin))
        opening, first, end = (layout.period_before(day) for day in (since - early, since, until))
        stages = []
        for group in region.groups(model.joint):
            copy = unused.pop() if unused else model.fresh().using(model.runtime.unlogged())
            stage = Stage.new(region, group, Walk(copy, schedule), replace(layout, steps=steps), opening)
            if stage is not None:
                _walk(stage, region, (opening, first, end), validation_days, resume)
                stages.append(stage)
        require(stages, f"No zone has the history that {model.name} needs. Lower test_days.")
        last = stages[0].view.periods[stages[0].view.position(end) - 1]
        stretches.append(Stretch(stages, layout, opening, last))
    resume.clear()
    return FinishedWalk("backtest", region, stretches, quantiles, scenarios, (begin, layout.target))


def _walk(
    stage: Stage, region: Region, periods: Sequence[pd.Timestamp], validation_days: int | None, resume: Resume
) -> None:
    opening, first, end = map(stage.view.position, periods)
    report_gaps({name: stage.grids[name] for name in stage.fitted.targets}, stage.model, end, region.zoned)
    start = min(validation_start(stage.view, stage.model, first, validation_days), opening)
    label = "backtest" if stage.model.joint or not region.zoned else stage.fitted.targets[0]
    stage.walk(label, start, first, end - 1, resume)
    if stage.fitted.days_ahead > 1:
        stage.walk_later(start, opening, end - 1, resume)


def _day_start(grid: Grid) -> int | None:
    """A real-time market's days are forecast at the gate, from the intervals that have ended by then."""
    gate = grid.market.gate_minutes // grid.step * grid.step
    live = grid.market.real_time and grid.resolution is Resolution.DAY and grid.step < DAY
    return gate if live and gate < DAY else None


def _steps(region: Region, layout: Layout, begin: pd.Timestamp) -> list[tuple[pd.Timestamp, dict[str, int]]]:
    """The zones' steps as they stood at the first origin, and at each later one at which they had changed."""
    if layout.resolution not in (Resolution.DAY, Resolution.INTERVAL):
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
        for day in sorted({begin, *after[(after > begin) & (after < layout.target)]}):
            with suppress(InputError):  # gaps can look like a step that no market has
                found = latest_step(
                    market.prices.index[
                        : np.append(0, ends)[days.searchsorted(day.normalize().to_datetime64())]
                    ]
                )
                if found != step and (found <= 60 or found == market.step):
                    changes.setdefault(day, {})[name] = step = found
    steps, stretches = dict[str, int](), []
    for day in sorted(changes):
        steps |= changes[day]
        stretches.append((day, dict(steps)))
        if day > begin:
            new = describe_step(min(changes[day].values()))
            log.info(f"The step has become {new}, so from {day:%Y-%m-%d} on a model is fitted anew for it.")
    return stretches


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
    count = min(whole_days, periods_in(364, view))
    if usual is not None:
        start = view.periods[-count - 1]
        log.warning(f"Too short a history for {usual} test days, so the test starts on {start:%Y-%m-%d}.")
    return count
