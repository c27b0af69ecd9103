"""A model together with the forecasts that it made, each before its prices were known."""

from typing import Any

import numpy as np
import pandas as pd
import torch

from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import require
from epf_torch.market.panel import Panel
from epf_torch.market.view import Timeline

_DAYS_FOR_A_NEW_ZONE = 56


class LoggedModel:
    """Keeps a model's out-of-sample forecasts, for whatever learns from its errors.

    Stored forecasts end just before the model's last update. Later ones are asked of the model itself,
    which has not changed since, so :meth:`forecasts` changes nothing.

    Inside, a last axis holds the point forecast and then the model's own quantiles, if it has any.
    """

    def __init__(self, model: Forecaster[Any]) -> None:
        self.model = model
        self.updated = pd.Timestamp.min
        self._stored = np.zeros((0, 0, 1))
        self._zones: tuple[str, ...] = ()

    @property
    def started(self) -> bool:
        """Whether the model has been fitted."""
        return self.updated != pd.Timestamp.min

    def start(self, view: Timeline) -> None:
        """Fit the model and begin an empty log."""
        self.model.fit(view)
        self._keep(self._blank(view, 0), view, len(view))

    def refit(self, view: Timeline, window: int | None = None, warm: bool = True) -> None:
        """Store the forecasts up to this origin, then refit on at most ``window`` periods."""
        stored = self._before(view, len(view))
        (self.model.update if warm else self.model.fit)(view.last(window))
        self._keep(stored, view, len(view))

    def walk(self, view: Timeline, updates: np.ndarray) -> np.ndarray:
        """As ``Forecaster.walk``, but returns the whole log in the form of :meth:`forecasts`."""
        first, model = len(view) - len(updates) + 1, self.model
        before = self._before(view, first)
        made = model.walk_quantiles(view, updates) if model.levels else (model.walk(view, updates), None)
        values = np.concatenate([before, self._joined(view, len(updates), *made)])
        if updates.any():
            last = first + int(np.flatnonzero(updates)[-1])
            self._keep(values[:last], view, last)
        return values[..., 0]

    def forecasts(self, view: Timeline) -> np.ndarray:
        """[n + 1, *view.shape] the forecast for each of the view's periods, or NaN before the log began."""
        return self.with_quantiles(view)[..., 0]

    def with_quantiles(self, view: Timeline) -> np.ndarray:
        """[n + 1, *view.shape, 1 + levels] the same, followed by the model's own quantiles."""
        values = self._aligned(view)
        count = len(view) + 1 - max(view.position(self.updated), 1)
        if count > 0:
            values[-count:] = self._predicted(view, count)
        return values

    def state(self) -> dict[str, Any]:
        """The model's state and its forecasts."""
        return {
            "model": self.model.state(),
            "updated": self.updated.isoformat(),
            "forecasts": torch.from_numpy(self._stored[..., 0].copy()),
            "quantiles": torch.from_numpy(self._stored[..., 1:].copy()),
            "zones": list(self._zones),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Take over a :meth:`state`. Those of format 1 have neither quantiles nor zones."""
        self.model.load_state(state["model"])
        self.updated, self._zones = pd.Timestamp(state["updated"]), tuple(state.get("zones", ()))
        self._stored = state["forecasts"].cpu().numpy()[..., None]
        if self.model.levels:
            self._stored = np.concatenate([self._stored, state["quantiles"].cpu().numpy()], axis=-1)

    def _keep(self, values: np.ndarray, view: Timeline, origin: int) -> None:
        """Store the forecasts before ``origin``, less the leading periods that have none.

        A zone that is not forecast today keeps those that it has.
        """
        zones = view.target_names if isinstance(view, Panel) else ()
        if absent := [place for place, name in enumerate(self._zones) if name not in zones and len(values)]:
            kept = np.full((len(values), len(absent), *values.shape[2:]), np.nan)
            rows, stored = self._placed(view, origin)
            kept[rows] = stored[:, absent]
            values, zones = (
                np.concatenate([values, kept], axis=1),
                (*zones, *(self._zones[p] for p in absent)),
            )
        made = np.isfinite(values).any(axis=tuple(range(1, values.ndim)))
        self.updated, self._stored = view.periods[origin], values[made.cumsum() > 0]
        self._zones = zones

    def _placed(self, view: Timeline, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The positions below ``stop`` that have a stored forecast, and those forecasts."""
        positions = view.position(self.updated) + np.arange(-len(self._stored), 0)
        inside = (positions >= 0) & (positions < stop)
        return positions[inside], self._stored[inside]

    def _predicted(self, view: Timeline, count: int) -> np.ndarray:
        quantiles = self.model.predict_quantiles(view, count) if self.model.levels else None
        return self._joined(view, count, self.model.predict_many(view, count), quantiles)

    def _joined(
        self, view: Timeline, count: int, points: np.ndarray, quantiles: np.ndarray | None
    ) -> np.ndarray:
        points = np.asarray(points, dtype=float)
        require(
            points.shape == (count, *view.shape),
            f"{self.model.name} must forecast an array of shape {view.shape} for each origin, and gave "
            f"{points.shape[1:]}. epf_torch.testing.check_forecaster tests a model.",
        )
        return (
            points[..., None]
            if quantiles is None
            else np.concatenate([points[..., None], quantiles], axis=-1)
        )

    def _before(self, view: Timeline, origin: int) -> np.ndarray:
        """The forecasts for the periods before ``origin``, made by the model as it stands."""
        if view.periods[origin] > self.updated:
            return self.with_quantiles(view.until(origin - 1))
        return self._aligned(view)[:origin]

    def _blank(self, view: Timeline, rows: int) -> np.ndarray:
        return np.full((rows, *view.shape, 1 + len(self.model.levels)), np.nan)

    def _aligned(self, view: Timeline) -> np.ndarray:
        values = self._blank(view, len(view) + 1)
        rows, stored = self._placed(view, len(view) + 1)
        if len(rows) == 0:
            return values
        if not isinstance(view, Panel) or view.target_names == self._zones:
            values[rows] = stored
            return values
        # A new zone's past errors are those of the model as it stands, which has not learned from that zone.
        if not set(view.target_names) <= set(self._zones):
            recent = rows[-_DAYS_FOR_A_NEW_ZONE:]
            values[recent] = self._predicted(view.until(int(recent[-1])), len(recent))
        for place, name in enumerate(view.target_names):
            if name in self._zones:
                values[rows, place] = stored[:, self._zones.index(name)]
        return values
