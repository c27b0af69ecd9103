import numpy as np
import pytest
import torch
from sklearn.linear_model import Ridge

from epf_torch.solvers.consequents import (
    Penalty,
    consequent_covariance,
    first_covariance,
    recursive_update_,
    solve_consequents,
)


def problem(samples, outputs=2):
    """Firing of 4 rules, 3 terms, targets and weights, for a batch of 2."""
    generator = torch.Generator().manual_seed(0)
    firing, terms, y, weights = (
        torch.randn(2, samples, width, generator=generator, dtype=torch.float64)
        for width in (4, 3, outputs, 1)
    )
    return firing.softmax(dim=2), terms, y, weights[..., 0].clamp_min(0)


@pytest.mark.parametrize("samples", [8, 60], ids=["dual", "primal"])
def test_without_shrinkage_it_is_ridge_regression(samples):
    firing, terms, y, weights = problem(samples)
    ours = solve_consequents(firing, terms, y, weights, Penalty(0.3))
    for i in range(2):
        design = np.einsum("nr,nt->nrt", firing[i], terms[i]).reshape(samples, -1)
        ridge = Ridge(0.3, fit_intercept=False).fit(design, y[i].numpy(), weights[i].numpy())
        assert ours[i].flatten(0, 1).numpy() == pytest.approx(ridge.coef_.T)


@pytest.mark.parametrize("samples", [8, 60], ids=["dual", "primal"])
def test_the_solution_minimises_the_stated_objective(samples):
    firing, terms, y, weights = problem(samples)
    solution = solve_consequents(firing, terms, y, weights, Penalty(0.3, 2.0)).requires_grad_()
    errors = torch.einsum("bnr,bnt,brto->bno", firing, terms, solution) - y
    gaps = solution - solution.mean(dim=1, keepdim=True)
    objective = (weights[..., None] * errors**2).sum() + 0.3 * (solution**2).sum() + 2.0 * (gaps**2).sum()
    assert torch.autograd.grad(objective, solution)[0].abs().max() < 1e-10


def test_great_shrinkage_leaves_one_linear_model():
    firing, terms, y, weights = problem(60)
    solution = solve_consequents(firing, terms, y, torch.ones_like(weights), Penalty(1e-6, 1e6))
    shared = torch.linalg.lstsq(terms, y).solution
    torch.testing.assert_close(solution, shared[:, None].expand_as(solution), atol=1e-4, rtol=0)


def test_rls_from_a_large_identity_ends_at_the_ridge_solution():
    data = problem(40)
    consequents = torch.zeros(2, 4, 3, 2, dtype=torch.float64)
    covariance = first_covariance(consequents, Penalty(1e-4))
    torch.testing.assert_close(covariance[1], 1e4 * torch.eye(12).double())
    for sample in zip(*(part.split(1, dim=1) for part in data), strict=True):
        recursive_update_(consequents, covariance, *sample)
    torch.testing.assert_close(consequents, solve_consequents(*data, Penalty(1e-4)))


def test_rls_goes_on_from_a_batch_solve():
    data, penalty = problem(40), Penalty(0.1, 5.0)
    firing, terms, y, weights = (part[:, :30] for part in data)
    consequents = solve_consequents(firing, terms, y, weights, penalty)
    covariance = consequent_covariance(firing, terms, weights, penalty)
    before_any = consequent_covariance(firing, terms, 0 * weights, penalty)
    torch.testing.assert_close(first_covariance(consequents, penalty), before_any)
    recursive_update_(consequents, covariance, *(part[:, 30:] for part in data))
    torch.testing.assert_close(consequents, solve_consequents(*data, penalty))
    torch.testing.assert_close(covariance, consequent_covariance(data[0], data[1], data[3], penalty))
