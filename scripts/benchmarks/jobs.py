"""The measurements of the benchmark page. Each runs in a process of its own, on one thread."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from benchmarks.reference_lear import seconds_per_day

from epf_torch.core.findings import Table
from epf_torch.core.registry import make_model
from epf_torch.evaluation.battery import Battery, battery_value
from epf_torch.evaluation.folder import write_run
from epf_torch.io.catalog import load_market
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.report.page import write_report
from epf_torch.storage import write_csv, write_json
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.workflows.evaluate import backtest

OPEN = ("epf_np", "epf_pjm", "epf_be", "epf_fr", "epf_de")
MARKETS: dict[str, Callable[[], Market]] = {
    **{name: partial(load_market, name) for name in OPEN},
    "de_lu_2022": partial(load_market, "de_lu", end="2022-12-31"),
    "de_lu_2025": partial(load_market, "de_lu", end="2025-12-31"),
    "de_lu_load": lambda: MARKETS["de_lu_2025"]().without("wind_forecast", "solar_forecast"),
    "de_lu_15min": partial(load_market, "de_lu_15min"),
}
TEST_DAYS = 728
CHRONOS_EVERY = 3  # it takes 1.5 CPU-seconds a day; every third day covers all weekdays
# Simulated markets as (days of history, test days, minutes per interval).
SIZES = {"base": (364, 28, 60), "history": (3640, 28, 60), "days": (364, 280, 60), "slots": (2184, 14, 15)}


def jobs() -> dict[str, Callable[[Path], None]]:
    """Every measurement, by the name of its folder."""
    found: dict[str, Callable[[Path], None]] = {}
    for name, market in MARKETS.items():
        days = 90 if name == "de_lu_15min" else TEST_DAYS
        found[f"{name}/ensemble"] = partial(_backtest, market, days, "ensemble", {}, True)
        found[f"{name}/agfinn_wide"] = partial(_backtest, market, days, "agfinn_wide", {}, False)
        found[f"{name}/no_rules"] = partial(_backtest, market, days, "agfinn_wide", {"rules": 0}, False)
        if name in OPEN:
            found[f"{name}/lear"] = partial(_backtest, market, days, "lear", {}, False)
            found[f"{name}/reference"] = partial(_reference, market)
            found[f"{name}/chronos"] = partial(_chronos, market)
    found["epf_de/ensemble_plain"] = partial(_backtest, MARKETS["epf_de"], TEST_DAYS, "ensemble", {}, False)
    for size, (history, days, step) in SIZES.items():
        for model in ("agfinn_wide", "lear", "ensemble"):
            market = partial(simulate, history + days, step)
            found[f"size_{size}/{model}"] = partial(_backtest, market, days, model, {}, False)
    return found


def measure(name: str, folder: Path) -> None:
    """Run one job."""
    torch.set_num_threads(1)
    jobs()[name](folder / name)


def _backtest(
    load: Callable[[], Market], days: int, name: str, settings: dict[str, Any], in_full: bool, folder: Path
) -> None:
    """A backtest. ``in_full`` adds all that the command adds: quantiles, the battery and the report."""
    market, model = load(), make_model(name, **settings)
    started = time.process_time()
    outcome = backtest(market, model, days, quantiles=Quantiles.of(in_full))
    run, figures = outcome.run, {}
    if in_full:
        figures = battery_value(run, Battery())
        write_report(folder / "report.html", [run], explanation=outcome.explanation(), battery=Battery())
    figures["cpu_seconds"] = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    figures["peak_megabytes"] = peak / (1e6 if sys.platform == "darwin" else 1e3)
    for finding in outcome.findings():
        if isinstance(finding, Table) and finding.name == "members":
            write_csv(folder / "members.csv", finding.frame)
    write_run(run, folder, figures)


def _reference(load: Callable[[], Market], folder: Path) -> None:
    view = Grid(load(), Resolution.DAY).view
    write_json(folder / "metrics.json", {"cpu_seconds": TEST_DAYS * seconds_per_day(view, 2)})


def _chronos(load: Callable[[], Market], folder: Path) -> None:
    """Chronos learns nothing from day to day, so a sample of days is forecast as a backtest would."""
    outcome = backtest(load(), make_model("naive"), TEST_DAYS)
    view, model = outcome.grid.view, make_model("chronos")
    model.fit(view)
    forecasts = np.full((TEST_DAYS, view.slots, 1), np.nan)
    started = time.process_time()
    for day in range(0, TEST_DAYS, CHRONOS_EVERY):
        forecasts[day, :, 0] = model.predict(view.until(outcome.first + day))
    seconds = CHRONOS_EVERY * (time.process_time() - started)
    table = outcome.run.table.assign(forecast=outcome.grid.to_intervals(forecasts, outcome.first)[0])
    run = replace(outcome.run, model="chronos", table=table.dropna(subset=["forecast"]))
    write_run(run, folder, {"cpu_seconds": seconds})
