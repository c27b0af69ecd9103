from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.io.published import yunnan_market
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.grey.factors import past_factors
from epf_torch.models.grey.grey import Grey
from epf_torch.models.grey.grey_pso import GreyPSO

YUNNAN = Grid(yunnan_market(), Resolution.MONTHLY_MEAN).view
GAS = np.random.default_rng(0).uniform(10, 40, 25)


def view_of(prices, known=(), **factors):
    months = pd.date_range("2020-01-01", periods=len(prices), freq="MS")
    return Grid(
        Market(pd.DataFrame({"price": prices, **factors}, months), known=known), Resolution.MONTHLY_MEAN
    ).view


def forecast(model, view):
    model.fit(view)
    return model.predict(view)[0]


def test_known_factors_are_the_months_own_and_measured_ones_are_lagged():
    view = view_of([1, 2, 3, np.nan], known=("gas",), gas=[10, 20, 30, 40], rain=[5, 6, 7, 8])
    assert past_factors(view, 1).iloc[-1].to_dict() == {"gas": 40, "rain (lag 1)": 7, "price (lag 1)": 3}
    assert past_factors(view_of([1, 2, 3]), 0).iloc[-1].to_dict() == {"price (lag 1)": 3}


def test_a_day_ahead_forecast_is_not_known_a_month_ahead():
    market = simulate(days=100)
    assert market.known and not Grid(market, Resolution.MONTHLY_MEAN).view.known_names


@pytest.mark.parametrize("kind", [Grey, GreyPSO])
def test_a_telling_factor_is_trusted_and_noise_is_not(kind):
    prices = np.append(3 * GAS[:-1] - 60, np.nan)
    model = kind()
    assert forecast(model, view_of(prices, ("gas",), gas=GAS)) == pytest.approx(3 * GAS[-1] - 60, abs=2)
    assert model.state()["trust"] > 0.95
    model = kind(price_lags=0)
    trend = view_of(np.append(np.arange(24.0), np.nan), ("gas",), gas=GAS)
    assert forecast(model, trend) == pytest.approx(23, abs=0.5)


def test_the_batched_walk_equals_going_month_by_month():
    fast, slow, updates = GreyPSO(trials=2), GreyPSO(trials=2), np.array([0, 1, 0, 1, 1], dtype=bool)
    fast.fit(YUNNAN.until(8))
    slow.fit(YUNNAN.until(8))
    expected = [Forecaster.walk(slow, YUNNAN.until(9 + i), updates[i : i + 1])[0] for i in range(5)]
    np.testing.assert_allclose(fast.walk(YUNNAN, updates), expected, rtol=1e-6)


@pytest.mark.parametrize("model", [Grey(trust=1), GreyPSO(generations=30), GreyPSO(solver="exact", trust=1)])
def test_constant_zero_and_negative_prices(model):
    assert forecast(model, view_of([0.0] * 6)) == 0
    assert forecast(model, view_of([-4.0] * 6, flat=[1.0] * 6)) == pytest.approx(-4)
    assert abs(forecast(model, view_of([3, 0, -2, 0, 5, -1.0]))) < 10


def test_a_target_below_every_month_takes_the_lowest_price():
    view = view_of([5, 7, 6, 9, np.nan], ("gas",), gas=[1, 3, 2, 4, -10])
    assert forecast(GreyPSO(trust=1, price_lags=0, generations=5), view) == pytest.approx(5)


def test_a_fit_logs_the_swarms_convergence():
    points = []
    logger = SimpleNamespace(log_metrics=lambda values, step: points.append(values))
    GreyPSO(generations=40).using(Runtime(logger=logger)).fit(YUNNAN)
    curve = pd.DataFrame(points)["grey_pso/objective_lower"].dropna()
    assert len(curve) == 41 and curve.is_monotonic_decreasing and curve.iloc[-1] < curve.iloc[0] / 2


def test_the_interval_shown_is_that_of_the_forecast():
    model = GreyPSO(generations=50)
    expected = forecast(model, YUNNAN)
    interval = model.findings(YUNNAN, 0)[1].frame
    assert interval.loc["as ranked", "forecast"] == pytest.approx(expected)
    assert interval["lower"].iloc[0] <= interval["blend"].iloc[0] <= interval["upper"].iloc[0]


@pytest.mark.parametrize("asked", [False, True])
def test_leave_one_out_is_on_request_and_labelled(asked):
    model = Grey(leave_one_out=asked)
    model.fit(YUNNAN)
    labelled = [f.name for f in model.findings(YUNNAN, 7) if getattr(f, "title", "").startswith("HINDSIGHT")]
    assert labelled == ["hindsight_leave_one_out", "hindsight_scores"] * asked


def test_other_factors_than_those_of_the_fit_are_refused():
    model = Grey()
    model.fit(YUNNAN)
    with pytest.raises(InputError, match="fit it again"):
        model.predict(Grid(replace(yunnan_market(), hindsight=True), Resolution.MONTHLY_MEAN).view)


@pytest.mark.parametrize("setting", [{"trust": 1.5}, {"blend": "mean"}, {"trials": 0}, {"speed_limit": 0}])
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=f"model.{next(iter(setting))}"):
        GreyPSO(**setting)
