"""From a model's past errors, what can be said of the size and sign of its next one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class ErrorInputs:
    """Arrays of [days, slots], each cell computed from what was known when its forecast was made.

    Attributes:
        errors: actual less forecast, in units of ``size``. NaN where there is no price.
        size: the expected absolute error.
        inputs: [days, slots, inputs] for quantile regression, in units of ``size``.
    """

    errors: np.ndarray
    size: np.ndarray
    inputs: np.ndarray


def error_inputs(forecasts: np.ndarray, actual: np.ndarray, interval_ahead: bool) -> ErrorInputs:
    """For ``forecasts`` and ``actual`` [days, slots], made a day ahead or an interval ahead."""
    errors = actual - forecasts
    misses = np.abs(errors)
    slots = errors.shape[1]
    daily = pd.DataFrame(misses).mean(axis=1).to_numpy()[:, None]
    floor = 1e-6 * np.maximum(_past_mean(np.abs(forecasts).mean(axis=1, keepdims=True), 0.02), 1e-3)
    slow = _past_mean(daily, 0.02) + floor
    # Capped, so that one spike doesn't widen the intervals for weeks.
    recent = _past_mean(np.minimum(daily, 5 * _or(slow, daily)), 0.15) + floor
    relative = np.minimum(misses / _or(recent, daily + 1e-12), 6)
    profile = _or(_past_mean(_smoothed(relative), 0.02), 1.0) + 0.05
    profile /= profile.mean(axis=1, keepdims=True)
    if interval_ahead:
        previous = _or(np.append(np.nan, errors.ravel()[:-1]).reshape(errors.shape), 0.0)
        latest = _past_mean(misses.reshape(-1, 1), 0.25).reshape(errors.shape) + floor
        level = _past_mean(actual.reshape(-1, 1), 1 / slots).reshape(errors.shape)
    else:
        latest = _past_mean(_smoothed(misses), 0.3) + floor
        previous = _or(np.append(np.nan, errors[:-1, -1]), 0.0)[:, None] * np.exp(
            -np.arange(slots) * 8 / slots
        )
        level = _past_mean(pd.DataFrame(actual).median(axis=1).to_numpy()[:, None], 0.15)

    away = _or(forecasts - level, 0.0)
    usual = _past_mean(pd.DataFrame(np.abs(away)).mean(axis=1).to_numpy()[:, None], 0.03) + slow
    size = profile * recent**0.7 * slow**0.3
    weight = 0.7 if interval_ahead else 0.15
    size = size ** (1 - weight) * _or(latest, size) ** weight * (0.6 + np.abs(away) / usual) ** 0.4
    spread = np.clip(away / usual, -4, 4)
    ratios = [np.log(_or(other, size) / size).clip(-3, 3) for other in (latest, slow * profile, slow)]
    columns = [np.ones_like(size), spread, np.abs(spread), np.clip(previous / size, -4, 4), *ratios]
    return ErrorInputs(errors / size, size, np.stack(columns, axis=-1))


def _past_mean(values: np.ndarray, weight: float) -> np.ndarray:
    """Each row's exponential mean of the rows before it, skipping NaN. The first row is NaN."""
    return pd.DataFrame(values).ewm(alpha=weight, ignore_na=True).mean().shift().to_numpy()


def _smoothed(values: np.ndarray) -> np.ndarray:
    """Each slot averaged with those up to an hour away on the same day."""
    width = 2 * (values.shape[1] // 24) + 1
    return pd.DataFrame(values.T).rolling(width, center=True, min_periods=1).mean().to_numpy().T


def _or(values: np.ndarray, fallback: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), fallback, values)
