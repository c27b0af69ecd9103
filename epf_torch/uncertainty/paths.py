"""Joint draws of all zones, leads and slots, which rise and fall together as earlier errors did."""

from collections.abc import Iterator

import numpy as np

from epf_torch.uncertainty.distribution import Distribution
from epf_torch.uncertainty.levels import quantiles_at
from epf_torch.uncertainty.past import filled, slot_mean

_ORIGINS = 182  # whose errors lend their patterns
_BLUR = 0.15  # the share of a path's variance that comes from other origins than its own
_SWING = 1.25  # the weight of the error in the curve's swing, beside the rest
_VALUES_AT_ONCE = 200_000


class Sampler:
    """Gives each path the pattern of one earlier origin's errors, blurred by a normal mix of all of them.

    The part of a pattern that made its day's curve steeper or flatter is moved onto the curve being drawn,
    whose peaks may lie elsewhere. The patterns only rank the paths. In each cell the values are evenly
    spaced quantiles, so the paths' marginals are the quantiles themselves.

    Args:
        errors: [origins, zones, leads, slots] in units of their expected size.
        point: the forecasts, of the same shape.
        levels: those of the distributions that :meth:`draw` gets.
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
        self._curves, self._swings, self._rest = (v.astype(np.float32) for v in (curves, swings, rest))

    def draw(
        self, origin: int, spread: Distribution, random: np.random.Generator
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """A few zones at a time, with their draws [zones, leads, slots, paths] from ``spread``."""
        patterns, weights = self._patterns(origin)
        mix = random.standard_normal((len(weights), self._count), np.float32)
        mix *= np.sqrt(_BLUR * weights[:, None]).astype(np.float32)
        own = weights.cumsum().searchsorted((np.arange(self._count) + random.random()) / self._count)
        mix[random.permutation(own).clip(max=len(weights) - 1), np.arange(self._count)] += np.sqrt(1 - _BLUR)
        zones, leads, slots, levels = spread.free.shape
        group = max(1, _VALUES_AT_ONCE // (leads * slots * self._count))
        for part in (slice(start, start + group) for start in range(0, zones, group)):
            values = (spread.free[part].reshape(-1, levels) @ self._spacing).reshape(
                -1, leads, slots, self._count
            )
            order = (patterns[:, part].reshape(len(weights), -1).T @ mix).argsort()
            order += np.arange(0, order.size, self._count)[:, None]
            paths = np.empty(values.shape, np.float32)
            paths.reshape(-1)[order.ravel()] = spread.bend[part].apply(values).ravel()
            yield part, paths

    def _patterns(self, origin: int) -> tuple[np.ndarray, np.ndarray]:
        """[earlier origins, zones, leads, slots] the errors known at ``origin``, or 0, and weights."""
        rows = np.arange(max(0, origin - _ORIGINS), origin)
        out = rows[:, None] + np.arange(self._known.shape[1]) < origin
        share = (self._known[rows] * out).mean(axis=1)
        rows, out, share = rows[share > 0], out[share > 0], share[share > 0]
        if not len(rows):  # a model's own quantiles need no past, and then all cells move as one
            return np.ones_like(self._rest[:1]), np.ones(1)
        patterns = self._rest[rows] + _SWING * self._swings[rows] * self._curves[origin]
        return patterns * out[:, None, :, None], share**2 / (share**2).sum()
