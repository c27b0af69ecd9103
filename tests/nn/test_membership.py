import itertools

import pytest
import torch

from epf_torch.nn.membership import GaussianRules, GridRules, cluster_spreads


def draw(*shape, seed=0):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


def product_of_memberships(x, centres, left, right):
    offsets = x[:, :, None] - centres[:, None]
    spreads = torch.where(offsets < 0, left[:, None], right[:, None])
    firing = torch.exp(-(offsets**2) / (2 * spreads**2)).prod(dim=3)
    return firing / firing.sum(dim=2, keepdim=True)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("data_sets", [1, 2])
def test_firing_and_its_gradients_match_the_plain_formula(symmetric, data_sets):
    x = draw(data_sets, 9, 3).requires_grad_()
    left, right = draw(2, 2, 4, 3, seed=2).abs() + 0.5
    rules = GaussianRules(draw(2, 4, 3, seed=1), left, None if symmetric else right)
    ours, plain = rules(x), product_of_memberships(x, *rules.by_rule())
    torch.testing.assert_close(ours, plain)
    leaves, direction = [x, *rules.parameters()], draw(2, 9, 4, seed=3)
    torch.testing.assert_close(*(torch.autograd.grad(firing, leaves, direction) for firing in (ours, plain)))


def test_each_side_has_its_own_spread():
    one = torch.ones(1, 1, 1)
    distances = GaussianRules(0 * one, one, 2 * one).squared_distances(torch.tensor([[[-2.0], [2.0]]]))
    assert distances.flatten().tolist() == pytest.approx([4, 1])


def test_far_from_every_rule_the_nearest_one_fires():
    centres = torch.tensor([[[0.0], [1.0]]])
    rules = GaussianRules(centres, torch.ones_like(centres))
    assert rules(torch.tensor([[[1e3]]])).flatten().tolist() == [0, 1]


def test_a_grid_has_every_combination_once():
    x, centres = draw(2, 9, 3), draw(2, 2, 3, seed=1)
    grid = GridRules(centres, *(draw(2, 2, 2, 3, seed=2).abs() + 0.5))
    assert sorted(map(tuple, grid.by_rule()[0][0].tolist())) == sorted(
        itertools.product(*centres[0].T.tolist())
    )
    torch.testing.assert_close(grid(x), product_of_memberships(x, *grid.by_rule()))


@pytest.mark.parametrize(("side", "variance"), [(-1, 4), (1, 3), (0, 3.4)])
def test_spreads_are_weighted_root_mean_squares(side, variance):
    x, memberships = torch.tensor([[[-2.0], [1.0], [3.0]]]), torch.tensor([[[2 / 3], [0.75], [0.25]]])
    assert cluster_spreads(x, torch.zeros(1, 1, 1), memberships, side).item() ** 2 == pytest.approx(variance)


def test_second_derivatives_match_the_plain_formula():
    rules = GaussianRules(draw(2, 4, 3, seed=1), *(draw(2, 2, 4, 3, seed=2).abs() + 0.5))
    x, direction = draw(2, 5, 3), draw(2, 5, 4, seed=3)
    ours = torch.func.hessian(lambda x: (rules(x) * direction).sum())(x)
    plain = torch.func.hessian(lambda x: (product_of_memberships(x, *rules.by_rule()) * direction).sum())(x)
    torch.testing.assert_close(ours, plain)
    assert torch.autograd.gradgradcheck(rules, x.requires_grad_(), fast_mode=True)


def test_firing_stays_precise_in_float32_far_from_zero_and_under_autocast():
    x, centres = (1000 + part.float() for part in (draw(2, 9, 3), draw(2, 4, 3, seed=1)))
    rules = GaussianRules(centres, *(draw(2, 2, 4, 3, seed=2).abs().float() + 0.5))
    with torch.autocast("cpu", torch.bfloat16):
        ours = rules(x)
    torch.testing.assert_close(ours, product_of_memberships(x, *rules.by_rule()), atol=1e-5, rtol=0)
