"""Our figures against those of Cheng et al. Where a comment says "ours", the paper's differs or is absent."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from epf_torch.core.runtime import Runtime
from epf_torch.io.published import YUNNAN_LOWEST, YUNNAN_RANGE, published_table, yunnan_market
from epf_torch.market.grid import Grid
from epf_torch.market.view import Resolution
from epf_torch.models.grey.factors import Fold
from epf_torch.models.grey.grey_pso import GreyPSO
from epf_torch.nn.grey import correlations, rank
from epf_torch.papers import grey as paper

APRIL = paper.april_2016(Runtime())
PRINTED = paper.printed_forecasts()
TABLE = torch.tensor(published_table("yunnan").to_numpy())
REAL = yunnan_market().prices.to_numpy()
EXACT = np.array([1.5927, 2.3275])
VIEW = Grid(yunnan_market(), Resolution.MONTHLY_MEAN).view


def test_benchmark_and_virtual_prices():
    ranking = rank(APRIL.factors, APRIL.prices, APRIL.target)
    assert yunnan_market().covariates[ranking.benchmark] == "large_hydro"
    assert correlations(TABLE[:, 1:], TABLE[:, 0])[0] == pytest.approx(-0.9059, abs=1e-4)
    assert ranking.correlations[0] == pytest.approx(-0.9022, abs=1e-4)  # ours, without the target month
    assert ranking.place + 1 == 9
    assert APRIL.prices[ranking.rows[:, ranking.place]].tolist() == [0.4726, 0.7791]


def test_worked_example(monkeypatch):  # ours
    monkeypatch.setattr(paper, "_TRIALS", 20)
    table = paper.worked_example(Runtime())
    assert_allclose(table["exact"].iloc[2:6], [0.5568, 0.4726, 0.7355, 0.5891], atol=1e-4)
    assert_allclose(table["exact"].iloc[6:], EXACT, atol=1e-3)
    assert (table["swarm"] - table["exact"]).iloc[6:].between(0, 0.7).all()
    assert (table["no speed limit"].iloc[6:] > 7).all()


def test_no_swarm_beats_the_linear_programme_and_one_without_a_limit_loses_to_its_start():
    limited = GreyPSO(trials=20).sweep(APRIL, [3.1, 4.2, 5.0])
    assert (limited["least"].unstack() - EXACT >= -1e-3).all(axis=None)
    assert limited.loc[[4.2]].equals(GreyPSO(trials=20).sweep(APRIL, [4.2]))
    assert_allclose(GreyPSO().module(APRIL).objective(), [2.75, 3.16], atol=0.005)
    assert_allclose(GreyPSO(trials=20, speed_limit=1).sweep(APRIL, [4.2])["mean"], [3.52, 3.98], atol=0.4)
    assert (GreyPSO(trials=20, speed_limit=None).sweep(APRIL, [4.2])["mean"] > 7).all()


def test_sensitivity_weights():  # ours
    assert_allclose(paper.sensitivity(Runtime())["lower weight"], [0.5568, -0.3671, 4.5961], atol=1e-4)


def test_table_6_confirms_the_real_price_scale():
    assert pytest.approx(0.6442, abs=1e-4) == 0.47 * 0.4787 + 0.53 * 0.7910
    real = np.array([APRIL.real(blend) for blend in (0.6442, 0.4962, 0.5961)])
    assert_allclose(real, [0.2803, 0.2653, 0.2755], atol=2e-4)
    assert_allclose(100 * abs(real / REAL[-1] - 1), [3.10, 8.28, 4.79], atol=0.02)


def test_table_7_errors_follow_from_its_forecasts():
    errors = paper.percentage_errors(PRINTED)
    assert_allclose(errors, published_table("yunnan_published_forecasts").filter(like="ape_"), atol=0.02)
    assert_allclose(errors.mean()[["network", "grey_pso"]], [8.00, 3.80], atol=0.01)
    assert_allclose(errors.std(ddof=0) / 100, [0.1581, 0.1801, 0.0550, 0.0297], atol=1e-4)


def test_leave_one_out():
    ours = GreyPSO(solver="exact", blend="printed").using(Runtime(max_epochs=50)).hindsight_forecasts(VIEW)
    assert_allclose(ours["regression"], PRINTED["regression"], atol=5e-4 * YUNNAN_RANGE / paper.TABLE_7_RANGE)
    mape = paper.percentage_errors(ours).mean()  # ours
    assert_allclose(mape[["regression", "grey", "neighbours"]], [21.05, 17.45, 1.92], atol=0.01)
    assert mape["grey_pso"] == pytest.approx(99.69, abs=0.1)
    assert mape["network"] < mape["regression"]


@pytest.mark.parametrize(
    ("settings", "least", "most"),
    [({"solver": "exact"}, 3.60, 3.64), ({"solver": "exact", "blend": "even"}, 3.67, 3.71), ({}, 2.5, 4.8)],
)
def test_a_bounded_blend_reaches_the_published_error(settings, least, most):
    model = GreyPSO(**settings)
    assert least < 100 * np.abs(model.forecast_folds(model.hindsight_folds(VIEW)) / REAL - 1).mean() < most


def test_grades_and_tests_of_the_printed_forecasts():
    grades = paper.grade_table(PRINTED, PRINTED).sort_index().loc["printed"]
    assert_allclose(grades.loc["grey_pso", ["C", "P", "grade"]], [0.32, 1, 1], atol=0.005)
    assert_allclose(grades.loc["grey", ["C", "P", "grade"]], [2.22, 0.3078, 4], atol=0.005)
    tests = paper.mdm_table(PRINTED, PRINTED.rename(columns={"grey_pso": "grey_pso, clipped"}))
    assert_allclose(tests["printed forecasts"].iloc[:3], [3.2614, 3.5409, 3.4856], atol=0.003)
    assert_allclose(tests["printed forecasts"].iloc[3:], [2.0354, 2.0850, 2.8789], atol=0.001)


@pytest.mark.parametrize(
    ("lag", "carried", "expected"),
    [(0, 0, [47.70, 3.94, 2.94]), (1, 1, [23.56, 5.86, 6.19]), (0, 1, [6.32, 6.32, 6.32])],
)
def test_expanding_windows_on_the_papers_scale(lag, carried, expected):  # ours
    folds = [
        Fold(TABLE[: t - lag, 1:], TABLE[lag:t, 0], TABLE[t - carried, 1:], YUNNAN_LOWEST, YUNNAN_RANGE)
        for t in range(6, 13)
    ]
    forecasts = [
        GreyPSO(solver="exact", blend=b).forecast_folds(folds) for b in ("printed", "clipped", "even")
    ]
    assert_allclose(100 * np.abs(forecasts / REAL[6:] - 1).mean(axis=1), expected, atol=0.01)


def test_the_report_sweeps_twenty_settings_and_labels_hindsight():
    findings = paper.reproduce(Runtime(max_epochs=3))
    assert findings[2].frame["mean"].unstack().shape == (20, 2)
    assert all(
        f.title.startswith("HINDSIGHT") for f in findings if f.name not in ("sweep", "swarm", "past_only")
    )
    assert findings[3].panels["mean of 100 trials"]["published"].idxmin() == 4.2
    assert all(curve["lower"].is_monotonic_decreasing for curve in findings[4].panels.values())
    assert findings[-1].frame.loc["last month's price", "no hindsight"] == pytest.approx(6.32, abs=0.01)
