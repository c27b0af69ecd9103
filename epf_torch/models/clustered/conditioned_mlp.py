"""The whole-day method of Chogumaira and Hiyama (2011), with compressed spikes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epf_torch.errors import require
from epf_torch.market.view import View
from epf_torch.models.clustered.day_groups import GROUP_NAMES, day_groups
from epf_torch.models.clustered.demand import Demand
from epf_torch.models.clustered.grouped import GroupedRegression, whole_day_width
from epf_torch.models.clustered.recipe import Recipe, held_out_days
from epf_torch.models.clustered.spikes import compress, expand, typical_deviation
from epf_torch.models.clustered.two_stage import TwoStageForecaster
from epf_torch.models.clustered.weekly import WeeklySamples, day_samples
from epf_torch.nn.grouped import GroupedMLP

_STEPS, _BATCH, _PENALTY = 300, 128, 2.0


@dataclass(kw_only=True, eq=False)
class ConditionedMLP(TwoStageForecaster):
    """One network for the whole day, on forecast demand and earlier weeks' prices with spikes compressed.

    Attributes:
        weeks: how many like days' price curves the network sees, 1 to 4.
        demand_weeks: the same for the demand networks, 2 to 4.
        form: ``relative`` learns differences from a recent level by absolute error, and also sees the last
            days. ``published`` learns values scaled to [0, 1] by squared error.
        per_weekday: a price network for each weekday, as in the paper.
        hidden: the number of hidden units. ``None`` takes the paper's, in proportion to the slots of a day.
        limit_quantile: prices above this quantile of the training prices are compressed.
        steps: of training the price network.
    """

    name = "conditioned_mlp"
    refit_every = 28

    weeks: int = 4
    demand_weeks: int = 3
    hidden: int | None = None
    limit_quantile: float = 0.97
    steps: int | None = _STEPS
    learning_rate: float = 0.01
    optimizer: str | dict[str, Any] | None = "adam"

    limit: float = field(init=False, repr=False, default=1.0)
    ceiling: float = field(init=False, repr=False, default=1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.weeks <= 4, f"model.weeks={self.weeks} must be 1 to 4.")
        require(2 <= self.demand_weeks <= 4, f"model.demand_weeks={self.demand_weeks} must be 2 to 4.")
        require(self.hidden is None or self.hidden > 0, f"model.hidden={self.hidden} must be at least 1.")
        require(
            0 < self.limit_quantile <= 1, f"model.limit_quantile={self.limit_quantile} must be in (0, 1]."
        )

    @property
    def min_history(self) -> int:
        return 7 * (max(self.weeks, self.demand_weeks) + 2)

    def fit(self, view: View) -> None:
        origins = self._training_origins(view, max(self.weeks, self.demand_weeks))
        self.fitted_until = view.target.isoformat()
        self.limit = max(float(np.quantile(view.prices, self.limit_quantile)), typical_deviation(view.prices))
        self.ceiling = max(float(view.prices.max()), self.limit)
        groups = len(GROUP_NAMES) if self.per_weekday else 1
        penalty = _PENALTY if self.relative else 0.0
        recipe = Recipe(
            "price", self.steps or _STEPS, self._optimisation(), _BATCH // min(groups, 4), penalty
        )
        self.demand = Demand.fit(
            view,
            self.relative,
            self.generator(0),
            self.runtime,
            self.demand_weeks,
            recipe=recipe,
            validate=self.validate,
        )
        hidden = self.hidden or whole_day_width(self.weeks + bool(self.demand), view.slots)
        samples, targets = self._samples(view, origins), compress(view.prices[origins], self.limit)
        generator, held_out = self.generator(1), held_out_days(origins, 1, self.validate)
        network = GroupedMLP(groups, samples.x.shape[1], hidden, view.slots, self.relative, generator)
        self.networks = GroupedRegression.fit(
            network, recipe, samples, targets, self._groups(view, origins), held_out, generator, self.runtime
        )

    def predict_many(self, view: View, count: int) -> np.ndarray:
        origins = view.origins(count)
        compressed = self.networks.predict(self._samples(view, origins), self._groups(view, origins))
        # The way back is exponential, so a forecast is held to the highest price known at its origin.
        highest = np.maximum.accumulate(view.prices.max(axis=1))[origins - 1, None].clip(self.ceiling)
        return expand(np.minimum(compressed, compress(highest, self.limit)), self.limit)

    def state(self) -> dict[str, Any]:
        return {**super().state(), "limit": self.limit, "ceiling": self.ceiling}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        self.limit, self.ceiling = state["limit"], state["ceiling"]

    def _groups(self, view: View, origins: np.ndarray) -> np.ndarray:
        return day_groups(view)[origins] if self.per_weekday else np.zeros_like(origins)

    def _samples(self, view: View, origins: np.ndarray) -> WeeklySamples:
        prices = compress(view.prices, self.limit)
        samples = day_samples(view, prices, origins, self.weeks, self.relative, view.slots)
        if self.demand is None:
            return samples
        return samples.with_inputs(self.demand.inputs(view, origins, self.demand.estimate(view, origins)))
