"""The effect of changed covariates on a forecast: the job's last step again, on changed markets.

A model can't answer for a covariate that comes out after the gate, since it only ever sees the day before.
That effect comes from a second fit, which has the covariate for the day itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epf_torch.core.fitted import Fitted
from epf_torch.core.forecast import Forecast
from epf_torch.core.resume import Resume
from epf_torch.core.walk import Walk
from epf_torch.errors import log, require, require_choice, unknown
from epf_torch.market.availability import Availability
from epf_torch.market.calendar import real_intervals
from epf_torch.market.market import DAY
from epf_torch.market.options import column_named
from epf_torch.market.region import Region
from epf_torch.workflows.job.earlier import corrects_earlier
from epf_torch.workflows.job.layout import lay_out
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.walk import walk_copy
from epf_torch.workflows.job.what_if import Change, changed, known_ahead, with_usual

_ROUNDING = 1e-9  # of a forecast's size; a smaller effect is none


@dataclass(frozen=True)
class _Edit:
    """A change, and one zone's column that it applies to."""

    change: Change
    zone: str
    name: str


def effects(
    changes: Sequence[Change],
    copies: Sequence[Fitted],
    plan: Plan,
    region: Region,
    points: Callable[[Sequence[Fitted]], list[Forecast]],
) -> dict[str, np.ndarray]:
    """For each zone, [leads, slots] what the changes add to the forecasts that ``points`` makes.

    A change that moves nothing is refused. A zone that it was meant for and doesn't move has NaN.
    """
    model = copies[0].model
    require(model.uses_covariates, f"{model.name} uses no covariate, so what_if can't change it.")
    edits = [edit for change in changes for edit in _edits(change, copies, region)]
    region, late = _with_columns_out(edits, copies, plan, region)
    copies = [_laid_out(_refitted(fitted, late, plan, region), plan, region) for fitted in copies]
    before = _by_zone(points(copies))

    def effect(some: Sequence[_Edit]) -> dict[str, np.ndarray]:
        after = _by_zone(points(_edited(copies, some, plan, region)))
        return {zone: after[zone] - before[zone] for zone in before}

    total, unmoved = effect(edits), set(before)
    for change in changes:
        own = [edit for edit in edits if edit.change == change]
        alone = total if len(changes) == 1 else effect(own)
        still = [z for z in before if np.nanmax(abs(alone[z])) <= _ROUNDING * np.nanmax(abs(before[z]))]
        if (change.factor, change.shift) == (1, 0):
            still = []
        require(len(still) < len(before), f"what_if can't change {change}: {_why_not(own[0], copies, plan)}.")
        if still:
            log.warning(
                f"what_if.{change} does not reach {', '.join(still)}, whose forecast doesn't read it."
            )
        unmoved &= set(still) if change.zone is None else set(still) - {change.zone}
        _report(own, copies, plan, region)
    if any(change.zone is None for change in changes):
        total |= {zone: np.nan * total[zone] for zone in unmoved}
    return total


def _edits(change: Change, copies: Sequence[Fitted], region: Region) -> list[_Edit]:
    """The columns that a change means. One that a neighbour lends is changed in that neighbour."""
    seen = {zone: market for fitted in copies for zone, market in fitted.markets.items()}
    zones = [zone for fitted in copies for zone in fitted.targets]
    if change.zone is not None:
        require_choice("zone in what_if", change.zone, region.markets)
        zones = [change.zone]
    lent = {f"{name}_{zone}": (zone, name) for zone, m in region.markets.items() for name in m.frame}
    edits = []
    for zone in zones:
        name = column_named(change.name, region.markets[zone])
        if name in region.markets[zone].covariates:
            edits.append(_Edit(change, zone, name))
        elif zone in seen and (name := column_named(change.name, seen[zone])) in lent:
            edits.append(_Edit(change, *lent[name]))
    if not edits:
        names = dict.fromkeys(name for zone in zones for name in region.markets[zone].covariates)
        where = "what_if" if change.zone is None else f"what_if.{change.zone}"
        require(names, f"what_if can't change {change}: there is no covariate.")
        raise unknown(f"covariate in {where}", change.name, names)
    return list(dict.fromkeys(edits))


def _with_columns_out(
    edits: Sequence[_Edit], copies: Sequence[Fitted], plan: Plan, region: Region
) -> tuple[Region, set[str]]:
    """The region with each edit's column out for the first day, and the zones where one came too late."""
    markets, late = dict(region.markets), set[str]()
    for edit in edits:
        market, name = markets[edit.zone], edit.name
        rule = Availability.of(market, plan.resolution)
        is_late = (
            edit.zone not in region.early if name == "price" else name in rule.measured or rule.delays[name]
        )
        require(
            not is_late or name not in ("price", market.earlier, *market.neighbours),
            f"what_if can't change {edit.change}: that price comes out after the gate, so it is no cause of "
            "this one. If it is out before, give its time in market.published.",
        )
        if name in ("price", market.earlier) or any(_fuel_column(edit, f) is not None for f in copies):
            continue
        if is_late:
            market = known_ahead(market, name)
            late.add(edit.zone)
        day = plan.first.normalize()
        times = real_intervals(plan.first_day.normalize(), day, min(market.step, DAY), market.frame.index.tz)
        lacking = market.frame[name].reindex(times[times.tz_localize(None) >= day]).isna().all()
        if lacking and name not in market.dated:
            market = with_usual(market, name, times[times.tz_localize(None) >= _start(plan)])
            log.info(f"{name} is not out for {day:%Y-%m-%d}, so what_if changes its recent values.")
        markets[edit.zone] = market
    return replace(region, markets=markets), late


