"""Single values that can't be right: codes for "missing", and values far from all earlier ones."""

from collections.abc import Iterator

import numpy as np

from epf_torch.market.checks.column import (
    FEW_STEPS,
    MOSTLY,
    RARELY,
    TWO_WEEKS,
    YEAR,
    Column,
    Finding,
    quantile_before,
    value_before,
)

_NINES = [10.0**digits - last for digits in range(3, 11) for last in (1, 0.1)]
_CODES = np.array([*_NINES, 99, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1])
_FILL = 1e15  # NetCDF, GRIB and databases mark a gap with 1e20, 9.97e36 or the largest float
_BEYOND_HIGH, _BEYOND_LOW = 2, 1.5  # times the extremes so far, which real values pass only step by step
_CAP, _FLOOR = 10_000, -5000  # markets have caps and floors within these, and bids just inside them
_BUILT_UP = 5  # a price that is less than so many times the one before may be such a bid
_SPIKE, _RECORD = 8, 2  # times a price's usual peak and its highest one, from which it is worth a word
_IMPOSSIBLE, _AT_ONCE = 2000, 100  # times the usual peak, which no cap is, and times the price before
_BURSTY = 4  # large daily peaks over small ones, from which a covariate comes in bursts, as rain does
_TOO_HIGH, _TOO_HIGH_BURST, _LEAP = 5, 300, 4  # times its usual peak, and times the value before
_STEADY = 0.25  # usual lows over usual peaks, from which a covariate has a floor, as load does
_TOO_LOW, _NEAR_FLOOR = 5, 0.8  # it falls to a fifth of that floor, from a value about as high or higher


def codes(column: Column) -> Iterator[Finding]:
    """Numbers such as -9999 that lie far outside all the other values so far."""
    values, sizes = column.values, np.abs(column.values)
    coded = sizes >= _FILL
    for code in _CODES[np.nanmax(sizes) >= _CODES]:
        coded |= sizes == code
    if not coded.any():
        return
    others = np.where(coded, np.nan, values)
    first = others[: column.counts[0]]  # which stand in until the series has a value of its own
    high, low = (
        np.where(np.isnan(so_far := extreme.accumulate(others)), extreme.reduce(first), so_far)
        for extreme in (np.fmax, np.fmin)
    )
    far = np.where(
        values > 0, values > _BEYOND_HIGH * np.abs(high), ~(values >= _BEYOND_LOW * np.minimum(low, 0))
    )
    found = coded & (far | (sizes >= _FILL))
    doubtful = np.zeros_like(found)
    if column.is_price:
        built_up = np.abs(value_before(values, coded)) > sizes / _BUILT_UP
        found &= (sizes > 99) & (~built_up | (sizes > _CAP) | (values < _FLOOR))
        doubtful = found & (values > 0) & (values < _CAP) & ~(values > _SPIKE * np.abs(high))
    for code in np.unique(np.where(sizes < _FILL, values, np.inf)[found]):
        same = found & ((values == code) if code < _FILL else (sizes >= _FILL))
        name = f"the code {code:.10g}" if code < _FILL else "an infinite or huge number"
        yield Finding(same & ~doubtful, f"{name} stands for a missing value", absent=True)
        yield Finding(same & doubtful, f"{name} may stand for a missing value", drop=False)


def outliers(column: Column) -> Iterator[Finding]:
    """Values that leap far beyond the past year's."""
    peaks = np.maximum(column.high, -column.low)
    usual = quantile_before(peaks, YEAR, MOSTLY)
    yield from (_price_outliers if column.is_price else _covariate_outliers)(column, peaks, usual)


def _price_outliers(column: Column, peaks: np.ndarray, usual: np.ndarray) -> Iterator[Finding]:
    if not (peaks > _SPIKE * usual).any():
        return
    sizes = np.abs(column.values)
    record, usual = column.per_value(quantile_before(peaks, YEAR, 1.0)), column.per_value(usual)
    impossible = (sizes > _IMPOSSIBLE * usual) & (usual > 0)
    impossible &= sizes > _AT_ONCE * value_before(sizes, impossible)
    yield Finding(impossible, "thousands of times the usual peak")
    high = (sizes > _SPIKE * usual) & (sizes > _RECORD * record) & ~impossible
    yield Finding(
        high & (sizes > _SPIKE * value_before(sizes, high)), "a sudden leap to a record", drop=False
    )


def _covariate_outliers(column: Column, peaks: np.ndarray, usual: np.ndarray) -> Iterator[Finding]:
    values = column.values
    floor = np.minimum(*(quantile_before(column.low, days, RARELY) for days in (YEAR, TWO_WEEKS)))
    if (peaks > _TOO_HIGH * usual).any():
        tame = (usual < _BURSTY * quantile_before(peaks, YEAR, 0.25)) & (floor >= 0)  # else it has no scale
        limit = column.per_value(
            np.where(usual > 0, usual * np.where(tame, _TOO_HIGH, _TOO_HIGH_BURST), np.inf)
        )
        high = np.abs(values) > limit
        high &= np.abs(values) > _LEAP * np.abs(value_before(values, high))
        yield Finding(high, "many times the past year's peaks")
    steady = floor > _STEADY * usual
    if (steady & (column.low < floor / _TOO_LOW)).any():
        floors = column.per_value(np.where(steady & (floor > FEW_STEPS * column.resolution), floor, np.nan))
        low = values < floors / _TOO_LOW
        low &= value_before(values, low) > _NEAR_FLOOR * floors
        yield Finding(low, "a sudden fall far below the past year's lows")
