from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.nn.relevance import PartInputs, RelevanceKernel

VIEW = Grid(simulate(460, 240), Resolution.DAY).view


def forecasts(view=VIEW, **settings):
    model = make_model("gp", **settings)
    model.fit(view.until(364))
    return model.walk(view.until(459), np.ones(96, dtype=bool))


def test_the_kernel_is_its_formula():
    random = np.random.default_rng(0)
    slots, day, whole = (random.normal(size=shape) for shape in ((5, 9, 2), (5, 3), (2, 5, 5)))
    kernel = RelevanceKernel(2, 3, reach=4.0).requires_grad_(False)
    kernel.day_scales[1] = np.log(2)
    part = PartInputs(torch.tensor(slots), torch.tensor(day))
    linear, near = (np.hstack([slots.reshape(5, -1), scale * day]) for scale in (1, 2))
    expected = linear @ linear.T + 60 * np.exp(-cdist(near, near) / 4) + 0.3 * whole[0] + 18 * whole[1] + 100
    np.testing.assert_allclose(kernel(part, part, torch.tensor(whole)), expected, rtol=0.01)


def test_learning_the_scales_finds_the_input_in_which_prices_bend():
    wind = VIEW.known[:-1, :, 1]
    view = replace(VIEW, prices=VIEW.prices + 15 * np.abs(wind / wind.std() - 1.5))
    learned, plain = (np.abs(forecasts(view, steps=steps) - view.prices[364:]).mean() for steps in (64, 1))
    assert learned < 0.85 * plain


def test_the_parts_count_and_the_seed_does_not():
    usual = forecasts(steps=4, parts=4)
    np.testing.assert_array_equal(forecasts(steps=4, parts=4, seed=1), usual)
    assert not np.allclose(forecasts(steps=4, parts=1), usual, atol=0.01)


def test_what_would_break_the_factorisation_is_refused():
    with pytest.raises(InputError, match="float32"):
        make_model("gp").using(Runtime(trainer={"precision": "bf16-mixed"})).fit(VIEW)
    with pytest.raises(InputError, match="diverged"):
        make_model("gp", learning_rate=1e3).fit(VIEW)
