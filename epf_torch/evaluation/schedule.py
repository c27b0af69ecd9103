"""A battery's schedule for the days of a forecast, and what it may earn."""

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.evaluation.arbitrage import Battery, best_trades
from epf_torch.evaluation.battery import can_trade
from epf_torch.evaluation.run import Run, clock_name, delivery_days, on_clock_named
from epf_torch.market.calendar import on_clock


def plan(run: Run, battery: Battery) -> tuple[pd.DataFrame, dict[str, float]]:
    """One schedule over all leads of a ``forecast`` run, for a battery in each zone.

    Returns:
        A frame by ``timestamp`` of ``charge`` and ``discharge`` in MW at the grid, ``stored`` in MWh at the
        interval's end, and ``zone`` if there are zones. Then the profits, net of wear and summed over zones:
        ``battery_planned_profit`` at the forecast prices and, if the run has paths, their mean
        ``battery_expected_profit`` and the 90% range ``battery_profit_low`` to ``battery_profit_high``.
    """
    frames, planned, drawn = [], 0.0, []
    for name, zone in run.by_zone().items():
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
        stored = (battery.initial + battery.gained(sold).cumsum()).clip(0, battery.capacity)
        columns = {"charge": np.maximum(-sold, 0) / hours, "discharge": np.maximum(sold, 0) / hours}
        frame = pd.DataFrame({**columns, "stored": stored}, prices.index).round(9) + 0.0
        frames.append(on_clock_named(frame, clock_name(run.table.index)).assign(zone=name))
        planned += battery.earned(sold, prices.to_numpy()).sum()
        if zone.paths is not None:
            drawn.append(battery.earned(sold[:, None], zone.paths.to_numpy()[rows]).sum(axis=0))
    figures = {"battery_planned_profit": float(planned)}
    if drawn and np.isfinite(profits := np.sum(drawn, axis=0)).all():
        low, high = np.quantile(profits, [0.05, 0.95], method="weibull").tolist()
        figures["battery_expected_profit"] = float(profits.mean())
        figures |= {"battery_profit_low": low, "battery_profit_high": high}
    whole = pd.concat(frames)
    return (whole if run.zones else whole.drop(columns="zone")), figures


def _hours(starts: pd.DatetimeIndex) -> np.ndarray:
    """Each interval's length. The last one ends at midnight."""
    midnight = on_clock(starts[-1:].tz_localize(None).normalize() + pd.Timedelta(days=1), starts.tz)
    return ((starts[1:].append(midnight) - starts) / pd.Timedelta(hours=1)).to_numpy()
