from dataclasses import replace

import numpy as np
import pytest

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.later.issues import expected_values
from epf_torch.models.later.later_days import LaterDays
from epf_torch.workflows.job.direct import forecast


def view_of(days, step=360, days_ahead=4, **options):
    view = Grid(simulate(days, step, **options), Resolution.DAY, days_ahead=days_ahead).view
    return replace(view, first_day=np.full((days + 1, view.slots), np.nan))


def quick():
    return LaterDays().using(Runtime(max_epochs=3))


def errors(model, view, first):
    """[leads] the mean absolute errors from origin ``first`` on."""
    origins = np.arange(first, len(view) - 4)
    forecasts = model.predict_many(view.until(origins[-1]), len(origins))
    return np.abs(forecasts - view.prices[origins[:, None] + np.arange(1, 4)]).mean(axis=(0, 2))


@pytest.mark.parametrize("name", ["agfinn_wide", "dnn", "ensemble"])
def test_the_default_models_take_it(name):
    model = make_model(name, seed=3).later_days()
    assert (type(model), model.seed) == (LaterDays, 3)


def test_the_fast_walk_equals_going_day_by_day_across_a_new_fit_and_a_save():
    view, updates = view_of(46, issued=4), np.arange(16) % 3 == 1
    fast, slow, loaded = quick(), quick(), quick()
    for model in (fast, slow):
        model.fit(view.until(30))
    loaded.load_state(fast.state())
    np.testing.assert_allclose(loaded.walk(view, updates), Forecaster.walk(slow, view, updates), atol=1e-3)
    assert loaded.state()["dates"][2] > fast.state()["dates"][2]


def test_changing_the_future_changes_nothing():
    view, forecasts = view_of(70, issued=4), []
    changed = {name: getattr(view, name).copy() for name in ("prices", "known", "later", "first_day")}
    for name, values in changed.items():
        values[64 + (name != "prices") :] = 500
    for each in (view, replace(view, **changed)):
        model = quick()
        model.fit(each.until(60))
        forecasts.append(model.walk(each, np.ones(10, dtype=bool)))
    np.testing.assert_allclose(forecasts[0][:4], forecasts[1][:4], atol=1e-4)
    assert not np.allclose(forecasts[0][4], forecasts[1][4])


