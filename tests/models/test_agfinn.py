from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.io.catalog import load_market
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.per_slot.slot_rules import rule_effects
from epf_torch.workflows.job.direct import train

MARKET = simulate(420, step=240, timezone=None)
VIEW = Grid(MARKET, Resolution.DAY).view


def fitted(name="agfinn", view=VIEW, **settings):
    model = make_model(name, **settings)
    model.fit(view)
    return model


@cache
def default():
    return fitted()


def kinked():
    """A price that rises when the load is far from usual on either side, which no line can follow."""
    random = np.random.default_rng(0)
    load = random.normal(size=VIEW.known.shape[:2])
    prices = 50 + 20 * np.abs(load[:-1]) + random.normal(size=VIEW.prices.shape)
    return replace(VIEW, prices=prices, known=load[..., None], known_names=("load",))


def held_out_error(name, view, **settings):
    model = fitted(name, view.until(350), **settings)
    return np.abs(model.predict_many(view.until(419), 70) - view.prices[350:]).mean()


@pytest.mark.parametrize("name", ["agfinn", "agfinn_ca", "afls", "anfis", "mlp"])
def test_the_networks_learn_what_a_line_cannot(name):
    settings = {"case": {"prices": [{"days": 1}], "load": True}, "scaling": "standard"}
    assert held_out_error(name, kinked(), **settings) < 0.4 * held_out_error("linear", kinked(), **settings)


def test_one_rule_with_squared_loss_is_least_squares():
    model = fitted(rules=1, epochs=0, scaling="standard", loss="squared", ridge=1e-4)
    assert model.predict_many(VIEW, 20) == pytest.approx(fitted("linear").predict_many(VIEW, 20), abs=1e-2)


def test_training_parts_the_spreads_unless_they_are_symmetric():
    spreads = [fitted(epochs=3, validate=False, symmetric=s).network.premises.spreads for s in (False, True)]
    assert [torch.equal(*pair) for pair in spreads] == [False, True]


def test_daily_rls_updates_equal_one_batch_solve():
    by_rls, by_batch = (fitted(view=VIEW.until(380), loss="squared", epochs=2) for _ in range(2))
    before = by_rls.predict(VIEW)
    for origin in (381, 382, 382, 400, 420):
        by_rls.update(VIEW.until(origin))
    state = by_batch.state()
    by_batch.load_state({**state, "learned": {**state["learned"], "covariance": None}})
    by_batch.update(VIEW)
    torch.testing.assert_close(by_rls.network.consequents, by_batch.network.consequents)
    assert np.abs(by_rls.predict(VIEW) - before).max() > 0.01


PAIRS = {
    "updates": "pair",
    "validate": False,
    "clip": None,
    "optimizer": "sgd",
    "loss": "squared",
    "epochs": 1,
}
SHORT = VIEW.last(40)


def test_one_pass_pair_by_pair_with_resting_premises_ends_at_the_batch_solve():
    settings = {**PAIRS, "rules": 3, "learning_rate": 1e-12, "shrinkage": 2.0}
    by_pair, at_once = fitted(view=SHORT, **settings), fitted(view=SHORT, **{**settings, "updates": "epoch"})
    torch.testing.assert_close(by_pair.network.consequents, at_once.network.consequents, atol=1e-4, rtol=0)
    covariances = (model.state()["learned"]["covariance"] for model in (by_pair, at_once))
    torch.testing.assert_close(*covariances, atol=1e-4, rtol=0)


@pytest.mark.parametrize("trainer", [{}, {"log_every_n_steps": 5}], ids=["alone", "with the Trainer"])
def test_pair_by_pair_is_plain_gradient_descent_in_time_order(trainer):
    model = make_model("mlp", **{**PAIRS, "epochs": 2}).using(Runtime(trainer=trainer))
    model.fit(SHORT)
    network, (x, y, _) = fitted("mlp", SHORT, epochs=0).network, model._days(model._history(SHORT))
    for day in 2 * list(range(x.shape[1])):
        loss = (network(x[:, [day]]) - y[:, [day]]).square().sum() / 2
        for weights, slope in zip(
            network.parameters(), torch.autograd.grad(loss, list(network.parameters())), strict=True
        ):
            weights.data -= model.learning_rate * slope
    torch.testing.assert_close(model.network.state_dict(), network.state_dict(), atol=1e-5, rtol=0)


def test_a_diverging_fit_says_what_to_do():
    with pytest.raises(InputError, match="diverged"):
        fitted("mlp", SHORT, **{**PAIRS, "learning_rate": 1.0, "hidden": [], "epochs": 3})


def test_an_update_leaves_an_earlier_state_alone():
    model = fitted(view=VIEW.until(380), epochs=0)
    covariance = model.state()["learned"]["covariance"]
    before = covariance.clone()
    model.update(VIEW.until(381))
    assert torch.equal(covariance, before)


@pytest.mark.parametrize("name", ["agfinn", "agfinn_ca"])
def test_the_rules_effects_are_what_this_forecast_loses_without_them(name):
    model = fitted(name, epochs=2)
    rules, full = model.explain(VIEW).rules, model.predict(VIEW)
    effects = rule_effects(model, model.network, model.inputs.samples(VIEW, 1))
    strongest = rules["rule"].str.extract(r"rule (\d+)")[0].astype(int) - 1
    assert rules["effect"].tolist() == effects[range(6), strongest].tolist()
    consequents = model.network.consequents.data
    shared = consequents.mean(dim=1, keepdim=True)
    consequents[range(6), strongest.tolist()] = shared[:, 0]
    assert rules["effect"].to_numpy() == pytest.approx(full - model.predict(VIEW), rel=0.1, abs=0.01)
    consequents[:] = shared
    assert rules["all_rules"].to_numpy() == pytest.approx(full - model.predict(VIEW))


