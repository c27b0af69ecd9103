"""Days in another unit or with the wrong sign: the usual values times a power of ten, or times -1."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epf_torch.market.checks.column import (
    EIGHT_WEEKS,
    LEAST_DAYS,
    MOSTLY,
    RARELY,
    TWO_WEEKS,
    Column,
    Finding,
    quantile_before,
    shapes,
    share_before,
)

# Ratios as powers of ten: 0.3 is twice, 0.5 about three times, 1 ten times. The stronger the other evidence
# for a change of unit, the lower on this ladder a rule asks the level or the jump at midnight to be.
_SAME, _CLOSE = 0.15, 0.2  # what a smooth series changes by overnight, and a level from day to day
_NOTABLE, _HALFWAY = 0.3, 0.5  # no longer noise; nearer to the next power than to this one
_LEAP, _FAR, _STEEP, _NEARLY_TEN = 0.6, 0.7, 0.75, 0.8  # prices and wind do this a few times a year
_LEVEL_LEAP = 0.9  # a day's level alone, where midnight shows no jump
_VAST, _SUDDEN = 1.5, 1.7  # no real series does this from one value to the next
_PART_OF_POWER, _MOST_OF_POWER = 0.4, 0.6  # the share of the power that the level or the jump must show
_POINT_JUMP = 0.25  # how nearly the jump at midnight equals the move of the decimal point
# The standard deviation of the daily levels: load, a calm market, an ordinary market.
_STEADY, _CALM, _ORDINARY = 0.1, 0.12, 0.3
_DEVIATIONS = 1.5  # of them, a level may lie from the usual one
_SMOOTH = 0.85  # the share of midnights without a jump, in a series whose jumps mean something
_SHAPED, _MIRRORED = 0.75, 0.8  # correlations with a recent day
_SIGNED, _UNSIGNED = 0.7, 0.02  # the share of days below zero, in a series where that is usual or unheard of
_SLIGHT, _SUBSTANTIAL = 0.2, 0.4  # of a day's size. Real negative prices are mostly small
_MIRROR_JUMP, _PRICE_MIRROR_JUMP = 2, 5  # times the value before midnight, or that part of it
_MOST_VALUES, _LEAST_VALUES = 0.7, 8  # that tell the decimals
_DEGREES = 30  # beyond the last weeks' temperatures. A cold snap gets nearly as far in Fahrenheit
_CLOCK_HOURS = 3  # by which a file's midnight may differ from the market's


@dataclass(frozen=True)
class _Change:
    """A day's values are the usual ones times ``factor``, for sure or only perhaps."""

    factor: float
    sure: bool = True

    @property
    def problem(self) -> str:
        if self.factor < 0:
            return "the sign is reversed"
        times = f"{self.factor:,.0f} times" if self.factor > 1 else f"1/{1 / self.factor:,.0f} of"
        return f"about {times} the usual size, {'as' if self.sure else 'perhaps'} in another unit"


def rescaled(column: Column) -> Iterator[Finding]:
    """Each stretch of days that begins with a change of unit or sign, for as long as it lasts."""
    sound, resume, days = np.isfinite(column.levels), 0, np.arange(len(column.levels))
    step, jump = (
        np.abs(np.diff(column.levels, prepend=np.nan)),
        np.abs(np.log10(np.abs(column.midnight_ratio))),
    )
    leaps = (jump > _LEAP) | (step > np.where(np.isnan(jump), _LEAP, _LEVEL_LEAP))
    negative = (column.high <= _SLIGHT * column.size) & (share_before(column.low < 0) < _SIGNED)
    for day in np.flatnonzero((leaps | negative) & sound).tolist():
        past = np.flatnonzero(sound[:day])[-EIGHT_WEEKS:]
        if day < resume or len(past) < LEAST_DAYS:
            continue
        suspect = _Suspect(column, day, past)
        if (change := _Change(-1) if suspect.is_reversed() else suspect.unit_change()) is None:
            continue
        # What is often near zero can only be too large, and only if it doesn't come in bursts.
        if not (column.scaled[past[-1] + 1] or (change.factor > 1 and len(past) > MOSTLY * (day - past[0]))):
            continue
        resume = suspect.end(change.factor) if change.sure else day + 1
        sound[day:resume] &= not change.sure
        where = column.per_value((day <= days) & (days < resume))
        if change.sure and resume < len(sound):
            where[column.starts[resume] :][: _overrun(column, resume, change.factor)] = True
        yield Finding(where, change.problem, change.sure)


def off_scale(column: Column) -> Iterator[Finding]:
    """Temperatures far outside the last weeks' range, as in tenths, Kelvin or Fahrenheit."""
    lowest = quantile_before(column.low, EIGHT_WEEKS, RARELY)
    highest = quantile_before(column.high, EIGHT_WEEKS, MOSTLY)
    margin, resume = np.maximum(_DEGREES, highest - lowest), 0
    lowest, highest, days = lowest - margin, highest + margin, column.per_value(np.arange(len(margin)))
    for day in np.flatnonzero((column.low < lowest) | (column.high > highest)).tolist():
        if day >= resume:
            outside = (column.low < lowest[day]) | (column.high > highest[day])
            resume = day + int(np.append(outside[day:], False).argmin())
            where = (column.values < lowest[day]) | (column.values > highest[day])
            problem = "far outside the last weeks' range, as in another unit"
            yield Finding(where & (day <= days) & (days < resume), problem)


