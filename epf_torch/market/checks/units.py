"""Days in another unit or with the wrong sign: the usual values times a power of ten, or times -1."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epf_torch.market.checks.column import LEAST_DAYS, Column, Finding, share_before

_DAYS = 56  # the sound days that a day is held against


@dataclass(frozen=True)
class _Change:
    """A day's values are the usual ones times ``factor``, for sure or only perhaps."""

    factor: float
    sure: bool

    @property
    def problem(self) -> str:
        if self.factor < 0:
            return "the sign is reversed"
        times = f"{self.factor:,.0f} times" if self.factor > 1 else f"1/{1 / self.factor:,.0f} of"
        return f"about {times} the usual size, {'as' if self.sure else 'perhaps'} in another unit"


def rescaled(column: Column) -> Iterator[Finding]:
    """Each stretch of days that begins with such a change, for as long as it lasts."""
    levels, edges = np.log10(np.where(column.size > 0, column.size, np.nan)), _edges(column)
    sound = np.isfinite(levels)
    resume = 0
    for day in _suspects(column, levels, edges):
        past = np.flatnonzero(sound[:day])[-_DAYS:]
        if day < resume or len(past) < LEAST_DAYS:
            continue
        change = _reversal(column, day, past, edges) or _unit_change(column, day, past, levels, edges)
        if change is None:
            continue
        resume = _end(column, day, past, change.factor, levels, edges) if change.sure else day + 1
        sound[day:resume] &= not change.sure
        where = column.spread((day <= np.arange(len(sound))) & (np.arange(len(sound)) < resume))
        if change.sure and resume < len(sound):
            where[column.starts[resume] :][: _spill(column, resume, change.factor)] = True
        yield Finding(where, change.problem, change.sure)


def _edges(column: Column) -> np.ndarray:
    """[days] the first value over the one before it. NaN after a gap, or where either is close to zero."""
    first, last = column.values[column.starts[1:]], column.values[column.starts[1:] - 1]
    telling = np.minimum(np.abs(first), np.abs(last)) > 0.1 * np.minimum(column.size[1:], column.size[:-1])
    return np.append(np.nan, np.where(telling & (np.diff(column.dates) == 1), first / last, np.nan))