@pytest.mark.parametrize(("step", "days_ahead"), [(1440, 14), (15, 2)])
def test_the_least_history_of_prices_alone_will_do(step, days_ahead):
    view = view_of(28, step, days_ahead)
    view = replace(view, known=view.known[..., :0], known_names=())
    model = quick()
    model.fit(view)
    forecast = model.predict(view)
    assert forecast.shape == (days_ahead - 1, 1440 // step)
    assert np.abs(forecast - view.prices.mean()).mean() < 2 * view.prices.std()


def test_it_beats_the_weekday_median_and_dated_covariates_help_as_far_as_they_go():
    plain, dated, model = view_of(400), view_of(400, issued=3), LaterDays(steps=100)
    model.fit(plain.until(300))  # so there is no archive of versions to learn from
    origins = np.arange(300, 396)[:, None] + np.arange(1, 4)
    median = np.median([plain.prices[origins - lag] for lag in (7, 14, 21, 28)], axis=0)
    without = errors(model, plain, 300)
    assert without.mean() < np.abs(median - plain.prices[origins]).mean()
    gain = errors(model, dated, 300) / without
    assert (gain[:2] < 0.85).all()
    assert gain[2] == pytest.approx(1)

    # Wind alone goes on to the third day.
    later = dated.later.copy()
    later[:, 1, :, [0, 2]] = np.nan
    assert errors(model, replace(dated, later=later), 300)[1] < 0.9 * without[1]


def test_each_lead_is_trusted_by_its_record():
    view = view_of(400, issued=4)
    column, later = view.known_names.index("wind_forecast"), view.later.copy()
    wind = view.known[np.minimum(np.arange(401)[:, None] + np.arange(1, 4), 400), :, column]
    later[..., column] = np.stack([wind[:, 0], 1.5 * wind[:, 1], np.roll(wind[:, 2], 50, axis=0)], axis=1)
    expected = expected_values(replace(view, later=later), "wind_forecast", 100)
    raw, made = (
        np.abs(each - wind[-100:])[:-3].mean(axis=(0, 2)) for each in (later[-100:, ..., column], expected)
    )
    usual = np.abs(wind - wind.mean()).mean()
    assert made[0] < 0.05 * usual, "an exact lead is believed"
    assert made[1] < 0.4 * raw[1], "one that overstates is scaled back"
    assert made[2] < 1.1 * usual < 0.9 * raw[2], "one without skill gives way to the usual curve"


def test_values_that_run_on_with_no_archive_are_learned_from_and_never_reach_an_earlier_origin():
    market = simulate(200, 360)
    frame = market.frame.copy()
    frame.loc[frame.index[-6 * 4 :], "price"] = np.nan
    view = Grid(replace(market, frame=frame), Resolution.DAY, days_ahead=4).view
    view = replace(view, first_day=np.full((len(view) + 1, 4), np.nan))
    model, plain = LaterDays(steps=40), LaterDays(steps=40)
    model.fit(view.until(len(view) - 1))
    plain.fit(replace(view, later=view.later[..., :0], dated_names=()).until(len(view) - 1))
    np.testing.assert_array_equal(model.predict_many(view, 2)[0], plain.predict_many(view, 2)[0])
    assert model.state()["outlook"] is None
    model.update(view)
    assert model.state()["outlook"]["inputs"]["names"] == list(view.known_names)
    calm = view.later.copy()
    calm[-1, 1, :, view.dated_names.index("wind_forecast")] *= 0.3
    moved = (model.predict(replace(view, later=calm)) - model.predict(view)).mean(axis=1)
    assert moved[0] == pytest.approx(0, abs=1e-4) and moved[1] > 1


def test_the_fast_walk_takes_in_late_issues_as_going_day_by_day_does():
    view = view_of(90, issued=4)
    given, later = view.given.copy(), view.later.copy()
    given[:66], later[:65] = False, np.nan
    view = replace(view, given=given, later=later, starts=dict.fromkeys(view.known_names, view.periods[66]))
    fast, slow, updates = quick(), quick(), np.arange(14) % 4 == 0
    for model in (fast, slow):
        model.fit(view.until(76))
    assert fast.state()["outlook"] is None
    np.testing.assert_allclose(fast.walk(view, updates), Forecaster.walk(slow, view, updates), atol=1e-3)
    assert fast.state()["outlook"] is not None


def test_it_follows_the_first_days_forecast_and_knows_holidays():
    view = view_of(300)
    holiday = np.arange(310) % 11 == 0
    view = replace(
        view,
        prices=view.prices - 25 * holiday[:300, None],
        holiday=holiday[:301],
        later_holiday=holiday[np.arange(301)[:, None] + np.arange(1, 4)],
    )
    model = LaterDays(steps=200)
    model.fit(view)
    usual = model.predict(view)
    dear, free = view.first_day.copy(), view.later_holiday.copy()
    dear[-1], free[-1, 1] = view.prices[-7:].max(), True
    assert model.predict(replace(view, first_day=dear))[0].mean() > usual[0].mean() + 0.2
    assert model.predict(replace(view, later_holiday=free))[1].mean() < usual[1].mean() - 8


def test_in_real_time_todays_prices_so_far_move_the_rest_of_today_and_tomorrow():
    market = replace(simulate(150, 120, timezone=None), real_time=True)
    frame = market.frame.loc[:"2021-05-29 10:00"].combine_first(market.frame.drop(columns="price"))
    dear = frame.copy()
    dear.loc["2021-05-29", "price"] += 30
    model = make_model("agfinn_wide").using(Runtime(max_epochs=30))
    usual, raised = (
        forecast(replace(market, frame=each[list(market.frame)]), model.fresh()).run.table
        for each in (frame, dear)
    )
    moved = raised["forecast"] - usual["forecast"]
    assert moved.index[0].hour == 12
    assert moved.iloc[0] > 5
    assert moved["2021-05-30 12:00":].mean() > 1
