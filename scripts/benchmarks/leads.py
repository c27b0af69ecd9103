"""The default model's error at each lead of a week, without dated covariates."""

from pathlib import Path

import numpy as np
from benchmarks.jobs import OPEN, figures, table

_TEXT = """## The week ahead

The MAE of `epf backtest days_ahead=7` over each market's 728 test days (`de_lu` to the end of 2025), with
late covariates at lead 1 and none after it. The baseline is the median of the last four same weekdays.

{markets}

On `epf_de` the week's point forecasts take {week:.0f} CPU-seconds, {ratio:.1f} times as long as the next
day's alone.
"""


def section(folder: Path) -> str:
    """The table of leads."""
    header = [*(f"lead {lead}" for lead in range(1, 8)), "mean of 2 to 7", "its baseline"]

    def row(market: str) -> list[str]:
        found = figures(folder, market, "week")
        means = [np.mean(found[column][1:]) for column in ("forecast", "weekday_median")]
        return [f"{value:.2f}" for value in (*found["forecast"], *means)]

    week, day = (figures(folder, "epf_de", job)["cpu_seconds"] for job in ("week", "day"))
    return _TEXT.format(
        markets=table(["market", *header], {f"`{market}`": row(market) for market in (*OPEN, "de_lu")}),
        week=week,
        ratio=week / day,
    )
