"""Join the runs of a daily ``forecast`` job into one series, and give it the prices that came later."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.errors import log
from epf_torch.evaluation.comparison import zone_parts
from epf_torch.evaluation.matching import on_same_clock, same_prices
from epf_torch.evaluation.run import SIDE_TABLES, Run, delivery_days
from epf_torch.io.catalog import available_markets, load_market
from epf_torch.io.read import read_zones
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, Market, describe_step
from epf_torch.market.view import Resolution

_RIVALS_FROM = 1.5  # forecasts per period, from which two settings count as run side by side


def read_zone_prices(paths: list[Path], zones: list[str], **options: Any) -> dict[str, Market]:
    """The zones' prices from ``paths``, or without any, from the data folder as far as it has them."""
    if paths:
        return {zone: reading.market for zone, reading in read_zones(paths, zones, **options).items()}
    stored = [name for name, (_, present) in available_markets().items() if present]
    return {zone: load_market(zone, latest=True) for zone in zones if zone in stored}


def join_forecasts(runs: Sequence[Run], market: Market | None, by_zone: Mapping[str, Market]) -> list[Run]:
    """One run for each job and zone among ``runs``, which are in the order made.

    Prices come from ``by_zone`` for the zones that it has, and otherwise from ``market``.
    """
    parts: dict[str | None, list[Run]] = defaultdict(list)
    for run in runs:
        for part in zone_parts(run):
            parts[part.market if run.zones else None].append(part)
    joined = []
    for zone, own in parts.items():
        prices = by_zone.get(zone or "", market)
        jobs: dict[tuple[object, ...], list[Run]] = defaultdict(list)
        for run in own if prices is None else _priced(own, prices):
            jobs[
                run.model, run.market, run.resolution, run.hindsight, run.seed, str(run.table.index.tz)
            ].append(run)
        found = [_joined(series) for job in jobs.values() for series in _side_by_side(job)]
        joined += [run if zone is None else Run.of_zones({zone: run}) for run in found]
    return joined


def _priced(runs: Sequence[Run], market: Market) -> Iterator[Run]:
    """The runs that were made on ``market``, with its prices as their ``actual``."""
    known: dict[tuple[Resolution, int, str], pd.Series] = {}
    mismatched = []
    for run in runs:
        key = (run.resolution, run.step, str(run.table.index.tz))
        if key not in known:
            known[key] = _prices_like(run, market)
        seen = _last_seen(run.at_lead(run.leads[0]))
        tolerance = 1e-3 if len(seen) > 1 else 0.05  # a model's daily mean has 24 hours, even on a day of 23
        if same_prices(seen, on_same_clock(known[key], seen.index), tolerance) is False:
            mismatched.append(run)
        else:
            newer = known[key].reindex(run.table.index).to_numpy()
            actual = run.table["actual"].where(pd.isna(newer), newer)
            yield replace(run, table=run.table.assign(actual=actual))
    if mismatched:
        log.warning(
            f"Skipped {len(mismatched)} of {len(runs)} forecasts, the first for "
            f"{mismatched[0].table.index[0]:%Y-%m-%d}: they were made from other prices than those given. "
            "Check the file, market.series and market.timezone."
        )


def _prices_like(run: Run, market: Market) -> pd.Series:
    """The market's prices on the run's clock, averaged to its intervals."""
    prices = on_same_clock(market.prices, run.table.index)
    if run.resolution in (Resolution.DAILY_MEAN, Resolution.MONTHLY_MEAN):
        return Grid(Market(prices.to_frame("price")), run.resolution).intervals["actual"]
    if market.step > run.step:
        log.warning(
            f"The prices given ({describe_step(market.step)}) are too coarse for some of the forecasts."
        )
        return prices.iloc[:0]
    wall = prices.index.tz_localize(None)
    return prices.groupby(prices.index - (wall - wall.floor(f"{min(run.step, DAY)}min"))).mean()


def _last_seen(run: Run) -> pd.Series:
    """The last period's prices as the run knew them, on the wall clock. They tell one market from another."""
    offsets = {
        Resolution.INTERVAL: pd.Timedelta(minutes=run.step),
        Resolution.MONTHLY_MEAN: pd.offsets.MonthBegin(),
    }
    seen = run.table.reindex(columns=["yesterday"])["yesterday"].tz_localize(None).groupby(level=0).mean()
    return seen.set_axis(seen.index - offsets.get(run.resolution, pd.Timedelta(days=1)))


def _side_by_side(job: list[Run]) -> list[list[Run]]:
    """A job's runs by their settings if those ran for the same days, or else as one job that changed."""
    by_settings: dict[str, list[Run]] = defaultdict(list)
    for run in job:
        by_settings[str(sorted(run.settings.items()))].append(run)
    forecasts = sum(len({run.table.index[0] for run in series}) for series in by_settings.values())
    periods = len({run.table.index[0] for run in job})
    if forecasts >= _RIVALS_FROM * periods:
        return list(by_settings.values())
    if len(by_settings) > 1:
        log.info(f"The forecasts of {job[0].model} are joined although their settings or covariates changed.")
    return [job]


def _joined(series: list[Run]) -> Run:
    last = series[-1]
    table = pd.concat([run.table.assign(lead=run.table.get("lead", 1)) for run in series])
    replaced = table.set_index("lead", append=True).index.duplicated(keep="last")
    if replaced.any():
        log.info(f"Some periods were forecast more than once by {last.model}. The last one made counts.")
    table = table[~replaced].sort_index(kind="stable")
    waiting = delivery_days(table[table["actual"].isna()]).unique()
    if len(waiting) and table["actual"].notna().any():
        days = ", ".join(waiting[:3].strftime("%Y-%m-%d")) + (" and more" if len(waiting) > 3 else "")
        log.info(f"Forecasts without a price are not scored: {days}.")
    dropped: dict[str, Any] = dict.fromkeys(("paths", *SIDE_TABLES))
    return replace(last, table=table, notes=(), **dropped)
