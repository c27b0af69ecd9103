"""The products that are traded: a day's base, peak and off-peak, its spread, and the week."""

import numpy as np
import pandas as pd

from epf_torch.core.forecast import Forecast

NAMES = ("base", "peak", "off_peak", "spread", "week")
USUAL_PEAK = (8.0, 20.0)
_WEEK = 7


def block_values(
    prices: np.ndarray, hours: np.ndarray, leads: tuple[int, ...], peak: tuple[float, float] | None
) -> np.ndarray:
    """[..., leads, blocks, draws] of ``prices`` [..., leads, slots, draws] and ``hours`` [..., leads, slots].

    A block is NaN if a price in it is. A week stands at its first day, which is lead 1 or 8.
    """
    slots, (begins, ends) = hours.shape[-1], peak or USUAL_PEAK
    edges = np.linspace(0, 24, slots + 1)
    in_peak = np.diff(edges.clip(begins, ends)) * slots / 24
    real, missing = hours[..., None] > 0, np.isnan(prices)
    weights = hours[..., None, :] * np.stack([np.ones(slots), in_peak, 1 - in_peak]).round(9)
    totals = weights.sum(axis=-1, keepdims=True)
    values = np.full((*hours.shape[:-1], len(NAMES), prices.shape[-1]), np.nan)
    means = weights @ np.where(missing, 0, prices) / np.where(totals, totals, np.nan)
    values[..., :3, :] = np.where(weights @ missing > 0, np.nan, means) if missing.any() else means
    spread = prices.max(axis=-2, where=real, initial=-np.inf) - prices.min(
        axis=-2, where=real, initial=np.inf
    )
    values[..., 3, :] = np.where(np.isfinite(spread), spread, np.nan)
    for index, lead in enumerate(leads):
        if lead % _WEEK == 1 and index + _WEEK <= len(leads):
            base, lengths = values[..., index : index + _WEEK, 0, :], totals[..., index : index + _WEEK, 0, :]
            values[..., index, 4, :] = (base * lengths).sum(axis=-2) / lengths.sum(axis=-2).clip(1e-9)
    if slots == 1:
        values[..., 1:4, :] = np.nan
    return values


def block_table(forecast: Forecast, quantiles: np.ndarray, peak: tuple[float, float] | None) -> pd.DataFrame:
    """A row per zone, origin, lead and block. ``quantiles`` is [origins, zones, leads, blocks, levels]."""
    both = block_values(np.stack([forecast.point, forecast.actual], -1), forecast.hours, forecast.leads, peak)
    values = np.concatenate([both, quantiles], axis=-1).swapaxes(0, 1)
    made = np.isfinite(values[..., 0])
    zone, origin, lead, block = made.nonzero()
    table = pd.DataFrame(values[made], columns=["forecast", "actual", *(f"q{q:g}" for q in forecast.levels)])
    table.insert(0, "day", forecast.origins[origin] + pd.to_timedelta(lead, unit="D"))
    table.insert(1, "block", np.array(NAMES)[block])
    return table.assign(zone=np.array(forecast.zones)[zone], lead=np.array(forecast.leads)[lead])
