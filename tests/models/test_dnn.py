from dataclasses import replace

import numpy as np
import pytest
import torch

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.evaluation.scores import scores
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.nn.slot_network import SlotNetwork
from epf_torch.training.samples import draw_ages
from epf_torch.workflows.job.direct import backtest

BASES = pytest.mark.parametrize("base", [None, "naive", "agfinn_wide"])


def small(base):
    return make_model("dnn", base=base, seeds=2, steps=10, daily_steps=2)


@pytest.mark.parametrize("base", [None, "naive"])
def test_it_learns_the_simulated_market(base):
    table = backtest(simulate(150), make_model("dnn", base=base, seeds=2, steps=150), 14).run.table
    assert scores(table)["rmae"] < 0.55


@BASES
def test_the_fast_walk_equals_day_by_day_through_a_fresh_fit(base):
    view = Grid(simulate(70), Resolution.DAY).view
    updates = np.arange(24) % 5 == 1
    fast, slow = small(base), small(base)
    for model in (fast, slow):
        model.fit(view.until(46))
    first_due = fast.state()["outgrown"]
    np.testing.assert_allclose(fast.walk(view, updates), Forecaster.walk(slow, view, updates), atol=1e-3)
    assert fast.state()["outgrown"] > first_due


def test_a_correcting_network_sees_no_future_and_is_saved_with_its_base(tmp_path):
    market = simulate(55)
    frame = market.frame.copy()
    frame.iloc[-24 * 4 :, 0] += 300
    outcome = backtest(market, small("agfinn_wide"), 6)
    changed = backtest(replace(market, frame=frame), small("agfinn_wide"), 6).run.table["forecast"]
    np.testing.assert_allclose(changed[: 4 * 24], outcome.run.table["forecast"][: 4 * 24], atol=1e-6)
    outcome.checkpoint.save(tmp_path / "model.ckpt")
    loaded = Checkpoint.load(tmp_path, Runtime()).model
    np.testing.assert_allclose(
        loaded.predict(outcome.fitted.grid.view), outcome.fitted.model.predict(outcome.fitted.grid.view)
    )


def test_seeds_do_not_touch_each_other():
    generator = torch.Generator().manual_seed(0)
    network = SlotNetwork(3, 4, (5, 2), 8, 2, generator)
    x, day = torch.randn(3, 6, 4, 5, generator=generator), torch.randn(3, 6, 2, generator=generator)
    network(x, day)[0].sum().backward()
    assert all(parameter.grad[1:].abs().sum() == 0 for parameter in network.parameters())
    assert network.from_slot.weight.grad[0].abs().sum() > 0


def test_days_are_drawn_with_their_half_life():
    ages = draw_ages(torch.tensor([100.0]), 300, 400, 100, torch.Generator().manual_seed(0)).ravel()
    assert (ages.min(), ages.max()) == (1, 300)
    np.testing.assert_allclose(np.bincount((ages - 1) // 100) / len(ages), np.array([4, 2, 1]) / 7, atol=0.01)
