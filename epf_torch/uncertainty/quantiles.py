"""Quantiles for any model, from its own earlier out-of-sample errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import ClassVar

import numpy as np

from epf_torch.errors import require, require_choice
from epf_torch.uncertainty.distribution import Distribution
from epf_torch.uncertainty.errors import expectation
from epf_torch.uncertainty.learners import LEAST_DAYS, conformal, regression, track
from epf_torch.uncertainty.levels import GRID
from epf_torch.uncertainty.past import filled, known
from epf_torch.uncertainty.spikes import stretched, tail_stretch
from epf_torch.uncertainty.zero import ZeroMass, negative_shift

DEFAULT_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)

_CELLS_AT_ONCE = 1_000_000  # bounds the memory; about 400 bytes each
_INTERVAL_PACE = 5  # a day of next-interval errors holds about so many independent ones
_WIDENING, _WIDENING_POWER = 18, 1.7  # few errors say little of the tails: 2/3 wider at 7 days, 1% at 91


@dataclass(frozen=True)
class Quantiles:
    """Which quantiles to give, and how.

    Attributes:
        method: ``conformal`` (adaptive conformal prediction), ``qra`` (quantile regression on the forecast
            and on recent errors), or ``combined``, their mean, or a model's own if it has any.
        least: with fewer days (or months) of earlier errors there are no quantiles.
    """

    levels: tuple[float, ...] = DEFAULT_LEVELS
    method: str = "combined"
    least: ClassVar[int] = LEAST_DAYS

    def __post_init__(self) -> None:
        require_choice("quantile_method", self.method, ("combined", "conformal", "qra"))
        levels = {float(f"{float(q):g}") if isinstance(q, Real) else np.nan for q in self.levels}
        valid = all(0 < level < 1 for level in levels)
        require(valid, "quantiles must be true, false, or levels between 0 and 1 such as [0.1,0.5,0.9].")
        object.__setattr__(self, "levels", tuple(sorted(levels)))

    @classmethod
    def of(cls, levels: bool | float | Sequence[float] | None, method: str = "combined") -> "Quantiles":
        """Parse the ``quantiles`` key: true for the default levels, false or null for none, or levels."""
        if levels is None or isinstance(levels, bool):
            return cls(DEFAULT_LEVELS if levels else (), method)
        return cls(tuple(levels) if isinstance(levels, Iterable) else (levels,), method)

    def source(self, own_levels: Sequence[float]) -> str:
        """``model`` if a model's own quantiles at ``own_levels`` are used, or else the method."""
        return "model" if self.method == "combined" and len(own_levels) > 1 else self.method


def calibrated(
    point: np.ndarray, actual: np.ndarray, first: int, method: str, per_day: int = 1, offset: int = 0
) -> tuple[Distribution, np.ndarray]:
    """Distributions that rest on what each origin knew, and are NaN until there are enough errors.

    Args:
        point: [origins, zones, leads, slots], and so is ``actual``.
        per_day: origins in a day. If there are several, ``offset`` of them precede the first on its day.

    Returns:
        The distributions of the origins from ``first`` on, and all errors in units of their expected size.
    """
    origins, zones, leads, slots = point.shape
    latent = np.full((origins - first, zones, leads, slots, len(GRID)), np.nan)
    zero, errors = ZeroMass(*np.zeros((2, *latent.shape[:-1]))), np.full(point.shape, np.nan)
    begin = min(first, int(np.isfinite(point).any(axis=(1, 2, 3)).argmax()))
    before = (begin + offset) % per_day
    day, within = divmod(first - begin + before, per_day)

    def by_day(values: np.ndarray) -> np.ndarray:
        padding = [(before, -(before + len(values)) % per_day), (0, 0), (0, 0), (0, 0)]
        days = np.pad(values, padding, constant_values=np.nan).reshape(-1, per_day, *values.shape[1:])
        return np.moveaxis(days, 1, 3).reshape(len(days), -1, leads, per_day * slots)

    def by_origin(values: np.ndarray) -> np.ndarray:
        split = values.reshape(*values.shape[:3], per_day, slots, *values.shape[4:])
        return np.moveaxis(split, 3, 1).reshape(-1, *split.shape[1:3], *split.shape[4:])

    group = max(1, _CELLS_AT_ONCE // ((origins - begin) * leads * slots))
    for part in (slice(start, start + group) for start in range(0, zones, group)):
        forecasts, prices = by_day(point[begin:, part]), by_day(actual[begin:, part])
        found, standard = _by_day(forecasts, prices, day, method, per_day > 1)
        for whole, piece in (
            (latent, found.latent),
            (zero.flat, found.zero.flat),
            (zero.soft, found.zero.soft),
        ):
            whole[:, part] = by_origin(piece)[within:][: origins - first]
        errors[begin:, part] = by_origin(standard)[before:][: origins - begin]
    return Distribution(GRID, latent, zero), errors


def _by_day(
    point: np.ndarray, actual: np.ndarray, first: int, method: str, interval_ahead: bool
) -> tuple[Distribution, np.ndarray]:
    """Distributions and standardised errors for arrays that have one row a day."""
    expected = expectation(point, actual, interval_ahead)
    zero = ZeroMass.learned(expected, actual)
    errors = expected.standard(zero.latent(actual, expected.centre))
    stretch = tail_stretch(point, actual, errors)
    errors = stretched(errors, 1 / stretch)
    seen = np.isfinite(known(actual - point)).any(axis=-1).cumsum(axis=0)
    standard = conformal(errors, seen) if method == "conformal" else regression(errors, expected.inputs, seen)
    if method == "combined":
        standard += filled(conformal(errors, seen) - standard, 0.0) / 2
    if method != "conformal":
        standard.sort()
        track(standard, errors, seen, pace=_INTERVAL_PACE if interval_ahead else 1)
    widening = np.where(seen >= Quantiles.least, 1 + _WIDENING / seen.clip(1) ** _WIDENING_POWER, np.nan)
    standard = stretched(np.sort(standard) * widening[..., None, None], stretch[..., None])
    size = np.where(standard < 0, expected.lower[..., None], expected.upper[..., None])
    prices = Distribution(GRID, expected.centre[..., None] + standard * size, zero)
    prices.latent[...] -= negative_shift(prices.chance_below(0), actual, point <= 0, expected.lower)[
        ..., None
    ]
    zero = zero.recalibrated(prices.chance_below(0), actual, expected.lower)
    return replace(prices, zero=zero)[first:], errors
