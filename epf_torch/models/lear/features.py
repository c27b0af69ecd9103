"""LEAR's inputs, and the robust asinh scaling that each of its windows gives them."""

from typing import NamedTuple

import numpy as np

from epf_torch.features.scaling import MAD_OF_NORMAL
from epf_torch.features.shocks import row_medians
from epf_torch.market.view import View

LAG_DAYS = 7
WEEKDAYS = 7

_PRICE_LAGS = (1, 2, 3, 7)
_KNOWN_LAGS = (1, 7)
_MEASURED_LAGS = (2, 7)  # the day before delivery is not over when bids close
_LEAST_REAL = 0.85  # the share of a day's prices that must not be bridged for it to be a target


def lear_inputs(view: View, days: np.ndarray) -> np.ndarray:
    """[days, inputs] for the view's positions ``days``, each at least :data:`LAG_DAYS`.

    The columns are lagged prices, known covariates of the day itself, lagged covariates, and last the
    :data:`WEEKDAYS` dummies. Lagged covariates are hourly means where the step is finer than an hour.
    """
    blocks = [view.prices[days - lag] for lag in _PRICE_LAGS]
    blocks.append(view.known[days])
    blocks += [_at_most_hourly(view.known[days - lag]) for lag in _KNOWN_LAGS]
    blocks += [_at_most_hourly(view.measured[days - lag]) for lag in _MEASURED_LAGS]
    blocks.append(np.eye(WEEKDAYS)[view.weekday[days]])
    return np.concatenate([block.reshape(len(days), -1) for block in blocks], axis=1)


def training_days(view: View, window: int) -> np.ndarray:
    """The positions whose prices a window learns from. Its first week supplies only lags.

    Days with more than a few bridged prices are left out, unless less than a week would remain.
    """
    days = np.arange(max(len(view) - window, 0) + LAG_DAYS, len(view))
    real = days[view.observed[days].mean(axis=1) > _LEAST_REAL]
    return real if len(real) >= LAG_DAYS else days


def _at_most_hourly(values: np.ndarray) -> np.ndarray:
    days, slots, covariates = values.shape
    if slots <= 24 or slots % 24:
        return values
    return values.reshape(days, 24, slots // 24, covariates).mean(axis=2)


class AsinhScale(NamedTuple):
    """``asinh((x - median) / spread)`` per column, which tames spikes and takes negative prices."""

    median: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "AsinhScale":
        """The scale of [rows, columns], whose spread is the median absolute deviation over 0.6745.

        A column that is mostly one value, like solar power at dawn, takes its root mean square deviation.
        """
        columns = np.ascontiguousarray(values.T)
        median = row_medians(columns)
        deviation = np.abs(columns - median[:, None])
        spread = row_medians(deviation) / MAD_OF_NORMAL
        noise = 1e-9 * (1 + np.abs(median))
        flat = spread < noise
        spread[flat] = np.sqrt(np.square(deviation[flat]).mean(axis=1))
        return cls(median, np.where(spread < noise, 1.0, spread))

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Scale [rows, columns]. Columns beyond those that the scale was made from pass unchanged."""
        scaled = values.copy()
        own = scaled[:, : len(self.median)]
        own -= self.median
        own /= self.spread
        np.arcsinh(own, out=own)
        return scaled

    def undo(self, scaled: np.ndarray) -> np.ndarray:
        """[rows, columns] back in the original unit."""
        return self.median + self.spread * np.sinh(scaled)
