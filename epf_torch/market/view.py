"""What a model may know at a forecast's origin. This is the only way that models see a market."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import pandas as pd


class Resolution(StrEnum):
    """What a model forecasts. A *period* is one such target: a day, an interval or a month."""

    DAY = "day"
    INTERVAL = "interval"
    DAILY_MEAN = "daily_mean"
    MONTHLY_MEAN = "monthly_mean"

    @property
    def words(self) -> str:
        """The resolution as shown to users."""
        return {
            "day": "next day's curve",
            "interval": "next interval",
            "daily_mean": "next day's mean",
            "monthly_mean": "next month's mean",
        }[self.value]


@dataclass(frozen=True, eq=False)
class View:
    """A history of ``n`` periods, cut at the origin of the forecast for period ``n``.

    Arrays are float64 and free of gaps. There are several slots per period only for ``Resolution.DAY``.

    Attributes:
        periods: [n + 1] wall-clock starts. The last one is the target.
        prices: [n, slots].
        observed: [n, slots], false where a price is bridged. Bridged prices are inputs, not targets.
        known: [n + 1, slots, covariates] known ahead, the target's included.
        measured: [n, slots, covariates]. The last period is NaN from ``gate_slot`` on, so a training sample
            for period ``t`` may use period ``t - 1`` only before ``gate_slot``, too.
        holiday: [n + 1] public holidays.
        periods_per_day: above 1 only for ``Resolution.INTERVAL``.
        hindsight: ``known`` includes measured covariates, by the user's choice.
    """

    resolution: Resolution
    periods: pd.DatetimeIndex
    prices: np.ndarray
    observed: np.ndarray
    known: np.ndarray
    measured: np.ndarray
    holiday: np.ndarray
    known_names: tuple[str, ...]
    measured_names: tuple[str, ...]
    gate_slot: int
    periods_per_day: int = 1
    unit: str = ""
    hindsight: bool = False

    def __len__(self) -> int:
        """The number of periods whose prices are known, which is also the target's position."""
        return len(self.prices)

    @property
    def slots(self) -> int:
        """Values per period."""
        return int(self.prices.shape[1])

    @property
    def target(self) -> pd.Timestamp:
        """The start of the period to forecast."""
        return self.periods[-1]

    @property
    def weekday(self) -> np.ndarray:
        """[n + 1], Monday 0 to Sunday 6."""
        return self.periods.day_of_week.to_numpy().astype(np.int64)

    def origins(self, count: int) -> np.ndarray:
        """[count] the positions of the last origins, the target's last."""
        return np.arange(len(self) + 1 - count, len(self) + 1)

    def position(self, period: str | pd.Timestamp) -> int:
        """Where a period stands in this view; negative if it precedes the view."""
        start = pd.Timestamp(period)
        if start >= self.periods[0]:
            return int(self.periods.searchsorted(start))
        if self.resolution is Resolution.MONTHLY_MEAN:
            return int(12 * (start.year - self.periods[0].year) + start.month - self.periods[0].month)
        return int((start - self.periods[0]) * self.periods_per_day // pd.Timedelta(days=1))

    def until(self, origin: int) -> "View":
        """The view as it was when period ``origin`` was the target."""
        if not 0 <= origin <= len(self):
            raise IndexError(f"origin {origin} lies outside a view of {len(self)} periods")
        measured = self.measured[:origin]
        if measured.size and self.gate_slot < self.slots:
            measured = measured.copy()
            measured[-1, self.gate_slot :] = np.nan
        return replace(self._rows(0, origin), measured=measured)

    def last(self, count: int | None) -> "View":
        """The same origin with at most ``count`` periods of history."""
        return self if count is None or count >= len(self) else self._rows(len(self) - count, len(self))

    def _rows(self, start: int, origin: int) -> "View":
        past, through_target = slice(start, origin), slice(start, origin + 1)
        return replace(
            self,
            periods=self.periods[through_target],
            prices=self.prices[past],
            observed=self.observed[past],
            known=self.known[through_target],
            measured=self.measured[past],
            holiday=self.holiday[through_target],
        )
