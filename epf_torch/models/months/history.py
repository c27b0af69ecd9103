"""A zone's past as the months' model uses it: prices, the cost of fuel, and weather at today's capacity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.runtime import Runtime
from epf_torch.market.roles import is_power
from epf_torch.market.view import View

YEAR = 364  # whole weeks, so that weekdays match
MOST_YEARS = 4  # older years had another fleet
_GAS_EFFICIENCY, _GAS_EMISSIONS = 0.55, 0.37  # of a combined-cycle plant; tonnes of CO2 per MWh of power
_FUEL_HALF_LIVES = (0.1, 7.0, 30.0)  # days. A future's last close is its best forecast, a spot spike is not
_FUEL_AHEAD = 30  # the days by whose mean cost those are judged
# The last days whose ratio to the same days of an earlier year tells growth from weather, and the power of
# their mean. A high power follows the peaks, which capacity sets.
_GROWTH = {"load": (91, 1), "wind": (YEAR, 4), "solar": (182, 2)}
_LEAST_DAYS = 28  # of a covariate, or of two years' overlap
_MOST_GROWTH = 2.5  # beyond this factor a series has changed its meaning


@dataclass(frozen=True)
class History:
    """The last years before an origin.

    Attributes:
        days: [n] dates.
        prices: [n, slots].
        observed: [n], 1 where a day's prices are real and near 0 where most are bridged.
        weekday: [n] Monday 0 to Sunday 6, with a public holiday as 6.
        cost: [n + 1] the cost of gas power. The last is what the coming months are expected to have.
        weather: [n, slots, covariates] load, wind and solar, scaled to today's capacity.
        actual_weather: the same, as they were.
        has_weather: [n] whether all of them had begun.
        roles: of each of ``weather``.
    """

    days: pd.DatetimeIndex
    prices: Tensor
    observed: Tensor
    weekday: Tensor
    cost: Tensor | None
    weather: Tensor
    actual_weather: Tensor
    has_weather: Tensor
    roles: tuple[str, ...]

    @classmethod
    def of(cls, view: View, runtime: Runtime) -> "History":
        """The history of a view of whole days."""
        view = view.last(MOST_YEARS * YEAR + _LEAST_DAYS)
        series, count = _covariates(view), len(view)
        # A fuel's price is one value a day, unlike the generation that may go by the same name.
        daily = [name for name in reversed(series) if np.median(np.ptp(series[name], axis=1)) == 0]
        cost = _gas_power_cost({view.role(name): series[name] for name in daily})
        starts = {name: _start(values) for name, values in series.items() if view.role(name) in _GROWTH}
        # A covariate that began lately would cost the others their earlier years.
        latest = max(count - YEAR, min(starts.values(), default=0) + _LEAST_DAYS)
        names = [name for name, start in starts.items() if start <= min(latest, count - _LEAST_DAYS)]
        actual = np.zeros((count, view.slots, len(names)))
        growth = np.ones((count, 1, len(names)))
        for column, name in enumerate(names):
            actual[..., column] = series[name][:count]
            if is_power(name, view.role(name)):
                growth[starts[name] :, 0, column] = _growth(
                    actual[starts[name] :, :, column], view.role(name)
                )
        return cls(
            view.periods[:-1],
            runtime.tensor(view.prices),
            runtime.tensor(np.where(view.observed.mean(axis=1) > 0.5, 1.0, 1e-6)),
            runtime.tensor(weekdays(view.periods, view.holiday)[:-1], torch.long),
            None if cost is None else runtime.tensor(cost),
            runtime.tensor(actual * growth),
            runtime.tensor(actual),
            runtime.tensor(np.arange(count) >= max((starts[name] for name in names), default=0)),
            tuple(view.role(name) for name in names),
        )

    @property
    def age(self) -> Tensor:
        """How many days [n] each day lies before the origin."""
        return torch.arange(len(self.prices), 0, -1, device=self.prices.device, dtype=self.prices.dtype)


def weekdays(days: pd.DatetimeIndex, holiday: np.ndarray) -> np.ndarray:
    """Each day's weekday from Monday 0, with a public holiday as a Sunday."""
    return np.where(holiday, 6, days.day_of_week)


def _covariates(view: View) -> dict[str, np.ndarray]:
    """Each covariate as [n + 1, slots]. Weather stands on its own day, or is last week's if not out."""
    found = {}
    columns = [(view.known[..., i], view.delays[i]) for i in range(len(view.known_names))]
    for place, name in enumerate(view.measured_names):
        values = view.measured[:, :, place].copy()
        values[-1] = values[-1, 0]  # a fuel's price holds past the gate, and the weather does not
        columns.append((values[:-1] if view.role(name) in _GROWTH or not view.gate_slot else values, 0))
    for name, (values, delay) in zip((*view.known_names, *view.measured_names), columns, strict=True):
        is_weather = view.role(name) in _GROWTH
        if len(values := values[delay * is_weather :]) >= 7:
            rest = np.arange(len(view) + 1 - len(values))
            found[name] = np.concatenate([values, values[rest % 7 - 7 if is_weather else 0 * rest - 1]])
    return found


def _start(values: np.ndarray) -> int:
    """The first day with values of its own. A view fills the days before it with that day's."""
    differs = (values != values[0]).any(axis=1)
    return int(differs.argmax()) - 1 if differs.any() else len(values)


def _gas_power_cost(by_role: dict[str, np.ndarray]) -> np.ndarray | None:
    """The cost [n + 1] on each day, and last what is expected. Without gas, another fuel stands in."""
    daily = {role: by_role[role].mean(axis=1) for role in ("gas", "coal", "carbon") if role in by_role}
    if not daily:
        return None
    cost = next(iter(daily.values()))
    if "gas" in daily:
        cost = cost / _GAS_EFFICIENCY + _GAS_EMISSIONS * daily.get("carbon", 0.0)
    if not np.median(cost) > 0:
        return None
    logs = pd.Series(np.log(cost.clip(0.1 * np.median(cost))))  # hub prices can fall below zero
    coming = logs.rolling(_FUEL_AHEAD).mean().shift(-_FUEL_AHEAD)
    smoothed = [logs.ewm(halflife=days).mean() for days in _FUEL_HALF_LIVES]
    best = min(smoothed, key=lambda guess: (guess - coming).abs().sum())
    return np.exp(np.append(logs[:-1], best.iloc[-1]))


def _growth(values: np.ndarray, role: str) -> np.ndarray:
    """The factor [days] that brings each day of ``values`` [days, slots] to today's capacity."""
    window, power = _GROWTH[role]
    size, factors = (np.abs(values) ** power).mean(axis=1), [1.0]
    for back in range(YEAR, len(values) - _LEAST_DAYS + 1, YEAR):
        then = size[:-back][-window:]
        ratio = size[-len(then) :].sum() / then.sum() if then.any() else 1.0
        factors.append(np.clip(ratio ** (1 / power), 1 / _MOST_GROWTH, _MOST_GROWTH))
    return np.interp(np.arange(len(values), 0, -1), YEAR * np.arange(len(factors)), factors)
