"""Scale each day by its own past, so that a calm year and a crisis look alike to a model."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epf_torch.features.shocks import row_medians

LOOKBACK = 28  # the days of history that one day's inputs and scale depend on
MAD_OF_NORMAL = 0.6745  # the median absolute deviation of a standard normal variable

_SPREADS = 1.5  # asinh is nearly linear within so many spreads of the level, and damps what lies beyond
_LEAST_SPREAD = 0.05  # of the typical one, so that a flat fortnight has a scale


def typical_spread(prices: np.ndarray) -> float:
    """A robust standard deviation that is never zero."""
    deviations = np.abs(prices - np.median(prices))
    floor = 1e-9 * max(1.0, float(np.abs(prices).mean()))
    candidates = (np.median(deviations) / MAD_OF_NORMAL, deviations.mean())
    return next((float(spread) for spread in candidates if spread > floor), 1.0)


def padded(values: np.ndarray, days: int = LOOKBACK) -> np.ndarray:
    """``values`` [days, ...] after ``days`` earlier rows that repeat its first week, weekdays aligned."""
    return np.concatenate([values[np.arange(-days, 0) % min(7, len(values))], values])


def day_scales(prices: np.ndarray, typical: float) -> tuple[np.ndarray, np.ndarray]:
    """The level and scale [n + 1] of every day and of the next, from ``prices`` [n, slots] before it.

    Both are causal from the eighth day on. See :func:`window_scales`.
    """
    slots = prices.shape[1]
    return window_scales(sliding_window_view(padded(prices).ravel(), LOOKBACK * slots)[::slots], typical)


def window_scales(windows: np.ndarray, typical: float) -> tuple[np.ndarray, np.ndarray]:
    """The level and scale [days] that follow from the prices [days, LOOKBACK × slots] before each day.

    The level is the last week's median. The scale is a geometric mean of the last fortnight's spread and
    the ``typical`` one, so that a flat fortnight doesn't blow up the day after it.
    """
    week = 7 * windows.shape[1] // LOOKBACK
    local = np.abs(windows[:, -2 * week :] - row_medians(windows)[:, None]).mean(axis=1)
    scale = _SPREADS * np.sqrt(np.maximum(local, _LEAST_SPREAD * typical) * typical)
    return row_medians(windows[:, -week:]), scale


def clear_of_zero(prices: np.ndarray) -> np.ndarray:
    """Where a percentage error means something: beyond ±1, or ±0.001 if no price reaches 10 (per kWh)."""
    sizes = np.abs(prices)
    return sizes > (1.0 if sizes.max() >= 10 else 0.001)
