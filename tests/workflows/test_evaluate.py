from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.core import resume
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.market.simulate import simulate
from epf_torch.workflows.job.direct import backtest, train


@dataclass(kw_only=True, eq=False)
class Spy(Forecaster):
    """Notes how it is called."""

    name = "spy"
    min_history = 5

    def __post_init__(self):
        self.calls = []

    def fit(self, view):
        self.calls.append(("fit", view.target.day, len(view)))

    def update(self, view):
        self.calls.append(("update", view.target.day, len(view)))

    def predict(self, view):
        return np.full(view.slots, float(self.calls[-1][1]))

    def state(self):
        return {}

    def load_state(self, state):
        pass


@pytest.mark.parametrize(
    ("options", "calls"),
    [
        ({"refit_every": 3}, [("fit", 24, 23), ("update", 27, 26), ("update", 30, 29)]),
        ({"refit_every": 3, "window": 10}, [("fit", 24, 10), ("update", 27, 10), ("update", 30, 10)]),
        ({"refit_every": 3, "warm_start": False}, [("fit", 24, 23), ("fit", 27, 26), ("fit", 30, 29)]),
        ({"refit_every": 0}, [("fit", 24, 23)]),
    ],
)
def test_the_schedule(options, calls):
    spy = Spy()
    table = backtest(simulate(30), spy, 7, **options).run.table
    assert spy.calls == calls
    last_fit = [24] * 7 if len(calls) == 1 else [24, 24, 24, 27, 27, 27, 30]
    assert table["forecast"].iloc[::24].tolist() == last_fit


def test_validation_comes_from_a_fit_that_has_not_seen_those_days():
    market, spy = simulate(30), Spy()
    outcome = train(market, spy, 7, validation_days=10)
    assert spy.calls == [("fit", 14, 13), ("fit", 24, 23)]
    assert outcome.validation_mae == pytest.approx(
        (market.prices["2021-01-14":"2021-01-23"] - 14).abs().mean()
    )


def test_the_first_test_day_has_quantiles_and_they_leave_the_forecast_alone():
    def run(quantiles):
        return backtest(simulate(70), make_model("dnn", steps=5, seeds=1), 5, quantiles=quantiles).run.table

    with_quantiles = run(True)
    assert with_quantiles.notna().all().all()
    assert "q0.05" in with_quantiles
    np.testing.assert_allclose(with_quantiles["forecast"], run(False)["forecast"], atol=1e-4)


def test_bridged_prices_are_reported_and_never_scored(caplog):
    market = simulate(30)
    hole = market.frame.index[28 * 24 + 5]
    table = train(replace(market, frame=market.frame.drop(hole)), make_model("naive"), 7).run.table
    assert table.index[table["actual"].isna()].tolist() == [hole]
    assert "1 of 720 intervals have no price" in caplog.text


@pytest.mark.parametrize(
    ("empty_days", "covariates", "first"), [(20, 3, "2021-01-21"), (90, 2, "2021-01-01")]
)
def test_a_covariate_that_starts_late_trims_the_history_or_is_left_out(empty_days, covariates, first, caplog):
    market = simulate(100)
    frame = market.frame.copy()
    frame.iloc[: empty_days * 24, 2] = np.nan
    grid = train(replace(market, frame=frame), make_model("linear"), 5).fitted.grid
    assert (len(grid.view.known_names), grid.view.periods[0]) == (covariates, pd.Timestamp(first))
    assert "wind_forecast" in caplog.text


def test_the_history_starts_after_a_gap_that_is_most_of_it(caplog):
    market = simulate(200)
    holed = replace(market, frame=market.frame.drop(market.frame.loc["2021-01-20":"2021-05-31"].index))
    tables = [train(m, make_model("agfinn_wide"), 5).run.table for m in (holed, market.between("2021-06-01"))]
    pd.testing.assert_frame_equal(*tables)
    assert "starts on 2021-06-01" in caplog.text


@pytest.mark.parametrize("legs_before_kill", [1, 3])
def test_a_killed_backtest_resumes_to_the_same_result(tmp_path, monkeypatch, legs_before_kill):
    monkeypatch.setattr(resume, "_SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(type(make_model("dnn")), "leg_days", 10)
    legs = []

    def run(kill_after=None, seed=0):
        def progress(label, done, total):
            if label == "backtest":
                legs.append(done)
                if len(legs) == kill_after:
                    raise KeyboardInterrupt

        legs.clear()
        model = make_model("dnn", steps=5, seeds=1, daily_steps=1, seed=seed).using(
            Runtime(progress=progress)
        )
        return backtest(simulate(85), model, 30, quantiles=True, resume_in=[tmp_path]).run.table

    whole, all_legs = run(), list(legs)
    with pytest.raises(KeyboardInterrupt):
        run(kill_after=legs_before_kill)
    run(seed=1)
    assert legs == all_legs, "another seed must not take over the progress"
    pd.testing.assert_frame_equal(run(), whole)
    assert legs == all_legs[legs_before_kill:]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test_days": 0}, "test_days=0"),
        ({"test_days": 29}, "needs at least 5 days"),
        ({"window": 3}, "window=3 is too short"),
        ({"refit_every": -1}, "refit_every=-1"),
        ({"refit_every": "daily"}, "refit_every=daily"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        backtest(simulate(30), Spy(), **options)


def test_the_gaps_of_many_covariates_take_a_few_lines(caplog):
    caplog.set_level("INFO", "epf_torch")
    market = simulate(30, 360)
    rows = np.arange(len(market.frame)) // 4
    gappy = {f"x{n}": market.frame["load_forecast"].mask((rows > 5) & (rows <= 5 + n)) for n in range(1, 7)}
    train(replace(market, frame=market.frame.assign(**gappy)), Spy(), 3)
    assert [note.split()[0] for note in caplog.messages] == ["x6", "x5", "x4", "Gaps"]
