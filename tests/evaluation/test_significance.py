import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from epf_torch.errors import InputError
from epf_torch.evaluation.significance import (
    diebold_mariano,
    diebold_mariano_by_hour,
    giacomini_white,
    kupiec,
    model_confidence_set,
    usual_lags,
)

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(1)
WORSE, BETTER = RNG.gamma(3, 1.15, 80), RNG.gamma(3, 1, 80)


def test_the_small_sample_form_is_a_paired_t_test():
    expected = stats.ttest_rel(WORSE, BETTER, alternative="greater")
    assert diebold_mariano(WORSE, BETTER, small_sample=True) == pytest.approx(
        (expected.statistic, expected.pvalue)
    )


def test_the_plain_form_uses_the_population_variance_and_the_normal():
    statistic = stats.ttest_rel(WORSE, BETTER).statistic * math.sqrt(80 / 79)
    assert diebold_mariano(WORSE, BETTER) == pytest.approx((statistic, stats.norm.sf(statistic)))


def test_giacomini_white_is_the_uncentred_r_squared_of_a_regression():
    gain = WORSE - BETTER
    statistic = 79 * sm.OLS(np.ones(79), np.c_[gain[1:], gain[1:] * gain[:-1]]).fit().rsquared
    assert gain.mean() > 0
    assert giacomini_white(WORSE, BETTER) == pytest.approx((statistic, stats.chi2.sf(statistic, 2)))
    assert giacomini_white(BETTER, WORSE) == pytest.approx((-statistic, 1))


@pytest.mark.parametrize("test", [diebold_mariano, giacomini_white])
def test_degenerate_losses(test):
    assert test(WORSE, WORSE).p_value >= 0.5
    assert test(np.full(40, 2.0), np.ones(40)).p_value < 1e-6
    assert math.isnan(test([2.0, np.nan], [1.0, 1.0]).p_value)
    with pytest.raises(InputError, match="one loss per day"):
        test(WORSE, BETTER[1:])


def test_only_the_hour_that_differs_is_significant():
    times = pd.date_range("2024-10-01", periods=96 * 40, freq="15min", tz="Europe/Berlin")
    first, second = (pd.Series(np.random.default_rng(seed).random(len(times)), times) for seed in (0, 1))
    p_values = diebold_mariano_by_hour(first + (times.hour == 18), second)["p_value"]
    assert list(p_values.index[p_values < 1e-4]) == [18]


@pytest.mark.parametrize("covered", [80, 90, 100])
def test_kupiec_is_the_likelihood_ratio_test(covered):
    expected = stats.power_divergence([covered, 100 - covered], [90, 10], lambda_="log-likelihood")
    assert kupiec(covered, 100, 0.9) == pytest.approx((expected.statistic, expected.pvalue), abs=1e-7)


@pytest.mark.parametrize("lags", [1, 6])
def test_the_variance_with_lags_is_newey_and_wests(lags):
    fit = sm.OLS(WORSE - BETTER, np.ones(80)).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    expected = fit.tvalues[0], stats.norm.sf(fit.tvalues[0])
    assert diebold_mariano(WORSE, BETTER, lags=lags) == pytest.approx(expected)


@pytest.mark.parametrize(("days", "lead"), [(30, 1), (120, 7)])
def test_equal_forecasts_are_told_apart_about_as_often_as_claimed(days, lead):
    shocks = np.random.default_rng(0).normal(size=(1000, days + lead - 1))
    gains, lags = [np.convolve(row, np.ones(lead), "valid") for row in shocks], usual_lags(days, lead)

    def false_alarms(**options):
        return np.mean([diebold_mariano(gain, 0 * gain, **options).p_value < 0.05 for gain in gains])

    assert 0.03 < false_alarms(lags=lags, small_sample=True) < min(0.08, false_alarms(lags=lags) - 0.01)
    assert lead == 1 or false_alarms() > 0.2


def test_the_model_confidence_set_is_that_of_arch():
    from arch.bootstrap import MCS

    noise = np.random.default_rng(2).gamma(3, 1, (400, 6))
    losses = pd.DataFrame(noise + np.array([0.3, 0, 0.1, 1, 0.2, 0.25]), columns=list("abcdef"))
    theirs = MCS(losses, 0.1, reps=3000, block_size=20, method="R", bootstrap="circular", seed=0)
    theirs.compute()
    ours = model_confidence_set(losses)
    assert ours.to_dict() == pytest.approx(theirs.pvalues["Pvalue"].to_dict(), abs=0.03)
    assert ours.between(0.02, 0.9).any() and ours["d"] == 0


def test_the_confidence_set_keeps_twins_and_needs_enough_days():
    losses = pd.DataFrame({"a": BETTER, "twin": BETTER, "worse": BETTER + 1})
    assert model_confidence_set(losses).tolist() == [1, 1, 0]
    assert model_confidence_set(losses[:9]).isna().all()
