import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch

import epf_torch
from epf_torch.core.causes import with_causes
from epf_torch.core.findings import Influence
from epf_torch.core.registry import build_model, make_model
from epf_torch.core.runtime import Runtime, runtime_for
from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.panel import Panel
from epf_torch.market.region import Region
from epf_torch.market.simulate import simulate_zones
from epf_torch.market.view import Resolution
from epf_torch.workflows.job.direct import backtest

FIT, TESTED = 170, 30
QUICK = {"steps": 250, "batch_days": 8}
both = pytest.mark.parametrize("name", ["agfinn_coupled", "dnn_coupled"])


@cache
def views():
    markets = simulate_zones(list("abcd"), days=FIT + TESTED)
    return {name: Grid(market, Resolution.DAY).view for name, market in markets.items()}


def panel(names="abc", **changed):
    own = tuple(changed.get(name, views()[name]) for name in names)
    return Panel(tuple(names), own, tuple(range(len(names))))


@cache
def fitted(name, names="abc"):
    model = make_model(name, **QUICK)
    model.fit(panel(names).until(FIT))
    return model


def errors(model, zones):
    forecasts = model.predict_many(zones.until(len(zones) - 1), TESTED)
    return dict(zip(zones.names, np.abs(forecasts - zones.prices[-TESTED:]).mean(axis=(0, 2)), strict=True))


def brief(name="dnn_coupled", runtime=None, **settings):
    model = make_model(name, **({"steps": 40} | settings)).using(runtime or Runtime())
    model.fit(panel().until(40))
    model.update(panel().until(42))
    return model.predict(panel().until(42))


@both
def test_a_zone_gains_from_its_neighbours(name):
    assert errors(fitted(name), panel())["b"] < 0.8 * errors(fitted("agfinn_coupled", "b"), panel("b"))["b"]


@both
def test_the_zone_beside_informs_more_than_the_one_beyond(name):
    (frame,) = (found.frame for found in fitted(name).findings(panel(), 0) if isinstance(found, Influence))
    np.testing.assert_allclose(frame.sum(axis=1), 1)
    assert frame.loc["a", "b"] > 2 * frame.loc["a", "c"] and frame.loc["a", "a"] == 0


@both
def test_late_prices_a_missing_covariate_or_an_absent_zone_leave_the_others_whole(name):
    model, last = fitted(name), views()["c"]
    prices, observed, given = last.prices.copy(), last.observed.copy(), last.given.copy()
    prices[-1], observed[-1], given[-1] = prices[-2], False, False
    usual = model.predict(panel())
    for harmed in (replace(last, prices=prices, observed=observed), replace(last, given=given)):
        forecast = model.predict(panel(c=harmed))
        assert np.isfinite(forecast).all() and not np.allclose(forecast[2], usual[2])
        assert np.abs(forecast - usual)[0].mean() < 2
    assert errors(model, panel("ab"))["a"] < 1.2 * errors(model, panel())["a"]


@both
def test_a_zone_is_added_without_a_new_fit(name, monkeypatch):
    model = make_model(name, **QUICK)
    model.load_state(fitted(name).state())
    monkeypatch.setattr(model, "fit", None)
    model.update(panel("abcd").until(FIT))
    before, after = errors(fitted(name), panel()), errors(model, panel("abcd"))
    assert list(model.state()["scaler"]["zones"]) == list("abcd")
    assert after["c"] < 0.8 * before["c"], "the new zone informs the one beside it"
    assert after["d"] < 1.5 * before["a"]


def test_the_order_of_the_zones_is_of_no_account():
    model = fitted("dnn_coupled")
    np.testing.assert_allclose(model.predict(panel("cab"))[[1, 2, 0]], model.predict(panel()), atol=1e-3)


def test_a_zone_in_another_currency_is_forecast_as_well():
    zones = panel(b=replace(views()["b"], prices=400 * views()["b"].prices))
    model = make_model("agfinn_coupled", **QUICK)
    model.fit(zones.until(FIT))
    found, usual = errors(model, zones), errors(fitted("agfinn_coupled"), panel())
    assert [found["a"], found["b"] / 400] == pytest.approx([usual["a"], usual["b"]], rel=0.1)


