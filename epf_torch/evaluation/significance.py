"""Whether one forecast beats another by more than chance, and whether an interval covers what it claims."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epf_torch.errors import require


class Test(NamedTuple):
    """A test's result. Both fields are NaN when there are too few observations."""

    statistic: float
    p_value: float


_TOO_FEW = Test(math.nan, math.nan)


def diebold_mariano(
    first_losses: ArrayLike, second_losses: ArrayLike, *, lags: int = 0, small_sample: bool = False
) -> Test:
    """The one-sided Diebold-Mariano test on losses [days]. A small p says that the second is better.

    Args:
        lags: of autocorrelation that the variance allows for, with Newey and West's weights.
        small_sample: allow for the bias and the noise of that variance, with Student's t. Without lags,
            this is the correction of Harvey, Leybourne and Newbold.
    """
    gain = _differences(first_losses, second_losses)
    count = len(gain)
    if count < 2 * (lags + 1):
        return _TOO_FEW
    mean = float(gain.mean())
    spread = math.sqrt(max(_long_run_moments((gain - mean)[:, None], lags).item(), 0))
    ratio = mean / spread if spread else math.copysign(math.inf if mean else 0.0, mean)
    if small_sample:
        from scipy.special import stdtr

        width = lags + 1  # of independent days, the variance finds `kept / count` on average
        kept = count - width + (width**2 - 1) / (3 * count)
        freedom = kept / ((2 * width**2 + 1) / (3 * width))  # over the sum of the squared weights
        statistic = ratio * math.sqrt(kept)
        return Test(statistic, float(stdtr(freedom, -statistic)))
    statistic = ratio * math.sqrt(count)
    return Test(statistic, math.erfc(statistic / math.sqrt(2)) / 2)


def usual_lags(days: int, lead: int = 1) -> int:
    """Newey and West's rule for ``days`` observations, and more for the errors that overlap at ``lead``."""
    return math.floor(4 * (days / 100) ** (2 / 9)) + overlap_lags(lead)


def overlap_lags(lead: int) -> int:
    """Errors ``lead - 1`` days apart still overlap. The weights fall to nothing, so they get twice that."""
    return 2 * max(lead - 1, 0)


def giacomini_white(first_losses: ArrayLike, second_losses: ArrayLike, *, lead: int = 1) -> Test:
    """The Giacomini-White test on losses [days], given the last difference that was known at the origin.

    The statistic takes the sign of the mean difference, so a small p says that the second is better.
    """
    gain, back, lags = _differences(first_losses, second_losses), max(lead, 1), overlap_lags(lead)
    if len(gain) - back < 2 * lags + 3:
        return _TOO_FEW
    moments = np.column_stack([gain[back:], gain[:-back] * gain[back:]])
    moments /= np.where(moments.any(axis=0), np.abs(moments).max(axis=0), 1)
    means = moments.mean(axis=0)
    wald = len(moments) * means @ np.linalg.lstsq(_long_run_moments(moments, lags), means, rcond=1e-12)[0]
    statistic = float(wald * np.sign(gain.mean()))
    return Test(statistic, math.exp(-max(statistic, 0.0) / 2))  # chi-squared with two degrees of freedom


def model_confidence_set(losses: pd.DataFrame, *, least_block: int = 1, draws: int = 5000) -> pd.Series:
    """Each column's p-value in Hansen, Lunde and Nason's procedure on losses [days, models].

    The set at confidence 1 - alpha holds the models whose p-value exceeds alpha. It uses the range statistic,
    and a seeded circular bootstrap with blocks of the root of the days, or of ``least_block``.
    """
    values = losses.dropna().to_numpy()
    days, models = values.shape
    block = max(math.isqrt(days), least_block)
    if models < 2 or days < max(3 * block, 10):
        return pd.Series(math.nan, index=losses.columns)
    means = values.mean(axis=0)
    noise = _bootstrap_means(values - means, block, draws)  # [draws, models]
    spreads = np.stack([np.sqrt(np.mean((noise - noise[:, [m]]) ** 2, axis=0)) for m in range(models)])
    spreads = np.maximum(spreads, 1e-12 * (np.abs(means).max() or 1))
    worse = (means[:, None] - means) / spreads

    left, dropped = list(range(models)), []
    while len(left) > 1:
        worst = worse[np.ix_(left, left)].max(axis=1)
        dropped.append((left.pop(int(worst.argmax())), worst.max()))
    ranges, p_values = np.zeros(draws), []
    for model, statistic in reversed(dropped):  # so that each set's range adds one model to the last one's
        ranges = np.maximum(
            ranges, (np.abs(noise[:, left] - noise[:, [model]]) / spreads[model, left]).max(1)
        )
        p_values.append(np.mean(ranges >= statistic))
        left.append(model)
    found = np.ones(models)
    found[[model for model, _ in dropped]] = np.maximum.accumulate(p_values[::-1])
    return pd.Series(found, index=losses.columns)


def diebold_mariano_by_hour(first_losses: pd.Series, second_losses: pd.Series, lags: int = 0) -> pd.DataFrame:
    """``statistic`` and ``p_value`` for each hour of the day, from losses indexed by interval."""
    both = pd.DataFrame({"first": first_losses, "second": second_losses})
    hourly = both.groupby(both.index.tz_localize(None).floor("h")).mean()
    hours, losses = hourly.index.hour.to_numpy(), hourly.to_numpy()
    tests = {hour: diebold_mariano(*losses[hours == hour].T, lags=lags) for hour in np.unique(hours)}
    return pd.DataFrame(list(tests.values()), index=pd.Index(list(tests), name="hour"), columns=Test._fields)


def kupiec(covered: int, count: int, level: float) -> Test:
    """Kupiec's likelihood ratio for ``covered`` of ``count`` prices inside an interval that claims ``level``.

    A small p says that the coverage is not the claimed one. The test takes the prices to be independent.
    """
    if count == 0:
        return _TOO_FEW
    sides = ((covered, level), (count - covered, 1 - level))
    ratio = sum(seen * math.log(seen / (count * claimed)) for seen, claimed in sides if seen)
    statistic = max(2 * float(ratio), 0.0)
    return Test(statistic, math.erfc(math.sqrt(statistic / 2)))


def _long_run_moments(series: np.ndarray, lags: int) -> np.ndarray:
    """[k, k] the second moments of ``series`` [days, k], with those across days under Bartlett's weights."""
    total = series.T @ series
    for lag in range(1, lags + 1):
        across = series[lag:].T @ series[:-lag]
        total += (1 - lag / (lags + 1)) * (across + across.T)
    return total / len(series)


def _bootstrap_means(values: np.ndarray, block: int, draws: int) -> np.ndarray:
    """[draws, k] the means of series that are pieced together from blocks of ``values`` [days, k]."""
    days, random = len(values), np.random.default_rng(0)
    sums = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values, values]), axis=0)
    total = np.zeros((draws, values.shape[1]))
    for done in range(0, days, block):
        starts = random.integers(days, size=draws)
        total += sums[starts + min(block, days - done)] - sums[starts]
    return total / days


def _differences(first_losses: ArrayLike, second_losses: ArrayLike) -> np.ndarray:
    """First less second, on the days that both have a loss for."""
    first, second = np.asarray(first_losses, dtype=float), np.asarray(second_losses, dtype=float)
    require(
        first.ndim == 1 and first.shape == second.shape,
        f"Give one loss per day for both forecasts, not shapes {first.shape} and {second.shape}.",
    )
    gain = first - second
    return gain[np.isfinite(gain)]
