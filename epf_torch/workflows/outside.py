"""Turn files of forecasts, such as other people's, into runs with a market and baselines."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, require
from epf_torch.evaluation.comparison import zone_parts
from epf_torch.evaluation.forecast_file import ForecastFile
from epf_torch.evaluation.matching import on_same_clock, same_prices
from epf_torch.evaluation.run import BASELINES, Run, quantile_levels
from epf_torch.features.naive import last_period, naive_forecasts
from epf_torch.io.catalog import available_markets, load_market
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, MONTH, Market, latest_step
from epf_torch.market.view import Resolution


def outside_runs(files: Sequence[ForecastFile], runs: Sequence[Run], given: Market | None) -> list[Run]:
    """One run per model, on the market whose prices its file has: that of a run, the given or a named one."""
    found: list[Run] = []
    parts = [part.at_lead(part.leads[0]) for run in runs for part in zone_parts(run)] if files else []
    for file in [*(file for file in files if file.priced), *_with_prices(files, given)]:
        found += _runs(file, [*parts, *found], given)
    return found


def _with_prices(files: Sequence[ForecastFile], given: Market | None) -> Iterator[ForecastFile]:
    """The files that were written before their prices, such as ``output=`` of each day, joined into one."""
    waiting = [file for file in files if not file.priced]
    if not waiting:
        return
    first = waiting[0]
    if given is None:
        raise InputError(
            f"{first.path} has no prices. Add a file with the prices that came since, or market=NAME."
        )
    clock = given.prices.index
    frame = pd.concat([on_same_clock(file.frame, clock) for file in waiting]).groupby(level=0).last()
    frame["price"] = given.prices
    require(frame["price"].notna().any(), f"The prices given don't reach the forecasts in {first.path}.")
    require(
        latest_step(frame.index) == latest_step(given.prices.loc[: frame.index[-1]].index),
        f"{first.path} has another step than the prices given. Compare the folders of its runs instead.",
    )
    path = first.path if len(waiting) == 1 else first.path.resolve().parent
    hindsight = any(file.hindsight for file in waiting)
    yield replace(first, path=path, frame=frame, clock_known=given.clock_known, hindsight=hindsight)


def _runs(file: ForecastFile, runs: Sequence[Run], given: Market | None) -> list[Run]:
    market = Market(file.frame, file.path.stem, simulated=file.simulated, clock_known=file.clock_known)
    resolution = {DAY: Resolution.DAILY_MEAN, MONTH: Resolution.MONTHLY_MEAN}.get(market.step, Resolution.DAY)
    twin = next((run for run in runs if _has_prices(market, run.table["actual"])), None)
    if twin is not None:
        market = _relabelled(market, twin.table.index, twin.market, twin.unit, twin.simulated)
        resolution = twin.resolution if market.step >= DAY else resolution
    prices = market.prices
    if named := _named(market, file.path, given):
        name = market.name if named.name == "file" else named.name
        market = _relabelled(market, named.prices.index, name, named.unit or market.unit, named.simulated)
        prices = market.prices.combine_first(named.prices) if named.step == market.step else market.prices
    base = _baselines(replace(market, frame=prices.to_frame("price"), known=()), resolution)
    base = base.reindex(market.prices.index).assign(actual=market.prices)
    quantiles = market.frame[list(quantile_levels(market.frame).values())]
    return [
        Run(
            table=base.assign(forecast=market.frame[name]).assign(
                **(quantiles if name == "forecast" else {})
            ),
            model=file.path.stem if name == "forecast" else name,
            market=market.name,
            resolution=resolution,
            step=market.step,
            unit=market.unit,
            command="imported",
            hindsight=file.hindsight,
            simulated=market.simulated,
            settings={"file": file.path.name},
        )
        for name in file.models
        if name not in BASELINES
    ]


def _has_prices(market: Market, prices: pd.Series) -> bool:
    return bool(same_prices(prices, on_same_clock(market.prices, prices.index)))


def _named(market: Market, path: Path, given: Market | None) -> Market | None:
    """The given market, or one that the file is named after, if it has the same prices."""
    if given is not None and given.clock_known and _has_prices(market, given.prices):
        return given
    for name, (_, present) in available_markets().items():
        if present and name.lower() in path.stem.lower():
            with suppress(InputError):
                named = load_market(name, latest=True)
                if _has_prices(market, named.prices):
                    return named
    return None


def _relabelled(market: Market, clock: pd.DatetimeIndex, name: str, unit: str, simulated: bool) -> Market:
    frame = on_same_clock(market.frame, clock)
    return replace(market, frame=frame, name=name, unit=unit, simulated=simulated, clock_known=True)


def _baselines(market: Market, resolution: Resolution) -> pd.DataFrame:
    """The naive forecast and yesterday's price, wherever the market has the earlier period."""
    grid = Grid(market, resolution)
    view = grid.view
    view = replace(view, prices=np.where(view.observed.any(axis=1, keepdims=True), view.prices, np.nan))
    values = np.stack([naive_forecasts(view, len(view)), last_period(view, len(view))], axis=-1)
    return grid.to_intervals(values, 1).set_axis(["naive", "yesterday"], axis=1)
