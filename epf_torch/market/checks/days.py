"""Whole days that can't be right: all zero, stuck, copied from an earlier day, or on another clock."""

from collections.abc import Iterator

import numpy as np

from epf_torch.market.checks.column import Column, Finding, before, share_before, streak_starts

_WEEK = 7


def flat(column: Column) -> Iterator[Finding]:
    """Days of one value in a series that moves. A streak is judged by the days before its first."""
    level = column.high
    one_value = level == column.low
    if not one_value.any():
        return
    same = one_value & column.whole
    start = streak_starts(same)
    unusual = same & (share_before(one_value, 56) < 0.1)[start]
    size = before(column.size, _WEEK, 0.5)[start]
    zero = one_value & (level == 0)
    if column.is_price:
        # Hydro zones have all but flat days, and a shock may sit at the cap or the floor.
        moving = before(level - column.low, 28, 0.1)[start] > 0.1 * size
        found = unusual & moving & (level > 0) & (level < 2 * size)
    else:
        found = unusual & ~zero
    # A series that has been fading, as solar does in the far north, may well reach zero.
    fading = size < 0.05 * before(column.size, 365, 0.9)[start]
    if not column.is_price:  # so may one that is given in so few steps
        fading |= before(column.high, _WEEK, 0.5)[start] < 10 * column.resolution[start]
    # One value a day, such as a fuel's price, is suspect only if the series has kept well clear of zero.
    clear = (before(column.low, 56, 0.0) > 0.3 * before(level, 56, 0.9))[streak_starts(zero)]
    daily = (share_before(one_value, 56) > 0.9)[streak_starts(zero)]
    changing = (share_before(np.diff(level, prepend=np.nan) != 0, 56) > 0.5)[streak_starts(zero)]
    zero &= (unusual & ~fading) | (daily & clear & changing)
    yield Finding(column.spread(zero), "zero all day", absent=True)
    # An authority may fix a day's price, as when a market is suspended.
    yield Finding(column.spread(found), "stuck at one value all day", not column.is_price)
    yield Finding(
        column.spread(_frozen(one_value, level) & ~zero), "has stopped changing", not column.is_price
    )


def _frozen(one_value: np.ndarray, level: np.ndarray) -> np.ndarray:
    """[days] where a daily value that changes on most days has stood for over a week."""
    held = one_value & (np.diff(level, prepend=np.nan) == 0) & (level != 0)
    start = streak_starts(held)
    daily = (share_before(one_value, 56) > 0.9) & (share_before(held, 56) < 0.4)
    return held & daily[start] & (np.arange(len(held)) - start >= _WEEK)


def repeated(column: Column) -> Iterator[Finding]:
    """Days that copy one of the week before, value for value, in a series that does not do so as a rule."""
    within = np.arange(len(column.values)) - column.spread(column.starts)
    weights = np.sqrt(np.arange(2, column.counts.max() + 2))
    signature = np.add.reduceat(column.values * weights[within], column.starts)
    lags = np.zeros(len(signature), dtype=int)
    for lag in range(_WEEK, 0, -1):
        lags[lag:][signature[lag:] == signature[:-lag]] = lag
    copies = (lags > 0) & column.whole
    # Counted from the second week, in which a weekly pattern first shows.
    rare = share_before(copies[_WEEK:], 56) < 0.1
    copies &= np.append(np.zeros(_WEEK, dtype=bool), rare)[streak_starts(copies)]
    for day in np.flatnonzero(copies):  # a few coarse values can recur by chance
        copies[day] = len(np.unique(column.day(int(day)))) >= min(6, column.counts[day])
    yield Finding(column.spread(copies & (lags == 1)), "repeats the day before")
    if column.is_price:  # an auction that fails takes an earlier day's prices, and a load forecast may too
        yield Finding(column.spread(copies & (lags > 1)), "repeats a day of the week before", drop=False)


def shifted(column: Column) -> Iterator[Finding]:
    """Days that fit none of the two weeks before, but fit one closely when moved by some hours."""
    centred = column.profile - column.profile.mean(axis=1, keepdims=True)
    shapes = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    misfit = np.full(len(shapes), np.nan)
    for lag in range(1, 2 * _WEEK + 1):
        misfit[lag:] = np.fmin(misfit[lag:], 1 - np.einsum("dh,dh->d", shapes[lag:], shapes[:-lag]))
    usual = before(misfit, 56, 0.9)
    months = column.dates.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    moves = np.zeros(len(shapes), dtype=int)
    for day in np.flatnonzero((misfit > 3 * usual) & (misfit > 0.015) & (usual < 0.05)):
        turned = shapes[day][(np.arange(24)[:, None] + np.arange(24)) % 24]
        misfits = 1 - np.fmax.reduce(turned @ shapes[max(day - 2 * _WEEK, 0) : day].T, axis=1)
        hours = (int(misfits.argmin()) + 11) % 24 - 11
        # Morning fog moves the sun's day by an hour, and so does a clock change.
        least = 3 if months[day] in (3, 4, 10, 11) else 2
        if abs(hours) >= least and misfits.min() < min(misfit[day] / 6, 2 * usual[day]):
            moves[day] = hours
    for hours in np.unique(moves[moves != 0]):
        problem = f"runs {abs(hours)} h {'late' if hours > 0 else 'early'}, as if on another clock"
        yield Finding(column.spread(moves == hours), problem, drop=False)
