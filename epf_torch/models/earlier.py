"""The spread between a price and an earlier market's price for the same delivery.

It is small and mostly noise, so a penalised linear model, pooled over the slots, is enough.
It is refitted day by day from the history alone, and so has no state to keep.
"""

import numpy as np
import pandas as pd

from epf_torch.uncertainty.past import filled, running_mean, running_median, slot_mean

_HALF_LIFE = 180  # of a day's weight, in days
_PENALTY, _MODEL_PENALTY = 60.0, 3.0  # days of evidence for no spread, and for no use of the model
_LATER_PENALTY = 8.0  # the same for no effect on a later day
_SIZE_WEIGHT = 0.05  # the newest day's, in the usual size of the spread
_LEAST_SIZE = 1e-3  # of the earlier price's size, for two markets that agree exactly
_FADING_HOURS = (1, 6)  # over which the last known difference wears off
_KNEE = 2.0  # in usual spreads, where the inputs that flatten out begin to


def from_earlier(
    prices: np.ndarray, earlier: np.ndarray, model: np.ndarray, lead: int, known_slots: int
) -> tuple[np.ndarray, np.ndarray]:
    """Forecast each day from its earlier price. All arrays are [days, slots], with NaN for what is missing.

    Args:
        model: another forecast of each day from the same origin, which knows nothing of the earlier price.
        lead, known_slots: the origin lies ``lead`` days before, when that day had so many prices.

    Returns:
        The forecasts, and [days, 1] the weight that ``model`` has in them, by its record so far.
    """
    unknown = np.arange(prices.shape[1]) >= known_slots
    back, wait = np.maximum(lead + unknown, 1), lead + int(unknown.any())
    spread = prices - earlier
    newest = _lagged(spread, back)
    least = _LEAST_SIZE * slot_mean(np.abs(_lagged(earlier, back))) + 1e-12
    size = filled(np.exp(running_mean(np.log(slot_mean(np.abs(newest)) + least), _SIZE_WEIGHT)), np.inf)
    inputs = _inputs(earlier, newest, _lagged(prices, back), _last_known(spread, lead, known_slots), size)
    scored = np.where(np.isfinite(size) & (unknown | (lead > 0)), prices, np.nan)
    slopes = _online_huber(inputs, (scored - earlier) / size, wait, _PENALTY)
    own = earlier + np.where(np.isfinite(size), size, 0) * (inputs @ slopes[..., None])[..., 0]
    apart = filled(model - own, 0.0)
    errors = np.where(np.isnan(model), np.nan, scored - own) / size
    weight = _online_huber((apart / size)[..., None], errors, wait, _MODEL_PENALTY).clip(0, 1)
    return own + weight * apart, weight


def carried_over(news: np.ndarray, errors: np.ndarray, wait: int) -> np.ndarray:
    """[origins, slots] what to add to a later day's forecasts, whose ``errors`` are known ``wait`` later.

    ``news`` is what the earlier price added to the next day's forecasts. A part of that lasts.
    """
    size = filled(running_mean(slot_mean(np.abs(np.where(news == 0, np.nan, news))), _SIZE_WEIGHT), np.inf)
    news, slots = filled(news / size, 0.0), news.shape[1]
    evening = news[:, -max(slots // 8, 1) :].mean(axis=1, keepdims=True)
    night = np.exp(-np.arange(slots) * 24 / slots / _FADING_HOURS[-1])
    inputs = np.stack(np.broadcast_arrays(news, slot_mean(news), evening, evening * night), axis=-1)
    slopes = _online_huber(inputs, errors / size, wait, _LATER_PENALTY)
    return np.where(np.isfinite(size), size, 0) * (inputs @ slopes[..., None])[..., 0]


def _inputs(
    earlier: np.ndarray, spread: np.ndarray, prices: np.ndarray, last: list[np.ndarray], size: np.ndarray
) -> np.ndarray:
    """[days, slots, inputs] in usual spreads. ``spread`` and ``prices`` are each slot's newest known ones."""
    beside, ripple = np.pad(earlier, ((0, 0), (1, 1)), "edge"), earlier - _smooth(earlier, 0.5)
    ripple_before, level = _lagged(ripple, 1), slot_mean(earlier)
    # The later market tends to take back a part of whatever stands out in the earlier one.
    outliers = [earlier - each for each in (_smooth(earlier, 1.5), level, running_median(prices, 28))]
    shapes = [ripple, ripple_before, ripple - running_median(ripple_before, 7)]
    shapes += [
        earlier - beside[:, :-2],
        earlier - beside[:, 2:],
        level - running_median(_lagged(level, 1), 7),
    ]
    habits = [spread, *(running_median(spread, days) for days in (7, 28)), slot_mean(spread), *last]
    outliers, shapes, habits = ([filled(v / size, 0.0) for v in kind] for kind in (outliers, shapes, habits))
    flattened = [_KNEE * np.arcsinh(values / _KNEE) for values in (*outliers, *habits)]
    columns = [np.ones(1), *outliers, *(np.maximum(values, 0) for values in outliers), *shapes, *flattened]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _online_huber(x: np.ndarray, y: np.ndarray, wait: int, penalty: float) -> np.ndarray:
    """[days, inputs] ridge regressions under Huber's loss, each on the days at least ``wait`` before it.

    ``x`` is [days, slots, inputs], and ``y`` [days, slots] has NaN where there is nothing to learn.
    """
    days, slots, width = x.shape
    slopes, moments = np.full((days + wait, width), np.nan), np.zeros((width, width + 1))
    current, ridge = np.zeros(width), penalty * np.eye(width)
    for day in np.flatnonzero(np.isfinite(y).any(axis=1)):
        rows = np.column_stack([x[day], y[day]])[np.isfinite(y[day])]
        past = 0.5 ** (1 / _HALF_LIFE) * moments
        for _ in range(2):  # the day's weights depend on its errors, which depend on the weights
            weights = 1 / np.maximum(np.abs(rows[:, -1] - rows[:, :-1] @ current), 1) / slots
            moments = past + (rows[:, :-1].T * weights) @ rows
            current = np.linalg.solve(moments[:, :-1] + ridge, moments[:, -1])
        slopes[day + wait] = current
    return pd.DataFrame(slopes[:days]).ffill().fillna(0.0).to_numpy()


def _last_known(spread: np.ndarray, lead: int, known_slots: int) -> list[np.ndarray]:
    """The spread just before the origin, fading over one hour and over six."""
    slots = spread.shape[1]
    last = _lagged(spread, lead + (known_slots == 0))[:, [known_slots - 1]]
    hours = np.maximum(np.arange(slots) + lead * slots - known_slots, 0) * 24 / slots
    return [last * np.exp(-hours / fading) for fading in _FADING_HOURS]


def _lagged(values: np.ndarray, days: np.ndarray | int) -> np.ndarray:
    """``values`` [days, slots] of so many days before, which may differ by slot."""
    rows = np.arange(len(values))[:, None] - days
    return np.where(rows >= 0, values[rows.clip(0), np.arange(values.shape[1])], np.nan)


def _smooth(curves: np.ndarray, hours: float) -> np.ndarray:
    """Each day's curve under a normal kernel of that width."""
    times = np.arange(curves.shape[1]) * 24 / curves.shape[1]
    kernel = np.exp(-0.5 * ((times[:, None] - times) / hours) ** 2)
    return curves @ (kernel / kernel.sum(axis=0))
