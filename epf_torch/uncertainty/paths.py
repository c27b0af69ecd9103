"""Joint draws of all zones, leads and slots, which rise and fall together as earlier errors did."""

import numpy as np

from epf_torch.uncertainty.levels import quantiles_at
from epf_torch.uncertainty.past import filled, slot_mean, smoothed

_ORIGINS = 182  # whose errors lend their patterns
_BLUR = 0.15  # the share of a path's variance that comes from other origins than its own
_SWING = 1.25  # the weight of the error in the curve's swing, beside the rest
_SMOOTHING = 0.6  # much of an error's roughness only undoes that of its own forecast


class Sampler:
    """Gives each path the pattern of one earlier origin's errors, blurred by a normal mix of all of them.

    The part of a pattern that made its day's curve steeper or flatter is moved onto the curve being drawn,
    whose peaks may lie elsewhere. The patterns only rank the paths. In each cell the values are evenly
    spaced quantiles, so the paths' marginals are the quantiles themselves.

    Args:
        errors: [origins, zones, leads, slots] in units of their expected size.
        point: the forecasts, of the same shape.
        levels: those of the quantiles that :meth:`draw` gets.
        count: of paths.
    """

    def __init__(self, errors: np.ndarray, point: np.ndarray, levels: np.ndarray, count: int) -> None:
        self._count = count
        self._spacing = quantiles_at((np.arange(count) + 0.5) / count, levels, np.eye(len(levels)))
        self._known = np.isfinite(errors).mean(axis=(1, 3))
        curves, scores = filled(point - slot_mean(point), 0.0), np.arcsinh(filled(errors, 0.0))
        curves /= np.linalg.norm(curves, axis=-1, keepdims=True) + 1e-300
        swings = (scores * curves).sum(axis=-1, keepdims=True)
        rest = scores - swings * curves
        rest += _SMOOTHING * (smoothed(rest) - rest)
        self._curves, self._swings, self._rest = (v.astype(np.float32) for v in (curves, swings, rest))

    def draw(self, origin: int, quantiles: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """[zones, leads, slots, paths] for an origin's ``quantiles`` [zones, leads, slots, levels]."""
        patterns, weights = self._patterns(origin)
        mix = random.standard_normal((len(weights), self._count), np.float32)
        mix *= np.sqrt(_BLUR * weights[:, None]).astype(np.float32)
        own = weights.cumsum().searchsorted((np.arange(self._count) + random.random()) / self._count)
        mix[random.permutation(own).clip(max=len(weights) - 1), np.arange(self._count)] += np.sqrt(1 - _BLUR)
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
            return np.ones((1, self._rest[origin].size), np.float32), np.ones(1)
        patterns = self._rest[rows] + _SWING * self._swings[rows] * self._curves[origin]
        return (patterns * out[:, None, :, None]).reshape(len(rows), -1), share**2 / (share**2).sum()
