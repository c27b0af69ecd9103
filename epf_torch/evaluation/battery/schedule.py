"""A battery's schedule for the days of a forecast, and what it may earn."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.errors import about, log, require
from epf_torch.evaluation.battery.arbitrage import best_trades
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.battery.value import can_trade
from epf_torch.evaluation.run import MIXED, Run, clock_name, delivery_days, interval_hours, on_clock_named

# For each zone, the Unix times at which a schedule's intervals begin and end, and the MWh stored at each.
Charges = Mapping[str, Sequence[Sequence[float]]]


def scheduled(run: Run, battery: Battery, earlier: Charges | None = None) -> Run:
    """A ``forecast`` run with one schedule over all its leads, for a battery in each zone.

    The schedule holds ``charge`` and ``discharge`` in MW at the grid, and ``stored`` in MWh at the interval's
    end. The profits, net of costs, join the figures of each zone, and their sum those of a run in one unit:
    ``battery_planned_profit`` at the forecast prices and, if the run has paths, their mean
    ``battery_expected_profit`` and the 90% range ``battery_profit_low`` to ``battery_profit_high``.

    Args:
        earlier: :func:`planned_charges` of the last schedule, from which a battery with ``carry`` starts.
    """
    frames, profits = {}, {}
    for name, zone in run.by_zone().items():
        with about(name if run.zones else None):
            frames[name], profits[name] = _plan(zone, battery, (earlier or {}).get(name if run.zones else ""))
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


def planned_charges(run: Run, battery: Battery) -> dict[str, list[list[float]]]:
    """The course of the charge in a run's schedule, for the next one. One market has an empty name."""
    found = {}
    for name, zone in run.by_zone().items():
        if (plan := zone.schedule) is not None and len(plan):
            hours, starts = interval_hours(plan.index), plan.index.as_unit("s").asi8
            opening = plan["stored"].iloc[0] - battery.gained(sold_in(plan))[0]
            course = [[starts[0], *(starts + 3600 * hours)], [max(round(opening, 8), 0), *plan["stored"]]]
            found[name if run.zones else ""] = np.array(course).tolist()
    return found


def sold_in(schedule: pd.DataFrame) -> np.ndarray:
    """[intervals] the MWh that one zone's schedule sells, or buys if negative. It ends at midnight."""
    return (schedule["discharge"] - schedule["charge"]).to_numpy() * interval_hours(schedule.index)


def _plan(
    zone: Run, battery: Battery, earlier: Sequence[Sequence[float]] | None
) -> tuple[pd.DataFrame, np.ndarray]:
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
    days, hours = pd.factorize(delivery_days(prices))[0], interval_hours(prices.index)
    if battery.carry:
        battery = _carried(battery, earlier, prices.index, days)
    sold = best_trades(prices.to_numpy(), hours, days, battery, joined=True)
    columns = {
        "charge": np.maximum(-sold, 0) / hours,
        "discharge": np.maximum(sold, 0) / hours,
        "stored": (battery.initial + battery.gained(sold).cumsum()).clip(0, battery.capacity),
    }
    outcomes = np.column_stack([prices, *([] if zone.paths is None else [zone.paths.to_numpy()[rows]])])
    profits = battery.earned(sold[:, None], outcomes).sum(axis=0)
    plan = pd.DataFrame(columns, prices.index).round(9) + 0.0
    return plan.assign(**zone.table.iloc[rows].filter(["lead"])), profits


def _carried(
    battery: Battery, earlier: Sequence[Sequence[float]] | None, starts: pd.DatetimeIndex, days: np.ndarray
) -> Battery:
    """The battery as the last schedule leaves it at ``starts[0]``, bound for a charge that it can reach."""
    if earlier is None:
        log.info("There is no earlier schedule to carry a charge from, so the battery starts empty.")
    charge = 0.0 if earlier is None else float(np.interp(starts[0].timestamp(), earlier[0], earlier[1]))
    require(
        charge <= battery.capacity * (1 + 1e-6),
        f"The last schedule leaves {charge:g} MWh, which is more than battery.capacity={battery.capacity:g}. "
        "Give battery.initial as a number this once.",
    )
    battery = battery.starting_with(min(charge, battery.capacity))
    if (nearest := battery.reachable(interval_hours(starts), days)) != battery.closing:
        log.warning(
            f"The battery can't get from {charge:g} to {battery.closing:g} MWh, and ends at {nearest:.4g}."
        )
    return replace(battery, final=nearest)


def _figures(profits: np.ndarray) -> dict[str, float]:
    figures, drawn = {"battery_planned_profit": float(profits[0])}, profits[1:]
    if len(drawn) and np.isfinite(drawn).all():
        low, high = np.quantile(drawn, [0.05, 0.95], method="weibull").tolist()
        figures["battery_expected_profit"] = float(drawn.mean())
        figures |= {"battery_profit_low": low, "battery_profit_high": high}
    return figures
