"""Single values that can't be right: codes for "missing", and values far from all earlier ones."""

from collections.abc import Iterator

import numpy as np

from epf_torch.market.checks.column import Column, Finding, before, share_before, value_before

_NINES = [10.0**digits - last for digits in range(3, 11) for last in (1, 0.1)]
_CODES = np.array([*_NINES, 99, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1])
_FILL = 1e15  # NetCDF, GRIB and databases mark a gap with 1e20, 9.97e36 or the largest float
_YEAR = 365


def codes(column: Column) -> Iterator[Finding]:
    """Numbers such as -9999 that lie far outside all the other values so far."""
    values, sizes = column.values, np.abs(column.values)
    coded = sizes >= _FILL
    for code in _CODES[np.nanmax(sizes) >= _CODES]:
        coded |= sizes == code
    if not coded.any():
        return
    others = np.where(coded, np.nan, values)
    high, low = (
        column.spread(extreme.accumulate(extreme.reduceat(others, column.starts)))
        for extreme in (np.fmax, np.fmin)
    )
    far = np.where(values > 0, values > 2 * np.abs(high), ~(values >= 1.5 * np.minimum(low, 0)))
    found = coded & (far | (sizes >= _FILL))
    doubtful = np.zeros_like(found)
    if column.is_price:  # markets have floors near -1,000 and caps near 10,000, and bids just inside them
        built_up = np.abs(value_before(values, coded)) > sizes / 5
        found &= (sizes > 99) & (~built_up | (sizes > 10_000) | (values < -5000))
        doubtful = found & (values > 0) & (values < 10_000) & ~(values > 8 * np.abs(high))
    for code in np.unique(np.where(sizes < _FILL, values, np.inf)[found]):
        same = found & ((values == code) if code < _FILL else (sizes >= _FILL))
        name = f"the code {code:.10g}" if code < _FILL else "an infinite or huge number"
        yield Finding(same & ~doubtful, f"{name} stands for a missing value", absent=True)
        yield Finding(same & doubtful, f"{name} may stand for a missing value", drop=False)


def outliers(column: Column) -> Iterator[Finding]:
    """Values that leap far beyond the past year's."""
    peaks = np.maximum(column.high, -column.low)
    usual = before(peaks, _YEAR, 0.9)
    yield from (_price_outliers if column.is_price else _covariate_outliers)(column, peaks, usual)


def _price_outliers(column: Column, peaks: np.ndarray, usual: np.ndarray) -> Iterator[Finding]:
    if not (peaks > 8 * usual).any():
        return
    sizes = np.abs(column.values)
    record, usual = column.spread(before(peaks, _YEAR, 1.0)), column.spread(usual)
    impossible = (sizes > 2000 * usual) & (usual > 0)  # no market's cap is that far above its usual peak
    impossible &= sizes > 100 * value_before(sizes, impossible)
    yield Finding(impossible, "thousands of times the usual peak")
    high = (sizes > 8 * usual) & (sizes > 2 * record) & ~impossible
    yield Finding(high & (sizes > 8 * value_before(sizes, high)), "a sudden leap to a record", drop=False)


def _covariate_outliers(column: Column, peaks: np.ndarray, usual: np.ndarray) -> Iterator[Finding]:
    values, floor = column.values, np.minimum(before(column.low, _YEAR, 0.1), before(column.low, 14, 0.1))
    if (peaks > 5 * usual).any():
        # Rain and outages come in bursts, and what crosses zero has no natural scale.
        tame = (usual < 4 * before(peaks, _YEAR, 0.25)) & (floor >= 0)
        limit = column.spread(np.where(usual > 0, usual * np.where(tame, 5, 300), np.inf))
        high = np.abs(values) > limit
        high &= np.abs(values) > 4 * np.abs(value_before(values, high))
        yield Finding(high, "many times the past year's peaks")
    steady = floor > 0.25 * usual
    if (steady & (column.low < floor / 5)).any():
        floors = column.spread(np.where(steady & (floor > 10 * column.resolution), floor, np.nan))
        low = values < floors / 5
        low &= value_before(values, low) > 0.8 * floors
        yield Finding(low, "a sudden fall far below the past year's lows")


def zeros(column: Column) -> Iterator[Finding]:
    """A covariate that drops from a usual level to exactly zero, although it hardly ever is zero."""
    zero = column.values == 0
    if column.is_price or not zero.any():
        return
    unusual = share_before(column.low <= 0, _YEAR) < 0.02
    level = column.spread(np.where(unusual & column.whole, before(column.size, 28, 0.5), np.nan))
    lively = column.spread(share_before(column.high == column.low, 28) < 0.1)
    yield Finding(zero & lively & (value_before(column.values, zero) > 0.3 * level), "a sudden fall to zero")
