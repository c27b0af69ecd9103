from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.uncertainty import paths as module
from epf_torch.uncertainty.blocks import NAMES, block_values
from epf_torch.uncertainty.quantiles import DEFAULT_LEVELS
from epf_torch.uncertainty.scenarios import Scenarios, chance_column
from tests.uncertainty.made import assessed, forecast_of, normal


def test_the_marginals_of_paths_are_the_quantiles_and_the_chances():
    point = 8 * np.sin(np.arange(24) / 4)
    errors = np.where(np.abs(free := point + 5 * normal(60, 24)) < 1.5, 0, free) - point
    result = assessed(forecast_of(errors, point), 58, DEFAULT_LEVELS, paths=1000, below=[0, -3], above=0)
    np.testing.assert_allclose(
        np.moveaxis(np.quantile(result.paths, DEFAULT_LEVELS, axis=-1), 0, -1), result.quantiles, atol=0.1
    )
    drawn = {"p_below_0": result.paths < 0, "p_below_-3": result.paths < -3, "p_above_0": result.paths > 0}
    for name, happened in drawn.items():
        np.testing.assert_allclose(happened.mean(axis=-1), result.chances[name], atol=1e-3)


def test_paths_move_together_over_zones_leads_and_slots_as_the_errors_did():
    shared = normal(250, 1, 1, 1) * np.array([1, 1, -1, 0])[:, None, None]
    errors = shared + normal(250, 4, 2, 1, seed=1) + 0.3 * normal(250, 4, 2, 24, seed=2)
    paths = assessed(forecast_of(errors), 249, paths=2000).paths[0]
    found, true = paths[:, :, ::12].reshape(16, -1), errors[:, :, :, ::12].reshape(-1, 16).T
    np.testing.assert_allclose(np.corrcoef(found), np.corrcoef(true), atol=0.15)


@pytest.mark.parametrize("together", [0.1, 0.9])
def test_blocks_have_the_intervals_of_a_mean_of_correlated_normals(together):
    errors = together**0.5 * normal(330, 1) + (1 - together) ** 0.5 * normal(330, 24, seed=1)
    result = assessed(forecast_of(errors), 230, paths=200)
    widths = (result.blocks["q0.95"] - result.blocks["q0.05"]).groupby(result.blocks["block"]).mean()
    for name, hours in {"base": 24, "peak": 12}.items():
        expected = np.diff(result.quantiles).mean() * (together + (1 - together) / hours) ** 0.5
        assert 0.95 < widths[name] / expected < 1.35, "the day's level is weighted up, as real errors need"


def test_paths_are_drawn_towards_the_spreads_of_earlier_days(monkeypatch):
    curve = 40 + 3 * np.sin(np.arange(24) / 4)
    point, actual = curve + 2 * normal(150, 24), curve + 4 * normal(150, 1, seed=1) + normal(150, 24, seed=2)
    forecast = forecast_of(actual - point, point[:, None, None])

    def excess():
        return (
            np.ptp(assessed(forecast, 130, paths=200).paths, axis=-2).mean() - np.ptp(actual, axis=1).mean()
        )

    stretched = excess()
    monkeypatch.setattr(module, "_stretched_to", lambda spreads, paths: paths)
    assert abs(stretched) < 0.9 * excess(), "the marginals allow no more"


def test_the_blocks_quantiles_are_those_of_the_paths():
    result = assessed(forecast_of(normal(40, 2, 7, 24)), 39, paths=399)
    drawn = {"week": result.paths[0, 1].mean(axis=(0, 1)), "spread": np.ptp(result.paths[0, 1, 0], axis=0)}
    rows = result.blocks.query("zone == 'z1' and lead == 1").set_index("block")
    for name, values in drawn.items():
        assert list(rows.loc[name, ["q0.05", "q0.95"]]) == pytest.approx(np.sort(values)[[19, 379]], rel=1e-5)
    assert list(result.blocks.query("zone == 'z0' and block == 'base'")["day"]) == list(
        pd.date_range(result.origins[0], periods=7)
    )


