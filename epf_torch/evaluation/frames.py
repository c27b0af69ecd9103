"""A run as the frame that the Python API returns, and back."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd

from epf_torch.errors import require
from epf_torch.evaluation.run import (
    ALWAYS_BASELINES,
    KEYS,
    Run,
    clock_name,
    common_unit,
    is_quantile,
    resolution_of,
)
from epf_torch.market.market import latest_step
from epf_torch.market.view import Resolution

_FACTS = (
    "model",
    "market",
    "unit",
    "hindsight",
    "simulated",
    "step",
    "command",
    "seed",
    "settings",
    "lead_unit",
)
_MORE_FACTS = ("figures", "zones", "what_if")  # only where there are any


def frame_of(run: Run) -> pd.DataFrame:
    """A run's table and paths, with its facts in ``attrs`` as plain values that can be saved and joined."""
    frame = in_order(run.table.assign(hindsight=True) if run.hindsight else run.table)
    if run.paths is not None:
        frame = pd.concat([frame, run.paths.set_axis(frame.index)], axis=1)
    facts = {name: getattr(run, name) for name in _FACTS} | {"horizon": run.resolution.value}
    frame.attrs = plain(facts | {name: getattr(run, name) for name in _MORE_FACTS if getattr(run, name)})
    return frame


def run_of(frame: pd.DataFrame, model: str | None = None) -> Run:
    """The run of ``frame``, called ``model`` if that is given. What ``attrs`` lack is read off the rows."""
    attrs = frame.attrs
    require("forecast" in frame, "A frame of forecasts needs a column 'forecast'.")
    table = frame.set_index("timestamp") if "timestamp" in frame else frame.copy(deep=False)
    require(
        isinstance(table.index, pd.DatetimeIndex) and len(table),
        "A frame of forecasts needs rows, with their times as its index or as a column 'timestamp'.",
    )
    table.attrs = {}
    keys = [name for name in KEYS if name in table]
    require(
        not table[keys].reset_index(names="timestamp").duplicated().any(),
        "The frame has two forecasts for one interval. Keep the columns 'lead' and 'zone'.",
    )
    marks = table.reindex(columns=["hindsight", "market"])
    paths = [name for name in table if str(name).startswith("path_")]
    step = attrs.get("step") or latest_step(table.index.unique().sort_values())
    facts: dict[str, Any] = {"model": "forecast", "market": "file", "step": step}
    facts["hindsight"] = bool(marks["hindsight"].isin([True, "true"]).any())
    facts["simulated"] = bool(marks["market"].isin(["simulated"]).any())
    facts |= {name: attrs[name] for name in (*_FACTS, "figures", "what_if") if name in attrs}
    if attrs.get("months"):
        facts["months"] = pd.DataFrame(list(attrs["months"])).drop(columns=list(marks), errors="ignore")
    rows = table.drop(columns=[*marks, *paths], errors="ignore").rename_axis("timestamp")
    run = Run(
        rows if "actual" in rows else rows.assign(actual=float("nan")),
        resolution=Resolution(attrs.get("horizon", resolution_of(step))),
        paths=table[paths] if paths else None,
        **(facts if model is None else facts | {"model": model}),
    )
    return _with_zones(run, attrs.get("zones", {})) if "zone" in table else run


def _with_zones(run: Run, known: dict[str, dict[str, Any]]) -> Run:
    """The frame may hold only some of the zones that its ``attrs`` describe, or come without those."""
    table = run.table.astype({"zone": str})
    clock = clock_name(table.index)
    zones = {name: known.get(name, {"timezone": clock, "market": name}) for name in table["zone"].unique()}
    unit = common_unit(facts.get("unit", run.unit) for facts in zones.values())
    return replace(run, table=table, zones=zones, unit=unit)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """``table`` with the columns that every run may have first, so that they keep their places."""
    usual = ("forecast", "actual", *ALWAYS_BASELINES, "market", "hindsight")
    first = [name for name in table if name in usual or is_quantile(name)]
    keys = [name for name in KEYS if name in table]
    return table[[*first, *keys, *table.columns.drop([*first, *keys])]]


def plain(values: dict[str, Any], constants_as_text: bool = False) -> dict[str, Any]:
    """``values`` with NumPy numbers as Python's, and anything else that JSON lacks as text."""
    text = json.dumps(
        values, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)
    )
    return json.loads(text, parse_constant=str if constants_as_text else float)
