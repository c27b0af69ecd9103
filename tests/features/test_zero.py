import numpy as np
import pytest

from epf_torch.features.zero import ZeroPull

RANDOM = np.random.default_rng(0)
SMOOTH = 15 + 25 * RANDOM.normal(size=(200, 1)) + 10 * np.sin(np.arange(24) / 4)


def test_a_plateau_at_zero_is_learned_where_in_the_day_it_is():
    prices = np.where(np.arange(24) < 12, SMOOTH.clip(0), SMOOTH - 40)
    night, evening = ZeroPull.of(prices, 1).apply(np.full((1, 24), -30.0))[0, [2, 22]]
    assert night == pytest.approx(0, abs=0.5)
    assert evening < -25


def test_spikes_do_not_make_ordinary_prices_look_like_zero():
    prices = 30 + 3 * RANDOM.normal(size=(100, 24))
    prices[::3, 18] = 10_000
    np.testing.assert_array_equal(ZeroPull.of(prices[:-1], 60).apply(prices[-60:]), prices[-60:])


def test_the_order_of_forecasts_stays_and_no_later_day_counts():
    prices, levels = SMOOTH.clip(0), np.linspace(-80, 80, 161)[:, None, None] + np.zeros((50, 24))
    pulled = ZeroPull.of(prices, 50).apply(levels)
    assert (np.diff(pulled, axis=0) >= 0).all()
    np.testing.assert_allclose(ZeroPull.of(prices[:-20], 30).apply(levels[:, :30]), pulled[:, :30])
