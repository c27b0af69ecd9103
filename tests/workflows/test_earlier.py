"""Markets that follow an earlier one for the same delivery."""

import numpy as np
import pandas as pd
import pytest

import epf_torch as epf
from tests.own_models import Echo

KEY = {"market": {"earlier": "day_ahead"}}


def intraday(days=150, step=360, seed=0, noise=2.0, **keys):
    """The price takes back a third of the day-ahead price's distance from its day's mean."""
    frame = epf.simulate(days + 1, step, seed, **keys).dropna()
    first, day = frame["price"].copy(), frame.index.tz_localize(None).normalize()
    frame["day_ahead"] = first
    frame["price"] -= (first - first.groupby(day).transform("mean")) / 3
    frame["price"] += noise * np.random.default_rng(seed).normal(size=len(frame))
    frame.loc[day == day[-1], "price"] = np.nan
    return frame


def mae(table, column="forecast"):
    return (table[column] - table["actual"]).abs().mean()


def test_the_spread_is_learned_and_has_honest_quantiles_and_chances():
    table = epf.backtest(intraday(240), Echo(), test_days=100, **KEY)
    assert mae(table) < 1.25 * 2 * np.sqrt(2 / np.pi) < 0.7 * mae(table, "earlier")
    assert epf.score(table)["earlier_mae"] == pytest.approx(mae(table, "earlier"))
    spread = table["actual"] - table["earlier"]
    np.testing.assert_allclose(table["spread"], table["forecast"] - table["earlier"])
    assert 0.84 < spread.between(table["spread_q0.05"], table["spread_q0.95"]).mean() < 0.96
    assert ((spread > 0) - table["p_above_earlier"]).pow(2).mean() < 0.15
    np.testing.assert_allclose(table["p_above_earlier"] + table["p_below_earlier"], 1, atol=1e-6)


def test_a_day_without_it_is_the_plain_models_with_its_intervals(caplog):
    frame = intraday()
    day = f"{frame.index[-20]:%Y-%m-%d}"
    frame.loc[day, "day_ahead"] = np.nan
    table = epf.backtest(frame, Echo(), test_days=10, **KEY).loc[day]
    plain = epf.backtest(frame.drop(columns="day_ahead"), Echo(), test_days=10).loc[day]
    pd.testing.assert_frame_equal(table[list(plain)], plain)
    assert table["earlier"].isna().all() and f"day_ahead is missing for {day}" in caplog.text


def test_a_poor_earlier_price_leaves_the_word_to_the_model():
    frame = intraday().assign(load_forecast=lambda frame: frame["price"].round(-1).fillna(0))
    frame["day_ahead"] += 20 * np.random.default_rng(1).normal(size=len(frame))
    table = epf.backtest(frame, Echo(covariate="load_forecast"), test_days=30, quantiles=False, **KEY)
    assert mae(table) < 0.25 * mae(table, "earlier")


def test_it_serves_from_its_first_day_on():
    frame = intraday(60)
    frame.iloc[:-4, frame.columns.get_loc("day_ahead")] = np.nan
    table = epf.forecast(frame, Echo(), paths=20, **KEY)
    np.testing.assert_allclose(table["forecast"], table["earlier"])
    assert (table["q0.05"] < table["forecast"]).all() and table["path_0"].notna().all()


@pytest.mark.parametrize(("gate", "used"), [("10:00", False), ("12:00", True)])
def test_it_counts_only_if_it_is_out_by_the_gate(gate, used, caplog):
    market = KEY["market"] | {"gate": gate, "published": {"day_ahead": "10:15"}}
    table = epf.forecast(intraday(30), Echo(), market=market)
    assert table["earlier"].notna().all() == used == ("after the gate" not in caplog.text)


@pytest.mark.parametrize("keys", [{}, {"real_time": True, "gate": "12:00"}])
def test_no_later_price_reaches_a_forecast(keys):
    frame = intraday(60)
    other, gate = frame.copy(), "2021-02-20 12:00" if keys else "2021-02-21"
    other.loc[gate:, "price"] += 7
    other.loc["2021-02-22":, "day_ahead"] -= 9
    market = KEY["market"] | keys
    one, two = (epf.backtest(f, Echo(), test_days=15, days_ahead=2, market=market) for f in (frame, other))
    times = one.index.tz_localize(None).normalize() - pd.to_timedelta(one["lead"], unit="D").to_numpy()
    before, names = times <= "2021-02-20", ["forecast", "q0.05", "p_above_earlier"]
    pd.testing.assert_frame_equal(one.loc[before, names], two.loc[before, names])
    assert one["earlier"].isna().tolist() == (one["lead"] > 1).tolist()


def test_zones_of_two_steps_over_a_clock_change_are_as_alone():
    zones = {"a": intraday(90, 15), "b": intraday(90, 60, 1), "c": epf.simulate(90, 60, 2)}
    table = epf.backtest(zones, Echo(), test_days=7, zones="all", **KEY)
    alone = epf.backtest(zones["b"], Echo(), test_days=7, **KEY)
    assert len(alone) == 7 * 24 - 1 and alone["earlier"].notna().all()
    np.testing.assert_allclose(table.loc[table["zone"] == "b", "forecast"], alone["forecast"])
    assert table.loc[table["zone"] == "c", "earlier"].isna().all()


def test_a_checkpoint_explains_its_forecast_and_answers_what_if(tmp_path):
    epf.fit(intraday(50), "agfinn_wide", **KEY).save(tmp_path / "model.ckpt")
    model, newer = epf.load(tmp_path / "model.ckpt"), intraday(51).iloc[-12:]
    table = model.forecast(newer, what_if={"day_ahead": 10})
    parts = model.explain().contributions
    np.testing.assert_allclose(parts.sum(axis=1), table["forecast"])
    np.testing.assert_allclose(parts["earlier price"], newer["day_ahead"].iloc[-4:])
    np.testing.assert_allclose(table["what_if"] - table["forecast"], 10, atol=3)


def test_what_it_says_of_tomorrow_carries_over_to_the_day_after():
    frame, keys = intraday(200), {"test_days": 80, "days_ahead": 2, "quantiles": False}
    level = 30 * np.random.default_rng(0).normal(size=len(frame) // 4).cumsum().repeat(4)
    frame[["price", "day_ahead"]] += level[:, None]
    informed, plain = (epf.backtest(frame, Echo(), **keys, **key).query("lead == 2") for key in (KEY, {}))
    assert mae(informed) < 0.85 * mae(plain)
