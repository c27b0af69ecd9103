from functools import partial

import pytest
import torch

from epf_torch.nn.clearing import Clearing, LinearGate, NeuralGate, TwinBatch
from epf_torch.nn.coupled import Exchange

GATES = pytest.mark.parametrize("gate", [partial(LinearGate, 3, 1), partial(NeuralGate, 3, 1)])


def pair(days):
    """Two zones that are each other's twin, at level 0 and scale 50, with a usual move of 10."""
    zones = torch.tensor([1, 0]).view(2, 1, 1).expand(2, days, 1)
    units = torch.tensor([0.0, 50.0, 10.0]).expand(2, days, 3)
    return TwinBatch(zones, torch.ones(2, days, 2, 3), torch.zeros(2, days, 2, 1, 2), units)


def cleared(clearing, prices):
    return 50 * clearing(pair(prices.shape[1]), (prices / 50).asinh(), torch.ones(*prices.shape, 1)).sinh()


@GATES
def test_a_price_ends_between_its_own_its_twins_and_zero(gate):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        clearing, prices = Clearing(gate), 60 * torch.randn(2, 500, 1)
        for weights in clearing.parameters():
            weights.data.normal_()
    found = cleared(clearing, prices)
    assert (found >= prices.amin(dim=0).clamp(max=0) - 1e-3).all()
    assert (found <= prices.amax(dim=0).clamp(min=0) + 1e-3).all()
    assert (found - prices).abs().max() > 10


@GATES
def test_it_learns_that_near_prices_meet_and_far_ones_do_not(gate):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        clearing, free = Clearing(gate), 100 + 15 * torch.randn(2, 400, 1)
    actual = torch.where((free[0] - free[1]).abs() < 15, free.mean(dim=0), free)
    optimizer = torch.optim.Adam(clearing.parameters(), 0.03)
    for _ in range(80):
        optimizer.zero_grad()
        (cleared(clearing, free) - actual).abs().mean().backward()
        optimizer.step()
    near, far = (
        cleared(clearing, torch.tensor([[100.0, 100.0], [108.0, 150.0]])[..., None]).diff(dim=0).ravel()
    )
    assert abs(near) < 2 and far > 45


def test_the_exchange_is_a_weighted_mean_of_the_zones_that_are_not_late():
    weights = torch.tensor([[0.0, 1, 3], [1, 0, 1], [1, 1, 0]]).expand(2, 3, 3)
    present = torch.tensor([[1.0, 1], [1, 1], [1, 0]])
    exchange = Exchange(weights, present, weights @ present)
    sent = torch.tensor([10.0, 20, 40]).view(3, 1, 1, 1, 1).expand(3, 2, 1, 2, 1)
    assert exchange.means(sent)[0, :, 0, 0, 0].tolist() == [35, 20]
    assert exchange.shares(0)[0, 0].tolist() == [0, 0.25, 0.75]
