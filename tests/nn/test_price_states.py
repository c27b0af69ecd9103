import numpy as np
import pytest
import skfuzzy
import torch
from statsmodels.tsa.stattools import acf

from epf_torch.core.runtime import Runtime
from epf_torch.nn.price_states import States, autocorrelations, choose_states, count_by_rule, find_states
from epf_torch.papers.interval_ar import published_states


def states_of(values, count, exponent=2.0):
    prices = torch.tensor(np.atleast_2d(values), dtype=torch.float64)
    return find_states(prices, prices.isfinite(), count, exponent)


def test_centres_match_scikit_fuzzy_and_bounds_are_the_extreme_members():
    prices = np.random.default_rng(0).normal([10, 30, 70], 4, (50, 3)).ravel()
    expected = skfuzzy.cmeans(prices[None], 3, 2, error=1e-9, maxiter=500, seed=0)[0]
    states = states_of(prices, 3)
    np.testing.assert_allclose(states.centres[0], np.sort(expected[:, 0]), atol=1e-4)
    np.testing.assert_array_equal(states.lower[0], prices.reshape(50, 3).min(axis=0))
    np.testing.assert_array_equal(states.upper[0], prices.reshape(50, 3).max(axis=0))


def test_exponent_one_is_a_fixed_point_of_the_papers_equations():
    prices = np.random.default_rng(1).gamma(4, 10, 200)
    centres = states_of(prices, 4, exponent=1.0).centres[0].numpy()
    closeness = 1 / np.abs(prices[:, None] - centres).clip(1e-12)
    pull = (closeness / closeness.sum(axis=1, keepdims=True)) ** 2
    np.testing.assert_allclose(prices @ pull / pull.sum(axis=0), centres, atol=1e-3)


def test_days_that_are_not_counted_change_nothing():
    prices = torch.tensor(np.random.default_rng(2).normal(50, 9, (1, 80)))
    padded = torch.cat([torch.full((1, 20), 1e6), prices], dim=1)
    torch.testing.assert_close(find_states(padded, padded < 1e6, 4), states_of(prices.numpy(), 4))


@pytest.mark.parametrize(("values", "centres"), [([5.0] * 20, [5]), ([0.0] * 30 + [-4.0, 9.0], [-4, 0, 9])])
def test_few_distinct_prices_give_few_states_of_no_width(values, centres):
    states = states_of(values, 6)
    assert states.centres[states.used].tolist() == pytest.approx(centres, abs=1e-4)
    assert not states.radii.any()


def test_ties_and_unused_states():
    centres = torch.tensor([[0.0, 2.0, 2.0, 9.0]])
    states = States(centres, centres, centres, torch.tensor([[True, True, True, False]]))
    assert states.nearest(torch.tensor([[1.0, 9.0, -50.0]])).tolist() == [[0, 1, 0]]
    assert states.memberships(torch.tensor([[2.0]]))[0, 0].tolist() == pytest.approx([0, 0.5, 0.5, 0])


def test_the_published_states_have_one_significant_lag():
    states, prices = published_states(Runtime())
    values, significant = autocorrelations(states, prices, prices.isfinite())
    changes = states.midpoints.gather(1, states.nearest(prices)).diff()[0].numpy()
    np.testing.assert_allclose(values[0], acf(changes, nlags=20)[1:], atol=1e-12)
    assert significant[0].nonzero().tolist() == [[0]]
    assert values[0, 0] == pytest.approx(-0.3374, abs=1e-4)
    on_centres = states._replace(lower=states.centres, upper=states.centres)
    assert autocorrelations(on_centres, prices, prices.isfinite())[1][0].nonzero().tolist() == [[0], [2]]


def test_the_rule_takes_the_middle_of_the_first_run_rounded_down():
    lags = [[2, 2, 1, 1, 1, 3, 1, 1, 1, 1], [1, 1, 0, 2, 2, 2, 2, 2, 2, 2], [2] * 9 + [1], [0, 2] * 5]
    assert count_by_rule(torch.tensor(lags)).tolist() == [6, 3, 12, 0]


def test_each_series_gets_its_own_number_of_states():
    draws = np.random.default_rng(3)
    weekly = np.tile(np.arange(7.0), 30) + draws.normal(0, 0.3, 210)
    prices = torch.tensor(np.stack([weekly, *draws.normal(size=(3, 210))]))
    states, met = choose_states(prices, prices.isfinite())
    assert not met[0] and met.any()
    assert states.used[0].sum() == 6
    for member, used in enumerate(states.used):
        alone = states_of(prices[member].numpy(), int(used.sum()))
        torch.testing.assert_close(states.centres[member, used], alone.centres[0])
