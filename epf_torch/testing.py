"""The contract suite, for anyone's model. It runs on small simulated markets, and needs no pytest."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import ModelSpec, build_model
from epf_torch.core.runtime import Runtime
from epf_torch.core.walk import Schedule, Walk, least_periods
from epf_torch.errors import require_choice
from epf_torch.market.market import Market
from epf_torch.market.region import Region
from epf_torch.market.simulate import simulate, simulate_zones
from epf_torch.market.view import Resolution
from epf_torch.workflows.job.direct import backtest, train
from epf_torch.workflows.job.result import Result

__all__ = ["CHECKS", "Trial", "check_forecaster"]

_HARD_PRICES: dict[str, Callable[[pd.Series, np.ndarray], pd.Series]] = {
    "negative": lambda price, row: price - 200,
    "constant": lambda price, row: price * 0 + 42,
    "zero": lambda price, row: price * 0,
    "spiking": lambda price, row: price + 15000.0 * (row % 97 == 5),
    "gappy": lambda price, row: price.mask((row // 24 == 20) | (row % 501 == 300)),
}


def check_forecaster(
    model: ModelSpec, checks: Sequence[str] | None = None, max_epochs: int | None = 3
) -> None:
    """Raise an ``AssertionError`` that says how ``model`` breaks the contract. The model is left as it is.

    Args:
        model: an instance, a class or a name.
        checks: some of the names in ``CHECKS``. By default all.
        max_epochs: a cap on the steps of every Lightning fit, which keeps the checks quick.
    """
    trial = Trial(model, max_epochs)
    for name in CHECKS if checks is None else checks:
        require_choice("check", name, CHECKS)
        CHECKS[name](trial)


@dataclass
class Trial:
    """A model under test, with the data and the backtest that the checks share."""

    spec: ModelSpec
    max_epochs: int | None = 3

    def new(self) -> Forecaster[Any]:
        """An unfitted copy."""
        return build_model(self.spec).using(Runtime(max_epochs=self.max_epochs))

    @cached_property
    def model(self) -> Forecaster[Any]:
        """A copy that is never fitted."""
        return self.new()

    @property
    def monthly(self) -> bool:
        """Whether the model forecasts months."""
        return self.model.resolution is Resolution.MONTHLY_MEAN

    @property
    def test_days(self) -> int:
        """A short test period."""
        return 92 if self.monthly else 4

    def region(self, step: int = 60, seed: int = 0) -> Region:
        """Little more than the least history, with a known and a measured covariate, and a clock change.

        A model of several zones gets two to forecast and a neighbour.
        """
        least = self.model.min_history
        days = 31 * (least + 5) if self.monthly else max(least, 30) + 14
        start = str((pd.Timestamp("2021-04-01") - pd.Timedelta(days=days)).date())
        if not self.model.joint:
            return Region.of(_two_covariates(simulate(days, step, seed, start=start)))
        zones = simulate_zones(["a", "b", "c"], days=days, step=step, seed=seed, start=start)
        return Region({name: _two_covariates(zone) for name, zone in zones.items()}, ("a", "b"), ("c",), True)

    def walk(
        self, region: Region, refit_every: int = 2, days_ahead: int = 1, findings: bool = False
    ) -> Result:
        """A backtest of a new copy."""
        keys = {"refit_every": refit_every, "days_ahead": days_ahead, "findings": findings}
        return backtest(region, self.new(), self.test_days, **keys)

    @cached_property
    def reference(self) -> Result:
        """The backtest on the usual data."""
        return self.walk(self.region(), findings=True)

    def expect(self, condition: object, fault: str) -> None:
        """Fail with the model's name."""
        if not condition:
            raise AssertionError(f"{self.model.name} {fault}")

    def expect_same(self, one: Any, other: Any, fault: str, tolerance: float = 1e-4) -> None:
        """Fail unless two sets of forecasts agree."""
        one, other = np.asarray(one, dtype=float), np.asarray(other, dtype=float)
        self.expect(one.shape == other.shape, f"{fault} Their shapes are {one.shape} and {other.shape}.")
        same = np.isclose(one, other, tolerance, 10 * tolerance, equal_nan=True).all()
        self.expect(
            same, f"{fault} They differ by up to {np.nan_to_num(abs(one - other), nan=np.inf).max():.3g}."
        )


