"""Backtests for the benchmark page. Each runs once, in a process of its own and on one thread."""

import json
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from benchmarks.points import keep_points
from omegaconf import OmegaConf

from epf_torch.commands.launch import CONFIGS
from epf_torch.core.registry import build_model
from epf_torch.io.catalog import load_market
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.ensemble import Ensemble
from epf_torch.storage import write_json
from epf_torch.workflows.job.direct import backtest

OPEN = ("epf_np", "epf_pjm", "epf_be", "epf_fr", "epf_de")
TEST_DAYS = 728
CHRONOS_EVERY = 3  # it takes 1.5 CPU-seconds a day; every third day covers all weekdays
# Simulated markets as (days of history, test days, minutes per interval).
SIZES = {"base": (364, 28, 60), "history": (3640, 28, 60), "days": (364, 280, 60), "slots": (2184, 14, 15)}


def record() -> dict[str, Any]:
    """The settings of ``experiment=record``."""
    model: Any = OmegaConf.to_container(OmegaConf.load(CONFIGS / "experiment" / "record.yaml").model)
    return {"name": "ensemble", **model}


def with_noise(columns: int) -> Market:
    """``de_lu`` in 2023 and 2024 with that many more covariates: half white noise, half random walks."""
    market = load_market("de_lu", start="2023-01-01", end="2024-12-31")
    noise = np.random.default_rng(0).normal(size=(len(market.frame), columns))
    noise[:, ::2] = noise[:, ::2].cumsum(axis=0)
    names = [f"x{number}_forecast" for number in range(columns)]
    frame = market.frame.join(pd.DataFrame(noise, market.frame.index, names))
    return replace(market, frame=frame, known=(*market.known, *names))


# Each market with its test days.
MARKETS: dict[str, tuple[Callable[[], Market], int]] = {
    **{name: (partial(load_market, name), TEST_DAYS) for name in OPEN},
    "de_lu_2022": (partial(load_market, "de_lu", end="2022-12-31"), TEST_DAYS),
    "de_lu": (partial(load_market, "de_lu", end="2025-12-31"), TEST_DAYS),
    "de_lu_load": (lambda: MARKETS["de_lu"][0]().without("wind_forecast", "solar_forecast"), TEST_DAYS),
    "de_lu_15min": (partial(load_market, "de_lu_15min"), 90),
    **{name: (partial(simulate, past + days, step), days) for name, (past, days, step) in SIZES.items()},
    **{f"noise_{columns}": (partial(with_noise, columns), 182) for columns in (0, 20, 200)},
}


def figures(folder: Path, market: str, job: str) -> dict[str, Any]:
    """A job's ``mae``, ``cpu_seconds`` and ``peak_megabytes``. It is run unless ``folder`` has them.

    A job is a model's name, to which ``@`` and a seed may be added. ``week`` is the default model over seven
    days, ``day`` the same over one, and both include the validation days.
    """
    path = folder / market / job / "metrics.json"
    if not path.exists():
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(measure, folder, market, job).result()
    return dict(json.loads(path.read_text(encoding="utf-8")))


def errors(folder: Path, market: str, job: str) -> pd.DataFrame:
    """A job's errors at lead 1: of its ``forecast``, of ``naive``, and of each member of an ensemble."""
    figures(folder, market, job)
    table = pd.read_parquet(folder / market / job / "forecasts.parquet")
    return table.drop(columns="actual").sub(table["actual"], axis=0)


def measure(folder: Path, market: str, job: str) -> None:
    """Run one job in this process."""
    torch.set_num_threads(1)
    (load, days), place = MARKETS[market], folder / market / job
    place.mkdir(parents=True, exist_ok=True)
    run = {"reference": _reference, "chronos": _chronos}.get(job, partial(_backtest, job))
    write_json(place / "metrics.json", run(load(), days, place))


def table(header: list[str], rows: dict[str, list[str]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *([label, *cells] for label, cells in rows.items())]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _backtest(job: str, market: Market, days: int, place: Path) -> dict[str, Any]:
    name, _, seed = job.partition("@")
    special: dict[str, Any] = {"day": "ensemble", "week": "ensemble"}
    special |= {"no_rules": {"name": "agfinn_wide", "rules": 0}}
    special |= {"record": record(), "short_lear": record()["members"][-1]}
    model = build_model(special.get(name, name), int(seed or 0))
    options: dict[str, Any] = {
        "days_ahead": 7 if name == "week" else 1,
        "validation_days": None if name in ("day", "week") else 0,
    }
    started = time.process_time()
    walk = backtest(market, model, days, **options)
    rows, seconds = walk.run.table, time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    found: dict[str, Any] = {"cpu_seconds": seconds, "peak_megabytes": peak}
    if name == "week":
        keep_points(walk, place / "points.npz", seconds)
        for column in ("forecast", "weekday_median"):
            found[column] = (rows[column] - rows["actual"]).abs().groupby(rows["lead"]).mean().tolist()
        rows = rows[rows["lead"] == 1]
    rows = rows[["actual", "forecast", "naive"]]
    if isinstance(model, Ensemble):
        members = walk.fitted.grid.to_intervals(
            model.member_forecasts(walk.fitted.grid.view)[walk.fitted.first :], walk.fitted.first
        )
        rows = rows.join(members.set_axis([log.model.name for log in model.logs], axis=1))
    rows.to_parquet(place / "forecasts.parquet")
    return found | {"mae": float((rows["forecast"] - rows["actual"]).abs().mean())}


def _reference(market: Market, days: int, place: Path) -> dict[str, Any]:
    from benchmarks.reference_lear import seconds_per_day

    return {"cpu_seconds": days * seconds_per_day(Grid(market, Resolution.DAY).view, 2)}


def _chronos(market: Market, days: int, place: Path) -> dict[str, Any]:
    """Chronos learns nothing from day to day, so a sample of days is forecast as a backtest would."""
    view, model = Grid(market, Resolution.DAY).view, build_model("chronos")
    model.fit(view)
    origins, started = np.arange(len(view) - days, len(view), CHRONOS_EVERY), time.process_time()
    forecasts = np.stack([model.predict(view.until(origin)) for origin in origins.tolist()])
    seconds = CHRONOS_EVERY * (time.process_time() - started)
    return {"cpu_seconds": seconds, "mae": float(np.abs(forecasts - view.prices[origins]).mean())}
