"""Fill gaps in a [days, slots] array without looking at a later day."""

import numpy as np
import pandas as pd

_SHORT_GAP_HOURS = 3
_CLOSED_DAYS = 4  # an exchange's longest break, at Easter


def bridge_within_days(values: np.ndarray) -> np.ndarray:
    """Interpolate a day's few missing slots, and copy longer gaps from the past.

    For series that are published a whole day at a time, such as auction prices and day-ahead forecasts.
    """
    filled = values.copy()
    slots = np.arange(values.shape[1])
    missing = np.isnan(values)
    few = missing.any(axis=1) & (missing.mean(axis=1) <= _SHORT_GAP_HOURS / 24)
    for day in np.flatnonzero(few):
        present = ~missing[day]
        filled[day] = np.interp(slots, slots[present], values[day, present])
    return _copy_from_past(filled)


def carry_forward(values: np.ndarray) -> np.ndarray:
    """Hold the last value over a short gap, and copy longer gaps from the past.

    For series that arrive interval by interval, where later slots of the same day are still the future.
    """
    limit = max(1, values.shape[1] * _SHORT_GAP_HOURS // 24)
    held = pd.Series(values.ravel()).ffill(limit=limit).to_numpy()
    return _copy_from_past(held.reshape(values.shape).copy())


def hold_quotes(values: np.ndarray) -> np.ndarray:
    """Complete a series of one value a day, such as a fuel's price: it holds all day, and over closed days.

    A day counts as such a quote if it is flat, and so were most days before it.
    """
    present = ~np.isnan(values)
    if present.all() or values.shape[1] == 1:
        return values
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    flat, any_value = low == high, present.any(axis=1)
    quoted = flat & (2 * flat.cumsum() > any_value.cumsum())
    days = np.arange(len(values))
    latest = np.maximum.accumulate(np.where(any_value, days, 0))
    held = quoted[latest] & (days - latest <= _CLOSED_DAYS)
    return np.where(held[:, None], low[latest, None], values)


def _copy_from_past(values: np.ndarray) -> np.ndarray:
    """Fill in place from a week or a day earlier. What precedes the series takes its first values.

    The week before serves only if it had a shape, and a value then or none since. Otherwise a series that
    lacks every weekend would repeat its first one for ever.
    """
    real = ~np.isnan(values)
    first = int(real.any(axis=1).argmax())
    for day in first + 1 + np.flatnonzero(~real[first + 1 :].all(axis=1)):
        gap, week = ~real[day], day - 7
        if week >= 0 and np.fmin.reduce(values[week]) < np.fmax.reduce(values[week]):
            weekly = gap & (real[week] | ~real[week:day].any(axis=0))
            values[day, weekly] = values[week, weekly]
        values[day] = np.where(np.isnan(values[day]), values[day - 1], values[day])
    if not np.isnan(values).any():
        return values
    # Slots that no day has had so far, as under a coarser step, take the day's own values.
    frame = pd.DataFrame(values)
    frame.iloc[first + 1 :] = frame.iloc[first + 1 :].ffill(axis=1)
    return frame.bfill().bfill(axis=1).ffill(axis=1).fillna(0.0).to_numpy().copy()
