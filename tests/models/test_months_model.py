"""The months' model on markets whose right answer is known."""

import numpy as np
import pandas as pd
import pytest

from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution
from epf_torch.models.months.forward_curve import ForwardCurve

TIMES = pd.date_range("2020-01-01", "2022-03-31 18:00", freq="6h")
DAY = np.arange(len(TIMES)) // 4
NOON = (TIMES.hour == 12) * 1.0


def noise(seed, size=1.0):
    return size * np.random.default_rng(seed).normal(size=len(TIMES))


def fitted(price, published=None, **covariates):
    frame = pd.DataFrame({"price": price, **covariates}, TIMES)
    market = Market(frame, known=tuple(covariates), published=published or {})
    view, model = Grid(market, Resolution.DAY).view, ForwardCurve(short_term=None)
    model.fit(view)
    return model, view


def curve(*arguments, days=60, **covariates):
    model, view = fitted(*arguments, **covariates)
    return model.curve(view, np.zeros(days, dtype=bool))


def test_a_fuel_counts_where_past_prices_followed_it():
    gas = 30 * np.exp(np.random.default_rng(1).normal(0, 0.03, DAY[-1] + 1).cumsum())[DAY]
    jumped = np.where(DAY[-1] == DAY, 1.3, 1) * gas

    def rise(price):
        return curve(price, gas_price=jumped).mean() / curve(price, gas_price=gas).mean()

    assert rise(2 * gas + noise(0)) > 1.2
    assert rise(50 + noise(0)) < 1.05


def test_new_solar_plants_deepen_the_dip_at_noon_even_if_their_forecast_is_late():
    solar = NOON * np.exp(DAY / 600) * (1.1 - np.cos(2 * np.pi * DAY / 365)) * (1 + noise(2, 0.2))
    price = 80 - 5 * solar + noise(3)
    july = 5 * 2.1 * np.exp((DAY[-1] + 105) / 600)
    dips = [
        np.ptp(curve(price, days=120, **keys)[90:].mean(axis=0))
        for keys in ({}, {"solar": solar}, {"solar": solar, "published": {"solar": "18:00"}})
    ]
    assert abs(dips[1] - july) < 0.7 * abs(dips[0] - july)
    assert dips[2] == pytest.approx(dips[1], rel=0.05)


def test_a_holiday_is_forecast_as_a_sunday():
    model, view = fitted(np.where(TIMES.day_of_week == 6, 20, 60) + noise(4))
    days = model.curve(view, np.arange(14) == 11).mean(axis=1)  # from a Friday on
    np.testing.assert_allclose(days, np.where(np.isin(np.arange(14), [2, 9, 11]), 20, 60), atol=1.5)


def test_scenarios_have_the_spikes_and_the_shallow_negative_prices_of_the_past():
    price = 30 + noise(5, 25) + 500 * (np.arange(len(TIMES)) % 101 == 0)
    price = np.where(price < 0, price / 20, price)
    model, view = fitted(price)
    holiday = np.zeros(91, dtype=bool)
    mean = model.curve(view, holiday)
    paths, followed = model.scenarios(view, mean, holiday, 200)
    assert paths.mean() == pytest.approx(mean.mean(), rel=1e-4)
    assert (paths > 300).mean() == pytest.approx(0.01, abs=0.004)
    assert (paths < 0).mean() == pytest.approx((price < 0).mean(), abs=0.06)
    assert paths.min() >= price.min() - 1e-4
    assert followed.max() < len(view)
    assert (view.weekday[followed] == (view.weekday[-1] + np.arange(91)) % 7).all()


def test_a_zone_with_larger_past_errors_gets_wider_months():
    def width(size):
        model, view = fitted(100 + size * np.random.default_rng(6).normal(size=30)[DAY // 30] + noise(7))
        holiday = np.zeros(30, dtype=bool)
        return model.scenarios(view, model.curve(view, holiday), holiday, 200)[0].mean(axis=(1, 2)).std()

    assert width(30) > 3 * width(1)
