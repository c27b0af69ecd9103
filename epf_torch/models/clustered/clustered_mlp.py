"""The regime method of Chogumaira and Hiyama (2011): a network per price regime, and a fuzzy stage."""

from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.explaining import rescale_contributions
from epf_torch.core.findings import Explanation, Finding, Table
from epf_torch.errors import require
from epf_torch.features.day_groups import GROUP_NAMES, day_groups
from epf_torch.features.scaling import clear_of_zero
from epf_torch.features.spikes import (
    FALLING,
    REGIME_NAMES,
    RISING,
    STEADY,
    regimes,
    spike_threshold,
    typical_deviation,
)
from epf_torch.features.weekly import (
    PRICE_WEEKS,
    WeeklySamples,
    interval_price_samples,
    last_day,
)
from epf_torch.market.view import Resolution, View
from epf_torch.models.clustered.demand import Demand
from epf_torch.models.clustered.fuzzy_stage import Estimates, FuzzyStage
from epf_torch.models.clustered.grouped import GroupedRegression, Recipe
from epf_torch.models.clustered.two_stage import TwoStageForecaster

_RATE, _BATCH, _PENALTY = 0.03, 512, 0.3


@dataclass(frozen=True)
class _Situation:
    """What is known before the price networks run. Arrays are [origins].

    Attributes:
        networks: [2, origins] the places in the stack of the regime's own network and its neighbour.
    """

    samples: WeeklySamples
    regime: np.ndarray
    networks: np.ndarray
    threshold: np.ndarray
    half_band: np.ndarray
    demand: np.ndarray | None


