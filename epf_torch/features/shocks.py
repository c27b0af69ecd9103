"""Shocks that have passed, which would otherwise stay in the inputs and scales of the weeks after them."""

from dataclasses import dataclass

import numpy as np

_USUAL_DAYS = 28
_SHOCK = 12.0  # usual spreads between a day's mean price and the usual one
_CALM = 3.0  # the days within this are no part of a shock
_LEAST_SPREAD = 0.05  # of the usual price, so that a flat month makes no shock of a small move
_LONGEST = 14  # days; a move that lasts longer is the market's new level


@dataclass(frozen=True)
class Shocks:
    """Runs of days far from the usual price. Once one is over, the same weekdays before it stand in for it.

    While it lasts, and for a rise that stays, the days are themselves. So forecasts follow both.

    Attributes:
        stand_in: [n] each day's own position, or that of its stand-in.
        over: [n] the first origin at which the day's shock is known to be over.
    """

    stand_in: np.ndarray
    over: np.ndarray

    @classmethod
    def of(cls, prices: np.ndarray) -> "Shocks":
        """Find the shocks in ``prices`` [n, slots]. An origin's depend only on the days before it."""
        count = len(prices)
        found = cls(np.arange(count), np.zeros(count, dtype=int))
        means = prices.mean(axis=1)
        before = found.before(np.arange(count), _USUAL_DAYS)
        usual = row_medians(means[before])
        within = np.abs(prices - means[:, None]).mean(axis=1)
        spread = row_medians(np.hypot(within[before], means[before] - usual[:, None]))
        spread = np.maximum(spread, _LEAST_SPREAD * np.abs(usual) + 1e-9)
        end = 7
        for day in np.flatnonzero(np.abs(means - usual) > _SHOCK * spread).tolist():
            if day < end:
                continue
            calm = np.abs(means - usual[day]) < _CALM * spread[day]
            start = max(end, int(np.flatnonzero(calm[:day]).max(initial=-1)) + 1)
            after = np.flatnonzero(calm[day : start + _LONGEST + 1])
            end = max(day, start + _LONGEST + 1)
            if len(after):
                end = day + int(after[0])
                for position in range(start, end):
                    found.stand_in[position] = found.stand_in[position - 7]
                found.over[start:end] = end + 1
        return found

    def before(self, origins: np.ndarray, days: int) -> np.ndarray:
        """[origins, days] the positions of the days before each origin, oldest first.

        Before the history's start, its first week repeats.
        """
        positions = origins[:, None] + np.arange(-days, 0)
        positions = np.where(positions < 0, positions % min(7, len(self.over)), positions)
        return np.where(self.over[positions] <= origins[:, None], self.stand_in[positions], positions)


def row_medians(values: np.ndarray) -> np.ndarray:
    """Each row's median. NumPy's vectorised sort is several times faster than its ``median``."""
    ordered, count = np.sort(values, axis=1), values.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
