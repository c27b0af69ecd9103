import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from epf_torch.errors import InputError
from epf_torch.io.catalog import load_market
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.lear.lear import Lear
from scripts.benchmarks import reference_lear


@pytest.fixture(scope="module")
def view():
    return Grid(simulate(130, step=240), Resolution.DAY).view


def fitted(view, **settings):
    model = Lear(**settings)
    model.fit(view)
    return model


def penalties(model):
    return torch.cat([fit["penalties"] for fit in model.state()["fits"]])


def test_forecasts_are_those_of_the_scikit_learn_ensemble(view):
    forecast = fitted(view, short_factor=1, tolerance=1e-5).predict(view)
    np.testing.assert_allclose(forecast, reference_lear.forecast(view), atol=0.05)


def test_a_warm_start_reaches_the_cold_fit(view):
    model = fitted(view.until(120), penalty_every=1, tolerance=1e-5)
    model.update(view)
    np.testing.assert_allclose(model.predict(view), fitted(view, tolerance=1e-5).predict(view), atol=0.05)


def test_penalties_are_kept_for_a_week_under_a_rolling_window(view):
    model = fitted(view.until(100).last(90))
    first = penalties(model)
    model.update(view.until(106).last(90))
    assert torch.equal(penalties(model), first)
    model.update(view.until(107).last(90))
    assert torch.equal(penalties(model), penalties(fitted(view.until(107).last(90))))


def test_only_windows_with_fewer_days_than_inputs_get_the_short_factor(view):
    ratios = penalties(fitted(view, short_factor=3)) / penalties(fitted(view, short_factor=1))
    np.testing.assert_allclose(ratios, np.repeat([3, 3, 1, 1], 6))  # 49, 77, 123 and 123 days; 85 inputs


def test_a_restored_model_goes_on_exactly_while_its_windows_part(view):
    model, restored = fitted(view.until(52)), Lear()
    restored.load_state(copy.deepcopy(model.state()))
    updates = np.ones(10, dtype=bool)
    np.testing.assert_array_equal(restored.walk(view.until(62), updates), model.walk(view.until(62), updates))
    assert model.findings(view, 0)[0].frame["days"].tolist() == [49, 55, 55, 55]


def test_a_wild_covariate_cannot_blow_up_the_forecast(view):
    known = view.known.copy()
    known[-1] *= 1e12
    assert np.abs(fitted(view).predict(replace(view, known=known))).max() < 10 * np.abs(view.prices).max()


def test_constant_prices_are_forecast_as_they_are(view):
    flat = replace(view, prices=np.full_like(view.prices, -5.0))
    np.testing.assert_allclose(fitted(flat).predict(flat), -5.0)


@pytest.mark.parametrize(
    "setting",
    [{"windows": []}, {"windows": [7]}, {"penalty_every": 0}, {"short_factor": 0}, {"tolerance": 0}],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=f"model.{next(iter(setting))}"):
        Lear(**setting)


def test_the_long_window_repeats_the_published_forecasts(shared):
    view = Grid(load_market("epf_np"), Resolution.DAY).view
    first = len(view) - 728
    forecasts = fitted(view.until(first), windows=(1456,)).walk(view.until(first + 6), np.ones(7, dtype=bool))
    published = pd.read_csv(shared / "data/published/epf_np.csv")["lear_1456"][: 7 * 24]
    assert np.abs(forecasts.ravel() - published).mean() < 0.1


def test_the_reference_is_timed_on_the_days_asked_for(view, monkeypatch):
    origins, clock = [], iter([10.0, 16.0])
    monkeypatch.setattr(reference_lear, "forecast", lambda cut: origins.append(len(cut)))
    monkeypatch.setattr(reference_lear.time, "process_time", lambda: next(clock))
    assert reference_lear.seconds_per_day(view, 3) == 2.0
    assert origins == [130, 97, 65]
