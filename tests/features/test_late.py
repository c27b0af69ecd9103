"""Covariates that begin later than the prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

import epf_torch as epf
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.features.days import DayScaler
from epf_torch.features.selection import Selection
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.coupled.late_batches import split_ages_with_late

WIND = "wind_forecast"


def late_wind(days, start, measured=False):
    market = simulate(days, 360, timezone=None)
    frame = market.frame.copy()
    frame.loc[frame.index[: 4 * start], WIND] = np.nan
    return replace(market, frame=frame, known=tuple(set(market.known) - {WIND}) if measured else market.known)


def view_of(market):
    return Grid(market, Resolution.DAY).view


@pytest.mark.parametrize("measured", [False, True])
def test_it_is_used_from_its_second_week_on_and_scaled_by_its_own_days(measured):
    market = late_wind(200, 150, measured)
    view = view_of(market)
    assert view.until(150).starts == {WIND: pd.Timestamp.max}
    assert WIND not in Selection.fit(view.until(163)).names
    assert Selection.fit(view.until(164)).names is None
    deviation = DayScaler.fit(view).deviations[(view.known_names + view.measured_names).index(WIND)]
    assert deviation == pytest.approx(market.frame[WIND].std(), rel=0.1)


def test_one_of_no_known_role_has_to_prove_itself_in_its_first_year():
    market = late_wind(450, 50)
    noise = market.frame[WIND] * 0 + np.random.default_rng(0).normal(size=len(market.frame))
    frame = market.frame.rename(columns={WIND: "telling"}).assign(noise=noise)
    view = view_of(replace(market, frame=frame, known=tuple(frame)[1:]))
    assert Selection.fit(view.until(100)).names == ["load_forecast", "telling", "solar_forecast"]
    assert Selection.fit(view).names is None


def test_long_prices_and_short_wind_together_beat_either_alone(caplog):
    data = late_wind(500, 400).frame

    def error(frame):
        table = epf.backtest(frame, "agfinn_wide", test_days=70, quantiles=False, validation_days=0)
        return (table["forecast"] - table["actual"]).abs().mean()

    both = error(data)
    assert "left out" not in caplog.text
    assert both < 0.95 * error(data.drop(columns=WIND))
    assert both < error(data.dropna(subset=WIND))


@pytest.mark.parametrize("name", ["agfinn_wide", "dnn", "lear"])
def test_a_walk_takes_it_in_when_it_comes_and_not_before(name):
    market, updates = late_wind(78, 55), np.ones(14, dtype=bool)
    forecasts = []
    for each, walk in ((market, None), (market, Forecaster.walk), (market.without(WIND), None)):
        model, view = make_model(name).using(Runtime(max_epochs=3)), view_of(each)
        model.fit(view.until(64))
        forecasts.append((walk or type(model).walk)(model, view, updates))
    fast, slow, without = forecasts
    np.testing.assert_allclose(fast, slow, atol=1e-3)
    np.testing.assert_allclose(fast[:4], without[:4], atol=1e-3)
    assert np.abs(fast[-1] - without[-1]).max() > 0.01


def test_a_model_that_needs_it_on_every_day_says_what_it_does(caplog):
    epf.forecast(late_wind(200, 180).frame.iloc[:-4], "linear", quantiles=False)
    assert f"Too little history of {WIND}" in caplog.text


def test_a_coupled_network_trains_more_on_the_days_that_have_it():
    def draw(covariate_days):
        generator, lives = torch.Generator().manual_seed(0), torch.tensor([1e6], dtype=torch.float64)
        return split_ages_with_late(covariate_days, lives, 1000, 500, 20, generator, 738000)

    ages, held_out = draw([50, 1007])
    assert (ages <= 50).double().mean() == pytest.approx(3 / 8 + 5 / 8 * 0.05, abs=0.02)
    assert not torch.isin(ages, held_out).any()
    assert torch.equal(draw([1007])[0], draw([])[0])
