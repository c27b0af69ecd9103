"""Levenberg-Marquardt for a batch of least-squares problems, such as many small networks."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING, _GOAL = 1e-2, 1e-9, 1e10, 1e-12
_TRIES = 3  # dampings per Jacobian, which costs far more than a try does


class Marquardt:
    """Damped Gauss-Newton steps. Each problem has a damping of its own, so that none affects another.

    Args:
        parameters: each [batch, ...], in float64. They are changed in place.
        residuals: gives [batch, samples] the targets less the outputs, and zero for padding.
        jacobian: gives [batch, samples, weights] the outputs' derivatives, in the order of ``parameters``.

    Attributes:
        loss: [batch] the sums of squared residuals.
    """

    def __init__(
        self, parameters: Iterable[Tensor], residuals: Callable[[], Tensor], jacobian: Callable[[], Tensor]
    ) -> None:
        self._parameters, self._residuals, self._jacobian = list(parameters), residuals, jacobian
        with torch.no_grad():
            self.loss = residuals().square().sum(dim=1)
        self._damping = torch.full_like(self.loss, _FIRST_DAMPING)

    @property
    def active(self) -> Tensor:
        """[batch] whether a problem may still gain."""
        return (self.loss > _GOAL) & (self._damping < _MOST_DAMPING)

    def minimise(self, iterations: int) -> None:
        """Step until no problem gains, or ``iterations`` times."""
        for _ in range(iterations):
            if not self.active.any():
                break
            self.step()

    @torch.no_grad()
    def step(self) -> None:
        """Move each problem that a step improves, raising its damping where the first try fails."""
        errors, jacobian = self._residuals()[..., None], self._jacobian()
        over_samples = jacobian.shape[1] < jacobian.shape[2]  # whichever system is the smaller
        gram = jacobian @ jacobian.mT if over_samples else jacobian.mT @ jacobian
        moments = errors if over_samples else jacobian.mT @ errors
        identity, waiting = torch.eye(gram.shape[1], dtype=gram.dtype, device=gram.device), self.active
        for _ in range(_TRIES):
            solution = torch.linalg.solve_ex(gram + self._damping[:, None, None] * identity, moments).result
            better = self._try(jacobian.mT @ solution if over_samples else solution, waiting)
            damping = torch.where(better, self._damping / 10, self._damping * 10)
            self._damping = damping.clamp(_LEAST_DAMPING, _MOST_DAMPING).where(waiting, self._damping)
            waiting = waiting & ~better

    def _try(self, step: Tensor, waiting: Tensor) -> Tensor:
        """Take ``step`` [batch, weights, 1] for the waiting problems that it improves, and say which."""
        before = [parameter.clone() for parameter in self._parameters]
        for parameter, part in zip(
            self._parameters, step.split([p[0].numel() for p in before], 1), strict=True
        ):
            parameter.add_(part.reshape_as(parameter))
        loss = self._residuals().square().sum(dim=1)
        better = waiting & (loss < self.loss)
        for parameter, old in zip(self._parameters, before, strict=True):
            parameter.copy_(parameter.where(better.view(-1, *[1] * (old.dim() - 1)), old))
        self.loss = loss.where(better, self.loss)
        return better
