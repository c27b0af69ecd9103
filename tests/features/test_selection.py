from dataclasses import replace

import numpy as np
import pytest

from epf_torch.core.registry import make_model
from epf_torch.features.selection import OTHERS, Selection
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution

VIEW = Grid(simulate(200, 240), Resolution.DAY).view
RANDOM = np.random.default_rng(0)
NOISE = np.concatenate(
    [RANDOM.normal(size=(201, 6, 50)), RANDOM.normal(size=(201 * 6, 50)).cumsum(axis=0).reshape(201, 6, 50)],
    2,
)


def with_known(*blocks, names=()):
    known = np.concatenate(blocks, axis=2)
    return replace(
        VIEW, known=known, known_names=(*(f"x{i}" for i in range(known.shape[2] - len(names))), *names)
    )


NOISY = with_known(NOISE, VIEW.known, names=VIEW.known_names)


def test_a_few_covariates_are_all_kept():
    view = with_known(NOISE[..., :4])
    assert Selection.fit(view).apply(view) is view


def test_noise_is_left_out():
    narrow = Selection.fit(NOISY).apply(NOISY)
    assert narrow.known_names == VIEW.known_names
    np.testing.assert_array_equal(narrow.known, VIEW.known)


def test_many_weak_covariates_are_blended():
    wind = VIEW.known[..., 1]
    farms = with_known(wind[..., None] + 1.5 * wind.std() * NOISE[..., :50])
    narrow = Selection.fit(farms).apply(farms)
    assert narrow.known_names[-1] == OTHERS
    fits = [
        abs(np.corrcoef(series.ravel(), wind.ravel())[0, 1]) for series in np.moveaxis(narrow.known, 2, 0)
    ]
    assert max(fits[:-1]) < 0.7 < 0.9 < fits[-1]


@pytest.mark.parametrize("name", ["agfinn_wide", "lear"])
def test_noise_changes_no_forecast_and_the_choice_is_shown_and_saved(name):
    plain, noisy, loaded = (make_model(name) for _ in range(3))
    plain.fit(VIEW)
    noisy.fit(NOISY)
    loaded.load_state(noisy.state())
    np.testing.assert_allclose(loaded.predict(NOISY), plain.predict(VIEW), atol=1e-3)
    (table,) = (found for found in noisy.findings(NOISY, 0) if found.name == "covariates")
    assert tuple(table.frame["covariate"]) == VIEW.known_names
