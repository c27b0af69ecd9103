"""The rivals on the German market of the open benchmark."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from epf_torch.notebook import Compared
from epf_torch.storage import write_json

MARKET = "epf_de"
_MODELS = ("ddnn", "lightgbm", "nbeatsx", "tft")


def section(folder: Path) -> str:
    """The table of rivals."""
    import epf_torch

    folder = folder.resolve() / "rivals"
    runs = {name: _backtest(name, folder / name) for name in _MODELS}
    source = Path(os.environ["EPF_DATA_DIR"], "published", f"{MARKET}.csv")
    with tempfile.TemporaryDirectory() as temporary:
        published = Path(temporary, "published.csv")
        pd.read_csv(source)[["timestamp", "price", "dnn_ensemble"]].to_csv(published, index=False)
        compared = epf_torch.compare({name: folder / name for name in runs}, published)
    assert isinstance(compared, Compared)
    rows = []
    for name, run in runs.items():
        p_value = compared.p_value(name, "dnn_ensemble")
        rows.append(
            f"| `{name}` | {run['mae']:.3f} | {'<0.001' if p_value < 0.001 else f'{p_value:.3f}'} | "
            f"{run['pinball']:.3f} | {run['coverage_90']:.1%} | {run['cpu_seconds']:.0f} |"
        )
    return "\n".join(
        [
            "## Rivals\n",
            f"[The rivals](models/rivals.md) over the 728 test days of `{MARKET}`. A row is the whole",
            f"command `epf backtest model=NAME market={MARKET}` on one thread, with start-up, quantiles",
            "and the report. `lightgbm` is refitted every 14 days, and the networks daily. The quantiles of",
            "`ddnn` are its own, and the others' come from past errors. The p-value is Diebold-Mariano's,",
            "that the row beats the published DNN ensemble.\n",
            "| model | MAE | p-value | pinball loss | coverage of the 90% interval | CPU-seconds |",
            "|---|--:|--:|--:|--:|--:|",
            *rows,
        ]
    )


def _backtest(name: str, folder: Path) -> dict[str, float]:
    path = folder / "measured.json"
    if not path.exists():
        before = os.times()
        keys = [f"model={name}", f"market={MARKET}", f"hydra.run.dir={folder}"]
        subprocess.run(
            [sys.executable, "-m", "epf_torch", "backtest", *keys], stdout=subprocess.PIPE, check=True
        )
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        metrics = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
        write_json(path, metrics | {"cpu_seconds": seconds})
    return dict(json.loads(path.read_text(encoding="utf-8")))
