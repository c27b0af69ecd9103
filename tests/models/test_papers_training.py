"""The papers' gradient-trained models take the Trainer's arguments, an optimiser and a scheduler."""

from dataclasses import replace
from types import SimpleNamespace

import lightning.pytorch as pl
import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from epf_torch.core.registry import make_model
from epf_torch.core.runtime import runtime_for
from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate

MARKET = replace(simulate(60, step=240, timezone=None), known=())
MARKET.frame.loc[np.arange(len(MARKET.frame)) % 31 < 2, "price"] *= 2
# Each model's settings, and the names of its fits.
MODELS = {
    "agfinn": ({}, {"agfinn"}),
    "agfinn_ca": ({}, {"agfinn_ca"}),
    "mlp": ({}, {"mlp"}),
    "fcm": ({"training": "gradient"}, {"fcm"}),
    "clustered_mlp": ({"end_to_end": True}, {"demand", "price", "fuzzy", "end_to_end"}),
    "conditioned_mlp": ({}, {"demand", "price"}),
}
every_model = pytest.mark.parametrize("name", MODELS)


class Operators(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.seen = set()

    def __torch_dispatch__(self, operator, types, arguments=(), named=None):
        self.seen.add(operator.overloadpacket.__name__)
        return operator(*arguments, **(named or {}))


class Spy(pl.Callback):
    def __init__(self):
        self.types, self.optimizers, self.schedulers, self.slopes = set(), set(), set(), []
        self.operators = Operators()

    def on_train_batch_start(self, trainer, task, batch, index):
        with self.operators:
            task.loss(batch)

    def on_before_optimizer_step(self, trainer, task, optimizer):
        self.types |= {weights.dtype for weights in task.parameters()}
        self.optimizers.add(type(optimizer).__name__)
        self.schedulers |= {type(each.scheduler).__name__ for each in trainer.lr_scheduler_configs}

    def on_train_batch_end(self, trainer, task, *batch):
        self.slopes += [float(p.grad.abs().max()) for p in task.parameters() if p.grad is not None]


def fit(name, settings, **trainer):
    model = make_model(name, **settings).using(runtime_for("cpu", max_epochs=3, **trainer))
    view = Grid(MARKET, model.resolution).view
    model.fit(view)
    return model.predict(view)


@every_model
def test_each_fit_runs_the_users_settings_in_float32_and_logs_both_curves(name):
    (settings, fits), spy, curves = MODELS[name], Spy(), set()
    board = SimpleNamespace(log_metrics=lambda values, step: curves.update(values))
    settings = {**settings, "optimizer": "rmsprop", "scheduler": {"name": "StepLR", "step_size": 1}}
    keys = {"callbacks": [spy], "precision": "bf16-mixed", "gradient_clip_val": 1e-4}
    assert make_model(name, **settings).trains
    assert np.isfinite(fit(name, settings, board=board, **keys)).all()
    assert curves == {f"{each}/{curve}" for each in fits for curve in ("train_loss", "validation_error")}
    assert spy.operators.seen
    assert not spy.operators.seen & {"_local_scalar_dense", "nonzero", "_linalg_check_errors"}  # a GPU waits
    assert spy.types == {torch.float32}
    assert "RMSprop" in spy.optimizers and "StepLR" in spy.schedulers
    assert 0 < max(spy.slopes) <= 1.01e-4


@pytest.mark.parametrize(("name", "settings"), [("clustered_mlp", {"form": "published"}), ("fcm", {})])
def test_a_fit_without_gradients_refuses_what_concerns_them(name, settings):
    with pytest.raises(InputError, match="no gradient steps"):
        fit(name, settings, gradient_clip_val=1.0)


@pytest.mark.parametrize("name", ["clustered_mlp", "conditioned_mlp"])
def test_as_published_the_demand_networks_descend_too(name):
    spy, off = Spy(), {"fuzzy": False} if name == "clustered_mlp" else {}
    fit(name, {"form": "published", "optimizer": "sgd", "scheduler": None} | off, callbacks=[spy])
    assert (spy.optimizers, spy.schedulers) == ({"SGD"}, set())
