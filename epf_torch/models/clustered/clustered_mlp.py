"""The regime method of Chogumaira and Hiyama (2011): a network per price regime, and a fuzzy stage."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch import nn
from epf_torch.core.findings import Explanation, Finding, Table
from epf_torch.errors import require, require_choice
from epf_torch.market.view import Resolution, View
from epf_torch.models.clustered.day_groups import GROUP_NAMES, day_groups
from epf_torch.models.clustered.demand import Demand
from epf_torch.models.clustered.fuzzy_stage import Intervals, StageRecord, fit_blend, fit_end_to_end
from epf_torch.models.clustered.grouped import GroupedRegression, train_stack
from epf_torch.models.clustered.recipe import MARQUARDT, MARQUARDT_STEPS, Recipe, held_out_days
from epf_torch.models.clustered.regime_reports import contributions, scores_by_regime
from epf_torch.models.clustered.spikes import typical_deviation
from epf_torch.models.clustered.two_stage import TwoStageForecaster
from epf_torch.models.clustered.weekly import PRICE_WEEKS, interval_price_inputs, last_day
from epf_torch.nn.clustered import FALLING, REGIME_NAMES, RISING, STEADY, Situation
from epf_torch.training.optimisation import Optimisation

_STEPS, _BATCH, _PENALTY = 800, 512, 0.3


@dataclass(kw_only=True, eq=False)
class ClusteredForecaster(TwoStageForecaster):
    """The next interval from a network for steady, rising or falling prices, blended by fuzzy rules.

    Attributes:
        inputs: 5 for forecast demand and four earlier weeks' prices, 9 for the four latest prices too.
        hidden: the number of hidden units of a price network.
        form: ``relative`` learns the change from the last price by absolute error. ``published`` learns
            values scaled to [0, 1] by squared error.
        per_weekday: a steady network for each weekday. The two spike networks are always shared.
        spike_quantile: what the relative form's spike networks aim at. A spike either lasts or collapses, so
            a little below the median costs hardly any absolute error, and saves much percentage error.
        fuzzy: whether the fuzzy stage corrects the estimate.
        band: the half-width of the band in which it acts, as a share of the threshold.
        end_to_end: after the networks and the fuzzy stage have trained in turn, train them as one.
        demand_hidden, demand_activation: the hidden units of a demand network, ``sigmoid`` or ``linear``.
        optimizer: also ``marquardt``, for the published form's price and demand networks. ``None`` is that
            for the published form, and Adam for the relative one. The paper has ``sgd``.
        steps: the most of training the price networks. ``None`` is 800, or 100 of Levenberg-Marquardt.
        compare_hindsight: add a table, labelled as hindsight, of a second model whose regimes are chosen as
            in the paper, from the price being forecast and the next one. The forecasts don't change.
    """

    name = "clustered_mlp"
    resolution = Resolution.INTERVAL
    refit_every = 91

    inputs: int = 9
    hidden: int = 10
    per_weekday: bool = True
    spike_quantile: float = 0.4
    fuzzy: bool = True
    band: float = 0.25
    end_to_end: bool = False
    demand_hidden: int = 4
    demand_activation: str = "sigmoid"
    compare_hindsight: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.inputs in (5, 9), f"model.inputs={self.inputs} must be 5 or 9.")
        require(self.hidden > 0, f"model.hidden={self.hidden} must be at least 1.")
        require(
            0 < self.spike_quantile < 1, f"model.spike_quantile={self.spike_quantile} must lie in (0, 1)."
        )
        require(0 < self.band < 1, f"model.band={self.band} must lie between 0 and 1.")
        require(self.demand_hidden > 0, f"model.demand_hidden={self.demand_hidden} must be at least 1.")
        require_choice("model.demand_activation", self.demand_activation, ("sigmoid", "linear"))
        require(
            self.fuzzy or not self.end_to_end, "model.end_to_end needs the fuzzy stage: model.fuzzy=true."
        )
        self.network: nn.ClusteredMLP
        self.record: StageRecord | None = None

    @property
    def min_history(self) -> int:
        return 7 * (PRICE_WEEKS + 2)

    def fit(self, view: View) -> None:
        origins = self._training_origins(view, PRICE_WEEKS)
        runtime, optimisation = self.runtime, self._optimisation()
        self.fitted_until, generator = view.target.isoformat(), self.generator(1)
        steps = self.steps or (_STEPS if optimisation else MARQUARDT_STEPS)
        recipe = Recipe("price", steps, optimisation, _BATCH, _PENALTY * self.relative)
        self.demand = Demand.fit(
            view,
            self.relative,
            self.generator(0),
            runtime,
            hidden=self.demand_hidden,
            linear=self.demand_activation == "linear",
            recipe=recipe,
            validate=self.validate,
        )
        network = self.network = self._untrained(generator, typical_deviation(view.prices))
        intervals, actual = self._intervals(view, origins), runtime.tensor(view.prices[origins, 0])
        days = held_out_days(origins, view.periods_per_day, self.validate, optimisation is None)
        held_out = runtime.tensor(days, torch.bool)
        if optimisation:  # spikes are too rare to spare any for a curve
            held_out &= intervals.situation.regime == STEADY
        groups = range(network.networks.shape[0])
        quantiles = tuple(self.spike_quantile if group in (RISING, FALLING) else 0.5 for group in groups)
        recipe = replace(recipe, quantiles=quantiles)
        x, y = intervals.x[..., None], network.encode(actual, intervals.situation)[:, None]
        train_stack(network.networks, recipe, x, y, intervals.situation.own, held_out, generator, runtime)
        if self.fuzzy:
            fit_blend(network, intervals, actual, held_out, runtime)
        if self.end_to_end:
            fit_end_to_end(network, intervals, actual, held_out, generator, runtime)
        self.networks = GroupedRegression(network.requires_grad_(False).networks)
        if network.blend is not None:
            self.record = StageRecord.of(network.blend, *intervals.staged(network))

    def predict_many(self, view: View, count: int) -> np.ndarray:
        return self.network.forecast(*self._intervals(view, view.origins(count)))[:, None].cpu().numpy()

    def state(self) -> dict[str, Any]:
        network, stage = self.network, None
        if network.blend is not None and self.record is not None:
            scaling = network.demand_scaling.tolist() if network.demand else []
            stage = {"blend": network.blend.state_dict(), "demand_scaling": scaling, **vars(self.record)}
        return {**super().state(), "deviation": float(network.deviation), "stage": stage}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        network, stage = self._untrained(self.generator(1), state["deviation"]), state["stage"]
        self.network, network.networks = network.requires_grad_(False), self.networks.network
        if network.blend is not None:
            network.blend.load_state_dict(stage["blend"])
            network.demand_scaling = network.demand_scaling.new_tensor(stage["demand_scaling"] or [0, 1])
            self.record = StageRecord(stage["shares"], stage["effects"], stage["limit"])

    def findings(self, view: View, count: int) -> list[Finding]:
        found = super().findings(view, count)
        if self.record:
            origin = len(view) - min(count, 1)
            rules = self.record.rules(self.network, self._intervals(view, np.array([origin])))
            title = f"The fuzzy stage's rules, and what each adds at {view.periods[origin]:%Y-%m-%d %H:%M}"
            found.append(Table("rules", title, rules))
        return found

    def explain(self, view: View) -> Explanation | None:
        network = self.network
        if network.blend is None or self.record is None:
            return None
        interval = self._intervals(view, view.origins(1))
        names = (
            ["earlier weeks"] * PRICE_WEEKS
            + ["latest prices"] * (self.inputs - 5)
            + ["demand"] * network.demand
        )
        parts = pd.DataFrame(
            contributions(network, interval, names), pd.Index([f"{view.target:%H:%M}"], name="time")
        )
        distance = float(network.blend.distance(interval.staged(network)[0]))
        return Explanation(
            view.target, self.record.rules(network, interval), parts, distance, self.record.limit
        )

    def by_regime(self, view: View, origins: np.ndarray) -> pd.DataFrame:
        """The scores at these origins: a row for each regime, for all, and for the band where they meet."""
        return scores_by_regime(self.network, self._intervals(view, origins), view.prices[origins, 0])

    def by_interval(self, view: View, origins: np.ndarray) -> pd.DataFrame:
        """Each origin's ``price``, ``forecast`` and ``regime``, and whether the price is ``in_band``."""
        intervals, price = self._intervals(view, origins), view.prices[origins, 0]
        situation = Situation(*(part.cpu() for part in intervals.situation))
        columns = {
            "price": price,
            "forecast": self.network.forecast(*intervals).cpu().numpy(),
            "regime": np.take(REGIME_NAMES, situation.regime.numpy()),
            "in_band": np.abs(price - situation.threshold.numpy()) <= situation.half_band.numpy(),
        }
        return pd.DataFrame(columns, view.periods[origins])

    def _optimisation(self) -> Optimisation | None:
        if self.optimizer != MARQUARDT and (self.relative or self.optimizer):
            return super()._optimisation()
        require(
            not self.relative, "model.optimizer=marquardt minimises squared error: use model.form=published."
        )
        require(
            (self.learning_rate, self.scheduler)
            == (ClusteredForecaster.learning_rate, ClusteredForecaster.scheduler),
            "Levenberg-Marquardt has no model.learning_rate or model.scheduler. Add model.optimizer=adam.",
        )
        return None

    def _untrained(self, generator: torch.Generator, deviation: float) -> nn.ClusteredMLP:
        network = nn.ClusteredMLP(
            self.inputs - (self.demand is None),
            self.hidden,
            weekdays=len(GROUP_NAMES) if self.per_weekday else 1,
            demand=self.demand is not None,
            band=self.band,
            relative=self.relative,
            fuzzy=self.fuzzy,
            generator=generator,
        ).to(self.runtime.device, torch.float64)
        network.deviation.fill_(deviation)
        return network

    def _movement(self, view: View, origins: np.ndarray) -> tuple[Tensor, Tensor] | None:
        """The two prices that decide each origin's regime, if they are not the last known ones."""
        return None

    def _intervals(self, view: View, origins: np.ndarray) -> Intervals:
        tensor = self.runtime.tensor
        weekday = tensor(day_groups(view)[origins], torch.long)
        situation = self.network.situation(
            tensor(last_day(view, origins)), weekday, self._movement(view, origins)
        )
        knee = situation.knee.cpu().numpy() if self.relative else None
        x = interval_price_inputs(view, origins, knee)[:, : self.inputs - 1]
        if self.demand is None:
            return Intervals(tensor(x), situation, None)
        estimate = self.demand.estimate(view, origins)
        x = np.hstack([x, self.demand.inputs(view, origins, estimate)[..., 0]])
        return Intervals(tensor(x), situation, tensor(estimate[:, 0]))

    def _scores(self, view: View, origins: np.ndarray, since: str) -> tuple[list[Table], dict[str, float]]:
        frame = self.by_regime(view, origins)
        tables = [Table("regimes", f"Scores by the last known regime, {since}", frame)]
        figures = {
            f"{column}_{regime}".removesuffix("_all"): float(value)
            for (regime, column), value in frame.drop(columns=["intervals", "last_price_mae"]).stack().items()
            if np.isfinite(value) and (regime != "all" or column.endswith("without_fuzzy"))
        }
        if self.compare_hindsight:
            seer = HindsightRegimes(**self.settings()).using(self.runtime.unlogged())
            seer.fit(view.until(origins[0]))
            title = f"HINDSIGHT, not forecasts: regimes chosen from the actual and the next price, {since}"
            tables.append(Table("regimes_hindsight", title, seer.by_regime(view, origins)))
        return tables, figures


class HindsightRegimes(ClusteredForecaster):
    """The paper's regimes. They need the price being forecast, so this can be scored but can't forecast."""

    def _movement(self, view: View, origins: np.ndarray) -> tuple[Tensor, Tensor]:
        prices = self.runtime.tensor(view.prices[[origins, np.minimum(origins + 1, len(view) - 1)], 0])
        return prices[0], prices[1]
