from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution
from epf_torch.uncertainty.quantiles import DEFAULT_LEVELS, Quantiles

METHODS = pytest.mark.parametrize("method", ["conformal", "qra", "combined"])


def noisy(spreads, resolution=Resolution.DAY):
    """A view of prices that are 50 plus normal noise of each day's spread, and the forecast 50."""
    noise = np.random.default_rng(0).normal(size=(len(spreads), 24)) * np.asarray(spreads)[:, None]
    times = pd.date_range("2020-01-01", periods=noise.size, freq="h")
    view = Grid(Market(pd.DataFrame({"price": 50 + noise.ravel()}, index=times)), resolution).view
    return np.full((len(view) + 1, view.slots), 50.0), view


@METHODS
def test_normal_errors_give_the_normal_quantiles(method):
    bands = Quantiles(method=method).around(*noisy([4] * 300))
    np.testing.assert_allclose(bands[-100:].mean(axis=(0, 1)), 50 + 4 * norm.ppf(DEFAULT_LEVELS), atol=0.35)
    assert (np.diff(bands[10:], axis=-1) >= 0).all()


@METHODS
def test_intervals_widen_and_hold_when_the_market_turns_volatile(method):
    forecasts, view = noisy([2] * 200 + [20] * 91)
    bands = Quantiles((0.05, 0.95), method).around(forecasts, view)[:-1]
    width = (bands[..., 1] - bands[..., 0]).mean(axis=1)
    assert width[215] > 5 * width[199]
    inside = (bands[..., 0] <= view.prices) & (view.prices <= bands[..., 1])
    assert 0.86 < inside[203:].mean() < 0.94, "nothing foretells a tenfold jump, but three days must do"


@pytest.mark.parametrize("resolution", [Resolution.DAY, Resolution.INTERVAL, Resolution.DAILY_MEAN])
def test_later_prices_and_forecasts_move_no_quantile(resolution):
    forecasts, view = noisy([3] * 120, resolution)
    origin = len(view) * 3 // 4 + 5
    bands = Quantiles().around(forecasts, view)
    assert np.isfinite(bands[origin]).all()
    prices, changed = view.prices.copy(), forecasts.copy()
    prices[origin:] *= 7
    changed[origin + 1 :] += 100
    np.testing.assert_allclose(
        Quantiles().around(changed, replace(view, prices=prices))[: origin + 1], bands[: origin + 1]
    )
    np.testing.assert_allclose(
        Quantiles().around(forecasts[: origin + 1], view.until(origin)), bands[: origin + 1]
    )


def test_few_errors_give_no_quantiles_and_then_wide_ones():
    bands = Quantiles((0.05, 0.95)).around(*noisy([1] * 60))
    assert np.isnan(bands[: Quantiles.least]).all()
    assert np.diff(bands[Quantiles.least]).mean() > 1.5 * 2 * norm.ppf(0.95)


def test_a_perfect_forecast_gets_a_point_interval():
    bands = Quantiles().around(*noisy([0] * 100))
    np.testing.assert_allclose(bands[-1], 50, atol=1e-3)


def test_levels_are_sorted_and_checked():
    assert Quantiles.of([0.9, 0.1, 0.9]).levels == (0.1, 0.9)
    assert Quantiles.of(False).levels == ()
    for bad in ([5, 95], [0.0], "wide", [0.5, "x"]):
        with pytest.raises(InputError, match="between 0 and 1"):
            Quantiles.of(bad)
