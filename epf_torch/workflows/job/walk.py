"""Walk copies of a model through a plan's origins: fit, refit on schedule, and keep every forecast."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.fitted import Fitted, later_model
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.resume import Resume
from epf_torch.core.walk import Schedule, Walk, history_needed, least_periods, periods_in
from epf_torch.errors import log, require
from epf_torch.market.market import describe_step
from epf_torch.market.panel import Panel
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution, Timeline
from epf_torch.workflows.job.history import report_gaps, report_later_values
from epf_torch.workflows.job.layout import lay_out, unfitted
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.request import Request

_MAX_DAYS_LATE = 7  # a zone whose prices end earlier would be forecast from bridged days alone
_VALIDATION_DAYS = 91  # by default. Daily and monthly means need longer to give enough errors
_VALIDATION_DAYS_OF_MEANS = {Resolution.DAILY_MEAN: 182, Resolution.MONTHLY_MEAN: 730}


def walk(
    request: Request,
    plans: Sequence[Plan],
    region: Region,
    model: Forecaster[Any],
    saved: Sequence[Fitted] = (),
) -> list[list[Fitted]]:
    """For each plan, a copy of ``model`` for each group of zones, as of the plan's last origin.

    ``saved`` copies, from a checkpoint, go on as they would in a backtest. Other zones get a new fit.
    """
    resume, schedule, unused = Resume(region, request.resume_in), _schedule(request, saved), list(saved)
    walked: list[list[Fitted]] = []
    for plan in plans:
        walked.append([])
        for group in up_to_date(region, plan).groups(model.joint):
            fitted = _take_saved(unused, region, group, plan, schedule)
            if fitted is None:  # only the first copy draws curves
                copy = model.fresh().using(model.runtime.unlogged()) if saved or any(walked) else model
                fitted = unfitted(Walk(copy, schedule), region, group, plan)
            if (fitted := lay_out(fitted, region, group, plan)) is not None:
                grids = {name: fitted.grids[name] for name in fitted.targets}
                report_gaps(grids, model, fitted.last + request.tests, region.zoned)
                if plan.days_ahead > 1:
                    report_later_values(grids, model, fitted.last)
                label = "backtest" if model.joint or not region.zoned else fitted.targets[0]
                walk_copy(fitted, plan, label if request.tests else "past errors", resume)
                walked[-1].append(fitted)
        advice = "Lower test_days" if request.tests else "Give a longer one"
        require(walked[-1], f"No zone has the history that {model.name} needs. {advice}.")
    resume.clear()
    return walked


def walk_copy(fitted: Fitted, plan: Plan, label: str, resume: Resume) -> None:
    """Walk one copy's model of the first day, and then each target's model of the later days."""
    start = fitted.view.position(plan.period_of(plan.start))
    begin = min(_validation_start(fitted.view, fitted.model, start, plan.validation_days), fitted.first)
    key = (fitted.inputs, fitted.targets, fitted.step, fitted.day_start)
    _advance(fitted.walk, fitted.last_view, label, begin, start, resume, key)
    if plan.periods_ahead == 1:
        return
    model, view = fitted.model, fitted.last_view
    for name, first_day in fitted.first_days(view).items():
        own = fitted.later_view(view, name, first_day)
        later = fitted.later.setdefault(name, Walk(later_model(model), fitted.walk.schedule))
        later.schedule = fitted.walk.schedule
        skipped = len(view) - len(own)
        logged = int(np.isfinite(first_day[:, 0, 0]).argmax())
        least, first = max(least_periods(later.model, own), logged - skipped), fitted.first - skipped
        require(least <= first, f"Too short a history for days_ahead: {history_needed(later.model, own)}.")
        later_key = (name, key, model.name, repr(model.settings()), fitted.days_ahead)
        _advance(later, own, f"later days of {name}", max(begin - skipped, least), first, resume, later_key)


def _advance(
    walk: Walk, view: Timeline, label: str, begin: int, start: int, resume: Resume, key: object
) -> None:
    """Bring a walk to the view's origin. A new one begins at ``begin``, and is fitted anew at ``start``.

    The forecasts before ``start`` leave the errors that rank a sweep and give the first day its quantiles.
    Fitting anew after them makes every later point forecast independent of whether they were made.
    """
    model, runtime, is_new = walk.model, walk.model.runtime, not walk.started

    def on_progress(origin: int) -> None:
        resume.save(walk)
        if runtime.progress is not None:
            runtime.progress(label, origin - begin, len(view) - begin)

    resume.load(walk, (key, begin, start))
    if not walk.started and begin == start:
        walk.start(view.until(start))
    elif is_new and (not walk.started or view.position(walk.updated) < start):
        model.using(runtime.unlogged())
        if not walk.started:
            walk.start(view.until(begin))
        walk.advance(view.until(start - 1), on_progress)
        model.using(runtime)
        walk.restart(view.until(start))
    walk.advance(view, on_progress)
    resume.save(walk, finished=True)


def _validation_start(view: Timeline, model: Forecaster[Any], start: int, days: int | None) -> int:
    """The first period of the validation days before period ``start``, as far back as the history allows."""
    days = _VALIDATION_DAYS_OF_MEANS.get(view.resolution, _VALIDATION_DAYS) if days is None else days
    least = least_periods(model, view)
    if isinstance(view, Panel):  # every zone needs a history of its own by then
        least += max(len(view) - len(view.own(zone)) for zone in range(len(view.names)))
    return min(start, max(start - periods_in(days, view), least)) if days else start


def _schedule(request: Request, saved: Sequence[Fitted]) -> Schedule:
    """The checkpoint's, if there is one. A model from ``train`` now learns from the days since its fit."""
    if not saved:
        return request.schedule()
    return replace(saved[0].walk.schedule, refit_every=saved[0].walk.schedule.refit_every or None)


