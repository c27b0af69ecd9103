"""The AGFINN paper's time-series rival. It has no moving-average terms, so least squares fits it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import require
from epf_torch.market.view import View
from epf_torch.models.per_slot.base import CITATION


@dataclass(kw_only=True, eq=False)
class Arima(BatchForecaster):
    """ARIMA(lags, 1, 0) on each hour's daily series of prices.

    Attributes:
        lags: the autoregressive order. The paper has 3 for its night hour and 4 for its evening hour.
    """

    name = "arima"
    citation = CITATION
    uses_covariates = False

    lags: int = 4

    def __post_init__(self) -> None:
        require(self.lags >= 1, "model.lags must be at least 1.")
        self._coefficients = np.zeros((0, self.lags, 1))

    @property
    def min_history(self) -> int:
        return 5 * self.lags + 1

    def fit(self, view: View) -> None:
        changes = sliding_window_view(np.diff(view.prices.T), self.lags + 1, axis=1)
        changes = changes * view.observed.T[:, self.lags + 1 :, None]
        x, y = changes[..., :-1], changes[..., -1:]
        self._coefficients = np.linalg.pinv(x.mT @ x, hermitian=True) @ (x.mT @ y)

    def predict_many(self, view: View, count: int) -> np.ndarray:
        prices = view.prices[-count - self.lags :].T
        changes = sliding_window_view(np.diff(prices), self.lags, axis=1)
        return (prices[:, self.lags :] + (changes @ self._coefficients)[..., 0]).T

    def state(self) -> dict[str, Any]:
        return {"coefficients": self.runtime.tensor(self._coefficients)}

    def load_state(self, state: dict[str, Any]) -> None:
        self._coefficients = state["coefficients"].cpu().numpy()
