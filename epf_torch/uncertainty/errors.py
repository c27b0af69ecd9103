"""The expected size and sign of a model's next error, from its forecast and its past errors."""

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

# Each predictor's coefficient in the log of the error's size, below and above the forecast.
_DAY_AHEAD = {
    "constant": (-0.25, -0.2),
    "recent": (0.75, 0.75),
    "latest": (0.05, 0.2),
    "profile": (0.65, 0.8),
    "up": (0.25, 0.25),
    "down": (0.55, 0.05),
    "high": (0.1, 0.3),
    "change": (0.2, 0.2),
    "amplitude": (0.3, 0.2),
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
_PERSISTENCE = 0.35  # how much of the last known error goes on into the first hours of a day's curve
_DECAYS_A_DAY = 8  # that part falls by e every three hours
_SEASON, _MONTH, _FORTNIGHT, _WEEK = 91, 35, 14, 7  # windows in days; whole weeks, so weekdays count alike
_RECENT, _LATEST = 0.2, 0.6  # the newest day's weight in means over about five days, and under two
_LATEST_INTERVAL = 0.25  # the newest interval's weight, for forecasts of the next one
_PROFILE, _BIAS = 0.03, 0.05  # the same for the errors by time of day, and their mean: a month, three weeks
_PROFILE_PRIOR = 4  # days of a flat profile, so that the first errors don't shape it alone
_PAD = 0.2  # of a typical error, added where a day's can be zero by chance, as with few slots
_MOST_SIZES = 6  # the most typical errors that one error counts for, or is expected to be
_MOST_IN_A_DAY, _MOST_BIAS, _MOST_INPUT = 3, 3, 2.5  # clips, so that a spike doesn't linger in a mean
_CAP_LATEST, _CAP_DISTANCE = 0.5, 0.25  # the cap grows by these shares of the last error and the price's move
_LOG_PAD, _USUAL_PAD = 0.1, 0.3  # keep the logs of ratios finite when the numerator is zero
_CHANGE_SIZES = 3  # the move from yesterday's price spans about so many errors


@dataclass(frozen=True)
class Expectation:
    """The expected error of each forecast: [days, zones, leads, slots], from what was known at its origin.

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
    """The expected errors of ``point``, from those against ``actual``. Both [days, zones, leads, slots]."""
    usual, most, sizes, biases = _predictors(point, actual, interval_ahead)
    curve = point.shape[-1] > 1 and not interval_ahead
    weights = _INTERVAL_AHEAD if interval_ahead else _DAY_AHEAD if curve else _ONE_A_DAY
    logs = (sum(pair[side] * sizes[name] for name, pair in weights.items()) for side in (0, 1))
    lower, upper = (np.minimum(usual * np.exp(log), most) for log in logs)
    size = np.sqrt(lower * upper)
    biases = {name: np.arcsinh(filled(values / size, 0.0)) for name, values in biases.items()}
    centre = point + size * (_PERSISTENCE * biases["previous"] if curve else 0)
    columns = [values.clip(-_MOST_INPUT, _MOST_INPUT) for values in (sizes | biases).values()]
    return Expectation(centre, lower, upper, np.stack(np.broadcast_arrays(*columns), -1, dtype=np.float32))


def _predictors(
    point: np.ndarray, actual: np.ndarray, interval_ahead: bool
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The typical absolute error, a cap on the next, predictors of its log size, and predictors of its bias.

    The cap is for a shock, when all predictors point the same way and their product would overshoot.
    Whatever looks back further than a few days is a median or a mean of logs, and so forgets a shock.
    """
    actual = np.where(np.isnan(point), np.nan, actual)
    errors, slots = actual - point, point.shape[-1]
    floor = 1e-6 * np.maximum(running_median(known(slot_mean(np.abs(point))), _SEASON), 1e-3)
    absolute = smoothed(np.abs(known(errors)))
    daily = slot_mean(absolute) + floor
    usual = running_median(daily, _SEASON) + _PAD * running_median(running_mean(daily, 1 / 2), _SEASON)
    recent = np.exp(running_mean(np.log(daily + _PAD * usual), _RECENT))
    relative = np.minimum(absolute / np.maximum(recent, daily / _MOST_IN_A_DAY), _MOST_SIZES)
    profile = running_total(relative, _PROFILE) + _PROFILE_PRIOR
    profile /= profile.mean(axis=-1, keepdims=True)
    level = known(slot_mean(actual))
    monthly = running_median(level, _MONTH)
    if interval_ahead:
        previous = _in_sequence(errors, 1.0)
        latest = _in_sequence(np.abs(errors), _LATEST_INTERVAL) / recent
        away = point - _in_sequence(actual, 1 / slots)
    else:
        previous = known(errors)[..., -1:] * np.exp(-(np.arange(slots) + 0.5) * _DECAYS_A_DAY / slots)
        previous[:, :, 1:] = 0  # only the first lead begins where the known prices end
        previous = previous if slots > 1 else known(errors)
        latest = running_mean(daily, _LATEST) / recent
        away = point - running_median(level, _WEEK)
    reach = running_median(known(slot_mean(np.abs(away))), _MONTH) + usual
    sizes = {
        "constant": np.ones(1),
        "recent": np.log(recent / usual),
        "latest": np.log(latest + _LOG_PAD),
        "profile": np.log(profile),
        "up": np.log1p(np.maximum(away / reach, 0)),
        "down": np.log1p(np.maximum(-away / reach, 0)),
        "high": np.log1p(np.maximum((point - monthly) / reach - 1, 0)),
    }
    bias = recent * _BIAS * running_total(known(errors / recent).clip(-_MOST_BIAS, _MOST_BIAS), _BIAS)
    biases = {"previous": previous, "bias": bias, "negative": np.maximum(-point, 0)}
    if not interval_ahead:
        change = point - known(actual)
        moved, amplitude = smoothed(np.abs(change)), slot_mean(np.abs(point - slot_mean(point)))
        sizes["change"] = _against_usual(moved, usual)
        sizes["amplitude"] = _against_usual(amplitude, usual)
        biases["change"] = change / _CHANGE_SIZES
    sizes["zero"] = np.exp(-np.abs(point) / recent)
    shock = _CAP_LATEST * latest * recent + _CAP_DISTANCE * np.abs(point - monthly)
    most = _MOST_SIZES * usual + filled(shock, 0.0)
    return usual, most, {name: filled(values, 0.0) for name, values in sizes.items()}, biases


def _against_usual(values: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The log of ``values`` over the last two weeks', damped where both are small beside ``error``."""
    usual = running_median(slot_mean(values), _FORTNIGHT)
    pad = _LOG_PAD * error
    return np.log((values + _USUAL_PAD * usual + pad) / ((1 + _USUAL_PAD) * usual + pad))


def _in_sequence(values: np.ndarray, weight: float) -> np.ndarray:
    """The exponential mean of all earlier intervals, those of the same day included."""
    days, zones, leads, slots = values.shape
    sequence = running_mean(known(np.moveaxis(values, -1, 1).reshape(-1, zones, leads)), weight)
    return np.moveaxis(sequence.reshape(days, slots, zones, leads), 1, -1)
