"""The first guess at the later days: one kernel ridge regression with every lead's curve as outputs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from epf_torch.core.runtime import Runtime
from epf_torch.models.later.leads import Leads
from epf_torch.nn.wide import SequentialRidge, similarities, typical_distance

_NOISE, _SIMILARITY = 75.0, 45.0  # as in agfinn_wide, but later days are noisier
_PRIOR_DAYS = 100  # with so many samples, the regression starts half from the weekday's usual curve


@dataclass
class LaterRidge:
    """Forecasts [origins, 1 + leads, slots] in the origins' scale, the first day's included.

    Attributes:
        settled: the samples of the first fit. They set what a typical error is.
        reach: the typical distance between two of them.
        inputs, weights: of the last fit, [samples, inputs] and [samples, outputs].
    """

    settled: int = 0
    reach: float = 1.0
    inputs: Tensor | None = None
    weights: Tensor | None = None

    def refit(self, leads: Leads, runtime: Runtime, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit at each of ``origins``, the rows at which the last rows' forecasts are made. Keep the last fit.

        Returns:
            Every row's forecast by a fit at its own origin, and the last rows' by the fits at ``origins``.
        """
        days, lag = leads.days, leads.target.shape[1]  # a sample is whole so many days after its first
        inputs = runtime.tensor(leads.ridge_inputs(), torch.float32).double()
        if not self.settled:
            self.settled, self.reach = len(days) - lag, typical_distance(inputs)
        prior = self._prior(leads)
        targets = np.concatenate([days.target[:, None], leads.target], axis=1) - prior
        real = runtime.tensor(leads.observed.mean(axis=(1, 2)) >= 0.5, torch.bool)
        kernel = self._kernel(inputs, inputs)
        ridge = SequentialRidge.robust(
            kernel, runtime.tensor(targets).flatten(1), real, _NOISE, settled=self.settled - 1
        )
        seen = runtime.tensor(origins - lag, torch.long).clamp_min(0)
        rows = torch.arange(len(days) - len(origins), len(days), device=runtime.device)
        last = int(seen[-1])
        self.inputs, self.weights = inputs[:last].float(), ridge.weights(last)
        own = (ridge.factor.tril(-lag - 1) @ ridge.innovations).cpu().numpy().reshape(prior.shape)
        made = ridge.forecasts(rows, seen).cpu().numpy().reshape(-1, *prior.shape[1:])
        return own + prior, made + prior[-len(origins) :]

    def predict(self, leads: Leads, runtime: Runtime) -> np.ndarray:
        """Forecast every origin with the last fit."""
        assert self.inputs is not None and self.weights is not None
        prior, inputs = self._prior(leads), runtime.tensor(leads.ridge_inputs(), torch.float32).double()
        scaled = self._kernel(inputs, self.inputs.double()) @ self.weights
        return scaled.cpu().numpy().reshape(prior.shape) + prior

    def state(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return dict(vars(self))

    def _prior(self, leads: Leads) -> np.ndarray:
        return leads.usual * _PRIOR_DAYS / (_PRIOR_DAYS + self.settled)

    def _kernel(self, inputs: Tensor, other: Tensor) -> Tensor:
        products = inputs @ other.T
        return similarities(products, inputs, other, self.reach).mul_(_SIMILARITY).add_(products)
