"""The LEAR ensemble done plainly in scikit-learn, as the yardstick for CPU time.

Every day it fits one model per slot and window from nothing: a LARS path, the criterion, and a lasso.
"""

import time
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, lars_path

from epf_torch.market.view import View
from epf_torch.models.lear.features import WEEKDAYS, AsinhScale, lear_inputs, training_days

WINDOWS = (56, 84, 1092, 1456)
_MAX_STEPS = 2500


def penalty(inputs: np.ndarray, target: np.ndarray) -> float:
    """The knot with the least ``RSS / var(y) + 2 nonzeros``, on centred columns of unit length."""
    unit, centred = inputs - inputs.mean(axis=0), target - target.mean()
    unit = unit / np.maximum(np.linalg.norm(unit, axis=0), 1e-9)
    knots, _, path = lars_path(unit, centred, Gram="auto", method="lasso", max_iter=_MAX_STEPS)
    squared_error = np.square(centred[:, None] - unit @ path).sum(axis=0)
    criterion = squared_error / max(centred.var(), 1e-18) + 2 * np.count_nonzero(path, axis=0)
    return float(knots[criterion.argmin()])


def forecast(view: View, windows: tuple[int, ...] = WINDOWS) -> np.ndarray:
    """[slots] the ensemble's forecast for the view's target."""
    members = []
    for window in windows:
        days = training_days(view, window)
        raw = lear_inputs(view, np.append(days, len(view)))
        inputs = AsinhScale.of(raw[:-1, :-WEEKDAYS]).apply(raw)
        scale = AsinhScale.of(view.prices[days])
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            lassos = [
                Lasso(alpha=penalty(inputs[:-1], target), max_iter=_MAX_STEPS).fit(inputs[:-1], target)
                for target in scale.apply(view.prices[days]).T
            ]
        members.append(scale.undo(np.concatenate([lasso.predict(inputs[-1:]) for lasso in lassos])))
    return np.mean(members, axis=0)


def seconds_per_day(view: View, days: int) -> float:
    """The mean CPU time of one day's forecast, over ``days`` origins spread evenly over the last year."""
    origins = np.linspace(len(view), len(view) - min(364, len(view) // 2), days).astype(int)
    started = time.process_time()
    for origin in origins:
        forecast(view.until(int(origin)))
    return (time.process_time() - started) / days
