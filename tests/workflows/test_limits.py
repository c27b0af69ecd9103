"""Caps and floors, given and found."""

import numpy as np
import pytest

import epf_torch as epf
from tests.own_models import Echo

HIGH = Echo(shift=30.0)


def capped(days=60, low=None, high=50.1):
    frame = epf.simulate(days, 120)[["price"]]
    return frame.assign(price=frame["price"].clip(low, high))


def test_nothing_lies_beyond_the_limits_that_are_given(caplog):
    keys = {"paths": 50, "days_ahead": 2, "below": [30.3, 99], "above": [0, 60.1]}
    table = epf.forecast(epf.simulate(60, 120), Echo(), market={"floor": 30.3, "cap": 60.1}, **keys)
    prices = table.filter(regex="^(forecast|q0|path_)").astype(float)
    assert prices.min(axis=None) == 30.3 and prices.max(axis=None) == 60.1
    chances = table[["p_below_30.3", "p_above_60.1", "p_below_99", "p_above_0"]]
    assert (chances == [0, 0, 1, 1]).all(axis=None)
    assert "Recent prices lie beyond market.cap=60.1" in caplog.text


@pytest.mark.parametrize(("side", "sign"), [("cap", 1), ("floor", -1)])
def test_a_limit_is_found_and_said_unless_that_is_turned_off(side, sign, caplog):
    caplog.set_level("INFO", "epf_torch")
    frame, model = capped(low=30), Echo(shift=30.0 * sign)
    limit = {"cap": 50.1, "floor": 30}[side]
    assert (sign * epf.forecast(frame, model).filter(regex="^(forecast|q0)")).max(axis=None) == sign * limit
    assert f"pile up at {limit}" in caplog.text
    assert (sign * epf.forecast(frame, model, market={side: False})["forecast"]).max() > sign * limit


def test_a_found_cap_gives_way_to_the_first_price_beyond_it_and_no_sooner():
    frame = capped()
    frame.loc["2021-02-25 18:00", "price"] = 55
    highest = epf.backtest(frame, HIGH, test_days=10, quantiles=False)["forecast"].resample("D").max()
    assert (highest[:"2021-02-25"] == 50.1).all() and (highest["2021-02-26":] > 55).all()


def test_a_real_time_cap_gives_way_within_the_day():
    frame = capped().loc[:"2021-02-25 10:00"]
    assert epf.forecast(frame, HIGH, market={"real_time": True}, quantiles=False)["forecast"].max() == 50.1
    frame.iloc[-1] = 55
    assert epf.forecast(frame, HIGH, market={"real_time": True}, quantiles=False)["forecast"].max() > 55


def test_a_lowered_cap_is_found_and_each_zone_has_its_own():
    lowered = capped(90, high=70)
    lowered.loc["2021-03-01":] = lowered.loc["2021-03-01":].clip(upper=45)
    zones = {"lowered": lowered, "free": capped(90, high=None)}
    table = epf.forecast(zones, HIGH, zones="all", quantiles=False).groupby("zone")["forecast"].max()
    assert table["lowered"] == 45 and table["free"] == zones["free"]["price"].dropna().iloc[-12:].max() + 30


def test_the_explanation_adds_up_to_the_bounded_forecast():
    model = epf.fit(epf.simulate(40, 360), "agfinn_wide", market={"cap": 35}, validation_days=0)
    parts, table = model.explain().contributions, model.forecast(quantiles=False)
    np.testing.assert_allclose(parts.sum(axis=1), table["forecast"])
    assert parts["price limits"].min() < 0
