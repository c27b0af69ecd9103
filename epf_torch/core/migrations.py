"""Bring the content of an older checkpoint to the current format, one version at a time."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from epf_torch.market.market import DAY, latest_step

Content = dict[str, Any]


def _from_1(content: Content) -> Content:
    """Format 1 has one market, cut to what the model uses, and one walk for one day."""
    market = content["market"]
    name = market["facts"]["name"]
    fitted = {"targets": [name], "record": content["record"], "later": {}, "days_ahead": 1, "day_start": None}
    priced = market["seconds"][market["values"][:, market["columns"].index("price")].isfinite()]
    step = min(latest_step(pd.to_datetime(priced.cpu().numpy(), unit="s")), DAY)
    covariates = [column for column in market["columns"] if column != "price"]
    return {
        "format": content["format"],
        "format_version": 2,
        "model": content["model"],
        "label": content["model"],
        "settings": content["settings"],
        "schedule": content["schedule"],
        "region": {"targets": (name,)},
        "markets": {name: market | {"versions": None}},
        "fitted": [fitted | {"step": step, "inputs": {name: {"first": None, "covariates": covariates}}}],
    }


def _from_2(content: Content) -> Content:
    """Format 2 has no battery. What else format 3 adds to markets and inputs has a default."""
    return content | {"format_version": 3, "charges": {}}


_STEPS: dict[int, Callable[[Content], Content]] = {1: _from_1, 2: _from_2}


def migrated(content: Content) -> Content:
    """``content`` in the current format."""
    while content["format_version"] in _STEPS:
        content = _STEPS[content["format_version"]](content)
    return content