def test_the_rules_effects_are_what_the_forecast_loses_without_them():
    model, zones = fitted("agfinn_coupled"), panel()
    explanation, plain = model.explain(zones), copy.deepcopy(model)
    shares, network = torch.tensor(explanation.rules["share"].to_numpy()).float(), plain._learner.average
    sent = network.sent.view(-1, 1 + model.rules)
    for maps in (network.own, sent, network.of_lacks, network.of_slot, network.of_zone):
        maps[:, 1:] = maps[:, 1:] @ shares[:, None]
    lost, stated = (
        model.predict(zones)[0] - plain.predict(zones)[0],
        explanation.contributions.filter(like="rule"),
    )
    assert np.abs(lost - stated.sum(axis=1)).mean() < 0.35 * np.abs(lost).mean()
    np.testing.assert_allclose(explanation.rules["effect"], stated.mean())
    np.testing.assert_allclose(plain.explain(zones).rules["effect"], 0, atol=1e-4)


def test_a_neighbours_wind_is_put_down_to_that_neighbour():
    model, known = fitted("agfinn_coupled"), views()["b"].known.copy()
    known[-1, :, 1] += 15000
    windy = panel(b=replace(views()["b"], known=known))
    change = (model.explain(windy).contributions - model.explain(panel()).contributions).mean()
    assert change.sum() < -3 and change["from b"] == pytest.approx(change.sum(), rel=0.35)


def test_every_zones_parts_add_up_and_each_rule_has_words_of_its_own():
    for origin in (FIT, FIT + 3):  # a Sunday and a Wednesday
        model, zones = fitted("agfinn_coupled"), panel().until(origin)
        tables = {found.name: found.frame for found in model.findings(zones, 0)[1:]}
        parts = tables["contributions_by_zone"].set_index(["zone", "time"])
        np.testing.assert_allclose(parts.sum(axis=1), model.predict(zones).ravel(), atol=1e-3)
        words = tables["rules_by_zone"].query("zone == 'a'")["rule"].str.partition(": ")[2]
        plain = words.str.replace(r" \(.*?\)", "", regex=True).str.split(", ").map(frozenset)
        assert len(set(plain)) == model.rules and plain.map(len).min() >= 2
        weekend = words[words.str.contains("the weekend")]
        assert len(weekend) and (weekend.str.contains("weekend (not", regex=False) == (origin > FIT)).all()


@pytest.mark.parametrize("model", ["agfinn_coupled", "coupled"])
def test_after_a_backtest_the_tables_by_zone_explain_the_last_forecast(model):
    spec = {"name": "agfinn_coupled", "steps": 10}
    spec = spec if model == "agfinn_coupled" else {"name": "coupled", "members": [spec]}
    region = Region(simulate_zones(list("ab"), days=45, step=360), ("a", "b"), (), True)
    result = backtest(region, build_model(spec), 3, findings=True)
    table = next(each for each in result.findings if getattr(each, "name", "") == "contributions_by_zone")
    last = result.run.table.groupby("zone").tail(4).sort_values("zone", kind="stable")
    assert f"{last.index[0]:%Y-%m-%d}" in table.title
    np.testing.assert_allclose(
        table.frame.set_index(["zone", "time"]).sum(axis=1), last["forecast"], atol=1e-3
    )


def test_the_causes_are_the_zones_own_covariates_and_its_neighbours():
    model, known = fitted("agfinn_coupled"), views()["b"].known.copy()
    known[-1, :, 1] += 15000
    calm, windy = (
        with_causes(model.explain(zones), model, zones).causes
        for zones in (panel(), panel(b=replace(views()["b"], known=known)))
    )
    assert {"load", "wind", "solar", "neighbour b", "neighbour c"} < set(calm.columns)
    np.testing.assert_allclose(calm.sum(axis=1), model.predict(panel())[0], atol=1e-3)
    change = (windy - calm).mean()
    assert change.sum() < -3 and change["neighbour b"] == pytest.approx(change.sum(), rel=0.2)


