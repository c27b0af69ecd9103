"""AGFINN on whole curves, refitted every day at the cost of one factorisation."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from epf_torch.core.explaining import covariate_findings
from epf_torch.core.findings import Explanation, Finding, Table
from epf_torch.core.forecaster import BatchForecaster, Forecaster, stretches
from epf_torch.errors import require
from epf_torch.features.analogues import remembered
from epf_torch.features.days import FIRST_SAMPLE, MARGIN, DayScaler, ScaledDays
from epf_torch.features.wide import ANALOGUES, consequent_inputs, premises
from epf_torch.market.view import View
from epf_torch.models.wide.rules import SIMILAR, in_prices, rule_base, rule_table
from epf_torch.nn.cmeans import FuzzyCMeans
from epf_torch.nn.membership import GaussianRules, cluster_spreads
from epf_torch.nn.wide import SequentialRidge, WideNetwork, typical_distance
from epf_torch.training.later import LaterDays

_YEAR = 364
_ROUNDS = 30


@dataclass(kw_only=True, eq=False)
class AgfinnWide(BatchForecaster):
    """AGFINN on whole price and covariate curves, refitted daily.

    The consequents are refitted on every update. Rules and scalers are set on anchor days, which depend only
    on the length of the history, so a day's forecast doesn't depend on where a backtest began.

    Settings:
        rules: per clustering. 0 leaves them out, as does a history of less than a year, where they hurt.
        clusterings: c-means runs from different starts, side by side.
        fuzzifier: of c-means.
        sharpness: firing is the softmax of minus this times the mean squared distance in spreads.
        rule_weight: from 0 to 1, how far a rule's own map may differ from the shared one.
        noise: the ridge penalty.
        similarity: the weight of the pull towards days with similar inputs.
        anchor_every: days between anchors, once there is a year of history.
        max_days: the most days before an anchor that are learned from. The cost is cubic in it.
    """

    name = "agfinn_wide"
    citation = (
        'Widens AGFINN, from Alshejari, Kodogiannis and Leonidis, "Development of Neurofuzzy Architectures '
        'for Electricity Price Forecasting", Energies 13(5), 1209 (2020).'
    )
    leg_days = _YEAR

    rules: int = 10
    clusterings: int = 6
    fuzzifier: float = 1.5
    sharpness: float = 3.0
    rule_weight: float = 0.1
    noise: float = 20.0
    similarity: float = 60.0
    anchor_every: int = _YEAR
    max_days: int = 6 * _YEAR

    def __post_init__(self) -> None:
        require(
            min(self.rules, self.similarity) >= 0, "model.rules and model.similarity must not be negative."
        )
        for key in ("clusterings", "sharpness", "noise", "anchor_every"):
            require(getattr(self, key) > 0, f"model.{key} must be above 0.")
        require(0 <= self.rule_weight <= 1, "model.rule_weight must lie between 0 and 1.")
        require(self.fuzzifier > 1, "model.fuzzifier must be above 1.")
        require(self.max_days >= self.min_history, f"model.max_days must be at least {self.min_history}.")
        self._anchored: list[str] = []
        self._guesses: dict[str, np.ndarray] = {}  # kept so that tomorrow's refit makes one day's only

    @property
    def min_history(self) -> int:
        return 28

    def fit(self, view: View) -> None:
        self._anchored = []
        self.update(view)

    def update(self, view: View) -> None:
        self._refit(view, np.array([len(view)]))

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        origins = view.origins(len(updates))
        cutoffs = np.maximum.accumulate(np.where(updates, origins, 0))
        anchors = np.array([cutoff and self._anchor(cutoff) for cutoff in cutoffs.tolist()])
        forecasts = []
        for start, stop in stretches(np.diff(anchors, prepend=-1) != 0):
            until = view.until(int(origins[stop - 1]))
            refitted = cutoffs[start] > 0
            forecasts.append(
                self._refit(until, cutoffs[start:stop]) if refitted else self.predict_many(until, stop)
            )
        return np.concatenate(forecasts)

    def predict_many(self, view: View, count: int) -> np.ndarray:
        days = ScaledDays(view, self._scaler, len(view) + 1 - count)
        return days.forecast(self._scaled_forecasts(*self._inputs(days)).cpu().numpy())

    def later_days(self) -> Forecaster:
        return LaterDays(seed=self.seed)

    def findings(self, view: View, count: int) -> list[Finding]:
        days, firing = self._recent(view)
        table = rule_base(premises(days), firing, view.unit)
        rules = Table("rule_base", "Every rule, by the days on which it fires", table, show=False)
        return [*covariate_findings(view, self._scaler.selection), rules]

    def explain(self, view: View) -> Explanation:
        view = self._scaler.selection.apply(view)
        days, firing = self._recent(view)
        parts, rules = self._parts(view)
        analogues = parts[ANALOGUES].copy()
        for index, name in enumerate(view.known_names):
            # The analogues use the day's covariates too. What one of them changes there is its own doing.
            known = view.known.copy()
            known[-1, :, index] = known[-8:-1, :, index].mean(axis=0)
            through = analogues - self._parts(replace(view, known=known))[0][ANALOGUES]
            parts[name] += through
            parts[ANALOGUES] -= through
        contributions, effects = in_prices(parts, rules, float(days.level[-1, 0]), self.predict(view))
        table = rule_table(premises(days), firing, effects, view.unit, bool(days.holiday[-1]))
        distances = self._distances(self._premises(days))
        limit = max(1.1 * float(distances[:-1].quantile(0.99)), 1.0)
        return Explanation(view.target, table, contributions, float(distances[-1]), limit)

    def state(self) -> dict[str, Any]:
        return {
            "anchored": self._anchored,
            "scaler": asdict(self._scaler),
            "standard": self._standard,
            "rules": [
                self._network.rules.centres.detach(),
                *(s.detach() for s in self._network.rules.spreads),
            ],
            "reach": self._network.reach,
            "fit": self._fit,
            "guessed": " ".join(self._guesses),
            "guesses": torch.from_numpy(np.array(list(self._guesses.values()))),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self._anchored, self._scaler = state["anchored"], DayScaler(**state["scaler"])
        self._standard, self._fit = state["standard"], state["fit"]
        self._network = self._built(state["reach"], *state["rules"])
        if "guessed" in state:
            self._guesses = dict(zip(state["guessed"].split(), state["guesses"].cpu().numpy(), strict=True))

    def _anchor(self, origin: int) -> int:
        """The last anchor at or before ``origin``. In the first year, they come as the history grows."""
        if origin >= _YEAR:
            return origin - (origin - _YEAR) % self.anchor_every
        return max((day for day in (28, 42, 63, 98, 154, 238) if day <= origin), default=origin)

    def _refit(self, view: View, cutoffs: np.ndarray) -> np.ndarray:
        """Forecast the view's last origins, each fitted on the days before its cutoff; keep the last fit.

        All cutoffs share one anchor.
        """
        remembered(view).update(self._guesses)
        anchor = self._anchor(int(cutoffs[0]))
        start = max(FIRST_SAMPLE, anchor - self.max_days)
        anchored = [view.periods[start].isoformat(), view.periods[anchor].isoformat()]
        if anchored != self._anchored:
            self._place_rules(view.until(anchor), start)
            self._anchored = anchored
        days = ScaledDays(view, self._scaler, start)
        inputs, firing = self._inputs(days)
        self._guesses = {key: remembered(view)[key] for key in days.analogue_keys}
        targets = self.runtime.tensor(days.target)
        real = self.runtime.tensor(days.observed.mean(axis=1) >= 0.5, torch.bool)
        kernel = self._network(inputs, firing, inputs, firing)
        ridge = SequentialRidge.robust(kernel, targets, real, self.noise, settled=anchor - start)
        self._log_errors(days, ridge)

        seen = self.runtime.tensor(cutoffs - start, torch.long)
        rows = torch.arange(len(days) - len(cutoffs), len(days), device=seen.device)
        low = targets.amin(dim=1).cummin(dim=0).values[seen - 1, None] - MARGIN
        high = targets.amax(dim=1).cummax(dim=0).values[seen - 1, None] + MARGIN
        last = int(seen[-1])
        self._fit = {
            "inputs": inputs[:last].clone(),
            "firing": firing[:last].clone(),
            "weights": ridge.weights(last),
            "range": torch.cat([low[-1], high[-1]]),
        }
        scaled = ridge.forecasts(rows, seen).clamp(low, high)
        return days.forecast(scaled.cpu().numpy(), slice(-len(cutoffs), None))

    def _place_rules(self, view: View, start: int) -> None:
        """Set the scalers and the rules from the days from ``start`` to the view's origin."""
        self._scaler = DayScaler.fit(view.last(len(view) - start + FIRST_SAMPLE))
        days = ScaledDays(view, self._scaler, start)
        raw = self._raw_premises(days)[:-1]
        self._standard = torch.stack([raw.mean(dim=0), raw.std(dim=0).clamp_min(1e-3)])
        rules, clusterings = (self.rules, self.clusterings) if self.rules and len(view) >= _YEAR else (1, 1)
        samples = self._premises(days)[None, :-1]
        cmeans = FuzzyCMeans.from_samples(
            samples.expand(clusterings, -1, -1), rules, self.generator(), self.fuzzifier
        )
        cmeans.fit(samples, rounds=_ROUNDS, tolerance=1e-4)
        with torch.no_grad():
            centres, memberships = cmeans.centres.detach(), cmeans(samples)
            spreads = [
                cluster_spreads(samples, centres, memberships, side).clamp_min(0.3) for side in (-1, 1)
            ]
        reach = typical_distance(self._consequent_inputs(days)[:-1])
        self._network = self._built(reach, centres, *spreads)

    def _built(self, reach: float, centres: Tensor, left: Tensor, right: Tensor) -> WideNetwork:
        rules = GaussianRules(centres, left, right, sharpness=2 * self.sharpness / centres.shape[2])
        return WideNetwork(rules, self.rule_weight, self.similarity, reach).requires_grad_(False)

    def _raw_premises(self, days: ScaledDays) -> Tensor:
        return self.runtime.tensor(np.stack([premise.values for premise in premises(days)], axis=1))

    def _premises(self, days: ScaledDays) -> Tensor:
        return (self._raw_premises(days) - self._standard[0]) / self._standard[1]

    def _consequent_inputs(self, days: ScaledDays) -> Tensor:
        return self.runtime.tensor(np.concatenate(list(consequent_inputs(days).values()), axis=1))

    def _inputs(self, days: ScaledDays) -> tuple[Tensor, Tensor]:
        return self._consequent_inputs(days), self._network.firing(self._premises(days))

    def _scaled_forecasts(self, inputs: Tensor, firing: Tensor) -> Tensor:
        kernel = self._network(inputs, firing, self._fit["inputs"], self._fit["firing"])
        return (kernel @ self._fit["weights"]).clamp(*self._fit["range"])

    def _recent(self, view: View) -> tuple[ScaledDays, np.ndarray]:
        """The last two years, and [days, rules] their firing, each day adding up to 1."""
        days = ScaledDays(view, self._scaler, max(FIRST_SAMPLE, len(view) - 2 * _YEAR))
        firing = self._network.firing(self._premises(days))
        return days, (firing / firing[0].sum()).cpu().numpy()

    def _parts(self, view: View) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The target's scaled forecast: [slots] by shared term, and the rules' [2, rules, slots]."""
        days = ScaledDays(view, self._scaler, len(view))
        sizes = {name: columns.shape[1] for name, columns in consequent_inputs(days).items()}
        inputs, firing = self._inputs(days)
        terms = self._network.terms(
            inputs[0], firing[0], self._fit["inputs"], self._fit["firing"], list(sizes.values())
        )
        groups, similar, *rules = ((term @ self._fit["weights"]).cpu().numpy() for term in terms)
        return dict(zip(sizes, groups, strict=True)) | {SIMILAR: similar}, np.stack(rules)

    def _distances(self, standard: Tensor) -> Tensor:
        """[days] the root mean square distance from the nearest rule, in spreads."""
        return (
            self._network.rules.squared_distances(standard[None]).amin(dim=(0, 2)) / standard.shape[1]
        ).sqrt()

    def _log_errors(self, days: ScaledDays, ridge: SequentialRidge) -> None:
        """The learning curve: each four weeks' error, under fits on all days before."""
        if self.runtime.logger is None:
            return
        scaled = (days.target - ridge.errors.cpu().numpy()).clip(days.target.min(), days.target.max())
        errors = np.abs(days.unscaled(scaled) - days.unscaled(days.target))[:-1]
        for day in range(0, len(errors), 28):
            self.runtime.log(day, **{f"{self.name}/validation_error": float(errors[day : day + 28].mean())})
