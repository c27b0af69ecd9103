"""How columns are labelled and numbers are written: in the terminal, on the page and in figures."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from epf_torch.evaluation.run import BASELINES

MISSING = "–"
_DIGITS, _MOST_DECIMALS = 4, 6
_LABELS = {
    "mae": "MAE",
    "mae_spread": "±",
    "rmae": "rMAE",
    "rmse": "RMSE",
    "mape": "MAPE",
    "smape": "sMAPE",
    "battery_share": "battery",
    "battery_no_forecast_share": "no forecast",
    "naive_p": "p vs naive",
    "dm_p": "DM p",
    "gw_p": "GW p",
    "mcs_p": "MCS p",
    "kupiec_p": "Kupiec p",
    "coverage": "covers",
    "worst_block_coverage": "worst 91 days",
    "actual": "price",
    "what_if": "what if",
    **BASELINES,
    **{f"{name}_mae": words for name, words in BASELINES.items()},
}
_SHARES = ("coverage", "worst_block_coverage", "p_below_", "p_above_", "gain")  # how their names start


def label(column: object) -> str:
    """The heading of a column: ``MAE`` for ``mae``, ``in 90%`` for ``coverage_90``, ``P(<0)`` and so on."""
    match str(column).split("_", 2):
        case ["min" | "max" as extreme, *rest] if rest:
            return f"{extreme} {label('_'.join(rest))}"
        case ["coverage", level]:
            return f"in {level}%"
        case ["p", "below" | "above" as side, level]:
            return f"P({'<' if side == 'below' else '>'}{level})"
    return _LABELS.get(str(column), str(column))


def formatted(frame: pd.DataFrame, least_decimals: int = 0) -> pd.DataFrame:
    """``frame`` as text under its columns' labels. A column's name tells how its numbers are written.

    All columns in the prices' unit get the same decimals.
    """
    prices = [name for name in frame.select_dtypes("float") if _text(name, 0.0) is None]
    places = decimals(frame[prices].abs().stack().median() if prices else 1, least_decimals)

    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float):
            return "" if pd.isna(value) else str(value)
        return _text(name, value) or _fixed(value, places)

    rows = [[cell(*item) for item in row.items()] for row in frame.to_dict("records")]
    return pd.DataFrame(rows, frame.index, [label(name) for name in frame], dtype=object)


def decimals(size: float, least: int = 0) -> int:
    """How many decimals give a number of that size about four digits."""
    magnitude = math.floor(math.log10(abs(size))) if math.isfinite(size) and size else 0
    return min(max(_DIGITS - 1 - magnitude, least), _MOST_DECIMALS)


def number(value: float, like: float = math.nan) -> str:
    """``value`` with the :func:`decimals` of ``like``, or else its own."""
    return _fixed(value, decimals(like if math.isfinite(like) else value))


def percent(share: float) -> str:
    """A share as a percentage."""
    return f"{share:z.1%}" if math.isfinite(share) else MISSING


def p_value(value: float) -> str:
    """A p-value with three decimals."""
    return MISSING if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def counted(count: int, noun: str) -> str:
    """A count with its noun: ``3 days``, ``1 day``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(parts: Sequence[str], separator: str = ", ") -> str:
    """The parts that are not empty, as one text."""
    return separator.join(filter(None, parts))


def _fixed(value: float, places: int) -> str:
    return f"{value:z,.{places}f}" if math.isfinite(value) else MISSING


def _text(column: object, value: float) -> str | None:
    """A value of a column that has no unit. ``None`` for a column in the prices' unit."""
    name = str(column).removeprefix("max_")
    if name.startswith(_SHARES) or name.endswith(("_share", "_rate")):
        return percent(value)
    if name in ("mape", "smape"):
        return percent(value / 100)
    return p_value(value) if name.endswith("_p") else number(value, 1) if name == "rmae" else None
