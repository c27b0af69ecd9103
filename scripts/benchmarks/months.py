"""The months ahead: errors of monthly means, their intervals, capture rates, futures, and the cost."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from benchmarks.jobs import table

import epf_torch as epf
from epf_torch.io.catalog import data_folder
from epf_torch.storage import write_json

_YEAR = "forecast market=simulated market.step=15 months_ahead=12 paths=200"
_TEXT = """## The months ahead

The MAE of monthly means in EUR/MWh, from `epf backtest ZONE.csv fuels.csv months_ahead=N` with an origin at
each month's end. `forward/fuels.csv` holds daily closes of TTF gas and carbon, and `forward/futures_es.csv`
OMIP's quotes. The last three columns are the MAE of single hours, that of their baseline, and the share of
months inside the 90% interval.

{errors}

The curve beats last month's mean in {wins} of the {zones} zones, and by 15% or more in {clear}. It loses
most in {worst}, by up to {loss:.0%}. In `de_lu` its capture rate for month 1 errs by {solar:.3f}
for solar and {wind:.3f} for wind.

`epf {year}` takes {seconds:.0f} CPU-seconds and {gigabytes:.1f} GB.
"""
_COLUMNS = {
    "forward_curve": "months_mae",
    "last month's mean": "months_naive_mae",
    "grey_pso": "months_grey_pso_mae",
    "futures": "months_futures_mae",
    "hours": "hours_mae",
    "their weekday median": "hours_baseline_mae",
}


def section(folder: Path) -> str:
    """The table of errors, and the figures beside it."""

    def kept(name: str, measure: Callable[[], dict[str, float]]) -> dict[str, float]:
        if not (path := folder / "months" / f"{name}.json").exists():
            write_json(path, measure())
        return json.loads(path.read_text(encoding="utf-8"))

    data = data_folder()
    profiles = ["solar_forecast", "wind_forecast"]
    germany = partial(backtest, data / "de_lu.csv", 1096, 3, profiles=profiles)
    de_lu, bare = (
        kept("de_lu", germany),
        kept("bare", partial(backtest, data / "de_lu.csv", 1096, 1, bare=True)),
    )
    files = sorted((data / "europe").glob("*.csv"))
    zones = pd.DataFrame(
        {path.stem: kept(f"europe_{path.stem}", partial(backtest, path, 366, 1)) for path in files}
    )
    spain = partial(backtest, data / "europe" / "es.csv", 366, 1, futures=data / "forward" / "futures_es.csv")
    rows = {f"`de_lu`, 2023 to 2025, month {lead}": _row(de_lu, lead) for lead in (1, 2, 3)}
    rows["month 1 from prices alone"] = _row(bare)
    rows[f"{len(files)} zones, 2024, month 1"] = _row(zones.mean(axis=1))
    rows |= {"`es` among them": _row(zones["es"]), "`es` with futures": _row(kept("futures", spain))}
    ratios = zones.loc["months_mae"] / zones.loc["months_naive_mae"]
    return _TEXT.format(
        errors=table(["", *_COLUMNS, "in 90%"], rows),
        wins=(ratios < 1).sum(),
        clear=(ratios <= 0.85).sum(),
        zones=len(files),
        worst=", ".join(f"`{zone}`" for zone in ratios.nlargest(4).index),
        loss=ratios.max() - 1,
        **{name.removesuffix("_forecast"): de_lu[f"capture_{name}_rate_mae_lead_1"] for name in profiles},
        year=_YEAR,
        **kept("year", year_of_quarter_hours),
    )


def backtest(path: Path, days: int, months: int, bare: bool = False, **keys: Any) -> dict[str, float]:
    """A zone's figures, with fuels or else ``bare`` of all covariates."""
    market = {"timezone": "Europe/Berlin", "holidays": path.stem[:2].upper()}
    data = epf.read([path, data_folder() / "forward" / "fuels.csv"], **market)
    rows = epf.backtest(data[["price"]] if bare else data, months_ahead=months, test_days=days, **keys)
    errors = (
        rows[["forecast", "weekday_median"]].sub(rows["actual"], axis=0).abs().groupby(rows["lead"]).mean()
    )
    errors.columns = ["hours_mae", "hours_baseline_mae"]
    return rows.attrs["figures"] | {
        f"{name}_lead_{lead}": mae for (lead, name), mae in errors.stack().items()
    }


def year_of_quarter_hours() -> dict[str, float]:
    """The CPU time and the peak memory of a whole command."""
    with tempfile.TemporaryDirectory() as work:
        job = subprocess.Popen(
            [sys.executable, "-m", "epf_torch", *_YEAR.split()], cwd=work, stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        raise RuntimeError(f"epf {_YEAR} failed.")
    gigabyte = 1e9 if sys.platform == "darwin" else 1e6
    return {"seconds": usage.ru_utime + usage.ru_stime, "gigabytes": usage.ru_maxrss / gigabyte}


def _row(figures: Any, lead: int = 1) -> list[str]:
    errors = [figures.get(f"{name}_lead_{lead}") for name in _COLUMNS.values()]
    coverage = figures[f"months_coverage_90_lead_{lead}"]
    return [*("" if error is None else f"{error:.2f}" for error in errors), f"{coverage:.0%}"]
