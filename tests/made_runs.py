"""Runs made from the simulator without a model, for the tests of scoring, comparing and reporting."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epf_torch.core.findings import Explanation, slot_labels
from epf_torch.evaluation.run import Run, quantile_column
from epf_torch.features.naive import last_period, naive_forecasts
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution

LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)

simulated = cache(simulate)


def mae(table):
    return (table["forecast"] - table["actual"]).abs().mean()


def made_run(periods=30, noise=4.0, resolution=Resolution.DAY, market=None, levels=LEVELS, **fields):
    """The last ``periods`` of a market, forecast with normal errors and with the quantiles that fit them."""
    market = market or simulated(130)
    grid = Grid(market, resolution)
    past = grid.view.until(len(grid.view) - 1)
    first = len(grid.view) - periods
    table = grid.to_intervals(
        np.stack([naive_forecasts(past, periods), last_period(past, periods)], -1), first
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
