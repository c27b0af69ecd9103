"""What every model of the zoo has to keep, whatever is added to configs/model."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from importlib.util import find_spec

import pytest
import torch
from omegaconf import OmegaConf

from epf_torch.commands.launch import CONFIGS
from epf_torch.core.registry import model_classes
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.testing import CHECKS, Trial
from epf_torch.training import task
from epf_torch.workflows.job.direct import train
from tests.pretend_gpu import FIRST, SECOND, pretend_gpus

CONFIG_FILES = sorted((CONFIGS / "model").glob("*.yaml"))
MARKS = {
    "chronos": [pytest.mark.network],
    **{
        name: [pytest.mark.skipif(not find_spec("neuralforecast"), reason="an extra")]
        for name in ("neuralforecast", "nbeatsx", "tft")
    },
}
# Settings that make a model quick without taking a part of it away.
SMALL = {"forward_curve": {"short_term": "linear"}}
every_model = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=MARKS.get(name, [])) for name in model_classes()]
)


@cache
def trial(name):
    return Trial({"name": name, **SMALL.get(name, {})})


def test_every_model_has_a_config_that_leaves_the_defaults_to_its_class():
    configs = {path.stem: OmegaConf.to_container(OmegaConf.load(path)) for path in CONFIG_FILES}
    assert {name: configs.get(name) for name in model_classes()} == {n: {"name": n} for n in model_classes()}
    assert {config["name"] for config in configs.values()} == set(model_classes())


@pytest.mark.parametrize("check", CHECKS)
@every_model
def test_the_contract_holds(name, check):
    CHECKS[check](trial(name))


@every_model
def test_too_short_a_history_is_refused_with_the_least_that_would_do(name):
    region, model = trial(name).region(), trial(name).new()
    days = region.market.prices.index.normalize().nunique()
    with pytest.raises(InputError, match=f"needs at least {model.min_history} "):
        train(region, model, test_days=days)


class GpuTrial(Trial):
    def new(self):
        return super().new().using(Runtime(FIRST, max_epochs=self.max_epochs))


@pytest.fixture
def gpus(monkeypatch):
    """Pretend GPUs, on which every fit also runs as a second process would: as a copy, on the second GPU."""

    def fit(module, data, runtime, label, callbacks, *rest, alone=task.fit):
        alone(deepcopy(module), data, replace(runtime, device=SECOND), label, deepcopy(callbacks), *rest)
        alone(module, data, runtime, label, callbacks, *rest)

    monkeypatch.setattr(task, "fit", fit)
    with pretend_gpus() as mode:
        yield mode


@every_model
def test_every_tensor_meets_the_others_on_its_gpu(name, request):
    expected = trial(name).reference.run.table["forecast"]
    mode, moved = request.getfixturevalue("gpus"), GpuTrial(trial(name).spec)
    moved.expect_same(moved.reference.run.table["forecast"], expected, "forecasts otherwise on a GPU.")
    CHECKS["explanation"](moved)
    CHECKS["checkpoint"](moved)
    assert mode.calls or not moved.model.trains


@pytest.mark.parametrize(
    ("spec", "days_ahead"),
    [
        ({"name": "dnn"}, 2),
        ({"name": "agfinn", "updates": "pair"}, 1),
        ({"name": "fcm", "training": "gradient"}, 1),
        ({"name": "clustered_mlp", "form": "published", "optimizer": "marquardt", "end_to_end": True}, 1),
    ],
    ids=str,
)
def test_other_ways_of_training_run_on_a_gpu(gpus, spec, days_ahead):
    moved = GpuTrial(spec)
    assert moved.walk(moved.region(), days_ahead=days_ahead).run.table["forecast"].notna().all()
    assert gpus.calls


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (
            ("epf_torch.core.runtime.Runtime.tensor", lambda _, x, dtype=None: torch.tensor(x, dtype=dtype)),
            "cpu",
        ),
        (("epf_torch.training.task._moved", lambda value, device: value), "index=1"),
    ],
    ids=["samples left on the CPU", "samples left on the first GPU"],
)
def test_the_pretend_gpus_catch_a_planted_fault(gpus, monkeypatch, fault, words):
    monkeypatch.setattr(*fault)
    with pytest.raises(RuntimeError, match=f"same device.*{words}"):
        GpuTrial("dnn").walk(trial("dnn").region())
