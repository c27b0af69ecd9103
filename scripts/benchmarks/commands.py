"""The CPU time of whole commands, start-up included, beside that of the last release in the same run.

PYTHONPATH=scripts EPF_DATA_DIR=DATA python -m benchmarks.commands FOLDER

It needs the checkout's history, and makes no table of the docs.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from epf_torch.storage import write_json

ROOT = Path(__file__).parents[2]
RELEASE = "97e34f4"
_THREE_YEARS = "market=de_lu market.start=2023-01-01"
_COMMANDS = {
    "backtest": "backtest market=epf_de",
    "fit": f"forecast {_THREE_YEARS} day=2025-12-29",
    "next day": f"forecast {_THREE_YEARS} day=2025-12-30 checkpoint=fit",
}
_REPEATS = {"next day": 3}


def comparison(folder: Path) -> str:
    """The table of commands."""
    path = folder / "commands.json"
    if not path.exists():
        write_json(path, measure())
    seconds = json.loads(path.read_text(encoding="utf-8"))
    rows = [
        f"| `epf {_COMMANDS[name]}` | {then:.1f} | {now:.1f} | {now / then:.2f} |"
        for name, (then, now) in seconds.items()
    ]
    return "\n".join(
        [
            "## Whole commands\n",
            "CPU-seconds on one thread, with start-up, quantiles and the report. The two versions take turns",
            "in the same environment. The last row goes on from the checkpoint of the one before.\n",
            "| command | release | now | ratio |\n| --- | --- | --- | --- |",
            *rows,
        ]
    )


def measure() -> dict[str, list[float]]:
    """Each command's seconds under the release and under this checkout."""
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(work / "release", filter="data")
        trees = {work / "then": work / "release", work / "now": ROOT}
        for place, tree in trees.items():  # compiles the sources and fills the font cache
            place.mkdir()
            _seconds("forecast market=simulated market.days=50", "warm", tree, place)
        found = {}
        for name, command in _COMMANDS.items():
            turns = [
                [_seconds(command, name.replace(" ", "_"), tree, place) for place, tree in trees.items()]
                for _ in range(_REPEATS.get(name, 1))
            ]
            found[name] = [min(side) for side in zip(*turns, strict=True)]
        return found


def _seconds(command: str, run: str, tree: Path, place: Path) -> float:
    before = os.times()
    subprocess.run(
        [sys.executable, "-m", "epf_torch", *command.split(), f"hydra.run.dir={run}"],
        cwd=place,
        env=os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""},
        capture_output=True,
        check=True,
    )
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


if __name__ == "__main__":
    print(comparison(Path(sys.argv[1])))
