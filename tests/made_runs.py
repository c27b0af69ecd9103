"""Runs made from the simulator without a model, for the tests of scoring, comparing and reporting."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epf_torch.core.findings import Explanation, slot_labels
from epf_torch.evaluation.battery.value import battery_figures, battery_profits
from epf_torch.evaluation.run import Run, delivery_days, quantile_column
from epf_torch.features.naive import baselines
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution

LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)

simulated = cache(simulate)


def mae(table):
    return (table["forecast"] - table["actual"]).abs().mean()


def battery_value(run, battery, history=None):
    return battery_figures(battery_profits(run, battery, history))


def made_run(periods=30, noise=4.0, resolution=Resolution.DAY, market=None, levels=LEVELS, **fields):
    """The last ``periods`` of a market, forecast with normal errors and with the quantiles that fit them."""
    market = market or simulated(130)
    grid = Grid(market, resolution)
    past = grid.view.until(len(grid.view) - 1)
    first = len(grid.view) - periods
    table = grid.to_intervals(
        np.stack(list(baselines(past, past.origins(periods), 1, past.slots).values())[:2], -1), first
    )
    table.columns = ["naive", "yesterday"]
    actual = grid.intervals["actual"].reindex(table.index)
    forecast = actual + np.random.default_rng([fields.get("seed", 0), int(noise)]).normal(
        0, noise, len(table)
    )
    quantiles = {quantile_column(level): forecast + noise * ndtri(level) for level in levels}
    table = pd.DataFrame({"forecast": forecast, "actual": actual, **table, **quantiles})
    defaults = {"model": "made", "market": market.name, "unit": market.unit, "simulated": market.simulated}
    return Run(table, resolution=resolution, step=market.step, **{**defaults, **fields})


def made_forecast(**arguments):
    """A ``forecast`` run for the market's last period, whose prices it does not know."""
    run = made_run(periods=1, command="forecast", **arguments)
    return replace(run, table=run.table.assign(actual=np.nan))


def made_leads(periods=20, leads=3, noise=4.0, **arguments):
    """A backtest at several leads, whose error grows with the lead."""
    runs = {lead: made_run(periods, noise * lead, **arguments) for lead in range(1, leads + 1)}
    tables = [
        run.table.assign(lead=lead, weekday_median=run.table["naive"] + 1) for lead, run in runs.items()
    ]
    return replace(runs[1], table=pd.concat(tables))


def made_week(days=7, paths=30, **arguments):
    """A ``forecast`` run of several days, with paths, blocks, chances, a schedule and a failed check."""
    run = made_run(days, command="forecast", **arguments)
    table, day = run.table.assign(actual=np.nan), delivery_days(run.table)
    noise = np.random.default_rng(0).normal(size=(len(table), paths))
    drawn = pd.DataFrame(4 * noise + table[["forecast"]].to_numpy(), index=table.index).add_prefix("path_")
    table = table.assign(
        lead=pd.factorize(day)[0] + 1, p_below_30=(drawn < 30).mean(axis=1), what_if=table["forecast"] + 5
    )
    by_day = drawn.groupby(day)
    blocks = [
        values.quantile(list(LEVELS), axis=1)
        .T.rename(columns=quantile_column)
        .assign(block=name, forecast=values.mean(axis=1), actual=np.nan)
        for name, values in {"base": by_day.mean(), "spread": by_day.max() - by_day.min()}.items()
    ]
    blocks = pd.concat(blocks).reset_index()[
        ["day", "block", "forecast", "actual", *map(quantile_column, LEVELS)]
    ]
    hour = table.index.hour
    flows = pd.DataFrame({"charge": 1.0 * (hour == 3), "discharge": 1.0 * (hour == 19)}, index=table.index)
    schedule = flows.assign(stored=(flows["charge"] - flows["discharge"]).cumsum())
    problem = {"column": "wind_forecast", "first": table.index[0], "last": table.index[3]}
    checks = pd.DataFrame([problem | {"problem": "=stuck at one value", "action": "bridged"}])
    return replace(run, table=table, paths=drawn, blocks=blocks, schedule=schedule, checks=checks)


def made_zones(make=made_run, names=("north", "south"), **arguments):
    """A run of several zones, each a market of its own."""
    markets = {name: replace(simulated(130, seed=seed), name=name) for seed, name in enumerate(names)}
    return Run.of_zones({name: make(market=market, **arguments) for name, market in markets.items()})


def unlike_zones(make=made_run, **arguments):
    """Zones that differ in unit, step and clock, with names that trip a CSV reader."""
    markets = {
        "NA": simulated(130),
        "01": replace(simulated(40, 30, seed=1, timezone="Europe/London"), unit="GBP/MWh"),
        "=x": replace(simulated(40, seed=2, timezone=None), simulated=False),
    }
    return Run.of_zones(
        {name: make(market=replace(m, name=name), **arguments) for name, m in markets.items()}
    )


def made_explanation(group="wind", slots=24, distance=1.0):
    rules = pd.DataFrame(
        {
            "rule": [f"load forecast high (71,200 MW), {group} low, yesterday evening dear", f"{group} high"],
            "share": [0.4, 0.6],
            "effect": [6.5, -4.25],
            "firing": [0.25, 0.75],
        }
    )
    wave = np.sin(np.arange(slots) / 4)
    parts = pd.DataFrame(
        {"recent level": 40.0, "load": 2 + 3 * wave, group: wave - 8}, index=slot_labels(slots)
    )
    return Explanation(pd.Timestamp("2021-05-10"), rules, parts, distance, limit=2.0)
