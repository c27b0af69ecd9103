"""From a model's forecast and its past errors, what can be said of the size and sign of its next error."""

from dataclasses import dataclass

import numpy as np

from epf_torch.uncertainty.past import (
    filled,
    known,
    running_mean,
    running_median,
    running_total,
    slot_mean,
    smoothed,
)

# What each sign adds to the log of the error's size, below and above the forecast.
_DAY_AHEAD = {
    "constant": (-0.25, -0.2),
    "recent": (0.75, 0.75),
    "latest": (0.05, 0.2),
    "profile": (0.65, 0.8),
    "up": (0.25, 0.25),
    "down": (0.55, 0.05),
    "dear": (0.1, 0.3),
    "change": (0.2, 0.2),
    "swing": (0.3, 0.2),
}
_ONE_A_DAY = {"recent": (0.5, 0.5), "up": (0.2, 0.2), "down": (0.2, 0.2)}
_INTERVAL_AHEAD = {
    "constant": (-0.1, -0.1),
    "recent": (0.8, 0.8),
    "latest": (0.7, 0.7),
    "profile": (0.3, 0.3),
    "up": (0.4, 0.4),
    "down": (0.4, 0.4),
}
_LASTING = 0.35  # how much of the last known error goes on into the first hours of a day's curve


@dataclass(frozen=True)
class Expectation:
    """Arrays of [days, zones, leads, slots], each cell computed from what was known at its origin.

    Attributes:
        centre: the forecast, moved by the part of the last error that tends to last.
        lower: the expected size of an error that falls below the centre.
        upper: the same above it.
        inputs: [..., inputs] for quantile regression. The first is constant.
    """

    centre: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    inputs: np.ndarray

    def standard(self, prices: np.ndarray) -> np.ndarray:
        """How many expected sizes ``prices`` lie above the centre."""
        return (prices - self.centre) / np.where(prices < self.centre, self.lower, self.upper)


def expectation(point: np.ndarray, actual: np.ndarray, interval_ahead: bool) -> Expectation:
    """For ``point`` and ``actual`` [days, zones, leads, slots], made days ahead or an interval ahead."""
    usual, most, signs, leanings = _signs(point, actual, interval_ahead)
    curve = point.shape[-1] > 1 and not interval_ahead
    weights = _INTERVAL_AHEAD if interval_ahead else _DAY_AHEAD if curve else _ONE_A_DAY
    logs = (sum(pair[side] * signs[name] for name, pair in weights.items()) for side in (0, 1))
    lower, upper = (np.minimum(usual * np.exp(log), most) for log in logs)
    size = np.sqrt(lower * upper)
    leanings = {name: np.arcsinh(filled(values / size, 0.0)) for name, values in leanings.items()}
    centre = point + size * (_LASTING * leanings["previous"] if curve else 0)
    columns = [values.clip(-2.5, 2.5) for values in (signs | leanings).values()]
    return Expectation(centre, lower, upper, np.stack(np.broadcast_arrays(*columns), -1, dtype=np.float32))


def _signs(
    point: np.ndarray, actual: np.ndarray, interval_ahead: bool
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The usual miss, a cap on the next, logs of ratios that hint at its size, and hints at its sign.

    The cap is for a shock, when all signs point the same way and their product would overshoot.
    Whatever looks back further than a few days is a median or a mean of logs, and so forgets a shock.
    """
    actual = np.where(np.isnan(point), np.nan, actual)
    errors, slots = actual - point, point.shape[-1]
    floor = 1e-6 * np.maximum(running_median(known(slot_mean(np.abs(point))), 91), 1e-3)
    misses = smoothed(np.abs(known(errors)))
    daily = slot_mean(misses) + floor
    # With few slots, a day's miss can be zero by chance.
    usual = running_median(daily, 91) + 0.2 * running_median(running_mean(daily, 0.5), 91)
    recent = np.exp(running_mean(np.log(daily + 0.2 * usual), 0.2))
    profile = running_total(np.minimum(misses / np.maximum(recent, daily / 3), 6), 0.03) + 4
    profile /= profile.mean(axis=-1, keepdims=True)
    level = known(slot_mean(actual))
    lasting = running_median(level, 35)
    if interval_ahead:
        previous = _in_sequence(errors, 1.0)
        latest = _in_sequence(np.abs(errors), 0.25) / recent
        away = point - _in_sequence(actual, 1 / slots)
    else:
        previous = known(errors)[..., -1:] * np.exp(-(np.arange(slots) + 0.5) * 8 / slots)
        previous[:, :, 1:] = 0  # only the first lead begins where the known prices end
        previous = previous if slots > 1 else known(errors)
        latest = running_mean(daily, 0.6) / recent
        away = point - running_median(level, 7)
    reach = running_median(known(slot_mean(np.abs(away))), 35) + usual
    signs = {
        "constant": np.ones(1),
        "recent": np.log(recent / usual),
        "latest": np.log(latest + 0.1),
        "profile": np.log(profile),
        "up": np.log1p(np.maximum(away / reach, 0)),
        "down": np.log1p(np.maximum(-away / reach, 0)),
        "dear": np.log1p(np.maximum((point - lasting) / reach - 1, 0)),
    }
    bias = recent * 0.05 * running_total(known(errors / recent).clip(-3, 3), 0.05)
    leanings = {"previous": previous, "bias": bias, "negative": np.maximum(-point, 0)}
    if not interval_ahead:
        change = point - known(actual)
        moved, swing = smoothed(np.abs(change)), slot_mean(np.abs(point - slot_mean(point)))
        signs["change"] = _against_usual(moved, usual)
        signs["swing"] = _against_usual(swing, usual)
        leanings["change"] = change / 3
    signs["zero"] = np.exp(-np.abs(point) / recent)
    most = 6 * usual + filled(0.5 * latest * recent + 0.25 * np.abs(point - lasting), 0.0)
    return usual, most, {name: filled(values, 0.0) for name, values in signs.items()}, leanings


def _against_usual(values: np.ndarray, miss: np.ndarray) -> np.ndarray:
    """The log of ``values`` over those of the last two weeks, damped where both are small beside a miss."""
    usual = running_median(slot_mean(values), 14)
    return np.log((values + 0.3 * usual + 0.1 * miss) / (1.3 * usual + 0.1 * miss))


def _in_sequence(values: np.ndarray, weight: float) -> np.ndarray:
    """The exponential mean of all earlier intervals, those of the same day included."""
    days, zones, leads, slots = values.shape
    sequence = running_mean(known(np.moveaxis(values, -1, 1).reshape(-1, zones, leads)), weight)
    return np.moveaxis(sequence.reshape(days, slots, zones, leads), 1, -1)
