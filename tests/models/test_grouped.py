import numpy as np
import pytest
import torch

from epf_torch.core.runtime import Runtime
from epf_torch.models.clustered.grouped import GroupedRegression, whole_day_width
from epf_torch.models.clustered.recipe import Recipe, annealed, held_out_days
from epf_torch.models.clustered.weekly import WeeklySamples
from epf_torch.nn.grouped import GroupedMLP


def fit(samples, targets, groups, optimisation=annealed(0.1), held_out=None, hidden=4, steps=200, **more):  # noqa: B008
    recipe, draws = Recipe("test", steps, optimisation, batch=256, **more), torch.Generator().manual_seed(0)
    network = GroupedMLP(3, 1, hidden, 1, samples.level is not None, draws)
    held_out = np.zeros(len(groups), dtype=bool) if held_out is None else held_out
    return GroupedRegression.fit(network, recipe, samples, targets, groups, held_out, draws, Runtime())


def test_each_network_learns_its_own_group_and_an_empty_group_learns_from_all():
    x, groups = np.random.default_rng(0).uniform(100, 200, (400, 1, 1)), np.arange(400) % 2 * 2
    targets = np.where(groups[:, None] == 0, x[:, 0], 300 - x[:, 0])
    networks = fit(WeeklySamples(x), targets, groups, steps=400)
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


def test_marquardt_converges_where_adam_does_not():
    x, groups = np.random.default_rng(0).uniform(0, 1, (300, 1, 1)), np.arange(300) % 3
    targets = np.sin(6 * x[:, 0] + groups[:, None])

    def error(optimisation):
        networks = fit(WeeklySamples(x), targets, groups, optimisation, steps=50)
        return np.abs(networks.predict(WeeklySamples(x), groups) - targets).mean()

    assert error(None) < min(0.01, error(annealed(0.1)) / 10)


def test_held_out_samples_are_not_learned_and_stop_marquardt_from_fitting_noise():
    random = np.random.default_rng(0)
    samples, groups = WeeklySamples(random.uniform(0, 1, (90, 1, 1))), np.arange(90) % 3
    noise, held_out = random.normal(size=(90, 1)), np.arange(90) >= 45
    stopped = fit(samples, noise, groups, None, held_out, hidden=10, steps=40)
    free = fit(WeeklySamples(samples.x[:45]), noise[:45], groups[:45], None, hidden=10, steps=40)
    errors = [np.abs(networks.predict(samples, groups) - noise) for networks in (stopped, free)]
    assert errors[0][held_out].mean() < errors[1][held_out].mean()
    assert errors[0][~held_out].mean() > errors[1][~held_out].mean()


def test_whole_days_are_held_out():
    held_out = held_out_days(np.arange(48 * 28, 48 * 98), 48, True, marquardt=True).reshape(70, 48)
    assert (held_out.all(axis=1) == held_out.any(axis=1)).all()
    assert sorted(np.flatnonzero(held_out[:, 0]) % 7) == list(range(7))
