"""Which of many covariates are worth their cost. Models then take the same time whatever a file holds."""

from dataclasses import dataclass, field, replace

import numpy as np

from epf_torch.features.late import PROVEN_DAYS, backfilled, late_starts, too_short
from epf_torch.market.view import View

OTHERS = "other covariates"

FEW = 4  # so many covariates are all kept
_LEAST, _MOST = 2, 6
_DAYS = 3 * 364
_PARTS = 6  # of the day
_DRIVERS = ("load", "wind", "solar")  # a few covariates with these roles need no evidence
_CHANCE_OF_ONE = 2.0  # the t-value that noise exceeds one time in twenty
_CLIP = 6  # standard deviations
_BLEND_PENALTY = 0.1  # per row, on standardised covariates
_YESTERDAY = 0.6  # its weight in the expected day, beside the last week's mean


@dataclass(frozen=True)
class Selection:
    """Covariates by name, and a blend of further known ones.

    Attributes:
        names: ``None`` is all.
        blend: weights by name. The weighted sum is the known covariate :data:`OTHERS`.
    """

    names: list[str] | None = None
    blend: dict[str, float] = field(default_factory=dict)

    @classmethod
    def fit(cls, view: View) -> "Selection":
        """Take one covariate after another, as long as it explains more of the prices than chance would.

        If that fills all places, the other telling ones are blended by a ridge regression. A few covariates
        are all kept, except a late one that has yet to prove itself.
        """
        names = [*view.known_names, *view.measured_names]
        if short := too_short(view):
            usable = cls([name for name in names if name not in short])
            among = cls.fit(usable.apply(view))
            return usable if among.names is None else among
        young = [name for name, start in late_starts(view).items() if len(view) - start < PROVEN_DAYS]
        sure = [index for index, name in enumerate(names) if name not in young or view.role(name) in _DRIVERS]
        if len(sure) == len(names) <= FEW or len(view) < 14:
            return cls()
        view = backfilled(view).last(_DAYS)
        starts = np.array([late_starts(view).get(name, 0) for name in names])
        prices = _surprises(view.prices[2:, :, None])[..., 0]
        y = np.arcsinh(prices / (np.abs(prices).mean() + 1e-12))
        x = np.concatenate([_surprises(view.known[2:-1]), _surprises(view.measured[:-2])], axis=2)
        sizes = np.sqrt(np.square(x).mean(axis=(0, 1)) / (1 - starts / len(view))) + 1e-12
        x = (x / sizes).clip(-_CLIP, _CLIP)
        if len(names) <= FEW:
            return cls([names[index] for index in sorted(_forward(x, y, _CHANCE_OF_ONE, sure, 0))])
        chance = np.sqrt(2 * np.log(len(names))) + 0.7  # few of so many t-values of noise exceed it
        drivers = [index for index, name in enumerate(names) if view.role(name) in _DRIVERS]
        chosen = _forward(x, y, chance, drivers if len(drivers) <= FEW else [], _LEAST)
        blend = {}
        if len(chosen) == _MOST:
            telling = np.flatnonzero(_t_values(x, y)[: len(view.known_names)] > chance).tolist()
            rest = [index for index in telling if index not in chosen]
            rows = x[..., chosen + rest].reshape(y.size, -1)
            weights = np.linalg.solve(
                rows.T @ rows + _BLEND_PENALTY * y.size * np.eye(rows.shape[1]), rows.T @ y.ravel()
            )
            blend = {names[i]: float(w / sizes[i]) for i, w in zip(rest, weights[_MOST:], strict=True)}
        return cls([names[index] for index in sorted(chosen)], blend)

    def apply(self, view: View) -> View:
        """The view with only these covariates, the late ones backfilled."""
        view = backfilled(view)
        if self.names is None:
            return view
        known = [index for index, name in enumerate(view.known_names) if name in self.names]
        measured = [index for index, name in enumerate(view.measured_names) if name in self.names]
        if (len(known), len(measured)) == (len(view.known_names), len(view.measured_names)):
            return view
        dated = [index for index, name in enumerate(view.dated_names) if name in self.names]
        values, given = view.known[..., known], view.given[:, known]
        if self.blend:
            weights = np.array([self.blend.get(name, 0.0) for name in view.known_names])
            values = np.concatenate([values, (view.known @ weights)[..., None]], axis=2)
            given = np.column_stack([given, view.given[:, weights != 0].any(axis=1)])
        return replace(
            view,
            known=values,
            known_names=(*(view.known_names[index] for index in known), *[OTHERS] * bool(self.blend)),
            given=given,
            delays=(*(view.delays[index] for index in known), *[0] * bool(self.blend)),
            measured=view.measured[..., measured],
            measured_names=tuple(view.measured_names[index] for index in measured),
            dated_names=tuple(view.dated_names[index] for index in dated),
            later=view.later[..., dated],
        )


def _surprises(values: np.ndarray) -> np.ndarray:
    """[days - 7, parts, series] what yesterday, the last week and the weekday don't predict of each day."""
    pieces = np.array_split(values, min(_PARTS, values.shape[1]), axis=1)
    parts = np.stack([piece.mean(axis=1) for piece in pieces], axis=1)
    week = sum(parts[7 - lag : -lag] for lag in range(1, 8)) / 7
    rest = parts[7:] - _YESTERDAY * parts[6:-1] - (1 - _YESTERDAY) * week
    for weekday in range(min(7, len(rest))):
        rest[weekday::7] -= rest[weekday::7].mean(axis=0)
    return rest


def _t_values(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """[series] the evidence that each of ``x`` [days, parts, series] moves with ``y``. A day counts once."""
    products = np.einsum("dps,dp->ds", x, y)
    return np.abs(products.sum(axis=0)) / np.sqrt(np.square(products).sum(axis=0) + 1e-12)


def _forward(x: np.ndarray, y: np.ndarray, chance: float, first: list[int], least: int) -> list[int]:
    """Forward selection, from ``first`` on. Each pick is taken out of the target and of all other series."""
    chosen: list[int] = []
    while len(chosen) < _MOST:
        energy = np.square(x).sum(axis=(0, 1))
        gain = np.square(np.einsum("dps,dp->s", x, y)) / (energy + 1e-3 * y.size)
        gain[chosen] = -1
        telling = (_t_values(x, y) > chance) & (energy > 1e-3 * y.size)
        if len(chosen) < len(first):
            telling = np.arange(len(gain)) == first[len(chosen)]
        elif not telling.any() and len(chosen) >= least:
            break
        chosen.append(int(np.where(telling | ~telling.any(), gain, -1).argmax()))
        unit = x[..., chosen[-1]] / np.sqrt(energy[chosen[-1]] + 1e-12)
        x, y = x - unit[..., None] * np.einsum("dps,dp->s", x, unit), y - unit * (unit * y).sum()
    return chosen
