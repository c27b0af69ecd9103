"""Time ``read_market`` on long files, against pandas told their exact layout.

python scripts/benchmarks/reading.py FOLDER
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from epf_torch.io.read import read_market
from epf_torch.storage import write_csv, write_text


def _seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def _with_pandas(path: Path) -> pd.DataFrame:
    frame = pd.read_csv(path)
    return frame.set_index(pd.to_datetime(frame.pop("timestamp"), format="ISO8601", utc=True))


def _row(rows: int) -> str:
    times = pd.date_range("1996", periods=rows, freq="15min", tz="Europe/Berlin", name="timestamp")
    values = np.random.default_rng(0).normal(50, 20, (rows, 2)).round(2)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        write_csv(path, pd.DataFrame(values, times, ["price", "load_forecast"]))
        ours, theirs = (
            min(_seconds(partial(job, path)) for _ in range(2)) for job in (read_market, _with_pandas)
        )
    return f"| {rows:,} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.1f} |\n"


def section(folder: Path) -> str:
    """The table of times. ``folder`` keeps it."""
    kept = folder / "reading.md"
    if not kept.exists():
        write_text(kept, "".join(map(_row, (250_000, 1_000_000))))
    return (
        "## Reading files\n\nCPU seconds to read a CSV of times with offsets and two columns of numbers, "
        "the better of two runs.\n\n| rows | ours | pandas, told the layout | ratio |\n|---|---|---|---|\n"
        + kept.read_text(encoding="utf-8")
    )


if __name__ == "__main__":
    print(section(Path(sys.argv[1])))
