"""Turn the measurements into the benchmark page."""

import json
import os
import platform
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from benchmarks.jobs import CHRONOS_EVERY, OPEN, SIZES
from jinja2 import StrictUndefined, Template

from epf_torch.evaluation.folder import read_run
from epf_torch.evaluation.significance import diebold_mariano, giacomini_white
from epf_torch.io.catalog import data_folder
from epf_torch.report.blocks import p_value
from epf_torch.storage import write_text

# MAE as reported by others, in the order of OPEN. The page gives the sources.
REPORTED = {
    "NBEATSx, as reported": (1.58, 2.90, 5.96, 3.79, 3.29),
    "Chronos-2, as reported": (1.543, 2.973, 5.774, 3.703, 3.172),
}
GERMAN = {
    "de_lu_2022": "`de_lu`, 728 days to the end of 2022",
    "de_lu_2025": "`de_lu`, 728 days to the end of 2025",
    "de_lu_load": "the same without the wind and solar forecasts",
    "de_lu_15min": "`de_lu_15min`, last 90 days, prices alone",
}
OURS = {
    "lear": "`lear`",
    "no_rules": "`agfinn_wide` without its rules",
    "agfinn_wide": "`agfinn_wide`",
    "ensemble": "**`ensemble`**",
}
PUBLISHED = {"lear_ensemble": "LEAR ensemble, published", "dnn_ensemble": "DNN ensemble, published"}
PAIRS = (
    ("ensemble", "dnn_ensemble"),
    ("ensemble", "lear_ensemble"),
    ("agfinn_wide", "dnn_ensemble"),
    ("lear", "lear_ensemble"),
    ("agfinn_wide", "no_rules"),
)


def write_page(folder: Path, page: Path) -> None:
    """Fill the template beside this file with the measurements in ``folder``."""
    errors = {market: _errors(folder, market) for market in OPEN}
    accuracy, gain = _accuracy(folder, errors)
    template = Template(
        Path(__file__).with_name("page.md.jinja").read_text(encoding="utf-8"), undefined=StrictUndefined
    )
    text = template.render(
        machine=f"{os.cpu_count()} cores ({_processor()}) with torch {torch.__version__}",
        accuracy=accuracy,
        gain=gain,
        significance=_significance(errors),
        chronos=_chronos(errors),
        chronos_every=CHRONOS_EVERY,
        chronos_minutes=f"{_figure(folder, 'epf_de/chronos') / 60:.0f}",
        german=_german(folder),
        intervals=_intervals(folder),
        cost=_cost(folder),
        extras=f"{_figure(folder, 'epf_de/ensemble') / _figure(folder, 'epf_de/ensemble_plain') - 1:.0%}",
        growth=_growth(folder),
    )
    write_text(page, text + "\n")


def _figure(folder: Path, job: str, name: str = "cpu_seconds") -> float:
    return float(json.loads((folder / job / "metrics.json").read_text())[name])


def _errors(folder: Path, market: str) -> pd.DataFrame:
    """Forecast less price in each hour, one column per model."""
    published = pd.read_csv(
        data_folder() / "published" / f"{market}.csv", index_col="timestamp", parse_dates=True
    )
    tables = {name: read_run(folder / market / name).table for name in (*OURS, "chronos")}
    forecasts = pd.DataFrame({name: table["forecast"] for name, table in tables.items()})
    forecasts = forecasts.join(published[list(PUBLISHED)]).assign(naive=tables["lear"]["naive"])
    return forecasts.sub(tables["lear"]["actual"], axis=0)


def _accuracy(folder: Path, errors: dict[str, pd.DataFrame]) -> tuple[str, str]:
    mae = pd.DataFrame({market: frame.abs().mean() for market, frame in errors.items()})
    rows: dict[str, Any] = {label: mae.loc[name] for name, label in ({"naive": "naive"} | PUBLISHED).items()}
    rows |= REPORTED
    best = pd.DataFrame([list(row) for row in rows.values()], columns=OPEN).min()
    rows |= {label: mae.loc[name] for name, label in OURS.items() if name != "ensemble"}
    members = [
        pd.read_csv(folder / market / "ensemble" / "members.csv", index_col="member") for market in OPEN
    ]
    rows["`dnn`"] = [table.loc["dnn", "MAE"] for table in members]
    rows[OURS["ensemble"]] = mae.loc["ensemble"]
    cells = {label: [f"{value:.3f}" for value in row] for label, row in rows.items()}
    change = mae.loc["ensemble"] / best - 1
    cells["`ensemble` against the best figure of others"] = [f"{value:+.1%}" for value in change]
    return _open_table("MAE", cells), f"{abs(change.mean()):.1%} {'below' if change.mean() < 0 else 'above'}"


