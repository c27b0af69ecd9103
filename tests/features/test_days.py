from dataclasses import replace

import numpy as np
import pytest

from epf_torch.core.registry import make_model
from epf_torch.features.days import DayScaler, ScaledDays
from epf_torch.features.scaling import day_scales
from epf_torch.features.shocks import Shocks
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution

VIEW = Grid(simulate(130), Resolution.DAY).view


def days_of(view, count):
    return ScaledDays(view, DayScaler.fit(view), len(view) + 1 - count)


def errors(view, first):
    """[days] the mean absolute errors of agfinn_wide from day ``first`` on."""
    model = make_model("agfinn_wide")
    model.fit(view.until(first))
    forecasts = model.walk(view.until(len(view) - 1), np.ones(len(view) - first, dtype=bool))
    return np.abs(forecasts - view.prices[first:]).mean(axis=1)


def raised(first, stop):
    prices = VIEW.prices.copy()
    prices[first:stop] += 3000
    return replace(VIEW, prices=prices)


def test_a_calm_market_is_scaled_by_all_of_its_past():
    days = days_of(VIEW, 120)
    level, scale = day_scales(VIEW.prices, days.scaler.typical)
    np.testing.assert_allclose(np.hstack([days.level, days.scale]).T, [level[-120:], scale[-120:]])


def test_the_analogues_find_a_price_that_follows_its_covariate():
    wind = VIEW.known[..., 1:2]
    view = replace(VIEW, prices=80 - wind[:-1, :, 0] / 1000, known=wind, known_names=("wind",))
    days, truth = days_of(view.until(129), 15), view.prices[-15:]
    for guess in days.analogues[:5]:
        assert np.abs(days.unscaled(guess) - truth).mean() < 0.25 * np.abs(view.prices[-16:-1] - truth).mean()


def test_remembered_analogues_are_those_of_the_data_at_hand():
    assert days_of(VIEW, 60).analogues
    prices = VIEW.prices.copy()
    prices[-30] += 5
    revised = replace(VIEW, prices=prices)
    assert revised.memo is VIEW.memo
    np.testing.assert_array_equal(
        days_of(revised, 60).analogues, days_of(replace(revised, memo={}), 60).analogues
    )


def test_a_shock_is_followed_while_it_lasts_and_forgotten_after():
    calm, shocked = errors(VIEW, 105), errors(raised(105, 109), 105)
    assert shocked[3] < 0.5 * shocked[0]
    assert shocked[5:12].mean() < 1.5 * calm[5:12].mean()
    assert shocked[12:19].mean() < 1.5 * calm[12:19].mean()


def test_a_rise_that_stays_is_no_shock():
    assert not Shocks.of(raised(70, 100).prices).over.any()


@pytest.mark.parametrize("seed", range(5))
def test_what_counts_as_a_shock_depends_on_no_later_day(seed):
    random = np.random.default_rng(seed)
    prices = VIEW.prices.copy()
    for first in random.integers(0, 125, 6):
        prices[first : first + random.integers(1, 16)] += random.choice([-300, 500, 3000])
    whole = Shocks.of(prices)
    assert whole.over.any()
    for origin in np.arange(7, 131)[:, None]:
        np.testing.assert_array_equal(
            Shocks.of(prices[: origin[0]]).before(origin, 56), whole.before(origin, 56)
        )


def test_forecasts_stick_at_zero_where_prices_have():
    def forecast(prices):
        days = days_of(replace(VIEW, prices=prices), 1)
        return days.forecast(days.scaled(np.tile([-20.0, 40.0], (1, 12))))[0, :2]

    low = VIEW.prices - np.quantile(VIEW.prices[-28:], 0.3)
    assert forecast(low.clip(0)) == pytest.approx([0, 40], abs=0.5)
    assert forecast(VIEW.prices - 300) == pytest.approx([-20, 40], abs=0.5)


def test_a_spike_in_another_zones_price_is_tamed_and_not_cut_off():
    def today(name, spike):
        known = np.concatenate([VIEW.prices, VIEW.prices[-1:] + spike])[..., None]
        (covariate,) = days_of(replace(VIEW, known=known, known_names=(name,)), 1).covariates
        return covariate.curves[0].mean()

    assert today("other", 1000) == today("other", 3000)
    assert today("price_fr", 1000) < today("price_fr", 3000) < today("other", 3000)


def test_holidays_count_when_every_covariate_comes_late():
    view = replace(VIEW, holiday=np.ones(131, dtype=bool))
    assert not days_of(view, 1).holiday[0]
    assert days_of(replace(view, delays=(1, 1, 1)), 1).holiday[0]
