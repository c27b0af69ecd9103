"""How one zone's past issues did: their scores by lead, and what the schedules that were issued earned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.run import Run, clock_name, delivery_days, on_clock_named
from epf_torch.evaluation.scores import scores_by_lead
from epf_torch.workflows.issues import ends_of, mean_prices

RECORD_DAYS = 91  # a season. `epf compare` scores the whole store


@dataclass(frozen=True)
class Record:
    """One zone's record.

    Attributes:
        leads: by ``lead``, the ``days`` that have prices, and the scores.
        profits: by ``day``, the battery's ``profit`` at the real prices and its ``planned_profit``.
    """

    leads: pd.DataFrame
    profits: pd.DataFrame | None

    def as_json(self) -> dict[str, Any]:
        """What ``/v1/record`` gives."""
        battery = None
        if self.profits is not None:
            days = self.profits.set_axis(self.profits.index.strftime("%Y-%m-%d").rename("day"))
            battery = {**self.profits.sum().to_dict(), "days": _records(days)}
        return {"leads": _records(self.leads), "battery": battery}


def scored(issues: Sequence[Run], prices: pd.Series | None) -> pd.DataFrame:
    """The scores by lead of one zone's issues, one for each day, over the intervals that have prices."""
    if not issues or prices is None:
        return pd.DataFrame(index=pd.Index([], name="lead"))
    last, clock = issues[-1], clock_name(issues[-1].table.index)
    tables = []
    for step in {run.step for run in issues}:
        own = pd.concat([on_clock_named(run.table, clock) for run in issues if run.step == step])
        tables.append(own.assign(actual=mean_prices(prices, own.index, ends_of(own.index, step))))
    table = pd.concat(tables).dropna(subset="actual")
    if table.empty:
        return scored([], None)
    scores = scores_by_lead(replace(last, table=table, schedule=None))
    scores.insert(0, "days", delivery_days(table).to_series().groupby(table["lead"].to_numpy()).nunique())
    return scores


def settled(schedule: pd.DataFrame, prices: pd.Series | None, battery: Battery) -> pd.DataFrame:
    """Each day's profit of the trades that have prices. ``schedule`` also has ``hours`` and ``forecast``."""
    ends = schedule.index + pd.to_timedelta(schedule["hours"].to_numpy(), unit="h").round("s")
    actual = float("nan") if prices is None else mean_prices(prices, schedule.index, ends)
    trades = schedule.assign(actual=actual).dropna(subset="actual")
    sold = ((trades["discharge"] - trades["charge"]) * trades["hours"]).to_numpy()
    profits = {
        name: battery.earned(sold, trades[column].to_numpy())
        for name, column in (("profit", "actual"), ("planned_profit", "forecast"))
    }
    return pd.DataFrame(profits, delivery_days(trades)).groupby("day").sum().tail(RECORD_DAYS)


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    rows = frame.reset_index()
    return rows.astype(object).where(rows.notna(), None).to_dict("records")
