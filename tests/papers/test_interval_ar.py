"""Our figures against Gligorić et al.'s. Where a comment says "ours", the paper's differs or is absent."""

import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

from epf_torch.core.runtime import Runtime
from epf_torch.nn.interval_ar import interval_series
from epf_torch.papers import interval_ar as paper
from epf_torch.solvers.least_squares import normal_equations

STATES, PRICES = paper.published_states(Runtime())


@pytest.fixture(scope="module")
def tables():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EPF_DATA_DIR", __file__ + ".absent")
        return {table.name: table.frame for table in paper.reproduce(Runtime()) if hasattr(table, "frame")}


def test_the_printed_states_need_one_difference_and_no_second(tables):
    assert tables["stationarity"]["stationary"].tolist() == [False, True]


def test_days_per_state():
    assert STATES.nearest(PRICES)[0].bincount().tolist() == [58, 112, 83, 91, 47, 5]


def test_normal_equations():
    centres, radii = interval_series(STATES, PRICES, "snapped")
    series = torch.cat([centres.diff(), radii[:, 1:] + radii[:, :-1]])
    ones = torch.ones_like(series[:, 1:])
    gram, moments = normal_equations(torch.stack([ones, series[:, :-1]], dim=2), series[:, 1:], ones)
    assert_allclose(gram, [[[394, 0], [0, 13349.34]], [[394, 2846.09], [2846.09, 25842.83]]], atol=0.01)
    assert_allclose(moments.flatten(), [0, -4514.03, 2846.09, 25175.24], atol=0.01)


def test_coefficients(tables):
    assert_allclose(tables["first_order"]["ours"].iloc[:4], [0, -0.338, 0.913, 0.874], atol=5e-4)
    fit = paper.published_fit(STATES, PRICES)  # ours
    assert_allclose(fit.effects, 0.0256, atol=1e-4)
    assert_allclose(fit.centre_weights[0], [-0.49, -0.3329, -0.3113, -0.2308, -0.1347], atol=1e-4)
    assert_allclose(fit.radius_weights[0], [0.7392, 1.213, -0.6854, 0.552, -0.4223, 0.2407], atol=1e-4)


def test_table_4_intervals():
    forecast = paper.published_fit(STATES, PRICES, 1).one_step(PRICES[:, :-1])
    centre, radius = forecast.centre[0, [0, 1, -1]], forecast.radius[0, [0, 1, -1]]
    assert_allclose(centre - radius, [46.16, 44.63, 49.12], atol=0.01)
    assert_allclose(centre + radius, [61.91, 59.89, 65.89], atol=0.01)


def test_table_5_memberships():
    centres = paper.published_fit(STATES, PRICES, 1).one_step(PRICES[:, :-1]).centre[:, [0, 1, -1]]
    memberships = STATES.memberships(centres, exponent=1)[0]
    assert_allclose(memberships[0], [0.0702, 0.1167, 0.4583, 0.2465, 0.0861, 0.0219], atol=0.001)
    assert_allclose(memberships[1:].amax(dim=1), [0.9734, 0.8745], atol=0.003)
    assert STATES.memberships(centres)[0, 0].max() == pytest.approx(0.7074, abs=1e-4)  # ours


def test_table_6_orders(tables):
    mape = tables["orders"]["state MAPE"]
    assert_allclose(mape.loc[:5], [4.95, 4.77, 4.91, 4.41, 4.39], atol=0.03)
    assert mape[6] == pytest.approx(4.351, abs=0.005)  # ours, as is the AIC
    assert_allclose(tables["orders"]["AIC"], [3.263, 3.255, 3.317, 3.148, 3.135, 3.127], atol=0.001)
    assert_allclose(tables["orders"]["SBIC"] - tables["orders"]["AIC"], 0.010, atol=5e-4)


def test_table_7_matches_but_for_one_misprint(tables):
    table = tables["ten_days"].copy()
    table.loc[pd.Timestamp("2018-04-05"), "published upper"] = 67.004
    for name in ("lower", "centre", "upper", "state"):
        assert_allclose(table[name], table[f"published {name}"], atol=0.01)


def test_the_headline_error_needs_the_fitted_history(tables):
    assert_allclose(tables["ten_day_errors"]["interval MAPE"], [1.405, 8.138], atol=0.005)
    assert_allclose(tables["ten_day_errors"]["ordinary MAPE"], [2.49, 8.36], atol=0.005)
    assert (paper.published_fit(STATES, PRICES).ahead(PRICES, 10).state + 1 == 3).all()


def test_parts_that_need_prices_are_skipped_without_them(caplog):
    assert "centres" not in [finding.name for finding in paper.reproduce(Runtime())]
    assert "skipped" in caplog.text


def test_real_prices_give_the_published_states(shared):
    centres, counts, curves, orders, picture = paper.from_prices(Runtime())
    drawn = picture.panels["order 5"]
    outside = ~drawn["price"].between(drawn["lower bound"], drawn["upper bound"])
    errors = drawn[["lower bound", "upper bound"]].sub(drawn["price"], axis=0).abs().mean(axis=1) * outside
    assert 100 * (errors / drawn["price"]).mean() == pytest.approx(orders.frame.loc[5, "interval MAPE"])
    centres, counts, orders = centres.frame, counts.frame, orders.frame
    assert len(curves.panels) == 10
    assert_allclose(centres["centre"], [42.75, 47.25, 52.31, 57.26, 63.25, 90.10], atol=0.15)
    assert centres["of those, in our state"].sum() / 396 > 0.975
    assert_allclose(orders["interval MAPE"].loc[2:5], [5.01, 5.11, 4.71, 4.68], atol=0.1)
    assert counts["significant lags"].idxmin() == 6  # but with two lags, where the paper has one
