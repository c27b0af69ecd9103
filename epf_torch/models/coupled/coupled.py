"""The default model of several zones."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epf_torch.core.composite import PerZone
from epf_torch.core.findings import Explanation, Finding, Influence, Table
from epf_torch.errors import log, require
from epf_torch.market.panel import Panel
from epf_torch.market.view import View
from epf_torch.models.ensemble import Ensemble

_MEMBERS = ("agfinn_coupled", "dnn_coupled", "ensemble")


@dataclass(kw_only=True, eq=False)
class Coupled(Ensemble):
    """The coupled rules and the coupled network together: the default with zones= or neighbours=.

    Settings:
        members, weights: as for ``ensemble``. A member of one zone gets a copy for each zone to forecast.
        few_zones: with more zones than this to forecast, such members are left out. They then add little,
            and would take most of the time. null always keeps them.
    """

    name = "coupled"
    leg_days = 91
    joint = True

    members: list[str | dict] = field(default_factory=lambda: list(_MEMBERS))
    few_zones: int | None = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        require((self.few_zones or 0) >= 0, "model.few_zones must not be negative.")
        for member in self.logs:
            if isinstance(member.model, PerZone):
                member.model = _ForFewZones(model=member.model.model, most=self.few_zones)
        shares = [1.0] * len(self.logs) if isinstance(self.weights, str) else self.weights
        require(
            np.dot(shares, [not isinstance(member.model, PerZone) for member in self.logs]) > 0,
            "coupled needs a member of several zones, such as dnn_coupled. Otherwise use model=ensemble.",
        )

    def fit(self, view: View | Panel) -> None:
        super().fit(view)
        idle = [
            each.model.name for each in self.logs if isinstance(each.model, _ForFewZones) and each.model.idle
        ]
        if idle and tuple(self.members) != _MEMBERS:
            log.info(f"{', '.join(idle)} is left out for so many zones. model.few_zones=null keeps it.")

    def predict_many(self, view: View | Panel, count: int) -> np.ndarray:
        """A new zone's first errors may reach back before the members' logs, so the members are asked."""
        forecasts = self.member_forecasts(view)
        unlogged = np.isnan(forecasts[-count:]).all(axis=-1)
        if unlogged.any():
            asked = np.stack([member.model.predict_many(view, count) for member in self.logs], axis=-1)
            forecasts[-count:][unlogged] = asked[unlogged]
        return self._combined(forecasts, view, count)

    def findings(self, view: View | Panel, count: int) -> list[Finding]:
        """The members that took part, their mean influence, and the tables of the rules."""
        scored = [each for each in super().findings(view, count) if isinstance(each, Table)]
        found: list[Finding] = [replace(each, frame=each.frame.dropna(subset="MAE")) for each in scored]
        own = [each for member in self.logs for each in member.model.findings(view, count)]
        frames: list[Any] = [each.frame for each in own if isinstance(each, Influence)]
        found += [Influence(sum(frames[1:], frames[0]) / len(frames))] if frames else []
        tables = {each.name: each for each in reversed(own) if isinstance(each, Table)}
        tables.pop("members", None)  # of a member that is an ensemble itself
        return [*found, *tables.values()]


@dataclass(kw_only=True, eq=False)
class _ForFewZones(PerZone):
    """Fitted to more than ``most`` zones, it is idle: it forecasts NaN, which an ensemble passes over."""

    most: int | None

    def fit(self, view: Panel) -> None:
        self._copies = {}
        if self.most is None or len(view.targets) <= self.most:
            super().fit(view)

    @property
    def idle(self) -> bool:
        return not self._copies

    def walk(self, view: Panel, updates: np.ndarray) -> np.ndarray:
        return self.predict_many(view, len(updates)) if self.idle else super().walk(view, updates)

    def predict_many(self, view: Panel, count: int) -> np.ndarray:
        return np.full((count, *view.shape), np.nan) if self.idle else super().predict_many(view, count)

    def explain(self, view: Panel) -> Explanation | None:
        return None if self.idle else super().explain(view)
