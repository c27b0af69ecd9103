"""The base of models that are solved anew each day, on scalers and settings learned once a year."""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from epf_torch.core.forecaster import BatchForecaster, Forecaster, stretches
from epf_torch.errors import require
from epf_torch.features.analogues import remembered
from epf_torch.features.days import FIRST_SAMPLE, MARGIN, YEAR, DayScaler, ScaledDays
from epf_torch.features.late import full_fit_origins
from epf_torch.market.view import View
from epf_torch.models.later.later_days import LaterDays

_FIRST_ANCHORS = (28, 42, 63, 98, 154, 238)  # days of history, each about half more than the last


@dataclass(kw_only=True, eq=False)
class Anchored(BatchForecaster):
    """A model with daily refits, whose scalers and hyperparameters are learned only on *anchor* days.

    Those depend only on where the data begins, so no forecast depends on where a backtest began.

    Settings:
        anchor_every: days between anchors, once there is a year of history.
        max_days: the most days before an anchor that are learned from. The cost is cubic in it.
    """

    leg_days = YEAR
    takes_late_covariates = True

    anchor_every: int = YEAR
    max_days: int = 6 * YEAR

    def __post_init__(self) -> None:
        require(self.anchor_every > 0, "model.anchor_every must be above 0.")
        require(self.max_days >= self.min_history, f"model.max_days must be at least {self.min_history}.")
        self._anchored: list[str] = []
        self._guesses: dict[str, np.ndarray] = {}  # kept so that tomorrow's refit makes one day's only

    @abstractmethod
    def _fit_anchor(self, days: ScaledDays) -> None:
        """Learn what holds until the next anchor, from ``days`` that end at this one."""

    @abstractmethod
    def _solve(self, days: ScaledDays, settled: int, seen: np.ndarray) -> np.ndarray:
        """[len(seen), slots] the last days' scaled forecasts, each by a fit on so many days; keep the last.

        The first ``settled`` days precede the anchor.
        """

    @abstractmethod
    def _scaled_forecasts(self, days: ScaledDays) -> np.ndarray:
        """[days, slots] by the last fit."""

    @property
    def min_history(self) -> int:
        return 28

    def fit(self, view: View) -> None:
        self._anchored = []
        self.update(view)

    def update(self, view: View) -> None:
        self._refit(view, np.array([len(view)]))

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        origins = view.origins(len(updates))
        cutoffs = np.maximum.accumulate(np.where(updates, origins, 0))
        anchors = self._anchors(view, cutoffs)
        forecasts = []
        for start, stop in stretches(np.diff(anchors, prepend=-1) != 0):
            until = view.until(int(origins[stop - 1]))
            refitted = cutoffs[start] > 0
            forecasts.append(
                self._refit(until, cutoffs[start:stop]) if refitted else self.predict_many(until, stop)
            )
        return np.concatenate(forecasts)

    def predict_many(self, view: View, count: int) -> np.ndarray:
        days = ScaledDays(view, self._scaler, len(view) + 1 - count)
        return days.forecast(self._scaled_forecasts(days))

    def later_days(self) -> Forecaster:
        return LaterDays(seed=self.seed)

    def state(self) -> dict[str, Any]:
        return {
            "anchored": self._anchored,
            "scaler": asdict(self._scaler),
            "guessed": " ".join(self._guesses),
            "guesses": torch.from_numpy(np.array(list(self._guesses.values()))),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self._anchored, self._scaler = state["anchored"], DayScaler(**state["scaler"])
        if "guessed" in state:
            self._guesses = dict(zip(state["guessed"].split(), state["guesses"].cpu().numpy(), strict=True))

    def _anchors(self, view: View, origins: np.ndarray) -> np.ndarray:
        """The last anchor at or before each origin. More come while prices or a covariate are short."""
        days = np.sort(
            [*_FIRST_ANCHORS, *range(YEAR, len(view) + 1, self.anchor_every), *full_fit_origins(view)]
        )
        return np.where(origins < days[0], origins, days[days.searchsorted(origins, side="right") - 1])

    def _refit(self, view: View, cutoffs: np.ndarray) -> np.ndarray:
        """Forecast the view's last origins, each fitted on the days before its cutoff, under one anchor."""
        remembered(view).update(self._guesses)
        anchor = int(self._anchors(view, cutoffs)[0])
        start = max(FIRST_SAMPLE, anchor - self.max_days)
        anchored = [view.periods[start].isoformat(), view.periods[anchor].isoformat()]
        if anchored != self._anchored:
            past = view.until(anchor)
            self._scaler = DayScaler.fit(past.last(anchor - start + FIRST_SAMPLE))
            self._fit_anchor(ScaledDays(past, self._scaler, start))
            self._anchored = anchored
        days = ScaledDays(view, self._scaler, start)
        self._guesses = {key: remembered(view)[key] for key in days.analogue_keys}
        return days.forecast(self._solve(days, anchor - start, cutoffs - start), slice(-len(cutoffs), None))


def ranges(targets: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
    """[len(seen), 1] each: how low and high a scaled forecast may be, after so many days of ``targets``."""
    low, high = targets.amin(dim=1).cummin(dim=0).values, targets.amax(dim=1).cummax(dim=0).values
    return low[seen - 1, None] - MARGIN, high[seen - 1, None] + MARGIN
