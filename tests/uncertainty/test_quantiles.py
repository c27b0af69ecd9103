from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import norm

from epf_torch.errors import InputError
from epf_torch.uncertainty import quantiles as module
from epf_torch.uncertainty.quantiles import DEFAULT_LEVELS, Quantiles
from tests.uncertainty.made import assessed, forecast_of, inside, normal

METHODS = pytest.mark.parametrize("method", ["conformal", "qra", "combined"])


def noisy(spreads):
    """Prices that are 50 plus normal noise of each day's spread, and the forecast 50."""
    return forecast_of(normal(len(spreads), 24) * np.asarray(spreads)[:, None])


def widths(result):
    return np.ptp(result.quantiles, axis=-1).mean(axis=(1, 2, 3))


@METHODS
def test_normal_errors_give_the_normal_quantiles_and_chances(method):
    result = assessed(noisy([4] * 300), 200, DEFAULT_LEVELS, method, below=46, above=[56, 50])
    expected = 50 + 4 * norm.ppf(DEFAULT_LEVELS)
    np.testing.assert_allclose(result.quantiles.mean(axis=(0, 1, 2, 3)), expected, atol=0.4)
    assert (np.diff(result.quantiles) >= 0).all()
    chances = {name: values.mean() for name, values in result.chances.items()}
    expected = {"p_below_46": norm.cdf(-1), "p_above_56": norm.sf(1.5), "p_above_50": 0.5}
    assert chances == pytest.approx(expected, abs=0.02)


def test_the_methods_differ():
    found = [assessed(noisy([4] * 40), 39, method=m).quantiles for m in ("conformal", "qra", "combined")]
    assert not any(np.allclose(found[i], found[i - 1], rtol=1e-4) for i in range(3))


def test_each_zone_and_lead_is_calibrated_though_errors_overlap():
    news = normal(407, 2, 24) * 0.6 + normal(407, 2, 1, seed=1) * 0.8
    errors = np.stack([news[lead : lead + 400] for lead in range(7)], axis=2).cumsum(axis=2)
    result = assessed(forecast_of(errors * np.array([1, 30])[:, None, None], 900), 60, (0.05, 0.5, 0.95))
    assert inside(result).mean(axis=(0, 3)) == pytest.approx(0.9, abs=0.03)
    width = np.ptp(result.quantiles, axis=-1).mean(axis=(0, 3))
    assert width == pytest.approx(2 * norm.ppf(0.95) * np.outer([1, 30], np.arange(1, 8) ** 0.5), rel=0.2)
    misses = [np.abs(v - result.actual).mean() for v in (result.quantiles[..., 1], result.point)]
    assert misses[0] < 1.03 * misses[1], "the median must not chase errors that are long past"


@METHODS
def test_intervals_widen_and_hold_when_the_market_turns_volatile(method):
    result = assessed(noisy([2] * 200 + [20] * 91), method=method)
    assert widths(result)[215] > 5 * widths(result)[199]
    assert 0.86 < inside(result)[203:].mean() < 0.94, (
        "nothing foretells a tenfold jump, but three days must do"
    )


@METHODS
def test_a_shock_widens_the_intervals_while_it_lasts_and_not_for_long(method):
    calm = noisy([5] * 140)
    point, actual = calm.point.copy(), calm.actual.copy()
    actual[120:125] *= np.array([10, 60, 60, 60, 10])[:, None, None, None]
    point[121:126] = actual[120:125]
    ratio = widths(assessed(replace(calm, point=point, actual=actual), method=method))
    ratio /= widths(assessed(calm, method=method))
    assert ratio[121:126].min() > 10
    assert ratio[132:139].mean() < 2


