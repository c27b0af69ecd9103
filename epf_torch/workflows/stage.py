"""Lay out the zones that one copy of a model sees, and walk that model through them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.checkpoint import Fitted, Inputs, later_model
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.resume import Resume
from epf_torch.core.walk import Walk, history_needed, least_periods, periods_in
from epf_torch.errors import InputError, log, require
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, Market
from epf_torch.market.panel import Panel
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution, Timeline, View
from epf_torch.workflows.prepare import about, require_history, usable_part

MAX_DAYS_AHEAD = 14


@dataclass(frozen=True)
class Layout:
    """The grid of a job.

    Attributes:
        target: the period at which the history ends.
        days_ahead: the delivery days to forecast from each origin.
        day_start: the minutes after midnight at which a real-time market is forecast.
        steps: each zone's minutes per slot, where that is not its latest.
    """

    resolution: Resolution
    target: pd.Timestamp
    days_ahead: int = 1
    day_start: int | None = None
    steps: dict[str, int] | None = None

    def __post_init__(self) -> None:
        require(
            type(self.days_ahead) is int and 1 <= self.days_ahead <= MAX_DAYS_AHEAD,
            f"days_ahead={self.days_ahead} won't do: give a whole number from 1 to {MAX_DAYS_AHEAD}.",
        )
        require(
            self.days_ahead == 1 or self.resolution in (Resolution.DAY, Resolution.DAILY_MEAN),
            "days_ahead is for models of a day's curve or mean, and this one forecasts the "
            f"{self.resolution.words}.",
        )

    @property
    def periods_ahead(self) -> int:
        """A real-time market's periods straddle midnight, so its days take one more."""
        return self.days_ahead + (self.day_start is not None)

    def period_before(self, day: pd.Timestamp) -> pd.Timestamp:
        """The first period that is forecast from the origin whose lead 1 is ``day``."""
        return day - pd.Timedelta(days=int(self.day_start is not None and self.day_start <= DAY // 2))

    def grid(self, market: Market, step: int | None, **changes: Any) -> Grid:
        """A market on this layout."""
        kind = {"target": self.period_before(self.target), "days_ahead": self.periods_ahead}
        return Grid(market, self.resolution, step=step, day_start=self.day_start, **(kind | changes))


@dataclass(frozen=True, eq=False)
class Stage:
    """One copy of a model on the grids of the zones that it sees."""

    fitted: Fitted
    grids: dict[str, Grid]

    @classmethod
    def new(
        cls, region: Region, group: Sequence[str], track: Walk, layout: Layout, origin: pd.Timestamp
    ) -> "Stage | None":
        """For a first fit at ``origin``. Of several zones, those with too short a history are left out."""
        markets = region.inputs(group, track.model.joint)
        step = math.gcd(*(min((layout.steps or {}).get(name, markets[name].step), DAY) for name in group))
        fitted = Fitted(track, [], {}, step, layout.periods_ahead, layout.day_start)
        return cls.of(fitted, region, group, layout, origin, markets)

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        region: Region,
        group: Sequence[str],
        layout: Layout,
        origin: pd.Timestamp,
        markets: dict[str, Market] | None = None,
    ) -> "Stage | None":
        """For a model that keeps the inputs that it has. Zones new to it are judged at ``origin``."""
        model, inputs, grids = fitted.track.model, dict(fitted.inputs), {}
        markets = markets or region.inputs(group, model.joint)
        for name in [name for name in markets if name not in inputs]:
            with about(name if len(region.markets) > 1 else None):
                try:
                    grids[name] = _usable(markets[name], model, layout, fitted, origin)
                except InputError as error:
                    if region.targets == (name,):
                        raise
                    log.warning(f"The zone is left out. {error}")
                    continue
            own = grids[name].market
            cut = own.frame.index[0] != markets[name].frame.index[0]
            inputs[name] = Inputs(list(own.covariates), f"{own.frame.index[0]:%Y-%m-%d}" if cut else None)
        targets = [name for name in group if name in inputs]
        if not targets:
            return None
        chosen = {
            name: grids[name].market if name in grids else _chosen(market, inputs[name])
            for name, market in markets.items()
            if name in inputs
        }
        # A neighbour's longer history would only add days on which no target has a price.
        first = min(chosen[name].prices.index[0].tz_localize(None) for name in targets)
        for name, market in chosen.items():
            if name not in grids or not grids[name].starts_at(first):
                grids[name] = layout.grid(market, fitted.step, first=first, days_ahead=fitted.days_ahead)
        return cls(replace(fitted, targets=targets, inputs=inputs), {name: grids[name] for name in chosen})

    @property
    def model(self) -> Forecaster[Any]:
        """The model of the first day."""
        return self.fitted.track.model

    @cached_property
    def view(self) -> View | Panel:
        """What the model sees at the last origin."""
        views = tuple(grid.view for grid in self.grids.values())
        if not self.model.joint:
            return views[0]
        return Panel(tuple(self.grids), views, tuple(range(len(self.fitted.targets))))

    def first_days(self, view: View | Panel) -> dict[str, np.ndarray]:
        """For each target, [n + 1, slots, 1 + levels] the logged forecasts up to a cut of :attr:`view`."""
        values = self.fitted.track.record.with_quantiles(view)
        values = values if self.model.joint else values[:, None]
        return {name: values[:, place] for place, name in enumerate(self.fitted.targets)}

    def later_view(self, view: View | Panel, name: str, first_day: np.ndarray) -> View:
        """A target's part of ``view`` for its model of the later days."""
        own = view.own(view.names.index(name)) if isinstance(view, Panel) else view
        return replace(own, first_day=first_day[-len(own) - 1 :, :, 0])

    def walk(self, label: str, start: int, first: int, last: int, resume: Resume | None = None) -> None:
        """Walk the first day's model from ``start``, fit it anew at ``first``, and go on to ``last``."""
        plan = (self.fitted.inputs, self.fitted.targets, self.fitted.step, self.fitted.day_start)
        _walk(self.fitted.track, self.view, label, (start, first, last), resume or Resume(), plan)

    def walk_later(self, start: int, first: int, last: int, resume: Resume | None = None) -> None:
        """The same for each target's later days, once the first day's forecasts are made."""
        fitted, view = self.fitted, self.view.until(last)
        plan = (
            self.model.name,
            repr(self.model.settings()),
            fitted.inputs,
            fitted.days_ahead,
            fitted.day_start,
        )
        for name, first_day in self.first_days(view).items():
            own = self.later_view(view, name, first_day)
            track = fitted.later.setdefault(name, Walk(later_model(self.model), fitted.track.schedule))
            track.schedule = fitted.track.schedule
            skipped = len(view) - len(own)
            logged = int(np.isfinite(first_day[:, 0, 0]).argmax())
            least = max(least_periods(track.model, own), logged - skipped)
            require(
                least <= first - skipped,
                f"Too short a history for days_ahead: {history_needed(track.model, own)}.",
            )
            span = (max(start - skipped, least), first - skipped, len(own))
            _walk(track, own, f"later days of {name}", span, resume or Resume(), (name, plan))


def validation_start(view: Timeline, model: Forecaster[Any], first: int, days: int | None) -> int:
    """Where the validation walk before period ``first`` begins, as far back as the history allows."""
    require(
        days is None or (type(days) is int and days >= 0),
        f"validation_days={days} won't do: give a whole number of days, or 0 for none.",
    )
    if days is None:
        days = {Resolution.MONTHLY_MEAN: 730, Resolution.DAILY_MEAN: 182}.get(view.resolution, 91)
    least = least_periods(model, view)
    if isinstance(view, Panel):  # every zone needs a history of its own by then
        least += max(len(view) - len(view.own(zone)) for zone in range(len(view.names)))
    return min(first, max(first - periods_in(days, view), least)) if days else first


def validate_and_fit(
    track: Walk, view: Timeline, start: int, first: int, after_leg: Callable[[int], None] | None = None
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


def _walk(
    track: Walk, view: Timeline, label: str, span: tuple[int, int, int], resume: Resume, plan: object
) -> None:
    start, first, last = span
    progress, fitted_before = track.model.runtime.progress, track.record.started

    def after_leg(origin: int) -> None:
        resume.save(track)
        if progress is not None:
            progress(label, origin - start, last - start)

    resume.load(track, (plan, start, first))
    if not fitted_before:
        validate_and_fit(track, view, start, first, after_leg)
    track.advance(view.until(last), after_leg)
    resume.save(track, finished=True)


def _usable(
    market: Market, model: Forecaster[Any], layout: Layout, fitted: Fitted, origin: pd.Timestamp
) -> Grid:
    first = market.prices.index[0].tz_localize(None)
    require(
        first < origin,
        f"Too short a history: its prices begin on {first:%Y-%m-%d}, and {model.name} needs at least "
        f"{model.min_history} days before {origin:%Y-%m-%d}.",
    )
    grid = layout.grid(market, fitted.step, days_ahead=fitted.days_ahead)
    require_history(grid, model, grid.view.position(origin))
    return usable_part(grid, model, grid.view.position(origin))


def _chosen(market: Market, inputs: Inputs) -> Market:
    """The part of ``market`` that a model was fitted on. A covariate that it lacks is there, and empty."""
    market = market.without(*(name for name in market.covariates if name not in inputs.covariates))
    if list(market.covariates) != inputs.covariates:
        market = replace(market, frame=market.frame.reindex(columns=["price", *inputs.covariates]))
    return market.between(inputs.first, None)
