"""Put runs, daily forecasts and other people's forecasts side by side."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.errors import log, require, require_choice
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.comparison import Comparison, compare_runs
from epf_torch.evaluation.forecast_file import ForecastFile
from epf_torch.evaluation.run import Run
from epf_torch.io.read import read_market
from epf_torch.market.market import Market
from epf_torch.workflows.compare.daily_runs import join_forecasts, read_zone_prices
from epf_torch.workflows.compare.gather import Found, gather
from epf_torch.workflows.compare.outside import outside_runs
from epf_torch.workflows.months.compare import of_months, rank_months


def compare(
    sources: Sequence[str | Path | Run],
    market: Market | None = None,
    battery: Battery | None = None,
    *,
    zones: Sequence[str] | str | None = None,
    reading: Mapping[str, Any] | None = None,
    read_prices: Callable[[list[Path]], Market] = lambda paths: read_market(paths).market,
) -> list[Comparison] | pd.DataFrame:
    """One comparison for each market or zone, resolution and lead, or a ranking of the months ahead.

    Args:
        sources: runs, run folders, folders of them, files of forecasts, and price files.
        market: newer prices for ``forecast`` runs. By default ``read_prices`` makes it of the price files.
        zones: the zones or markets to keep.
        reading: keywords of ``read_market``, such as ``timezone``, for files of forecasts and of zones.
    """
    require(sources, "Compare what? Give run folders, a sweep's folder or a CSV of forecasts.")
    found = gather(sources, reading or {})
    picked = _picked(zones, found.runs, found.forecasts)
    market, by_zone = _newer_prices(found, picked, market, reading or {}, read_prices)
    kept = _only(found.runs, picked)
    if of_months(kept):
        return rank_months(kept, market, by_zone)
    kept = [run for run in kept if run.lead_unit != "month"]
    runs = [run for run in kept if run.command != "forecast"]
    runs += join_forecasts([run for run in kept if run.command == "forecast"], market, by_zone)
    files = [
        file for file in found.forecasts if file.priced or not file.zone or not picked or file.zone in picked
    ]
    runs += _only(outside_runs(files, runs, market, by_zone), picked)
    _check_prices(runs, market or next(iter(by_zone.values()), None))
    comparisons = compare_runs(runs, battery)
    _note_cuts(comparisons)
    return comparisons


def _newer_prices(
    found: Found,
    picked: list[str] | None,
    market: Market | None,
    reading: Mapping[str, Any],
    read_prices: Callable[[list[Path]], Market],
) -> tuple[Market | None, dict[str, Market]]:
    """The prices that came after the forecasts: of one market, and of each zone that lacks them."""
    daily = [run for run in found.runs if run.command == "forecast"]
    waiting = [zone for run in daily for zone in run.zones]
    waiting += [file.zone for file in found.forecasts if file.zone and not file.priced]
    waiting = [zone for zone in dict.fromkeys(waiting) if picked is None or zone in picked]
    by_zone = read_zone_prices(found.prices, waiting, **reading) if waiting and market is None else {}
    single = any(not file.zone for file in found.forecasts) or any(not run.zones for run in daily)
    if found.prices and market is None and single:
        market = read_prices(found.prices)
    elif found.prices and not by_zone:
        problem = (
            f"No price forecasts are in {', '.join(map(str, found.prices))}. "
            "Those need a timestamp in ISO 8601, a price, and one column per model."
        )
        require(found.runs or found.forecasts, problem)
        log.warning(problem)
    if market is None and daily and (priced := [file for file in found.forecasts if file.priced]):
        market = Market(priced[0].frame[["price"]], clock_known=priced[0].clock_known)
    return market, by_zone


def _picked(
    zones: Sequence[str] | str | None, runs: Sequence[Run], files: Sequence[ForecastFile]
) -> list[str] | None:
    if zones is None or zones == "all":
        return None
    names = [str(name) for name in zones] if isinstance(zones, list | tuple) else [str(zones)]
    require(names, "zones=[] leaves nothing to compare. Name some, or leave the key out.")
    there = [zone for run in runs for zone in run.zones or [run.market]]
    there += [file.zone for file in files if file.zone]
    for name in names if there else ():
        require_choice("zone", name, dict.fromkeys(there))
    return names


def _only(runs: list[Run], zones: list[str] | None) -> list[Run]:
    """The runs, and the parts of runs, that are of one of ``zones``."""
    if zones is None:
        return runs
    parts = [(run, {zone: part for zone, part in run.by_zone().items() if zone in zones}) for run in runs]
    return [run.with_zones(own) if run.zones else run for run, own in parts if own]


def _check_prices(runs: Sequence[Run], market: Market | None) -> None:
    unscored = [run for run in runs if run.table["actual"].isna().all()]
    remedy = (
        "Add a file with the prices that came since, or market=NAME."
        if market is None
        else "The prices given run from {:%Y-%m-%d} to {:%Y-%m-%d}.".format(*market.prices.index[[0, -1]])
    )
    require(runs, "No run is left to compare.")
    require(len(unscored) < len(runs), f"No forecast has a price to be scored against. {remedy}")
    for run in unscored:
        log.warning(f"Skipped {run.model} on {run.market}: its forecasts have no prices yet. {remedy}")


def _note_cuts(comparisons: Sequence[Comparison]) -> None:
    cut = [each for each in comparisons if len(each.runs[0].table) < each.longest]
    for each in cut[:3]:
        log.info(
            f"{each.name}{'' if each.lead == 1 else f', lead {each.lead}'}: all are scored on the "
            f"{len(each.runs[0].table):,} intervals that they share. The longest run has {each.longest:,}."
        )
    if cut[3:]:
        log.info(f"So are those of {len(cut) - 3} more tables.")
