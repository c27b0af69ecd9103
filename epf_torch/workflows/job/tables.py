"""From a ``Forecast``'s arrays to one zone's tables, with a row for each real delivery interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epf_torch.core.forecast import Forecast
from epf_torch.evaluation.run import quantile_column
from epf_torch.features.naive import baselines
from epf_torch.market.grid import Grid
from epf_torch.workflows.job.plan import Plan


class Tables(NamedTuple):
    """The fields of a ``Run`` that have rows."""

    table: pd.DataFrame
    paths: pd.DataFrame | None
    blocks: pd.DataFrame | None


def zone_tables(zone: str, parts: Sequence[tuple[Plan, Forecast]], plans: Sequence[Plan]) -> Tables:
    """A zone's tables, from its forecasts under each plan.

    A test period has lead 0 only beside later leads than 1, and a table of lead 1 alone has no such column.
    """
    start, end = plans[0].start, plans[-1].end
    by_lead = plans[0].days_ahead > 1 or (plans[0].real_time and end is None)

    def wanted(times: pd.DatetimeIndex, leads: pd.Series) -> np.ndarray:
        keep = (leads.to_numpy() == 1) | by_lead
        return keep if end is None else keep & (times >= start) & (times < end)

    tables, paths = zip(*(_rows(zone, forecast, plan) for plan, forecast in parts), strict=True)
    table, blocks = pd.concat(tables), None
    keep = wanted(table.index.tz_localize(None), table["lead"])
    if found := [forecast.blocks for _, forecast in parts if forecast.blocks is not None]:
        blocks = pd.concat([each[each["zone"] == zone] for each in found])
        blocks = blocks[wanted(pd.DatetimeIndex(blocks["day"]), blocks["lead"]) & (blocks["lead"] > 0)]
        blocks = blocks.drop(columns=["zone"] if by_lead else ["zone", "lead"]).reset_index(drop=True)
    return Tables(
        table[keep].drop(columns=[] if by_lead else ["lead", "weekday_median"]),
        None if any(part is None for part in paths) else pd.concat(paths)[keep],
        blocks,
    )


def _rows(zone: str, forecast: Forecast, plan: Plan) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The zone's part of ``forecast`` by time and lead: its table, and its paths."""
    grid, view, position = forecast.grids[zone], forecast.grids[zone].view, forecast.zones.index(zone)
    first, count = view.position(forecast.origins[0]), len(forecast.origins)
    known_slots = view.slots if plan.day_start is None else plan.day_start // grid.step

    def own(values: np.ndarray, place: int) -> np.ndarray:
        """[origins, slots, columns] of one lead, at the zone's own step."""
        part = values[:, position, place]
        part = part.reshape(count, view.slots, part.shape[1] // view.slots, -1)
        return part[:, :, 0] if part.shape[2] == 1 else part.mean(axis=2)

    tables, paths = [], []
    for place, lead in enumerate(forecast.leads):
        usual = baselines(view, first + np.arange(count) + plan.real_time, lead, known_slots)
        columns = {"forecast": own(forecast.point, place)[..., 0]}
        columns |= {name: usual[name] for name in ("naive", "yesterday")}
        if forecast.quantiles is not None:
            bands = own(forecast.quantiles, place)
            columns |= {quantile_column(level): bands[..., i] for i, level in enumerate(forecast.levels)}
        columns |= {"lead": np.full((count, view.slots), lead), "weekday_median": usual["weekday_median"]}
        columns |= {name: own(v, place)[..., 0] for name, v in (forecast.chances | forecast.columns).items()}
        table = grid.to_intervals(np.stack(list(columns.values()), axis=-1), first + place)
        table.columns = list(columns)
        real = grid.intervals.loc[table.index]
        table.insert(1, "actual", real["actual"])
        ahead = _still_to_come(real["slot"], known_slots, grid) if lead == 0 else slice(None)
        tables.append(table[ahead].astype({"lead": int}))
        if forecast.paths is not None:
            paths.append(grid.to_intervals(own(forecast.paths, place), first + place)[ahead])
    table = pd.concat(tables)
    order = np.argsort(table.index.asi8, kind="stable")
    return table.iloc[order], pd.concat(paths).iloc[order].add_prefix("path_") if paths else None


def _still_to_come(slots: pd.Series, known_slots: int, grid: Grid) -> np.ndarray:
    """Which intervals of the origin's own day are forecast. In the repeated hour, its prices' end decides."""
    times, last = slots.index, grid.market.prices.index[-1]
    repeated = times[times.tz_localize(None).duplicated(keep=False)]
    return (slots >= known_slots).to_numpy() & ~(times.isin(repeated) & (times <= last) & (last in repeated))
