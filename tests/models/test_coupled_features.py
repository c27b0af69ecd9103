from dataclasses import replace

import numpy as np
import pytest

from epf_torch.market.grid import Grid
from epf_torch.market.panel import Panel
from epf_torch.market.simulate import simulate_zones
from epf_torch.market.view import Resolution
from epf_torch.models.coupled.features.days import ZoneDays
from epf_torch.models.coupled.features.regression import regions
from epf_torch.models.coupled.features.scaler import ZoneScale, ZoneScaler


@pytest.fixture(scope="module")
def views():
    return [Grid(market, Resolution.DAY).view for market in simulate_zones(4, days=120).values()]


def days_of(views):
    panel = Panel(tuple("abcd"), tuple(replace(view, memo={}) for view in views), (0, 1, 2, 3))
    return ZoneDays.of(panel, ZoneScaler.fit(panel, list("abcd")))


def test_zones_side_by_side_are_most_alike(views):
    likeness = days_of(views).history.likeness
    assert likeness[0, 1] > likeness[0, 3] + 0.1 and likeness[3, 2] > likeness[3, 0] + 0.1


def test_the_regression_finds_whose_wind_sets_a_price(views):
    wind = views[3].known[:-1, :, views[3].known_names.index("wind_forecast")]
    days = days_of([replace(views[0], prices=100 - wind / 500), *views[1:]])
    effects = np.stack(list(days.regressions[0].effects(np.arange(110, 120))))[:, 0]
    sizes = np.abs(effects).mean(axis=(0, 1))
    assert sizes[3] > 3 * sizes[:3].max()


def test_a_day_is_the_same_alone_and_in_a_sweep(views):
    alone, sweep = days_of(views), days_of(views)
    alone.prepare(np.array([100]))
    sweep.prepare(np.arange(90, 121))
    np.testing.assert_allclose(alone.x[100], sweep.x[100], atol=1e-4)


def test_the_first_twin_is_the_zone_with_the_same_prices(views):
    twins = days_of([replace(views[0], prices=views[2].prices), *views[1:]]).twins
    assert twins.zones[-1, 0, 0] == 2 and twins.zones[-1, 2, 0] == 0
    level = np.exp(2 * (twins.habits[-1, 0, :, 0] - 1))
    assert level[1] == pytest.approx(1, abs=0.03) and np.delete(level, 1).max() < 0.15


def test_a_missing_day_of_wind_follows_the_other_zones(views):
    whole = days_of([views[0], views[0], *views[2:]]).history.values[-1, :, 1]
    known, given = views[0].known.copy(), views[0].given.copy()
    known[-1, :, 1], given[-1, 1] = known[-2, :, 1], False
    days = days_of([replace(views[0], known=known, given=given), views[0], *views[2:]])
    assert days.lacks[-1].tolist() == [[False, True]] + [[False, False]] * 3
    assert np.corrcoef(days.history.values[-1, :, 1], whole)[0, 1] > 0.9


def test_weather_is_no_part_of_the_net_load(views):
    names = ("load_forecast", "wind_speed_forecast", "solar_radiation_forecast")
    series = ZoneScale.fit(replace(views[0], known_names=names)).series
    assert [each.weight != 0 for each in series.values()] == [True, False, False]


def test_many_zones_are_regressed_in_groups_of_a_bounded_size():
    places = np.random.default_rng(0).permutation(300)
    found = regions(np.exp(-np.abs(places[:, None] - places) / 10))
    assert sorted(np.concatenate([members for members, _ in found])) == list(range(300))
    assert all(set(members) <= set(sources) and len(sources) <= 40 for members, sources in found)
