"""Fill gaps in a [days, slots] array without looking at a later day."""

import numpy as np
import pandas as pd

_SHORT_GAP_HOURS = 3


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


def _copy_from_past(values: np.ndarray) -> np.ndarray:
    """Fill in place from a week or a day earlier. What precedes the series takes its first values."""
    lag = 7 if values.shape[1] > 1 else 1
    for day in np.flatnonzero(np.isnan(values).any(axis=1)):
        for earlier in (day - lag, day - 1):
            if earlier >= 0:
                values[day] = np.where(np.isnan(values[day]), values[earlier], values[day])
    return pd.DataFrame(values).bfill().bfill(axis=1).ffill(axis=1).fillna(0.0).to_numpy().copy()
