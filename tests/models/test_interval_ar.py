from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.stattools import acf

from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import InputError
from epf_torch.io.catalog import load_market
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution
from epf_torch.models.interval_ar.interval_ar import IntervalAR
from epf_torch.nn.interval_ar import FORMS
from epf_torch.workflows.job.direct import backtest

PRICES = 50 + np.resize([0, 1, 2, 1, 0, -8, -12], 200) + np.random.default_rng(0).normal(0, 1, 200).cumsum()


def view_of(prices=PRICES, **options):
    frame = pd.DataFrame({"price": prices}, index=pd.date_range("2024-01-01", periods=len(prices)))
    return Grid(Market(frame, unit="EUR/MWh"), Resolution.DAILY_MEAN, **options).view


def fitted(view, **settings):
    model = IntervalAR(**settings)
    model.fit(view)
    return model


@pytest.mark.parametrize(
    ("settings", "every"),
    [({"history": 60, "states": 2}, 1), ({"form": "snapped", "order": None}, 9), ({"states": None}, 70)],
)
def test_the_batched_walk_equals_going_day_by_day(settings, every):
    view, updates = view_of(), np.arange(150) % every == every - 1
    fast, slow = fitted(view.until(50), **settings), fitted(view.until(50), **settings)
    np.testing.assert_allclose(fast.walk(view, updates), Forecaster.walk(slow, view, updates), rtol=1e-7)
    pd.testing.assert_frame_equal(fast.explain(view).rules, slow.explain(view).rules)


@pytest.mark.parametrize("form", FORMS)
def test_the_explanation_adds_up(form):
    view = view_of()
    model = fitted(view, form=form)
    explanation = model.explain(view)
    level = np.median(PRICES[-7:]) if form == "fuzzy" else pytest.approx(PRICES[-1], abs=5)
    assert explanation.contributions["recent level"].item() == level
    assert explanation.contributions.sum(axis=1).item() == pytest.approx(model.predict(view)[0])
    assert explanation.rules["effect"].sum() == pytest.approx(explanation.contributions["price state"].item())
    assert (explanation.rules["effect"][explanation.rules["firing"] == 0] == 0).all()
    assert explanation.rules[["share", "firing"]].sum().tolist() == pytest.approx([1, 1])
    assert "low (" in explanation.rules["rule"][0] and "EUR/MWh" in explanation.rules["rule"][0]
    assert not explanation.unusual


def test_a_spike_is_unusual_even_after_it_has_founded_a_state():
    view = view_of(np.append(PRICES, 900))
    assert fitted(view).explain(view).unusual


@pytest.mark.parametrize("steps_from", ["observed", "fitted"])
def test_days_ahead_are_dated_and_lie_in_their_states(steps_from):
    view = view_of()
    model = fitted(view, form="snapped", steps=4, steps_from=steps_from)
    found = {finding.name: finding.frame for finding in model.findings(view, 0)[:3]}
    days = found["days_ahead"]
    assert days.index.equals(pd.date_range(view.target, periods=4))
    assert days["forecast"].tolist() == found["states"].loc[days["state"], "centre"].tolist()
    assert days["forecast"].between(days["state_lower"], days["state_upper"]).all()


@pytest.mark.parametrize("settings", [{}, {"form": "snapped", "order": 3, "steps_from": "fitted"}])
def test_later_leads_are_its_own_several_steps(settings):
    view = view_of(days_ahead=4)
    later = IntervalAR(**settings).later_days()
    later.fit(view.until(197))
    walked = later.walk(view, np.array([False, True, True]))
    for leads, origin, fit in zip(walked, (198, 199, 200), (197, 199, 200), strict=True):
        model = fitted(view.until(fit), steps=4, **settings)
        np.testing.assert_allclose(leads[:, 0], model.ahead(view.until(origin))["forecast"].iloc[1:])
        np.testing.assert_allclose(leads, model.predict_leads(view.until(origin)))


@pytest.mark.parametrize("refit", [False, True])
def test_intervals_are_scored_as_they_were_issued(refit):
    view, model = view_of(), fitted(view_of().until(192), form="snapped", order=3)
    issued = []
    for origin in range(192, 200):
        if refit:
            model.update(view.until(origin))
        issued.append(model.ahead(view.until(origin)).iloc[0])
    issued, scores = pd.DataFrame(issued), model.findings(view, 8)[-1]
    assert ("refitted daily" in scores.title) == refit
    for interval, prefix in (("wide", ""), ("state", "state_")):
        lower, upper = issued[f"{prefix}lower"], issued[f"{prefix}upper"]
        expected = [100 * ((lower <= PRICES[192:]) & (upper >= PRICES[192:])).mean(), (upper - lower).mean()]
        assert scores.frame.loc[interval].tolist() == pytest.approx(expected)
    reopened = model.fresh()
    reopened.load_state(model.state())
    pd.testing.assert_frame_equal(reopened.findings(view, 8)[-1].frame, scores.frame)


def test_a_stationary_series_is_not_differenced_and_its_autocorrelations_are_plotted():
    noise = view_of(np.random.default_rng(0).normal(50, 3, 200))
    for view, differenced in ((noise, 0), (view_of(), 1)):
        curves, figures = fitted(view, form="snapped", order=2, difference="tested").findings(view, 0)[3:]
        assert figures.values["differenced"] == differenced
    (panel,) = curves.panels.values()
    states = fitted(view, form="snapped").state()["weights"]
    nearest = np.abs(PRICES[:, None] - states["centres"].numpy()).argmin(axis=1)
    changes = np.diff((states["lower"] + states["upper"])[0].numpy()[nearest] / 2)
    np.testing.assert_allclose(panel["autocorrelation"], acf(changes, nlags=20)[1:])


def test_a_bridged_last_day_is_no_target():
    view = view_of(np.append(PRICES, 900))
    bridged = replace(view, observed=view.prices < 900)
    past = view.until(len(PRICES))
    assert fitted(bridged).predict(past) == pytest.approx(fitted(past).predict(past))


def test_falling_back_to_six_states_is_said(caplog):
    assert len(fitted(view_of(), states=None).explain(view_of()).rules) == 6
    assert "6 are used" in caplog.text


@pytest.mark.parametrize(
    "setting", [{"form": "soft"}, {"order": 0}, {"history": 10}, {"exponent": 0}, {"difference": "tested"}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=f"model.{next(iter(setting))}"):
        IntervalAR(**setting)


def test_on_nord_pool_the_published_form_loses_to_yesterday_and_the_default_wins(shared):
    def errors(model):
        table = backtest(load_market("epf_np"), model, test_days=364).run.table
        return table[["forecast", "yesterday"]].sub(table["actual"], axis=0).abs().mean().tolist()

    assert errors(IntervalAR(form="snapped", order=5)) == pytest.approx([3.22, 2.91], abs=0.02)
    assert errors(IntervalAR())[0] < 2.91