@pytest.mark.parametrize("step", [15, 60])
@pytest.mark.parametrize("start", ["2024-03-28", "2024-10-24"])
def test_blocks_are_means_over_real_time_across_a_clock_change(start, step):
    first, slots = pd.Timestamp(start, tz="Europe/Berlin"), 1440 // step
    times = pd.date_range(first, first + pd.DateOffset(days=7), freq=f"{step}min", inclusive="left")
    day, slot = pd.factorize(times.date)[0], (times.hour * 60 + times.minute) // step
    prices, hours = normal(7, slots), np.zeros((7, slots))
    np.add.at(hours, (day, slot), step / 60)
    prices[hours == 0] = 1000
    real, peak = pd.Series(prices[day, slot]), (times.hour >= 7) & (times.hour < 23)
    found = block_values(prices[..., None], hours, tuple(range(1, 8)), (7, 23))[..., 0].T
    expected = {
        "base": real.groupby(day).mean(),
        "peak": real[peak].groupby(day[peak]).mean(),
        "off_peak": real[~peak].groupby(day[~peak]).mean(),
        "spread": real.groupby(day).max() - real.groupby(day).min(),
        "week": [real.mean()] + [np.nan] * 6,
    }
    np.testing.assert_allclose(found, [expected[name] for name in NAMES])


def test_a_missing_price_voids_only_the_blocks_that_hold_it():
    prices = np.where(np.arange(24) == 3, np.nan, 1.0)[None, :, None]
    found = block_values(prices, np.ones((1, 24)), (1,), None)[0, :, 0]
    assert [name for name, value in zip(NAMES, found, strict=True) if np.isfinite(value)] == ["peak"]


def test_daily_prices_have_a_week_and_no_other_product():
    assert assessed(forecast_of(normal(30, 1)), 29, blocks=True).blocks is None
    blocks = assessed(forecast_of(normal(30, 1, 14, 1)), 29, blocks=True).blocks
    assert set(blocks["block"]) == {"base", "week"}
    assert list(blocks.query("block == 'week'")["lead"]) == [1, 8]


def test_the_seed_alone_decides_the_draws(monkeypatch):
    forecast = forecast_of(normal(30, 3, 1, 24))
    paths = assessed(forecast, 28, paths=5).paths
    assert not np.allclose(assessed(forecast, 28, paths=5, seed=1).paths, paths)
    monkeypatch.setattr(module, "_VALUES_AT_ONCE", 1)
    np.testing.assert_allclose(assessed(forecast, 28, levels=(), paths=5).paths, paths, atol=0.05)


def test_a_zone_without_errors_leaves_the_others_paths_whole():
    forecast = forecast_of(normal(30, 2, 1, 24))
    late = replace(
        forecast, point=np.where(np.arange(30)[:, None] < [0, 27], np.nan, 50)[..., None, None] + np.zeros(24)
    )
    paths = assessed(late, 29, paths=10).paths[0]
    assert np.isfinite(paths[0]).all() and np.isnan(paths[1]).all()


def test_too_many_values_are_refused_with_a_number_that_fits():
    with pytest.raises(InputError, match=r"the limit is [\d,]+\. Ask for at most paths=\d+") as refusal:
        Scenarios(paths=1000).require_room(364, 29, 7, 24)
    most = int(str(refusal.value).split("paths=")[-1].split(",")[0])
    Scenarios(paths=most).require_room(364, 29, 7, 24)
    with pytest.raises(InputError):
        Scenarios(paths=most + 1).require_room(364, 29, 7, 24)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("paths", [-1, True, 2.5, "many", 10**9]),
        ("below", ["low", [np.nan], [True], {1: 2}]),
        ("peak", [8, [20, 8], [0, 24], [8, 25], "8-20"]),
    ],
)
def test_bad_requests_are_refused_by_name(key, values):
    for value in values:
        with pytest.raises(InputError, match=key):
            Scenarios(**{key: value})


def test_a_chances_column_spells_its_price_plainly():
    names = [chance_column("below", price) for price in Scenarios(below=[-0.0, 0, 0.05, -20, 1e6]).below]
    assert names == ["p_below_0", "p_below_0.05", "p_below_-20", "p_below_1000000"]
