"""One sample per day of all zones: what the coupled models see."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epf_torch.features.scaling import LOOKBACK
from epf_torch.market.panel import Panel
from epf_torch.models.coupled.features.history import ZoneHistory
from epf_torch.models.coupled.features.regression import Regression, regions
from epf_torch.models.coupled.features.scaler import PRICE_ROLE, ZoneScaler
from epf_torch.models.coupled.features.supply import CURVES, supply_curves
from epf_torch.models.coupled.features.twins import Twins

EFFECTS = ("effect", "effect before", "effect after", "effect of the day")
_SETTLED = (
    *("usual index", "median surprise", "recent surprise", "earlier surprise", "novelty", "near bend"),
    *("wide bend", "week", "week before", "week after", "week's median", "week's low", "week's high"),
    *("weekdays", "last week", "two days ago", "below zero", "hour"),
    *("guess", "neighbours' guess", "neighbours' effect"),
)
_FRESH = (
    *("surprise", "last surprise", "evening's surprise", "day's surprise"),
    *("yesterday", "yesterday before", "yesterday after", "midnight"),
)
_OF_ROLE = ("against the week", "against yesterday", "level", "of the day")
DAY_INPUTS = (
    *("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday", "holiday"),
    *("after a holiday", "weekend", "spring", "winter", "volatility", "price level", "daily range"),
)

_DAYS_AT_ONCE = 32
_BEND_SHARE = 0.6  # of the supply curve's departure from the regression, in the first guess
_NEAR_ZERO = 0.3  # the scaled distance above a price of zero within which it begins to attract


@dataclass(frozen=True)
class InputNames:
    """The names of a slot's inputs, and which of them a late zone or a missing covariate takes away."""

    roles: tuple[str, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of a slot's inputs, in their order."""
        return (*EFFECTS, *_SETTLED, *_FRESH, *(f"{role} {part}" for role in self.roles for part in _OF_ROLE))

    @property
    def needs(self) -> list[list[bool]]:
        """Flags [2, inputs] for the inputs that need yesterday's prices, and today's covariates."""
        covariates = len(self.names) - len(self.roles) * len(_OF_ROLE)
        return [[name in _FRESH for name in self.names], [at >= covariates for at in range(len(self.names))]]


class ZoneDays:
    """The samples of a :class:`ZoneHistory`. A day's are worked out when they are first asked for, and kept.

    Attributes:
        x: [days, zones, slots, inputs], as in ``layout``.
        base: [days, zones, slots] a first guess at the scaled price, to which a network adds.
    """

    def __init__(self, history: ZoneHistory) -> None:
        self.history, self.layout = history, InputNames(tuple(history.scaler.roles))
        self.x = np.zeros((*history.prices.shape, len(self.layout.names)), dtype=np.float32)
        self.base = np.zeros(history.prices.shape, dtype=np.float32)
        self._done = np.zeros(len(history), dtype=bool)

    @classmethod
    def of(cls, panel: Panel, scaler: ZoneScaler) -> "ZoneDays":
        """The panel's samples, which may run on past its origin: members and parts of a walk share them."""
        history, memo = ZoneHistory(panel, scaler), panel.views[0].memo
        kept: ZoneDays | None = memo.get(cls)
        if kept is not None and kept.history.begins_with(history):
            return kept
        memo[cls] = days = cls(history)
        if kept is not None and history.share_prices(kept.history):  # only covariates differ, as in a what-if
            days.twins = kept.twins
        if kept is not None and history.begins_with(kept.history):
            done = np.flatnonzero(kept._done)
            for day in done:
                days.x[day] = kept.x[day]
            days.base[done], days._done[done] = kept.base[done], True
        return days

    def prepare(self, days: np.ndarray) -> None:
        """Fill these rows of ``x`` and ``base``."""
        days = np.unique(days[~self._done[days]])
        if not len(days):
            return
        history = self.history
        curves = np.empty((len(CURVES), len(days), len(history.names), history.slots), dtype=np.float32)
        for regression in self.regressions:
            curves[:, :, regression.members] = supply_curves(regression, days)
        roles = self._roles()
        for start in range(0, len(days), _DAYS_AT_ONCE):
            some = days[start : start + _DAYS_AT_ONCE]
            found = dict(zip(CURVES, curves[:, start : start + len(some)], strict=True))
            self.base[some] = self._add_prices(found, some)
            self._add_covariates(found, some, roles)
            columns = [np.broadcast_to(found[name], found["week"].shape) for name in self.layout.names]
            self.x[some] = np.moveaxis(np.array(columns, dtype=np.float32), 0, -1)
        self._done[days] = True

    @cached_property
    def day(self) -> np.ndarray:
        """[days, zones, inputs] what all slots share, as in :data:`DAY_INPUTS`."""
        history = self.history
        level, scale = (values[..., 0] for values in history.scales)
        weekday, holiday = history.dates.day_of_week.to_numpy()[:, None], history.holiday
        season = 2 * np.pi * history.dates.day_of_year.to_numpy()[:, None] / 365.25
        columns = [weekday == day for day in range(7)]
        columns += [holiday, np.pad(holiday[:-1], ((1, 0), (0, 0))), weekday >= 5]
        columns += [np.sin(season) / 2, np.cos(season) / 2]
        columns += [np.log(scale / [zone.typical for zone in history.zones]), np.arcsinh(level / scale) / 2]
        return np.stack(
            np.broadcast_arrays(*columns, history.curves[2].std(axis=2)), axis=2, dtype=np.float32
        )

    @cached_property
    def lacks(self) -> np.ndarray:
        """[days, zones, 2] yesterday's prices are missing, and one of today's covariates is."""
        history = self.history
        lacks = np.zeros((len(history), len(history.names), 2), dtype=bool)
        lacks[1:, :, 0] = history.observed[:-1].mean(axis=2) < 0.5
        lacks[..., 0] |= ~history.settled
        for column, (zone, _) in enumerate(history.series):
            lacks[:, zone, 1] |= ~history.given[:, column]
        return lacks

    @cached_property
    def regressions(self) -> list[Regression]:
        """A regression for each group of zones."""
        return [Regression(self.history, *zones) for zones in regions(self.history.likeness)]

    @cached_property
    def twins(self) -> Twins:
        """The prices that each zone's own tends to meet."""
        return Twins.of(self.history)

    def _add_prices(self, found: dict[str, np.ndarray], days: np.ndarray) -> np.ndarray:
        """Add the inputs that come from past prices and the supply curves. Returns the first guess."""
        history, slots = self.history, self.history.slots
        past, surprise = history.past(days, LOOKBACK), found["surprise"]
        week, ordered = past[-7:].mean(axis=0), np.sort(past[-7:], axis=0)
        guess = week + found["effect"] + _BEND_SHARE * found["wide bend"]
        fading = np.exp(-np.arange(slots, dtype=np.float32) * 6 / slots)
        found |= zip(EFFECTS, effect_inputs(found["effect"]), strict=True)
        found |= zip(("week before", "week after"), _beside(week), strict=True)
        found |= zip(("yesterday before", "yesterday after"), _beside(past[-1]), strict=True)
        others = np.exp(8 * history.likeness) * (1 - np.eye(len(history.names), dtype=np.float32))
        others = others * history.settled[days, None]
        others /= others.sum(axis=2, keepdims=True) + 1
        found |= {
            "week": week,
            "week's median": ordered[3] - week,
            "week's low": ordered[0] - week,
            "week's high": ordered[-1] - week,
            "weekdays": past[::7].mean(axis=0) - week,
            "last week": past[-7] - week,
            "two days ago": past[-2] - week,
            "below zero": np.maximum(history.scaled(np.zeros(1), days) - guess + _NEAR_ZERO, 0),
            "hour": (np.arange(slots) + 0.5) / slots - 0.5,
            "guess": guess,
            "neighbours' guess": others @ guess,
            "neighbours' effect": others @ found["effect"],
            "last surprise": 2 * fading * surprise[..., -1:],
            "evening's surprise": surprise[..., -max(1, slots // 6) :].mean(axis=2, keepdims=True),
            "day's surprise": surprise.mean(axis=2, keepdims=True),
            "yesterday": past[-1] - week,
            "midnight": 2 * fading * (past[-1, ..., -1:] - guess[..., :1]),
        }
        return guess

    def _roles(self) -> np.ndarray:
        """[days, slots, zones, roles] each role's standardised covariates, summed if there are several."""
        history, roles = self.history, self.layout.roles
        values = np.zeros((len(history), history.slots, len(history.names), len(roles)), dtype=np.float32)
        totals = np.full(values.shape[2:], 1e-30, dtype=np.float32)
        for column, (zone, each) in enumerate(history.series):
            if each.role in roles:
                values[:, :, zone, roles.index(each.role)] += each.deviation * history.values[..., column]
                totals[zone, roles.index(each.role)] += each.deviation
        return values / totals

    def _add_covariates(self, found: dict[str, np.ndarray], days: np.ndarray, roles: np.ndarray) -> None:
        history = self.history
        past = roles[days + np.arange(-7, 1)[:, None]].transpose(4, 0, 1, 3, 2)
        for role, values in zip(self.layout.roles, past, strict=True):
            today, news, change = values[-1], values[-1] - values[:-1].mean(axis=0), values[-1] - values[-2]
            if role.startswith(PRICE_ROLE):  # it moves as prices do, so it takes the day's scale
                typical = np.array([zone.typical for zone in history.zones])[:, None]
                news, change = (
                    np.arcsinh(part * typical / history.scales[1][days]) for part in (news, change)
                )
            parts = (news, change, today / 2, news.mean(axis=2, keepdims=True))
            found |= zip((f"{role} {part}" for part in _OF_ROLE), parts, strict=True)


def effect_inputs(effect: np.ndarray) -> list[np.ndarray]:
    """The inputs :data:`EFFECTS`, which are linear in the regression's ``effect`` [..., slots]."""
    return [effect, *_beside(effect), np.broadcast_to(effect.mean(axis=-1, keepdims=True), effect.shape)]


def _beside(curve: np.ndarray) -> list[np.ndarray]:
    """How much higher the curve is an hour earlier and an hour later."""
    slots = curve.shape[-1]
    hour = max(1, slots // 24)
    return [curve[..., (np.arange(slots) + shift).clip(0, slots - 1)] - curve for shift in (-hour, hour)]
