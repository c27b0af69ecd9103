"""Join the runs of a daily ``forecast`` job into one series, and give it the prices that came later."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from epf_torch.errors import log
from epf_torch.evaluation.matching import on_same_clock, same_prices
from epf_torch.evaluation.run import Run, delivery_days
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, Market, describe_step
from epf_torch.market.view import Resolution


def join_forecasts(runs: Sequence[Run], market: Market | None) -> list[Run]:
    """One run for each job among ``runs``, which are in the order made. Prices come from ``market``."""
    jobs: dict[tuple[object, ...], list[Run]] = defaultdict(list)
    for run in runs if market is None else _priced(runs, market):
        jobs[run.model, run.market, run.resolution, run.hindsight, run.seed, str(run.table.index.tz)].append(
            run
        )
    return [_joined(series) for job in jobs.values() for series in _side_by_side(job)]


def _priced(runs: Sequence[Run], market: Market) -> Iterator[Run]:
    """The runs that were made on ``market``, with its prices as their ``actual``."""
    known: dict[tuple[Resolution, int, str], pd.Series] = {}
    strangers = []
    for run in runs:
        key = (run.resolution, run.step, str(run.table.index.tz))
        if key not in known:
            known[key] = _prices_like(run, market)
        seen = _last_seen(run)
        tolerance = 1e-3 if len(seen) > 1 else 0.05  # a model's daily mean has 24 hours, even on a day of 23
        if same_prices(seen, on_same_clock(known[key], seen.index), tolerance) is False:
            strangers.append(run)
        else:
            actual = known[key].reindex(run.table.index).fillna(run.table["actual"])
            yield replace(run, table=run.table.assign(actual=actual))
    if strangers:
        log.warning(
            f"Skipped {len(strangers)} of {len(runs)} forecasts, the first for "
            f"{strangers[0].table.index[0]:%Y-%m-%d}: they were made from other prices than those given. "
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
    seen = run.table["yesterday"].tz_localize(None).groupby(level=0).mean()
    return seen.set_axis(seen.index - offsets.get(run.resolution, pd.Timedelta(days=1)))


def _side_by_side(job: list[Run]) -> list[list[Run]]:
    """Settings that were run for the same days are rivals. Otherwise they are one job that changed."""
    by_settings: dict[str, list[Run]] = defaultdict(list)
    for run in job:
        by_settings[str(sorted(run.settings.items()))].append(run)
    claims = sum(len({run.table.index[0] for run in series}) for series in by_settings.values())
    periods = len({run.table.index[0] for run in job})
    if claims >= 1.5 * periods:
        return list(by_settings.values())
    if len(by_settings) > 1:
        log.info(f"The forecasts of {job[0].model} are joined although their settings or covariates changed.")
    return [job]


def _joined(series: list[Run]) -> Run:
    latest = {run.table.index[0]: run for run in series}
    last = series[-1]
    if len(latest) < len(series):
        log.info(f"Some periods were forecast more than once by {last.model}. The last one made counts.")
    table = pd.concat([run.table for run in latest.values()]).sort_index()
    waiting = delivery_days(table[table["actual"].isna()]).unique()
    if len(waiting) and table["actual"].notna().any():
        days = ", ".join(waiting[:3].strftime("%Y-%m-%d")) + (" and more" if len(waiting) > 3 else "")
        log.info(f"Forecasts without a price are not scored: {days}.")
    return replace(last, table=table, notes=())
