"""A model together with the forecasts that it made, each before its prices were known."""

from typing import Any

import numpy as np
import pandas as pd
import torch

from epf_torch.core.forecaster import Forecaster
from epf_torch.market.view import View


class LoggedModel:
    """Keeps a model's out-of-sample forecasts, for whatever learns from its errors.

    Stored forecasts end just before the model's last update. Later ones are asked of the model itself,
    which has not changed since, so :meth:`forecasts` changes nothing.
    """

    def __init__(self, model: Forecaster) -> None:
        self.model = model
        self.updated = pd.Timestamp.min
        self._stored = np.zeros((0, 0))

    @property
    def started(self) -> bool:
        """Whether the model has been fitted."""
        return self.updated != pd.Timestamp.min

    def start(self, view: View) -> None:
        """Fit the model and begin an empty record."""
        self.model.fit(view)
        self.updated, self._stored = view.target, np.zeros((0, view.slots))

    def refit(self, view: View, window: int | None = None, warm: bool = True) -> None:
        """Store the forecasts up to this origin, then refit on at most ``window`` periods."""
        stored = self._before(view, len(view))
        (self.model.update if warm else self.model.fit)(view.last(window))
        self.updated, self._stored = view.target, _trimmed(stored)

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        """As ``Forecaster.walk``, but returns the whole record in the form of :meth:`forecasts`."""
        first = len(view) - len(updates) + 1
        values = np.concatenate([self._before(view, first), self.model.walk(view, updates)])
        if updates.any():
            last = first + int(np.flatnonzero(updates)[-1])
            self.updated, self._stored = view.periods[last], _trimmed(values[:last])
        return values

    def forecasts(self, view: View) -> np.ndarray:
        """[n + 1, slots] the forecast for each of the view's periods, or NaN before the record began."""
        values = self._aligned(view)
        count = len(view) + 1 - max(view.position(self.updated), 1)
        if count > 0:
            values[-count:] = self.model.predict_many(view, count)
        return values

    def state(self) -> dict[str, Any]:
        """The model's state and its forecasts."""
        stored = torch.from_numpy(self._stored.copy())
        return {"model": self.model.state(), "updated": self.updated.isoformat(), "forecasts": stored}

    def load_state(self, state: dict[str, Any]) -> None:
        """Take over a :meth:`state`."""
        self.model.load_state(state["model"])
        self.updated, self._stored = pd.Timestamp(state["updated"]), state["forecasts"].cpu().numpy()

    def _before(self, view: View, origin: int) -> np.ndarray:
        """[origin, slots] the forecasts for the periods before ``origin``, made by the model as it stands."""
        if view.periods[origin] > self.updated:
            return self.forecasts(view.until(origin - 1))
        return self._aligned(view)[:origin]

    def _aligned(self, view: View) -> np.ndarray:
        values = np.full((len(view) + 1, view.slots), np.nan)
        positions = view.position(self.updated) + np.arange(-len(self._stored), 0)
        inside = (positions >= 0) & (positions <= len(view))
        values[positions[inside]] = self._stored[inside]
        return values


def _trimmed(values: np.ndarray) -> np.ndarray:
    """Less the leading rows that hold no forecast."""
    return values[np.isfinite(values[:, 0]).cumsum() > 0]
