"""The rivals on the German market of the open benchmark, and ``dnn`` beside that of release 1.0.0."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
from benchmarks.commands import RELEASE, ROOT

from epf_torch.storage import write_json

MARKET = "epf_de"
_MODELS = ("dnn", "ddnn", "lightgbm", "nbeatsx", "tft")
_BARE = f"""
import json, time, epf_torch, lightning, torch._dynamo
data, started = epf_torch.read("{MARKET}"), time.process_time()
table = epf_torch.backtest(data, "dnn", test_days=728, quantiles=False)
print(json.dumps([epf_torch.score(table)["mae"], time.process_time() - started]))
"""


def section(folder: Path) -> str:
    """The table of rivals, and the cost of ``dnn``."""
    import epf_torch

    folder = folder.resolve() / "rivals"
    runs = {name: _backtest(name, folder / name) for name in _MODELS}
    (old_mae, old_seconds), (mae, seconds) = _beside_release(folder / "release.json")
    source = Path(os.environ["EPF_DATA_DIR"], "published", f"{MARKET}.csv")
    with tempfile.TemporaryDirectory() as temporary:
        published = Path(temporary, "published.csv")
        pd.read_csv(source)[["timestamp", "price", "dnn_ensemble"]].to_csv(published, index=False)
        compared = epf_torch.compare({name: folder / name for name in runs}, published)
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
            "that the row beats the published DNN ensemble. Settings were chosen on the year before the",
            "test period.\n",
            "| model | MAE | p-value | pinball loss | coverage of the 90% interval | CPU-seconds |",
            "|---|--:|--:|--:|--:|--:|",
            f"| DNN ensemble, published | {compared.ranking.loc['dnn_ensemble', 'mae']:.3f} | | | | |",
            *rows,
            "",
            f"Without start-up, quantiles and the report, `dnn` takes {seconds:.0f} CPU-seconds. That is "
            f"{seconds / old_seconds:.2f} of release 1.0.0's time in the same run,",
            f"for an MAE of {mae:.3f} against its {old_mae:.3f}.",
        ]
    )


def _backtest(name: str, folder: Path) -> dict[str, float]:
    path = folder / "measured.json"
    if not path.exists():
        before = os.times()
        _python(
            ROOT,
            "-m",
            "epf_torch",
            "backtest",
            f"model={name}",
            f"market={MARKET}",
            f"hydra.run.dir={folder}",
        )
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        metrics = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
        write_json(path, metrics | {"cpu_seconds": seconds})
    return dict(json.loads(path.read_text(encoding="utf-8")))


def _beside_release(path: Path) -> list[list[float]]:
    """The MAE and the seconds of ``dnn``'s bare backtest, under the release and under this checkout."""
    if not path.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
        with (
            tempfile.TemporaryDirectory() as release,
            tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files,
        ):
            files.extractall(release, filter="data")
            found = [json.loads(_python(tree, "-c", _BARE)) for tree in (Path(release), ROOT)]
        write_json(path, {"runs": found})
    return list(json.loads(path.read_text(encoding="utf-8"))["runs"])


def _python(tree: Path, *arguments: str) -> str:
    """What Python prints with the package of ``tree``, which as the current folder comes first."""
    return subprocess.run(
        [sys.executable, *arguments], cwd=tree, stdout=subprocess.PIPE, check=True, text=True
    ).stdout
