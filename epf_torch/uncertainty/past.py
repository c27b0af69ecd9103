"""Running summaries of arrays [origins, zones, leads, ...], each row from what its origin could know."""

import numpy as np
import pandas as pd


def known(values: np.ndarray) -> np.ndarray:
    """Each origin's newest row whose prices are out: at lead index ``i``, that of ``i + 1`` origins ago."""
    newest = np.full(values.shape, np.nan)
    for index in range(values.shape[2]):
        newest[index + 1 :, :, index] = values[: -index - 1, :, index]
    return newest


def running_mean(values: np.ndarray, weight: float) -> np.ndarray:
    """The exponential mean of each row and those before it, skipping NaN."""
    means = _columns(values).ewm(alpha=weight, ignore_na=True).mean()
    return means.to_numpy().reshape(values.shape)


def running_total(values: np.ndarray, forgetting: float) -> np.ndarray:
    """The sum of each row and those before it, which loses a share with each row that is not NaN."""
    rows = np.isfinite(values).cumsum(axis=0)
    return filled(running_mean(values, forgetting), 0.0) * (1 - (1 - forgetting) ** rows) / forgetting


def running_median(values: np.ndarray, rows: int) -> np.ndarray:
    """The median of the last ``rows`` rows. It stays as it was through a gap that is longer."""
    return _columns(values).rolling(rows, min_periods=1).median().ffill().to_numpy().reshape(values.shape)


def slot_mean(values: np.ndarray) -> np.ndarray:
    """[..., 1] the mean of the slots that are not NaN."""
    real = ~np.isnan(values)
    count = real.sum(axis=-1, keepdims=True)
    return np.where(real, values, 0).sum(axis=-1, keepdims=True) / np.where(count, count, np.nan)


def smoothed(values: np.ndarray) -> np.ndarray:
    """Each slot averaged with those up to an hour away on the same day, skipping NaN."""
    slots = np.arange(values.shape[-1])
    near = (np.abs(slots - slots[:, None]) <= len(slots) // 24).astype(float)
    rows = values.reshape(-1, len(slots))
    count = np.isfinite(rows) @ near
    return (filled(rows, 0.0) @ near / np.where(count, count, np.nan)).reshape(values.shape)


def filled(values: np.ndarray, fallback: np.ndarray | float) -> np.ndarray:
    """``fallback`` in place of NaN."""
    return np.where(np.isnan(values), fallback, values)


def _columns(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values.reshape(len(values), -1), copy=False)
