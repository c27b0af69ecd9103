"""Parts of a day that can't be right: hours that drop out of a smooth series, and runs of zeros."""

from collections.abc import Iterator

import numpy as np

from epf_torch.market.checks.column import (
    EIGHT_WEEKS,
    FEW_STEPS,
    FOUR_WEEKS,
    MOSTLY,
    RARELY,
    YEAR,
    Column,
    Finding,
    Kind,
    quantile_before,
    share_before,
    streak_starts,
    value_before,
)

# In usual steps: the largest of a day, as it is on all but a tenth of the days. Less will do for a deep fall,
# and it takes more where no return on the same day confirms it.
_JUMP, _DEEP_JUMP, _LONE_JUMP = 1.5, 0.5, 3
_ABRUPT = 2  # times the step before, so that a steep ramp is no jump
_DEPTH, _DEGREES = 0.2, 5  # of the usual size, or of a temperature. Less does little harm
_DEEP = 0.25  # the smaller of two values in a row, of the larger
_HOURS = 3  # the longest dropout, which is also the longest gap that is interpolated
_HARDLY_EVER = 0.02  # the share of days with a zero
_USUAL_LEVEL = 0.3  # of the usual size. From lower values a series may well sink to zero
_PRICE_HOURS, _ORDINARY_PRICE_HOURS = 2, 3  # of zeros, in prices that are never near zero and in others
_PRICE_LEVEL = 0.5  # of the usual price. Auctions clear at exactly zero, but they get there by low prices
_CLEAR_PRICE = 0.1  # the last weeks' lowest price, of the usual one


def dropouts(column: Column) -> Iterator[Finding]:
    """A few hours that leave a smooth series with a jump, and return with another on the same day.

    One jump will do for a deep fall in the day's last hours, and at either end of a run of zeros.
    """
    values, steps = column.values, column.steps
    usual = quantile_before(np.fmax.reduceat(np.abs(steps), column.starts), EIGHT_WEEKS, MOSTLY)
    signed = column.kind is Kind.TEMPERATURE
    depth = _DEGREES if signed else _DEPTH * quantile_before(column.size, FOUR_WEEKS, 0.5)
    smooth = (column.scaled | signed) & (share_before(column.stepwise) < 0.5) & (usual > 0)
    least = np.where(smooth, np.maximum(depth, FEW_STEPS * column.resolution), np.nan)
    sizes = np.where(np.abs(steps) > column.per_value(least), np.abs(steps) / column.per_value(usual), 0)
    lower = np.minimum(values, values - steps)
    deep = (np.abs(lower) < _DEEP * (lower + np.abs(steps))) & (not signed)
    jumps = np.flatnonzero(sizes > np.where(deep, _DEEP_JUMP, _JUMP))
    found, resume = np.zeros(len(values), dtype=bool), 0
    days = column.starts.searchsorted(jumps, side="right") - 1
    for at, then, day in zip(jumps, [*jumps[1:], len(values)], days, strict=False):
        if at < resume:
            continue
        start, end = column.starts[day], column.starts[day] + column.counts[day]
        abrupt = sizes[at] > _JUMP and not abs(steps[at]) < _ABRUPT * abs(steps[at - 1])
        back = then < end and steps[at] * steps[then] < 0
        back = back and ((abrupt and sizes[then] > _JUMP) or (steps[at] < 0 and deep[at] and deep[then]))
        if back and (column.hours[then] - column.hours[at] <= _HOURS or not values[at:then].any()):
            found[at:then], resume = True, then + 1
        elif abrupt and deep[at] and values[at] == 0:
            found[at:end] |= np.logical_and.accumulate(values[at:end] == 0)
        elif deep[at] and sizes[at] > _LONE_JUMP and values[at - 1] == 0:
            found[start:at] |= np.logical_and.accumulate(values[start:at][::-1] == 0)[::-1]
        elif deep[at] and sizes[at] > _LONE_JUMP and column.hours[end - 1] - column.hours[at] < _HOURS:
            found[at:end] |= (np.abs(values[at:end]) < _DEEP * values[at - 1]).all()
    yield Finding(found & (values == 0), "a sudden fall to zero")
    yield Finding(found & (values != 0), "jumps out of line with the hours around it")


def zeros(column: Column) -> Iterator[Finding]:
    """A covariate that falls from a usual level to exactly zero, although it hardly ever is zero."""
    zero = column.values == 0
    if not zero.any():
        return
    unusual = (share_before(column.low <= 0, YEAR) < _HARDLY_EVER) & column.scaled
    unusual &= share_before(column.high == column.low, FOUR_WEEKS) < RARELY
    level = np.where(unusual, quantile_before(column.size, FOUR_WEEKS, 0.5), np.nan)
    sudden = value_before(column.values, zero) > _USUAL_LEVEL * column.per_value(level)
    yield Finding(zero & sudden, "a sudden fall to zero")


def zero_prices(column: Column) -> Iterator[Finding]:
    """Hours of exactly zero. Where prices do come near zero, they are kept, and named only if sudden."""
    values, hours, zero = column.values, column.hours, column.values == 0
    if not zero.any():
        return
    month, year = (quantile_before(column.size, days, 0.5) for days in (FOUR_WEEKS, YEAR))
    usual = column.per_value(month)
    lows = np.minimum.reduceat(np.where(zero, np.inf, values), column.starts)
    lowest = column.per_value(np.minimum(quantile_before(lows, EIGHT_WEEKS, 0), lows))
    # Each run is measured to the end of the day, so that the next one has no say.
    ends = np.flatnonzero(np.append(~zero[1:] | (np.diff(hours // 24) > 0), True))
    start, end = streak_starts(zero), ends[ends.searchsorted(np.arange(len(values)))]
    lasts = np.minimum(hours[end] - hours[start], end - start) + 1
    zero &= usual > _CLEAR_PRICE * column.per_value(year)  # in a cheap month, zero is never far
    clear = zero & (lowest > _CLEAR_PRICE * usual)
    sudden = zero & (value_before(values, zero) > _PRICE_LEVEL * usual) & (lasts >= _ORDINARY_PRICE_HOURS)
    yield Finding(clear & (lasts >= _PRICE_HOURS), "a sudden fall to zero", absent=True)
    yield Finding(clear | sudden, "a sudden fall to zero", drop=False)
