"""Put runs, daily forecasts and other people's forecasts side by side, and write the tables."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.errors import log, require
from epf_torch.evaluation.battery import Battery
from epf_torch.evaluation.comparison import Comparison, compare_runs
from epf_torch.evaluation.forecast_file import read_forecast_file
from epf_torch.evaluation.run import Run
from epf_torch.io.read import read_market
from epf_torch.market.market import Market
from epf_torch.storage import write_csv, write_json
from epf_torch.workflows.daily_runs import join_forecasts
from epf_torch.workflows.gather import gather
from epf_torch.workflows.outside import outside_runs


def compare(
    sources: Sequence[str | Path],
    market: Market | None = None,
    battery: Battery | None = None,
    *,
    timezone: str | None = None,
    read_prices: Callable[[list[Path]], Market] = lambda paths: read_market(paths).market,
) -> list[Comparison]:
    """One comparison for each market and resolution among ``sources``.

    Args:
        sources: run folders, folders of them, CSVs of forecasts, and price files.
        market: newer prices for ``forecast`` runs. By default ``read_prices`` makes it of the price files.
        timezone: the market's clock, for CSVs of forecasts in UTC.
    """
    require(sources, "Compare what? Give run folders, a sweep's folder or a CSV of forecasts.")
    found = gather(sources)
    daily = [run for run in found.runs if run.command == "forecast"]
    read = {path: read_forecast_file(path, timezone) for path in found.files}
    outsiders = [outside for outside in read.values() if outside is not None]
    price_files = [path for path, outside in read.items() if outside is None]
    if price_files and market is None and (daily or outsiders):
        market = read_prices(price_files)
    elif price_files:
        names = ", ".join(map(str, price_files))
        problem = (
            f"No price forecasts are in {names}. Those need a timestamp in ISO 8601, a price, "
            "and one column per model."
        )
        require(found.runs or outsiders, problem)
        log.warning(problem)
    if market is None and daily and (priced := [file for file in outsiders if file.priced]):
        market = Market(priced[0].frame[["price"]], clock_known=priced[0].clock_known)

    runs = [run for run in found.runs if run.command != "forecast"] + join_forecasts(daily, market)
    runs += outside_runs(outsiders, runs, market)
    _check_prices(runs, market)
    comparisons = compare_runs(runs, battery)
    _note_cuts(comparisons)
    return comparisons


def write_comparisons(comparisons: Sequence[Comparison], folder: Path) -> None:
    """Write ``ranking.csv``, ``metrics.json``, and the p-values of each comparison."""
    rankings, metrics = [], []
    for number, comparison in enumerate(comparisons, 1):
        first = comparison.runs[0]
        labels = {"market": comparison.name, "horizon": first.resolution.value, "unit": first.unit}
        ranking = comparison.ranking.reset_index()
        rankings.append(ranking.assign(**labels)[[*labels, *ranking.columns]])
        name = re.sub(r"[^\w-]+", "_", f"{number}_{comparison.name[:60]}_{first.resolution.value}")
        place = folder / name if len(comparisons) > 1 else folder
        for test, p_values in comparison.significance.items():
            write_csv(place / f"{test}.csv", p_values.rename_axis("row beats column"))
        if first.table.index.hour.nunique() > 1 and len(comparison.entries) > 1:
            by_hour = comparison.significance_by_hour()
            write_csv(place / "diebold_mariano_by_hour.csv", by_hour.add_prefix(f"{comparison.best} beats "))
        metrics.append(
            (name, {"model": comparison.best, **labels, **_plain(comparison.ranking.loc[comparison.best])})
        )
    write_csv(folder / "ranking.csv", pd.concat(rankings, ignore_index=True))
    if len(metrics) > 1:
        for name, values in metrics:
            write_json(folder / name / "metrics.json", values)
    write_json(folder / "metrics.json", {**metrics[0][1], "comparisons": len(metrics)})


def _plain(row: pd.Series) -> dict[str, Any]:
    return {name: value.item() if hasattr(value, "item") else value for name, value in row.dropna().items()}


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
    for comparison in comparisons:
        common = len(comparison.runs[0].table)
        if common < comparison.longest:
            log.info(
                f"{comparison.name}: all are scored on the {common:,} intervals that they share. "
                f"The longest run has {comparison.longest:,}."
            )
