"""Joint draws of all zones, leads and slots, which rise and fall together as earlier errors did."""

from collections.abc import Iterator

import numpy as np

from epf_torch.core.forecast import Forecast
from epf_torch.uncertainty.distribution import Distribution
from epf_torch.uncertainty.levels import GRID, quantiles_at
from epf_torch.uncertainty.past import filled, slot_mean
from epf_torch.uncertainty.quantiles import calibrated

_ORIGINS = 182  # whose errors lend their patterns
_HALF_LIFE = 90  # of their weights, in origins
_BLUR = 0.05  # the share of a path's variance that comes from other origins than its own
_LEVEL, _AMPLITUDE = 1.2, 1.15  # weights of the errors in a curve's mean and amplitude, beside the rest
_VALUES_AT_ONCE = 200_000


class Sampler:
    """The Schaake shuffle: each path follows one earlier origin's errors, plus a normal mix of all of them.

    The part of a pattern that made its day's curve steeper or flatter is moved onto the curve being drawn,
    whose peaks may lie elsewhere. Even so, too few paths would be as flat or as steep as real days can be. So
    each is stretched about its mean, until the paths' spreads are those that earlier spreads' errors suggest.

    All this only ranks the paths. In each cell the values are evenly spaced quantiles, so the paths'
    marginals are the quantiles themselves.

    Args:
        errors: those of ``forecast``, in units of their expected size.
        levels: those of the distributions that :meth:`draw` gets.
        count: of paths.
    """

    def __init__(self, forecast: Forecast, errors: np.ndarray, levels: np.ndarray, count: int) -> None:
        self._count, even = count, (np.arange(count) + 0.5) / count
        self._spacing, self._grid_spacing = (quantiles_at(even, q, np.eye(len(q))) for q in (levels, GRID))
        self._known = np.isfinite(errors).mean(axis=(1, 3))
        curves, scores = (
            filled(forecast.point - slot_mean(forecast.point), 0.0),
            np.arcsinh(filled(errors, 0.0)),
        )
        curves /= np.linalg.norm(curves, axis=-1, keepdims=True) + 1e-300
        amplitudes = (scores * curves).sum(axis=-1, keepdims=True)
        rest = scores - amplitudes * curves + (_LEVEL - 1) * slot_mean(scores)
        self._curves, self._amplitudes, self._rest = (
            v.astype(np.float32) for v in (curves, amplitudes, rest)
        )
        self._root_spreads = None
        if errors.shape[-1] > 1:
            point, actual = (
                np.sqrt(np.ptp(v, axis=-1, keepdims=True)) for v in (forecast.point, forecast.actual)
            )
            self._root_spreads = calibrated(point, actual, 0, "combined")[0].latent

    def draw(
        self, origin: int, prices: Distribution, random: np.random.Generator
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Draw [zones, leads, slots, paths] from ``prices``, a few zones at a time."""
        patterns, weights = self._patterns(origin)
        mix = random.standard_normal((len(weights), self._count), np.float32)
        mix *= np.sqrt(_BLUR * weights[:, None]).astype(np.float32)
        own = weights.cumsum().searchsorted((np.arange(self._count) + random.random()) / self._count)
        mix[random.permutation(own).clip(max=len(weights) - 1), np.arange(self._count)] += np.sqrt(1 - _BLUR)
        zones, leads, slots, levels = prices.latent.shape
        group, shape = (
            max(1, _VALUES_AT_ONCE // (leads * slots * self._count)),
            (-1, leads, slots, self._count),
        )
        for part in (slice(start, start + group) for start in range(0, zones, group)):
            values = prices.zero[part].apply(
                (prices.latent[part].reshape(-1, levels) @ self._spacing).reshape(shape)
            )
            paths = _ranked_like(patterns[:, part].reshape(len(weights), -1).T @ mix, values)
            if self._root_spreads is not None:
                spreads = np.maximum(self._root_spreads[origin, part] @ self._grid_spacing, 0) ** 2
                paths = _ranked_like(_stretched_to(spreads, paths), values)
            yield part, paths

    def _patterns(self, origin: int) -> tuple[np.ndarray, np.ndarray]:
        """[earlier origins, zones, leads, slots] the errors known at ``origin``, or 0, and weights."""
        rows = np.arange(max(0, origin - _ORIGINS), origin)
        out = rows[:, None] + np.arange(self._known.shape[1]) < origin
        weights = (self._known[rows] * out).mean(axis=1) ** 2 * 0.5 ** ((origin - rows) / _HALF_LIFE)
        rows, out, weights = (values[weights > 0] for values in (rows, out, weights))
        if not len(rows):  # a model's own quantiles need no past, and then all cells move as one
            return np.ones_like(self._rest[:1]), np.ones(1)
        patterns = self._rest[rows] + _AMPLITUDE * self._amplitudes[rows] * self._curves[origin]
        return patterns * out[:, None, :, None], weights / weights.sum()


def _ranked_like(pattern: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rising ``values`` [..., paths] in the order of ``pattern``, which has as many."""
    count = values.shape[-1]
    order = pattern.reshape(-1, count).argsort()
    order += np.arange(0, order.size, count)[:, None]
    ranked = np.empty(values.shape, np.float32)
    ranked.reshape(-1)[order.ravel()] = values.ravel()
    return ranked


def _stretched_to(spreads: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """``paths`` [..., slots, paths] with the rising ``spreads`` [..., 1, paths], where those are not NaN."""
    own, mean = np.ptp(paths, axis=-2, keepdims=True), paths.mean(axis=-2, keepdims=True)
    factor = filled(_ranked_like(own, spreads) / np.where(own > 0, own, np.nan), 1.0)
    return mean + factor * (paths - mean)
