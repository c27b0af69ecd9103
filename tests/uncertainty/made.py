"""Forecasts of a constant price, whose errors have a known distribution."""

import numpy as np
import pandas as pd

from epf_torch.core.forecast import Forecast
from epf_torch.uncertainty.assess import with_uncertainty
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.uncertainty.scenarios import Scenarios


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def forecast_of(errors, point=50.0, freq="D", **fields):
    """``errors`` are [origins, zones, leads, slots], or [origins, slots] for one zone and lead."""
    errors = errors[:, None, None] if errors.ndim == 2 else errors
    origins, zones, leads, slots = errors.shape
    point = np.broadcast_to(point, errors.shape).astype(float)
    return Forecast(
        zones=tuple(f"z{zone}" for zone in range(zones)),
        leads=tuple(range(1, leads + 1)),
        origins=pd.date_range("2020-01-01", periods=origins, freq=freq),
        point=point,
        actual=point + errors,
        hours=np.full(errors.shape, 24 / slots),
        **fields,
    )


def assessed(forecast, first=0, levels=(0.05, 0.95), method="combined", **scenarios):
    return with_uncertainty(forecast, first, Quantiles(levels, method), Scenarios(**scenarios))


def inside(result):
    """Which prices lie between the outermost quantiles."""
    return (result.quantiles[..., 0] <= result.actual) & (result.actual <= result.quantiles[..., -1])
