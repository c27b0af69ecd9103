"""What every module of ``epf_torch.nn`` keeps."""

import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
import torch
from torch.func import functional_call, jacfwd, jacrev, vmap

from epf_torch import nn

DRAWS = torch.Generator().manual_seed(0)
X = torch.randn(40, 3, generator=DRAWS, dtype=torch.float64)
PRICES = 50 + 3 * torch.randn(80, generator=DRAWS, dtype=torch.float64).cumsum(dim=0)
RECENT = 30 * (0.6 * torch.randn(40, 6, generator=DRAWS, dtype=torch.float64)).exp()


def clustered(relative):
    network = nn.ClusteredMLP(3, 2, demand=True, band=0.6, relative=relative).double()
    network.fit_scaling(X, RECENT, 1.3 * RECENT[:, -1] + 9 * X[:, 0], X[:, 1])
    torch.nn.init.normal_(network.networks.get_parameter("stack.layers.1.weight"), std=0.1)
    situation = network.situation(RECENT)
    band_first = (network.estimates(X, situation)[0] / situation.threshold - 1).abs().argsort()
    return network, (X[band_first], RECENT[band_first], X[band_first, 1])


# Each gives a module, and its arguments with a row per sample.
CASES = {
    "AGFINN": lambda: (nn.AGFINN(3, 3, 2).double().place_rules(X), (X,)),
    "AGFINN, centre average": lambda: (nn.AGFINN(3, 3, linear=False, symmetric=True).double(), (X,)),
    "AGFINN, grid": lambda: (nn.AGFINN(3, 8, placement="grid").double(), (X,)),
    "ClusteredMLP": lambda: clustered(relative=False),
    "ClusteredMLP, relative": lambda: clustered(relative=True),
    "FuzzyCMeans": lambda: (nn.FuzzyCMeans.from_samples(X, 3).fit(X, rounds=5), (X,)),
    "GreyModel": lambda: (nn.GreyModel(3).double().fit(X, PRICES[:40]), (X,)),
    "IntervalGreyModel": lambda: (nn.IntervalGreyModel(X, PRICES[:40], X.mean(dim=0), blend="printed"), (X,)),
    "IntervalAutoregression": lambda: (
        nn.IntervalAutoregression(3, 2).double().fit(PRICES),
        (PRICES.unfold(0, 7, 7),),
    ),
    "IntervalAutoregression, unsnapped": lambda: (
        nn.IntervalAutoregression(3, 2, "unsnapped").double().fit(PRICES),
        (PRICES.unfold(0, 7, 7),),
    ),
}
every_module = pytest.mark.parametrize("name", CASES)


@cache
def case(name):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        module, arguments = CASES[name]()
        for parameter in module.parameters():
            parameter.data += 0.02 * torch.randn_like(parameter)
    return module, tuple(argument[:6].clone() for argument in arguments)


def as_function(name):
    """The module as a function of its arguments and all that it learns, and those."""
    module, arguments = case(name)
    learned = {key: values for key, values in module.named_parameters() if values.requires_grad}

    def function(*tensors):
        weights = dict(zip(learned, tensors[len(arguments) :], strict=True))
        return functional_call(module, weights, tensors[: len(arguments)])

    return function, tuple(part.detach().clone().requires_grad_() for part in (*arguments, *learned.values()))


def test_every_public_module_is_among_the_cases():
    modules = {name for name in nn.__all__ if issubclass(getattr(nn, name), torch.nn.Module)}
    assert modules == {name.split(",")[0] for name in CASES} == set(nn.__all__) - {"ParticleSwarm"}


@every_module
def test_first_and_second_derivatives_match_finite_differences(name):
    function, tensors = as_function(name)
    assert torch.autograd.gradcheck(function, tensors, fast_mode=True, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(function, tensors, fast_mode=True)


@every_module
def test_torch_func_transforms_it(name):
    function, tensors = as_function(name)
    places, expected = tuple(range(len(tensors))), torch.autograd.functional.jacobian(function, tensors)
    assert all(part.any() for part in expected[len(case(name)[1]) :])
    torch.testing.assert_close(jacrev(function, places)(*tensors), expected)
    torch.testing.assert_close(jacfwd(function, places)(*tensors), expected)

    module, arguments = case(name)
    torch.testing.assert_close(vmap(module)(*arguments), module(*arguments))
    ensemble = {key: torch.stack([values, 1.1 * values]) for key, values in module.named_parameters()}
    outputs = vmap(lambda weights: functional_call(module, weights, arguments))(ensemble)
    torch.testing.assert_close(outputs[0], module(*arguments))
    assert not torch.allclose(*outputs)


@pytest.mark.parametrize("name", [name for name in CASES if "," not in name])
def test_it_exports_for_any_number_of_samples(name):
    module, arguments = case(name)
    shapes = [{0: torch.export.Dim.DYNAMIC}] * len(arguments)
    exported = torch.export.export(module, arguments, dynamic_shapes=shapes).module()
    others = [1.1 * argument[2:5] for argument in arguments]
    torch.testing.assert_close(exported(*others), module(*others))


def test_the_package_loads_nothing_until_a_name_is_used():
    code = "import sys, epf_torch.nn; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_examples_of_the_page_run_and_learn():
    page, names = (Path(__file__).parents[2] / "docs" / "modules.md").read_text(encoding="utf-8"), {}
    with torch.random.fork_rng():
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert (names["network"](names["x"]) - names["y"]).abs().mean() < 0.05
    assert names["lower"] < names["point"] < names["upper"]
    assert (names["best"] - 0.3).abs().max() < 1e-3
