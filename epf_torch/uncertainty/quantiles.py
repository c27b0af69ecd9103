"""Quantiles for any model, from its own earlier out-of-sample errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch

from epf_torch.errors import require, require_choice
from epf_torch.market.view import View
from epf_torch.solvers.quantile_regression import quantile_regression
from epf_torch.uncertainty.errors import ErrorInputs, error_inputs

DEFAULT_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)

_CONFORMAL_DAYS = 182
_REGRESSION_DAYS = 546
_REFIT_EVERY = 28
_ADAPTATION = 0.02  # how much of a day's excess of misses goes into the next day's level
_TRACKING = 0.08  # the same for a regression quantile, in expected absolute errors


@dataclass(frozen=True)
class Quantiles:
    """Which quantiles to give, and how.

    Attributes:
        method: ``conformal`` (adaptive conformal prediction), ``qra`` (quantile regression on the forecast
            and on recent errors), or ``combined``, their mean.
        least: with fewer days (or months) of earlier errors there are no quantiles.
    """

    levels: tuple[float, ...] = DEFAULT_LEVELS
    method: str = "combined"
    least: ClassVar[int] = 7

    def __post_init__(self) -> None:
        require_choice("quantile_method", self.method, ("combined", "conformal", "qra"))
        valid = all(isinstance(level, float) and 0 < level < 1 for level in self.levels)
        require(valid, "quantiles must be true, false, or levels between 0 and 1 such as [0.1,0.5,0.9].")
        object.__setattr__(self, "levels", tuple(sorted({float(f"{level:g}") for level in self.levels})))

    @classmethod
    def of(cls, levels: bool | float | Sequence[float] | None, method: str = "combined") -> "Quantiles":
        """From ``True`` (the default levels), ``False`` or ``None`` (none), or the levels themselves."""
        if levels is None or isinstance(levels, bool):
            return cls(DEFAULT_LEVELS if levels else (), method)
        return cls((levels,) if isinstance(levels, int | float) else tuple(levels), method)

    def around(self, forecasts: np.ndarray, view: View) -> np.ndarray:
        """[n + 1, slots, levels] for the view's ``forecasts`` [n + 1, slots], which may begin with NaN.

        A period's quantiles rest on earlier periods only, and never cross. They are NaN until there are
        enough errors.
        """
        per_day, periods = view.periods_per_day, len(forecasts)
        first = int(np.isfinite(forecasts[:, 0]).argmax()) // per_day * per_day

        def by_day(values: np.ndarray) -> np.ndarray:
            rest = -(-periods // per_day) * per_day - len(values)
            whole = np.pad(values[first:], ((0, rest), (0, 0)), constant_values=np.nan)
            return whole.reshape(-1, per_day * view.slots)

        actual = by_day(np.where(view.observed, view.prices, np.nan))
        past = error_inputs(by_day(forecasts), actual, interval_ahead=per_day > 1)
        offsets = self._standard_quantiles(past) * past.size[..., None]
        bands = np.full((periods, view.slots, len(self.levels)), np.nan)
        bands[first:] = offsets.reshape(-1, *bands.shape[1:])[: periods - first] + forecasts[first:, :, None]
        return bands

    def _standard_quantiles(self, past: ErrorInputs) -> np.ndarray:
        """[days, slots, levels] in units of the expected absolute error."""
        levels = np.array(self.levels)
        has_errors = np.isfinite(past.errors).any(axis=1)
        # The first day's error has no size to be measured in, but it counts: it gave the second day its size.
        seen = has_errors.cumsum() - has_errors + 1
        conformal = np.broadcast_to(
            _conformal(past.errors, levels, seen)[:, None], (*past.size.shape, len(levels))
        )
        standard = conformal
        if self.method != "conformal":
            regression = _regression(past, levels)
            regression = np.where(np.isnan(regression), conformal, regression)
            standard = regression if self.method == "qra" else (regression + conformal) / 2
        # Few errors say little of the tails.
        caution = np.where(seen >= self.least, 1 + 30 / seen**1.7, np.nan)
        return np.sort(standard, axis=-1) * caution[:, None, None]


def _conformal(errors: np.ndarray, levels: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """[days, levels] empirical quantiles of earlier errors, at levels that adapt to the misses so far."""
    quantiles = np.full((len(errors), len(levels)), np.nan)
    adapted, tail = levels.copy(), np.minimum(levels, 1 - levels)
    for day in range(1, len(errors)):
        pool = errors[max(0, day - _CONFORMAL_DAYS) : day]
        pool = np.sort(pool[np.isfinite(pool)])
        if len(pool) == 0:
            continue
        ranks = adapted * (len(pool) + 1) - 1  # the finite-sample correction
        quantiles[day] = np.interp(ranks, np.arange(len(pool)), pool)
        if seen[day] >= Quantiles.least:
            adapted += _ADAPTATION * _shortfall(errors[day], quantiles[day], levels)
            adapted = adapted.clip(levels - 0.9 * tail, levels + 0.9 * tail)
    return quantiles


def _regression(past: ErrorInputs, levels: np.ndarray) -> np.ndarray:
    """[days, slots, levels] by quantile regression over all slots, shifted daily by its own misses."""
    days, slots, inputs = past.inputs.shape
    quantiles = np.full((days, slots, len(levels)), np.nan)
    usable = np.isfinite(past.errors) & np.isfinite(past.inputs).all(axis=-1)
    stride = max(1, slots // 24) | 1  # neighbouring quarter-hours add little but time
    # A day's errors move together, so the penalty grows with the rows that one day gives.
    penalty = torch.from_numpy(np.append(1e-6, np.full(inputs - 1, 2.0 * slots / stride)))
    shift = np.zeros(len(levels))
    for start in range(2 * _REFIT_EVERY, days, _REFIT_EVERY):
        window = slice(max(0, start - _REGRESSION_DAYS), start)
        if usable[window].any(axis=1).sum() < _REFIT_EVERY:
            continue
        x, y = (
            torch.from_numpy(v[window][usable[window]][::stride].copy()) for v in (past.inputs, past.errors)
        )
        coefficients = quantile_regression(x, y, torch.from_numpy(levels), penalty).numpy()
        for day in range(start, min(start + _REFIT_EVERY, days)):
            quantiles[day] = past.inputs[day] @ coefficients.T + shift
            shift = 0.99 * shift + _TRACKING * _shortfall(past.errors[day], quantiles[day], levels)
    return quantiles


def _shortfall(errors: np.ndarray, quantiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """[levels] each level less the share of a day's errors that fell below its quantile. Ties count half."""
    real = np.isfinite(errors)
    if not real.any():
        return np.zeros(len(levels))
    return levels - ((np.sign(quantiles - errors[:, None])[real] + 1) / 2).mean(axis=0)