@pytest.mark.parametrize(
    ("shape", "fields"),
    [
        ((60, 2, 3, 24), {}),
        ((60, 1, 2, 1), {}),
        ((24 * 30, 1, 1, 1), {"freq": "h", "periods_per_day": 24}),
    ],
)
def test_an_origin_rests_on_what_it_knew_alone(shape, fields):
    forecast, origin = forecast_of(5 * normal(*shape), 3 + normal(*shape, seed=1), **fields), shape[0] - 17
    point, actual = forecast.point.copy(), forecast.actual.copy()
    point[origin + 1 :] += 100
    for index in range(shape[2]):
        actual[origin - index :, :, index] *= 7
    cut = {name: getattr(forecast, name)[: origin + 1] for name in ("origins", "point", "actual", "hours")}

    def said(forecast, first):
        result = assessed(forecast, first, paths=20, below=0)
        parts = (result.quantiles, result.paths, result.chances["p_below_0"])
        return np.concatenate([part[origin - first].ravel() for part in parts])

    expected = said(forecast, origin - 5)
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(said(replace(forecast, point=point, actual=actual), origin - 5), expected)
    np.testing.assert_allclose(said(replace(forecast, **cut), origin), expected, atol=1e-5)
    actual[origin - shape[2], :, -1] += 20  # the newest error that is out
    assert not np.allclose(said(replace(forecast, actual=actual), origin), expected)


def test_a_zone_is_the_same_alone_beside_others_and_after_a_late_start(monkeypatch):
    errors = normal(70, 3, 2, 24)
    together = forecast_of(errors)
    together.point[:25, 1] = np.nan
    alone = assessed(forecast_of(errors[25:, 1:2]), 15).quantiles[:, 0]
    found = assessed(together, 40).quantiles
    np.testing.assert_allclose(found[:, 1], alone, atol=0.1)
    monkeypatch.setattr(module, "_CELLS_AT_ONCE", 1)
    np.testing.assert_allclose(assessed(together, 40).quantiles, found, atol=1e-4)


def test_the_unit_makes_no_difference():
    errors, point = 10 * normal(60, 24), 8 + 10 * normal(60, 1, 1, 24, seed=1)
    in_mwh, in_kwh = (assessed(forecast_of(errors * k, point * k), 30).quantiles for k in (1, 1e-3))
    np.testing.assert_allclose(in_kwh * 1e3, in_mwh, atol=0.01)


def test_a_long_gap_in_the_prices_leaves_the_intervals_as_they_were():
    errors = normal(330, 24)
    errors[100:300] = np.nan
    assert widths(assessed(forecast_of(errors), 90)) == pytest.approx(2 * norm.ppf(0.95), rel=0.3)


def test_prices_that_stop_at_zero_get_no_negative_quantiles():
    point = 30 * np.cos(np.arange(24) / 24 * 2 * np.pi) + 20
    actual = np.maximum(point + 10 * normal(300, 24), 0)
    result = assessed(forecast_of(actual - point, point), 150, (0.05, 0.5, 0.95), below=0, above=0)
    low = result.point < -8
    assert (result.quantiles[low][:, :2] == 0).all()
    assert result.chances["p_below_0"].max() < 0.02
    assert result.chances["p_above_0"][low].mean() == pytest.approx((result.actual[low] > 0).mean(), abs=0.05)


def test_prices_that_pause_at_zero_have_its_chance_and_a_tail_below():
    point = 30 * np.cos(np.arange(24) / 24 * 2 * np.pi) + 20
    free = point + 10 * normal(400, 24)
    actual = np.where(free > 0, free, np.minimum(free + 8, 0))
    result = assessed(forecast_of(actual - point, point), 200, below=0, above=0)
    below, above = (result.chances[f"p_{side}_0"].mean(axis=(0, 1, 2)) for side in ("below", "above"))
    assert below == pytest.approx(norm.cdf((-8 - point) / 10), abs=0.15), "ignoring the pause is 0.31 off"
    assert above == pytest.approx(norm.sf(-point / 10), abs=0.1)


