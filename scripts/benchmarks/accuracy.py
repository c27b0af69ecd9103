"""Accuracy and cost of the day-ahead models, on the open benchmark and on Germany since 2021."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchmarks.jobs import CHRONOS_EVERY, OPEN, SIZES, errors, figures, record, table
from jinja2 import StrictUndefined, Template

from epf_torch.evaluation.significance import diebold_mariano, giacomini_white
from epf_torch.io.catalog import data_folder, load_market
from epf_torch.report.formats import p_value

SEEDS = (0, 1, 2)
# MAE as reported by others, in the order of OPEN. The page gives the sources.
REPORTED = {
    "NBEATSx, as reported": (1.58, 2.90, 5.96, 3.79, 3.29),
    "Chronos-2, as reported": (1.543, 2.973, 5.774, 3.703, 3.172),
}
PUBLISHED = {"lear_ensemble": "LEAR ensemble, published", "dnn_ensemble": "DNN ensemble, published"}
OURS = {
    "lear": "`lear`",
    "no_rules": "`agfinn_wide` without its rules",
    "agfinn_wide": "`agfinn_wide`",
    "dnn": "`dnn`",
    "gp": "`gp`",
    "ensemble": "`ensemble`",
    **{f"record@{seed}": f"`experiment=record`, seed {seed}" for seed in SEEDS},
}
PAIRS = (
    ("record@0", "ensemble"),
    ("ensemble", "dnn_ensemble"),
    ("ensemble", "lear_ensemble"),
    ("agfinn_wide", "dnn_ensemble"),
    ("lear", "lear_ensemble"),
    ("agfinn_wide", "no_rules"),
)
# A label, and the job that has the default model's forecasts.
GERMAN = {
    "de_lu_load": ("`de_lu`, 728 days to the end of 2025", "ensemble"),
    "de_lu": ("the same with late covariates", "week"),
    "de_lu_2022": ("728 days to the end of 2022, with late covariates", "ensemble"),
    "de_lu_15min": ("`de_lu_15min`, last 90 days, prices alone", "ensemble"),
}


def section(folder: Path) -> str:
    """The template beside this file, filled with the measurements."""
    found = {market: _errors(folder, market) for market in OPEN}
    template = Path(__file__).with_name("accuracy.md.jinja").read_text(encoding="utf-8")
    return Template(template, undefined=StrictUndefined).render(
        **_accuracy(found),
        significance=_significance(found),
        chronos=_chronos(folder, found),
        chronos_every=CHRONOS_EVERY,
        chronos_minutes=f"{figures(folder, 'epf_de', 'chronos')['cpu_seconds'] / 60:.0f}",
        german=_german(folder),
        cost=_cost(folder),
        growth=_growth(folder),
    )


def _errors(folder: Path, market: str) -> pd.DataFrame:
    """Forecast less price in each hour, one column per model."""
    found = errors(folder, market, "week").rename(columns={"forecast": "ensemble"})
    for job in ("lear", "no_rules", "gp", "short_lear"):
        found[job] = errors(folder, market, job)["forecast"]
    # The record is a fixed mix, so each member runs once, and only those that draw at random once per seed.
    for seed in SEEDS:
        drawn = errors(folder, market, f"ensemble@{seed}") if seed else found
        members = [found["gp"], drawn["dnn"], drawn["agfinn_wide"], found["short_lear"]]
        found[f"record@{seed}"] = np.average(members, axis=0, weights=record()["weights"])
    path = data_folder() / "published" / f"{market}.csv"
    published = pd.read_csv(path, index_col="timestamp", parse_dates=True)[list(PUBLISHED)]
    return found.join(published.sub(load_market(market).prices, axis=0))


def _accuracy(found: dict[str, pd.DataFrame]) -> dict[str, str]:
    mae = pd.DataFrame({market: frame.abs().mean() for market, frame in found.items()})
    rows: dict[str, Any] = {label: mae.loc[name] for name, label in ({"naive": "naive"} | PUBLISHED).items()}
    rows |= REPORTED
    best = pd.DataFrame([list(row) for row in rows.values()], columns=OPEN).min()
    rows |= {label: mae.loc[name] for name, label in OURS.items()}
    records = mae.loc[[f"record@{seed}" for seed in SEEDS]].mean()
    rows["**`experiment=record`, mean of the seeds**"] = records
    cells = {label: [f"{value:.3f}" for value in row] for label, row in rows.items()}
    gains = {}
    for name, ours in (("ensemble", mae.loc["ensemble"]), ("record", records)):
        change = ours / best - 1
        cells[f"the {name} against the best figure of others"] = [f"{value:+.1%}" for value in change]
        gains[name] = f"{abs(change.mean()):.1%} {'below' if change.mean() < 0 else 'above'}"
    return {"accuracy": _open_table("MAE", cells), **gains}


def _significance(found: dict[str, pd.DataFrame]) -> str:
    daily, labels = [frame.abs().resample("D").mean() for frame in found.values()], OURS | PUBLISHED
    rows = {
        f"{labels[ours]} beats {labels[rival]}": [
            " / ".join(
                p_value(test(losses[rival], losses[ours]).p_value)
                for test in (diebold_mariano, giacomini_white)
            )
            for losses in daily
        ]
        for ours, rival in PAIRS
    }
    return _open_table("DM / GW", rows)


def _chronos(folder: Path, found: dict[str, pd.DataFrame]) -> str:
    samples = [frame.abs().resample("D").mean()[::CHRONOS_EVERY].mean() for frame in found.values()]
    rows = {"`chronos`": [f"{figures(folder, market, 'chronos')['mae']:.3f}" for market in OPEN]}
    rows |= {OURS[name]: [f"{mae[name]:.3f}" for mae in samples] for name in ("ensemble", "record@0")}
    return _open_table("MAE", rows)


def _german(folder: Path) -> str:
    rows = {}
    for market, (label, job) in GERMAN.items():
        mae = errors(folder, market, job).abs().mean()
        values = mae["naive"], figures(folder, market, "no_rules")["mae"], mae["agfinn_wide"], mae["forecast"]
        rows[label] = [f"{value:.2f}" for value in values]
    return table(["MAE", "naive", *(OURS[name] for name in ("no_rules", "agfinn_wide", "ensemble"))], rows)


def _cost(folder: Path) -> str:
    peer = figures(folder, "epf_de", "reference")["cpu_seconds"]
    rows = {"LEAR ensemble in scikit-learn": [f"{peer:,.0f}", ""]}
    for job in ("lear", "agfinn_wide", "gp", "ensemble", "record"):
        own = figures(folder, "epf_de", job)["cpu_seconds"]
        rows[OURS.get(job, "`experiment=record`")] = [f"{own:.0f}", f"{peer / own:,.0f}×"]
    return table(["DE", "CPU-seconds", "times less"], rows)


def _growth(folder: Path) -> str:
    def cost(market: str, job: str) -> str:
        return "{cpu_seconds:.1f} s, {peak_megabytes:,.0f} MB".format(**figures(folder, market, job))

    models = ("agfinn_wide", "lear", "ensemble")
    sizes = {
        f"{history:,} days of history, {days} test days, {1440 // step} slots": [
            cost(size, m) for m in models
        ]
        for size, (history, days, step) in SIZES.items()
    }
    noisy = {
        str(columns): [f"{figures(folder, market, 'ensemble')['mae']:.2f}", cost(market, "ensemble")]
        for columns, market in ((0, "noise_0"), (20, "noise_20"), (200, "noise_200"))
    }
    tables = (
        table(["simulated market", *(OURS[model] for model in models)], sizes),
        table(["columns of noise beside `de_lu`'s covariates, second half of 2024", "MAE", "cost"], noisy),
    )
    return "\n\n".join(tables)


def _open_table(corner: str, rows: dict[str, list[str]]) -> str:
    return table([corner, *(market.removeprefix("epf_").upper() for market in OPEN)], rows)
