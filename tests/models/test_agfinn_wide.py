import copy
import re
from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import make_model
from epf_torch.evaluation.scores import scores
from epf_torch.features import analogues
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.nn.membership import GaussianRules
from epf_torch.nn.wide import SequentialRidge, WideNetwork
from epf_torch.workflows.job.direct import backtest

MARKET = simulate(420)


def view_of(market):
    return Grid(market, Resolution.DAY).view


@pytest.fixture(scope="module")
def fitted():
    model = make_model("agfinn_wide")
    model.fit(view_of(MARKET))
    return model


def test_one_factorisation_gives_every_days_own_ridge_regression():
    x, y = torch.randn(2, 30, 4, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    noise = torch.linspace(0.5, 3, 30, dtype=torch.float64)
    ridge = SequentialRidge.solve(x @ x.T, y, noise)
    for day, cutoff in ((10, 10), (29, 29), (25, 12)):
        own = Ridge(1.0, fit_intercept=False).fit(x[:cutoff], y[:cutoff], 1 / noise[:cutoff].numpy())
        ours = ridge.forecasts(torch.tensor([day]), torch.tensor([cutoff]))
        np.testing.assert_allclose(ours, own.predict(x[day : day + 1]))
    np.testing.assert_allclose(
        ridge.weights(20),
        KernelRidge(noise[0].item()).fit(x[:20], y[:20], (noise[0] / noise[:20]).numpy()).dual_coef_,
    )


def test_the_kernel_is_a_shared_map_plus_a_correction_per_rule():
    generator = torch.Generator().manual_seed(0)
    x, z = torch.randn(2, 12, 3, dtype=torch.float64, generator=generator)
    network = WideNetwork(GaussianRules(z[None, :4], torch.ones(1, 4, 3, dtype=torch.float64)), 0.5, 0.0, 1.0)
    firing = network.firing(z).detach()
    per_rule = (firing[:, :, None] * x[:, None]).flatten(1)
    primal = torch.cat([x / 2**0.5, per_rule / 2**0.5, firing * 20**0.5], dim=1)
    np.testing.assert_allclose(network(x, firing, x, firing), primal @ primal.T)


def test_the_fast_walk_equals_refitting_day_by_day_across_an_anchor():
    view = view_of(MARKET).until(368)
    updates = np.array([False, True, True, False, True, True, False])
    fast, slow = make_model("agfinn_wide"), make_model("agfinn_wide")
    for model in (fast, slow):
        model.fit(view.until(360))
    np.testing.assert_allclose(fast.walk(view, updates), Forecaster.walk(slow, view, updates), atol=1e-7)
    assert fast.state()["rules"][0].shape[:2] == (6, 10)


def test_later_data_moves_no_forecast_once_there_are_rules():
    frame = MARKET.frame.copy()
    frame.iloc[-24 * 6 :, 0] *= 3
    frame.iloc[-24 * 5 :, 1:] *= 3
    before, after = (
        backtest(m, make_model("agfinn_wide"), 10).run.table for m in (MARKET, replace(MARKET, frame=frame))
    )
    np.testing.assert_allclose(after["forecast"][: 6 * 24], before["forecast"][: 6 * 24], atol=1e-8)
    assert not np.allclose(after["forecast"][6 * 24 :], before["forecast"][6 * 24 :])
    assert scores(before)["rmae"] < 0.5


def test_a_mistyped_load_stays_within_bounds_and_is_flagged(fitted):
    frame = MARKET.frame.copy()
    frame.iloc[-24:, 1] *= 10
    view = view_of(replace(MARKET, frame=frame))
    assert np.abs(fitted.predict(view)).max() < 5 * MARKET.prices.abs().max()
    assert fitted.explain(view).unusual
    assert not fitted.explain(view_of(MARKET)).unusual


def test_a_rules_effect_is_what_it_adds_to_this_forecast(fitted):
    view = view_of(MARKET)
    explanation = fitted.explain(view)
    rules, parts = explanation.rules, explanation.contributions
    assert rules[["share", "firing"]].sum().tolist() == pytest.approx([1, 1])
    assert rules["effect"].sum() == pytest.approx(parts.filter(like="rules'").sum(axis=1).mean())

    silenced = copy.deepcopy(fitted)
    silenced.state()["fit"]["firing"].zero_()
    added = (fitted.predict(view) - silenced.predict(view)).mean()
    assert abs(added) > 0.05
    assert rules["effect"].sum() == pytest.approx(added, rel=0.3)


def test_without_rules_none_has_an_effect():
    model, view = make_model("agfinn_wide", rules=0), view_of(MARKET).until(60)
    model.fit(view)
    explanation = model.explain(view)
    assert explanation.rules[["rule", "effect"]].to_numpy().tolist() == [["every day", 0]]
    np.testing.assert_allclose(explanation.contributions.sum(axis=1), model.predict(view))


def test_what_a_rule_says_is_true_of_the_day(fitted):
    whole, said = view_of(MARKET), []
    for origin in range(len(whole) - 6, len(whole) + 1):
        view = whole.until(origin)
        text = "; ".join(fitted.explain(view).rules["rule"])
        assert set(re.findall("Monday|Saturday|Sunday", text)) <= {view.target.day_name()}
        for part, word, value in re.findall(
            r"(night|morning) wind forecast (?:very )?(\w+) \(([\d,]+)", text
        ):
            wind = view.known[:, slice(0, 6) if part == "night" else slice(6, 12), 1].mean(axis=1)
            assert float(value.replace(",", "")) == pytest.approx(wind[-1], rel=0.01)
            assert word == ("high" if wind[-1] > np.median(wind) else "low")
            said.append(word)
    assert said
    base = fitted.findings(whole, 0)[-1].frame
    assert base["rule"].str.contains("Sunday").any()
    assert base["share"].sum() == pytest.approx(1)


def test_a_saved_model_makes_only_the_new_days_analogues(fitted, monkeypatch):
    loaded, made, guesses = make_model("agfinn_wide"), [], analogues._guesses
    loaded.load_state(copy.deepcopy(fitted.state()))
    monkeypatch.setattr(analogues, "_guesses", lambda *parts: made.append(len(parts[0])) or guesses(*parts))
    loaded.update(view_of(simulate(421)))
    assert made == [1]


def test_more_wind_shows_in_the_winds_contribution(fitted):
    frame = MARKET.frame.copy()
    frame.iloc[-24:, 2] += 12000
    usual, windy = (
        fitted.explain(view_of(m)).contributions.mean() for m in (MARKET, replace(MARKET, frame=frame))
    )
    assert windy["wind_forecast"] < usual["wind_forecast"] - 1
    assert windy["recent level"] == usual["recent level"]
