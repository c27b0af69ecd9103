import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from epf_torch.errors import InputError
from epf_torch.evaluation.scores import DECILES, point_scores, scores, scores_by_hour
from tests.made_runs import made_run

pytestmark = pytest.mark.filterwarnings("error")


def test_point_scores_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    actual = rng.uniform(20, 90, 200)
    forecast = actual + rng.normal(2, 5, 200)
    found = point_scores(actual, forecast)
    assert found["mae"] == pytest.approx(metrics.mean_absolute_error(actual, forecast))
    assert found["rmse"] == pytest.approx(metrics.root_mean_squared_error(actual, forecast))
    assert found["mape"] == pytest.approx(100 * metrics.mean_absolute_percentage_error(actual, forecast))
    assert found["r2"] == pytest.approx(metrics.r2_score(actual, forecast))
    assert found["squared_correlation"] == pytest.approx(np.corrcoef(actual, forecast)[0, 1] ** 2)


def test_point_scores_on_a_worked_example():
    found = point_scores([10, -20, 0, np.nan], [13, -16, 0, 5])
    rmse = math.sqrt(25 / 3)
    assert (found["intervals"], found["mape_left_out"]) == (3, 1)
    assert (found["ape"], found["mape"], found["bias"]) == pytest.approx((50, 25, 7 / 3))
    assert found["smape"] == pytest.approx(100 * (3 / 11.5 + 4 / 18) / 3)
    assert found["sep"] == pytest.approx(100 * rmse / (-10 / 3))
    assert found["theil_u1"] == pytest.approx(rmse / (math.sqrt(500 / 3) + math.sqrt(425 / 3)))


def test_prices_per_kilowatt_hour_keep_their_mape():
    assert point_scores([0.2, 0.4], [0.22, 0.36])["mape"] == pytest.approx(10)


@pytest.mark.parametrize("price", [0.0, 33.3])
def test_constant_prices_leave_undefined_scores_empty(price):
    found = point_scores([price] * 7, [price] * 7)
    assert found["mae"] == found["smape"] == 0
    assert math.isnan(found["r2"]) and math.isnan(found["squared_correlation"])


def test_shapes_must_agree():
    with pytest.raises(InputError, match="differ in shape"):
        point_scores(np.ones((3, 1)), np.ones(3))


def test_quantile_scores_leave_out_days_without_quantiles():
    table = made_run().table.copy()
    table.loc[table.index[:48], table.columns.str.startswith("q")] = np.nan
    table.loc[table.index[-24:], "actual"] = np.nan
    rows, found = table.dropna(), scores(table)
    losses = [metrics.mean_pinball_loss(rows["actual"], rows[f"q{q:g}"], alpha=q) for q in DECILES]
    assert found["pinball"] == pytest.approx(np.mean(losses))
    assert found["coverage_90"] == rows["actual"].between(rows["q0.05"], rows["q0.95"]).mean()
    assert found["width_90"] == pytest.approx(2 * 1.644854 * 4)
    assert (found["intervals"], found["quantile_intervals"]) == (29 * 24, 27 * 24)
    assert found["rmae"] == pytest.approx(found["mae"] / found["naive_mae"])
    assert "worst_block_coverage_90" not in found


def test_any_levels_are_scored():
    table = made_run(levels=(0.025, 0.7, 0.975)).table
    losses = [
        metrics.mean_pinball_loss(table["actual"], table[f"q{q}"], alpha=q) for q in (0.025, 0.7, 0.975)
    ]
    found = scores(table)
    assert found["pinball"] == pytest.approx(np.mean(losses))
    assert [name for name in found if name.startswith("coverage")] == ["coverage_95"]


def test_the_worst_block_finds_a_bad_stretch_at_the_end():
    actual = np.r_[np.zeros(187), np.full(13, 5.0)]
    columns = {"actual": actual, "forecast": 0.0, "q0.05": -1.0, "q0.95": 1.0}
    found = scores(pd.DataFrame(columns, index=pd.date_range("2024-01-01", periods=200)))
    assert found["worst_block_coverage_90"] == pytest.approx(78 / 91)


def test_hours_follow_the_markets_clock_across_a_change():
    table = made_run(60).table
    by_hour = scores_by_hour(replace(made_run(), table=table))
    assert list(by_hour.index) == list(range(24))
    assert list(by_hour["intervals"][1:4]) == [60, 59, 60]
    assert by_hour.loc[18, "mae"] == pytest.approx(
        (table["forecast"] - table["actual"]).at_time("18:00").abs().mean()
    )


def test_no_prices_give_no_scores():
    table = made_run().table.assign(actual=np.nan)
    assert scores(table) == {}
    assert scores_by_hour(replace(made_run(), table=table)).empty