def test_a_rolling_window_forgets_the_days_that_left():
    model = fitted(
        view=VIEW.until(380).last(100), rules=1, epochs=0, scaling="standard", loss="squared", ridge=1e-4
    )
    model.update(VIEW.last(100))
    assert model.predict(VIEW) == pytest.approx(fitted("linear", VIEW.last(100)).predict(VIEW), abs=1e-2)


@pytest.mark.parametrize(("first", "window"), [(300, None), (230, 100)], ids=["grown", "old"])
def test_an_update_starts_afresh_when_the_fit_is_outdated(first, window):
    model = fitted(view=VIEW.until(first).last(window), epochs=2)
    model.update(VIEW.last(window))
    np.testing.assert_array_equal(model.predict(VIEW), fitted(view=VIEW.last(window), epochs=2).predict(VIEW))


@pytest.mark.parametrize("name", ["agfinn", "agfinn_ca"])
@pytest.mark.parametrize(("outputs", "networks"), [(3, 2), (24, 1)])
def test_slots_can_share_a_network(name, outputs, networks):
    view = replace(VIEW, prices=VIEW.prices / 100 + np.arange(6) * 50)
    model = fitted(name, view, outputs=outputs, epochs=3)
    assert len(model.network.consequents) == len(model.explain(view).rules) == networks
    assert model.predict(view) == pytest.approx(np.arange(6) * 50, abs=3)
    assert len(model.findings(view, 0)[0].panels) == 7


def test_bridged_prices_are_not_targets():
    observed, prices = VIEW.observed.copy(), VIEW.prices.copy()
    observed[-1], prices[-1] = False, 1e4
    settings = {"rules": 1, "epochs": 0, "scaling": "standard", "loss": "squared", "ridge": 1e-4}
    model = fitted(view=replace(VIEW, observed=observed, prices=prices), **settings)
    assert model.predict(VIEW) == pytest.approx(fitted("linear", VIEW.until(419)).predict(VIEW), abs=0.5)


def test_a_market_without_load_runs_as_case_2_and_says_so_once(caplog):
    view = Grid(MARKET.without("load_forecast"), Resolution.DAY).view
    model = fitted(view=view, epochs=0)
    model.fit(view)
    np.testing.assert_array_equal(model.predict(view), fitted(view=view, case=2, epochs=0).predict(view))
    assert caplog.text.count("no load column") == 1


def with_load_times(factor):
    known = VIEW.known.copy()
    known[-1, :, 0] *= factor
    return replace(VIEW, known=known)


def test_a_higher_load_shows_in_the_loads_contribution():
    usual, high = (default().explain(with_load_times(factor)).contributions for factor in (1, 1.1))
    change = (high - usual).mean()
    assert change.abs().idxmax() == "load_forecast"
    assert change["load_forecast"] > 0
    assert high.sum(axis=1).to_numpy() == pytest.approx(default().predict(with_load_times(1.1)))


def test_a_wrong_load_is_flagged_and_gives_no_wild_forecast():
    assert not default().explain(VIEW).unusual
    assert default().explain(with_load_times(10)).unusual
    assert default().predict(with_load_times(10)).max() < 3 * VIEW.prices.max()


def test_rules_are_in_words_and_real_units():
    rules = default().explain(VIEW).rules
    assert rules["rule"].str.match(r"\d\d:00, rule \d+: .+ (low|medium|high) \(").all()
    assert rules["rule"].str.contains("EUR/MWh").any()
    assert (rules["firing"] >= 1 / 15).all()


def test_membership_curves_peak_at_one_on_real_axes():
    panel = default().findings(VIEW, 0)[0].panels["load_forecast"]
    assert panel.max().to_numpy() == pytest.approx(np.ones(15), abs=0.05)
    assert panel.index[0] < VIEW.known[-8:, -1, 0].mean() < panel.index[-1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rules": 0}, "model.rules"),
        ({"clip": 0.0}, "model.clip"),
        ({"optimizer": "adan"}, "Unknown optimizer"),
        ({"updates": "pair", "rules": 200}, "too many to update"),
        ({"ridge": 0.0}, "model.ridge"),
        ({"shrinkage": -1.0}, "model.shrinkage"),
        ({"placement": "grids"}, "Did you mean 'grid'"),
        ({"outputs": 4}, "must divide"),
        ({"max_days": 5}, "model.max_days"),
        ({"placement": "grid", "case": {"prices": [{"days": d} for d in range(1, 11)]}}, "too many rules"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fitted(**settings)


@pytest.mark.parametrize("hindsight", [False, True])
def test_it_beats_least_squares_on_iso_new_england(shared, hindsight):
    market = replace(load_market("isone"), hindsight=hindsight)
    tables = [train(market, make_model(name)).run.table for name in ("agfinn", "linear")]
    ours, linear = ((table["forecast"] - table["actual"]).abs().mean() for table in tables)
    assert ours < min(linear, 6.65 if hindsight else 7.13)
