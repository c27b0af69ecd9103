"""A weighted mean of other models."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.composite import Composite, walk_member
from epf_torch.core.explaining import in_ensemble
from epf_torch.core.findings import Explanation, Finding, Table
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.walk import periods_in
from epf_torch.errors import require
from epf_torch.features.selection import FEW
from epf_torch.market.market import Market
from epf_torch.market.panel import Panel
from epf_torch.market.view import Resolution, View
from epf_torch.models.later.later_days import LaterDays

_MEMORY_DAYS = 182
_PRIOR_DAYS = 14  # learned weights start equal, and trust the errors as these many days go by


@dataclass(kw_only=True, eq=False)
class Ensemble(Composite[Any]):
    """A mean of other models. The default is the zoo's best trade of accuracy against time.

    With a member that forecasts several zones at once it does so too, and learns weights for each zone.

    Settings:
        members: names, dicts of a name and settings, or in Python models: ``[lear,{name:dnn,seeds:2}]``.
        weights: ``equal``; ``learned`` from the members' errors of the last half-year; or one number each.
    """

    name = "ensemble"
    leg_days = 182
    takes_late_covariates = True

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
        self.wrap(self.members)

    def resolution_on(self, market: Market) -> Resolution:
        resolutions = {log.model.name: log.model.resolution_on(market) for log in self.logs}
        listed = ", ".join(f"{name} the {resolution.words}" for name, resolution in resolutions.items())
        require(
            len(set(resolutions.values())) == 1,
            f"An ensemble's members must forecast the same thing: {listed}.",
        )
        return next(iter(resolutions.values()))

    def later_days(self) -> Forecaster:
        """The network of the later days, if a member would take it. Otherwise forecasts are fed back."""
        if self.joint or any(isinstance(log.model.later_days(), LaterDays) for log in self.logs):
            return LaterDays(seed=self.seed)
        return super().later_days()

    def fit(self, view: View | Panel) -> None:
        for log in self.logs:
            log.start(view)

    def update(self, view: View | Panel) -> None:
        self.walk(view, np.array([True]))

    def walk(self, view: View | Panel, updates: np.ndarray) -> np.ndarray:
        forecasts = np.stack([walk_member(log, view, updates) for log in self.logs], axis=-1)
        return self._combined(forecasts, view, len(updates))

    def predict_many(self, view: View | Panel, count: int) -> np.ndarray:
        return self._combined(self.member_forecasts(view), view, count)

    def member_forecasts(self, view: View | Panel) -> np.ndarray:
        """[n + 1, *view.shape, members] what each member forecast, or NaN before the first fit."""
        return np.stack([log.forecasts(view) for log in self.logs], axis=-1)

    def findings(self, view: View | Panel, count: int) -> list[Finding]:
        found: list[Finding] = []
        if isinstance(view, View) and len(view.known_names + view.measured_names) > FEW:
            own = (finding for log in self.logs for finding in log.model.findings(view, 0))
            found = [finding for finding in own if getattr(finding, "name", "") == "covariates"][:1]
        if count == 0:
            return found
        tested, members = view.until(len(view) - 1), len(self.logs)
        forecasts = self.member_forecasts(tested)
        errors = (forecasts - _prices(view)[..., None]).reshape(len(view), -1, members)
        index = (view.views[0] if isinstance(view, Panel) else view).price_index
        errors = (errors * index[:-1, None, None])[-count:].reshape(-1, members)
        names = [spec.name if isinstance(spec, Forecaster) else str(spec) for spec in self.members]
        weights = pd.DataFrame(self._weights(forecasts, tested, count).reshape(-1, members)).mean()
        table = pd.DataFrame(
            {"member": names, "MAE": pd.DataFrame(errors).abs().mean(), "mean weight": weights}
        )
        return [Table("members", "The ensemble's members over the test period", table), *found]

    def explain(self, view: View | Panel) -> Explanation | None:
        """The first fuzzy member's explanation at its weight, and what the other members add."""
        for member, log in enumerate(self.logs):
            explanation = log.model.explain(view)
            if explanation is not None:
                forecasts = self.member_forecasts(view)
                weights, forecast = (
                    self._weights(forecasts, view, 1)[0],
                    self._combined(forecasts, view, 1)[0],
                )
                if isinstance(view, Panel):
                    zone = view.target_names.index(explanation.zone) if explanation.zone else 0
                    weights, forecast = weights[zone], forecast[zone]
                return in_ensemble(explanation, float(weights[member]), forecast)
        return None

    def _combined(self, forecasts: np.ndarray, view: View | Panel, count: int) -> np.ndarray:
        weights = self._weights(forecasts, view, count)
        return np.einsum("...sm,...m->...s", np.nan_to_num(forecasts[-count:]), weights)

    def _weights(self, forecasts: np.ndarray, view: View | Panel, count: int) -> np.ndarray:
        """[count, (zones,) members] for the last origins, adding up to 1 over the members that forecast."""
        if self.weights == "learned":
            errors = forecasts[:-1] - _prices(view)[..., None]
            weights = learned_weights(errors, periods_in(_MEMORY_DAYS, view), periods_in(_PRIOR_DAYS, view))
            weights = weights[-count:]
        else:
            weights = np.ones(len(self.logs)) if isinstance(self.weights, str) else np.array(self.weights)
        weights = weights * np.isfinite(forecasts[-count:]).all(axis=-2)
        total = weights.sum(axis=-1, keepdims=True)
        return weights / np.where(total > 0, total, np.nan)


def _prices(view: View | Panel) -> np.ndarray:
    """[n, *view.shape] the real prices, and NaN for those that are bridged."""
    if isinstance(view, Panel):
        return np.stack([_prices(view.views[zone]) for zone in view.targets], axis=1)
    return np.where(view.observed, view.prices, np.nan)


def learned_weights(errors: np.ndarray, memory: int, prior: int) -> np.ndarray:
    """[n + 1, ..., members] the mix with the least squared error on the periods before.

    Each period's ``errors`` [n, ..., slots, members] are measured by their own size, so that a spike counts
    as one day and no more. Negative weights become zero.
    """
    members = errors.shape[-1]
    errors = np.where(np.isfinite(errors).all(axis=-1, keepdims=True), errors, 0)
    products = errors.mT @ errors
    products /= np.maximum(np.einsum("...mm->...", products), 1e-12)[..., None, None] / members
    totals = np.concatenate([np.zeros((1, *products.shape[1:])), products.cumsum(axis=0)])
    recent = totals - totals[np.maximum(np.arange(len(totals)) - memory, 0)]
    solved = np.linalg.solve(recent + 0.2 * prior * np.eye(members), np.ones((*recent.shape[:-1], 1)))
    weights = solved[..., 0].clip(0)
    return weights / weights.sum(axis=-1, keepdims=True)
