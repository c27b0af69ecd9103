"""What an earlier price and fuel prices are worth to the default model."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from benchmarks.jobs import table

import epf_torch
from epf_torch.io.catalog import data_folder
from epf_torch.storage import write_json

_BERLIN = {"timezone": "Europe/Berlin"}
# Each market's file in later/, its test days and its options.
_LATER: dict[str, tuple[str, int, dict[str, Any]]] = {
    "first intraday auction, `de_lu`": ("de_lu_intraday", 182, _BERLIN),
    "first intraday auction, `nl`": ("nl_intraday", 182, _BERLIN),
    "ERCOT North in real time, from 10:00 the day before": (
        "ercot_north_real_time",
        364,
        {"timezone": "America/Chicago", "real_time": True},
    ),
}
# Each market's file, its test days and its last day.
_FUELLED = {
    "`de_lu`, 910 days to 2023": ("de_lu.csv", 910, "2023-12-31"),
    "`no4`, where water sets the price, 728 days to 2024": ("europe/no4.csv", 728, "2024-12-31"),
}
_PAGE = """## Earlier prices and fuels

The default model with `market.earlier=day_ahead_price`, as [described](bidding.md). The intraday auctions
have 182 test days to August 2026, and ERCOT 364 in 2025. The Brier score is that of `p_above_earlier`, where
a coin has 0.25.

{earlier}

The same model with the daily closes of TTF gas and carbon, each two days old.

{fuels}"""


def section(folder: Path) -> str:
    """Both tables."""

    def kept(name: str, measure: Callable[[], list[str]]) -> list[str]:
        path = folder / "bidding" / f"{Path(name).stem}.json"
        if not path.exists():
            write_json(path, {"cells": measure()})
        return list(json.loads(path.read_text(encoding="utf-8"))["cells"])

    earlier = {label: kept(job[0], partial(_earlier, *job)) for label, job in _LATER.items()}
    fuels = {label: kept(job[0], partial(_fuels, *job)) for label, job in _FUELLED.items()}
    return _PAGE.format(
        earlier=table(["MAE", "earlier price", "forecast", "90% interval covers", "Brier"], earlier),
        fuels=table(["MAE", "without", "with fuels", "change"], fuels),
    )


def _earlier(name: str, days: int, options: dict[str, Any]) -> list[str]:
    market = options | {"earlier": "day_ahead_price"}
    rows = epf_torch.backtest(data_folder() / "later" / f"{name}.csv", test_days=days, market=market)
    scores = epf_torch.score(rows) | rows.attrs["figures"]
    errors = [f"{scores[key]:.2f}" for key in ("earlier_mae", "mae")]
    return [*errors, f"{scores['coverage_90']:.1%}", f"{scores['brier_above_earlier']:.3f}"]


def _fuels(name: str, days: int, end: str) -> list[str]:
    def mae(*files: str) -> float:
        paths, market = [data_folder() / file for file in files], _BERLIN | {"end": end}
        rows: pd.DataFrame = epf_torch.backtest(paths, test_days=days, quantiles=False, market=market)
        return epf_torch.score(rows)["mae"]

    without, fuelled = mae(name), mae(name, "forward/fuels.csv")
    return [f"{without:.2f}", f"{fuelled:.2f}", f"{fuelled / without - 1:+.1%}"]
