"""The walk through time: one model, one schedule of refits, and all that it has forecast so far."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epf_torch.core.forecaster import Forecaster, stretches
from epf_torch.core.logged import LoggedModel
from epf_torch.errors import require
from epf_torch.market.view import Resolution, Timeline


@dataclass(frozen=True)
class Schedule:
    """When a model is refitted, and on what.

    Attributes:
        refit_every: days between refits. 0 never refits, and ``None`` leaves it to the model.
        window: the most days of history in a refit. ``None`` is an expanding window.
        warm_start: refit from the last fit, where the model can. Otherwise each refit starts from scratch.
    """

    refit_every: int | None = None
    window: int | None = None
    warm_start: bool = True

    def __post_init__(self) -> None:
        for key, least in (("refit_every", 0), ("window", 1)):
            value = getattr(self, key)
            valid = value is None or (type(value) is int and value >= least)
            require(valid, f"{key}={value} won't do: give a whole number of days, at least {least}.")
        require(isinstance(self.warm_start, bool), "warm_start must be true or false.")


def periods_in(days: int, view: Timeline) -> int:
    """How many of the view's periods make so many days."""
    return (
        max(1, round(days / 30.44))
        if view.resolution is Resolution.MONTHLY_MEAN
        else days * view.periods_per_day
    )


def least_periods(model: Forecaster[Any], view: Timeline) -> int:
    """The model's ``min_history`` in the view's periods."""
    return model.min_history * view.periods_per_day


def history_needed(model: Forecaster[Any], view: Timeline) -> str:
    """The model's ``min_history`` in words."""
    unit = "month" if view.resolution is Resolution.MONTHLY_MEAN else "day"
    return f"{model.name} needs at least {model.min_history} {unit}{'s' * (model.min_history > 1)}"


class Walk(LoggedModel):
    """A model walking through a market: the one walk of backtests, resumed backtests and live forecasts.

    Refits are counted from the last one, so stopping and going on changes nothing.
    """

    def __init__(self, model: Forecaster[Any], schedule: Schedule) -> None:
        super().__init__(model)
        self.schedule = schedule

    def start(self, view: Timeline) -> None:
        """Fit from scratch at this origin."""
        super().start(view.last(self._window(view)))

    def restart(self, view: Timeline) -> None:
        """Fit from scratch at this origin, and keep the earlier forecasts."""
        self.refit(view, self._window(view), warm=False)

    def advance(self, view: Timeline, on_progress: Callable[[int], None] | None = None) -> None:
        """Make every refit that is due up to the view's origin.

        The model is called for a few months at a time. After each, ``on_progress`` gets the origin reached.
        """
        days = self.model.refit_every if self.schedule.refit_every is None else self.schedule.refit_every
        if days == 0:
            return
        every, window = periods_in(days, view), self._window(view)
        due = np.arange(view.position(self.updated) + every, len(view) + 1, every)
        in_one_call = window is None and self.schedule.warm_start
        per_call = max(1, periods_in(self.model.leg_days, view) // every) if in_one_call else 1
        runtime = self.model.runtime
        self.model.using(replace(runtime, logger=None, progress=None))
        try:
            for start, stop in stretches(np.arange(len(due)) % per_call == 0):
                first, last = int(due[start]), int(due[stop - 1])
                if in_one_call:
                    self.walk(view.until(last), np.arange(last - first + 1) % every == 0)
                else:
                    self.refit(view.until(last), window, self.schedule.warm_start)
                if on_progress is not None:
                    on_progress(last)
        finally:
            self.model.using(runtime)

    def _window(self, view: Timeline) -> int | None:
        if self.schedule.window is None:
            return None
        window = periods_in(self.schedule.window, view)
        require(
            window >= least_periods(self.model, view),
            f"window={self.schedule.window} is too short: {history_needed(self.model, view)}.",
        )
        return window
