"""Hybrid learning: gradient steps on the premises of a TSK network, least squares on its consequents."""

from collections.abc import Sequence

import torch
from torch import Tensor

from epf_torch.models.per_slot.base import GradientForecaster, GradientTask, TrainingDays
from epf_torch.nn.neurofuzzy import NeuroFuzzy
from epf_torch.solvers.consequents import Penalty, solve_consequents


class HybridTask(GradientTask):
    """Each epoch solves for the consequents, then takes one step on the premises.

    Attributes:
        penalty: the one of ``penalties`` that does best on the held-out days with the starting premises.
        weights: [networks, days] Huber's weights, which follow the latest errors.
    """

    network: NeuroFuzzy

    def __init__(self, model: GradientForecaster, days: TrainingDays, penalties: Sequence[Penalty]) -> None:
        super().__init__(model, days)
        self.network.consequents.requires_grad_(False)
        self.penalty = penalties[len(penalties) // 2]
        with torch.no_grad():
            firing = self.network.premises(self.training_days.x)
            self.weights = self.training_days.weights
            if self.robust:
                self._loss_of(self._solved(firing))
            if self.held_out is not None and len(penalties) > 1:
                self.penalty = min(penalties, key=lambda penalty: self._error_under(penalty, firing))
            self._solved(firing)

    def loss(self, step: int) -> Tensor:
        return self._loss_of(self._solved(self.network.premises(self.training_days.x)))

    def _solved(self, firing: Tensor) -> Tensor:
        """The training days' forecasts with the best consequents for this firing."""
        solve(self.network, self.training_days._replace(weights=self.weights), self.penalty, firing)
        return self.network(self.training_days.x, firing)

    def _error_under(self, penalty: Penalty, firing: Tensor) -> float:
        solve(self.network, self.training_days._replace(weights=self.weights), penalty, firing)
        error = self.validation_error()
        return 0.0 if error is None else float(error)


@torch.no_grad()
def solve(network: NeuroFuzzy, days: TrainingDays, penalty: Penalty, firing: Tensor) -> None:
    """Give ``network`` the consequents that fit ``days`` best."""
    network.consequents.copy_(solve_consequents(firing, network.terms(days.x), days.y, days.weights, penalty))
