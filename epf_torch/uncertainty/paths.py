"""Joint draws of all zones, leads and slots, which rise and fall together as earlier errors did."""

import numpy as np

from epf_torch.uncertainty.levels import quantiles_at
from epf_torch.uncertainty.past import filled, slot_mean

_ORIGINS = 182  # whose errors lend their patterns
_BLUR = 0.3  # the share of a path's variance that comes from other days than its own
_LIKENESS = 1.0


class Sampler:
    """Gives each path the error pattern of one earlier origin, blurred by a normal mix of all of them.

    The patterns only rank the paths. In each cell the values are evenly spaced quantiles, so the paths'
    marginals are the quantiles themselves.

    Args:
        errors: [origins, zones, leads, slots] in units of their expected size.
        point: the forecasts, of the same shape.
        levels: those of the quantiles that :meth:`draw` gets.
    """

    def __init__(self, errors: np.ndarray, point: np.ndarray, levels: np.ndarray, count: int) -> None:
        self._errors, self._point, self._count = errors, point, count
        self._spacing = quantiles_at((np.arange(count) + 0.5) / count, levels, np.eye(len(levels)))
        self._scores = np.arcsinh(filled(errors, 0.0)).astype(np.float32)
        self._known = np.isfinite(errors).mean(axis=(1, 3))
        curves = filled(point - slot_mean(point), 0.0)
        curves /= np.linalg.norm(curves, axis=-1, keepdims=True) + 1e-300
        self._curves = curves.reshape(len(curves), -1).astype(np.float32)

    def draw(self, origin: int, quantiles: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """[zones, leads, slots, paths] for an origin's ``quantiles`` [zones, leads, slots, levels]."""
        patterns, weights = self._patterns(origin)
        mix = random.standard_normal((len(weights), self._count), np.float32)
        mix *= np.sqrt(_BLUR * weights[:, None])
        days = weights.cumsum().searchsorted((np.arange(self._count) + random.random()) / self._count)
        mix[random.permutation(days).clip(max=len(weights) - 1), np.arange(self._count)] += np.sqrt(1 - _BLUR)
        values = (quantiles.reshape(-1, quantiles.shape[-1]) @ self._spacing).astype(np.float32)
        paths = np.empty_like(values)
        np.put_along_axis(paths, (patterns.T @ mix).argsort(), values, axis=-1)
        return paths.reshape(*quantiles.shape[:-1], -1)

    def _patterns(self, origin: int) -> tuple[np.ndarray, np.ndarray]:
        """[earlier origins, cells] the errors that ``origin`` knows, zero for the rest, and their weights."""
        rows = np.arange(max(0, origin - _ORIGINS), origin)
        out = rows[:, None] + np.arange(self._known.shape[1]) < origin
        share = (self._known[rows] * out).mean(axis=1)
        rows, out, share = rows[share > 0], out[share > 0], share[share > 0]
        if not len(rows):  # a model's own quantiles need no past, and then all cells move as one
            return np.ones((1, self._scores[origin].size), np.float32), np.ones(1)
        distance = np.square(self._curves[rows] - self._curves[origin]).sum(axis=1)
        weights = share**2 * np.exp(-_LIKENESS * distance / (distance.mean() or 1))
        return (self._scores[rows] * out[:, None, :, None]).reshape(len(rows), -1), weights / weights.sum()
