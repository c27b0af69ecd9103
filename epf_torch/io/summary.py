"""What a market's prices look like: their steps, gaps and extremes, in words."""

import numpy as np
import pandas as pd

from epf_torch.io.parsing.clocks import widths
from epf_torch.market.market import DAY, MONTH, Market, describe_step

_LISTED = 3


def describe(market: Market) -> dict[str, str]:
    """The facts that ``epf read`` prints."""
    prices, times = market.prices, market.prices.index
    measured = [name for name in market.covariates if name not in market.known]
    clock = market.timezone or "wall clock, with no time zone"
    facts = {
        "unit": market.unit or "not stated (set market.unit)",
        "clock": clock if market.clock_known else "UTC, and the market's is unknown (set market.timezone)",
        "step": describe_steps(market),
        "span": f"{_when(times[0], market)} to {_when(times[-1], market)}, {len(prices)} prices",
        "gaps": describe_gaps(market) or "none",
        "prices": f"{prices.min():g} to {prices.max():g}, mean {prices.mean():.4g}",
        "negative prices": str(int((prices < 0).sum())),
        "known ahead": ", ".join(market.known) or "none",
        "measured": ", ".join(measured) or "none",
        "roles": ", ".join(f"{name}: {market.role(name)}" for name in market.covariates) or "none",
        "holidays": market.holidays or "none (set market.holidays)",
    }
    if market.real_time:
        facts["real time"] = "yes (prices.csv doesn't say so: set market.real_time=true with it)"
    if market.versions is not None:
        issues = market.versions.groupby("name", sort=False, observed=True)["issued"].nunique()
        facts["dated"] = ", ".join(f"{name} ({count} issues)" for name, count in issues.items())
    if market.frame.index[-1] > times[-1]:
        facts["covariates until"] = _when(market.frame.index[-1], market)
    return facts


def describe_steps(market: Market) -> str:
    """The step, or the first and the latest if it changes."""
    latest = describe_step(market.step)
    if market.step > 60:
        return latest
    times = market.prices.index
    minutes = (widths(times) // pd.Timedelta(minutes=1)).to_numpy()
    if minutes[0] == market.step or market.step not in minutes:
        return latest
    change = times[np.argmax(minutes == market.step)]
    return f"{describe_step(int(minutes[0]))}, then {latest} from {change:%Y-%m-%d}"


def describe_gaps(market: Market) -> str:
    """How many intervals lack a price between the first and the last, and where. Empty if none does."""
    times = market.prices.index
    if market.step >= DAY:
        periods = times.tz_localize(None).to_period("M" if market.step == MONTH else "D")
        missing, starts = np.diff(periods.asi8) - 1, (periods + 1).to_timestamp()[:-1]
    else:
        times = times.tz_localize(None) if market.step > 60 else times
        step = widths(times)[:-1]
        missing, starts = ((times[1:] - times[:-1]) // step).to_numpy() - 1, times[:-1] + step
    gaps = np.flatnonzero(missing > 0)
    if not len(gaps):
        return ""
    places = ", ".join(f"{missing[at]} from {_when(starts[at], market)}" for at in gaps[:_LISTED])
    more = f" and {len(gaps) - _LISTED} more gaps" if len(gaps) > _LISTED else ""
    return f"{missing[gaps].sum()} interval(s) missing: {places}{more}"


def _when(time: pd.Timestamp, market: Market) -> str:
    return time.strftime({MONTH: "%Y-%m", DAY: "%Y-%m-%d"}.get(market.step, "%Y-%m-%d %H:%M%z"))
