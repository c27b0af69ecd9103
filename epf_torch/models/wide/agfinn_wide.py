"""AGFINN on whole curves, refitted every day at the cost of one factorisation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from epf_torch.core.explaining import covariate_findings
from epf_torch.core.findings import Explanation, Finding, Table
from epf_torch.errors import require
from epf_torch.features.days import FIRST_SAMPLE, YEAR, ScaledDays
from epf_torch.features.wide import ANALOGUES, consequent_inputs, premises
from epf_torch.market.view import View
from epf_torch.models.wide.anchored import Anchored, ranges
from epf_torch.models.wide.rules import SIMILAR, in_prices, rule_base, rule_table
from epf_torch.nn.cmeans import FuzzyCMeans
from epf_torch.nn.membership import GaussianRules, cluster_spreads
from epf_torch.nn.wide import SequentialRidge, WideNetwork, robust_noise, typical_distance

_ROUNDS = 30  # of c-means
_LEAST_SPREAD = 0.3  # standard deviations, so that no rule fires on a single day


@dataclass(kw_only=True, eq=False)
class AgfinnWide(Anchored):
    """AGFINN on whole price and covariate curves, refitted daily.

    The consequents are refitted on every update. Rules and scalers are set on anchor days.

    Settings:
        rules: per clustering. 0 leaves them out, as does a history of less than a year, where they hurt.
        clusterings: c-means runs from different starts, side by side.
        fuzzifier: of c-means.
        sharpness: firing is the softmax of minus this times the mean squared distance in spreads.
        rule_weight: from 0 to 1, how far a rule's own map may differ from the shared one.
        noise: the ridge penalty.
        similarity: the weight of the pull towards days with similar inputs.
    """

    name = "agfinn_wide"
    citation = (
        'Widens AGFINN, from Alshejari, Kodogiannis and Leonidis, "Development of Neurofuzzy Architectures '
        'for Electricity Price Forecasting", Energies 13(5), 1209 (2020).'
    )

    rules: int = 10
    clusterings: int = 6
    fuzzifier: float = 1.5
    sharpness: float = 3.0
    rule_weight: float = 0.1
    noise: float = 20.0
    similarity: float = 60.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            min(self.rules, self.similarity) >= 0, "model.rules and model.similarity must not be negative."
        )
        for key in ("clusterings", "sharpness", "noise"):
            require(getattr(self, key) > 0, f"model.{key} must be above 0.")
        require(0 <= self.rule_weight <= 1, "model.rule_weight must lie between 0 and 1.")
        require(self.fuzzifier > 1, "model.fuzzifier must be above 1.")

    def findings(self, view: View, count: int) -> list[Finding]:
        days, firing = self._recent(view)
        table = rule_base(premises(days, view.price_index[-1]), firing, view.unit)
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
        table = rule_table(
            premises(days, view.price_index[-1]), firing, effects, view.unit, bool(days.holiday[-1])
        )
        distances = self._distances(self._premises(days))
        limit = max(1.1 * float(distances[:-1].quantile(0.99)), 1.0)
        return Explanation(view.target, table, contributions, float(distances[-1]), limit)

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "standard": self._standard,
            "rules": [
                self._network.rules.centres.detach(),
                *(s.detach() for s in self._network.rules.spreads),
            ],
            "reach": self._network.reach,
            "fit": self._fit,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        self._standard, self._fit = state["standard"], state["fit"]
        self._network = self._built(state["reach"], *state["rules"])

    def _solve(self, days: ScaledDays, settled: int, seen: np.ndarray) -> np.ndarray:
        inputs, firing = self._inputs(days)
        targets = self.runtime.tensor(days.target)
        real = self.runtime.tensor(days.observed.mean(axis=1) >= 0.5, torch.bool)
        kernel = self._network(inputs, firing, inputs, firing)
        noise = robust_noise(kernel, targets, real, self.noise, settled)
        ridge = SequentialRidge.solve(kernel, targets, noise * self.runtime.tensor(days.late_noise(settled)))
        self._log_errors(days, ridge)

        cutoffs, last = self.runtime.tensor(seen, torch.long), int(seen[-1])
        rows = torch.arange(len(days) - len(seen), len(days), device=cutoffs.device)
        low, high = ranges(targets, cutoffs)
        self._fit = {
            "inputs": inputs[:last].clone(),
            "firing": firing[:last].clone(),
            "weights": ridge.weights(last),
            "range": torch.cat([low[-1], high[-1]]),
        }
        return ridge.forecasts(rows, cutoffs).clamp(low, high).cpu().numpy()

    def _fit_anchor(self, days: ScaledDays) -> None:
        raw = self._raw_premises(days)[:-1]
        self._standard = torch.stack([raw.mean(dim=0), raw.std(dim=0).clamp_min(1e-3)])
        rules, clusterings = (
            (self.rules, self.clusterings) if self.rules and len(days.whole) >= YEAR else (1, 1)
        )
        samples = self._premises(days)[None, :-1]
        cmeans = FuzzyCMeans.from_samples(
            samples.expand(clusterings, -1, -1), rules, self.generator(), self.fuzzifier
        )
        cmeans.fit(samples, rounds=_ROUNDS, tolerance=1e-4)
        with torch.no_grad():
            centres, memberships = cmeans.centres.detach(), cmeans(samples)
            spreads = [
                cluster_spreads(samples, centres, memberships, side).clamp_min(_LEAST_SPREAD)
                for side in (-1, 1)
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

    def _scaled_forecasts(self, days: ScaledDays) -> np.ndarray:
        kernel = self._network(*self._inputs(days), self._fit["inputs"], self._fit["firing"])
        return (kernel @ self._fit["weights"]).clamp(*self._fit["range"]).cpu().numpy()

    def _recent(self, view: View) -> tuple[ScaledDays, np.ndarray]:
        """The last two years, and [days, rules] their firing, each day adding up to 1."""
        days = ScaledDays(view, self._scaler, max(FIRST_SAMPLE, len(view) - 2 * YEAR))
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
