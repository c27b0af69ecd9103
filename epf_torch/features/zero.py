"""Prices stick at zero, where renewables leave the market, and a smooth model runs straight through it."""

from dataclasses import dataclass

import numpy as np

from epf_torch.features.shocks import Shocks, row_medians

_RECENT_DAYS, _YEAR = 28, 364
_PRIOR_HOURS = 20  # so many recent low prices count as much as the last year's
_REACH = 1.5  # spreads on either side of zero
_LOW, _AT_ZERO = 0.2, 0.1  # spreads: a low price lies below the first, and zero itself within the second
_HOURS = 3  # how far apart two times of day still tell of each other
_PULL_FROM_ABOVE = 0.3  # of a spread, at most


@dataclass(frozen=True)
class ZeroPull:
    """How strongly each day's forecasts are drawn to zero, judging by earlier prices at that time of day.

    Attributes:
        spread: [days, 1] of the last fortnight's prices.
        below: [days, slots] from 0 to 1, by the share of low prices that stuck and didn't fall further.
        above: [days, slots] the same for the prices that were somewhat higher.
    """

    spread: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @classmethod
    def of(cls, prices: np.ndarray, count: int, shocks: Shocks | None = None) -> "ZeroPull":
        """The pull at the last ``count`` origins of ``prices`` [n, slots], each from the days before it."""
        origins, slots = np.arange(max(len(prices) + 1 - count - _YEAR, 0), len(prices) + 1), prices.shape[1]
        past = prices[(shocks or Shocks.of(prices)).before(origins, 14)].reshape(len(origins), -1)
        apart = np.abs(past - row_medians(past[:, -7 * slots :])[:, None])
        spread = np.minimum(apart.mean(axis=1), 3 * row_medians(apart))[:, None] + 1e-9
        sized = prices[origins[:-1]] / spread[:-1]
        kinds = np.stack([sized < _LOW, np.abs(sized) < _LOW, sized < 1, np.abs(sized) < _AT_ZERO])
        totals = np.pad(kinds.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        hours, rows = np.arange(slots) * 24 / slots, np.arange(len(origins))[-count:]
        nearby = np.exp(-0.5 * ((hours[:, None] - hours) / _HOURS) ** 2) * min(1, 24 / slots)
        (low, stuck, near, at_zero), (low_ever, stuck_ever, _, _) = (
            (totals[:, rows] - totals[:, np.maximum(rows - days, 0)]) @ nearby
            for days in (_RECENT_DAYS, _YEAR)
        )
        share = (stuck + _PRIOR_HOURS * (stuck_ever + 2) / (low_ever + 4)) / (low + _PRIOR_HOURS)
        return cls(spread[-count:], share**2, at_zero / (near + 10))

    def apply(self, forecasts: np.ndarray, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        """``forecasts`` [..., rows, slots] drawn towards zero. Quantiles keep their order."""
        spread, below, above = self.spread[rows], self.below[rows], self.above[rows]
        negative = np.minimum(forecasts + _REACH * below * spread, 0) * (1 - below**3)
        positive = np.maximum(
            forecasts - _PULL_FROM_ABOVE * above * np.maximum(spread - forecasts / _REACH, 0), 0
        )
        return np.where(forecasts < 0, negative, positive)