def _suspects(column: Column, levels: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The few days that are worth a closer look."""
    step, edge = np.abs(np.diff(levels, prepend=np.nan)), np.abs(np.log10(np.abs(edges)))
    leaps = (edge > 0.6) | (step > np.where(np.isnan(edge), 0.6, 0.9))
    negative = (column.high <= 0.2 * column.size) & (share_before(column.low < 0, _DAYS) < 0.7)
    return np.flatnonzero((leaps | negative) & np.isfinite(levels))


def _reversal(column: Column, day: int, past: np.ndarray, edges: np.ndarray) -> _Change | None:
    """A day below zero that mirrors the days before."""
    if column.high[day] > 0.2 * column.size[day] or np.mean(column.low[past] < 0) >= 0.7:
        return None
    sizes, edge = column.size[past], edges[day]
    if not sizes.min() / 2 < column.size[day] < 2 * sizes.max():
        return None
    if not column.whole[day]:
        return _Change(-1, True) if column.low[past].min() > 0.5 * np.median(sizes) and edge < 0 else None
    mirrored, jumped = _likeness(column, day, past, -1) > 0.8, -2 < edge < -0.5
    if column.is_price:
        sure = (jumped or mirrored) and -5 < edge < -0.2 and column.size[day] > 0.4 * np.median(sizes[-14:])
    else:
        at_zero = column.high[day] == 0 and np.median(column.low[past]) == 0
        sure = np.mean(column.low[past] < 0) < 0.02 and (
            at_zero or (jumped and abs(column.day(day)[0]) > 0.2 * sizes.min())
        )
    return _Change(-1, True) if sure else None


@dataclass(frozen=True)
class _Evidence:
    """What speaks for a day being in another unit. Sizes are in powers of ten, and NaN where unknown.

    Attributes:
        power: the likeliest power of ten.
        edge: the jump at midnight.
        away: the day's level less that of the two weeks before.
        beyond: how far the level lies outside those of all the sound days.
        spread: the standard deviation of their levels.
        fits: the level is as usual, but for ``power``.
        shaped: the day's shape is as usual.
        moved: the places by which the decimal point has moved.
    """

    power: int
    edge: float
    away: float
    beyond: float
    spread: float
    fits: bool
    shaped: bool
    moved: float

    @property
    def jumped(self) -> bool:
        return abs(self.edge - self.power) < 0.15


def _unit_change(
    column: Column, day: int, past: np.ndarray, levels: np.ndarray, edges: np.ndarray
) -> _Change | None:
    """Weigh the jump at midnight, the day's level, its shape and its decimals."""
    usual, level = levels[past], levels[day]
    edge = np.log10(edges[day]) if past[-1] == day - 1 else np.nan
    if usual.min() - 0.2 <= level <= usual.max() + 0.2 and not abs(edge) > 0.6:
        return None
    if column.whole[day] and abs(edge) < 0.5:
        level, edge = _late_change(column, day, level, edge)
    away, spread = level - np.median(usual[-14:]), usual.std()
    moved = _moved_point(column, day, past)
    # Two lost decimals tell the unit also on a day that would have been far cheaper or dearer than usual.
    if moved >= 2 and level > usual.max() + 0.3 and not edge < 0.8:
        return _Change(10.0**moved, bool(edge >= 0.8 or abs(away - moved) < 0.8))
    power = round(edge if abs(edge) > 0.5 and abs(edge - away) < 1 else away)
    if power == 0 or away / power < 0.4 or abs(edge) < 0.3:
        return None
    beyond = level - usual.max() if power > 0 else usual.min() - level
    fits = min(abs(away - power), abs(level - usual[-1] - power)) < max(0.2, min(1.5 * spread, 0.6))
    if abs(moved) > 0 and abs(moved - away) < (0.2 if abs(edge - moved) > 0.25 else 0.8):
        return _Change(10.0**moved, True) if beyond > 0 or edge / moved > 0.6 else None
    seen = _Evidence(power, edge, away, beyond, spread, fits, _likeness(column, day, past, 1) > 0.75, moved)
    if not column.is_price:
        return _Change(10.0**power, True) if _sure_of_covariate(column, past, edges, seen) else None
    if fits and _sure_of_price(column, day, past, seen):
        return _Change(10.0**power, True)
    return _Change(10.0**power, False) if _doubt_of_price(column, day, seen) else None


def _sure_of_covariate(column: Column, past: np.ndarray, edges: np.ndarray, seen: _Evidence) -> bool:
    steady = seen.spread < 0.1 and seen.beyond > 0.6 and column.low[past].min() > 0
    # Wind dies down by itself, but not from one value to the next.
    abrupt = seen.power > 0 or abs(seen.edge) > 1.5
    far = abs(seen.power) > 1 and seen.beyond > (1 if abrupt else 1.5) and not abs(seen.edge) < 1
    smooth = np.mean(np.abs(np.log10(np.abs(edges[past]))) < 0.15) > 0.85
    return bool(steady or far or (seen.fits and seen.jumped and smooth and seen.beyond > 0))


def _sure_of_price(column: Column, day: int, past: np.ndarray, seen: _Evidence) -> bool:
    same_decimals = seen.moved == 0
    if not column.whole[day]:
        rare = seen.power > 0 or (seen.power < -2 and seen.spread < 0.15)
        return abs(seen.power) > 1 and rare and seen.jumped and seen.beyond > 1 and not same_decimals
    if abs(seen.power) > 1:
        no_spike = np.median(np.abs(column.day(day))) > column.size[day] / 2
        after_gap = column.dates[day] - column.dates[past[-1]] > 1
        signs = int(seen.jumped or after_gap) + seen.shaped + (not same_decimals)
        return bool(no_spike and seen.beyond > 0.7 and signs >= 2 and not abs(seen.edge) < 1)
    # Real prices do fall to a tenth overnight, with the decimals that they had.
    calm = seen.spread < 0.12 and abs(seen.away - seen.power) < 0.15
    rounded = np.isfinite(_decimals(column.day(past[-1])))
    likely = calm and seen.power < 0 if rounded else seen.spread < 0.3
    return seen.jumped and seen.shaped and seen.beyond > 0.3 and likely


def _doubt_of_price(column: Column, day: int, seen: _Evidence) -> bool:
    """A collapse to near zero is common, and worth a word only if it looks like nothing else."""
    if not column.whole[day]:
        return seen.beyond > 0.6 and (seen.power > 0 or seen.spread < 0.1)
    if np.isnan(seen.edge):
        return seen.fits and seen.shaped and seen.beyond > 0.7
    tidy = seen.shaped and seen.fits and seen.jumped
    return abs(seen.edge) > 0.75 and seen.beyond > 0.3 and (seen.power > 0 or tidy)


def _late_change(column: Column, day: int, level: float, edge: float) -> tuple[float, float]:
    """Level and jump where a file on another clock changes its unit in the day's first hours."""
    hours = np.abs(column.profile[day])
    steps = np.nan_to_num(np.log10(hours[1:4] / hours[:3]), posinf=0, neginf=0)
    at = int(np.abs(steps).argmax())
    later = np.log10(np.nanmean(hours[at + 1 :]))
    sudden = abs(steps[at]) > 1.7 and abs(later - np.log10(hours[at + 1])) < 0.5
    return (later, steps[at]) if sudden else (level, edge)


def _likeness(column: Column, day: int, past: np.ndarray, sign: int) -> float:
    """The best correlation of a day's shape with one of the two weeks before."""
    shapes = column.profile[np.append(past[-14:], day)][:, np.isfinite(column.profile[day])]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return float(np.fmax.reduce(sign * shapes[:-1] @ shapes[-1]))


def _decimals(values: np.ndarray) -> float:
    """The decimals that most values have; -1 for multiples of ten. NaN for few or unrounded values."""
    scaled = np.unique(values)[:, None] * 10.0 ** np.arange(-4, 8)
    exact = (np.abs(scaled - np.rint(scaled)) < 1e-4) & (np.abs(scaled) > 0.5) & (np.abs(scaled) < 1e10)
    enough = exact.mean(axis=0) > 0.7
    return enough.argmax() - 4 if len(scaled) >= 8 and enough.any() else np.nan


def _moved_point(column: Column, day: int, past: np.ndarray) -> float:
    """By how many places the decimal point has moved to the right. NaN if the values don't tell."""
    week = column.values[column.starts[past[-LEAST_DAYS]] : column.starts[past[-1]] + column.counts[past[-1]]]
    usual = _decimals(week)
    return usual - _decimals(column.day(day)) if _decimals(column.day(past[-1])) == usual else np.nan


def _end(
    column: Column, first: int, past: np.ndarray, factor: float, levels: np.ndarray, edges: np.ndarray
) -> int:
    """The first day that is back in the old unit, or the number of days."""
    if factor < 0:
        back = np.flatnonzero(column.high[first:] > -column.low[first:])
        return first + int(back[0]) if len(back) else len(levels)
    power, usual = np.log10(factor), np.median(levels[past[-14:]])
    by_decimals = _moved_point(column, first, past) == round(power)
    old = _decimals(column.day(first)) + round(power)
    near_days = 0
    for day in range(first + 1, len(levels)):
        decimals = _decimals(column.day(day)) if by_decimals else np.nan
        if decimals == old:
            return day
        near = (levels[day] - usual) / power < 0.5 and (abs(power) > 1.5 or decimals != old - round(power))
        near_days = near_days + 1 if near else 0
        carried_on = np.log10(np.abs(edges[day])) / power > -0.5
        jumped_back = (
            np.log10(np.abs(edges[day])) / power < -0.8 and (levels[day] - levels[day - 1]) / power < -0.5
        )
        if jumped_back or (near and (not carried_on or abs(power) > 1.5 or near_days > 2)):
            return day
    return len(levels)


def _spill(column: Column, day: int, factor: float) -> int:
    """How many values at the start of the day after a stretch still belong to it."""
    values = np.abs(column.values[column.starts[day] - 1 :][: column.counts[day] // 6 + 2])
    power = np.log10(abs(factor))
    steps = np.log10(values[1:] / values[:-1])
    back = np.flatnonzero(np.abs(steps + power) < 0.3)
    return int(back[0]) if len(back) and abs(power) > 1.5 and not steps[0] / power < -0.5 else 0
