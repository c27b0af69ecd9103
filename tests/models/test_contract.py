"""What every model of the zoo has to keep, whatever is added to configs/model."""

import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
import torch
from omegaconf import OmegaConf
from torch.overrides import TorchFunctionMode

from epf_torch.commands.launch import CONFIGS
from epf_torch.core.registry import model_classes
from epf_torch.errors import InputError
from epf_torch.testing import CHECKS, Trial
from epf_torch.workflows.job.direct import train

CONFIG_FILES = sorted((CONFIGS / "model").glob("*.yaml"))
MARKS = {
    "chronos": [pytest.mark.network],
    **{
        name: [pytest.mark.skipif(not find_spec("neuralforecast"), reason="an extra")]
        for name in ("neuralforecast", "nbeatsx", "tft")
    },
}
# Settings that make a model quick without taking a part of it away.
SMALL = {}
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


FACTORIES = {torch.tensor, torch.as_tensor, torch.asarray, torch.zeros, torch.ones, torch.empty, torch.full}
FACTORIES |= {torch.eye, torch.arange, torch.linspace, torch.logspace, torch.tril_indices, torch.triu_indices}
FACTORIES |= {torch.rand, torch.randn, torch.randint, torch.randperm}


class DefaultDeviceWatch(TorchFunctionMode):
    """Notes each place in the package that makes a tensor without naming its device."""

    def __init__(self):
        super().__init__()
        self.places = set()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function in FACTORIES and kwargs.get("device") is None:
            caller = sys._getframe(1)
            if caller.f_globals["__name__"].startswith("epf_torch"):
                self.places.add(f"{Path(caller.f_code.co_filename).name}:{caller.f_lineno}")
        return function(*args, **kwargs)


def test_the_watch_sees_a_tensor_on_the_default_device():
    with DefaultDeviceWatch() as watch:
        exec("torch.zeros(1); torch.ones(1, device='cpu')", {"torch": torch, "__name__": "epf_torch.example"})
    assert len(watch.places) == 1


@every_model
def test_no_tensor_is_made_on_a_default_device(name):
    with DefaultDeviceWatch() as watch:
        outcome = trial(name).walk(trial(name).region(), findings=True)
        assert len(outcome.run.table)
    assert not watch.places
