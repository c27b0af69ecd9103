"""Time ``read_market`` on long files, against pandas told their exact layout."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from epf_torch.io.read import read_market
from epf_torch.storage import write_csv


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def with_pandas(path: Path) -> pd.DataFrame:
    frame = pd.read_csv(path)
    return frame.set_index(pd.to_datetime(frame.pop("timestamp"), format="ISO8601", utc=True))


def main() -> None:
    print("rows       read_market  pandas  ratio   (CPU seconds)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for rows in (250_000, 1_000_000):
            times = pd.date_range("1996", periods=rows, freq="15min", tz="Europe/Berlin", name="timestamp")
            values = np.random.default_rng(0).normal(50, 20, (rows, 2)).round(2)
            write_csv(path, pd.DataFrame(values, times, ["price", "load_forecast"]))
            ours, theirs = seconds(partial(read_market, path)), seconds(partial(with_pandas, path))
            print(f"{rows:<11,}{ours:11.2f}{theirs:8.2f}{ours / theirs:7.2f}")


if __name__ == "__main__":
    main()
