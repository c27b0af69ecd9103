"""What a model may know at a forecast's origin. This is the only way that models see a market."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np
import pandas as pd

from epf_torch.market.roles import role_by_name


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


class Timeline(ABC):
    """The periods up to a target: what a :class:`View` of one zone and a ``Panel`` of several share."""

    resolution: Resolution
    periods: pd.DatetimeIndex
    periods_per_day: int

    def __len__(self) -> int:
        """The number of periods whose prices are known, which is also the target's position."""
        return len(self.periods) - 1

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of one origin's forecast."""

    @abstractmethod
    def until(self, origin: int) -> Self:
        """The same as it was when period ``origin`` was the target."""

    @abstractmethod
    def last(self, count: int | None) -> Self:
        """The same origin with at most ``count`` periods of history."""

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
        """Where a period stands; negative if it precedes the first."""
        start = pd.Timestamp(period)
        if start >= self.periods[0]:
            return int(self.periods.searchsorted(start))
        if self.resolution is Resolution.MONTHLY_MEAN:
            return int(12 * (start.year - self.periods[0].year) + start.month - self.periods[0].month)
        return int((start - self.periods[0]) * self.periods_per_day // pd.Timedelta(days=1))


def _unset() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class View(Timeline):
    """A history of ``n`` periods, cut at the origin of the forecast for period ``n``.

    Arrays are read-only, and float64 and free of gaps unless said otherwise. There are several slots per
    period only for ``Resolution.DAY``. In an array of ``n + 1`` rows, row ``t`` was out at origin ``t``.

    Attributes:
        periods: [n + 1] wall-clock starts. The last one is the target.
        prices: [n, slots].
        observed: [n, slots], false where a price is bridged. Bridged prices are inputs, not targets.
        known: [n + 1, slots, covariates] known ahead, the target's included.
        measured: [n, slots, covariates]. The last period is NaN from ``gate_slot`` on, so a training sample
            for period ``t`` may use period ``t - 1`` only before ``gate_slot``, too.
        holiday: [n + 1] public holidays.
        periods_per_day: above 1 only for ``Resolution.INTERVAL``.
        hindsight: ``known`` includes values that come out after the gate, by the user's choice.
        given: [n + 1, covariates], false where a period of ``known`` is bridged.
        delays: for each of ``known``, the days by which it lags because it comes out after the gate.
        dated_names: those of ``known_names`` that reach past the target.
        later: [n + 1, days_ahead - 1, slots, dated] their values on the days after it. NaN if none is out.
        later_holiday: [n + 1, days_ahead - 1] public holidays on those days.
        first_day: [n + 1, slots], only for a model of the later days: the forecast for each period that was
            made at its origin, or NaN where none was.
        starts: the first period of each covariate that is empty in the market's first, and is bridged
            until then. ``Timestamp.max`` for one that has not begun.
        price_index: [n + 1] what each period's prices were divided by, such as the cost of fuels. Mostly 1.
        roles: those that the user gave. :meth:`role` has every covariate's.
        memo: shared by all views of one market, for features that are costly. Key them by their content.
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
    given: np.ndarray = field(default_factory=_unset)
    delays: tuple[int, ...] = ()
    dated_names: tuple[str, ...] = ()
    later: np.ndarray = field(default_factory=_unset)
    later_holiday: np.ndarray = field(default_factory=_unset)
    first_day: np.ndarray | None = None
    memo: dict[Any, Any] = field(default_factory=dict, repr=False)
    roles: dict[str, str] = field(default_factory=dict)
    starts: dict[str, pd.Timestamp] = field(default_factory=dict)
    price_index: np.ndarray = field(default_factory=_unset)

    def __post_init__(self) -> None:
        rows, values = len(self.periods), vars(self)
        if self.given.shape != (rows, self.known.shape[-1]):
            values["given"] = np.ones((rows, self.known.shape[-1]), dtype=bool)
        if self.price_index.shape != (rows,):
            values["price_index"] = np.ones(rows)
        if len(self.delays) != len(self.known_names):
            values["delays"] = (0,) * len(self.known_names)
        if self.later.ndim == 1:
            values["later"] = np.zeros((rows, 0, self.slots, len(self.dated_names)))
            values["later_holiday"] = np.zeros((rows, 0), dtype=bool)
        for name, array in values.items():
            if isinstance(array, np.ndarray) and array.flags.writeable:
                values[name] = array.view()
                values[name].flags.writeable = False

    def role(self, name: str) -> str:
        """What a covariate is, such as ``load``, ``wind`` or ``gas``."""
        return self.roles.get(name) or role_by_name(name)

    @property
    def slots(self) -> int:
        """Values per period."""
        return int(self.prices.shape[1])

    @property
    def days_ahead(self) -> int:
        """The delivery days that are forecast from each origin, the target's included."""
        return int(self.later_holiday.shape[1]) + 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.slots,) if self.first_day is None else (self.days_ahead - 1, self.slots)

    @property
    def horizon(self) -> Resolution:
        """``resolution``, under its name in release 1."""
        return self.resolution

    def until(self, origin: int) -> "View":
        if not 0 <= origin <= len(self):
            raise IndexError(f"origin {origin} lies outside a view of {len(self)} periods")
        measured = self.measured[:origin]
        if measured.size and self.gate_slot < self.slots:
            measured = measured.copy()
            measured[-1, self.gate_slot :] = np.nan
        return self._rows(0, origin, measured)

    def last(self, count: int | None) -> "View":
        if count is None or count >= len(self):
            return self
        return self._rows(len(self) - count, len(self), self.measured[len(self) - count :])

    def _rows(self, start: int, origin: int, measured: np.ndarray) -> "View":
        past, through_target = slice(start, origin), slice(start, origin + 1)
        return replace(
            self,
            periods=self.periods[through_target],
            prices=self.prices[past],
            observed=self.observed[past],
            known=self.known[through_target],
            measured=measured,
            holiday=self.holiday[through_target],
            given=self.given[through_target],
            price_index=self.price_index[through_target],
            later=self.later[through_target],
            later_holiday=self.later_holiday[through_target],
            first_day=None if self.first_day is None else self.first_day[through_target],
            starts={
                name: day if day < self.periods[origin] else pd.Timestamp.max
                for name, day in self.starts.items()
            },
        )
