"""Fuel prices that set the level of power prices, and those that don't."""

import numpy as np
import pandas as pd
import pytest

import epf_torch as epf

PLAIN = {"model": "agfinn_wide", "quantiles": False}
KNOWN = {"market": {"known": "all"}}


def with_gas(days=200, elasticity=1.0, seed=0):
    """A market of little noise, whose prices are a fixed curve times a power of gas."""
    frame = epf.simulate(days, 360, seed)[["price"]]
    day = pd.factorize(frame.index.date)[0]
    steps, noise = np.random.default_rng(seed).spawn(2)
    frame["gas_price"] = 30 * np.exp(0.08 * steps.normal(size=days + 1).cumsum())[day]
    curve = np.resize([40, 70, 60, 90], len(frame)) * (1 + 0.02 * noise.normal(size=len(frame)))
    frame["price"] = 0 * frame["price"] + curve * (frame["gas_price"] / 30) ** elasticity
    return frame


def mae(frame, **keys):
    return epf.score(epf.backtest(frame, test_days=60, **PLAIN, **keys))["mae"]


@pytest.mark.parametrize(("elasticity", "most"), [(1, 0.5), (0, 1.03)])
def test_fuels_count_as_far_as_they_set_prices(elasticity, most):
    frame = with_gas(elasticity=elasticity)
    assert mae(frame, **KNOWN) < most * mae(frame[["price"]])


def test_what_if_gives_a_fuels_whole_effect_at_every_lead():
    frame = with_gas(200, elasticity=0.5)
    keys = {"model": {"name": "lear"}, "quantiles": False, "days_ahead": 2, "validation_days": 7, **KNOWN}
    table = epf.forecast(frame, what_if={"gas_price": "-20%"}, **keys)
    np.testing.assert_allclose(table["what_if"] / table["forecast"], 0.8**0.5, atol=0.02)


@pytest.mark.parametrize(
    ("keys", "late"), [(KNOWN, 0), ({}, 1), ({"market": {"published": {"gas_price": 2}}}, 2)]
)
def test_a_quote_counts_from_when_it_is_out(keys, late):
    frame, other = with_gas(50), with_gas(50)
    other.loc["2021-02-15":, "gas_price"] *= 2
    one, two = (epf.backtest(f, test_days=8, **PLAIN, **keys)["forecast"] for f in (frame, other))
    assert one.index[one != two][0].day == 15 + late


def test_stale_carbon_counts_as_unchanged_and_is_named(caplog):
    frame = with_gas(60)
    carbon = frame.assign(carbon_price=np.where(frame.index.month == 1, 80.0, np.nan))
    one, two = (epf.forecast(each, **PLAIN, **KNOWN)["forecast"] for each in (frame, carbon))
    np.testing.assert_allclose(one, two)
    assert "no quote of carbon_price" in caplog.text


def test_generation_from_gas_is_no_fuel_price(caplog):
    frame = epf.simulate(40, 360).rename(columns={"load_forecast": "gas"})
    one, two = (
        epf.forecast(frame, **PLAIN, market={"known": "all", "roles": {"gas": role}})
        for role in ("gas", "other")
    )
    np.testing.assert_allclose(one["forecast"], two["forecast"])


def test_a_checkpoint_goes_on_as_a_backtest_does_and_explains_the_fuels(tmp_path):
    epf.fit(with_gas(70), "agfinn_wide", **KNOWN).save(tmp_path / "model.ckpt")
    model = epf.load(tmp_path / "model.ckpt")
    table = model.forecast(with_gas(73).iloc[-20:])
    expected = epf.backtest(with_gas(74), "agfinn_wide", test_days=4, **KNOWN).iloc[-4:]
    np.testing.assert_allclose(table[["forecast", "q0.95"]], expected[["forecast", "q0.95"]], rtol=1e-4)
    parts = model.explain().contributions
    np.testing.assert_allclose(parts.sum(axis=1), table["forecast"])
    assert parts["fuel prices"].abs().min() > 0 and "price limits" not in parts


def test_the_api_names_the_causes_that_a_report_does():
    data = epf.simulate(60, 360)
    data["gas_price"] = 30 + np.arange(len(data)) // 4 / 2
    members = ["agfinn_wide", {"name": "lear", "windows": [40]}]
    keys = {"members": members, "weights": [0.5, 0.5]}
    causes, reported = (epf.explain(data, "ensemble", report=flag, **keys).causes for flag in (False, True))
    assert "fuel prices" in causes
    pd.testing.assert_frame_equal(causes, reported)
