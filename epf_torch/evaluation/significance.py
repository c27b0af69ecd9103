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


def diebold_mariano(first_losses: ArrayLike, second_losses: ArrayLike, *, small_sample: bool = False) -> Test:
    """The one-sided Diebold-Mariano test on losses [days]. A small p says that the second is better.

    ``small_sample`` applies the correction of Harvey, Leybourne and Newbold, with Student's t.
    """
    gain = _differences(first_losses, second_losses)
    count = len(gain)
    if count < 2:
        return _TOO_FEW
    mean, spread = float(gain.mean()), float(gain.std())
    ratio = mean / spread if spread else math.copysign(math.inf if mean else 0.0, mean)
    if small_sample:
        from scipy.special import stdtr

        statistic = ratio * math.sqrt(count - 1)
        return Test(statistic, float(stdtr(count - 1, -statistic)))
    statistic = ratio * math.sqrt(count)
    return Test(statistic, math.erfc(statistic / math.sqrt(2)) / 2)


def giacomini_white(first_losses: ArrayLike, second_losses: ArrayLike) -> Test:
    """The Giacomini-White test on losses [days], given the previous day's difference.

    The statistic takes the sign of the mean difference, so a small p says that the second is better.
    """
    gain = _differences(first_losses, second_losses)
    if len(gain) < 4:
        return _TOO_FEW
    regressors = np.column_stack([gain[1:], gain[:-1] * gain[1:]])
    ones = np.ones(len(regressors))
    residuals = ones - regressors @ np.linalg.lstsq(regressors, ones)[0]
    statistic = float(len(ones) * (1 - np.mean(residuals**2)) * np.sign(gain.mean()))
    return Test(statistic, math.exp(-max(statistic, 0.0) / 2))


def diebold_mariano_by_hour(first_losses: pd.Series, second_losses: pd.Series) -> pd.DataFrame:
    """``statistic`` and ``p_value`` for each hour of the day, from losses indexed by interval."""
    both = pd.DataFrame({"first": first_losses, "second": second_losses})
    wall = both.index.tz_localize(None)
    hourly = both.groupby(wall.floor("h")).mean()
    tests = {
        hour: diebold_mariano(days["first"], days["second"])
        for hour, days in hourly.groupby(hourly.index.hour)
    }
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


def _differences(first_losses: ArrayLike, second_losses: ArrayLike) -> np.ndarray:
    """First less second, on the days that both have a loss for."""
    first, second = np.asarray(first_losses, dtype=float), np.asarray(second_losses, dtype=float)
    require(
        first.ndim == 1 and first.shape == second.shape,
        f"Give one loss per day for both forecasts, not shapes {first.shape} and {second.shape}.",
    )
    gain = first - second
    return gain[np.isfinite(gain)]
