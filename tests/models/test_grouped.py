import numpy as np
import pytest
import torch

from epf_torch.core.runtime import Runtime
from epf_torch.features.weekly import WeeklySamples
from epf_torch.models.clustered.grouped import GroupedRegression, Recipe, whole_day_width


def fit(samples, targets, groups, **more):
    recipe = Recipe("test", groups=3, hidden=4, steps=400, rate=0.1, batch=128, **more)
    return GroupedRegression.fit(
        recipe, samples, targets, groups, torch.Generator().manual_seed(0), Runtime()
    )


def test_each_network_learns_its_own_group_and_an_empty_group_learns_from_all():
    x, groups = np.random.default_rng(0).uniform(100, 200, (400, 1, 1)), np.arange(400) % 2 * 2
    targets = np.where(groups[:, None] == 0, x[:, 0], 300 - x[:, 0])
    networks = fit(WeeklySamples(x), targets, groups)
    assert np.abs(networks.predict(WeeklySamples(x), groups) - targets).mean() < 2
    assert np.abs(networks.outputs(x)[1] - 150).mean() < 5


@pytest.mark.parametrize(("level", "expected"), [(None, 2.0), (np.zeros((400, 1)), 1.0)])
def test_the_published_form_finds_the_mean_and_the_relative_form_the_median(level, expected):
    samples, groups = WeeklySamples(np.zeros((400, 1, 1)), level), np.zeros(400, dtype=int)
    targets = np.tile([1.0, 1, 1, 5], 100)[:, None]
    assert fit(samples, targets, groups).predict(samples, groups)[0, 0] == pytest.approx(expected, abs=0.1)


def test_each_network_can_learn_its_own_quantile():
    samples, groups = WeeklySamples(np.zeros((900, 1, 1)), np.zeros((900, 1))), np.arange(900) % 3
    networks = fit(samples, np.linspace(0, 2, 900)[:, None], groups, quantiles=(0.2, 0.5, 0.7))
    assert networks.predict(samples, groups)[:3, 0] == pytest.approx([0.4, 1.0, 1.4], abs=0.1)


def test_whole_day_widths_are_the_papers():
    assert [whole_day_width(curves, 48) for curves in (2, 3, 4, 5)] == [72, 96, 144, 192]
