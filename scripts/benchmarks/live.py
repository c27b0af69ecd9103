"""The week ahead in Finland, beside what a public forecaster really issued each morning."""

import json
import os
import time
from pathlib import Path
from typing import Any

import pandas as pd
from benchmarks.jobs import table

import epf_torch as epf
from epf_torch.storage import write_json

_MARKET = {"timezone": "Europe/Berlin", "gate": "11:45", "holidays": "FI"}
_TEST_DAYS = 182
_TEXT = """## Beside a live forecaster

[nordpool-predict-fi](https://github.com/vividfog/nordpool-predict-fi) (MIT) publishes a week of Finnish
prices each morning. We get prices since 2022, and the wind and temperature forecasts that it issued by the
gate, from Fingrid's and FMI's data. It also knows of nuclear outages.

```sh
epf backtest finland/prices.csv finland/forecasts.csv market.timezone=Europe/Berlin \\
    market.gate=11:45 market.holidays=FI days_ahead=7 test_days=182
```

MAE in EUR/MWh from {first} to {last}, on the hours that both forecast:

{table}

That is {first_lead:.0%} less error at lead 1, and {later:.1%} less at leads 2 to 7, where it is lower on
{won} of {weeks} weeks. The backtest takes {cpu_seconds:.0f} CPU-seconds.
"""


def section(folder: Path) -> str:
    """The table by lead."""
    path = folder / "finland" / "metrics.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_json(path, measure(Path(os.environ["EPF_DATA_DIR"]) / "finland"))
    found = json.loads(path.read_text(encoding="utf-8"))

    def row(name: str, style: str) -> list[str]:
        return [format(value, style) for value in (*found[name], sum(found[name][1:]) / 6)]

    rows = {
        "the default model": row("ours", ".2f"),
        "the live forecaster": row("live", ".2f"),
        "our 90% intervals cover": row("covered", ".1%"),
    }
    return _TEXT.format(
        table=table(["", *(f"lead {lead}" for lead in range(1, 8)), "mean of 2 to 7"], rows),
        first_lead=1 - found["ours"][0] / found["live"][0],
        later=1 - sum(found["ours"][1:]) / sum(found["live"][1:]),
        **found,
    )


def measure(data: Path) -> dict[str, Any]:
    """Backtest on the folder's prices.csv and forecasts.csv, and score that beside its live.csv."""
    started, files = time.process_time(), [data / "prices.csv", data / "forecasts.csv"]
    ours = epf.backtest(files, market=_MARKET, days_ahead=7, test_days=_TEST_DAYS).reset_index()
    seconds = time.process_time() - started
    live = pd.read_csv(data / "live.csv", parse_dates=["timestamp"]).rename(columns={"forecast": "live"})
    live["timestamp"] = live["timestamp"].dt.tz_convert(_MARKET["timezone"])
    rows = ours.merge(live, on=["timestamp", "lead"], validate="1:1").dropna(subset=["actual", "live"])
    scores = pd.DataFrame(
        {
            "ours": (rows["forecast"] - rows["actual"]).abs(),
            "live": (rows["live"] - rows["actual"]).abs(),
            "covered": rows["actual"].between(rows["q0.05"], rows["q0.95"]),
        }
    )
    days = rows["timestamp"].dt.tz_localize(None).dt.normalize()
    weekly = scores[rows["lead"] > 1].groupby((days - days.min()).dt.days // 7).mean()
    return scores.groupby(rows["lead"]).mean().to_dict("list") | {
        "first": f"{days.min():%Y-%m-%d}",
        "last": f"{days.max():%Y-%m-%d}",
        "won": int((weekly["ours"] < weekly["live"]).sum()),
        "weeks": len(weekly),
        "cpu_seconds": seconds,
    }
