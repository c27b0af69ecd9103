"""Where a forecast starts."""

from typing import Any

import pandas as pd

from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import log, require
from epf_torch.market.market import DAY, Market, parse_day
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.workflows.prepare import common_grid, reached_by_enough
from epf_torch.workflows.stage import Layout

_DAY = pd.Timedelta(days=1)


def forecast_origin(
    region: Region, model: Forecaster[Any], day: object, days_ahead: int
) -> tuple[Layout, pd.Timestamp]:
    """The layout and the first period of a forecast for ``day``, or for the first that is not complete."""
    grid = common_grid(region, model)
    wanted = _asked_for(day, grid.market, grid.resolution)
    if grid.market.real_time and grid.resolution is Resolution.DAY and grid.step < DAY:
        return _in_real_time(region, wanted, days_ahead)
    _require_fresh(wanted, grid.target, grid.market)
    return Layout(grid.resolution, grid.target, days_ahead), wanted or grid.target


def note_if_begun(market: Market, layout: Layout, origin: pd.Timestamp) -> None:
    """Warn of a forecast for a time that is no longer ahead. For a real-time market, that is its tomorrow."""
    start = origin + (origin - layout.period_before(origin))
    if start <= _now(market):
        log.warning(
            f"The period forecast, from {start:%Y-%m-%d %H:%M}, has already begun on the market's clock."
        )


def _in_real_time(
    region: Region, wanted: pd.Timestamp | None, days_ahead: int
) -> tuple[Layout, pd.Timestamp]:
    """From where the prices end. A day wholly behind that is forecast at its gate, as in a backtest."""
    markets = [region.markets[name] for name in region.targets]
    step = max(market.step for market in markets)
    end = reached_by_enough(
        [m.prices.index[-1].tz_localize(None) + pd.Timedelta(minutes=m.step) for m in markets]
    )
    today, minutes = end.normalize(), end.hour * 60 + end.minute
    _require_fresh(wanted, today + _DAY, region.market)
    if wanted is not None and wanted < today:
        today, minutes = wanted - _DAY, region.market.gate_minutes
    elif minutes == 0 and wanted != today + _DAY:  # a day has just ended, and nothing is left of it
        today, minutes = today - _DAY, DAY
    day_start = minutes // step * step
    layout = Layout(
        Resolution.DAY, max(end.normalize(), today + _DAY), days_ahead, day_start if day_start < DAY else None
    )
    return layout, layout.period_before(today + _DAY)


def _asked_for(day: object, market: Market, resolution: Resolution) -> pd.Timestamp | None:
    if day is None:
        return None
    ahead = {"today": 0, "tomorrow": 1}.get(str(day).lower())
    start = parse_day(day, "day") if ahead is None else _now(market).normalize() + ahead * _DAY
    return start.replace(day=1) if resolution is Resolution.MONTHLY_MEAN else start


def _require_fresh(wanted: pd.Timestamp | None, reach: pd.Timestamp, market: Market) -> None:
    if wanted is not None:
        require(
            wanted <= reach,
            f"The history is stale: its last price is for {market.prices.index[-1]:%Y-%m-%d %H:%M}, so it "
            f"can forecast {reach:%Y-%m-%d} at most. Add newer prices to forecast {wanted:%Y-%m-%d}.",
        )


def _now(market: Market) -> pd.Timestamp:
    """The market's wall clock, or this machine's when the market's is unknown."""
    return pd.Timestamp.now(tz=market.frame.index.tz).tz_localize(None)
