import os
import random
from importlib.util import find_spec

import numpy as np
import pytest
import torch

from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.features.days import DayScaler, ScaledDays
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.training.samples import Shape

installed = pytest.mark.skipif(not find_spec("neuralforecast"), reason="an extra")
VIEW = Grid(simulate(45), Resolution.DAY).view


def fitted(**settings):
    model = make_model("neuralforecast", context=2, batch_days=2, **settings).using(Runtime(max_epochs=2))
    model.fit(VIEW)
    return model


@pytest.mark.skipif(bool(find_spec("neuralforecast")), reason="it is installed")
def test_without_the_library_the_extra_is_named():
    with pytest.raises(InputError, match=r"pip install '\.\[neuralforecast\]'"):
        make_model("nbeatsx")


@installed
def test_the_library_gets_its_windows_in_time_order():
    model, days, seen = make_model("tft", context=2), ScaledDays(VIEW, DayScaler.fit(VIEW), len(VIEW)), {}
    x = torch.tensor(np.stack(model.inputs(days)[0], axis=-1), dtype=torch.float32)
    module = model.network(Shape(24, x.shape[-1], 0))
    module.network.register_forward_pre_hook(lambda network, given: seen.update(given[0]))
    module(x, torch.zeros(1, 0))
    prices = days.unscaled(seen["insample_y"][..., 0].numpy())
    np.testing.assert_allclose(prices[0], VIEW.prices[-2:].ravel(), atol=1e-3)
    covariate = days.view.known[-3:, :, 0].ravel()
    assert np.corrcoef(seen["futr_exog"][0, :, 0], covariate)[0, 1] == pytest.approx(1)


@installed
@pytest.mark.parametrize("architecture", ["NHITS", "Informer", "PatchTST", "TimeXer", "TSMixerx"])
def test_a_days_forecast_is_the_same_alone_and_with_later_days(architecture):
    before = random.getstate(), dict(os.environ)
    model = fitted(architecture=architecture)
    np.testing.assert_allclose(model.predict_many(VIEW, 3)[0], model.predict(VIEW.until(len(VIEW) - 2)), 1e-5)
    assert model.uses_covariates == (architecture != "PatchTST")
    assert (random.getstate(), dict(os.environ)) == before


@installed
def test_arguments_shape_the_network():
    state = fitted(architecture="MLP", arguments={"hidden_size": 13}).state()["learner"]["network"]
    assert any(weights.shape == (13, 13) for weights in state.values())


@installed
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"architecture": "NHIST"}, "Did you mean 'NHITS'"),
        ({"architecture": "DeepAR"}, "step by step"),
        ({"arguments": {"max_steps": 5}}, "can't take effect"),
        ({"arguments": {"mlp_unit": 5}}, "Did you mean 'mlp_units'"),
        ({"arguments": {"activation": "Relu"}}, "can't build"),
        ({"base": "naive"}, "leave out base"),
    ],
    ids=str,
)
def test_wrong_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        fitted(**settings)
