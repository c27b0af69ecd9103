"""What a fit settles about a set of zones: their scales, their covariates' roles, and which move alike."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from epf_torch.features.scaling import typical_spread
from epf_torch.features.selection import Selection
from epf_torch.market.panel import Panel
from epf_torch.market.roles import is_power
from epf_torch.market.view import View

LEAST_DAYS = 28  # of prices, before a zone takes part
PRICE_ROLE = "earlier auction"

_SIGNS = {"load": 1.0, "wind": -1.0, "solar": -1.0}
_MEASURED_DELAY = 2  # the last whole day of a measured covariate
_MOST_ROLES = 6
_STALE = 1e-3  # the weight of a late covariate in the net load


@dataclass(frozen=True)
class Series:
    """One covariate of one zone.

    Attributes:
        role: what it has in common with other zones' covariates, such as ``wind`` or ``wind, 1 day late``.
        weight: of its standardised values in the zone's net load. An earlier auction's price is no part of
            that: its weight gives it a like size.
        restored: it comes a day late, and is put back on its own day for the days that are past. Not beside
            an earlier auction: that price tells of the day's weather, and a regression must lean on it.
    """

    role: str
    mean: float
    deviation: float
    weight: float
    restored: bool


@dataclass(frozen=True)
class ZoneScale:
    """The scales of one zone's prices and covariates.

    Attributes:
        typical: the spread of its prices.
        names, blend: the :class:`Selection` of its covariates.
        size: how much its net load varies, in the covariates' unit. Zero if their names say nothing.
    """

    typical: float
    names: list[str] | None
    blend: dict[str, float]
    series: dict[str, Series]
    size: float

    @classmethod
    def fit(cls, view: View) -> "ZoneScale":
        """Fit the scales to a zone's history. Its net load is load less wind and solar, or a regression."""
        selection = Selection.fit(view)
        found = {
            name: (values, given, delay)
            for name, (values, given, delay) in covariates(selection.apply(view)).items()
            if given[:-1].sum() >= LEAST_DAYS // 2
        }
        moments = [_moments(values[:-1][given[:-1]]) for values, given, _ in found.values()]
        news = np.zeros((len(view) - 1, view.slots, len(found)))
        for column, (values, given, _) in enumerate(found.values()):
            changes = np.diff(values[:-1], axis=0) * (given[1:-1] & given[:-2])[:, None]
            news[..., column] = (changes / moments[column][1]).clip(-6, 6)
        kinds = [_kind(name, view.role(name)) for name in found]
        delays = np.array([delay for *_, delay in found.values()])
        signs = np.array([_SIGNS.get(kind, 0.0) for kind in kinds])
        auctions = np.array([kind == PRICE_ROLE for kind in kinds], dtype=bool) & (delays == 0)
        restored = (delays == 1) & (signs != 0) & ~auctions.any()
        timely = (delays == 0) | restored
        named = bool((signs * timely).any())
        if named:
            weights = signs * np.where(timely, 1, _STALE) * [deviation for _, deviation in moments]
        else:
            rows = news.reshape(news[..., :1].size or 1, -1)
            moves = _moves(view).ravel()[: len(rows)]
            weights = np.linalg.solve(rows.T @ rows + 0.02 * len(rows) * np.eye(len(found)), rows.T @ moves)
        weights = np.where(auctions, 0, weights)
        size = max(0.8 * float((news @ weights).std()), 1e-3 * float(np.abs(weights).sum()), 1e-12)
        weights = np.where(auctions, 1 / (0.8 * news.std(axis=(0, 1)) + 1e-3), weights / size)
        series = {
            name: Series(
                _role(kinds[at], int(delays[at])), *moments[at], float(weights[at]), bool(restored[at])
            )
            for at, name in enumerate(found)
        }
        return cls(typical_spread(view.prices), selection.names, selection.blend, series, size * named)


