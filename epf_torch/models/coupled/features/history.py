"""The prices and covariates of several zones, side by side and on common scales."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from epf_torch.features.days import FIRST_SAMPLE, DayScaler, ScaledDays
from epf_torch.features.late import covariate_days
from epf_torch.features.scaling import LOOKBACK, padded
from epf_torch.features.selection import Selection
from epf_torch.features.shocks import Shocks
from epf_torch.market.panel import Panel
from epf_torch.market.view import View
from epf_torch.models.coupled.features.scaler import ZoneScaler, covariates

LIKENESS_POWER = 6  # in a mean over zones, each weighs exp(this times its likeness)
_PRICES, _FROM_PRICES = ("prices", "observed"), ("scales", "before", "curves")
_CLIP = 8.0  # standard deviations
_WEATHER_HOURS = 16.0  # in which the last known departure from the usual weather falls by e
_SHARED_WEATHER = 0.7  # of the departure of like zones' covariates, which stands in for a missing one's


class ZoneHistory:
    """The zones that both the panel and the scaler have. Arrays have a row for every day, the target's too.

    Attributes:
        places: [zones] their positions in the scaler.
        prices, observed: [days, zones, slots]. The target's prices are not observed.
        settled: [days, zones] the zone has a week of prices behind it.
        series: (zone, ``Series``) for each covariate.
        values: [days, slots, series] standardised. What is not ``given`` [days, series] is estimated.
    """

    def __init__(self, panel: Panel, scaler: ZoneScaler) -> None:
        self.scaler, self.dates, self.slots = scaler, panel.periods, panel.slots
        self.names = [name for name in scaler.zones if name in panel.names]
        self.places = np.flatnonzero([name in panel.names for name in scaler.zones])
        self.zones = [scaler.zones[name] for name in self.names]
        self.likeness = np.array(scaler.likeness, dtype=np.float32)[np.ix_(self.places, self.places)]
        self._views = views = [panel.views[panel.names.index(name)] for name in self.names]
        self.prices = np.stack([np.concatenate([v.prices, v.prices[-1:]]) for v in views], axis=1)
        self.observed = np.stack([np.pad(view.observed, ((0, 1), (0, 0))) for view in views], axis=1)
        self.holiday = np.stack([view.holiday for view in views], axis=1)
        priced = self.observed.any(axis=2)
        self.settled = priced.cumsum(axis=0) - priced >= FIRST_SAMPLE

        self.series = [
            (zone, each) for zone, scale in enumerate(self.zones) for each in scale.series.values()
        ]
        self._bridged = np.zeros((len(self), self.slots, len(self.series)), dtype=np.float32)
        self.given = np.zeros((len(self), len(self.series)), dtype=bool)
        column = 0
        for view, scale in zip(views, self.zones, strict=True):
            found = covariates(Selection(scale.names, scale.blend).apply(view))
            for name, each in scale.series.items():
                if name in found:
                    values, self.given[:, column], _ = found[name]
                    self._bridged[..., column] = ((values - each.mean) / each.deviation).clip(-_CLIP, _CLIP)
                column += 1

    def __len__(self) -> int:
        return len(self.dates)

    def covariate_days(self, origin: int) -> list[int]:
        """For each of ``series``, the days before ``origin`` since it began."""
        zones = zip(self._views, self.zones, strict=True)
        return [days for view, zone in zones for days in covariate_days(view, origin, zone.series)]

    def begins_with(self, other: "ZoneHistory") -> bool:
        """Whether ``other`` is this history, or this history at an earlier origin."""
        days = len(other)
        return (
            days <= len(self)
            and (self.dates[0], self.names, self.scaler) == (other.dates[0], other.names, other.scaler)
            and all(
                np.array_equal(getattr(self, name)[:rows], getattr(other, name)[:rows])
                for names, rows in (
                    (_PRICES, days - 1),
                    (("_bridged", "given", "holiday"), days),
                )
                for name in names
            )
        )

    def share_prices(self, other: "ZoneHistory") -> bool:
        """Take over what ``other`` has worked out from its prices, if they are the same. Says whether so."""
        same = (self.dates[0], self.names, self.scaler) == (other.dates[0], other.names, other.scaler)
        if same := same and all(np.array_equal(vars(self)[key], vars(other)[key]) for key in _PRICES):
            vars(self).update({key: value for key, value in vars(other).items() if key in _FROM_PRICES})
        return same

    @cached_property
    def values(self) -> np.ndarray:
        """The covariates. A missing day is last week's mean, moved as the covariate moves in like zones."""
        values, zones = self._bridged.copy(), [zone for zone, _ in self.series]
        roles = np.array([each.role for _, each in self.series])
        alike = np.exp(LIKENESS_POWER * self.likeness[np.ix_(zones, zones)]) * (roles[:, None] == roles)
        missing = ~self.given & np.logical_or.accumulate(self.given)
        for day in np.flatnonzero(missing.any(axis=1)):
            week, lost = self._bridged[max(day - 7, 0) : day].mean(axis=0), missing[day]
            weights = alike[:, lost] * self.given[day, :, None]
            moved = (values[day] - week) @ weights / (weights.sum(axis=0) + np.exp(2))
            values[day][:, lost] = week[:, lost] + _SHARED_WEATHER * moved
        return values

    @cached_property
    def undelayed(self) -> tuple[np.ndarray, np.ndarray]:
        """``values`` with those that come a day late back on their own day, and as expected before they come.

        A past price is explained by its own day's wind, although that came after the auction. So the first
        array's row for a day may be used from the next origin on, and the second stands in until then.
        """
        late = np.array([each.restored for _, each in self.series], dtype=bool)
        if not late.any():
            return self.values, self.values
        actual, expected, yesterday = self.values.copy(), self.values.copy(), self.values[..., late]
        actual[:-1, :, late] = yesterday[1:]
        weeks = week_means(yesterday)
        usual = 0.2 * yesterday + 0.4 * (weeks + week_means(weeks))
        hours = np.arange(1, self.slots + 1, dtype=np.float32)[:, None] * 24 / self.slots
        lasting, departure = np.exp(-hours / _WEATHER_HOURS), yesterday - usual
        expected[..., late] = usual + lasting * departure[:, -1:] + (1 - lasting) * departure / 4
        return actual, expected

    @cached_property
    def scales(self) -> tuple[np.ndarray, np.ndarray]:
        """The level and scale [days, zones, 1] of ``ScaledDays``."""
        days = [
            ScaledDays(_prices_alone(view), DayScaler(zone.typical, [], []), 0)
            for view, zone in zip(self._views, self.zones, strict=True)
        ]
        return np.stack([day.level for day in days], axis=1), np.stack([day.scale for day in days], axis=1)

    @cached_property
    def before(self) -> np.ndarray:
        """[days, LOOKBACK, zones] the days before each, oldest first, with stand-ins for past shocks."""
        origins = np.arange(len(self))
        return np.stack([Shocks.of(view.prices).before(origins, LOOKBACK) for view in self._views], axis=2)

    @cached_property
    def curves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[days, zones, slots] each day's scaled prices, the day before's, and the last week's mean."""
        days = np.arange(len(self))
        weeks = (self.past(some, 7) for some in np.array_split(days, len(days) // 64 + 1))
        yesterday, week = zip(*((past[-1].copy(), past.mean(axis=0)) for past in weeks), strict=True)
        return self.scaled(self.prices, days), np.concatenate(yesterday), np.concatenate(week)

    def scaled(self, prices: np.ndarray, days: np.ndarray) -> np.ndarray:
        """``prices`` [..., days, zones, slots] on the scales of those ``days``."""
        level, scale = (values[days] for values in self.scales)
        return np.arcsinh(((prices - level) / scale).astype(np.float32))

    def unscaled(self, values: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The prices that the scaled ``values`` [days, zones, slots] stand for."""
        level, scale = (values[days] for values in self.scales)
        return np.sinh(values) * scale + level

    def past(self, days: np.ndarray, count: int, zones: np.ndarray | None = None) -> np.ndarray:
        """[count, days, zones, slots] the scaled prices of so many days before each, oldest first."""
        zones = np.arange(len(self.names)) if zones is None else zones
        level, scale = (values[days][:, zones] for values in self.scales)
        earlier = self.before[days, -count:][..., zones].swapaxes(0, 1)
        return np.arcsinh(((self.prices[earlier, zones] - level) / scale).astype(np.float32))


def week_means(values: np.ndarray) -> np.ndarray:
    """For each row of ``values`` [days, ...], the mean of the seven before it."""
    earlier = padded(values, 7)
    total = earlier[: len(values)].copy()
    for day in range(1, 7):
        total += earlier[day : day + len(values)]
    return total / 7


def _prices_alone(view: View) -> View:
    return Selection([], {}).apply(replace(view, memo={}))
