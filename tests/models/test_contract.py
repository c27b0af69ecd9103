"""What every model of the zoo has to keep, whatever is added to configs/model."""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from omegaconf import OmegaConf
from torch.overrides import TorchFunctionMode

from epf_torch.commands.launch import CONFIGS
from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import make_model, model_class, model_classes
from epf_torch.core.runtime import Runtime
from epf_torch.core.walk import Schedule, Walk, least_periods
from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.workflows.evaluate import backtest, train

CONFIG_FILES = sorted((CONFIGS / "model").glob("*.yaml"))
NAMES = [path.stem for path in CONFIG_FILES]
every_model = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.network] if name == "chronos" else []) for name in NAMES]
)


def build(name, **settings):
    config = OmegaConf.to_container(OmegaConf.load(CONFIGS / "model" / f"{name}.yaml"))
    return make_model(config.pop("name"), **config, **settings).using(Runtime(max_epochs=3))


def monthly(name):
    return model_class(name).resolution is Resolution.MONTHLY_MEAN


def span(name):
    """The days of a short test period."""
    return 92 if monthly(name) else 4


@cache
def market_for(name, step=60):
    """Little more than the least history, with one known and one measured covariate, ending on 2021-03-31.

    The test period holds a clock change.
    """
    model = build(name)
    days = 31 * (model.min_history + 5) if monthly(name) else max(model.min_history, 30) + 14
    start = pd.Timestamp("2021-04-01") - pd.Timedelta(days=days)
    market = simulate(days, step, start=str(start.date()))
    frame = market.frame.drop(columns="solar_forecast").rename(columns={"load_forecast": "load"})
    return replace(market, frame=frame, known=("wind_forecast",), holidays="DE")


def walk(name, market, **settings):
    return backtest(market, build(name, **settings), span(name), refit_every=2)


@cache
def reference(name):
    return walk(name, market_for(name))


def test_every_model_has_one_config_and_every_config_a_model():
    assert list(model_classes()) == NAMES
    for path in CONFIG_FILES:
        assert OmegaConf.to_container(OmegaConf.load(path)) == {"name": path.stem}, (
            "defaults live in the class"
        )


@every_model
def test_same_seed_same_forecast(name):
    torch.manual_seed(123)
    before = torch.get_rng_state()
    again = walk(name, market_for(name))
    pd.testing.assert_frame_equal(again.run.table, reference(name).run.table, check_exact=True)
    assert torch.equal(before, torch.get_rng_state()), "the global generator belongs to the user"


@every_model
def test_changing_the_future_changes_nothing(name):
    market, outcome = market_for(name), reference(name)
    origin = outcome.first + (outcome.last - outcome.first) // 2
    start, end = outcome.grid.view.periods[[origin, origin + 1]]
    gate = (
        start - pd.Timedelta(hours=14)
        if outcome.grid.resolution in (Resolution.DAY, Resolution.DAILY_MEAN)
        else start
    )
    frame, wall = market.frame.copy(), market.frame.index.tz_localize(None)
    noise = np.random.default_rng(0).uniform(2, 5, len(frame))
    for column, unknown_from in (("price", start), ("load", gate), ("wind_forecast", end)):
        frame[column] = np.where(wall >= unknown_from, frame[column] * noise + 100, frame[column])

    changed, original = walk(name, replace(market, frame=frame)).run.table, outcome.run.table
    past = original.index.tz_localize(None) < end
    np.testing.assert_allclose(changed["forecast"][past], original["forecast"][past], rtol=1e-9, atol=1e-9)
    assert not np.allclose(changed["actual"][~past], original["actual"][~past])


@every_model
def test_a_saved_model_forecasts_and_goes_on_the_same(name, tmp_path):
    outcome = reference(name)
    view = outcome.grid.view
    track = Walk(build(name), Schedule(2))
    track.start(view.until(outcome.first))
    Checkpoint(track, outcome.grid.market).save(tmp_path / "model.ckpt")
    loaded = Checkpoint.load(tmp_path / "model.ckpt", track.model.runtime).track

    at_fit = view.until(outcome.first)
    np.testing.assert_array_equal(loaded.model.predict(at_fit), track.model.predict(at_fit))
    loaded.advance(view.until(outcome.last))
    expected = outcome.track.record.forecasts(view.until(outcome.last))
    np.testing.assert_allclose(
        loaded.record.forecasts(view.until(outcome.last)), expected, rtol=1e-6, atol=1e-6
    )