def up_to_date(region: Region, plan: Plan) -> Region:
    """For a forecast, the region less the targets whose prices ended too long ago to be bridged."""
    if len(region.targets) == 1 or plan.end is not None:
        return region
    targets = []
    for name in region.targets:
        market = region.markets[name]
        if plan.first_period - market.end <= pd.Timedelta(days=_MAX_DAYS_LATE, minutes=market.step):
            targets.append(name)
        else:
            last = market.prices.index[-1]
            log.warning(f"{name}: The zone is not forecast, since its prices end on {last:%Y-%m-%d}.")
    return replace(region, targets=tuple(targets))


def _take_saved(
    unused: list[Fitted], region: Region, group: Sequence[str], plan: Plan, schedule: Schedule
) -> Fitted | None:
    """Take the saved copy that forecast any of ``group`` out of ``unused``. ``None`` if none can go on."""
    fitted = next((fitted for fitted in unused if set(fitted.targets) & set(group)), None)
    if fitted is None:
        return None
    unused.remove(fitted)
    if change := _change_of_inputs(fitted, region, group, plan):
        log.info(
            f"{change}, so the model is fitted anew{f' for {group[0]}' * (len(group) < len(region.targets))}."
        )
        return None
    require(
        plan.first_period >= fitted.walk.updated,
        f"The checkpoint has already seen the prices of {plan.first_period:%Y-%m-%d}. "
        f"Forecast {fitted.walk.updated:%Y-%m-%d} or later, or leave the checkpoint out.",
    )
    fitted.walk.schedule = schedule
    further = plan.periods_ahead > fitted.days_ahead
    return replace(fitted, days_ahead=plan.periods_ahead, later={}) if further else fitted


def _change_of_inputs(fitted: Fitted, region: Region, group: Sequence[str], plan: Plan) -> str | None:
    """Why a saved copy can't go on with today's zones, if it can't."""
    new = unfitted(fitted.walk, region, group, plan)
    if new.day_start != fitted.day_start:
        return "The prices end at another time of day than the checkpoint's"
    if new.step and fitted.step and new.step % fitted.step:
        return f"The step has become {describe_step(new.step)}"
    if len(region.markets) > 1 and fitted.model.uses_covariates:
        markets, prices = (
            region.inputs(group, fitted.model.joint),
            {f"price_{name}" for name in region.markets},
        )
        for name in set(group) & set(fitted.inputs):
            if prices & (set(markets[name].covariates) ^ set(fitted.inputs[name].covariates)):
                return "The neighbours are not the checkpoint's"
    return None
