"""What a forecast earns: a battery is scheduled on it each day, and settled at the real prices."""

import math

import numpy as np
import pandas as pd

from epf_torch.errors import log
from epf_torch.evaluation.battery.arbitrage import best_trades
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.run import Run, delivery_days
from epf_torch.market.calendar import on_clock
from epf_torch.market.market import DAY
from epf_torch.market.view import Resolution

_USUAL_DAYS = 28
_PLANS = ["forecast", "actual", "usual"]


def battery_profits(run: Run, battery: Battery, history: pd.Series | None = None) -> pd.DataFrame:
    """Each day's profit in one zone, if scheduled on the ``forecast``, the ``actual`` or the ``usual`` curve.

    The forecast is that at lead 1, and the last is :func:`usual_curve`. Empty with nothing to schedule: for a
    resolution other than the day's curve, or with no whole day.
    """
    if not can_trade(run):
        return pd.DataFrame(columns=_PLANS, dtype=float)
    table = run.at_lead(1).table
    return daily_profits(table.assign(usual=usual_curve(table, history))[_PLANS], table["actual"], battery)


def battery_figures(profits: pd.DataFrame) -> dict[str, float]:
    """The totals of :func:`battery_profits`, and their shares of that with perfect foresight."""
    if profits.empty:
        return {}
    profit, perfect, usual = profits[_PLANS].sum().tolist()
    return {
        "battery_profit": profit,
        "battery_perfect_profit": perfect,
        "battery_share": profit / perfect if perfect > 0 else math.nan,
        "battery_days": len(profits),
        "battery_no_forecast_profit": usual,
        "battery_no_forecast_share": usual / perfect if perfect > 0 else math.nan,
    }


def can_trade(run: Run) -> bool:
    """Whether the run forecasts a whole day's curve before that day, as a schedule needs."""
    return run.resolution is Resolution.DAY and run.step < DAY


def usual_curve(table: pd.DataFrame, history: pd.Series | None = None) -> pd.Series:
    """For each row of one zone and lead, the mean price at that time of day over the four weeks before.

    Without ``history``, the first weeks rest on fewer days, and the very first on the column ``yesterday``.
    """
    prices = table["actual"] if history is None else pd.concat([history, table["actual"]])
    if prices.empty:
        return prices
    days = delivery_days(prices)
    rows = (days - days.min()).days
    columns = (prices.index.tz_localize(None) - days) // pd.Timedelta(minutes=1)
    curves = prices.groupby([rows, columns]).mean().unstack().reindex(range(rows.max() + 1)).ffill(axis=1)
    means = curves.rolling(_USUAL_DAYS, min_periods=1).mean().shift().to_numpy()
    usual = means[rows, curves.columns.get_indexer(columns)][len(prices) - len(table) :]
    return pd.Series(usual, table.index).fillna(table.get("yesterday", 0.0)).fillna(0.0)


def daily_profits(forecasts: pd.DataFrame, prices: pd.Series, battery: Battery) -> pd.DataFrame:
    """The profit of each column's schedule at ``prices``, for each day that is whole in all of them."""
    complete = forecasts.notna().all(axis=1) & prices.notna()
    hours = _whole_days(forecasts.index[complete])
    days = delivery_days(hours)
    if hours.empty:
        return pd.DataFrame(index=days, columns=forecasts.columns, dtype=float)
    if battery.closing != battery.initial and not battery.carry:
        log.warning(
            f"Each day starts with {battery.initial:g} MWh and ends with {battery.closing:g}, and the "
            "profits put no price on the difference. battery.initial=carry passes it on."
        )
    numbers, lengths = pd.factorize(days)[0], hours.to_numpy()
    planned = forecasts.loc[hours.index].to_numpy().T
    sold = np.column_stack([_daily_trades(column, lengths, numbers, battery) for column in planned])
    earned = battery.earned(sold, prices[hours.index].to_numpy()[:, None])
    return pd.DataFrame(earned, index=days, columns=forecasts.columns).groupby("day").sum()


def _daily_trades(prices: np.ndarray, hours: np.ndarray, days: np.ndarray, battery: Battery) -> np.ndarray:
    """[intervals] the MWh sold. With ``carry``, each day after the first starts with the closing charge."""
    if not battery.carry or battery.closing == battery.initial or not days.any():
        return best_trades(prices, hours, days, battery)
    first, later = days == 0, battery.starting_with(battery.closing)
    opening = best_trades(prices[first], hours[first], days[first], battery)
    return np.append(opening, best_trades(prices[~first], hours[~first], days[~first] - 1, later))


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
