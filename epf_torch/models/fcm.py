"""Fuzzy c-means on daily price curves: the regimes of a market, and a forecast from them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.explaining import level_words, rescale_contributions
from epf_torch.core.findings import Curves, Explanation, Finding, Table, slot_labels
from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import require, require_choice
from epf_torch.features.days import MARGIN
from epf_torch.features.scaling import LOOKBACK, day_scales, typical_spread
from epf_torch.market.view import View
from epf_torch.nn.cmeans import FuzzyCMeans
from epf_torch.solvers.consequents import Penalty, solve_consequents
from epf_torch.training.optimisation import Optimisation

_PENALTY = Penalty(ridge=0.1, shrinkage=10.0)
_TERMS = {
    "yesterday's prices": slice(0, 2),
    "last week's prices": slice(2, 3),
    "weekday and regime": slice(3, None),
}


class _Days(NamedTuple):
    """Days in the units of each one's ``level`` and ``scale`` [days, 1]. The last is the view's target."""

    yesterday: Tensor  # [1, days, slots]
    terms: Tensor  # [slots, days, terms]
    y: Tensor  # [slots, days - 1, 1]
    level: np.ndarray
    scale: np.ndarray


@dataclass(kw_only=True, eq=False)
class Fcm(BatchForecaster):
    """Fuzzy c-means regimes of daily price curves, each with its own linear forecast of the next day.

    Attributes:
        clusters: the number of regimes.
        fuzzifier: above 1. At 2, the centres of long curves tend to merge.
        training: ``alternating`` updates, or ``gradient`` steps on the same objective.
        epochs: the most updates or steps.
        learning_rate, optimizer, scheduler: of the gradient steps, as for the other networks.
    """

    name = "fcm"
    citation = (
        "Bezdek, J. C.; Ehrlich, R.; Full, W. FCM: The Fuzzy c-Means Clustering Algorithm. Computers & "
        "Geosciences 1984, 10, 191-203. doi:10.1016/0098-3004(84)90020-7"
    )
    refit_every = 28
    trains = True
    uses_covariates = False

    clusters: int = 5
    fuzzifier: float = 1.5
    training: str = "alternating"
    epochs: int = 150
    learning_rate: float = 0.05
    optimizer: str | dict[str, Any] = "adam"
    scheduler: str | dict[str, Any] | None = None

    def __post_init__(self) -> None:
        require(1 <= self.clusters <= 50, "model.clusters must be from 1 to 50.")
        require(1 < self.fuzzifier <= 10, "model.fuzzifier must be above 1 and at most 10.")
        require(self.epochs >= 1, "model.epochs must be at least 1.")
        require_choice("model.training", self.training, ("alternating", "gradient"))
        self._optimisation = Optimisation(
            self.optimizer, self.learning_rate, self.scheduler, betas=(0.7, 0.99)
        )
        require(
            self.training == "gradient"
            or (self.optimizer, self.learning_rate, self.scheduler)
            == (Fcm.optimizer, Fcm.learning_rate, None),
            "Alternating updates have no optimizer, learning_rate or scheduler. Add model.training=gradient.",
        )
        self._learned: dict[str, Any] = {}

    @property
    def min_history(self) -> int:
        return 28

    def fit(self, view: View) -> None:
        self._learned = {"typical": typical_spread(view.prices)}
        days = self._days(view, len(view) - 6)
        centres = self._cluster(days.yesterday)
        self._learned["centres"] = centres[:, centres[0].mean(dim=1).argsort()]
        self._learned["range"] = [float(days.y.min()) - MARGIN, float(days.y.max()) + MARGIN]
        firing = self._memberships(days)[:, :-1].expand(view.slots, -1, -1)
        observed = self.runtime.tensor(view.observed[7:].T)
        self._learned["consequents"] = solve_consequents(
            firing, days.terms[:, :-1], days.y, observed, _PENALTY
        )
        self._describe(view, days)

    def predict_many(self, view: View, count: int) -> np.ndarray:
        days = self._days(view, count)
        return self._prices(self._parts(days), days)

    def findings(self, view: View, count: int) -> list[Finding]:
        table = pd.DataFrame(self._learned["regimes"])
        table.index = pd.RangeIndex(1, len(table) + 1, name="regime")
        names = [f"regime {number}" for number in table.index]
        curves = pd.DataFrame(self._learned["curves"].cpu().numpy().T, slot_labels(view.slots), names)
        title = "Mean price curve of each regime"
        return [
            Table("regimes", "Regimes of the training days, and their usual effect on the next day", table),
            Curves("regime_curves", title, {title: curves}, f"price {view.unit}".strip()),
        ]

    def explain(self, view: View) -> Explanation:
        days, regimes = self._days(view, 1), self._learned["regimes"]
        parts = self._parts(days)
        scaled = np.column_stack([parts[0, :, terms].sum(axis=1) for terms in _TERMS.values()])
        level = np.full(view.slots, days.level.item())
        table = np.column_stack([level, rescale_contributions(scaled, level, self._prices(parts, days)[0])])
        means = (days.level + days.scale * self._learned["centres"][0].sinh().cpu().numpy()).mean(axis=1)
        rules = {
            "rule": [
                f"yesterday's {words} (mean {f'{mean:,.1f} {view.unit}'.strip()})"
                for words, mean in zip(regimes["description"], means, strict=True)
            ],
            "share": regimes["share"],
            "effect": self._effects(days),
            "firing": self._memberships(days)[0, 0].cpu().numpy(),
        }
        contributions = pd.DataFrame(table, slot_labels(view.slots), ["recent level", *_TERMS])
        distance = float(self._distances(days)[0]) / self._learned["spread"]
        return Explanation(view.target, pd.DataFrame(rules), contributions, distance, self._learned["limit"])

    def state(self) -> dict[str, Any]:
        return dict(self._learned)

    def load_state(self, state: dict[str, Any]) -> None:
        self._learned = dict(state)

    def _cluster(self, curves: Tensor) -> Tensor:
        """[1, regimes, slots] the centres of ``curves`` [1, days, slots]."""
        from epf_torch.training.clustering import Clustering, ClusteringByGradient

        clusters = FuzzyCMeans.from_samples(curves, self.clusters, self.generator(), self.fuzzifier)
        task: Clustering | ClusteringByGradient = Clustering(clusters, curves, self.name)
        if self.training == "gradient":
            task = ClusteringByGradient(clusters.float(), curves.float(), self.name, self._optimisation)
        task.run(self.epochs, self.runtime, keep_best=False)
        return clusters.centres.detach().double()

    def _days(self, view: View, count: int) -> _Days:
        view = view.last(count + LOOKBACK)
        level, scale = (part[-count:, None] for part in day_scales(view.prices, self._learned["typical"]))
        origins = view.origins(count)
        yesterday, last_week = (np.arcsinh((view.prices[origins - lag] - level) / scale) for lag in (1, 7))
        y = np.arcsinh((view.prices[origins[:-1]] - level[:-1]) / scale[:-1])
        shared = [yesterday[:, -1], *(view.weekday[origins] == day for day in (0, 5, 6)), np.ones(count)]
        terms = np.stack(np.broadcast_arrays(yesterday.T, shared[0], last_week.T, *shared[1:]), axis=2)
        tensor = self.runtime.tensor
        return _Days(tensor(yesterday[None]), tensor(terms), tensor(y.T[..., None]), level, scale)

    @torch.no_grad()
    def _memberships(self, days: _Days) -> Tensor:
        """[1, days, regimes] of each day's yesterday."""
        return FuzzyCMeans(self._learned["centres"], self.fuzzifier)(days.yesterday)

    def _distances(self, days: _Days) -> Tensor:
        """[days] from each day's yesterday to the nearest centre."""
        return (days.yesterday[0, :, None] - self._learned["centres"]).norm(dim=2).amin(dim=1)

    def _parts(self, days: _Days) -> np.ndarray:
        """[days, slots, terms] what each term adds to the scaled forecast."""
        blended = self._memberships(days) @ self._learned["consequents"][..., 0]
        return (blended * days.terms).transpose(0, 1).cpu().numpy()

    def _effects(self, day: _Days) -> np.ndarray:
        """[regimes] what each adds to the mean regime's forecast for one day, as a mean over the slots."""
        outputs = (self._learned["consequents"][..., 0] @ day.terms.mT)[..., 0].cpu().numpy()
        shared = outputs.mean(axis=1, keepdims=True)
        parts = self._memberships(day)[0].cpu().numpy() * (outputs - shared)
        without, full = (self._prices(terms[None], day)[0] for terms in (shared, np.hstack([shared, parts])))
        return rescale_contributions(parts, without, full).mean(axis=0)

    def _prices(self, parts: np.ndarray, days: _Days) -> np.ndarray:
        return days.level + days.scale * np.sinh(parts.sum(axis=2).clip(*self._learned["range"]))

    def _describe(self, view: View, days: _Days) -> None:
        """Record what the regimes were like on the training days."""
        memberships = self._memberships(days)[0].cpu().numpy()
        weights = (memberships / memberships.sum(axis=0).clip(min=1e-12)).T
        curves, centres = weights @ view.prices[6:], self._learned["centres"][0].cpu().numpy()
        scaled, peaks = days.yesterday[0].cpu().numpy(), slot_labels(view.slots)[curves.argmax(axis=1)]
        words = [f"price {level_words(centre.mean(), scaled.mean(axis=1))}" for centre in centres]
        if view.slots > 1:
            swings = [level_words(np.ptp(centre), np.ptp(scaled, axis=1)) for centre in centres]
            words = [f"{w}, swing {s}, peak at {p}" for w, s, p in zip(words, swings, peaks, strict=True)]
        moves = (self._prices(self._parts(days), days) - days.level).mean(axis=1)
        distances = self._distances(days)
        spread = max(float(distances.square().mean().sqrt()), 1e-6)
        self._learned |= {
            "curves": self.runtime.tensor(curves),
            "spread": spread,
            "limit": float(distances.quantile(0.99)) / spread,
            "regimes": {
                "description": words,
                "share": memberships.mean(axis=0).tolist(),
                "mean_price": curves.mean(axis=1).tolist(),
                "weekend_share": (weights @ (view.weekday[6:-1] >= 5)).tolist(),
                "effect": (weights @ (moves - moves.mean())).tolist(),
            },
        }
