"""Turn files of forecasts, such as other people's, into runs with a market and baselines."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, require
from epf_torch.evaluation.comparison import zone_parts
from epf_torch.evaluation.forecast_file import ForecastFile
from epf_torch.evaluation.matching import on_same_clock, same_prices
from epf_torch.evaluation.run import BASELINES, Run, quantile_levels, resolution_of
from epf_torch.features.naive import baselines
from epf_torch.io.catalog import available_markets, load_market
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, Market, latest_step


def outside_runs(
    files: Sequence[ForecastFile], runs: Sequence[Run], given: Market | None, by_zone: Mapping[str, Market]
) -> list[Run]:
    """A run per model and zone, on the market with its file's prices: a run's, the given or a named one.

    ``by_zone`` holds the prices of zones, where they are not those of ``given``.
    """
    leads: dict[tuple[Path, str], list[ForecastFile]] = defaultdict(list)
    for file in [*(file for file in files if file.priced), *_with_prices(files, given, by_zone)]:
        leads[file.path, file.zone].append(file)
    known = [part.at_lead(part.leads[0]) for run in runs for part in zone_parts(run)] if files else []
    found: list[Run] = []
    names = {key: key[1] for key in leads}
    for (path, zone), own in leads.items():
        # Coupled zones may have the same prices, so none takes the name of another in its file.
        others = {name.lower() for key, name in names.items() if key[0] == path and key[1] != zone}
        candidates = [run for run in known if run.market.lower() not in others]
        candidates.sort(key=lambda run: run.market.lower() != zone.lower())
        for run in _runs(own, *_price_grid(own, candidates, by_zone.get(zone, given))):
            names[path, zone] = run.market
            known.append(run.at_lead(run.leads[0]))
            found.append(Run.of_zones({run.market: run}) if zone else run)
    return found


def _with_prices(
    files: Sequence[ForecastFile], given: Market | None, by_zone: Mapping[str, Market]
) -> Iterator[ForecastFile]:
    """The files that were written before their prices, such as ``output=`` of each day, joined into one."""
    waiting = [file for file in files if not file.priced]
    paths = list(dict.fromkeys(file.path for file in waiting))
    groups: dict[tuple[str, int], list[ForecastFile]] = defaultdict(list)
    for file in waiting:
        groups[file.zone, _lead(file)].append(file)
    reached = False
    for (zone, _), own in groups.items():
        first, market = own[0], by_zone.get(zone, given)
        if market is None:
            raise InputError(
                f"{first.path} has no prices. Add a file with the prices that came since, or market=NAME."
            )
        clock = market.prices.index
        frame = pd.concat([on_same_clock(file.frame, clock) for file in own]).groupby(level=0).last()
        frame["price"] = market.prices
        if frame["price"].isna().all():
            continue
        reached = True
        require(
            latest_step(frame.index) == latest_step(market.prices.loc[: frame.index[-1]].index),
            f"{first.path} has another step than the prices given. Compare the folders of its runs instead.",
        )
        yield replace(
            first,
            path=first.path if len(paths) == 1 else paths[0].resolve().parent,
            frame=frame,
            clock_known=market.clock_known,
            hindsight=any(file.hindsight for file in own),
        )
    if waiting and not reached:
        raise InputError(f"The prices given don't reach the forecasts in {paths[0]}.")


def _price_grid(
    files: Sequence[ForecastFile], candidates: Sequence[Run], given: Market | None
) -> tuple[Market, Grid]:
    """The market whose prices ``files`` hold, and a grid of them with what earlier prices can be had."""
    first = files[0]
    own = reduce(pd.DataFrame.combine_first, (file.frame[["price"]] for file in files))
    name = first.zone or first.path.stem
    market = Market(own, name, unit=first.unit, simulated=first.simulated, clock_known=first.clock_known)
    resolution = resolution_of(market.step)
    match = next((run for run in candidates if _has_prices(market, run.table["actual"])), None)
    if match is not None:
        market = _relabelled(market, match.table.index, match.market, match.unit, match.simulated)
        resolution = match.resolution if market.step >= DAY else resolution
    prices = market.prices
    if named := _named(market, name, given):
        name = market.name if first.zone or named.name == "file" else named.name
        market = _relabelled(market, named.prices.index, name, named.unit, named.simulated)
        prices = market.prices.combine_first(named.prices) if named.step == market.step else market.prices
    return market, Grid(replace(market, frame=prices.to_frame("price"), known=()), resolution)


def _runs(files: Sequence[ForecastFile], market: Market, grid: Grid) -> list[Run]:
    """The runs of one file and zone, of which ``files`` are the leads."""
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for file in files:
        frame = on_same_clock(file.frame, market.prices.index)
        base = frame.filter(list(BASELINES)).combine_first(_baselines(grid, file).reindex(frame.index))
        base = base.assign(actual=market.prices, **({} if file.lead is None else {"lead": file.lead}))
        for model in (model for model in file.models if model not in BASELINES):
            quantiles = frame[list(quantile_levels(frame).values()) if model == "forecast" else []]
            tables[model].append(base.assign(forecast=frame[model], **quantiles))
    return [
        Run(
            table=pd.concat(by_lead),
            model=files[0].path.stem if model == "forecast" else model,
            market=market.name,
            resolution=grid.resolution,
            step=market.step,
            unit=market.unit,
            command="imported",
            hindsight=any(file.hindsight for file in files),
            simulated=market.simulated,
            settings={"file": files[0].path.name},
        )
        for model, by_lead in tables.items()
    ]


def _lead(file: ForecastFile) -> int:
    return 1 if file.lead is None else file.lead


def _has_prices(market: Market, prices: pd.Series) -> bool:
    return bool(same_prices(prices, on_same_clock(market.prices, prices.index)))


def _named(market: Market, words: str, given: Market | None) -> Market | None:
    """The given market, or one whose name is among ``words``, if it has the same prices."""
    if given is not None and given.clock_known and _has_prices(market, given.prices):
        return given
    for name, (_, present) in available_markets().items():
        if present and name.lower() in words.lower():
            with suppress(InputError):
                named = load_market(name, latest=True)
                if _has_prices(market, named.prices):
                    return named
    return None


def _relabelled(market: Market, clock: pd.DatetimeIndex, name: str, unit: str, simulated: bool) -> Market:
    frame, unit = on_same_clock(market.frame, clock), unit or market.unit
    return replace(market, frame=frame, name=name, unit=unit, simulated=simulated, clock_known=True)


def _baselines(grid: Grid, file: ForecastFile) -> pd.DataFrame:
    """The baselines at the file's lead, wherever the market has the earlier period."""
    view, lead = grid.view, _lead(file)
    view = replace(view, prices=np.where(view.observed.any(axis=1, keepdims=True), view.prices, np.nan))
    found = baselines(view, np.arange(len(view)) + 1 - lead, lead, view.slots)
    if file.lead is None:
        del found["weekday_median"]
    return grid.to_intervals(np.stack(list(found.values()), axis=-1), 0).set_axis(list(found), axis=1)