def test_prices_that_stay_just_above_zero_are_not_expected_to_turn_negative():
    point = 15 * np.cos(np.arange(24) / 24 * 2 * np.pi) + 20
    actual = np.maximum(point + 10 * normal(200, 24), 1)
    result = assessed(forecast_of(actual - point, point), 100, below=0)
    assert result.chances["p_below_0"].max() < 0.1, "a free price would have 0.31"


def test_a_forecast_that_stops_at_zero_still_gives_the_chance_of_less():
    curve = 40 * np.cos(np.arange(24) / 24 * 2 * np.pi) + 20
    free, point = curve + 10 * normal(200, 24), np.maximum(curve, 0)
    result = assessed(forecast_of(np.where(free > 0, free, free / 20) - point, point), 100, below=0)
    low = result.point == 0
    assert result.chances["p_below_0"][low].mean() == pytest.approx((result.actual[low] < 0).mean(), abs=0.08)


def test_the_upper_tail_is_as_long_as_that_of_earlier_dear_prices():
    random = np.random.default_rng(0)
    dear = (random.random((700, 1)) < 0.15) & (np.abs(np.arange(24) - 18) < 2)
    point = 80 + 20 * np.sin(np.arange(24) / 4) + 100 * dear
    errors = 8 * normal(700, 24) + dear * (random.random(dear.shape) < 0.25) * random.exponential(
        150, dear.shape
    )
    result = assessed(forecast_of(errors, point[:, None, None]), 300, (0.99,))
    missed = (result.actual > result.quantiles[..., 0])[:, 0, 0]
    assert missed[dear[300:]].mean() < 0.05
    assert missed[~dear[300:]].mean() > 0.003


def test_a_models_own_quantiles_stand_where_it_has_them():
    levels, plain = (0.1, 0.5, 0.9), forecast_of(normal(30, 1, 2, 24))
    own = np.full((*plain.point.shape, 3), np.nan)
    own[:, :, 0] = 5 + 9 * logit(levels)
    forecast = replace(plain, levels=levels, quantiles=own)
    result = assessed(forecast, 0, (0.03, 0.1, 0.7), below=0, paths=200)
    np.testing.assert_allclose(result.quantiles[:, :, 0] - 9 * logit([0.03, 0.1, 0.7]), 5)
    np.testing.assert_allclose(result.chances["p_below_0"][:, :, 0], expit(-5 / 9))
    np.testing.assert_allclose(result.paths[:, :, 0].std(axis=-1), 9 * np.pi / 3**0.5, rtol=0.02)
    from_errors = assessed(plain, 0, (0.03, 0.1, 0.7))
    np.testing.assert_allclose(result.quantiles[:, :, 1], from_errors.quantiles[:, :, 1])
    chosen = [assessed(f, method="conformal").quantiles for f in (forecast, plain)]
    np.testing.assert_array_equal(*chosen)


def test_few_errors_give_no_quantiles_and_then_wide_ones():
    result = assessed(forecast_of(normal(40, 1, 3, 24)))
    assert np.isnan(result.quantiles).any(axis=(1, 3, 4)).sum(axis=0).tolist() == [7, 8, 9]
    assert np.diff(result.quantiles[Quantiles.least, :, 0]).mean() > 1.5 * 2 * norm.ppf(0.95)


def test_a_perfect_forecast_gets_a_point_interval():
    np.testing.assert_allclose(assessed(noisy([0] * 100), 99).quantiles, 50, atol=1e-3)


def test_levels_are_sorted_and_checked():
    assert Quantiles.of([0.9, 0.1, 0.9]).levels == (0.1, 0.9)
    assert Quantiles.of(np.float32([0.25])).levels == (0.25,)
    assert Quantiles.of(False).levels == ()
    for bad in ([5, 95], [0.0], "wide", [0.5, "x"], [0.99999999], object()):
        with pytest.raises(InputError, match="between 0 and 1"):
            Quantiles.of(bad)