@dataclass(frozen=True)
class _Suspect:
    """A day of a column, and the sound days before it. Levels and jumps are powers of ten, or NaN."""

    column: Column
    day: int
    past: np.ndarray

    @cached_property
    def moved(self) -> float:
        """By how many places the decimal point has moved to the right. NaN if the values don't tell."""
        column, last = self.column, self.past[-1]
        usual = _decimals(column.values[column.starts[self.past[-LEAST_DAYS]] : column.starts[last + 1]])
        return usual - _decimals(column.day(self.day)) if _decimals(column.day(last)) == usual else np.nan

    def correlation(self, sign: int = 1) -> float:
        """The best correlation of the day's shape, times ``sign``, with one of the two weeks before."""
        profile = self.column.profile[np.append(self.past[-TWO_WEEKS:], self.day)]
        shape = shapes(profile[:, np.isfinite(profile[-1])])
        return float(np.fmax.reduce(sign * shape[:-1] @ shape[-1]))

    def is_reversed(self) -> bool:
        """Whether the day lies below zero and mirrors the days before."""
        column, day = self.column, self.day
        size, sizes, lows = column.size[day], column.size[self.past], column.low[self.past]
        if column.high[day] > _SLIGHT * size or np.mean(lows < 0) >= _SIGNED:
            return False
        if not sizes.min() / 2 < size < 2 * sizes.max():
            return False
        ratio = -column.midnight_ratio[day]
        if not column.whole[day]:
            return lows.min() > np.median(sizes) / 2 and ratio > 0
        jumped = 1 / _MIRROR_JUMP < ratio < _MIRROR_JUMP
        if column.is_price:
            mirrored = (
                1 / _PRICE_MIRROR_JUMP < ratio < _PRICE_MIRROR_JUMP and self.correlation(-1) > _MIRRORED
            )
            return (jumped or mirrored) and size > _SUBSTANTIAL * np.median(sizes[-TWO_WEEKS:])
        at_zero = column.high[day] == 0 and np.median(lows) == 0  # as solar is at night
        jumped &= abs(column.day(day)[0]) > _SLIGHT * sizes.min()
        return np.mean(lows < 0) < _UNSIGNED and (at_zero or jumped)

    def unit_change(self) -> _Change | None:
        """Weigh the jump at midnight, the day's level, its shape and its decimals."""
        column, day = self.column, self.day
        usual, level = column.levels[self.past], column.levels[day]
        jump = np.log10(column.midnight_ratio[day]) if self.past[-1] == day - 1 else np.nan
        if usual.min() - _CLOSE <= level <= usual.max() + _CLOSE and not abs(jump) > _LEAP:
            return None
        if column.whole[day] and abs(jump) < _HALFWAY:
            level, jump = _after_midnight(column, day) or (level, jump)
        away, moved = level - np.median(usual[-TWO_WEEKS:]), self.moved
        # Two lost decimals tell the unit also on a day that would have been far cheaper or dearer than usual.
        if moved >= 2 and level > usual.max() + _NOTABLE and not jump < _NEARLY_TEN:
            return _Change(10.0**moved, bool(jump >= _NEARLY_TEN or abs(away - moved) < _NEARLY_TEN))
        power = round(jump if abs(jump) > _HALFWAY and abs(jump - away) < 1 else away)
        if power == 0 or away / power < _PART_OF_POWER or abs(jump) < _NOTABLE:
            return None
        beyond = level - usual.max() if power > 0 else usual.min() - level
        if abs(moved) > 0 and abs(moved - away) < (
            _CLOSE if abs(jump - moved) > _POINT_JUMP else _NEARLY_TEN
        ):
            return _Change(10.0**moved) if beyond > 0 or jump / moved > _MOST_OF_POWER else None
        fits = min(abs(away - power), abs(level - usual[-1] - power)) < np.clip(
            _DEVIATIONS * usual.std(), _CLOSE, _LEAP
        )
        seen = _Evidence(self, power, jump, away, beyond, usual.std(), fits, abs(jump - power) < _SAME)
        if seen.sure_of_price() if column.is_price else seen.sure_of_covariate():
            return _Change(10.0**power)
        return _Change(10.0**power, sure=False) if column.is_price and seen.doubt_of_price() else None

    def end(self, factor: float) -> int:
        """The first day that is back in the old unit or sign, or the number of days."""
        column, first, levels = self.column, self.day, self.column.levels
        if factor < 0:
            back = np.flatnonzero(column.high[first:] > -column.low[first:])
            return first + int(back[0]) if len(back) else len(levels)
        power, usual = np.log10(factor), np.median(levels[self.past[-TWO_WEEKS:]])
        new, vast, near_days = _decimals(column.day(first)), abs(power) > _VAST, 0
        for day in range(first + 1, len(levels)):
            decimals = _decimals(column.day(day)) if self.moved == round(power) else np.nan
            near = (levels[day] - usual) / power < _HALFWAY and (vast or decimals != new)
            near_days = near_days + 1 if near else 0
            jump = np.log10(np.abs(column.midnight_ratio[day])) / power
            jumped_back = jump < -_NEARLY_TEN and (levels[day] - levels[day - 1]) / power < -_HALFWAY
            drifted_back = near and (not jump > -_HALFWAY or vast or near_days > 2)
            if decimals == new + round(power) or jumped_back or drifted_back:
                return day
        return len(levels)


