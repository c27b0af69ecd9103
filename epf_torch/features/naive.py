"""The forecasts that every model is shown beside."""

import numpy as np

from epf_torch.market.view import Resolution, View


def naive_forecasts(view: View, count: int) -> np.ndarray:
    """[count, slots] for the view's last ``count`` origins.

    A day's curve repeats last week's on Monday, Saturday and Sunday, and yesterday's otherwise. Every other
    resolution repeats the last value.
    """
    origins = view.origins(count)
    weekly = np.isin(view.weekday[origins], (0, 5, 6)) & (origins >= 7) & (view.resolution is Resolution.DAY)
    return view.prices[origins - np.where(weekly, 7, 1)]


def last_period(view: View, count: int) -> np.ndarray:
    """[count, slots] the period before each of the last ``count`` origins: yesterday's prices."""
    return view.prices[len(view) - count :]
