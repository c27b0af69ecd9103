"""Whole days that can't be right: all zero, stuck, copied from an earlier day, or on another clock."""

from collections.abc import Iterator

import numpy as np

from epf_torch.market.checks.column import (
    CLEAR_OF_ZERO,
    EIGHT_WEEKS,
    FEW_STEPS,
    FOUR_WEEKS,
    MOSTLY,
    RARELY,
    TWO_WEEKS,
    WEEK,
    YEAR,
    Column,
    Finding,
    Kind,
    quantile_before,
    shapes,
    share_before,
    streak_starts,
)

_MOVING = 0.1  # a day's range, of its size. Hydro zones have days that are flatter
_COARSE = 5  # steps in a calm day's range. With fewer, as in whole degrees, a day may be flat by rounding
_SHOCK = 2  # times the usual price. From there on, a flat day may sit at the cap
_FADED = 0.05  # of the year's large days. Solar in the far north fades, and then reaches zero
_HELD_DAYS = 0.4  # the share of days on which a quote stands still: weekends and holidays
_DISTINCT = 6  # fewer different values can recur by chance
_REGULAR, _MISFIT = 0.05, 0.015  # one less a correlation: at most for the series, at least for the day
_WORSE, _BETTER, _AS_USUAL = 3, 6, 2  # times: the day against the usual; the moved day against both
_LEAST_SHIFT = 2  # hours, since morning fog moves the sun's day by one. A clock change adds another
_CLOCK_MONTHS = (3, 4, 10, 11)


def flat(column: Column) -> Iterator[Finding]:
    """Days of one value in a series that moves. A streak is judged by the days before its first."""
    level = column.high
    one_value = level == column.low
    if not one_value.any():
        return
    same, zero = one_value & column.whole, one_value & (level == 0)
    start, flat_share = streak_starts(same), share_before(column.stepwise)
    lowest, highest = column.extremes
    # Cloud cover rests at either of its bounds for days.
    resting = (column.kind is Kind.OTHER) & ~column.scaled & ((level <= lowest) | (level >= highest))
    unusual = same & ((flat_share < RARELY) & ~resting)[start]
    size = quantile_before(column.size, WEEK, 0.5)[start]
    fading = size < _FADED * quantile_before(column.size, YEAR, MOSTLY)[start]
    calm_range = quantile_before(level - column.low, FOUR_WEEKS, RARELY)[start]
    if column.is_price:
        stuck = unusual & (calm_range > _MOVING * size) & (level > 0) & (level < _SHOCK * size)
    else:
        stuck = unusual & ~zero & (calm_range > _COARSE * column.resolution[start])
        fading |= quantile_before(level, WEEK, 0.5)[start] < FEW_STEPS * column.resolution[start]
    # One value a day, such as a fuel's price, is suspect only if it changes and keeps well clear of zero.
    daily, held = flat_share > MOSTLY, np.diff(level, prepend=np.nan) == 0
    clear = column.scaled & (lowest > CLEAR_OF_ZERO * quantile_before(level, EIGHT_WEEKS, MOSTLY))
    quote = daily & clear & (share_before(~held) > 0.5)
    zero &= (unusual & ~fading) | quote[streak_starts(zero)]
    yield Finding(column.per_value(zero), "zero all day", absent=True)
    # An authority may fix a day's price, as when a market is suspended.
    yield Finding(column.per_value(stuck), "stuck at one value all day", not column.is_price)
    held &= one_value
    start = streak_starts(held)
    changing = daily & (share_before(held) < _HELD_DAYS) & ~resting & (level != 0)
    frozen = held & changing[start] & (np.arange(len(held)) - start >= WEEK)
    yield Finding(column.per_value(frozen), "has stopped changing", not column.is_price)


def repeated(column: Column) -> Iterator[Finding]:
    """Days that copy one of the week before, value for value, in a series that does not do so as a rule."""
    within = np.arange(len(column.values)) - column.per_value(column.starts)
    signature = np.add.reduceat(column.values * np.sqrt(within + 2), column.starts)
    lags = np.zeros(len(signature), dtype=int)
    for lag in range(WEEK, 0, -1):
        lags[lag:][signature[lag:] == signature[:-lag]] = lag
    copies = (lags > 0) & column.whole
    # Counted from the second week, in which a weekly pattern first shows.
    copies &= np.append(np.zeros(WEEK, dtype=bool), share_before(copies[WEEK:]) < RARELY)[
        streak_starts(copies)
    ]
    for day in np.flatnonzero(copies):
        copies[day] = len(np.unique(column.day(int(day)))) >= min(_DISTINCT, column.counts[day])
    yield Finding(column.per_value(copies & (lags == 1)), "repeats the day before")
    if column.is_price:  # an auction that fails takes an earlier day's prices, and a load forecast may too
        yield Finding(column.per_value(copies & (lags > 1)), "repeats a day of the week before", drop=False)


def shifted(column: Column) -> Iterator[Finding]:
    """Days that fit none of the two weeks before, but fit one closely when moved by some hours."""
    shape = shapes(column.profile)
    misfit = np.full(len(shape), np.nan)
    for lag in range(1, TWO_WEEKS + 1):
        misfit[lag:] = np.fmin(misfit[lag:], 1 - np.einsum("dh,dh->d", shape[lag:], shape[:-lag]))
    usual = quantile_before(misfit, EIGHT_WEEKS, MOSTLY)
    months = column.dates.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    moves = np.zeros(len(shape), dtype=int)
    for day in np.flatnonzero((misfit > _WORSE * usual) & (misfit > _MISFIT) & (usual < _REGULAR)):
        turned = shape[day][(np.arange(24)[:, None] + np.arange(24)) % 24]
        misfits = 1 - np.fmax.reduce(turned @ shape[max(day - TWO_WEEKS, 0) : day].T, axis=1)
        hours = (int(misfits.argmin()) + 11) % 24 - 11
        fits = misfits.min() < min(misfit[day] / _BETTER, _AS_USUAL * usual[day])
        if fits and abs(hours) >= _LEAST_SHIFT + (months[day] in _CLOCK_MONTHS):
            moves[day] = hours
    for hours in np.unique(moves[moves != 0]):
        problem = f"runs {abs(hours)} h {'late' if hours > 0 else 'early'}, as if on another clock"
        yield Finding(column.per_value(moves == hours), problem, drop=False)