@every_model
def test_fast_paths_equal_going_period_by_period(name):
    view = reference(name).grid.view
    updates = np.array([False, True, False, True])
    origins = range(len(view) - 3, len(view) + 1)
    fast, slow = build(name), build(name)
    for model in (fast, slow):
        model.fit(view.until(origins[0] - 1))
    one_by_one = [slow.predict(view.until(origin)) for origin in origins]
    np.testing.assert_allclose(fast.predict_many(view, 4), one_by_one, rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(
        fast.walk(view, updates), Forecaster.walk(slow, view, updates), rtol=1e-4, atol=1e-3
    )
    np.testing.assert_allclose(fast.predict(view), slow.predict(view), rtol=1e-4, atol=1e-3)


@every_model
@pytest.mark.parametrize("step", [30, 15, 1440])
def test_any_number_of_slots(name, step):
    outcome = train(market_for(name, step), build(name), span(name))
    assert np.isfinite(outcome.run.table["forecast"]).all()
    if outcome.grid.resolution in (Resolution.DAY, Resolution.INTERVAL) and step < 1440:
        assert len(outcome.run.table) == (4 * 24 - 1) * 60 // step


HARD_PRICES = {
    "negative": lambda price: price - 200,
    "constant": lambda price: price * 0 + 42,
    "zero": lambda price: price * 0,
    "spiking": lambda price: price + 15000.0 * (np.arange(len(price)) % 97 == 5),
    "gaps": lambda price: price.mask(
        (np.arange(len(price)) // 24 == 20) | (np.arange(len(price)) % 501 == 300)
    ),
}


@every_model
@pytest.mark.parametrize("kind", HARD_PRICES)
def test_hard_prices_give_finite_forecasts(name, kind):
    market = market_for(name)
    frame = market.frame.assign(price=HARD_PRICES[kind](market.frame["price"]))
    outcome = walk(name, replace(market, frame=frame))
    assert np.isfinite(outcome.run.table["forecast"]).all()
    outcome.findings()


@every_model
def test_prices_alone_on_a_rolling_window_from_the_least_history(name):
    market = market_for(name).without("load", "wind_forecast")
    model = build(name)
    view = Grid(market, model.resolution_on(market)).view
    least = least_periods(model, view) + monthly(name)  # the first month is not whole
    track = Walk(model, Schedule(2, window=model.min_history * (31 if monthly(name) else 1) + 1))
    track.start(view.until(least))
    end = view.until(least + 4 * view.periods_per_day)
    track.advance(end)
    assert np.isfinite(track.record.forecasts(end)[least:]).all()


@every_model
def test_too_short_a_history_is_refused_with_the_least_that_would_do(name):
    market, model = market_for(name), build(name)
    days = market.prices.index.normalize().nunique()
    with pytest.raises(InputError, match=f"needs at least {model.min_history} "):
        train(market, model, test_days=days)


@every_model
def test_an_explanation_adds_up_to_the_forecast(name):
    outcome = reference(name)
    explanation = outcome.explanation()
    if explanation is None:
        pytest.skip("not a fuzzy model")
    forecast = outcome.track.model.predict(outcome.grid.view.until(outcome.last))
    np.testing.assert_allclose(explanation.contributions.sum(axis=1), forecast, rtol=1e-4, atol=1e-3)
    assert {"rule", "share", "effect", "firing"} <= set(explanation.rules)


FACTORIES = {torch.tensor, torch.as_tensor, torch.asarray, torch.zeros, torch.ones, torch.empty, torch.full}
FACTORIES |= {torch.eye, torch.arange, torch.linspace, torch.logspace, torch.tril_indices, torch.triu_indices}
FACTORIES |= {torch.rand, torch.randn, torch.randint, torch.randperm}


class DefaultDeviceWatch(TorchFunctionMode):
    """Notes each place in the package that makes a tensor without naming its device."""

    def __init__(self):
        super().__init__()
        self.places = set()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function in FACTORIES and kwargs.get("device") is None:
            caller = sys._getframe(1)
            if caller.f_globals["__name__"].startswith("epf_torch"):
                self.places.add(f"{Path(caller.f_code.co_filename).name}:{caller.f_lineno}")
        return function(*args, **kwargs)


def test_the_watch_sees_a_tensor_on_the_default_device():
    with DefaultDeviceWatch() as watch:
        exec("torch.zeros(1); torch.ones(1, device='cpu')", {"torch": torch, "__name__": "epf_torch.example"})
    assert len(watch.places) == 1


@every_model
def test_no_tensor_is_made_on_a_default_device(name):
    with DefaultDeviceWatch() as watch:
        outcome = walk(name, market_for(name))
        assert len(outcome.run.table)
        outcome.findings()
        outcome.explanation()
    assert not watch.places
