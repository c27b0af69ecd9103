"""One copy of a model, with the zones that it sees and its walks through them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.walk import Walk
from epf_torch.features.fuels import deflated, fuel_index
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.panel import Panel
from epf_torch.market.view import View


@dataclass(frozen=True)
class Inputs:
    """What of a zone a model learns from: these covariates, from day ``first`` on, or else from the start.

    ``fuels`` are the columns whose index the prices are divided by. One zone's serve all that a model sees.
    """

    covariates: list[str]
    first: str | None = None
    fuels: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Fitted:
    """One copy of a model. A job has one for each zone, or one for all zones of a joint model.

    Attributes:
        walk: the model of the first day ahead, with its forecasts so far.
        targets: the zones that it forecasts.
        inputs: for each zone that it sees.
        step, days_ahead, day_start: as in ``Grid``.
        later: each target's walk for the days after the first.
        grids: the data of each zone that it sees, targets first. A checkpoint does not keep them.
        markets: the same zones with all their columns, those that the model doesn't see included.
        quotes: [n + 1, fuels] the fuel prices that each origin knew.
        supposed: the same as ``what_if`` has them.
        first, last: the positions in :attr:`view` of a job's first and last origin.
    """

    walk: Walk
    targets: list[str]
    inputs: dict[str, Inputs]
    step: int | None = None
    days_ahead: int = 1
    day_start: int | None = None
    later: dict[str, Walk] = field(default_factory=dict)
    grids: dict[str, Grid] = field(default_factory=dict)
    markets: dict[str, Market] = field(default_factory=dict)
    quotes: np.ndarray | None = None
    supposed: np.ndarray | None = None
    first: int = 0
    last: int = 0

    @property
    def model(self) -> Forecaster[Any]:
        """The model of the first day ahead."""
        return self.walk.model

    @property
    def grid(self) -> Grid:
        """The first target's grid."""
        return self.grids[self.targets[0]]

    @property
    def fuel_zone(self) -> str:
        """The zone whose fuels and prices make the fuel index, if there is one."""
        return next((name for name in self.grids if self.inputs[name].fuels), self.targets[0])

    @cached_property
    def price_index(self) -> np.ndarray:
        """[n + 1] the fuel index, or ones. The model's prices and forecasts are in units of it."""
        zone = self.fuel_zone
        if self.quotes is None:
            return np.ones(len(self.grid.view) + 1)
        roles = [self.markets[zone].role(name) for name in self.inputs[zone].fuels]
        return fuel_index(self.grids[zone].view, self.quotes, roles, self.supposed)

    @cached_property
    def view(self) -> View | Panel:
        """All of the grids, as the model takes them: with prices divided by any fuel index."""
        views = tuple(grid.view for grid in self.grids.values())
        if self.quotes is not None:
            views = tuple(deflated(view, self.price_index) for view in views)
        return (
            Panel(tuple(self.grids), views, tuple(range(len(self.targets)))) if self.model.joint else views[0]
        )

    @cached_property
    def last_view(self) -> View | Panel:
        """What the model sees at the job's last origin."""
        return self.view.until(self.last)

    def first_days(self, view: View | Panel) -> dict[str, np.ndarray]:
        """Each target's forecasts of the first day ahead from all origins, [n + 1, slots, 1 + levels]."""
        values = self.walk.with_quantiles(view)
        values = values if self.model.joint else values[:, None]
        return {name: values[:, place] for place, name in enumerate(self.targets)}

    def later_view(self, view: View | Panel, name: str, first_day: np.ndarray) -> View:
        """A target's part of ``view``, for its model of the later days."""
        own = view.own(view.names.index(name)) if isinstance(view, Panel) else view
        return replace(own, first_day=first_day[-len(own) - 1 :, :, 0])


def later_model(model: Forecaster[Any]) -> Forecaster:
    """``model.later_days()`` on the model's runtime, less the curves that would overdraw the first day's."""
    later = model.later_days()
    return later.using(model.runtime.unlogged() if later.name == model.name else model.runtime)
