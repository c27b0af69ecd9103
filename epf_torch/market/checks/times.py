"""Prices at stray dates or on the wrong clock, and values that are not there when a forecast needs them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epf_torch.market.availability import Availability
from epf_torch.market.calendar import on_clock
from epf_torch.market.checks.column import WEEK, Column, Finding
from epf_torch.market.market import DAY, Market
from epf_torch.market.view import Resolution

_AUCTION_CLOCK, _EUROPE_HOURS = "Europe/Berlin", 3  # of all European auctions; the most from UTC in Europe
STRAY = "days away from the other prices"
RECENT = pd.Timedelta(days=WEEK)
_WRONG_YEAR = 300  # days away from all other prices


def wall_hours(times: pd.DatetimeIndex) -> np.ndarray:
    """Whole hours since 1970 on the times' own clock."""
    return times.tz_localize(None).to_numpy().astype("datetime64[h]").astype(np.int64)


def strays(prices: Column) -> Iterator[Finding]:
    """A few rows that lie far from all others, as a mistyped year puts them."""
    apart = np.diff(prices.dates)
    if len(apart) < 3:
        return
    spacing = max(np.median(apart), 1)
    islands = np.split(np.arange(len(prices.dates)), np.flatnonzero(apart > WEEK * spacing) + 1)
    today = (pd.Timestamp.now() - pd.Timestamp(0)).days
    gaps = np.concatenate([[np.inf], apart, [np.inf]])
    for days in islands:
        gap = min(gaps[days[0]], gaps[days[-1] + 1])
        if len(days) > WEEK or 2 * len(days) > len(prices.dates):
            continue
        where = prices.per_value(np.isin(np.arange(len(prices.dates)), days))
        partial = where.sum() < np.median(prices.counts) / 2
        sure = partial or gap > _WRONG_YEAR or prices.dates[days[0]] > today + WEEK * spacing
        if sure or days[-1] == len(apart):
            yield Finding(where, f"dated {gap:,.0f} {STRAY}", sure, absent=True)


def lacking(market: Market, day: pd.Timestamp) -> Iterator[tuple[str, pd.DatetimeIndex]]:
    """Each column's missing times in the week before ``day``, and on it for those known ahead.

    A value is missed only where the series had one at that time of the week in two of the three weeks
    before, so a coarser step and days without trading are no gaps.
    """
    if market.step > DAY:
        return
    clock, one_day = market.frame.index.tz, pd.Timedelta(days=1)
    ends = on_clock(pd.DatetimeIndex([day - RECENT, day + one_day]), clock)
    step = "D" if market.step == DAY else f"{market.step}min"
    times = pd.date_range(*ends, freq=step, inclusive="left")
    wall, frame = times.tz_localize(None), market.frame[ends[0] - 4 * RECENT :]
    present = frame.notna().groupby(frame.index.tz_localize(None)).any()
    weeks = sum(present.reindex(wall - n * RECENT, fill_value=False).to_numpy(dtype=int) for n in (1, 2, 3))
    missed = (weeks >= 2) & frame.reindex(times).isna().to_numpy()
    out = Availability.of(market, Resolution.DAY)
    # How many days from the start of ``day`` each column is out by the gate. The rest lack the day before.
    reach = {name: 1 - out.delays[name] for name in out.known} | {"price": -int(market.real_time)}
    reach |= {str(market.earlier): 0} if market.earlier else {}  # a forecast made before it does without
    for name, column in zip(frame.columns, missed.T, strict=True):
        due = wall < day + one_day * reach.get(name, -1)
        if (column & due).any():
            yield name, times[column & due]


def after_the_gate(market: Market, day: pd.Timestamp) -> str | None:
    """A sentence on the newest version that a forecast of ``day`` can't use, since its gate came first."""
    if market.versions is None or market.hindsight:
        return None
    eve = day.normalize() - pd.Timedelta(days=1)
    times, issued = (market.versions[key].dt.tz_localize(None) for key in ("timestamp", "issued"))
    hidden = (times >= day) & (issued > eve + pd.Timedelta(minutes=market.gate_minutes)) & (issued < day)
    if not (hidden := hidden & market.versions["value"].notna()).any():
        return None
    names = ", ".join(map(str, market.versions["name"][hidden].unique()))
    return (
        f"{names}: the version issued at {issued[hidden].max():%Y-%m-%d %H:%M} is not used, since bids close "
        f"at {market.gate}. If they close later, set market.gate."
    )


def other_clock(market: Market) -> str | None:
    """A sentence on prices that end with the European auction's day, and not with their own."""
    if market.real_time or market.step > 60 or market.end == market.end.normalize():
        return None
    end = market.prices.index[-1] + pd.Timedelta(minutes=market.step)
    if end.tz is None or abs(end.utcoffset().total_seconds()) > _EUROPE_HOURS * 3600:
        return None
    if f"{end.tz_convert(_AUCTION_CLOCK):%H:%M}" != "00:00":
        return None
    return (
        f"The prices end at {end:%H:%M}, which is midnight in Central Europe, where the auction's day ends. "
        f"Set market.timezone={_AUCTION_CLOCK}, and market.file_timezone={end.tz} for times without offsets."
    )
