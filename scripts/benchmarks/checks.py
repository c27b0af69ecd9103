"""How often the input checks raise an alarm on real markets, and how many planted faults they find.

EPF_DATA_DIR=DATA python scripts/benchmarks/checks.py FOLDER
"""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from epf_torch.io.bidding_zones import CET
from epf_torch.io.catalog import data_folder
from epf_torch.io.read import read_market
from epf_torch.market.checks import check
from epf_torch.market.market import Market
from epf_torch.storage import write_json

_EVERY = 61  # days between planted faults
_Fault = Callable[[np.ndarray, np.ndarray], np.ndarray]
_FAULTS: dict[str, _Fault] = {
    "× 1,000": lambda day, before: day * 1000,
    "× 100": lambda day, before: day * 100,
    "× 10": lambda day, before: day * 10,
    "÷ 10": lambda day, before: day / 10,
    "÷ 1,000": lambda day, before: day / 1000,
    "sign reversed": lambda day, before: -day,
    "all zero": lambda day, before: day * 0,
    "-9999 once": lambda day, before: np.where(np.arange(len(day)) == len(day) // 2, -9999, day),
    "the day before again": lambda day, before: before,
    "one hour at a seventh": lambda day, before: np.where(_hours(day) == 12, day / 7, day),
    "six hours of zeros": lambda day, before: np.where(abs(_hours(day) - 12.5) < 3, 0, day),
    "stuck": lambda day, before: day * 0 + before[len(before) // 2],
    "three hours late": lambda day, before: np.append(before, day)[len(day) * 7 // 8 :][: len(day)],
}
_KINDS = ("price", "load", "wind", "solar")


def _hours(day: np.ndarray) -> np.ndarray:
    return np.arange(len(day)) * 24 // len(day)


def markets() -> dict[str, Market]:
    """Every CSV of the data folder and of its folder ``europe``, and Finland with its dated weather."""
    found = {}
    for path in sorted([*data_folder().glob("*.csv"), *data_folder().glob("europe/*.csv")]):
        market = read_market(path).market
        name = path.relative_to(data_folder()).with_suffix("").as_posix()
        found[name] = market if market.clock_known else read_market(path, timezone=CET).market
    finland = [data_folder() / "finland" / name for name in ("prices.csv", "forecasts.csv")]
    found["finland"] = replace(read_market(finland, timezone=CET).market, gate="11:45")
    return found | {"nsw": replace(found["nsw"], real_time=True)}


def _days(problems: pd.DataFrame) -> set[pd.Timestamp]:
    spans = zip(problems["first"], problems["last"], strict=True)
    return {day for first, last in spans for day in pd.date_range(first.date(), last.date())}


def alarms(market: Market) -> dict[str, float]:
    """Days with an alarm. A covariate's day that is a copy, zero or stuck in the file is a proven fault."""
    start = time.process_time()
    checked = check(market)
    seconds, problems = time.process_time() - start, checked.problems
    proven = problems["problem"].str.contains("repeats|zero|stuck") & (problems["column"] != "price")
    days = market.prices.index.tz_localize(None).normalize().nunique()
    return {
        "days": days,
        "alarms": len(_days(problems)),
        "false": len(_days(problems[~proven])),
        "dropped": len(market.prices) - len(checked.market.prices),
        "seconds": seconds,
        "decades": days * market.frame.shape[1] / 3652,
    }


def planted(market: Market) -> Counter[str]:
    """Plant each fault on every 61st day of every series, and count the days found and left out."""
    counts, days = Counter[str](), market.frame.index.tz_localize(None).normalize()
    rows = [np.flatnonzero(days == day) for day in days.unique()[60::_EVERY]]
    kinds = {name: kind for name in market.frame for kind in _KINDS if name in (kind, f"{kind}_forecast")}
    for fault, change in _FAULTS.items():
        frame, spoiled = market.frame[list(kinds)].copy(), []
        for name in kinds:
            values = frame[name].to_numpy(copy=True)
            for at in rows:
                day, before = values[at], values[at - len(at)]
                if len(at) % 24 == 0 and np.ptp(day) > 0 and np.ptp(before) > 0:
                    values[at] = change(day, before)
                    spoiled.append((name, at))
            frame[name] = values
        checked = check(replace(market, frame=frame, known=tuple(set(market.known) & set(kinds))))
        named = {name: _days(checked.problems[checked.problems["column"] == name]) for name in kinds}
        for name, at in spoiled:
            key = f"{fault}|{kinds[name]}"
            counts[f"{key}|all"] += 1
            counts[f"{key}|named"] += days[at[0]] in named[name]
            counts[f"{key}|out"] += int(np.isnan(checked.market.frame[name].to_numpy()[at]).any())
    return counts


def section(folder: Path) -> str:
    """The section of the benchmark page."""
    cache = folder / "checks.json"
    if not cache.exists():
        real = markets()
        found = sum((planted(market) for market in real.values() if not market.dated), Counter[str]())
        write_json(cache, {"alarms": {name: alarms(market) for name, market in real.items()}, "found": found})
    saved = json.loads(cache.read_text(encoding="utf-8"))
    table, found = pd.DataFrame(saved["alarms"]).T, Counter(saved["found"])
    europe = table.index.str.startswith("europe/")
    rows = table[~europe].copy()
    rows.loc[f"{europe.sum()} European zones"], rows.loc["**all**"] = table[europe].sum(), table.sum()
    worst = (table["false"] / table["days"]).idxmax()

    def cell(key: str) -> str:
        return " / ".join(
            f"{100 * found[f'{key}|{part}'] / found[f'{key}|all']:.0f}" for part in ("named", "out")
        )

    return "\n".join(
        [
            "## Input checks",
            "",
            "[The checks](checks.md) on the markets as published. An alarm is a day on which any column is "
            "named. It counts as false unless the file proves the fault: a covariate that copies the day "
            "before, is stuck, or drops to exactly zero. The thresholds were set on these markets.",
            "",
            "| market | days | with an alarm | with a false one | false, per 200 days | prices dropped |",
            "|---|--:|--:|--:|--:|--:|",
            *(
                f"| {name} | {row.days:,.0f} | {row.alarms:.0f} | {row.false:.0f} | "
                f"{200 * row.false / row.days:.2f} | {row.dropped:.0f} |"
                for name, row in rows.iterrows()
            ),
            "",
            f"The most false alarms are those of `{worst}`: {table['false'][worst]:.0f} in "
            f"{table['days'][worst]:,.0f} days. Checking takes "
            f"{1000 * table['seconds'].sum() / table['decades'].sum():.0f} ms of CPU per column and decade.",
            "",
            f"Faults planted on every {_EVERY}st day, Finland aside: the percentage named / left out.",
            "",
            f"| fault | {' | '.join(_KINDS)} |",
            f"|---|{'--:|' * len(_KINDS)}",
            *(f"| {fault} | {' | '.join(cell(f'{fault}|{kind}') for kind in _KINDS)} |" for fault in _FAULTS),
            "",
        ]
    )


if __name__ == "__main__":
    print(section(Path(sys.argv[1])))
