"""Least squares on a case's inputs: the bar that the networks have to clear."""

from dataclasses import dataclass

import torch
from torch import Tensor

from epf_torch.models.per_slot.base import PerSlotForecaster
from epf_torch.models.per_slot.case_inputs import CaseSamples
from epf_torch.nn.stacked import StackedLinear
from epf_torch.solvers.consequents import Penalty, solve_consequents

_JITTER = Penalty(ridge=1e-6)  # settles inputs that are constant or repeat each other


@dataclass(kw_only=True, eq=False)
class Linear(PerSlotForecaster):
    """Ordinary least squares for each hour, on a case's inputs."""

    name = "linear"

    scaling: str = "standard"

    @torch.no_grad()
    def _train(self, samples: CaseSamples) -> None:
        x, y, weights = self._days(samples)
        always = torch.ones_like(y)  # one rule that always fires, and the constant term
        solution = solve_consequents(always, torch.cat([x, always], dim=2), y, weights, _JITTER)[:, 0]
        fitted = {"weight": solution[:, :-1], "bias": solution[:, -1:]}
        self.network = self._shaped_like(fitted)
        self.network.load_state_dict(fitted)

    def _shaped_like(self, weights: dict[str, Tensor]) -> StackedLinear:
        slots, inputs, _ = weights["weight"].shape
        return StackedLinear(slots, inputs, 1, self.generator()).to(self.runtime.device, torch.float64)
