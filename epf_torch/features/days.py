"""One sample per day, of whole scaled curves: what the wide day-ahead models see."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epf_torch.features.analogues import analogues, holidays_that_count
from epf_torch.features.scaling import LOOKBACK, day_scales, padded, typical_spread
from epf_torch.market.view import View

FIRST_SAMPLE = 7  # the first week of a history supplies only lags
MARGIN = 0.5  # how far a scaled forecast may lie outside the scaled prices seen so far
_CLIP = 8.0  # standard deviations; one mistyped load must not move a forecast without bound


@dataclass(frozen=True)
class DayScaler:
    """The typical spread of prices, and each covariate's mean and standard deviation, known ones first."""

    typical: float
    means: list[float]
    deviations: list[float]

    @classmethod
    def fit(cls, view: View) -> "DayScaler":
        """From the view's history."""
        covariates = np.concatenate([view.known[:-2], view.measured[:-1]], axis=2)
        low, high = np.quantile(covariates, [0.001, 0.999], axis=(0, 1)) if covariates.size else (0, 0)
        covariates = covariates.clip(low, high)
        means, deviations = covariates.mean(axis=(0, 1)), covariates.std(axis=(0, 1))
        deviations = np.where(deviations > 1e-9 * np.abs(means), deviations, np.maximum(np.abs(means), 1.0))
        return cls(typical_spread(view.prices), means.tolist(), deviations.tolist())


class ScaledDays:
    """The days of a view from position ``first`` to its target, each scaled by its own past.

    Every array has one row per day. Curves are [days, slots].

    Attributes:
        level, scale: [days, 1]. A price ``p`` becomes ``asinh((p - level) / scale)``.
        target: the scaled prices. The last row, whose prices are unknown, is zero.
        observed: where ``target`` is a real price.
        weekday: [days, 7] dummies, in which a ``holiday`` is a Sunday.
    """

    def __init__(self, view: View, scaler: DayScaler, first: int) -> None:
        count = len(view) + 1 - first
        self._full_view = view
        self.view, self.scaler, self._count = view.last(count - 1 + LOOKBACK), scaler, count
        view = self.view
        level, scale = day_scales(view.prices, scaler.typical)
        self.level, self.scale = level[-count:, None], scale[-count:, None]
        self.dates = view.periods[-count:]
        self.observed = np.concatenate([view.observed, np.zeros((1, view.slots), dtype=bool)])[-count:]
        self.target = np.zeros((count, view.slots))
        self.target[:-1] = self.scaled(np.concatenate([view.prices, view.prices[-1:]])[-count:])[:-1]
        holiday = holidays_that_count(view)
        self.holiday, self.after_holiday = holiday[-count:], np.append(False, holiday[:-1])[-count:]
        self.weekday = np.eye(7)[np.where(self.holiday, 6, view.weekday[-count:])]
        self._prices = padded(view.prices)
        self._curves: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return self._count

    def scaled(self, prices: np.ndarray) -> np.ndarray:
        """``prices`` [days, slots] on each day's own scale."""
        return np.arcsinh((prices - self.level) / self.scale)

    def unscaled(self, values: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """The prices that the scaled ``values`` of those rows stand for."""
        return np.sinh(values) * self.scale[rows] + self.level[rows]

    def price(self, lag: int) -> np.ndarray:
        """The scaled curve of ``lag`` days before, from 1 to 28."""
        if lag not in self._curves:
            self._curves[lag] = self.scaled(self.lagged(self._prices, lag))
        return self._curves[lag]

    def lagged(self, values: np.ndarray, lag: int) -> np.ndarray:
        """The rows of a ``padded`` array of the view that lie ``lag`` days before each day."""
        stop = LOOKBACK + len(self.view) + 1 - lag
        return values[stop - self._count : stop]

    @cached_property
    def price_curves(self) -> list[np.ndarray]:
        """Days 1, 2, 3 and 7 back, the last week's mean, and the mean of the last four same weekdays."""
        means = [
            np.mean([self.price(lag) for lag in lags], axis=0) for lags in (range(1, 8), (7, 14, 21, 28))
        ]
        return [self.price(lag) for lag in (1, 2, 3, 7)] + means

    @cached_property
    def analogues(self) -> list[np.ndarray]:
        """The five first guesses of ``features.analogues``, then the last one's error of yesterday."""
        *guesses, refitted = (self.scaled(guess) for guess in analogues(self._full_view, len(self)))
        return [*guesses, self.price(1) - refitted]

    @cached_property
    def covariates(self) -> list["Covariate"]:
        """The known-ahead covariates, then the measured ones."""
        view, scaler = self.view, self.scaler
        series = [*np.moveaxis(view.known, 2, 0), *np.moveaxis(view.measured, 2, 0)]
        covariates = []
        for index, name in enumerate(view.known_names + view.measured_names):
            known = index < len(view.known_names)
            mean, deviation = scaler.means[index], scaler.deviations[index]
            values = padded(((series[index] - mean) / deviation).clip(-_CLIP, _CLIP))
            week = np.mean([self.lagged(values, lag) for lag in range(1 if known else 2, 8)], axis=0)
            level = week.mean(axis=1, keepdims=True)
            curves = {lag: self.lagged(values, lag) - level for lag in ((0, 1, 2, 7) if known else (2, 7))}
            covariates.append(Covariate(name, known, curves, week - level, level, mean, deviation))
        return covariates


@dataclass(frozen=True)
class Covariate:
    """A standardised covariate, relative to its ``level`` [days, 1]: its mean over the last week.

    Attributes:
        curves: by lag in days. A measured covariate has none newer than two days.
        week: the last week's mean curve.
    """

    name: str
    known: bool
    curves: dict[int, np.ndarray]
    week: np.ndarray
    level: np.ndarray
    mean: float
    deviation: float


def part_means(curve: np.ndarray, parts: int = 4) -> np.ndarray:
    """[days, parts] the means over equal parts of the day; fewer parts if it has fewer slots."""
    pieces = np.array_split(curve, min(parts, curve.shape[1]), axis=1)
    return np.stack([piece.mean(axis=1) for piece in pieces], axis=1)
