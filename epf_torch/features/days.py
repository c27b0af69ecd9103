"""One sample per day, of whole scaled curves: what the wide day-ahead models see."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epf_torch.errors import require
from epf_torch.features.analogues import analogues, holidays_that_count, remembered
from epf_torch.features.late import late_starts
from epf_torch.features.missing import with_expected
from epf_torch.features.scaling import LOOKBACK, typical_spread, window_scales
from epf_torch.features.selection import Selection
from epf_torch.features.shocks import Shocks
from epf_torch.features.zero import ZeroPull
from epf_torch.market.view import View

YEAR = 364  # days, in whole weeks
FIRST_SAMPLE = 7  # the first week of a history supplies only lags
MARGIN = 0.5  # how far a scaled forecast may lie outside the scaled prices seen so far
_CLIP = 8.0  # standard deviations; one mistyped load must not move a forecast without bound
_MOST_NOISE = 8.0  # of a day without a late covariate. With more, the long history is all but lost


@dataclass(frozen=True)
class DayScaler:
    """The covariates in use and all inputs' scales, as plain values. The defaults suit format 1.

    Attributes:
        typical: the spread of prices.
        means, deviations: of each covariate in use, known ones first.
        names, blend: the :class:`Selection` of covariates.
        zones: the typical spread of each covariate that is another zone's price.
        sticky: whether forecasts near zero are drawn towards it.
    """

    typical: float
    means: list[float]
    deviations: list[float]
    names: list[str] | None = None
    blend: dict[str, float] = field(default_factory=dict)
    zones: dict[str, float] = field(default_factory=dict)
    sticky: bool = False

    @classmethod
    def fit(cls, view: View) -> "DayScaler":
        """Select the covariates and measure all scales on the view's history."""
        selection = Selection.fit(view)
        view = selection.apply(view)
        covariates = np.concatenate([view.known[:-2], view.measured[:-1]], axis=2)
        names, starts = view.known_names + view.measured_names, late_starts(view)
        means, deviations = _moments(covariates)
        for name, start in starts.items():
            own = slice(names.index(name), names.index(name) + 1)
            means[own], deviations[own] = _moments(covariates[start:, :, own])
        zones = {
            name: typical_spread(view.known[starts.get(name, 0) : -1, :, index])
            for index, name in enumerate(view.known_names)
            if name.startswith("price_")
        }
        moments = (means.tolist(), deviations.tolist())
        return cls(typical_spread(view.prices), *moments, selection.names, selection.blend, zones, True)

    @property
    def selection(self) -> Selection:
        """The covariates in use."""
        return Selection(self.names, self.blend)


