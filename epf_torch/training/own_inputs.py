"""Keeps the answers from the ``inputs`` of a user's network."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from epf_torch.errors import InputError, require
from epf_torch.features.days import DayScaler, ScaledDays
from epf_torch.market.view import View

Inputs = Callable[[ScaledDays], tuple[list[np.ndarray], np.ndarray]]

_ADVICE = "A day's inputs may hold only what was out at its origin, such as days.price(1)."


class DaysWithoutAnswers(ScaledDays):
    """Scaled days whose ``target`` and ``observed`` can't be read."""

    def __init__(self, days: ScaledDays) -> None:
        vars(self).update(vars(days))

    def _refuse(self) -> NoReturn:
        raise InputError(f"inputs(days) can't read days.target or days.observed, the answers. {_ADVICE}")

    target = observed = property(_refuse)


def check_inputs(inputs: Inputs, view: View, scaler: DayScaler) -> None:
    """Refuse ``inputs`` whose values for a day change once that day's prices are in the view."""
    day = len(view) - 1

    def row(origin: int) -> np.ndarray:
        curves, of_day = inputs(DaysWithoutAnswers(ScaledDays(view.until(origin), scaler, day - 1)))
        return np.concatenate([*(curve[1] for curve in curves), of_day[1]])

    require(
        np.allclose(row(day), row(day + 1), rtol=1e-4, atol=1e-4),
        f"inputs(days) gives NaN, or sees its future: a day's values change once the day is over. {_ADVICE}",
    )
