"""Linear quantile regression for many levels at once."""

import torch
from torch import Tensor


def quantile_regression(x: Tensor, y: Tensor, levels: Tensor, penalty: Tensor, rounds: int = 25) -> Tensor:
    """[levels, inputs] minimising the summed pinball loss plus ``penalty · coefficients² / 2``.

    By iteratively reweighted least squares (Hunter and Lange's majorisation), for ``y`` of about unit size.

    Args:
        x: [samples, inputs], whose first column is constant.
        y: [samples].
        penalty: [inputs].
    """
    inputs = x.shape[1]
    outer = (x[:, :, None] * x[:, None, :]).flatten(1)
    tilt = (2 * levels - 1)[:, None] * x.sum(dim=0)
    coefficients = x.new_zeros(len(levels), inputs)
    coefficients[:, 0] = y.quantile(levels)
    for _ in range(rounds):
        weights = torch.addmm(y, coefficients, x.T, alpha=-1).abs_().add_(1e-3).reciprocal_()
        gram = (weights @ outer).view(-1, inputs, inputs) + torch.diag(2 * penalty)
        coefficients = torch.linalg.solve(gram, (weights * y) @ x + tilt)
    return coefficients
