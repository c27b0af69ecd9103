from dataclasses import replace

import numpy as np
import pytest

from epf_torch.core.registry import make_model
from epf_torch.errors import InputError
from epf_torch.evaluation.scores import scores
from epf_torch.market.simulate import simulate
from epf_torch.workflows.evaluate import backtest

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
