"""Supply runs short at the top of the merit order, so a high forecast has a long upper tail."""

import numpy as np

from epf_torch.uncertainty.past import filled, known, running_median, running_total, slot_mean

_KNEE = 1.0  # the error, in expected sizes, beyond which the upper tail is stretched
_USUAL_EXCESS = 0.15  # the mean error beyond the knee, of all prices
_PRIOR, _PRIOR_DAYS = 1.4, 2.0  # the stretch before any high price, and how many days of them that weighs
_FORGETTING = 0.005  # a day
_HIGH = (0.7, 1.9)  # where the stretch begins and is full; 0 is the usual mean of a day, 1 its usual highest
_USUAL_DAYS = 35  # the window of both
_MOST_EXCESS, _MOST_STRETCH = 8, 4  # so that one spike does not set the tail for months


def tail_stretch(point: np.ndarray, actual: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """[days, zones, leads, slots] how many times longer than usual the upper tail is.

    A forecast counts as high as it nears and passes the usual highest price of a day. The stretch there is
    learned from how far earlier high prices overshot. ``errors`` are in expected sizes.
    """
    level = running_median(known(slot_mean(actual)), _USUAL_DAYS)
    top = running_median(known(np.fmax.reduce(actual, axis=-1, keepdims=True)), _USUAL_DAYS)
    height = (point - level) / np.where(top > level, top - level, np.nan)
    high = filled(np.interp(height, _HIGH, (0, 1)), 0.0)
    excess = np.clip(errors - _KNEE, 0, _MOST_EXCESS) / _USUAL_EXCESS
    found, days = (
        running_total(known(slot_mean(high * values)), _FORGETTING) for values in (excess, 1 + 0 * excess)
    )
    return 1 + high * (np.clip((found + _PRIOR * _PRIOR_DAYS) / (days + _PRIOR_DAYS), 1, _MOST_STRETCH) - 1)


def stretched(errors: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """``errors`` with their upper tail stretched. ``1 / stretch`` undoes it."""
    return errors + (stretch - 1) * np.maximum(errors - _KNEE, 0)