@dataclass(frozen=True)
class _Evidence:
    """What speaks for a day being the usual values times ten to the ``power``.

    Attributes:
        away: the day's level less that of the two weeks before.
        beyond: how far the level lies outside those of all the sound days.
        spread: the standard deviation of their levels.
        fits: the level is as usual, but for ``power``.
        jumped: the ``jump`` at midnight is by ``power``.
    """

    suspect: _Suspect
    power: int
    jump: float
    away: float
    beyond: float
    spread: float
    fits: bool
    jumped: bool

    def sure_of_covariate(self) -> bool:
        column, past = self.suspect.column, self.suspect.past
        steady = self.spread < _STEADY and self.beyond > _LEAP and column.low[past].min() > 0
        # Wind dies down by itself, but not from one value to the next.
        abrupt = self.power > 0 or abs(self.jump) > _VAST
        far = abs(self.power) > 1 and self.beyond > (1 if abrupt else _VAST) and not abs(self.jump) < 1
        smooth = np.mean(np.abs(np.log10(np.abs(column.midnight_ratio[past]))) < _SAME) > _SMOOTH
        return steady or far or (self.fits and self.jumped and smooth and self.beyond > 0)

    def sure_of_price(self) -> bool:
        column, day, last = self.suspect.column, self.suspect.day, self.suspect.past[-1]
        if not self.fits:
            return False
        other_decimals, shaped = self.suspect.moved != 0, self.suspect.correlation() > _SHAPED
        if not column.whole[day]:
            rare = self.power > 1 or (self.power < -2 and self.spread < _SAME)
            return rare and self.jumped and self.beyond > 1 and other_decimals
        if abs(self.power) > 1:
            no_spike = np.median(np.abs(column.day(day))) > column.size[day] / 2
            signs = sum([self.jumped or column.dates[day] - column.dates[last] > 1, shaped, other_decimals])
            return no_spike and self.beyond > _FAR and signs >= 2 and not abs(self.jump) < 1
        # Real prices do fall to a tenth overnight, with the decimals that they had.
        calm = self.spread < _CALM and abs(self.away - self.power) < _SAME and self.power < 0
        likely = calm if np.isfinite(_decimals(column.day(last))) else self.spread < _ORDINARY
        return self.jumped and shaped and self.beyond > _NOTABLE and likely

    def doubt_of_price(self) -> bool:
        """A collapse to near zero is common, and worth a word only if it looks like nothing else."""
        if not self.suspect.column.whole[self.suspect.day]:
            return self.beyond > _LEAP and (self.power > 0 or self.spread < _STEADY)
        as_usual = self.fits and self.suspect.correlation() > _SHAPED
        if np.isnan(self.jump):
            return as_usual and self.beyond > _FAR
        steep = abs(self.jump) > _STEEP and self.beyond > _NOTABLE
        return steep and (self.power > 0 or (as_usual and self.jumped))


def _after_midnight(column: Column, day: int) -> tuple[float, float] | None:
    """Level and jump where a file on another clock changes its unit in the day's first hours."""
    hours = np.abs(column.profile[day])
    steps = np.nan_to_num(np.log10(hours[1:] / hours[:-1])[:_CLOCK_HOURS], posinf=0, neginf=0)
    at = int(np.abs(steps).argmax())
    later = np.log10(np.nanmean(hours[at + 1 :]))
    sudden = abs(steps[at]) > _SUDDEN and abs(later - np.log10(hours[at + 1])) < _HALFWAY
    return (later, steps[at]) if sudden else None


def _overrun(column: Column, day: int, factor: float) -> int:
    """How many values of the day after a stretch, in its first four hours, still belong to it."""
    values = np.abs(column.values[column.starts[day] - 1 :][: column.counts[day] // 6 + 2])
    power, steps = np.log10(abs(factor)), np.log10(values[1:] / values[:-1])
    back = np.flatnonzero(np.abs(steps + power) < _NOTABLE)
    return int(back[0]) if len(back) and abs(power) > _VAST and not steps[0] / power < -_HALFWAY else 0


def _decimals(values: np.ndarray) -> float:
    """The decimals that most values have; -1 for multiples of ten. NaN for few or unrounded values."""
    places = np.arange(-4, 8)
    scaled = np.unique(values)[:, None] * 10.0**places
    exact = (np.abs(scaled - np.rint(scaled)) < 1e-4) & (np.abs(scaled) > 0.5) & (np.abs(scaled) < 1e10)
    enough = exact.mean(axis=0) > _MOST_VALUES
    return places[enough.argmax()] if len(scaled) >= _LEAST_VALUES and enough.any() else np.nan
