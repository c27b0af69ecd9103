"""A checkpoint that is handed from day to day."""

import numpy as np
import pandas as pd
import pytest

import epf_torch as epf
from tests.own_models import Echo

PLAIN = {"quantiles": False}


def last_days(days, count=2, **keys):
    return epf.simulate(days, **keys).iloc[-24 * (count + 1) :].copy()


def test_a_late_covariate_affects_that_day_alone_and_loses_no_price(tmp_path):
    calm, disturbed = (epf.fit(epf.simulate(60), "agfinn_wide") for _ in range(2))
    usual = calm.forecast(last_days(61), **PLAIN)
    without = disturbed.forecast(last_days(61).drop(columns="wind_forecast"), **PLAIN)
    assert without.index.equals(usual.index) and not np.allclose(without["forecast"], usual["forecast"])
    disturbed.save(tmp_path / "model.ckpt")
    after = epf.load(tmp_path / "model.ckpt").forecast(last_days(62, 1), **PLAIN)
    expected = calm.forecast(last_days(62, 1), **PLAIN)
    np.testing.assert_allclose(after["forecast"], expected["forecast"], atol=0.2)


def test_a_revision_is_taken_in_and_named(caplog):
    newer = last_days(41)
    newer.loc["2021-02-09", "price"] *= 1.02
    table = epf.fit(epf.simulate(40), "naive").forecast(newer.loc[:"2021-02-09"], **PLAIN)
    np.testing.assert_allclose(table["yesterday"], newer.loc["2021-02-09", "price"])
    assert "2021-02-09 were revised" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.assign(price=frame["price"] / 1000), "another unit"),
        (lambda frame: frame.assign(price=frame["price"] * 1000), "another unit"),
        (lambda frame: frame.assign(load_forecast=frame["load_forecast"] / 6), "another market"),
    ],
)
def test_another_unit_or_market_is_refused_though_no_day_overlaps(change, message):
    model, newer = epf.fit(epf.simulate(40), "naive"), last_days(41, 1)
    with pytest.raises(epf.InputError, match=message):
        model.forecast(change(newer))
    assert model.forecast(newer, **PLAIN).index[0].day == 11


def test_numpy_settings_are_taken_and_whatever_saves_loads(tmp_path):
    keys = {"noise": np.float64(10), "rules": np.int64(3), "seed": np.int32(2), "window": np.int64(40)}
    model = epf.fit(epf.simulate(50), "agfinn_wide", **keys)
    model.save(tmp_path / "model.ckpt")
    pd.testing.assert_frame_equal(epf.load(tmp_path / "model.ckpt").forecast(), model.forecast())


def test_bad_latest_prices_are_refused_and_leave_the_model_as_it_was():
    model, broken = epf.fit(epf.simulate(60), "linear"), last_days(61)
    broken.loc["2021-03-02", "price"] *= 100
    with pytest.raises(epf.InputError, match="2021-03-02"):
        model.forecast(broken)
    expected = epf.fit(epf.simulate(60), "linear").forecast(last_days(61))
    pd.testing.assert_frame_equal(model.forecast(last_days(61)), expected)


@pytest.mark.parametrize(("change", "expected"), [("-20%", lambda x: 0.8 * x), (200, lambda x: x + 200)])
def test_what_if_changes_the_covariate_and_leaves_the_forecast(change, expected):
    data, model = epf.simulate(40), Echo(covariate="load_forecast")
    table = epf.forecast(data, model, what_if={"load_forecast": change}, **PLAIN)
    np.testing.assert_allclose(table["forecast"], data["load_forecast"].iloc[-24:])
    np.testing.assert_allclose(table["what_if"], expected(table["forecast"]))


def test_what_if_warns_outside_what_the_model_has_seen(caplog):
    model = epf.fit(epf.simulate(50), "agfinn_wide")
    calmer = model.forecast(what_if={"wind_forecast": "-5%"}, **PLAIN)
    assert calmer["what_if"].mean() > calmer["forecast"].mean()
    assert "what_if" not in caplog.text
    model.forecast(what_if={"load_forecast": "+300%"}, **PLAIN)
    assert "outside" in caplog.text
    with pytest.raises(epf.InputError, match="Did you mean 'wind_forecast'"):
        model.forecast(what_if={"wind_forcast": "-5%"})
