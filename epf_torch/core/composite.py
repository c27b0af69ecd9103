"""Models that wrap other models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from epf_torch.core.findings import Explanation
from epf_torch.core.forecaster import BatchForecaster, Forecaster, JointForecaster, V
from epf_torch.core.logged import LoggedModel
from epf_torch.core.registry import ModelSpec, build_model
from epf_torch.core.runtime import Runtime
from epf_torch.core.walk import periods_in
from epf_torch.market.panel import Panel
from epf_torch.market.view import Timeline


class Composite(BatchForecaster[V]):
    """A model with others inside, each with the log of its forecasts. Call :meth:`wrap` in ``__post_init__``.

    It passes on the runtime, and answers for what its members need and do. A subclass that needs a history
    or has a state of its own adds them to those given here.
    """

    uses_covariates = False
    logs: Sequence[LoggedModel] = ()

    def wrap(self, members: Sequence[ModelSpec]) -> None:
        """Build the members. Beside a model of several zones, one of a single zone gets a copy for each."""
        models = [build_model(member, default_seed=self.seed) for member in members]
        for flag in ("uses_covariates", "trains", "joint"):
            if not getattr(self, flag):
                setattr(self, flag, any(getattr(model, flag) for model in models))
        self.takes_late_covariates &= all(m.takes_late_covariates or not m.uses_covariates for m in models)
        self.logs = [LoggedModel(PerZone(model=m) if self.joint and not m.joint else m) for m in models]

    @property
    def min_history(self) -> int:
        return max((log.model.min_history for log in self.logs), default=1)

    @property
    def hindsight(self) -> bool:
        return any(log.model.hindsight for log in self.logs)

    def using(self, runtime: Runtime) -> Self:
        for log in self.logs:
            log.model.using(runtime if log.model.trains else runtime.without_trainer())
        return super().using(runtime)

    def state(self) -> dict[str, Any]:
        return {"members": [log.state() for log in self.logs]}

    def load_state(self, state: dict[str, Any]) -> None:
        for log, saved in zip(self.logs, state["members"], strict=True):
            log.load_state(saved)


@dataclass(kw_only=True, eq=False)
class PerZone(JointForecaster):
    """A model of one zone as a model of several: one copy for each zone to forecast."""

    model: Forecaster

    def __post_init__(self) -> None:
        shared = ("name", "refit_every", "uses_covariates", "takes_late_covariates", "trains")
        vars(self).update({key: getattr(self.model, key) for key in shared})
        self._copies: dict[str, Forecaster] = {}

    @property
    def min_history(self) -> int:
        return self.model.min_history

    @property
    def hindsight(self) -> bool:
        return self.model.hindsight

    def using(self, runtime: Runtime) -> Self:
        for model in (self.model, *self._copies.values()):
            model.using(runtime)
        return super().using(runtime)

    def fit(self, view: Panel) -> None:
        self._copies = {}
        self._fit_new_zones(view, len(view))

    def update(self, view: Panel) -> None:
        self.walk(view, np.array([True]))

    def walk(self, view: Panel, updates: np.ndarray) -> np.ndarray:
        self._fit_new_zones(view, len(view) + 1 - len(updates))
        return np.stack(
            [self._copies[view.names[z]].walk(view.own(z), updates) for z in view.targets], axis=1
        )

    def predict_many(self, view: Panel, count: int) -> np.ndarray:
        forecasts = np.full((count, *view.shape), np.nan)
        for place, zone in enumerate(view.targets):
            model, own = self._copies.get(view.names[zone]), view.own(zone)
            reach = min(count, len(own) + 1 - self.min_history)
            if reach > 0:
                model = model or self._fitted(view.until(len(view) + 1 - reach), zone)
                forecasts[-reach:, place] = model.predict_many(own, reach)
        return forecasts

    def explain(self, view: Panel) -> Explanation | None:
        zone = view.targets[0]
        return self._copies[view.names[zone]].explain(view.own(zone))

    def state(self) -> dict[str, Any]:
        return {name: model.state() for name, model in self._copies.items()}

    def load_state(self, state: dict[str, Any]) -> None:
        self._copies = {name: self.model.fresh() for name in state}
        for name, saved in state.items():
            self._copies[name].load_state(saved)

    def _fit_new_zones(self, view: Panel, origin: int) -> None:
        for zone in view.targets:
            if view.names[zone] not in self._copies:
                self._copies[view.names[zone]] = self._fitted(view.until(origin), zone)

    def _fitted(self, view: Panel, zone: int) -> Forecaster:
        model = self.model.fresh().using(self.runtime if zone == view.targets[0] else self.runtime.unlogged())
        model.fit(view.own(zone))
        return model


def walk_member(log: LoggedModel, view: Timeline, updates: np.ndarray) -> np.ndarray:
    """Walk a member, skipping the updates that come sooner than its own ``refit_every``."""
    every, last = periods_in(log.model.refit_every, view), view.position(log.updated)
    first = len(view) - len(updates) + 1
    due = np.zeros_like(updates)
    for index in np.flatnonzero(updates).tolist():
        if first + index - last >= every:
            due[index], last = True, first + index
    return log.walk(view, due)
