"""A run at a coarser step, for ``output_step``: means over time, with the quantiles of those means."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.evaluation.run import Run, chance_columns, chance_event, interval_hours, quantile_levels
from epf_torch.market.market import DAY
from epf_torch.market.view import Resolution


def require_output_step(minutes: object, step: int = 1) -> None:
    """Refuse ``minutes`` unless they divide a day and are a multiple of the intervals' ``step``."""
    if minutes is None:
        return
    require(
        isinstance(minutes, int) and minutes is not True and minutes > 0 and DAY % minutes == 0,
        f"output_step={minutes} won't do: give a number of minutes that divides a day, such as 60.",
    )
    require(
        isinstance(minutes, int) and minutes % step == 0,
        f"output_step={minutes} won't do for intervals of {step} minutes. Give a multiple of that.",
    )


def period_means(run: Run, minutes: int | None) -> Run:
    """``run`` with a row for every ``minutes`` of each zone's clock, and without its paths.

    The quantiles and chances are those of the paths' means, so the run needs paths if it has any of them. A
    period that had begun at the origin is left out. A zone that has this step already stays as it is.
    """
    if minutes is None:
        return run
    parts = {zone: _zone_means(part, minutes) for zone, part in run.by_zone().items()}
    if not run.zones:
        return parts[run.market]
    whole = Run.of_zones(parts)
    return replace(run, table=whole.table, step=minutes, zones=whole.zones, paths=None)


def period_starts(times: pd.DatetimeIndex, minutes: int) -> pd.DatetimeIndex:
    """What tells the period of ``minutes`` that each time lies in. A repeated hour is one of its own."""
    wall = times.tz_localize(None)
    starts = wall.floor(f"{minutes}min")
    return times - (wall - starts) if minutes <= 60 else starts


def _zone_means(run: Run, minutes: int) -> Run:
    require(
        run.resolution is Resolution.DAY or run.step == minutes,
        f"output_step needs a forecast of the day's curve, not of the {run.resolution.words}. Leave it out.",
    )
    require_output_step(minutes, run.step)
    tables = [_lead_means(run.at_lead(lead), minutes).assign(lead=lead) for lead in run.leads]
    table = pd.concat(tables)[list(run.table)].sort_index(kind="stable")
    return replace(run, table=table, step=minutes, paths=None)


def _lead_means(run: Run, minutes: int) -> pd.DataFrame:
    table, times = run.table, run.table.index
    periods, hours = period_starts(times, minutes), interval_hours(times)
    firsts = np.flatnonzero(np.append(True, periods[1:] != periods[:-1]))
    whole = period_starts(times[firsts] - pd.Timedelta(minutes=1), minutes) != periods[firsts]
    if len(firsts) == len(times):
        return table[whole]

    def means(frame: pd.DataFrame) -> np.ndarray:
        sums = np.add.reduceat(frame.to_numpy(dtype=float) * hours[:, None], firsts)
        return sums / np.add.reduceat(hours, firsts)[:, None]

    found = pd.DataFrame(means(table), times[firsts], table.columns)
    levels, chances = quantile_levels(table), chance_columns(table)
    if levels or chances:
        assert run.paths is not None
        drawn = means(run.paths)
        uncertain = dict(
            zip(levels.values(), np.quantile(drawn, list(levels), 1, method="weibull"), strict=True)
        )
        for name in chances:
            uncertain[name] = np.where(
                found[name].isna(), np.nan, chance_event(name, drawn, found).mean(axis=1)
            )
        spreads = [name for name in levels.values() if f"spread_{name}" in table]
        uncertain |= {f"spread_{name}": uncertain[name] - found["earlier"].to_numpy() for name in spreads}
        single = np.diff(firsts, append=len(times)) == 1  # as before a change of step
        found = found.assign(**{name: found[name].where(single, own) for name, own in uncertain.items()})
    return found[whole]
