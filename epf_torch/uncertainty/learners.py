"""Online estimators of the quantiles of errors that are in units of their expected size.

All take ``errors`` [days, zones, leads, slots] and give quantiles at the levels of ``GRID``, for all zones
and leads at once. None lets one zone or lead affect another, or uses an error before its price is out.
"""

import numpy as np

from epf_torch.uncertainty.levels import GRID, logit
from epf_torch.uncertainty.past import known, slot_mean

LEAST_DAYS = 7

_CONFORMAL_DAYS = 182
_ADAPTATION = 0.02  # how much of a day's excess of misses goes into the next day's level
_TRACKING = 0.05  # the same for a regression quantile, in expected sizes
_PRIOR_DAYS = 60.0  # how many days of errors weigh as much as the expected sizes themselves
_FORGETTING = 0.002  # a day
_LOGISTIC = 0.7  # the scale of a logistic error of mean absolute size 1
_SHAPE = _LOGISTIC * logit(GRID)
_MOST_DAILY = (3, 9)  # a day's mean error counts for at most the first, plus the second over its slots
_MOST_ADAPTED = 0.9  # of the way from a level to 0 or 1, which it must not reach
_DAILY_REFRESH_DAYS = 28  # after so many, one more day changes little
_TAIL = np.minimum(GRID, 1 - GRID)


