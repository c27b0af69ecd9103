"""A weighted mean of other models."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from epf_torch.core.composite import make_member, walk_member
from epf_torch.core.findings import Explanation, Finding, Table
from epf_torch.core.forecaster import BatchForecaster
from epf_torch.core.logged import LoggedModel
from epf_torch.core.runtime import Runtime
from epf_torch.core.walk import periods_in
from epf_torch.errors import require
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution, View

_MEMORY_DAYS = 182
_PRIOR_DAYS = 14  # learned weights start equal, and trust the errors as these many days go by


@dataclass(kw_only=True, eq=False)
class Ensemble(BatchForecaster):
    """A mean of other models. The default is the zoo's most accurate model that needs no download.

    Settings:
        members: names, or dicts of a name and settings: ``[agfinn_wide,{name:dnn,seeds:2},chronos]``.
        weights: ``equal``; ``learned`` from the members' errors of the last half-year; or one number each.
    """

    name = "ensemble"
    leg_days = 91

    members: list[str | dict] = field(default_factory=lambda: ["agfinn_wide", "dnn"])
    weights: str | list[float] = "equal"

    def __post_init__(self) -> None:
        require(self.members, "model.members needs at least one model.")
        if isinstance(self.weights, str):
            valid = self.weights in ("equal", "learned")
        else:
            valid = len(self.weights) == len(self.members) and min(self.weights) >= 0 < sum(self.weights)
        require(
            valid, "model.weights must be equal, learned, or one number per member, none of them negative."
        )
        self._records = [LoggedModel(make_member(member, self.seed)) for member in self.members]

    @property
    def min_history(self) -> int:
        return max(record.model.min_history for record in self._records)

    @property
    def hindsight(self) -> bool:
        return any(record.model.hindsight for record in self._records)

    def resolution_on(self, market: Market) -> Resolution:
        resolutions = {record.model.name: record.model.resolution_on(market) for record in self._records}
        listed = ", ".join(f"{name} the {resolution.words}" for name, resolution in resolutions.items())
        require(
            len(set(resolutions.values())) == 1,
            f"An ensemble's members must forecast the same thing: {listed}.",
        )
        return next(iter(resolutions.values()))

    def using(self, runtime: Runtime) -> Self:
        for record in self._records:
            record.model.using(runtime)
        return super().using(runtime)

    def fit(self, view: View) -> None:
        for record in self._records:
            record.start(view)

    def update(self, view: View) -> None:
        self.walk(view, np.array([True]))

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        forecasts = np.stack([walk_member(record, view, updates) for record in self._records], axis=-1)
        return self._combined(forecasts, view, len(updates))

    def predict_many(self, view: View, count: int) -> np.ndarray:
        return self._combined(self._forecasts(view), view, count)

    def findings(self, view: View, count: int) -> list[Finding]:
        if count == 0:
            return []
        tested = view.until(len(view) - 1)
        forecasts = self._forecasts(tested)
        errors = (forecasts[-count:] - view.prices[-count:, :, None])[view.observed[-count:]]
        table = pd.DataFrame(
            {
                "MAE": pd.DataFrame(np.abs(errors)).mean(),
                "mean weight": self._weights(forecasts, tested, count).mean(0),
            }
        )
        table.insert(0, "member", [str(member) for member in self.members])
        return [Table("members", "The ensemble's members over the test period", table)]

    def explain(self, view: View) -> Explanation | None:
        """The first fuzzy member's explanation, and what the other members change."""
        for record in self._records:
            explanation = record.model.explain(view)
            if explanation is not None:
                parts = explanation.contributions
                rest = (self.predict(view) - parts.sum(axis=1)).rename("the other members")
                return replace(explanation, contributions=pd.concat([parts, rest], axis=1))
        return None

    def state(self) -> dict[str, Any]:
        return {"members": [record.state() for record in self._records]}

    def load_state(self, state: dict[str, Any]) -> None:
        for record, saved in zip(self._records, state["members"], strict=True):
            record.load_state(saved)

    def _forecasts(self, view: View) -> np.ndarray:
        """[n + 1, slots, members]."""
        return np.stack([record.forecasts(view) for record in self._records], axis=-1)

    def _combined(self, forecasts: np.ndarray, view: View, count: int) -> np.ndarray:
        return np.einsum("dsm,dm->ds", forecasts[-count:], self._weights(forecasts, view, count))

    def _weights(self, forecasts: np.ndarray, view: View, count: int) -> np.ndarray:
        """[count, members] for the last origins, adding up to 1."""
        members = len(self._records)
        if self.weights == "learned":
            errors = np.where(view.observed[..., None], forecasts[:-1] - view.prices[..., None], np.nan)
            return _learned_weights(errors, periods_in(_MEMORY_DAYS, view), periods_in(_PRIOR_DAYS, view))[
                -count:
            ]
        weights = np.ones(members) if isinstance(self.weights, str) else np.array(self.weights, dtype=float)
        return np.broadcast_to(weights / weights.sum(), (count, members))


def _learned_weights(errors: np.ndarray, memory: int, prior: int) -> np.ndarray:
    """[n + 1, members] the mix with the least squared error on the periods before, from [n, slots, members].

    Each period's errors are measured by their own size, so that a spike counts as one day and no more.
    Negative weights become zero.
    """
    members = errors.shape[2]
    errors = np.nan_to_num(errors)
    products = np.einsum("dsm,dsn->dmn", errors, errors)
    products /= np.maximum(np.einsum("dmm->d", products), 1e-12)[:, None, None] / members
    totals = np.concatenate([np.zeros((1, members, members)), products.cumsum(axis=0)])
    recent = totals - totals[np.maximum(np.arange(len(totals)) - memory, 0)]
    solved = np.linalg.solve(recent + 0.2 * prior * np.eye(members), np.ones((len(recent), members, 1)))
    weights = solved[..., 0].clip(0)
    return weights / weights.sum(axis=1, keepdims=True)
