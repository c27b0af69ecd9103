"""Weighted least squares for a batch of small regressions: plain, and with Huber's loss.

Shapes: ``design`` [batch, rows, columns]; ``response`` and ``weights`` [batch, rows].
"""

import math

import torch
from torch import Tensor

_REWEIGHTINGS, _HUBER_SHARE = 5, 0.3


def normal_equations(design: Tensor, response: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """X'WX [batch, columns, columns] and X'Wy [batch, columns, 1]."""
    weighted = (design * weights[..., None]).mT
    return weighted @ design, weighted @ response[..., None]


def least_squares(design: Tensor, response: Tensor, weights: Tensor, ridge: Tensor | None = None) -> Tensor:
    """[batch, columns] the solution of least norm, with columns scaled alike so that no unit matters.

    ``ridge`` [columns] penalises each coefficient's square.
    """
    gram, moments = normal_equations(design, response, weights)
    gram = gram if ridge is None else gram + ridge.diag()
    norms = gram.diagonal(dim1=1, dim2=2).sqrt()[..., None]
    norms = norms.where(norms > 1e-9, math.inf)
    inverse = torch.linalg.pinv(gram / norms / norms.mT, hermitian=True, rtol=1e-11)
    return (inverse @ (moments / norms) / norms)[..., 0]


def huber(design: Tensor, response: Tensor, weights: Tensor, ridge: Tensor | None = None) -> Tensor:
    """[batch, columns] Huber's regression by reweighting, so that spikes don't set the coefficients."""
    total = weights.sum(dim=1, keepdim=True).clamp_min(1)
    threshold = (_HUBER_SHARE * ((response.abs() * weights).sum(dim=1, keepdim=True) / total)).clamp_min(
        1e-12
    )
    solution = least_squares(design, response, weights, ridge)
    for _ in range(_REWEIGHTINGS):
        errors = (response - (design @ solution[..., None])[..., 0]).abs()
        solution = least_squares(design, response, weights / (errors / threshold).clamp_min(1), ridge)
    return solution
