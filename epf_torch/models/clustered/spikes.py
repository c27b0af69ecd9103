"""A measure of spread that price spikes don't move, and a compression that tames them."""

import numpy as np


def typical_deviation(values: np.ndarray) -> float:
    """The median absolute deviation, or 1 if that is zero."""
    return float(np.median(np.abs(values - np.median(values)))) or 1.0


def compress(prices: np.ndarray, limit: float) -> np.ndarray:
    """Prices above ``limit`` > 0 become ``limit * (1 + ln(price / limit))``. The others stay."""
    return np.minimum(prices, limit) + limit * np.log(np.maximum(prices, limit) / limit)


def expand(values: np.ndarray, limit: float) -> np.ndarray:
    """The inverse of :func:`compress`."""
    return np.where(values > limit, limit * np.exp(np.maximum(values, limit) / limit - 1), values)
