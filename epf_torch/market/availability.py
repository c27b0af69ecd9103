"""What is known when: every value has a time at which it comes out, and an origin sees what is out by then.

A covariate's values come out in one of four ways:

- **dated**: each row of ``Market.versions`` at its own issue time;
- **published**: a whole day at once, at a time on the day before or so many days late (``Market.published``);
- **known**: a whole day at once, before the gate (``Market.known``);
- **measured**: interval by interval, as they happen.

Another zone's price comes out with this market's own, after the gate, unless it is published earlier.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epf_torch.market.market import MONTH, Market
from epf_torch.market.view import Resolution


@dataclass(frozen=True)
class Availability:
    """How each covariate of a market reaches a model of one resolution.

    Attributes:
        known: those with a value for the target period, which may be an earlier day's.
        delays: for each covariate, the days by which its values are moved later.
        dated: those whose values depend on the origin.
    """

    known: tuple[str, ...]
    measured: tuple[str, ...]
    delays: dict[str, int]
    dated: tuple[str, ...]

    @classmethod
    def of(cls, market: Market, resolution: Resolution) -> "Availability":
        """The rule, applied to a market's covariates."""
        ahead = (*market.known, *market.dated, *market.published, *market.neighbours)
        if resolution is Resolution.MONTHLY_MEAN and market.step != MONTH:
            ahead = ()  # what is known a day ahead is not known a month ahead
        known = market.covariates if market.hindsight else tuple(dict.fromkeys(ahead))
        if market.step == MONTH:
            known = tuple(name for name in known if not _delay(market, name, resolution))
        return cls(
            known,
            tuple(name for name in market.covariates if name not in known),
            {
                name: 0 if market.step == MONTH else _delay(market, name, resolution)
                for name in market.covariates
            },
            () if market.hindsight else market.dated,
        )


def _delay(market: Market, name: str, resolution: Resolution) -> int:
    when = market.published.get(name)
    if name in market.dated or (market.hindsight and name not in market.neighbours):
        return 0
    if when is None:
        return int(name in market.neighbours and name not in market.known)
    if isinstance(when, int):
        return when
    # The origin of an interval's forecast lies on the delivery day itself.
    return int(not market.before_gate(when) and resolution is not Resolution.INTERVAL)


def newest_versions(
    market: Market, name: str, lead: int, day_start: pd.Timedelta, cutoff: pd.Timedelta
) -> pd.Series:
    """A dated covariate as it stood at the origin that has each time at this ``lead``.

    Args:
        day_start: when a period begins, counted from its midnight.
        cutoff: when its origin is, counted from the same midnight.
    """
    assert market.versions is not None
    rows = market.versions[market.versions["name"] == name].dropna(subset="value")
    times, issued = (pd.DatetimeIndex(rows[column]) for column in ("timestamp", "issued"))
    origins = (times.tz_localize(None) - day_start).normalize() - pd.Timedelta(days=lead - 1) + cutoff
    out = np.flatnonzero(issued.tz_localize(None) <= origins)
    out = out[np.argsort(issued.asi8[out], kind="stable")]
    newest = pd.Series(rows["value"].to_numpy(dtype=float)[out], times[out])
    newest = newest[~newest.index.duplicated(keep="last")]
    if lead == 1 and name in market.known and len(times):  # a history from before issue times were kept
        undated = market.frame[name].dropna()
        newest = pd.concat([undated[undated.index < times.min()], newest])
    return newest.sort_index()
