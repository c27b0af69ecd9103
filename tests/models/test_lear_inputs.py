from dataclasses import replace

import numpy as np
from scipy.stats import median_abs_deviation

from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.lear.features import AsinhScale, lear_inputs, training_days


def view_of(step=60, **changes):
    return Grid(replace(simulate(40, step), **changes), Resolution.DAY).view


def test_inputs_are_the_published_lags_and_measured_ones_skip_yesterday():
    view = view_of(known=("load_forecast",))
    day = len(view)
    blocks = [view.prices[day - lag] for lag in (1, 2, 3, 7)]
    blocks += [view.known[day - lag] for lag in (0, 1, 7)] + [view.measured[day - lag] for lag in (2, 7)]
    blocks.append(np.arange(7) == view.target.day_of_week)
    row = lear_inputs(view, np.array([day]))[0]
    assert np.isfinite(row).all()
    np.testing.assert_array_equal(row, np.concatenate([block.ravel() for block in blocks]))


def test_lagged_covariates_of_quarter_hours_are_hourly_means():
    view = view_of(15)
    row = lear_inputs(view, np.array([20]))[0]
    assert len(row) == 4 * 96 + 3 * (96 + 24 + 24) + 7
    np.testing.assert_allclose(row[7 * 96 : 7 * 96 + 3], view.known[19, :4].mean(axis=0))


def test_a_window_learns_from_real_days_after_its_first_week():
    view = view_of()
    observed = view.observed.copy()
    observed[30], observed[31, 2] = False, False
    view = replace(view, observed=observed)
    assert training_days(view, 21).tolist() == [day for day in range(26, 40) if day != 30]
    assert training_days(view, 1456)[0] == 7


def test_the_scale_is_asinh_of_the_normalised_deviation():
    values = np.random.default_rng(0).standard_t(2, size=(50, 3))
    scale = AsinhScale.of(values)
    expected = (values - np.median(values, axis=0)) / median_abs_deviation(values, scale=0.6745)
    np.testing.assert_allclose(scale.apply(values), np.arcsinh(expected))
    np.testing.assert_allclose(scale.undo(scale.apply(values)), values)


def test_columns_without_a_median_deviation_stay_moderate():
    values = np.zeros((50, 2))
    values[:5, 1] = 3000
    scaled = AsinhScale.of(values).apply(values)
    assert not scaled[:, 0].any()
    assert 1 < scaled[:, 1].max() < 3
