"""A finished run: its forecasts on real intervals, and what they are forecasts of."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from epf_torch.market.view import Resolution

BASELINES = {"naive": "naive forecast", "yesterday": "yesterday's price"}  # each column, and its label


@dataclass(frozen=True, eq=False)
class Run:
    """The result of ``train``, ``backtest`` or ``forecast``.

    Attributes:
        table: one row per real delivery interval, indexed by its start (``timestamp``) on the market's
            clock. Columns: ``forecast``, ``actual`` (NaN when unknown), ``naive``, ``yesterday`` (the
            previous period's price), and quantiles such as ``q0.05``.
        step: minutes per interval, as in ``Market.step``.
        settings: all that tells this run from another of the same model and market, but for the seed.
        notes: what the user was told along the way.
    """

    table: pd.DataFrame
    model: str
    market: str
    resolution: Resolution
    step: int
    unit: str = ""
    command: str = "backtest"
    seed: int = 0
    hindsight: bool = False
    simulated: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def quantile_column(level: float) -> str:
    """``q0.05`` for 0.05."""
    return f"q{level:g}"


def quantile_levels(table: pd.DataFrame) -> dict[float, str]:
    """The column of each quantile level that ``table`` holds a value for, from the lowest level up."""
    names = [name for name in table.columns if re.fullmatch(r"q(0\.\d+|\d(\.\d+)?e-\d+)", str(name))]
    return dict(sorted((float(name[1:]), name) for name in names if table[name].notna().any()))


def central_intervals(table: pd.DataFrame) -> dict[float, tuple[str, str]]:
    """The lower and upper column of each central interval, by its percentage, widest first."""
    levels = {round(level, 9): name for level, name in quantile_levels(table).items()}
    return {
        round(100 - 200 * level, 7): (name, levels[round(1 - level, 9)])
        for level, name in levels.items()
        if level < 0.5 and round(1 - level, 9) in levels
    }


def delivery_days(table: pd.DataFrame | pd.Series) -> pd.DatetimeIndex:
    """The day of each row on the market's clock."""
    return table.index.tz_localize(None).normalize().rename("day")
