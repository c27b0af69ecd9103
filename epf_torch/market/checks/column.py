"""One series by day, as the checks see it, and what they find in it."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# The days that a value is held against: two weeks for a level, eight for a habit, a year for an extreme.
WEEK, TWO_WEEKS, FOUR_WEEKS, EIGHT_WEEKS, YEAR = 7, 14, 28, 56, 365
LEAST_DAYS = WEEK  # a series with fewer days before it has no usual to differ from
RARELY, MOSTLY = 0.1, 0.9  # shares of days
NEAR_ZERO = 0.1  # of a day's mean size. A ratio to such a value is noise
FEW_STEPS = 10  # a value within so many of its series' smallest steps may be rounded to zero
CLEAR_OF_ZERO = 0.3  # a series' lowest value, of its highest
_PERCENT = 100  # a series that stays within it may be a share, such as cloud cover
_WHOLE_SHARE, _WHOLE_VALUES = 0.75, 4  # of its hours, and the values that a day needs to have a shape
_DAILY_CHANGES = 2  # a value for a day on another clock, or for a gas day, changes within the market's day
_WINDOW_MOVES = 14  # times in its own length, which makes a long window as cheap as a short one

LEFT_OUT, KEPT, HELD, COPIED = "left out", "kept", "held at the price before", "taken from the day before"


class Kind(Enum):
    """What a column is, as far as it decides which values can be right."""

    PRICE = auto()  # of power or fuel. Real ones spike, so it takes more evidence to drop one
    AMOUNT = auto()  # load, wind or sun, whose zero means none
    TEMPERATURE = auto()  # its zero is arbitrary, so signs and ratios say nothing
    FLAG = auto()  # it stands still, and jumps
    OTHER = auto()


@dataclass(frozen=True)
class Finding:
    """What is wrong with some values of a column.

    Attributes:
        where: [values] true for those meant.
        drop: false where the values may be real.
        absent: they stand for values that are not out, so the history just ends before them.
    """

    where: np.ndarray
    problem: str
    drop: bool = True
    absent: bool = False


@dataclass(frozen=True, eq=False)
class Column:
    """The values of a series that are not empty, in order. Its days are those that have any.

    Attributes:
        hours: [values] whole hours since 1970 on the market's wall clock.
        day_hours: how many hours of each day the column covers.
        previous: [values] the value before each in the whole series, if the column is only a part of it.
    """

    values: np.ndarray
    hours: np.ndarray
    kind: Kind
    day_hours: int = 24
    previous: np.ndarray | None = None

    @property
    def is_price(self) -> bool:
        """Whether the values are prices."""
        return self.kind is Kind.PRICE

    def without(self, dropped: np.ndarray) -> "Column":
        """The column less the values where ``dropped`` [values] is true."""
        previous = None if self.previous is None else self.previous[~dropped]
        return replace(self, values=self.values[~dropped], hours=self.hours[~dropped], previous=previous)

    @cached_property
    def starts(self) -> np.ndarray:
        """[days] the position of each day's first value."""
        return np.append(0, np.flatnonzero(np.diff(self.hours // 24)) + 1)

    @cached_property
    def counts(self) -> np.ndarray:
        """[days] how many values each day has."""
        return np.diff(self.starts, append=len(self.values))

    @cached_property
    def dates(self) -> np.ndarray:
        """[days] days since 1970."""
        return self.hours[self.starts] // 24

    @cached_property
    def high(self) -> np.ndarray:
        """[days] each day's highest value."""
        return np.maximum.reduceat(self.values, self.starts)

    @cached_property
    def low(self) -> np.ndarray:
        """[days] each day's lowest value."""
        return np.minimum.reduceat(self.values, self.starts)

    @cached_property
    def size(self) -> np.ndarray:
        """[days] the mean of each day's absolute values."""
        return np.add.reduceat(np.abs(self.values), self.starts) / self.counts

    @cached_property
    def levels(self) -> np.ndarray:
        """[days] each day's size as a power of ten. NaN for a day of zeros."""
        return np.log10(np.where(self.size > 0, self.size, np.nan))

    @cached_property
    def midnight_ratio(self) -> np.ndarray:
        """[days] each day's first value over the one before it. NaN after a gap, or near zero."""
        first, last = self.values[self.starts[1:]], self._previous[self.starts[1:]]
        least = NEAR_ZERO * np.minimum(self.size[1:], self.size[:-1])
        usable = (np.minimum(np.abs(first), np.abs(last)) > least) & (np.diff(self.dates) == 1)
        return np.append(np.nan, np.where(usable, first / last, np.nan))

    @cached_property
    def profile(self) -> np.ndarray:
        """[days, 24] hourly means, whatever the step. NaN for an hour without values."""
        cells = self.per_value(np.arange(len(self.starts)) * 24 - self.dates * 24) + self.hours
        counts = np.bincount(cells, minlength=len(self.starts) * 24)
        return (np.bincount(cells, self.values, len(counts)) / counts).reshape(-1, 24)

    @cached_property
    def whole(self) -> np.ndarray:
        """[days] whether the values span most of the day, so that it has a shape."""
        span = self.hours[self.starts + self.counts - 1] - self.hours[self.starts]
        return (span >= _WHOLE_SHARE * self.day_hours) & (self.counts >= _WHOLE_VALUES)

    @cached_property
    def steps(self) -> np.ndarray:
        """[values] each value less the one before it. NaN after a gap, and in steps of over an hour."""
        adjacent = np.diff(self.hours, prepend=self.hours[0]) <= 1
        return np.where(adjacent, self.values - self._previous, np.nan)

    @cached_property
    def stepwise(self) -> np.ndarray:
        """[days] whether the day holds a daily value, such as a mean, rather than a curve."""
        changes = np.add.reduceat(np.diff(self.values, prepend=np.nan) != 0, self.starts)
        return (self.high == self.low) | (changes <= np.minimum(_DAILY_CHANGES, self.counts // 2))

    @cached_property
    def resolution(self) -> np.ndarray:
        """[days] the smallest step between two values in a row, before each day."""
        steps = np.abs(np.diff(self.values, prepend=np.nan))
        smallest = np.fmin.reduceat(np.where(steps > 0, steps, np.nan), self.starts)
        return np.fmin.accumulate(np.append(np.nan, smallest[:-1]))

    @cached_property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """[days] the lowest and the highest value of the eight weeks before."""
        return quantile_before(self.low, EIGHT_WEEKS, 0), quantile_before(self.high, EIGHT_WEEKS, 1)

    @cached_property
    def scaled(self) -> np.ndarray:
        """[days] whether a fall to zero or to a small part is remarkable. In rain or cloud it is not."""
        if self.kind is not Kind.OTHER:
            return np.full(len(self.starts), self.kind is not Kind.TEMPERATURE)
        lowest, highest = self.extremes
        return lowest > np.where(highest > _PERCENT, 0, CLEAR_OF_ZERO * highest)

    @property
    def _previous(self) -> np.ndarray:
        return np.append(np.nan, self.values[:-1]) if self.previous is None else self.previous

    def day(self, day: int) -> np.ndarray:
        """The values of one day."""
        return self.values[self.starts[day] : self.starts[day] + self.counts[day]]

    def per_value(self, by_day: np.ndarray) -> np.ndarray:
        """Repeat each day's entry for its values: [days] becomes [values]."""
        return np.repeat(by_day, self.counts)


def quantile_before(by_day: np.ndarray, days: int, quantile: float) -> np.ndarray:
    """[days] a quantile of up to ``days`` earlier entries. NaN until there are :data:`LEAST_DAYS`."""
    positions = np.arange(len(by_day))
    moves = (positions % max(days // _WINDOW_MOVES, 1) == 0) | (positions < FOUR_WEEKS)
    windows = np.sort(sliding_window_view(np.append(np.full(days, np.nan), by_day[:-1]), days)[moves])
    counts = days - np.isnan(windows).sum(axis=1)
    found = windows[np.arange(len(windows)), np.rint(quantile * (counts - 1)).astype(int)]
    return np.where(counts >= LEAST_DAYS, found, np.nan)[np.cumsum(moves) - 1]


def share_before(flags: np.ndarray, days: int = EIGHT_WEEKS) -> np.ndarray:
    """[days] the share of true among the ``days`` entries before each. NaN until there are enough."""
    total, end = np.append(0, np.cumsum(flags)), np.arange(len(flags))
    start = np.maximum(end - days, 0)
    return np.where(end >= LEAST_DAYS, (total[end] - total[start]) / np.maximum(end - start, 1), np.nan)


def streak_starts(flags: np.ndarray) -> np.ndarray:
    """For each true entry, the position at which its unbroken run of true began. Others give their own."""
    positions = np.arange(len(flags))
    return np.minimum(np.maximum.accumulate(np.where(flags, 0, positions + 1)), positions)


def value_before(values: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """For each flagged value, the last one before its run, or NaN."""
    return np.append(np.nan, values)[streak_starts(flags)]


def shapes(profile: np.ndarray) -> np.ndarray:
    """[days, hours] centred and of length one, so that the product of two days is their correlation."""
    centred = profile - profile.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True)
