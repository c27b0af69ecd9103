"""The plain way to the days after the first, for a model that brings no other."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.runtime import Runtime
from epf_torch.market.panel import Panel
from epf_torch.market.view import View


@dataclass(kw_only=True, eq=False)
class Feedback(Forecaster):
    """Walks a model as usual, and answers with its ``predict_leads``."""

    model: Forecaster[Any]

    def __post_init__(self) -> None:
        shared = ("name", "refit_every", "leg_days")
        vars(self).update({key: getattr(self.model, key) for key in shared})

    @property
    def min_history(self) -> int:
        return self.model.min_history

    def using(self, runtime: Runtime) -> Self:
        self.model.using(runtime)
        return super().using(runtime)

    def fit(self, view: View) -> None:
        self.model.fit(self._inner(view))

    def update(self, view: View) -> None:
        self.model.update(self._inner(view))

    def predict(self, view: View) -> np.ndarray:
        return self.model.predict_leads(replace(view, first_day=None))

    def state(self) -> dict[str, Any]:
        return self.model.state()

    def load_state(self, state: dict[str, Any]) -> None:
        self.model.load_state(state)

    def _inner(self, view: View) -> View | Panel:
        plain = replace(view, first_day=None)
        return Panel.of(plain) if self.model.joint else plain
