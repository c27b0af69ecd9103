from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.io.read import Reading
from epf_torch.io.source import Source
from epf_torch.market.simulate import simulate
from epf_torch.workflows.job.direct import backtest, forecast
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.run import run


def small_ensemble():
    return make_model(
        "ensemble", members=["agfinn_wide", {"name": "dnn", "steps": 10, "seeds": 2}], weights="learned"
    )


def forecast_from(checkpoint, market, quantiles):
    source = Source(inputs={market.name: Reading(market)})
    return run(Request(command="forecast", source=source, quantiles=quantiles), checkpoint)


def wide(market, **options):
    return forecast(market, make_model("agfinn_wide"), **options)


@pytest.mark.parametrize(
    ("day", "step", "rows"),
    [("2021-03-28", 60, 23), ("2021-10-31", 60, 25), ("2021-03-28", 15, 92), ("2021-10-31", 15, 100)],
)
def test_a_day_with_a_clock_change_has_its_real_rows(day, step, rows):
    start = pd.Timestamp(day) - pd.Timedelta(days=35)
    table = wide(simulate(35, step, start=str(start.date()))).run.table
    assert len(table) == rows
    assert table["forecast"].notna().all()
    assert table["actual"].isna().all()


@pytest.mark.parametrize("only_the_last_days", [False, True])
def test_a_checkpoint_with_newer_data_gives_what_the_backtest_gives(tmp_path, only_the_last_days):
    forecast(simulate(60), small_ensemble(), quantiles=True).checkpoint.save(tmp_path / "model.ckpt")
    newer = simulate(63).between("2021-02-28" if only_the_last_days else None)
    live = forecast_from(Checkpoint.load(tmp_path, Runtime()), newer, True).run.table
    tested = backtest(simulate(64), small_ensemble(), 4, quantiles=True).run.table.iloc[-24:]
    assert "q0.95" in live
    np.testing.assert_array_equal(live.index, tested.index)
    np.testing.assert_allclose(live.drop(columns="actual"), tested.drop(columns="actual"), atol=1e-3)


def test_an_earlier_day_is_forecast_without_what_came_after():
    earlier = wide(simulate(60), day="2021-02-15").run.table
    np.testing.assert_allclose(earlier["forecast"], wide(simulate(45)).run.table["forecast"])
    assert earlier["actual"].notna().all()


def test_a_covariate_that_is_missing_for_the_day_is_named_and_left_out(caplog):
    market = simulate(45)
    frame = market.frame.copy()
    frame.loc["2021-02-15", "wind_forecast"] = np.nan
    expected = wide(market.without("wind_forecast")).run.table["forecast"]
    np.testing.assert_allclose(wide(replace(market, frame=frame)).run.table["forecast"], expected)
    assert "Missing for 2021-02-15: wind_forecast" in caplog.text
    from_checkpoint = forecast_from(wide(simulate(44)).checkpoint, replace(market, frame=frame), False)
    np.testing.assert_allclose(from_checkpoint.run.table["forecast"], expected)


def test_single_missing_hours_of_a_covariate_are_named(caplog):
    market = simulate(45)
    frame = market.frame.copy()
    frame.iloc[-2:, 1] = np.nan
    wide(replace(market, frame=frame))
    assert "load_forecast lacks 22:00, 23:00" in caplog.text
    assert "wind_forecast" not in caplog.text


def test_tomorrow_needs_todays_prices_and_a_day_that_has_begun_is_said_to(caplog):
    today = pd.Timestamp.now("Europe/Berlin").tz_localize(None).normalize()
    start = str((today - pd.Timedelta(days=40)).date())
    fresh = wide(simulate(41, start=start), day="tomorrow").run.table
    assert fresh.index[0].date() == (today + pd.Timedelta(days=1)).date()
    assert "already begun" not in caplog.text
    with pytest.raises(InputError, match="stale"):
        wide(simulate(40, start=start), day="tomorrow")
    wide(simulate(40, start=start))
    assert "already begun" in caplog.text


def test_five_weeks_will_do_and_the_lack_of_quantiles_is_stated(caplog):
    table = forecast(simulate(35), small_ensemble(), quantiles=True).run.table
    assert table["forecast"].notna().all()
    assert "q0.5" not in table
    assert "no quantiles" in caplog.text
    with pytest.raises(InputError, match=r"needs at least 35 days .* has 34"):
        forecast(simulate(34), small_ensemble(), quantiles=True)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: simulate(50, 360), "its step is hourly"),
        (lambda: simulate(50, seed=1), "its prices differ"),
        (lambda: replace(simulate(50), unit="GBP/MWh"), "its unit is EUR/MWh"),
        (lambda: simulate(50, timezone="Europe/London"), "its clock is Europe/Berlin"),
        (lambda: simulate(50, timezone=None), "its clock is Europe/Berlin"),
        (lambda: simulate(40), "already seen"),
    ],
)
def test_a_checkpoint_for_other_inputs_is_refused(other, message):
    with pytest.raises(InputError, match=message):
        forecast_from(wide(simulate(45)).checkpoint, other(), False)
