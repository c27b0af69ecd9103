"""Backtest ``ensemble`` zone by zone, through the public API alone, so that any release can run it.

PYTHONPATH=TREE python zones_alone.py FOLDER
"""

import json
import os
import sys
import time
from pathlib import Path

import torch

import epf_torch

END, TEST_DAYS = "2024-12-30", 364


def measure(folder: Path) -> None:
    """Write the MAE and the CPU time of each zone of the data folder that ``folder`` does not hold yet."""
    torch.set_num_threads(1)
    folder.mkdir(parents=True, exist_ok=True)
    for source in sorted(Path(os.environ["EPF_DATA_DIR"]).glob("*.csv")):
        path = folder / f"{source.stem}.json"
        if path.exists():
            continue
        data = epf_torch.read(source.stem, end=END)
        started = time.process_time()
        table = epf_torch.backtest(data, test_days=TEST_DAYS, quantiles=False)
        seconds = time.process_time() - started
        error = (table["forecast"] - table["actual"]).abs().mean()
        path.write_text(json.dumps({"mae": error, "cpu_seconds": seconds}), encoding="utf-8")


if __name__ == "__main__":
    measure(Path(sys.argv[1]))
