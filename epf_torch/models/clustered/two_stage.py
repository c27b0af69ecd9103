"""What the clustered and the conditioned networks share: a demand stage that feeds price networks."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.findings import Figures, Finding, Table
from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import require, require_choice
from epf_torch.market.view import View
from epf_torch.models.clustered.demand import Demand
from epf_torch.models.clustered.grouped import GroupedRegression
from epf_torch.models.clustered.recipe import FORMS, annealed
from epf_torch.training.optimisation import Optimisation


@dataclass(kw_only=True, eq=False)
class TwoStageForecaster(BatchForecaster):
    """The settings, the state and the findings on demand of both models.

    Attributes:
        optimizer: of the price networks: a class of ``torch.optim`` by name, or a dict of ``name`` and
            arguments.
        scheduler: the same from ``torch.optim.lr_scheduler``, or ``cosine``. It moves at every step.
        validate: hold out some days for the validation curves. Levenberg-Marquardt also stops by them.
    """

    citation = (
        "Chogumaira, E. N.; Hiyama, T. Short-Term Electricity Price Forecasting Using a Combination of "
        "Neural Networks and Fuzzy Inference. Energy and Power Engineering 2011, 3, 9-16. "
        "doi:10.4236/epe.2011.31002"
    )
    paper_market = "nsw"
    trains = True

    form: str = "relative"
    per_weekday: bool = False
    steps: int | None = None
    learning_rate: float = 0.03
    optimizer: str | dict[str, Any] | None = None
    scheduler: str | dict[str, Any] | None = "cosine"
    validate: bool = True

    demand: Demand | None = field(init=False, repr=False, default=None)
    networks: GroupedRegression = field(init=False, repr=False)
    fitted_until: str = field(init=False, repr=False, default="")

    def __post_init__(self) -> None:
        require_choice("model.form", self.form, FORMS)
        require(self.steps is None or self.steps > 0, f"model.steps={self.steps} must be at least 1.")
        self._optimisation()

    @property
    def relative(self) -> bool:
        """Whether the networks work on differences from a recent level."""
        return self.form == "relative"

    def state(self) -> dict[str, Any]:
        return {
            "demand": self.demand and self.demand.state(),
            "networks": self.networks.state(),
            "fitted_until": self.fitted_until,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self.demand = Demand.restore(state["demand"], self.runtime) if state["demand"] else None
        self.networks = GroupedRegression.restore(state["networks"], self.runtime)
        self.fitted_until = state["fitted_until"]

    def findings(self, view: View, count: int) -> list[Finding]:
        """Scores cover the test periods after the last fit, and reach ``metrics.json`` if that is all."""
        start = max(len(view) - count, view.position(self.fitted_until))
        origins = np.arange(start, len(view))
        origins = origins[view.observed[origins].any(axis=1)]
        found = self.demand.similarity(view) if self.demand else []
        if not len(origins):
            return found
        since = f"from {view.periods[start]:%Y-%m-%d}"
        tables, figures = self._scores(view, origins, since)
        if self.demand and self.demand.networks and np.isfinite(mape := self.demand.mape(view, origins)):
            figures["demand_mape"] = mape
            frame = pd.DataFrame({"MAPE %": [mape]}, index=pd.Index([self.demand.column], name="column"))
            tables.append(Table("demand", f"The demand networks, {since}", frame))
        return [*found, *tables, *([Figures(figures)] if start == len(view) - count else [])]

    def _optimisation(self) -> Optimisation | None:
        """How the price networks descend. Building it checks the settings."""
        return annealed(self.learning_rate, self.optimizer or "adam", self.scheduler)

    def _scores(self, view: View, origins: np.ndarray, since: str) -> tuple[list[Table], dict[str, float]]:
        """A model's own tables and figures on ``origins``, none of which it has trained on."""
        return [], {}

    def _training_origins(self, view: View, weeks: int) -> np.ndarray:
        """The periods with ``weeks`` of history before them and, if there are such, a price of their own."""
        origins = np.arange(7 * weeks * view.periods_per_day, len(view))
        require(len(origins) > 1, f"{self.name} needs at least {self.min_history} days of prices.")
        observed = view.observed[origins].mean(axis=1) > 0.85
        return origins[observed] if observed.any() else origins
