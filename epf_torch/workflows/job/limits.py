"""A market's price cap and floor: as given, or found where earlier prices pile up."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from epf_torch.core.forecast import Forecast
from epf_torch.errors import about, log
from epf_torch.market.market import Market
from epf_torch.workflows.job.plan import Plan

_YEAR = 364
# A limit is the extreme of so many days, if prices stood at it on so many of them, for so many hours in all.
# The short window follows a cap that was lowered. Floors have none: zero often holds for a month.
_EVIDENCE = {"cap": ((_YEAR, 5, 12), (28, 14, 28)), "floor": ((_YEAR, 5, 12),)}
_SIGNS = {"floor": -1, "cap": 1}


def with_limits(forecast: Forecast, markets: Mapping[str, Market], plan: Plan) -> Forecast:
    """``forecast`` with each origin's limits, and with its points inside them."""
    origins = forecast.origins + pd.Timedelta(minutes=plan.day_start or 0)
    limits = np.array([[price_limit(markets[z], side, origins) for z in forecast.zones] for side in _SIGNS])
    if np.isinf(limits).all():
        return forecast
    limits = np.moveaxis(limits, (0, 2), (2, 0))[:, :, None, None]
    floor, cap = limits[..., 0], limits[..., 1]
    plain = None if forecast.plain is None else forecast.plain.clip(floor, cap)
    return replace(forecast, point=forecast.point.clip(floor, cap), plain=plain, limits=limits)


def report_limits(forecast: Forecast, markets: Mapping[str, Market]) -> None:
    """Say which limits were found, and which given ones the prices of the last four weeks went beyond."""
    for index, zone in enumerate(forecast.zones if forecast.limits is not None else ()):
        assert forecast.limits is not None
        market = markets[zone]
        for (side, sign), limits in zip(_SIGNS.items(), forecast.limits[:, index, 0, 0].T, strict=True):
            limits = limits[np.isfinite(limits)]
            if not len(limits):
                continue
            with about(zone if len(markets) > 1 else None):
                if getattr(market, side) is None:
                    log.info(
                        f"Prices pile up at {limits[-1]:g}, so that counts as the {side} until one "
                        f"goes beyond it. market.{side}=false turns this off."
                    )
                elif (sign * (market.prices.iloc[-28 * 1440 // market.step :] - limits[-1]) > 0).any():
                    log.warning(f"Recent prices lie beyond market.{side}={limits[-1]:g}. No forecast will.")


def price_limit(market: Market, side: str, origins: pd.DatetimeIndex) -> np.ndarray:
    """[origins] the cap or the floor, from the prices before each. Infinite where there is none."""
    given, sign = getattr(market, side), _SIGNS[side]
    if given is not None:
        return np.full(len(origins), sign * np.inf if given is False else float(given))
    days = max((market.end - origins[0]).days, 0) + _YEAR + 3
    recent = market.prices[market.prices.index[-1] - pd.Timedelta(days=days) :]
    times, prices = np.maximum.accumulate(recent.index.tz_localize(None).to_numpy()), sign * recent.to_numpy()
    dates = times.astype("datetime64[D]")
    day, today = ((each - dates[0]).astype(int) for each in (dates, origins.to_numpy("datetime64[D]")))
    found = _piled_up(prices, day, max(day[-1], today[-1]) + 1, side)[today.clip(0)]
    for row in np.flatnonzero(np.isfinite(found)):  # an origin within a day knows that day's prices so far
        so_far = prices[day.searchsorted(today[row]) : times.searchsorted(origins[row].to_datetime64())]
        found[row] = np.inf if (so_far > found[row]).any() else found[row]
    return sign * found + 0.0


def _piled_up(prices: np.ndarray, day: np.ndarray, days: int, side: str) -> np.ndarray:
    """[days] the highest price before each day, if enough prices stood there. ``day`` is each price's."""
    highest, found = np.full(days, -np.inf), np.full(days, np.inf)
    np.maximum.at(highest, day, prices)
    lengths = np.minimum(24 / np.bincount(day)[day], 1)  # of an interval in hours, and no more than one
    hours = np.bincount(day, lengths * (prices == highest[day]), days)
    for window, least_days, least_hours in _EVIDENCE[side]:
        tops, lasted = (
            sliding_window_view(np.pad(values, (window, 0), constant_values=empty), window)[:days]
            for values, empty in ((highest, -np.inf), (hours, 0))
        )
        top = tops.max(axis=1)
        at_top = (tops == top[:, None]) * lasted
        piled = ((at_top > 0).sum(axis=1) >= least_days) & (at_top.sum(axis=1) >= least_hours)
        found = np.where(piled, top, found)
    return found