def conformal(errors: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """[days, zones, leads, 1, levels] quantiles of earlier errors, at levels that adapt.

    ``seen`` [days, zones, leads] counts the days with errors that each origin knows.
    """
    days, zones, leads, slots = errors.shape
    # The first day of a shock would otherwise be the pool's whole tail for half a year.
    capped = errors / np.maximum(slot_mean(np.abs(errors)) / (_MOST_DAILY[0] + _MOST_DAILY[1] / slots), 1)
    history = np.moveaxis(known(capped), 0, 2).astype(np.float32)
    pool = np.full((zones, leads, _CONFORMAL_DAYS * slots), np.nan, np.float32)
    count = np.zeros((zones, leads, 1), int)
    starts = np.arange(zones * leads).reshape(count.shape) * pool.shape[-1]
    adapted, gradients = np.tile(GRID, (zones, leads, 1)), _Gradients(errors, len(GRID))
    due, quantiles = _refresh_days(seen), np.empty((days, zones, leads, 1, len(GRID)), np.float32)
    rates, room = _ADAPTATION * _step_sizes(leads), _MOST_ADAPTED * _TAIL
    for day in range(days):
        if due[day].any():
            window = history[due[day], max(0, day + 1 - _CONFORMAL_DAYS) : day + 1]
            ordered = np.sort(window.reshape(len(window), -1))
            pool[due[day], : ordered.shape[1]] = ordered
            count[due[day], 0] = np.isfinite(ordered).sum(axis=1)
        adapted = np.clip(adapted + rates * gradients.due(day), GRID - room, GRID + room)
        last = np.maximum(count - 1, 0)
        ranks = np.clip(adapted * (count + 1) - 1, 0, last)  # the finite-sample correction
        whole = ranks.astype(int)
        low, high = pool.take(starts + whole), pool.take(starts + np.minimum(whole + 1, last))
        quantiles[day, :, :, 0] = low + (ranks - whole) * (high - low)
        gradients.add(
            day, gradients.shares(day, quantiles[day])[:, :, 0] * (seen[day, ..., None] >= LEAST_DAYS)
        )
    return quantiles


def regression(errors: np.ndarray, inputs: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """[days, zones, leads, slots, levels] by recursive quantile regression on ``inputs``.

    Each day takes one Newton step on that day's pinball loss.
    """
    days, zones, leads, slots, width = inputs.shape
    coefficients = np.zeros((zones, leads, width, len(GRID)), np.float32)
    coefficients[:, :, 0] = _SHAPE
    gram, inverse = np.zeros((2, zones, leads, width, width), np.float32)
    prior, across = _PRIOR_DAYS * np.eye(width), np.stack([_across_levels(1 / (1 + i)) for i in range(leads)])
    gradients, due = _Gradients(errors, width, len(GRID)), _refresh_days(seen)
    active = _new_errors(seen)[..., None, None].astype(np.float32)
    quantiles = np.empty((days, zones, leads, slots, len(GRID)), np.float32)
    for day in range(days):
        transposed = inputs[day].mT.copy()
        gram += active[day] * (transposed @ inputs[day] / slots - _FORGETTING * gram)
        if due[day].any():
            inverse[due[day]] = np.linalg.inv(gram[due[day]] + prior)
        coefficients += inverse @ gradients.due(day) @ across
        quantiles[day] = inputs[day] @ coefficients
        gradients.add(day, transposed @ gradients.shortfall(day, quantiles[day]))
    return quantiles


def track(quantiles: np.ndarray, errors: np.ndarray, seen: np.ndarray, pace: float) -> None:
    """Shift ``quantiles`` [days, zones, leads, slots, levels] in place, each level by its own misses.

    ``pace`` is how much a day's errors say, relative to those of a curve that was forecast at once.
    """
    shift, gradients = np.zeros_like(quantiles[0, :, :, :1]), _Gradients(errors, 1, len(GRID))
    kept = np.where(_new_errors(seen), 1 - _FORGETTING, 1).astype(np.float32)[..., None, None]
    rates = (pace * _TRACKING * _step_sizes(errors.shape[2]))[:, None].astype(np.float32)
    for day, today in enumerate(quantiles):
        shift = kept[day] * shift + rates * gradients.due(day)
        today += shift
        gradients.add(day, gradients.shares(day, today))


class _Gradients:
    """Delays each day's pinball gradients until its prices are out: ``i + 1`` days, at lead index ``i``."""

    def __init__(self, errors: np.ndarray, *shape: int) -> None:
        _, zones, leads, _ = errors.shape
        real = np.isfinite(errors)
        self._errors = errors.astype(np.float32)[..., None]
        self._weights = (real / real.sum(axis=-1, keepdims=True).clip(1)).astype(np.float32)[..., None]
        self._levels = GRID.astype(np.float32)
        self._leads = np.arange(leads)
        self._waiting = np.zeros((leads, leads, zones, *shape), np.float32)

    def shortfall(self, day: int, quantiles: np.ndarray) -> np.ndarray:
        """[zones, leads, slots, levels] each slot's part of :meth:`shares`."""
        return (self._levels - (self._errors[day] < quantiles)) * self._weights[day]

    def shares(self, day: int, quantiles: np.ndarray) -> np.ndarray:
        """[zones, leads, 1, levels] each level less the share of the day's errors below its quantile."""
        return self._weights[day].mT @ (self._levels - (self._errors[day] < quantiles))

    def add(self, day: int, gradient: np.ndarray) -> None:
        """Keep ``gradient`` [zones, leads, ...] of the forecasts made on ``day``."""
        self._waiting[(day + 1 + self._leads) % len(self._leads), self._leads] = gradient.swapaxes(0, 1)

    def due(self, day: int) -> np.ndarray:
        """[zones, leads, ...] the gradients that ``day`` is the first to know."""
        return self._waiting[day % len(self._leads)].swapaxes(0, 1)


def _new_errors(seen: np.ndarray) -> np.ndarray:
    """[days, zones, leads] whether an origin knows a day of errors more than the one before."""
    return np.diff(seen, axis=0, prepend=0) > 0


def _refresh_days(seen: np.ndarray) -> np.ndarray:
    """[days, zones, leads] when to redo the costly part: daily in the first four weeks, then weekly."""
    return _new_errors(seen) & ((seen <= _DAILY_REFRESH_DAYS) | (seen % 7 == 0))


def _step_sizes(leads: int) -> np.ndarray:
    """[leads, levels] how far to follow a day's misses.

    Errors at lead k overlap for k days, and say the same thing k times. At the median, misses are mostly
    noise, and following them would only spoil the forecast.
    """
    return (1 - 2 * _TAIL) / np.arange(1, leads + 1)[:, None]


def _across_levels(centre_rate: float) -> np.ndarray:
    """[levels, levels] from the loss's gradient to a step that moves the centre and stretches each side.

    So the far tails, which few prices reach, learn from the levels beside them.
    """
    basis = np.stack([np.ones_like(_SHAPE), _SHAPE.clip(max=0), _SHAPE.clip(min=0)])
    density = GRID * (1 - GRID) / _LOGISTIC
    weighted = basis / np.sqrt(density)
    steps = basis * [[centre_rate], [1], [1]]
    return (weighted.T @ np.linalg.solve(weighted * density @ basis.T, steps)).astype(np.float32)
