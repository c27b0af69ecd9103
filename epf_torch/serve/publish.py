"""Write the snapshot that the routes answer from."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.means import period_means
from epf_torch.evaluation.run import Run, chance_columns, is_quantile
from epf_torch.market.market import Market
from epf_torch.serve.page import service_page
from epf_torch.serve.record import RECORD_DAYS, Record, scored, settled
from epf_torch.serve.series import Row, forecast_rows, known_rows, overlaid, rows_of, steps_of
from epf_torch.serve.snapshot import LATEST_FILE, PAGE_FILE, from_day, read_json
from epf_torch.storage import iso_stamps, remove, write_text
from epf_torch.workflows.issues import TRADES, Issue, Store, ends_of
from epf_torch.workflows.job.request import Request


def publish(
    store: Store, request: Request, markets: Mapping[str, Market], issue: Issue | None, now: pd.Timestamp
) -> None:
    """Serve the published prices of ``markets`` with the newest ``issue``.

    Where neither has a value, as for a price that failed a check, the forecast that was served stays.
    """
    served, battery = read_json(store.folder / LATEST_FILE), request.own_battery()
    parts = {} if issue is None else issue.run.by_zone()
    past = [earlier.run.by_zone() for earlier in store.last_of_each_day(RECORD_DAYS + request.days_ahead)]
    schedules = store.tables("schedule") if battery else {}
    zones, records = {}, {}
    for zone, market in markets.items():
        local = now.tz_convert(market.prices.index.tz or "UTC")
        yesterday = pd.Timestamp(local.date()) - pd.Timedelta(days=1)  # today, on any clock that is unknown
        records[zone] = _record(
            [runs[zone] for runs in past if zone in runs], market, schedules.get(zone), battery
        )
        facts = _facts(market, parts.get(zone), issue)
        alike = all(served.get(zone, {}).get(key) == facts[key] for key in ("unit", "timezone"))
        zones[zone] = facts | {
            "prices": _prices(market, parts.get(zone), served[zone]["prices"] if alike else {}, yesterday),
            "schedule": _schedule(schedules.get(zone), yesterday) if battery else None,
            "record": records[zone].as_json(),
        }
    write_text(store.folder / LATEST_FILE, json.dumps(zones, separators=(",", ":"), allow_nan=False))
    if issue is None or not request.report:
        remove(store.folder / PAGE_FILE)
        return
    before = next((earlier for earlier in store.latest(2) if earlier.issued < issue.issued), None)
    prices = {zone: market.prices for zone, market in markets.items()}
    shown = _with_todays_trades(
        issue.run if request.paths else replace(issue.run, paths=None), schedules, now
    )
    write_text(store.folder / PAGE_FILE, service_page(replace(issue, run=shown), before, prices, records))


def _record(
    issues: list[Run], market: Market, schedule: pd.DataFrame | None, battery: Battery | None
) -> Record:
    profits = None if schedule is None or battery is None else settled(schedule, market.prices, battery)
    return Record(scored(issues, market.prices), profits)


def _facts(market: Market, run: Run | None, issue: Issue | None) -> dict[str, Any]:
    last = market.prices.index[-1:]
    issued = None if issue is None or run is None else issue.issued.tz_convert(last.tz or "UTC").isoformat()
    return {
        "market": "simulated" if market.simulated else market.name,
        "unit": market.unit,
        "timezone": market.timezone,
        "real_time": market.real_time,
        "model": None if run is None else run.model,
        "hindsight": run is not None and run.hindsight,
        "issued": issued,
        "step": steps_of(market, run)[0],
        "prices_until": iso_stamps(ends_of(last, market.step))[0],
    }


def _prices(
    market: Market, run: Run | None, served: dict[str, list[Row]], since: pd.Timestamp
) -> dict[str, list[Row]]:
    """For each step, the published prices over the forecast, over what was forecast before.

    A period that none of them has whole, as in a real-time market, gets the rows of the finest step.
    """
    quantiles = [] if run is None else list(filter(is_quantile, run.table))
    series: dict[str, list[Row]] = {}
    if run is not None:  # one origin's leads follow each other, so their means can be taken at once
        run = replace(run, table=run.table.drop(columns="lead", errors="ignore"))
    for step in steps_of(market, run):
        rows = [row for row in from_day(served.get(str(step), []), f"{since:%Y-%m-%d}") if not row["known"]]
        certain = run is not None and not quantiles and not chance_columns(run.table)
        if run is not None and (
            step == run.step or run.paths is not None or certain
        ):  # a stored issue has no paths
            new = forecast_rows(run if step == run.step else period_means(run, step))
            first = f"{run.table.index[0]:%Y-%m-%d}"
            rows = overlaid(new, [row for row in rows if row["start"][:10] <= first])
        rows = overlaid(known_rows(market.prices, step, since, quantiles), rows)
        series[str(step)] = overlaid(rows, next(iter(series.values()), []))
    return series


def _schedule(schedule: pd.DataFrame | None, since: pd.Timestamp) -> list[Row]:
    if schedule is None:
        return []
    rows = schedule[schedule.index.tz_localize(None) >= since]
    ends = rows.index + pd.to_timedelta(rows["hours"].to_numpy(), unit="h").round("s")
    return rows_of(rows.index, ends, TRADES, rows[TRADES].to_numpy())


def _with_todays_trades(run: Run, schedules: Mapping[str, pd.DataFrame], now: pd.Timestamp) -> Run:
    """``run`` with its schedule from today on, the first days of which earlier issues planned."""
    if run.schedule is None or run.zones or run.market not in schedules:
        return run
    whole = schedules[run.market]
    today = pd.Timestamp(now.tz_convert(whole.index.tz or "UTC").date())
    shown = (whole.index.tz_localize(None) >= today) | (whole.index >= run.schedule.index[0])
    return replace(run, schedule=whole.loc[shown, TRADES])