@dataclass(frozen=True)
class ZoneScaler:
    """The zones that a model knows, in the order of its weights.

    Attributes:
        roles: those that a network has inputs for, the commonest first.
        likeness: [zones, zones] the correlation between the zones' price changes from one day to the next.
    """

    zones: dict[str, ZoneScale]
    roles: list[str]
    likeness: list[list[float]]

    @classmethod
    def fit(cls, panel: Panel, names: list[str]) -> "ZoneScaler":
        """Fit a scaler to the history of the named zones."""
        scaler = cls({}, [], []).with_zones(panel, names)
        counts = Counter(
            role for zone in scaler.zones.values() for role in sorted({s.role for s in zone.series.values()})
        )
        return cls(scaler.zones, [role for role, _ in counts.most_common(_MOST_ROLES)], scaler.likeness)

    def with_zones(self, panel: Panel, names: list[str]) -> "ZoneScaler":
        """This scaler, extended by these further zones of the panel."""
        zones = self.zones | {name: ZoneScale.fit(panel.own(panel.names.index(name))) for name in names}
        views, absent = (
            dict(zip(panel.names, panel.views, strict=True)),
            np.zeros((len(panel) - 1, panel.slots)),
        )
        moves = np.stack([(_moves(views[name]) if name in views else absent).ravel() for name in zones])
        energy = np.square(moves) @ (moves != 0).T  # over the days that both zones have
        likeness = moves @ moves.T / np.sqrt(energy * energy.T + 1e-12)
        likeness[: len(self.zones), : len(self.zones)] = np.reshape(self.likeness, (len(self.zones),) * 2)
        np.fill_diagonal(likeness, 1.0)
        return ZoneScaler(zones, self.roles, likeness.tolist())

    def state(self) -> dict[str, Any]:
        """The scaler as plain values."""
        return asdict(self)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "ZoneScaler":
        """The scaler that gave this :meth:`state`."""
        zones = {
            name: ZoneScale(
                **zone | {"series": {key: Series(**each) for key, each in zone["series"].items()}}
            )
            for name, zone in state["zones"].items()
        }
        return cls(zones, state["roles"], state["likeness"])


def entries(panel: Panel) -> dict[str, int]:
    """For each zone that has them, the first origin with :data:`LEAST_DAYS` of prices before it."""
    priced = (np.flatnonzero(view.observed.any(axis=1)) for view in panel.views)
    return {
        name: int(days[LEAST_DAYS - 1]) + 1
        for name, days in zip(panel.names, priced, strict=True)
        if len(days) >= LEAST_DAYS
    }


def covariates(view: View) -> dict[str, tuple[np.ndarray, np.ndarray, int]]:
    """Each covariate's values [n + 1, slots] at every origin, where they are given [n + 1], and its delay."""
    found = {
        name: (view.known[..., column], view.given[:, column], view.delays[column])
        for column, name in enumerate(view.known_names)
    }
    earlier = np.arange(len(view) + 1) - _MEASURED_DELAY
    for column, name in enumerate(view.measured_names):
        found[name] = (view.measured[earlier.clip(0), :, column], earlier >= 0, _MEASURED_DELAY)
    return found


def _kind(name: str, role: str) -> str:
    if name.startswith("price_"):
        return PRICE_ROLE
    return role if is_power(name, role) else name


def _role(kind: str, delay: int) -> str:
    return f"{kind}, {delay} day{'s' * (delay > 1)} late" if delay else kind


def _moments(values: np.ndarray) -> tuple[float, float]:
    """The mean and a standard deviation that is never zero. A few mistyped values move neither."""
    values = values.clip(*np.quantile(values, [0.001, 0.999]))
    mean, deviation = float(values.mean()), float(values.std())
    return mean, deviation if deviation > 1e-9 * abs(mean) else max(abs(mean), 1.0)


def _moves(view: View) -> np.ndarray:
    """[n - 1, slots] price changes from the day before, spikes damped. Zero where either price is bridged."""
    real = view.observed[1:] & view.observed[:-1]
    changes = np.diff(view.prices, axis=0) * real
    return np.arcsinh(changes / (2 * np.abs(changes).sum() / max(real.sum(), 1) + 1e-12))
