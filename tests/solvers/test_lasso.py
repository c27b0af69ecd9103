import numpy as np
import pytest
import torch
from sklearn.linear_model import Lasso

from epf_torch.solvers.lasso import choose_penalties, solve_lasso
from scripts.benchmarks.reference_lear import penalty

SHAPES = [(200, 30), (25, 80), (40, 50)]


def problem(rows, columns, seed=0):
    """Centred, strongly correlated inputs of unequal spread, and five sparse targets."""
    rng = np.random.default_rng(seed)
    inputs = (rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1))) * rng.uniform(0.4, 1.2, columns)
    weights = rng.normal(size=(columns, 5)) * (rng.random((columns, 5)) < 0.2)
    targets = inputs @ weights + 0.5 * rng.normal(size=(rows, 5))
    return torch.tensor(inputs - inputs.mean(axis=0)), torch.tensor(targets - targets.mean(axis=0))


@pytest.mark.parametrize("shape", SHAPES)
def test_weights_are_scikit_learns(shape):
    inputs, targets = problem(*shape)
    penalties = torch.tensor([0.02, 0.05, 0.1, 0.3, 50.0], dtype=torch.float64)
    weights = solve_lasso(inputs, targets, penalties, tolerance=1e-6, max_steps=5000)
    for column, alpha in enumerate(penalties.tolist()):
        lasso = Lasso(alpha, tol=1e-10, max_iter=100_000).fit(inputs.numpy(), targets[:, column].numpy())
        np.testing.assert_allclose(weights[:, column], lasso.coef_, atol=2e-3)
    assert not weights[:, -1].any()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(4))
def test_penalties_are_the_knots_that_scikit_learns_path_gives(shape, seed):
    inputs, targets = problem(*shape, seed)
    expected = [penalty(inputs.numpy(), target) for target in targets.numpy().T]
    np.testing.assert_allclose(choose_penalties(inputs, targets), expected, rtol=1e-6)


def test_a_start_at_the_solution_stays_there():
    inputs, targets = problem(25, 80)
    penalties = torch.full((5,), 0.05, dtype=torch.float64)
    solution = solve_lasso(inputs, targets, penalties, tolerance=1e-6, max_steps=5000)
    assert (solve_lasso(inputs, targets, penalties, solution, max_steps=3) - solution).abs().max() < 1e-3
    assert (solve_lasso(inputs, targets, penalties, max_steps=3) - solution).abs().max() > 0.1


def test_copied_and_empty_columns_leave_the_penalties_alone():
    inputs, targets = problem(200, 30)
    padded = torch.cat([inputs, inputs, torch.zeros_like(inputs)], dim=1)
    torch.testing.assert_close(choose_penalties(padded, targets), choose_penalties(inputs, targets))


def test_a_constant_target_gets_no_weights():
    inputs, targets = problem(40, 50)
    targets[:, 2] = 0
    weights = solve_lasso(inputs, targets, choose_penalties(inputs, targets))
    assert weights.isfinite().all()
    assert weights.any(dim=0).tolist() == [True, True, False, True, True]
