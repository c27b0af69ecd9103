"""The first stage of the clustered and conditioned networks: an estimate of the target's demand."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from epf_torch.core.findings import Finding, Table
from epf_torch.core.runtime import Runtime
from epf_torch.errors import require
from epf_torch.features.load import market_load
from epf_torch.market.view import Resolution, View
from epf_torch.models.clustered.day_groups import GROUP_NAMES, day_groups, group_similarity, like_periods
from epf_torch.models.clustered.grouped import GroupedRegression, whole_day_width
from epf_torch.models.clustered.recipe import MARQUARDT_STEPS, Recipe, annealed, held_out_days
from epf_torch.models.clustered.weekly import (
    WeeklySamples,
    day_samples,
    interval_demand_samples,
    relative_demand,
)
from epf_torch.nn.grouped import GroupedMLP

_INTERVAL = Recipe("demand", steps=500, optimisation=annealed(0.05), batch=256)
_DAY = Recipe("demand", steps=300, optimisation=annealed(0.01), batch=32, penalty=0.5)
_MARQUARDT = Recipe("demand", MARQUARDT_STEPS, optimisation=None)


@dataclass(frozen=True)
class Demand:
    """The market's own load forecast or, for a measured load, one network per weekday that forecasts it.

    Attributes:
        column: the covariate that holds the load.
        weeks: how many like days the whole-day networks see.
        networks: ``None`` when the column is known ahead.
    """

    column: str
    relative: bool
    weeks: int = 3
    networks: GroupedRegression | None = None

    @classmethod
    def fit(
        cls,
        view: View,
        relative: bool,
        generator: torch.Generator,
        runtime: Runtime,
        weeks: int = 3,
        *,
        hidden: int = 4,
        linear: bool = False,
        recipe: Recipe | None = None,
        validate: bool = True,
    ) -> "Demand | None":
        """The stage for this view's resolution, or ``None`` if the market has no load.

        ``hidden`` and ``linear`` concern the networks for the next interval. The price networks' ``recipe``
        is followed if it is the paper's gradient descent or Levenberg-Marquardt.
        """
        if (column := market_load(view)) is None:
            return None
        stage, own = cls(column, relative, weeks), _INTERVAL
        if column in view.known_names:
            return stage
        origins = np.arange(7 * weeks * view.periods_per_day, len(view))
        if view.resolution is Resolution.DAY:
            origins = origins[:-1]  # yesterday's load is known only until bids close
            own, hidden = _DAY, whole_day_width(weeks, view.slots)
        marquardt = recipe is not None and recipe.optimisation is None
        if marquardt:
            own = _MARQUARDT
        elif recipe is not None and recipe.plain_descent and not relative:
            own = replace(recipe, name=own.name, batch=own.batch)
        elif not relative:
            own = replace(own, steps=3 * own.steps, penalty=0.0)
        samples, targets = stage._samples(view, origins), stage.series(view)[origins]
        network = GroupedMLP(
            len(GROUP_NAMES), samples.x.shape[1], hidden, view.slots, relative, generator, linear
        )
        groups = day_groups(view)[origins]
        held_out = held_out_days(origins, view.periods_per_day, validate, marquardt)
        networks = GroupedRegression.fit(network, own, samples, targets, groups, held_out, generator, runtime)
        return replace(stage, networks=networks)

    def series(self, view: View) -> np.ndarray:
        """[periods, slots] the column as far as the view holds it."""
        if self.column in view.known_names:
            return view.known[..., view.known_names.index(self.column)]
        require(
            self.column in view.measured_names,
            f"The model was fitted with the column '{self.column}'. Give that column, or fit it again.",
        )
        return view.measured[..., view.measured_names.index(self.column)]

    def estimate(self, view: View, origins: np.ndarray) -> np.ndarray:
        """[origins, slots] the demand expected at each origin."""
        if self.networks is not None:
            return self.networks.predict(self._samples(view, origins), day_groups(view)[origins])
        require(
            self.column in view.known_names,
            f"The model was fitted with '{self.column}' known ahead. Name it in market.known, or fit again.",
        )
        return self.series(view)[origins]

    def inputs(self, view: View, origins: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """[origins, inputs, slots] for a price network: the estimate, or its change from earlier demand."""
        if not self.relative:
            return estimate[:, None]
        series = self.series(view)
        if view.resolution is not Resolution.DAY:
            return relative_demand(estimate, series[origins - 1, None])
        newest = np.where(
            np.arange(view.slots) < self._known_slots(view), series[origins - 1], series[origins - 2]
        )
        like = series[like_periods(view, origins, self.weeks, gap=2)].mean(axis=1)
        return relative_demand(estimate, np.stack([newest, like], axis=1))

    def mape(self, view: View, origins: np.ndarray) -> float:
        """The estimate's error in percent, where the view holds a demand other than zero. NaN if nowhere."""
        actual = self.series(view)[origins]
        scored = np.abs(actual) > 0
        misses = np.abs(self.estimate(view, origins) - actual)[scored] / np.abs(actual[scored])
        return float(100 * misses.mean()) if scored.any() else np.nan

    def similarity(self, view: View) -> list[Finding]:
        """The table that justifies a network per weekday, if the view holds enough whole days."""
        series, per_day = self.series(view), view.periods_per_day
        midnights = np.flatnonzero(view.periods == view.periods.normalize())[:-2]
        if len(midnights) < 14:
            return []
        curves = series[midnights[:, None] + np.arange(per_day)].reshape(len(midnights), -1)
        frame = group_similarity(curves, day_groups(view)[midnights])
        title = f"Similarity index of '{self.column}': median distance between two days at most a week apart"
        return [Table("similarity", title, frame, show=False)]

    def state(self) -> dict[str, Any]:
        """Tensors and plain values for :meth:`restore`."""
        return {**vars(self), "networks": self.networks and self.networks.state()}

    @classmethod
    def restore(cls, state: dict[str, Any], runtime: Runtime) -> "Demand":
        """The stage that gave this :meth:`state`."""
        networks = state["networks"] and GroupedRegression.restore(state["networks"], runtime)
        return cls(state["column"], state["relative"], state["weeks"], networks)

    def _known_slots(self, view: View) -> int:
        return view.slots if self.column in view.known_names else view.gate_slot

    def _samples(self, view: View, origins: np.ndarray) -> WeeklySamples:
        series = self.series(view)
        if view.resolution is Resolution.DAY:
            return day_samples(view, series, origins, self.weeks, self.relative, view.gate_slot)
        return interval_demand_samples(view, series, origins, self.relative)
