"""``epf serve`` on loopback: its speed, and 60 days of trouble. On Linux."""

import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchmarks.jobs import table

from epf_torch.market.simulate import simulate
from epf_torch.storage import write_csv, write_json

ROOT = Path(__file__).parents[2]
_CLOCK, _DAYS, _CLIENTS = "Europe/Berlin", 1095, 50
_IDLE_SECONDS, _MOST_SECONDS = 3, 900
_TEXT = """## The service

`epf serve days_ahead=7` with the default model and a battery, watching a file with three simulated years of
quarter-hours. The {clients} clients run on the same two cores, each asking again as soon as it has its reply.
The last rows are from `EPF_SOAK=full pytest tests/soak -k service`: hourly prices of `de_lu`, downloaded
from a stand-in twice a day on a fake clock, with bad data, outages and `kill -9`.

{table}
"""


def section(folder: Path) -> str:
    """The table of the service's figures."""
    path, soak_path = folder / "serve.json", folder.resolve() / "soak.json"
    if not path.exists():
        write_json(path, measure())
    if not soak_path.exists():
        command = [sys.executable, "-m", "pytest", "tests/soak", "-k", "service"]
        soak = os.environ | {"EPF_SOAK": "full", "EPF_SOAK_FIGURES": str(soak_path)}
        subprocess.run(command, cwd=ROOT, env=soak, check=True)
    found = json.loads(path.read_text(encoding="utf-8")) | json.loads(soak_path.read_text(encoding="utf-8"))
    lacking = found["with_a_reason"]
    answers = "{p99_ms:.0f} ms ({requests:,} requests, {failed} failed)"
    rows = {
        "99% of `/v1/prices` within": answers.format(**found["idle"]),
        "the same while it forecasts": answers.format(**found["busy"]),
        "from new data to a new issue": "{:.1f} to {:.1f} CPU-seconds".format(
            *np.sort(found["cpu"])[[0, -1]]
        ),
        "the first issue; the first without the next day's covariates": "{:.0f}; {:.0f} CPU-seconds".format(
            *found["fits"]
        ),
        "one issue in the store": f"{found['issue_bytes'] / 1000:.0f} kB",
        "from a start after `kill -9` to an answer": f"{found['restart_seconds']:.1f} s",
        "days with a forecast; with a stated reason": f"{found['days'] - lacking}; {lacking}",
        "memory on day 10; on day 60": f"{found['memory'][9]:.0f}; {found['memory'][-1]:.0f} MB",
    }
    return _TEXT.format(clients=_CLIENTS, table=table(["", "measured"], {k: [v] for k, v in rows.items()}))


def measure() -> dict[str, Any]:
    """Feed a service the last days, half a day at a time. The last half is forecast under load."""
    today = pd.Timestamp.now(_CLOCK).tz_localize(None).normalize()
    first = today - pd.Timedelta(days=_DAYS - 2)
    truth = simulate(_DAYS, 15, start=f"{first:%Y-%m-%d}").frame
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)

        def feed(days_on: int, morning: bool) -> Callable[[], bool]:
            """Write prices through that day, in the morning with the next day's covariates."""
            last, issues = today + pd.Timedelta(days=days_on), len(_issues(work))
            frame = truth.loc[: f"{last + pd.Timedelta(days=int(morning)):%Y-%m-%d}"].copy()
            frame["price"] = frame.loc[: f"{last:%Y-%m-%d}", "price"]
            write_csv(work / "prices.csv", frame)
            return lambda: len(_issues(work)) > issues and _looked_since(work, _issues(work)[-1])

        done, seconds = feed(-2, True), []
        with _service(work) as (process, port):
            for step in ((-1, False), (-1, True), (0, False), (0, True), None):
                _wait(done)
                seconds.append(_cpu_seconds(process.pid))
                done = feed(*step) if step else done
            end = time.monotonic() + _IDLE_SECONDS
            idle = asyncio.run(_load(port, lambda: time.monotonic() > end))
            busy = asyncio.run(_load(port, feed(1, False)))
        began = time.monotonic()
        with _service(work) as (_, port):
            assert asyncio.run(_load(port, lambda: True, 1))["failed"] == 0
            restart = time.monotonic() - began
        spent = np.diff(seconds, prepend=0).tolist()
        sizes = {"issue_bytes": _issues(work)[-1].stat().st_size, "load_average": os.getloadavg()[0]}
    return {
        "idle": idle,
        "busy": busy,
        "fits": spent[:2],
        "cpu": spent[2:],
        "restart_seconds": restart,
        **sizes,
    }


@contextmanager
def _service(work: Path) -> Iterator[tuple[subprocess.Popen[str], int]]:
    keys = f"prices.csv market.timezone={_CLOCK} days_ahead=7 battery.power=1 state=state port=0 every=0.005"
    command, environment = (
        [sys.executable, "-m", "epf_torch", "serve", *keys.split()],
        {"PYTHONPATH": str(ROOT)},
    )
    with subprocess.Popen(
        command, cwd=work, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout is not None
            yield process, int(re.findall(r"127\.0\.0\.1:(\d+)", process.stdout.readline())[0])
        finally:
            process.kill()


def _issues(work: Path) -> list[Path]:
    return sorted(work.glob("state/issues/*/[!.]*.parquet"))


def _looked_since(work: Path, issue: Path) -> bool:
    """Whether the look that made ``issue`` has ended."""
    status = work / "state" / "status.json"
    return status.exists() and status.stat().st_mtime_ns > issue.stat().st_mtime_ns


def _wait(done: Callable[[], bool]) -> None:
    end = time.monotonic() + _MOST_SECONDS
    while not done():
        assert time.monotonic() < end, "The service made no new issue."
        time.sleep(0.2)


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text(encoding="ascii").rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def _load(port: int, done: Callable[[], bool], clients: int = _CLIENTS) -> dict[str, float]:
    """Ask until ``done``. The clients are bare sockets: an HTTP library costs more than the server."""
    seconds: list[float] = []
    failed: list[bytes] = []
    waiting = asyncio.create_task(asyncio.to_thread(_wait, done))

    async def client() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**20)
        while not (seconds and waiting.done()):
            began = time.perf_counter()
            writer.write(b"GET /v1/prices HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
            seconds.append(time.perf_counter() - began)
            if not (head.startswith(b"HTTP/1.1 200") and body.endswith(b"}]}")):
                failed.append(head)
        writer.close()

    await asyncio.wait_for(asyncio.gather(waiting, *(client() for _ in range(clients))), _MOST_SECONDS)
    return {
        "p99_ms": 1000 * float(np.quantile(seconds, 0.99)),
        "requests": len(seconds),
        "failed": len(failed),
    }
