"""The changes that ``what_if`` asks for, and a market with them made."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.market.market import Market

_USUAL_DAYS = 7  # whose mean stands in for a day that is not out


@dataclass(frozen=True)
class Change:
    """A covariate times ``factor`` plus ``shift`` on the days to forecast, in one zone or in all targets."""

    name: str
    factor: float
    shift: float
    zone: str | None = None

    def __str__(self) -> str:
        return ".".join(filter(None, [self.zone, self.name]))

    def of(self, values: Any) -> Any:
        """``values`` with the change made."""
        return values * self.factor + self.shift


def parse_changes(given: Any, zone: str | None = None) -> list[Change]:
    """From ``{NAME: '-20%'}`` or ``{NAME: 2000}``, or from the same under a zone's name."""
    require(
        given is None or isinstance(given, Mapping),
        "what_if takes names and changes, as in what_if.wind_forecast=-20%.",
    )
    changes = []
    for name, value in (given or {}).items():
        if isinstance(value, Mapping) and zone is None:
            changes += parse_changes(value, str(name))
            continue
        match = re.fullmatch(r"([+-]?\d*\.?\d+(?:e[+-]?\d+)?)\s*(%?)", str(value).strip())
        require(
            match and math.isfinite(float(match[1])),
            f"what_if.{name}={value} won't do: give a change such as -20% or +2000.",
        )
        assert match is not None
        size = float(match[1])
        changes.append(Change(str(name), *((1 + size / 100, 0.0) if match[2] else (1.0, size)), zone))
    return changes


def changed(market: Market, name: str, change: Change, start: pd.Timestamp) -> Market:
    """``market`` with a column changed from the wall-clock time ``start`` on, in all its versions."""
    frame, versions = market.frame.copy(), market.versions
    frame[name] = frame[name].mask(frame.index.tz_localize(None) >= start, change.of)
    if versions is not None:
        meant = (versions["name"] == name) & (versions["timestamp"].dt.tz_localize(None) >= start)
        versions = versions.assign(value=versions["value"].mask(meant, change.of))
    return replace(market, frame=frame, versions=versions)


def with_usual(market: Market, name: str, times: pd.DatetimeIndex) -> Market:
    """``market`` with a column's usual values at ``times``: the last week's mean, or a daily quote's last."""
    past = market.frame[name].dropna()
    past = past[past.index < times[0]]
    if past.empty:
        return market
    past = past[past.index > past.index[-1] - pd.Timedelta(days=_USUAL_DAYS)]
    usual = past.groupby(past.index.time).mean().reindex(times.time).ffill().to_numpy()
    if (past.groupby(past.index.date).nunique() == 1).all():
        usual = np.full(len(times), past.iloc[-1])
    frame = market.frame.combine_first(pd.DataFrame({name: usual}, times))
    return replace(market, frame=frame[list(market.frame)])


def known_ahead(market: Market, name: str) -> Market:
    """``market`` as if a column came out before the gate."""
    published = {other: when for other, when in market.published.items() if other != name}
    return replace(market, known=tuple(dict.fromkeys([*market.known, name])), published=published)
