import numpy as np
import pytest
import torch
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.stattools import kpss as reference_kpss

from epf_torch.nn.interval_ar import FORMS, IntervalAutoregression, best_order
from epf_torch.nn.price_states import find_states, kpss


def series(batch=3, days=150):
    return torch.tensor(50 + np.random.default_rng(0).normal(0, 3, (batch, days)).cumsum(axis=1))


def fit(prices, form, order=3):
    counted = prices.isfinite()
    return IntervalAutoregression.on_states(find_states(prices, counted, 5), prices, counted, order, form)


def test_unsnapped_steps_match_statsmodels():
    prices = series()
    model = fit(prices, "unsnapped")
    midpoints = model.states.midpoints.gather(1, model.states.nearest(prices)).numpy()
    expected = [row[-1] + AutoReg(np.diff(row), 3).fit().forecast(6).cumsum() for row in midpoints]
    np.testing.assert_allclose(model.ahead(prices, 6).point, expected)


@pytest.mark.parametrize("form", FORMS)
def test_the_first_of_several_steps_is_the_one_step_forecast(form):
    prices = series()
    model = fit(prices, form)
    for several, one in zip(model.ahead(prices, 4), model.one_step(prices), strict=True):
        torch.testing.assert_close(several[:, 0], one[:, -1])


@pytest.mark.parametrize("form", FORMS)
def test_forecasts_follow_the_unit_and_a_constant_forecasts_itself(form):
    prices = series()
    moved = 1e6 * (prices - 55)
    expected = 1e6 * (fit(prices, form).ahead(prices, 3).point - 55)
    torch.testing.assert_close(fit(moved, form).ahead(moved, 3).point, expected, rtol=1e-5, atol=1.0)
    flat = torch.full((1, 30), -7.0, dtype=torch.float64)
    assert fit(flat, form).ahead(flat, 3).point[0].tolist() == pytest.approx([-7] * 3)


def test_sbic_finds_the_true_order_of_each_series():
    noise = np.random.default_rng(1).normal(size=(2, 300))
    for day in range(4, 300):
        noise[:, day] += 0.8 * noise[0, day - 1], 0.8 * noise[1, day - 4]
    prices = torch.tensor(noise)
    counted = prices.isfinite()
    states = find_states(prices, counted, 3)
    fits = [IntervalAutoregression.on_states(states, prices, counted, k, "fuzzy") for k in range(1, 5)]
    best = best_order(fits, torch.stack([fit.criteria(prices, counted)["sbic"] for fit in fits]))
    assert best.centre_weights.count_nonzero(dim=1).tolist() == [1, 4]
    first = IntervalAutoregression.on_states(states, prices, counted, 1, "fuzzy")
    torch.testing.assert_close(best.ahead(prices, 3).point[0], first.ahead(prices, 3).point[0])


def test_a_spike_on_the_last_day_is_not_extrapolated():
    prices = series(batch=8, days=300)
    prices[:, -1] = 2000
    assert fit(prices, "fuzzy", 7).ahead(prices, 3).point.max() < 2000.01


@pytest.mark.filterwarnings("ignore")
def test_kpss_matches_statsmodels_also_after_padding():
    prices = series()
    counted = torch.arange(150) >= torch.tensor([[0], [0], [100]])
    expected = [
        reference_kpss(row[on], nlags=lags)[0]
        for row, on, lags in zip(prices, counted, (4, 4, 3), strict=True)
    ]
    np.testing.assert_allclose(kpss(prices, counted), expected)


def test_only_the_series_that_is_not_stationary_is_differenced():
    noise = torch.tensor(np.random.default_rng(2).normal(0, 3, 300))
    prices = 50 + torch.stack([noise, noise.cumsum(dim=0)])
    model = (
        IntervalAutoregression(5, 3, "unsnapped", series=2)
        .double()
        .fit(prices, "tested")
        .requires_grad_(False)
    )
    assert model.differenced.flatten().tolist() == [0, 1]
    state = model.states.nearest(prices)
    level, walk = model.states.midpoints.gather(1, state).numpy()
    ahead = model.ahead(prices, 4)
    np.testing.assert_allclose(ahead.point[0], AutoReg(level[1:], 3).fit().forecast(4))
    np.testing.assert_allclose(
        ahead.point[1], walk[-1] + AutoReg(np.diff(walk), 3).fit().forecast(4).cumsum()
    )
    radii = model.states.radii.gather(1, state)[0].numpy()
    np.testing.assert_allclose(ahead.radius[0], AutoReg(radii[1:], 3).fit().forecast(4))


@pytest.mark.parametrize("form", FORMS)
def test_forward_takes_any_windows_of_one_series(form):
    prices = series(batch=1)[0]
    model = IntervalAutoregression(5, 3, form).double().fit(prices)
    day = fit(prices[None], form).one_step(prices[None])
    expected = torch.stack([day.point, day.centre - day.radius, day.centre + day.radius], dim=2)[0]
    torch.testing.assert_close(model(prices.unfold(0, 20, 1)), expected[-131:])