def _start(plan: Plan) -> pd.Timestamp:
    return plan.first_day + pd.Timedelta(minutes=plan.day_start or 0)


def _fuel_column(edit: _Edit, fitted: Fitted) -> int | None:
    """The place among the copy's fuel quotes that an edit changes, if it has one."""
    fuels = fitted.inputs[fitted.fuel_zone].fuels
    return fuels.index(edit.name) if edit.name in fuels and edit.zone in fitted.grids else None


def _refitted(fitted: Fitted, late: set[str], plan: Plan, region: Region) -> Fitted:
    """A new fit on ``region``, if the copy sees a zone whose column is there sooner than it learned."""
    if not late & {*fitted.grids, *region.neighbours}:
        return fitted
    log.info("what_if changes what comes out after the gate, so a second fit that has it gives the effect.")
    walk = Walk(fitted.model.fresh().using(fitted.model.runtime.unlogged()), fitted.walk.schedule)
    fitted = _laid_out(replace(fitted, walk=walk, later={}), plan, region)
    needs_errors = plan.periods_ahead > 1 or any(fitted.markets[zone].earlier for zone in fitted.targets)
    walk_copy(fitted, plan if needs_errors else replace(plan, validation_days=0), "what if", Resume())
    return fitted


def _laid_out(fitted: Fitted, plan: Plan, region: Region) -> Fitted:
    laid_out = lay_out(fitted, region, fitted.targets, plan)
    assert laid_out is not None
    return laid_out


def _edited(copies: Sequence[Fitted], edits: Sequence[_Edit], plan: Plan, region: Region) -> list[Fitted]:
    """The same models on the edited markets. Of a fuel, the newest quote is changed for good."""
    markets, edited = dict(region.markets), []
    for edit in edits:
        markets[edit.zone] = changed(markets[edit.zone], edit.name, edit.change, _start(plan))
    for fitted in copies:
        quotes = None if fitted.quotes is None else fitted.quotes.copy()
        for edit in edits:
            column = _fuel_column(edit, fitted)
            if quotes is not None and column is not None and edit.zone == fitted.fuel_zone:
                quotes[fitted.last, column] = quote = edit.change.of(quotes[fitted.last, column])
                require(
                    not quote <= 0, f"what_if puts {edit.name} at {quote:.5g}. A fuel must cost something."
                )
        edited.append(replace(_laid_out(fitted, plan, replace(region, markets=markets)), supposed=quotes))
    return edited


def _by_zone(forecasts: Sequence[Forecast]) -> dict[str, np.ndarray]:
    return {zone: each.point[-1, place] for each in forecasts for place, zone in enumerate(each.zones)}


def _why_not(edit: _Edit, copies: Sequence[Fitted], plan: Plan) -> str:
    """The reason for which an edit has no effect."""
    fitted = next((fitted for fitted in copies if edit.zone in fitted.grids), copies[0])
    market, model = fitted.markets.get(edit.zone, fitted.markets[fitted.targets[0]]), fitted.model
    if _fuel_column(edit, fitted) is not None:
        return f"the level follows {fitted.fuel_zone}'s quotes, and they are stale or never moved its prices"
    if edit.name == market.earlier:
        return "it is missing for the day"
    if edit.zone in fitted.grids and edit.name not in fitted.inputs[edit.zone].covariates:
        return "the forecast is made without it, as it is missing for the day or has too short a history"
    if market.earlier and corrects_earlier(model, plan):
        return f"{model.name} does not read it, or adds nothing to {market.earlier}, which has priced it in"
    return (
        f"it moves no forecast. {model.name} does not read it, as happens to some of many covariates "
        "(market.ignore leaves others out), or its values are zero"
    )


def _report(edits: Sequence[_Edit], copies: Sequence[Fitted], plan: Plan, region: Region) -> None:
    """Say which of several days a change applies to, and warn where it leaves the column's past range."""
    start, horizon = _start(plan), pd.date_range(plan.first_day, periods=len(plan.leads))
    reached = horizon <= plan.first
    for edit in edits:
        fitted = next((fitted for fitted in copies if edit.zone in fitted.grids), copies[0])
        values = region.markets[edit.zone].frame[edit.name].dropna()
        times = values.index.tz_localize(None)
        past, ahead = values[times < start], values[times >= start]
        grid = fitted.grids.get(edit.zone, fitted.grid)
        name = edit.name if edit.zone in fitted.grids else f"{edit.name}_{edit.zone}"
        if _fuel_column(edit, fitted) is not None:
            reached[:], ahead = True, past.iloc[-1:]
        elif name in grid.view.dated_names:
            out = np.isfinite(grid.view.later[fitted.last, ..., grid.view.dated_names.index(name)])
            reached[1:] |= out[: len(horizon) - 1, 0]
        new = edit.change.of(ahead[ahead.index.tz_localize(None).normalize() <= horizon[reached].max()])
        if new.min() < past.min() or new.max() > past.max():
            owner = f"{edit.zone}'s " * (len(region.markets) > 1)
            log.warning(
                f"what_if puts {owner}{edit.name} "
                f"between {new.min():.5g} and {new.max():.5g}, outside the {past.min():.5g} to "
                f"{past.max():.5g} that the model has seen, so it extrapolates."
            )
    if len(horizon) > 1:
        days = " to ".join(dict.fromkeys(horizon[reached][[0, -1]].strftime("%Y-%m-%d")))
        rest = "" if reached.all() else " It has no values for the later days, which only follow from that."
        log.info(f"what_if changes {edits[0].change} on {days}.{rest}")
