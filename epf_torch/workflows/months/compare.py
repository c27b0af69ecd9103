"""Rank runs of ``months_ahead`` by their monthly means, beside last month's mean and the futures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from epf_torch.errors import log, require
from epf_torch.evaluation.comparison import zone_parts
from epf_torch.evaluation.matching import by_label, on_same_clock
from epf_torch.evaluation.months import LEAST_PRICED, RIVALS
from epf_torch.evaluation.run import Run, central_intervals
from epf_torch.evaluation.significance import diebold_mariano
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution

_KEYS = ["lead", "month"]


def of_months(runs: Sequence[Run]) -> bool:
    """Whether the runs are to be ranked by months. Beside forecasts of days, those of months are left out."""
    months = [run for run in runs if run.lead_unit == "month"]
    days = [run for run in runs if run.lead_unit != "month" and run.resolution is not Resolution.MONTHLY_MEAN]
    if months and days:
        log.warning(f"Skipped {len(months)} run(s) of months_ahead. Compare them apart from those of days.")
    return bool(months) and not days


def rank_months(runs: Sequence[Run], market: Market | None, by_zone: Mapping[str, Market]) -> pd.DataFrame:
    """A row for each market, lead and model, on the months that they share, the best first.

    ``market`` and ``by_zone`` hold the prices that came after runs of ``forecast``.
    """
    markets: dict[str, list[Run]] = {}
    for part in (part for run in runs for part in zone_parts(run)):
        newer = by_zone.get(part.market, market)
        markets.setdefault(part.market, []).append(part if newer is None else _with_prices(part, newer))
    rows = [{"market": name, **row} for name, own in markets.items() for row in _ranking(own)]
    require(rows, "No month that all runs forecast has its prices yet. Add a file with them, or market=NAME.")
    return pd.DataFrame(rows).dropna(axis=1, how="all").set_index("model")


def _with_prices(run: Run, market: Market) -> Run:
    """A forecast with the mean of the market's prices in each of its intervals."""
    if run.command != "forecast":
        return run
    prices, times = on_same_clock(market.prices, run.table.index), run.table.index
    prices = prices[(prices.index >= times[0]) & (prices.index < times[-1] + pd.Timedelta(minutes=run.step))]
    means = prices.groupby(times[times.searchsorted(prices.index, side="right") - 1]).mean()
    return replace(run, table=run.table.assign(actual=run.table["actual"].fillna(means)))


def _months(run: Run) -> pd.DataFrame:
    """A run's whole months by lead and month: forecasts, prices, and the mean error of their hours."""
    table = run.table.assign(month=run.table.index.tz_localize(None).to_period("M").astype(str))
    if run.months is None:
        return table.assign(lead=1).set_index(_KEYS)
    groups = table.assign(hours_mae=(table["forecast"] - table["actual"]).abs()).groupby(_KEYS)
    means = groups[["actual", "hours_mae"]].mean()[groups["actual"].count() >= LEAST_PRICED * groups.size()]
    base = run.months[(run.months["block"] == "base") & (run.months["lead"] > 0)]
    return base.drop(columns="actual").join(means, _KEYS).set_index(_KEYS)


def _ranking(runs: Sequence[Run]) -> Iterator[dict[str, Any]]:
    tables = {}
    for label, alike in by_label(runs).items():  # the forecasts of several days, or several seeds
        table = pd.concat(map(_months, alike)).dropna(subset="actual").select_dtypes("number")
        tables[label] = table.groupby(_KEYS).mean()
    rivals: dict[str, pd.DataFrame] = {}
    for table in tables.values():
        for column in table.columns.intersection(list(RIVALS)):
            if RIVALS[column] not in (*tables, *rivals):
                rivals[RIVALS[column]] = table[["actual"]].assign(forecast=table[column])
    for lead in sorted({lead for table in tables.values() for lead in table.index.unique("lead")}):
        own = {
            label: table.loc[lead] for label, table in tables.items() if lead in table.index.unique("lead")
        }
        months = pd.concat(own, axis=1, join="inner").index
        own |= {
            label: table.xs(lead) for label, table in rivals.items() if lead in table.index.unique("lead")
        }
        shared = {label: table.reindex(months) for label, table in own.items()}
        errors = pd.DataFrame({label: (t["forecast"] - t["actual"]).abs() for label, t in shared.items()})
        errors = errors.dropna(axis=1)
        maes = errors.mean().dropna().sort_values(kind="stable")
        for place, (label, mae) in enumerate(maes.items()):
            table, best = shared[label], errors[maes.index[0]]
            ends = [table[name] for name in central_intervals(table).get(90, ())]
            yield {
                "lead": lead,
                "model": label,
                "months": len(months),
                "mae": mae,
                "rmae": mae / (maes.get(RIVALS["naive"]) or float("nan")),
                "hours_mae": table["hours_mae"].mean() if "hours_mae" in table else float("nan"),
                "coverage_90": table["actual"].between(*ends).mean() if ends else float("nan"),
                "dm_p": diebold_mariano(errors[label], best, lags=lead - 1, small_sample=True)[1]
                if place
                else float("nan"),
            }
