"""The least-squares half of hybrid learning: every rule's consequents at once, in a batch or recursively.

Shapes: ``firing`` [batch, samples, rules], ``terms`` [batch, samples, terms],
``y`` [batch, samples, outputs], ``weights`` [batch, samples], consequents [batch, rules, terms, outputs].
"""

from dataclasses import dataclass

import torch
from torch import Tensor

_CHUNK = 2**21  # numbers in the design matrices of one chunk of the batch: bounds memory, and suits the cache


@dataclass(frozen=True)
class Penalty:
    """``ridge`` times the consequents' squares, plus ``shrinkage`` times their squared gaps to the mean rule.

    Firing adds up to 1, so the mean rule is a linear model that all rules share, and the gaps are each
    rule's correction to it.
    """

    ridge: float
    shrinkage: float = 0.0

    def over_rules(self, like: Tensor) -> Tensor:
        """[rules, rules] the quadratic form for each term, where ``like`` is a firing."""
        rules = like.shape[2]
        identity = torch.eye(rules, dtype=like.dtype, device=like.device)
        return self.ridge * identity + self.shrinkage * (identity - 1 / rules)


def solve_consequents(firing: Tensor, terms: Tensor, y: Tensor, weights: Tensor, penalty: Penalty) -> Tensor:
    """The consequents with the least weighted squared error plus penalty."""
    samples, unknowns = firing.shape[1], firing.shape[2] * terms.shape[2]
    solve = _solve_over_samples if unknowns > samples else _solve_over_unknowns
    root = weights.sqrt()[..., None]
    size = max(1, _CHUNK // (samples * min(samples, unknowns)))
    chunks = zip(firing.split(size), (terms * root).split(size), (y * root).split(size), strict=True)
    return torch.cat([solve(*chunk, penalty) for chunk in chunks])


def consequent_covariance(firing: Tensor, terms: Tensor, weights: Tensor, penalty: Penalty) -> Tensor:
    """[batch, rules * terms, rules * terms] the matrix P of recursive least squares after these samples."""
    design = _design(firing, terms * weights.sqrt()[..., None])
    return torch.cholesky_inverse(_factor(design, penalty.over_rules(firing)))


def first_covariance(consequents: Tensor, penalty: Penalty) -> Tensor:
    """The matrix P before any sample."""
    batch, _, terms, _ = consequents.shape
    over_rules = torch.linalg.inv(penalty.over_rules(consequents[..., 0].mT)).contiguous()
    identity = torch.eye(terms, dtype=consequents.dtype, device=consequents.device)
    return torch.kron(over_rules, identity).repeat(batch, 1, 1)


def recursive_update_(
    consequents: Tensor, covariance: Tensor, firing: Tensor, terms: Tensor, y: Tensor, weights: Tensor
) -> None:
    """Recursive least squares with forgetting factor 1: new samples move the consequents and P in place."""
    root = weights.sqrt()[..., None]
    design = _design(firing, terms * root).mT
    reach = design @ covariance
    innovation = reach @ design.mT
    innovation.diagonal(dim1=1, dim2=2).add_(1)
    factor = _cholesky(innovation)
    errors = y * root - design @ consequents.flatten(1, 2)
    gain, errors = (torch.linalg.solve_triangular(factor, part, upper=False) for part in (reach, errors))
    consequents.add_((gain.mT @ errors).view_as(consequents))
    covariance.baddbmm_(gain.mT, gain, alpha=-1)


def _design(firing: Tensor, terms: Tensor) -> Tensor:
    """The design matrices [batch, rules * terms, samples]."""
    return (firing.mT.contiguous()[:, :, None] * terms.mT.contiguous()[:, None]).flatten(1, 2)


def _factor(design: Tensor, over_rules: Tensor) -> Tensor:
    """The Cholesky factor of the penalised normal equations."""
    gram, rules = design @ design.mT, len(over_rules)
    blocks = gram.view(len(gram), rules, -1, rules, gram.shape[1] // rules)
    blocks.diagonal(dim1=2, dim2=4).add_(over_rules[..., None])
    return _cholesky(gram)


def _cholesky(matrix: Tensor) -> Tensor:
    """NaN where it fails. Raising an error instead would make every training step wait for a GPU."""
    factor, failed = torch.linalg.cholesky_ex(matrix)
    factor.diagonal(dim1=1, dim2=2).masked_fill_(failed[:, None] != 0, torch.nan)
    return factor


def _solve_over_unknowns(firing: Tensor, terms: Tensor, y: Tensor, penalty: Penalty) -> Tensor:
    design = _design(firing, terms)
    solution = _solve_factored(_factor(design, penalty.over_rules(firing)), design @ y)
    return solution.unflatten(1, (firing.shape[2], -1))


def _solve_over_samples(firing: Tensor, terms: Tensor, y: Tensor, penalty: Penalty) -> Tensor:
    """The dual form, which is the smaller one for a grid of rules."""
    spread = firing @ torch.linalg.inv_ex(penalty.over_rules(firing)).inverse
    kernel = (spread @ firing.mT).mul_(terms @ terms.mT)
    kernel.diagonal(dim1=1, dim2=2).add_(1)
    dual = _solve_factored(_cholesky(kernel), y)
    return (spread.mT @ (terms[..., None] * dual[:, :, None]).flatten(2)).unflatten(2, (terms.shape[2], -1))


def _solve_factored(factor: Tensor, y: Tensor) -> Tensor:
    half = torch.linalg.solve_triangular(factor, y, upper=False)
    return torch.linalg.solve_triangular(factor.mT, half, upper=True)
