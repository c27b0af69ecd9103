"""The default model's error at each lead of a week, and what dated covariates take off it."""

from pathlib import Path

import numpy as np
from benchmarks.jobs import OPEN, figures, table

_TEXT = """## The week ahead

The MAE of `epf backtest days_ahead=7` over each market's 728 test days (`de_lu` to the end of 2025).
Covariates end at lead 1, whose forecasts are those of a one-day run. The baseline is the median of the last
four same weekdays. The settings were chosen on the years before.

{markets}

On `epf_de` the week's point forecasts take {week:.0f} CPU-seconds, {ratio:.1f} times as long as the next
day's alone.

Weather forecasts are the lever past lead 1, and we have no real archive of them to test on. These figures
are from the simulated market's last 182 of 900 days, with forecasts of load, wind and solar whose errors
grow with the lead (`market=simulated market.issued=7`). They show that dated covariates are used, not what
real ones are worth.

{dated}
"""


def section(folder: Path) -> str:
    """The tables of leads."""
    header = [*(f"lead {lead}" for lead in range(1, 8)), "mean of 2 to 7", "its baseline"]

    def row(market: str) -> list[str]:
        found = figures(folder, market, "week")
        means = [np.mean(found[column][1:]) for column in ("forecast", "weekday_median")]
        return [f"{value:.2f}" for value in (*found["forecast"], *means)]

    week, day = (figures(folder, "epf_de", job)["cpu_seconds"] for job in ("week", "day"))
    reaches = {"the next day": "issued_0", "three days": "issued_3", "seven days": "issued_7"}
    return _TEXT.format(
        markets=table(["market", *header], {f"`{market}`": row(market) for market in (*OPEN, "de_lu")}),
        week=week,
        ratio=week / day,
        dated=table(["covariates reach", *header], {label: row(market) for label, market in reaches.items()}),
    )
