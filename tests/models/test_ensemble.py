from dataclasses import replace

import numpy as np
import pytest

from epf_torch.core.forecaster import JointForecaster
from epf_torch.core.registry import make_model
from epf_torch.errors import InputError
from epf_torch.evaluation.scores import scores
from epf_torch.market.grid import Grid
from epf_torch.market.panel import Panel
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.workflows.job.direct import backtest

MEMBERS = ["naive", {"name": "agfinn_wide", "noise": 10}]


def run(model, market=None):
    return backtest(market or simulate(110), model, 40).run.table


def test_fixed_weights_mix_the_members_own_backtests():
    naive, wide = run(make_model("naive"))["forecast"], run(make_model("agfinn_wide", noise=10))["forecast"]
    np.testing.assert_allclose(
        run(make_model("ensemble", members=MEMBERS, weights="equal"))["forecast"], (naive + wide) / 2
    )
    weighted = run(make_model("ensemble", members=MEMBERS, weights=[1, 3]))["forecast"]
    np.testing.assert_allclose(weighted, (naive + 3 * wide) / 4)


def test_learned_weights_move_to_the_better_member_without_seeing_the_future():
    market = simulate(110)
    learned = run(make_model("ensemble", members=MEMBERS, weights="learned"))
    assert (
        scores(learned)["mae"]
        < 0.8 * scores(run(make_model("ensemble", members=MEMBERS, weights="equal")))["mae"]
    )
    frame = market.frame.copy()
    frame.iloc[-24 * 6 :, 0] *= -2
    changed = run(make_model("ensemble", members=MEMBERS, weights="learned"), replace(market, frame=frame))
    np.testing.assert_allclose(changed["forecast"][: -4 * 24], learned["forecast"][: -4 * 24], atol=1e-8)


def test_a_member_may_be_a_model():
    instances = [make_model("naive"), make_model("agfinn_wide", noise=10)]
    by_name, as_models = (run(make_model("ensemble", members=each)) for each in (MEMBERS, instances))
    np.testing.assert_array_equal(as_models["forecast"], by_name["forecast"])


def test_a_rule_counts_at_its_members_weight():
    view = Grid(simulate(370), Resolution.DAY).view
    alone, model = (
        make_model("agfinn_wide", noise=10),
        make_model("ensemble", members=MEMBERS, weights=[3, 1]),
    )
    for each in (alone, model):
        each.fit(view)
    explanation = model.explain(view)
    np.testing.assert_allclose(explanation.rules["effect"], alone.explain(view).rules["effect"] / 4)
    parts = explanation.contributions
    np.testing.assert_allclose(parts.sum(axis=1), model.predict(view))
    np.testing.assert_allclose(
        parts["the other members"], 0.75 * (make_model("naive").predict(view) - parts["recent level"])
    )


def test_beside_a_model_of_several_zones_each_zone_learns_its_own_weights():
    class Peeking(JointForecaster):
        """Right in the first zone, and far off in the second."""

        min_history = 1
        fit = load_state = state = lambda self, *_: {}

        def predict_many(self, view, count):
            return np.stack([views[0].prices, views[1].prices + 500], axis=1)[view.origins(count)]

    views = [Grid(simulate(60, seed=seed), Resolution.DAY).view for seed in (0, 1)]
    panel = Panel(("a", "b"), tuple(views), (0, 1)).until(59)
    model = make_model("ensemble", members=["naive", Peeking()], weights="learned")
    model.fit(panel.until(10))
    forecast = model.walk(panel, np.ones(50, dtype=bool))[-1]
    naive = [make_model("naive").predict(view.until(59)) for view in views]
    assert (
        np.abs(forecast[0] - views[0].prices[59]).mean() < 0.1 * np.abs(naive[0] - views[0].prices[59]).mean()
    )
    assert np.abs(forecast[1] - naive[1]).mean() < 25
    assert len(model.findings(panel, 5)[0].frame) == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"members": []}, "at least one"),
        ({"members": ["naive", "lera"]}, "Did you mean 'lear'"),
        ({"members": [{"rules": 3}]}, "needs a name"),
        ({"members": ["naive"], "weights": [1, 2]}, "one number per member"),
        ({"members": ["naive", "grey"]}, "must forecast the same thing"),
    ],
)
def test_bad_members_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        run(make_model("ensemble", **settings))
