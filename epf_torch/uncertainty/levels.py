"""A distribution held as its quantiles at a few levels, and straight between them on the logit scale.

Beyond the outermost levels the line goes on, which gives exponential tails.
"""

from collections.abc import Sequence

import numpy as np

_LOWER = (0.002, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4)
GRID = np.array([*_LOWER, 0.5, *(round(1 - level, 3) for level in reversed(_LOWER))])


def logit(levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """The log of each level's odds."""
    return np.log(levels) - np.log1p(-np.asarray(levels))


def quantiles_at(wanted: Sequence[float] | np.ndarray, levels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """[..., wanted] from the quantiles ``values`` [..., levels]. A level that is held comes back as it is."""
    known, asked = logit(levels), logit(wanted)
    nearest = (np.searchsorted(known, asked, side="right") - 1).clip(0, len(levels) - 1)
    left = nearest.clip(max=len(levels) - 2)
    share = ((asked - known[nearest]) / np.diff(known)[left]).astype(values.dtype)
    return values[..., nearest] + share * np.diff(values)[..., left]


def chance_below(prices: np.ndarray, levels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """[...] the chance of less than ``prices`` [...], from the quantiles ``values`` [..., levels]."""
    known, price = logit(levels), prices[..., None]
    left = ((values < price).sum(axis=-1, keepdims=True) - 1).clip(0, len(levels) - 2)
    low, high = (np.take_along_axis(values, left + step, axis=-1) for step in (0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(high == low, np.where(low < price, np.inf, -np.inf), (price - low) / (high - low))
    return (0.5 + 0.5 * np.tanh((known[left] + share * np.diff(known)[left]) / 2))[..., 0]
