"""Levenberg-Marquardt training of many small sigmoid networks at once."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from epf_torch.nn.stacked import StackedMLP

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING, _GOAL = 1e-2, 1e-9, 1e10, 1e-12


@torch.no_grad()
def fit_marquardt(network: StackedMLP, x: Tensor, y: Tensor, counted: Tensor, iterations: int) -> None:
    """Minimise each member's squared error, with a damping of its own, so that none affects another.

    Args:
        network: one hidden layer of sigmoids, and one output.
        x: [batch, samples, inputs].
        y: [batch, samples].
        counted: [batch, samples] 1 for a sample and 0 for padding.
    """
    parameters = list(network.parameters())
    identity = torch.eye(x.shape[1], dtype=x.dtype, device=x.device)
    damping = x.new_full((len(x), 1, 1), _FIRST_DAMPING)

    def residuals() -> tuple[Tensor, Tensor]:
        errors = (y[..., None] - network(x)) * counted[..., None]
        return errors, errors.square().sum(dim=1, keepdim=True)

    for _ in range(iterations):
        errors, loss = residuals()
        active = (loss > _GOAL) & (damping < _MOST_DAMPING)
        if not active.any():
            break
        jacobian = _jacobian(network, x) * counted[..., None]
        # Solved over samples, of which a monthly table has fewer than the network has weights.
        step = jacobian.mT @ torch.linalg.solve(jacobian @ jacobian.mT + damping * identity, errors)
        before = [parameter.clone() for parameter in parameters]
        for parameter, part in zip(
            parameters, step.split([p[0].numel() for p in parameters], dim=1), strict=True
        ):
            parameter.add_(part.reshape_as(parameter))
        better = active & (residuals()[1] < loss)
        for parameter, old in zip(parameters, before, strict=True):
            parameter.copy_(parameter.where(better, old))
        damping = torch.where(better, damping / 10, damping * 10).clamp(_LEAST_DAMPING, _MOST_DAMPING)


def _jacobian(network: StackedMLP, x: Tensor) -> Tensor:
    """[batch, samples, weights] the output's derivatives, in the order of ``network.parameters()``."""
    hidden = torch.sigmoid(network.layers[0](x))
    slopes = hidden * (1 - hidden) * network.get_parameter("layers.1.weight").mT
    first = pad(x, (0, 1), value=1.0)[..., None] * slopes[:, :, None]
    return torch.cat([first.flatten(2), pad(hidden, (0, 1), value=1.0)], dim=2)
