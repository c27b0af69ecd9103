"""Prices stick at zero, where subsidised plants leave the market, and many markets never go below it.

A price is a monotone function of a latent one, which passes through zero freely. Above zero the two are
the same. Below, the price stays at zero for a stretch and then follows, slowly at first.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from epf_torch.uncertainty.errors import Expectation
from epf_torch.uncertainty.past import known, running_total, slot_mean

_FORGETTING = 0.005  # a day
_PRIOR_DAYS = 0.25  # the evidence of six hours, that prices pass freely
_HOLD = 0.5  # in expected sizes, about the scale of the lower tail
_LATENT_DEPTH = -np.euler_gamma  # the mean log of an exponential depth over its mean
_DEPTHS = (1e-4, 10)  # the least and most that one price counts for, in expected depths


@dataclass(frozen=True)
class ZeroMass:
    """The map from latent prices to prices, with its point mass at zero. [days, zones, leads, slots].

    Attributes:
        flat: how far the latent price falls before the price leaves zero.
        soft: how much further it falls until the price has followed it half way.
    """

    flat: np.ndarray
    soft: np.ndarray

    @classmethod
    def learned(cls, expected: Expectation, actual: np.ndarray) -> "ZeroMass":
        """Estimate the map from how many earlier prices at or below zero were below it, and how far."""
        depth = expected.lower + np.maximum(
            -expected.centre, 0
        )  # of a latent price, given that it is negative
        counted = np.isfinite(depth) & np.isfinite(actual)
        shortfall = np.log(np.clip(-actual / depth, *_DEPTHS)) - _LATENT_DEPTH
        days = partial(_days, counted=counted)
        negative = days(actual < 0) + _PRIOR_DAYS
        flat = np.log1p(days(actual == 0) / negative)
        soft = np.expm1(np.maximum(-days(shortfall * (actual < 0)) / negative, 0)) / 2
        return cls(flat * depth, soft * depth)

    def recalibrated(self, chances: np.ndarray, actual: np.ndarray, size: np.ndarray) -> "ZeroMass":
        """The map with more mass at zero, if prices were negative more seldom than their ``chances``."""
        counted = np.isfinite(chances + actual)
        due, came = (_days(values, counted) + _PRIOR_DAYS for values in (chances, actual < 0))
        return ZeroMass(self.flat + _HOLD * size * np.log(np.maximum(due / came, 1)), self.soft)

    def __getitem__(self, cells: Any) -> "ZeroMass":
        return ZeroMass(self.flat[cells], self.soft[cells])

    def latent(self, prices: np.ndarray | float, near: np.ndarray | float) -> np.ndarray:
        """The latent prices that map to ``prices``. Of those that map to zero, the nearest to ``near``."""
        low = np.minimum(prices, 0)
        below = (low - np.sqrt(low * (low - 4 * self.soft))) / 2 - self.flat
        return np.where(prices == 0, np.clip(near, -self.flat, 0), np.where(prices < 0, below, prices))

    def apply(self, latent: np.ndarray) -> np.ndarray:
        """Map ``latent`` [..., levels], which rises along its last axis, to prices, in place."""
        cells = latent[..., 0] < 0
        depth = np.maximum(-latent[cells] - self.flat[cells, None], 0)
        followed = depth**2 / np.maximum(depth + self.soft[cells, None], 1e-300)
        latent[cells] = np.maximum(latent[cells], 0) - followed
        return latent


def negative_shift(chances: np.ndarray, actual: np.ndarray, low: np.ndarray, size: np.ndarray) -> np.ndarray:
    """How far to lower the latent prices of ``low`` forecasts, if more were negative than foreseen.

    A model that has learned to stop at zero says no more there, though the latent price lies well below it.
    """
    counted = np.isfinite(chances + actual)
    negative, other, due, not_due = (
        _days(low * values, counted) + _PRIOR_DAYS
        for values in (actual < 0, actual >= 0, chances, 1 - chances)
    )
    return _HOLD * size * low * np.log(np.maximum(negative / other * not_due / due, 1))


def _days(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """[days, zones, leads, 1] the fading total of each earlier day's mean of the ``counted`` values."""
    return running_total(known(slot_mean(np.where(counted, values, np.nan))), _FORGETTING)
