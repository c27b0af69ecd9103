"""A battery's schedule for the days of a forecast, and what it may earn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.evaluation.battery.arbitrage import best_trades
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.battery.value import can_trade
from epf_torch.evaluation.run import MIXED, Run, clock_name, delivery_days, on_clock_named
from epf_torch.market.calendar import on_clock


def scheduled(run: Run, battery: Battery) -> Run:
    """A ``forecast`` run with one schedule over all its leads, for a battery in each zone.

    The schedule holds ``charge`` and ``discharge`` in MW at the grid, and ``stored`` in MWh at the interval's
    end. The profits, net of wear, join the figures of each zone, and their sum those of a run in one unit:
    ``battery_planned_profit`` at the forecast prices and, if the run has paths, their mean
    ``battery_expected_profit`` and the 90% range ``battery_profit_low`` to ``battery_profit_high``.
    """
    frames, profits = {}, {}
    for name, zone in run.by_zone().items():
        frames[name], profits[name] = _plan(zone, battery)
    clock = clock_name(run.table.index)
    whole = pd.concat([on_clock_named(frame, clock).assign(zone=name) for name, frame in frames.items()])
    total = {} if run.unit == MIXED else _figures(pd.DataFrame(profits.values()).sum(skipna=False).to_numpy())
    zones = {
        name: facts | {"figures": facts.get("figures", {}) | _figures(profits[name])}
        if name in profits
        else facts
        for name, facts in run.zones.items()
    }
    schedule = whole if run.zones else whole.drop(columns="zone")
    return replace(run, schedule=schedule, figures=run.figures | total, zones=zones)


def _plan(zone: Run, battery: Battery) -> tuple[pd.DataFrame, np.ndarray]:
    """One zone's schedule, and [1 + paths] its profit at the forecast prices and on each path."""
    require(
        can_trade(zone),
        "A battery's schedule needs a forecast of the day's curve, in steps shorter than a day. "
        "Use another model, or leave the battery out.",
    )
    rows = np.flatnonzero(zone.table["forecast"].notna())
    rows = rows[zone.table.index[rows].argsort()]
    prices = zone.table["forecast"].iloc[rows]
    require(prices.index.is_unique, "A schedule is made for the forecast of one origin, not a backtest.")
    days, hours = pd.factorize(delivery_days(prices))[0], _hours(prices.index)
    sold = best_trades(prices.to_numpy(), hours, days, battery, carry=True)
    columns = {
        "charge": np.maximum(-sold, 0) / hours,
        "discharge": np.maximum(sold, 0) / hours,
        "stored": (battery.initial + battery.gained(sold).cumsum()).clip(0, battery.capacity),
    }
    outcomes = np.column_stack([prices, *([] if zone.paths is None else [zone.paths.to_numpy()[rows]])])
    profits = battery.earned(sold[:, None], outcomes).sum(axis=0)
    return pd.DataFrame(columns, prices.index).round(9) + 0.0, profits


def _figures(profits: np.ndarray) -> dict[str, float]:
    figures, drawn = {"battery_planned_profit": float(profits[0])}, profits[1:]
    if len(drawn) and np.isfinite(drawn).all():
        low, high = np.quantile(drawn, [0.05, 0.95], method="weibull").tolist()
        figures["battery_expected_profit"] = float(drawn.mean())
        figures |= {"battery_profit_low": low, "battery_profit_high": high}
    return figures


def _hours(starts: pd.DatetimeIndex) -> np.ndarray:
    """Each interval's length. The last one ends at midnight."""
    midnight = on_clock(starts[-1:].tz_localize(None).normalize() + pd.Timedelta(days=1), starts.tz)
    return ((starts[1:].append(midnight) - starts) / pd.Timedelta(hours=1)).to_numpy()
