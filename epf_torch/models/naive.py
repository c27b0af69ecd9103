"""The field's naive forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epf_torch.core.forecaster import BatchForecaster
from epf_torch.features.naive import baselines
from epf_torch.market.market import MONTH, Market
from epf_torch.market.view import Resolution, View


@dataclass(kw_only=True, eq=False)
class Naive(BatchForecaster):
    """Last week's prices on Monday, Saturday and Sunday, otherwise yesterday's."""

    name = "naive"
    uses_covariates = False

    @property
    def min_history(self) -> int:
        return 1

    def resolution_on(self, market: Market) -> Resolution:
        return Resolution.MONTHLY_MEAN if market.step == MONTH else Resolution.DAY

    def fit(self, view: View) -> None:
        """There is nothing to learn."""

    def predict_many(self, view: View, count: int) -> np.ndarray:
        return baselines(view, view.origins(count), 1, view.slots)["naive"]

    def state(self) -> dict[str, Any]:
        return {}

    def load_state(self, state: dict[str, Any]) -> None:
        """There is nothing to restore."""