class ScaledDays:
    """The days of a view from position ``first`` to its target, each scaled by its own past.

    Every array has one row per day. Curves are [days, slots]. A day's past leaves out the shocks that were
    over by then (see :class:`Shocks`).

    Attributes:
        whole, view: the view with the covariates in use, and its part that the days look back on.
        level, scale: [days, 1]. A price ``p`` becomes ``asinh((p - level) / scale)``.
        target: the scaled prices. The last row, whose prices are unknown, is zero.
        observed: where ``target`` is a real price.
        weekday: [days, 7] dummies, in which a ``holiday`` is a Sunday.
    """

    def __init__(self, view: View, scaler: DayScaler, first: int) -> None:
        count = len(view) + 1 - first
        whole, self._looked_back = with_expected(scaler.selection.apply(view))
        self.whole = whole
        self.view, self.scaler, self._count = whole.last(count - 1 + LOOKBACK), scaler, count
        self.shocks = Shocks.of(whole.prices)
        self._before = self.shocks.before(whole.origins(count), LOOKBACK)
        self.level, self.scale = self._scales(whole.prices, scaler.typical)
        view = self.view
        self.dates = view.periods[-count:]
        self.observed = np.concatenate([view.observed, np.zeros((1, view.slots), dtype=bool)])[-count:]
        self.target = np.zeros((count, view.slots))
        self.target[:-1] = self.scaled(np.concatenate([view.prices, view.prices[-1:]])[-count:])[:-1]
        holiday = holidays_that_count(view)
        self.holiday, self.after_holiday = holiday[-count:], np.append(False, holiday[:-1])[-count:]
        self.weekday = np.eye(7)[np.where(self.holiday, 6, view.weekday[-count:])]
        self._curves: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return self._count

    def scaled(self, prices: np.ndarray) -> np.ndarray:
        """``prices`` [days, slots] on each day's own scale."""
        return np.arcsinh((prices - self.level) / self.scale)

    def unscaled(self, values: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """The prices that the scaled ``values`` of those rows stand for."""
        return np.sinh(values) * self.scale[rows] + self.level[rows]

    def forecast(self, values: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """The forecasts that a model's scaled outputs [..., rows, slots] stand for: see :class:`ZeroPull`."""
        prices = self.unscaled(values, rows)
        return self._zero.apply(prices, rows) if self.scaler.sticky else prices

    def price(self, lag: int) -> np.ndarray:
        """The scaled curve of ``lag`` days before, from 1 to 28."""
        require(1 <= lag <= LOOKBACK, f"price({lag}) is out of reach: a lag is from 1 to {LOOKBACK} days.")
        if lag not in self._curves:
            self._curves[lag] = self.scaled(self.whole.prices[self._before[:, -lag]])
        return self._curves[lag]

    def lagged(self, values: np.ndarray, lag: int) -> np.ndarray:
        """The rows of a ``padded`` array of the view that lie ``lag`` days before each day."""
        require(0 <= lag <= LOOKBACK, f"A lag of {lag} is out of reach: it is from 0 to {LOOKBACK} days.")
        stop = LOOKBACK + len(self.view) + 1 - lag
        return values[stop - self._count : stop]

    @cached_property
    def season(self) -> np.ndarray:
        """[days, 2] the sine and cosine of the time of year."""
        angle = 2 * np.pi * self.dates.day_of_year.to_numpy() / 365.25
        return np.column_stack([np.sin(angle), np.cos(angle)])

    @cached_property
    def price_curves(self) -> list[np.ndarray]:
        """The scaled prices of 1, 2, 3 and 7 days back, and the means of the last week and four weekdays."""
        means = [
            np.mean([self.price(lag) for lag in lags], axis=0) for lags in (range(1, 8), (7, 14, 21, 28))
        ]
        return [self.price(lag) for lag in (1, 2, 3, 7)] + means

    @cached_property
    def analogue_keys(self) -> list[str]:
        """Where ``features.analogues.remembered`` holds each day's guesses."""
        zones = [index for index, name in enumerate(self.view.known_names) if name in self.scaler.zones]
        return analogues(self.whole, len(self), self.shocks, self._looked_back, zones)

    @cached_property
    def analogues(self) -> list[np.ndarray]:
        """The five first guesses of ``features.analogues``, then the last one's error of yesterday."""
        made = np.stack([remembered(self.view)[key] for key in self.analogue_keys], axis=1)
        *guesses, refitted = self.scaled(made)
        return [*guesses, self.price(1) - refitted]

    def late_noise(self, settled: int) -> np.ndarray:
        """[days] from 1 up: how much less a day is to be trusted because it lacks a late covariate.

        That goes by how much the analogues' errors fell once it began, within the first ``settled`` days.
        """
        noise, first = np.ones(len(self)), len(self.whole) + 1 - len(self)
        for start in {start - first for start in late_starts(self.whole).values()}:
            if 0 < start < settled - FIRST_SAMPLE:
                errors = np.abs(self.target - np.mean(self.analogues[:5], axis=0)).mean(axis=1)
                without, beside = errors[:start][-YEAR:], errors[start + FIRST_SAMPLE : settled]
                ratio = np.median(without) / (np.median(beside) + 1e-9)
                noise[:start] = np.maximum(noise[:start], min(ratio**3, _MOST_NOISE))
        return noise

    @cached_property
    def covariates(self) -> list["Covariate"]:
        """The known-ahead covariates, then the measured ones."""
        view, scaler = self.whole, self.scaler
        series = [*np.moveaxis(view.known, 2, 0), *np.moveaxis(view.measured, 2, 0)]
        days = np.column_stack([view.origins(len(self)), self._before[:, :-8:-1]]).T  # by lag
        covariates = []
        for index, name in enumerate(view.known_names + view.measured_names):
            known, price = index < len(view.known_names), name in scaler.zones
            mean, deviation = np.full(
                (2, len(self), 1), [[[scaler.means[index]]], [[scaler.deviations[index]]]]
            )
            if price:
                mean, deviation = self._scales(series[index][:-1], scaler.zones[name])
            newest = 0 if known else 2
            values = series[index][days[newest:]]
            if known:
                values[1:] = self._looked_back[days[1:], :, index]
            values = _damped((values - mean) / deviation, price)
            week = values[1 if known else 0 :].mean(axis=0)
            level = week.mean(axis=1, keepdims=True)
            curves = {lag: values[lag - newest] - level for lag in ((0, 1, 2, 7) if known else (2, 7))}
            covariates.append(Covariate(name, known, curves, week - level, level, mean, deviation, price))
        return covariates

    @cached_property
    def _zero(self) -> ZeroPull:
        return ZeroPull.of(self.whole.prices, len(self), self.shocks)

    def _scales(self, prices: np.ndarray, typical: float) -> tuple[np.ndarray, np.ndarray]:
        """Each day's level and scale [days, 1], from the prices before it less past shocks."""
        level, scale = window_scales(prices[self._before].reshape(len(self), -1), typical)
        return level[:, None], scale[:, None]


@dataclass(frozen=True)
class Covariate:
    """A standardised covariate, relative to its ``level`` [days, 1]: its mean over the last week.

    Attributes:
        curves: by lag in days. A measured covariate has none newer than two days.
        week: the last week's mean curve.
        mean, deviation: [days, 1] what it is standardised by.
        price: it is another zone's price, on an asinh scale of its own past like the prices'.
    """

    name: str
    known: bool
    curves: dict[int, np.ndarray]
    week: np.ndarray
    level: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    price: bool = False

    def standard(self, values: np.ndarray) -> np.ndarray:
        """Put ``values`` [..., days, any] in the covariate's unit on the scale of ``curves``."""
        return _damped((values - self.mean) / self.deviation, self.price) - self.level

    def real(self, values: np.ndarray) -> np.ndarray:
        """[days] in the covariate's unit, from ``values`` [days] on the scale of ``curves``."""
        values = values + self.level[:, 0]
        return (np.sinh(values) if self.price else values) * self.deviation[:, 0] + self.mean[:, 0]


def _moments(covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each covariate's mean and a standard deviation above zero. A few mistyped values move neither."""
    low, high = np.quantile(covariates, [0.001, 0.999], axis=(0, 1)) if covariates.size else (0, 0)
    covariates = covariates.clip(low, high)
    means, deviations = covariates.mean(axis=(0, 1)), covariates.std(axis=(0, 1))
    return means, np.where(deviations > 1e-9 * np.abs(means), deviations, np.maximum(np.abs(means), 1.0))


def _damped(standard: np.ndarray, price: bool) -> np.ndarray:
    return np.arcsinh(standard) if price else standard.clip(-_CLIP, _CLIP)


def part_means(curve: np.ndarray, parts: int = 4) -> np.ndarray:
    """[days, parts] the means over equal parts of the day; fewer parts if it has fewer slots."""
    pieces = np.array_split(curve, min(parts, curve.shape[1]), axis=1)
    return np.stack([piece.mean(axis=1) for piece in pieces], axis=1)
