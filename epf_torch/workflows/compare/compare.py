"""Put runs, daily forecasts and other people's forecasts side by side."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from epf_torch.errors import log, require, require_choice
from epf_torch.evaluation.battery.value import Battery
from epf_torch.evaluation.comparison import Comparison, compare_runs
from epf_torch.evaluation.forecast_file import ForecastFile, read_forecast_files
from epf_torch.evaluation.run import Run
from epf_torch.io.read import read_market
from epf_torch.market.market import Market
from epf_torch.workflows.compare.daily_runs import join_forecasts, read_zone_prices
from epf_torch.workflows.compare.gather import gather
from epf_torch.workflows.compare.outside import outside_runs


def compare(
    sources: Sequence[str | Path | Run],
    market: Market | None = None,
    battery: Battery | None = None,
    *,
    zones: Sequence[str] | str | None = None,
    reading: Mapping[str, Any] | None = None,
    read_prices: Callable[[list[Path]], Market] = lambda paths: read_market(paths).market,
) -> list[Comparison]:
    """One comparison for each market or zone, resolution and lead among ``sources``.

    Args:
        sources: runs, run folders, folders of them, files of forecasts, and price files.
        market: newer prices for ``forecast`` runs. By default ``read_prices`` makes it of the price files.
        zones: the zones or markets to keep.
        reading: keywords of ``read_market``, such as ``timezone``, for files of forecasts and of zones.
    """
    require(sources, "Compare what? Give run folders, a sweep's folder or a CSV of forecasts.")
    found = gather(sources)
    daily = [run for run in found.runs if run.command == "forecast"]
    read = {path: read_forecast_files(path, **reading or {}) for path in found.files}
    outsiders = [outside for own in read.values() for outside in own]
    price_files = [path for path, own in read.items() if not own]
    picked = _picked(zones, found.runs, outsiders)
    waiting = [zone for run in daily for zone in run.zones]
    waiting += [file.zone for file in outsiders if file.zone and not file.priced]
    waiting = [zone for zone in dict.fromkeys(waiting) if picked is None or zone in picked]
    by_zone = read_zone_prices(price_files, waiting, **reading or {}) if waiting and market is None else {}
    single = any(not file.zone for file in outsiders) or any(not run.zones for run in daily)
    if price_files and market is None and single:
        market = read_prices(price_files)
    elif price_files and not by_zone:
        names = ", ".join(map(str, price_files))
        problem = (
            f"No price forecasts are in {names}. Those need a timestamp in ISO 8601, a price, "
            "and one column per model."
        )
        require(found.runs or outsiders, problem)
        log.warning(problem)
    if market is None and daily and (priced := [file for file in outsiders if file.priced]):
        market = Market(priced[0].frame[["price"]], clock_known=priced[0].clock_known)

    kept = [part for run in found.runs if (part := _only(run, picked)) is not None]
    runs = [run for run in kept if run.command != "forecast"]
    runs += join_forecasts([run for run in kept if run.command == "forecast"], market, by_zone)
    wanted = [file for file in outsiders if file.priced or not file.zone or file.zone in waiting]
    imported = outside_runs(wanted, runs, market, by_zone)
    runs += [part for run in imported if (part := _only(run, picked)) is not None]
    _check_prices(runs, market or next(iter(by_zone.values()), None))
    comparisons = compare_runs(runs, battery)
    _note_cuts(comparisons)
    return comparisons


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


def _only(run: Run, zones: list[str] | None) -> Run | None:
    if zones is None or not run.zones:
        return run if zones is None or run.market in zones else None
    parts = {zone: part for zone, part in run.by_zone().items() if zone in zones}
    return run.with_zones(parts) if parts else None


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