def _significance(errors: dict[str, pd.DataFrame]) -> str:
    daily = [frame.abs().resample("D").mean() for frame in errors.values()]
    labels = OURS | PUBLISHED
    rows = {
        f"{labels[ours].strip('*')} beats {labels[rival]}": [
            " / ".join(
                p_value(test(losses[rival], losses[ours]).p_value)
                for test in (diebold_mariano, giacomini_white)
            )
            for losses in daily
        ]
        for ours, rival in PAIRS
    }
    return _open_table("DM / GW", rows)


def _chronos(errors: dict[str, pd.DataFrame]) -> str:
    samples = [frame.dropna(subset=["chronos"]) for frame in errors.values()]
    shares = {"`chronos`": 1, "`ensemble`": 0, "`model.members=[agfinn_wide,dnn,chronos]`": 1 / 3}
    rows = {
        label: [f"{(share * e['chronos'] + (1 - share) * e['ensemble']).abs().mean():.3f}" for e in samples]
        for label, share in shares.items()
    }
    return _open_table("MAE", rows)


def _german(folder: Path) -> str:
    models = ("no_rules", "agfinn_wide", "ensemble")
    rows = {
        label: [f"{_figure(folder, f'{market}/ensemble', 'naive_mae'):.2f}"]
        + [f"{_figure(folder, f'{market}/{model}', 'mae'):.2f}" for model in models]
        for market, label in GERMAN.items()
    }
    return _table(["MAE", "naive", *(OURS[model] for model in models)], rows)


def _intervals(folder: Path) -> str:
    figures = {
        "mean pinball loss, nine deciles": ("pinball", ".3f"),
        "coverage of the 90% interval": ("coverage_90", ".1%"),
        "in its worst 91-day block": ("worst_block_coverage_90", ".1%"),
        "its mean width": ("width_90", ".1f"),
        "a battery's share of perfect foresight": ("battery_share", ".1%"),
    }
    markets = (*OPEN, "de_lu_2022", "de_lu_2025")
    rows = {
        label: [format(_figure(folder, f"{market}/ensemble", name), spec) for market in markets]
        for label, (name, spec) in figures.items()
    }
    return _table(["`ensemble`", *_short_names(), "`de_lu` to 2022", "`de_lu` to 2025"], rows)


def _cost(folder: Path) -> str:
    peer = [_figure(folder, f"{market}/reference") for market in OPEN]
    rows = {"LEAR ensemble in scikit-learn": [f"{seconds:,.0f}" for seconds in peer]}
    for model in ("agfinn_wide", "lear", "ensemble"):
        ours = [_figure(folder, f"{market}/{model}") for market in OPEN]
        rows[f"`{model}`"] = [
            f"{own:.0f} ({other / own:,.0f}×)" for own, other in zip(ours, peer, strict=True)
        ]
    memory = [_figure(folder, f"{market}/ensemble", "peak_megabytes") for market in OPEN]
    rows["peak memory of `ensemble`, MB"] = [f"{megabytes:,.0f}" for megabytes in memory]
    return _open_table("CPU-seconds (times less)", rows)


def _growth(folder: Path) -> str:
    models, rows = ("agfinn_wide", "lear", "ensemble"), {}
    for size, (history, days, step) in SIZES.items():
        rows[f"{history:,} days of history, {days} test days, {1440 // step} slots"] = [
            f"{_figure(folder, job):.1f} s, {_figure(folder, job, 'peak_megabytes'):,.0f} MB"
            for job in (f"size_{size}/{model}" for model in models)
        ]
    return _table(["simulated market", *(f"`{model}`" for model in models)], rows)


def _short_names() -> list[str]:
    return [market.removeprefix("epf_").upper() for market in OPEN]


def _open_table(corner: str, rows: dict[str, list[str]]) -> str:
    return _table([corner, *_short_names()], rows)


def _table(header: list[str], rows: dict[str, list[str]]) -> str:
    lines = [header, ["---"] * len(header), *([label, *cells] for label, cells in rows.items())]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return names[0].partition(":")[2].strip() if names else platform.processor()