def test_memberships_are_learned():
    memberships = fitted("agfinn_coupled")._learner.average.memberships
    centres, left, right = memberships.by_rule()
    assert (centres - memberships.start).abs().max() > 0.05 and (left - right).abs().max() > 0.05


@cache
def usual(name):
    return brief(name)


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("agfinn_coupled", {"rules": 1}),
        *(("dnn_coupled", setting) for setting in ({"width": 8}, {"layers": 1}, {"daily_steps": 0})),
        *(("dnn_coupled", setting) for setting in ({"half_life": 3.0}, {"weight_decay": 5.0})),
        *(("dnn_coupled", setting) for setting in ({"optimizer": "SGD"}, {"scheduler": None})),
    ],
)
def test_a_setting_has_an_effect(name, setting):
    assert not np.array_equal(brief(name, **setting), usual(name))


@pytest.mark.parametrize("setting", [{"width": 7}, {"steps": 0}, {"daily_steps": -1}, {"optimizer": "Adm"}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        make_model("dnn_coupled", **setting)


@both
def test_two_processes_learn_what_one_does(name):
    found, alone = brief(name, runtime_for("cpu", devices=2, strategy="ddp")), usual(name)
    untrained = brief(name, learning_rate=1e-9)
    assert 0 < np.abs(found - alone).mean() < 0.2 * np.abs(untrained - alone).mean()


@both
def test_lightning_draws_the_curves_and_takes_the_trainers_keys(name):
    curves = set()

    class Board:
        def log_metrics(self, values, step):
            curves.update(values)

    runtime = replace(runtime_for("cpu", precision="bf16-mixed", log_every_n_steps=1), logger=Board())
    found = brief(name, runtime)
    assert {f"{name}/train_loss", f"{name}/validation_error"} <= curves
    assert 0 < np.abs(found - usual(name)).mean() < 1


def test_an_earlier_auction_is_seen_only_if_it_is_out_by_the_gate():
    home, other = (market.frame for market in simulate_zones(2, days=50).values())
    dear = other.assign(price=other["price"] + 30 * (other.index >= pd.Timestamp("2021-02-19", tz="CET")))

    def forecast(neighbour, gate):
        market, data = {"gate": gate, "published": {"ch": "11:10"}}, {"de": home, "ch": neighbour}
        keys = {"neighbours": ["ch"], "market": market, "day": "2021-02-19", "quantiles": False}
        return epf_torch.forecast(data, "agfinn_coupled", steps=10, **keys)["forecast"]

    assert (forecast(dear, "11:45") - forecast(other, "11:45")).mean() > 3
    pd.testing.assert_series_equal(forecast(dear, "10:00"), forecast(other, "10:00"))


@pytest.mark.parametrize(("few_zones", "members"), [(2, 1), (3, 2), (None, 2)])
def test_members_of_one_zone_take_part_for_few_zones(few_zones, members):
    parts = [{"name": "dnn_coupled", "steps": 40}, "naive"]
    model = make_model("coupled", members=parts, few_zones=few_zones)
    model.fit(panel().until(40))
    model.update(panel().until(42))
    naive = make_model("naive")
    alone = [naive.fit(view) or naive.predict(view) for view in panel().until(42).views]
    expected = np.mean([usual("dnn_coupled"), alone][:members], axis=0)
    np.testing.assert_allclose(model.predict(panel().until(42)), expected, rtol=1e-5)
    assert len(model.findings(panel().until(42), 2)[0].frame) == members


def test_coupled_needs_a_member_of_several_zones():
    with pytest.raises(InputError, match="model=ensemble"):
        make_model("coupled", members=["lear"])


def test_a_zone_that_joins_a_fitted_model_has_quantiles_at_once():
    zones = {name: market.frame for name, market in simulate_zones(list("abc"), days=50).items()}
    old = {name: zones[name].iloc[: 24 * 49] for name in "ab"}
    model = epf_torch.fit(old, "coupled", members=[{"name": "dnn_coupled", "steps": 10}])
    forecast = model.forecast(zones)
    assert set(forecast["zone"]) == set("abc") and forecast["q0.05"].notna().all()