def same_seed(trial: Trial) -> None:
    """The seed decides the forecasts, and torch's global generator is left alone."""
    expected = trial.reference.run.table["forecast"]
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(123)
        before = torch.get_rng_state()
        again = trial.walk(trial.region()).run.table["forecast"]
        untouched = torch.equal(before, torch.get_rng_state())
    trial.expect_same(again, expected, "gives other forecasts for the same seed. Use self.generator().", 0)
    trial.expect(untouched, "draws from torch's global generator. Use self.generator().")


def fit_forgets(trial: Trial) -> None:
    """A second fit gives what a first one gives."""
    view, used, new = trial.reference.fitted.view, trial.new(), trial.new()
    new.fit(view)
    expected = new.predict(view)
    other = _changed(trial.region(seed=1), lambda frame: frame.assign(price=3 * frame["price"] + 50))
    used = backtest(other, used, trial.test_days, refit_every=2).fitted.model
    used.fit(view)
    trial.expect_same(
        used.predict(view), expected, "keeps state between fits: fit must forget all before it."
    )
    trial.expect_same(new.predict(view), expected, "changes as it predicts, or shares state with its copies.")


def fast_paths(trial: Trial) -> None:
    """``predict_many`` and ``walk`` give what going period by period gives."""
    view, updates = trial.reference.fitted.view, np.array([False, True, False, True])
    origins, fast, slow = view.origins(4), trial.new(), trial.new()
    for model in (fast, slow):
        model.fit(view.until(origins[0] - 1))
    fault = "gives other forecasts from {} than one by one, so its fast path may see the future."
    one_by_one = [slow.predict(view.until(origin)) for origin in origins]
    trial.expect_same(fast.predict_many(view, 4), one_by_one, fault.format("predict_many"))
    if fast.levels:
        one_by_one = [slow.predict_quantiles(view.until(origin), 1)[0] for origin in origins]
        trial.expect_same(fast.predict_quantiles(view, 4), one_by_one, fault.format("predict_quantiles"))
    trial.expect_same(fast.walk(view, updates), Forecaster.walk(slow, view, updates), fault.format("walk"))
    trial.expect_same(
        fast.predict(view), slow.predict(view), "ends a walk in another state than update gives."
    )


