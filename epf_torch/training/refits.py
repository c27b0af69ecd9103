"""The rule for warm and full refits, which every network that learns daily follows."""

import math
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from epf_torch.features.late import needs_full_fit
from epf_torch.market.panel import Panel
from epf_torch.market.view import View

ENOUGH_DAYS = 1000  # of one zone. On fewer, a network would memorise its days
_DAYS_BETWEEN_FULL_FITS = 2 * 364
_RESTRAINT_POWER = 0.7  # of the history's share, on the steps and the weight decay of a full fit


@dataclass
class RefitSchedule:
    """When a network trains on from its last weights, when it starts anew, and for how many steps.

    It starts anew after two years, or once a short history has grown by half.

    Attributes:
        history_share: the last full fit's history as a share of enough, at most 1. Below that, fits take
            fewer steps and a stronger weight decay.
        trained: the origin of the last fit or update.
        full_fit_due: the first origin at which an update is a full fit.
    """

    history_share: float
    trained: pd.Timestamp
    full_fit_due: pd.Timestamp

    @classmethod
    def start(
        cls, origin: pd.Timestamp, days: int, share: float | None = None, long_days: int = ENOUGH_DAYS
    ) -> Self:
        """The schedule after a full fit on so many ``days``. A history of under ``long_days`` is short."""
        wait = _DAYS_BETWEEN_FULL_FITS if days >= long_days else days // 2 + 1
        share = days / ENOUGH_DAYS if share is None else share
        return cls(min(share, 1.0), origin, origin + pd.Timedelta(days=wait))

    def is_full_fit(self, view: View | Panel, origin: int) -> bool:
        """Whether the update at position ``origin`` starts anew, as it also does for a late covariate."""
        due = view.periods[origin] >= self.full_fit_due
        return due or needs_full_fit(view, view.position(self.trained), origin)

    def full_steps(self, steps: int, power: float = _RESTRAINT_POWER) -> int:
        """The steps of a full fit that would take ``steps`` on enough history."""
        return math.ceil(steps * self.history_share**power)

    def warm_steps(self, daily_steps: float, new_days: int, most: int) -> int:
        """The steps of an update that takes in ``new_days``."""
        return min(math.ceil(daily_steps * new_days * self.history_share**0.5), most)

    def weight_decay(self, decay: float) -> float:
        """The weight decay that stands for ``decay`` on this history."""
        return decay / self.history_share**_RESTRAINT_POWER

    def state(self) -> dict[str, Any]:
        """The schedule as plain values, under their keys in checkpoints."""
        dates = {"trained": self.trained.isoformat(), "outgrown": self.full_fit_due.isoformat()}
        return {"ampleness": self.history_share, **dates}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """The schedule that gave this :meth:`state`."""
        return cls(state["ampleness"], pd.Timestamp(state["trained"]), pd.Timestamp(state["outgrown"]))
