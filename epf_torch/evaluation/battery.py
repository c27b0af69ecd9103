"""What a forecast earns: a battery is scheduled on it each day, and settled at the real prices."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from epf_torch.errors import require
from epf_torch.evaluation.run import Run, delivery_days
from epf_torch.market.calendar import on_clock
from epf_torch.market.market import DAY
from epf_torch.market.view import Resolution

_DAYS_PER_PROGRAMME = 32


@dataclass(frozen=True)
class Battery:
    """A price taker that starts and ends each delivery day empty.

    Attributes:
        power: the most that it draws from the grid or feeds into it, in MW.
        capacity: the energy that it stores, in MWh.
        efficiency: of a round trip. Charging and discharging each lose its square root.
    """

    power: float = 1.0
    capacity: float = 2.0
    efficiency: float = 0.9

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            number = isinstance(value, int | float) and not isinstance(value, bool)
            require(number and 0 < value < math.inf, f"battery.{name} must be a number above 0, not {value}.")
        require(self.efficiency <= 1, f"battery.efficiency is a share such as 0.9, not {self.efficiency}.")


def battery_value(run: Run, battery: Battery) -> dict[str, float]:
    """``battery_profit``, ``battery_perfect_profit``, their ratio ``battery_share``, and ``battery_days``.

    Empty with nothing to schedule: for a resolution other than the day's curve, or with no whole day.
    """
    if not can_trade(run):
        return {}
    prices = run.table["actual"]
    profits = daily_profits(run.table[["forecast", "actual"]], prices, battery)
    if profits.empty:
        return {}
    profit, perfect = (float(total) for total in profits.sum())
    return {
        "battery_profit": profit,
        "battery_perfect_profit": perfect,
        "battery_share": profit / perfect if perfect > 0 else math.nan,
        "battery_days": len(profits),
    }


def can_trade(run: Run) -> bool:
    """Whether the run forecasts a whole day's curve before that day, as a schedule needs."""
    return run.resolution is Resolution.DAY and run.step < DAY


def daily_profits(forecasts: pd.DataFrame, prices: pd.Series, battery: Battery) -> pd.DataFrame:
    """The profit of each column's schedule at ``prices``, for each day that is whole in all of them."""
    complete = forecasts.notna().all(axis=1) & prices.notna()
    hours = _whole_days(forecasts.index[complete])
    days = delivery_days(hours)
    if hours.empty:
        return pd.DataFrame(index=days, columns=forecasts.columns, dtype=float)
    numbers, lengths = pd.factorize(days)[0], hours.to_numpy()
    planned = forecasts.loc[hours.index].to_numpy().T
    sold = np.column_stack([schedule(column, lengths, numbers, battery) for column in planned])
    earned = sold * prices[hours.index].to_numpy()[:, None]
    return pd.DataFrame(earned, index=days, columns=forecasts.columns).groupby("day").sum()


def schedule(prices: np.ndarray, hours: np.ndarray, days: np.ndarray, battery: Battery) -> np.ndarray:
    """[intervals] the MWh sold, or bought if negative, that earn the most at ``prices``.

    ``hours`` is each interval's length and ``days`` its day, counted from 0. Many days share one linear
    programme. It may charge and discharge at once to burn energy at a negative price; only the days on which
    it does are solved again, each as a mixed-integer programme that forbids it.
    """
    reach = hours * battery.power / battery.capacity
    leg = math.sqrt(battery.efficiency)
    flows = np.zeros((2, len(prices)))
    for first in range(0, days[-1] + 1, _DAYS_PER_PROGRAMME):
        part = (days >= first) & (days < first + _DAYS_PER_PROGRAMME)
        flows[:, part] = _solve(prices[part], reach[part], days[part], leg, exact=False)
    if leg < 1:
        for day in np.unique(days[(flows.min(axis=0) > 1e-7) & (prices < 0)]):
            part = days == day
            flows[:, part] = _solve(prices[part], reach[part], days[part], leg, exact=True)
    stored = flows[0] * leg - flows[1] / leg  # an overlap that is left earns nothing, so it is netted
    return -battery.capacity * np.where(stored > 0, stored / leg, stored * leg)


def _solve(prices: np.ndarray, reach: np.ndarray, days: np.ndarray, leg: float, exact: bool) -> np.ndarray:
    """[2, intervals] energy bought and sold, in capacities. ``reach`` is the most that an interval moves.

    The variables are: bought, sold, the charge at each interval's end and, if ``exact``, a switch for each
    interval with a negative price, which is 1 while charging.
    """
    count = len(prices)
    negative = np.flatnonzero(prices < 0)
    switches = len(negative) if exact else 0
    bought, sold, charge = (
        sparse.eye_array(count, 3 * count + switches, k=k * count, format="csr") for k in range(3)
    )
    before = sparse.eye_array(count, k=-1, format="csr") @ charge
    rules = [LinearConstraint(charge - before - leg * bought + sold / leg, 0, 0)]
    if len(negative):  # true of every real schedule, and often enough to make the switches needless
        rules.append(LinearConstraint((bought + sold)[negative], ub=reach[negative]))
        rules.append(LinearConstraint((before + leg * bought)[negative], ub=1))
        rules.append(LinearConstraint((sold / leg - before)[negative], ub=0))
    if switches:
        allowed = sparse.diags_array(reach[negative]) @ sparse.eye_array(
            switches, 3 * count + switches, k=3 * count
        )
        rules.append(LinearConstraint(bought[negative] - allowed, ub=0))
        rules.append(LinearConstraint(sold[negative] + allowed, ub=reach[negative]))
    room = np.append(days[1:] == days[:-1], False)  # none at the end of a day
    scaled = prices / (np.abs(prices).mean() or 1)
    result = milp(
        np.concatenate([scaled, -scaled, np.zeros(count + switches)]),
        constraints=rules,
        bounds=Bounds(0, np.concatenate([reach, reach, room, np.ones(switches)])),
        integrality=np.arange(3 * count + switches) >= 3 * count,
        options={"presolve": False},  # it finds little to remove here, and costs a fifth of the time
    )
    require(result.x is not None, f"No battery schedule was found: {result.message} Check the prices.")
    return result.x[: 2 * count].reshape(2, count)


def _whole_days(times: pd.DatetimeIndex) -> pd.Series:
    """The length in hours of each interval, for the days that ``times`` cover without a hole."""
    days = times.tz_localize(None).normalize()
    starts = times.to_series()
    ends = starts.groupby(days).shift(-1)
    ends = ends.fillna(pd.Series(on_clock(days + pd.Timedelta(days=1), times.tz), index=times))
    hours = (ends - starts) / pd.Timedelta(hours=1)
    by_day = hours.groupby(days)
    usual = by_day.transform("median")
    even = (hours - usual).abs() <= (usual > 1)  # a clock change stretches a block of several hours
    from_midnight = starts.groupby(days).transform("min") == on_clock(days, times.tz)
    return hours[even.groupby(days).transform("all") & from_midnight & (by_day.transform("size") > 1)]