@dataclass(kw_only=True, eq=False)
class ClusteredMLP(TwoStageForecaster):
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
        steps: of training the price networks.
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
    compare_hindsight: bool = False

    deviation: float = field(init=False, repr=False, default=1.0)
    stage: FuzzyStage | None = field(init=False, repr=False, default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.inputs in (5, 9), f"model.inputs={self.inputs} must be 5 or 9.")
        require(self.hidden > 0, f"model.hidden={self.hidden} must be at least 1.")
        require(
            0 < self.spike_quantile < 1, f"model.spike_quantile={self.spike_quantile} must lie in (0, 1)."
        )
        require(0 < self.band < 1, f"model.band={self.band} must lie between 0 and 1.")

    @property
    def min_history(self) -> int:
        return 7 * (PRICE_WEEKS + 2)

    def fit(self, view: View) -> None:
        origins = self._training_origins(view, PRICE_WEEKS)
        self.fitted_until, self.deviation = view.target.isoformat(), typical_deviation(view.prices)
        self.demand = Demand.fit(view, self.relative, self.generator(0), self.runtime)
        situation, actual = self._situation(view, origins), view.prices[origins]
        groups = len(REGIME_NAMES) + (len(GROUP_NAMES) - 1) * self.per_weekday
        quantiles = tuple(self.spike_quantile if k in (RISING, FALLING) else 0.5 for k in range(groups))
        penalty = _PENALTY if self.relative else 0.0
        recipe = Recipe("price", groups, self.hidden, self.steps, _RATE, _BATCH, penalty, quantiles)
        self.networks = GroupedRegression.fit(
            recipe, situation.samples, actual, situation.networks[0], self.generator(1), self.runtime
        )
        self.stage = None
        if self.fuzzy:
            power = 1 if self.relative else 2
            self.stage = FuzzyStage.fit(self._estimates(situation), actual[:, 0], power, self.runtime)

    def predict_many(self, view: View, count: int) -> np.ndarray:
        origins = view.origins(count)
        estimates = self._estimates(self._situation(view, origins))
        return (self.stage.correct(estimates) if self.stage else estimates.own)[:, None]

    def state(self) -> dict[str, Any]:
        return {**super().state(), "deviation": self.deviation, "stage": self.stage and self.stage.state()}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        self.deviation = state["deviation"]
        self.stage = FuzzyStage.restore(state["stage"], self.runtime) if state["stage"] else None

    def findings(self, view: View, count: int) -> list[Finding]:
        found = super().findings(view, count)
        if self.stage:
            found.append(Table("rules", "The fuzzy stage's rules", self.stage.rules(self.band)))
        return found

    def explain(self, view: View) -> Explanation | None:
        if self.stage is None:
            return None
        situation = self._situation(view, np.array([len(view)]))
        estimates, last = self._estimates(situation), float(view.prices[-1, 0])
        (firing,), (distance,) = self.stage.judge(estimates)
        parts = {
            "last price": last,
            **self._contributions(situation, last),
            "fuzzy stage": self.stage.correct(estimates)[0] - estimates.own[0],
        }
        contributions = pd.DataFrame(parts, index=pd.Index([f"{view.target:%H:%M}"], name="time"))
        rules = self.stage.rules(self.band).assign(firing=firing)
        return Explanation(view.target, rules, contributions, float(distance), self.stage.limit)

    def _movement(self, view: View, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The price that decides each origin's regime, and whether it is going up."""
        last = view.prices[origins - 1, 0]
        return last, last > view.prices[origins - 2, 0]

    def _situation(self, view: View, origins: np.ndarray) -> _Situation:
        samples, demand = interval_price_samples(view, origins, self.relative, self.deviation), None
        if self.inputs == 5:
            samples = replace(samples, x=samples.x[:, :PRICE_WEEKS])
        if self.demand:
            estimate = self.demand.estimate(view, origins)
            samples, demand = samples.with_inputs(self.demand.inputs(view, origins, estimate)), estimate[:, 0]
        average = last_day(view, origins).mean(axis=1)
        threshold = spike_threshold(average, self.deviation)
        price, going_up = self._movement(view, origins)
        regime = regimes(price, going_up, threshold)
        # The stack holds Monday's (or the only) steady network, the two spike ones, then the other weekdays'.
        weekday = day_groups(view)[origins] * self.per_weekday
        steady, spike = np.where(weekday > 0, FALLING + weekday, STEADY), np.where(going_up, RISING, FALLING)
        networks = np.where(regime == STEADY, [steady, spike], [spike, steady])
        return _Situation(samples, regime, networks, threshold, 2 * self.band * (threshold - average), demand)

    def _estimates(self, situation: _Situation) -> Estimates:
        own, neighbour = self.networks.predict(situation.samples, situation.networks)[..., 0]
        return Estimates(own, neighbour, situation.threshold, situation.half_band, situation.demand)

    def _contributions(self, situation: _Situation, last: float) -> dict[str, float]:
        """One estimate less the last price: the network at rest, and each input group's Shapley value.

        An absent input is no change in the relative form, and the lowest value trained on otherwise.
        """
        samples = situation.samples
        names = ["earlier weeks"] * PRICE_WEEKS + ["latest prices"] * (self.inputs - 5)
        names += ["demand"] * bool(self.demand)
        groups, own = list(dict.fromkeys(names)), situation.networks[0, 0]
        rest = self.networks.network.x_offset[own].cpu().numpy()

        def output(present: tuple[str, ...]) -> np.ndarray:
            x = np.where(np.isin(names, present)[:, None], samples.x, rest)
            return self.networks.outputs(x)[own]

        orders = list(permutations(groups))
        scaled = np.zeros((1, len(groups)))
        for order in orders:
            steps = np.diff([output(order[:size]).item() for size in range(len(order) + 1)])
            scaled[0, [groups.index(name) for name in order]] += steps / len(orders)
        at_rest, estimate = (samples.decode(output(present))[0] for present in ((), tuple(groups)))
        parts = dict(zip(groups, rescale_contributions(scaled, at_rest, estimate)[0], strict=True))
        return {f"{REGIME_NAMES[situation.regime[0]]} regime": at_rest.item() - last, **parts}

    def _scores(self, view: View, origins: np.ndarray, since: str) -> tuple[list[Table], dict[str, float]]:
        frame = self._by_regime(view, origins)
        tables = [Table("regimes", f"Scores by the last known regime, {since}", frame)]
        figures = {
            f"{column}_{regime}".removesuffix("_all"): float(value)
            for (regime, column), value in frame.drop(columns=["intervals", "last_price_mae"]).stack().items()
            if np.isfinite(value) and (regime != "all" or column.endswith("without_fuzzy"))
        }
        if self.compare_hindsight:
            seer = _HindsightRegimes(**self.settings()).using(self.runtime.unlogged())
            seer.fit(view.until(origins[0]))
            title = f"HINDSIGHT, not forecasts: regimes chosen from the actual and the next price, {since}"
            tables.append(Table("regimes_hindsight", title, seer._by_regime(view, origins)))
        return tables, figures

    def _by_regime(self, view: View, origins: np.ndarray) -> pd.DataFrame:
        situation, actual = self._situation(view, origins), view.prices[origins, 0]
        estimates = self._estimates(situation)
        forecasts = {"": estimates.own}
        if self.stage:
            forecasts = {"": self.stage.correct(estimates), "_without_fuzzy": estimates.own}
        sizes = np.where(clear_of_zero(actual), np.abs(actual), np.nan)
        errors = pd.DataFrame()
        for suffix, forecast in forecasts.items():
            errors[f"mae{suffix}"] = np.abs(forecast - actual)
            errors[f"mape{suffix}"] = 100 * errors[f"mae{suffix}"] / sizes
        errors["last_price_mae"] = np.abs(view.prices[origins - 1, 0] - actual)
        parts = {name: errors[situation.regime == number] for number, name in enumerate(REGIME_NAMES)}
        rows = [{"intervals": len(part), **part.mean()} for part in (*parts.values(), errors)]
        return pd.DataFrame(rows, index=pd.Index([*parts, "all"], name="regime"))


class _HindsightRegimes(ClusteredMLP):
    """The paper's regimes. They need the price being forecast, so this can be scored but can't forecast."""

    def _movement(self, view: View, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        price = view.prices[origins, 0]
        return price, view.prices[np.minimum(origins + 1, len(view) - 1), 0] > price
