import re
import runpy
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import lightning.pytorch as pl
import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch.loggers import CSVLogger
from torch import nn

import epf_torch
from epf_torch.core.runtime import runtime_for
from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.training.samples import split_ages

ROOT = Path(__file__).parents[2]
VIEW = Grid(simulate(60), Resolution.DAY).view


class Net(nn.Module):
    def __init__(self, shape, outputs=1):
        super().__init__()
        self.layers = nn.Sequential(nn.Dropout(0.1), nn.Linear(shape.slot_inputs, outputs))

    def forward(self, x, day):
        return self.layers(x).squeeze(-1)


@dataclass(kw_only=True, eq=False)
class Small(epf_torch.NeuralForecaster):
    steps: int = 40

    def network(self, shape):
        return Net(shape)


class Spy(pl.Callback):
    fits = 0

    def on_train_start(self, trainer, task):
        self.fits += 1


def walked(model, **keys):
    model.using(runtime_for("cpu", **keys)).fit(VIEW.until(56))
    return model.walk(VIEW, np.ones(4, dtype=bool))


@pytest.mark.parametrize("optimizer", ["AdamW", "Adam", {"name": "SGD", "momentum": 0.9}], ids=str)
def test_updates_without_a_trainer_equal_those_with_one(optimizer):
    spy = Spy()
    with_trainer = walked(Small(optimizer=optimizer), callbacks=[spy])
    np.testing.assert_allclose(walked(Small(optimizer=optimizer)), with_trainer, rtol=1e-5)
    assert spy.fits == 5


@pytest.mark.parametrize(
    "settings",
    [
        {"seed": 1},
        {"seeds": 2},
        {"steps": 80},
        {"daily_steps": 0},
        {"batch_days": 4},
        {"optimizer": "RMSprop"},
        {"scheduler": None},
        {"learning_rate": 0.02},
        {"weight_decay": 9.0},
        {"half_life": 5.0},
        {"base": "naive"},
    ],
    ids=str,
)
def test_each_setting_has_an_effect(settings):
    assert not np.allclose(walked(Small(**settings)), walked(Small()), rtol=1e-6)


def test_loggers_and_checkpoints_follow_the_fit_and_not_each_day(tmp_path):
    walked(Small(), logger=CSVLogger(tmp_path, version=0), enable_checkpointing=True)
    curves = pd.read_csv(tmp_path / "lightning_logs/version_0/metrics.csv")
    for name in ("small/train_loss", "small/validation_error"):
        steps = curves.dropna(subset=name)["step"]
        assert len(steps) > 2 and steps.is_unique
    assert len(list(tmp_path.rglob("*.ckpt"))) == 1


def test_a_held_out_day_is_never_trained_on_at_a_later_origin():
    lives, generator = torch.tensor([50.0, 500.0]), torch.Generator().manual_seed(0)
    held_out = 1000 - split_ages(lives, 100, 1, 1, generator, 1000)[1]
    trained = 1007 - split_ages(lives, 107, 300, 30, generator, 1007)[0]
    for seed in range(2):
        assert held_out[seed].numel() and not torch.isin(held_out[seed], trained[:, seed]).any()


def test_a_network_of_the_wrong_shape_is_told_the_right_one():
    class Wide(Small):
        def network(self, shape):
            return Net(shape, 2)

    with pytest.raises(InputError, match=re.escape("gave [3, 24, 2] for [days, slots] = [3, 24]")):
        Wide().fit(VIEW)


def with_inputs(curve):
    class Own(Small):
        def inputs(self, days):
            return [curve(days)], days.weekday

    return Own(steps=2)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (lambda days: days.target, "the answers"),
        (lambda days: days.scaled(np.roll(days.view.prices, -1, axis=0)[-len(days) :]), "sees its future"),
        (lambda days: days.price(1) - days.price(1).mean(axis=0), "sees its future"),
        (lambda days: days.price(0), "from 1 to 28"),
        (lambda days: days.price(29), "from 1 to 28"),
    ],
)
def test_inputs_that_read_the_answers_or_reach_too_far_are_refused(curve, words):
    with pytest.raises(InputError, match=words):
        with_inputs(curve).fit(VIEW)


def test_inputs_from_the_past_are_the_networks_own():
    near, far = (with_inputs(lambda days, lag=lag: days.price(lag) + days.analogues[0]) for lag in (1, 28))
    assert not np.allclose(walked(near), walked(far))


def test_a_daily_update_imports_neither_lightning_nor_the_compiler(tmp_path):
    model = epf_torch.fit(epf_torch.simulate(50).iloc[:-72], "dnn", steps=5, validation_days=0)
    model.save(tmp_path / "model.ckpt")
    program = (
        "import sys, epf_torch as epf; model = epf.load(sys.argv[1]); "
        "model.forecast(epf.simulate(50), quantiles=False); "
        "print(model, [name for name in ('lightning', 'torch._dynamo') if name in sys.modules])"
    )
    run = subprocess.run([sys.executable, "-c", program, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert run.stdout.endswith("> []\n") and repr(model) not in run.stdout, run.stdout + run.stderr


def test_the_example_goes_from_a_module_to_a_significance_test(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["own_network.py"])
    compared = runpy.run_path(str(ROOT / "examples/own_network.py"))["compared"]
    assert compared.ranking.loc["mine", "rmae"] < 0.6
    p_value = float(capsys.readouterr().out.rpartition("p = ")[2])
    assert (p_value < 0.5) == (compared.ranking.loc["mine", "mae"] < compared.ranking.loc["lear", "mae"])