def no_future(trial: Trial) -> None:
    """Nothing that comes out after an origin moves its forecasts, in any zone and at any lead."""
    daily = trial.reference.fitted.grid.resolution in (Resolution.DAY, Resolution.DAILY_MEAN)
    result = trial.walk(trial.region(), 1, 3 if daily else 1)
    origin = result.fitted.last - max(1, (result.fitted.last - result.fitted.first) // 3)
    start, end = result.fitted.grid.view.periods[[origin, origin + 1]]
    unknown_from = {"price": start, "load": start - pd.Timedelta(hours=14 * daily), "wind_forecast": end}

    def spoil(frame: pd.DataFrame) -> pd.DataFrame:
        noise, wall = np.random.default_rng(0).uniform(2, 5, len(frame)), frame.index.tz_localize(None)
        return frame.assign(
            **{k: frame[k].mask(wall >= t, frame[k] * noise + 100) for k, t in unknown_from.items()}
        )

    changed = trial.walk(_changed(trial.region(), spoil), 1, 3 if daily else 1).run.table
    table = result.run.table
    ahead = pd.to_timedelta(table["lead"].to_numpy() - 1, "D") if daily else pd.Timedelta(0)
    past = table.index.tz_localize(None) - ahead < end
    assert past.any() and not np.allclose(changed["actual"][~past], table["actual"][~past])
    fault = "sees its future: later values change its forecasts."
    trial.expect_same(changed["forecast"][past], table["forecast"][past], fault, 1e-9)


def checkpoint(trial: Trial) -> None:
    """A saved model forecasts the same, and goes on learning in the same way."""
    result, walk = trial.reference, Walk(trial.new(), Schedule(2))
    at_fit, at_end = (
        result.fitted.view.until(origin) for origin in (result.fitted.first, result.fitted.last)
    )
    walk.start(at_fit)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.ckpt")
        Checkpoint([replace(result.fitted, walk=walk)], result.checkpoint.region).save(path)
        loaded = Checkpoint.load(path, walk.model.runtime, trial.model).fitted[0].walk
    fault = "{} after a checkpoint: state() must hold all that it learned."
    trial.expect_same(
        loaded.model.predict(at_fit), walk.model.predict(at_fit), fault.format("forecasts otherwise"), 0
    )
    loaded.advance(at_end)
    expected = result.fitted.walk.forecasts(at_end)
    trial.expect_same(loaded.forecasts(at_end), expected, fault.format("learns otherwise"), 1e-6)


def any_step(trial: Trial) -> None:
    """Half hours, quarter hours and daily prices will do."""
    for step in (30, 15, 1440):
        result = train(trial.region(step), trial.new(), trial.test_days)
        trial.expect(np.isfinite(result.run.table["forecast"]).all(), f"fails at a step of {step} minutes.")


def hard_prices(trial: Trial) -> None:
    """Negative, constant, zero, spiking and gappy prices give finite forecasts and findings."""
    for kind, change in _HARD_PRICES.items():

        def harder(frame: pd.DataFrame, change: Any = change) -> pd.DataFrame:
            return frame.assign(price=change(frame["price"], np.arange(len(frame))))

        try:
            result = trial.walk(_changed(trial.region(), harder), findings=True)
            assert np.isfinite(result.run.table["forecast"]).all()
        except Exception as error:
            raise AssertionError(f"{trial.model.name} fails on {kind} prices: {error}") from error


def least_history(trial: Trial) -> None:
    """Prices alone will do, on a rolling window of ``min_history``."""
    region, model = trial.region(), trial.new()
    bare = {name: market.without(*market.covariates) for name, market in region.markets.items()}
    view = train(replace(region, markets=bare), model, trial.test_days).fitted.view
    least = least_periods(model, view) + trial.monthly  # the first month is not whole
    walk = Walk(trial.new(), Schedule(2, window=model.min_history * (31 if trial.monthly else 1) + 1))
    walk.start(view.until(least))
    end = view.until(least + 4 * view.periods_per_day)
    walk.advance(end)
    finite = np.isfinite(walk.forecasts(end)[least:]).all()
    trial.expect(finite, "gives no finite forecast from its min_history of prices alone.")


def explanation(trial: Trial) -> None:
    """The contributions, if there are any, add up to the forecast."""
    result = trial.reference
    if (found := result.explanation) is not None:
        forecast = result.fitted.model.predict(result.fitted.last_view)
        forecast = forecast[0] if trial.model.joint else forecast
        trial.expect_same(
            found.contributions.sum(axis=1), forecast, "has contributions that miss its forecast."
        )


CHECKS: dict[str, Callable[[Trial], None]] = {
    check.__name__: check
    for check in (
        same_seed,
        fit_forgets,
        fast_paths,
        no_future,
        checkpoint,
        any_step,
        hard_prices,
        least_history,
        explanation,
    )
}


def _two_covariates(market: Market) -> Market:
    frame = market.frame.rename(columns={"load_forecast": "load"})[["price", "load", "wind_forecast"]]
    return replace(market, frame=frame, known=("wind_forecast",), holidays="DE")


def _changed(region: Region, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Region:
    markets = {name: replace(market, frame=change(market.frame)) for name, market in region.markets.items()}
    return replace(region, markets=markets)
