"""Published prices, forecasts and schedules as the rows that the routes give."""

from bisect import bisect_right
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.evaluation.run import Run, chance_columns, is_quantile
from epf_torch.market.calendar import real_intervals
from epf_torch.market.market import DAY, Market
from epf_torch.market.view import Resolution
from epf_torch.storage import iso_stamps
from epf_torch.workflows.issues import ends_of, mean_prices

Row = dict[str, Any]
_DECIMALS = 6  # enough for prices per kWh


def steps_of(market: Market, run: Run | None) -> list[int]:
    """The steps served: the forecast's own, and for a day's curve its multiples that divide a day."""
    step = market.step if run is None else run.step
    longest = DAY if run is None or run.resolution is Resolution.DAY else step
    return [minutes for minutes in range(step, longest + 1, step) if DAY % minutes == 0]


def forecast_rows(run: Run) -> list[Row]:
    """One zone's forecast."""
    table = run.table.sort_index()
    if table.empty:
        return []
    others = [*filter(is_quantile, table), *chance_columns(table), *table.columns.intersection(["what_if"])]
    values = table[["forecast", *others]].to_numpy()
    return rows_of(table.index, ends_of(table.index, run.step), ["value", *others], values, known=False)


def known_rows(prices: pd.Series, step: int, since: pd.Timestamp, quantiles: list[str]) -> list[Row]:
    """The means of the published prices from the day ``since`` on, for the intervals that have them all."""
    last = prices.index[-1]
    if last.tz_localize(None) < since:
        return []
    starts = real_intervals(since, last.tz_localize(None).normalize(), step, last.tz)
    ends, names = ends_of(starts, step), ["value", *quantiles]
    return rows_of(
        starts, ends, names, mean_prices(prices, starts, ends)[:, None].repeat(len(names), 1), known=True
    )


def rows_of(
    starts: pd.DatetimeIndex, ends: pd.DatetimeIndex, names: list[str], values: np.ndarray, **more: bool
) -> list[Row]:
    """A row for each interval that has the first of its ``values``, with its times as ISO 8601 text."""
    stamps = iso_stamps(starts.append(ends)).tolist()
    cells = np.where(np.isfinite(values), values.round(_DECIMALS), np.array(None)).tolist()
    return [
        {"start": start, "end": end, **more, **dict(zip(names, own, strict=True))}
        for start, end, own in zip(stamps[: len(starts)], stamps[len(starts) :], cells, strict=True)
        if own[0] is not None
    ]


def overlaid(top: list[Row], below: list[Row]) -> list[Row]:
    """``top``, and what it leaves uncovered of ``below``. Each is in the order of time."""
    time = datetime.fromisoformat
    starts, ends = ([time(row[edge]) for row in top] for edge in ("start", "end"))
    rows = list(top)
    for row in below:
        start, end = time(row["start"]), time(row["end"])
        place = bisect_right(ends, start)  # the first row of ``top`` that may overlap
        while place < len(top) and starts[place] <= start < end:
            start, place = ends[place], place + 1
        end = min([end, *starts[place : place + 1]])
        if start < end:
            rows.append(row | {"start": start.isoformat(), "end": end.isoformat()})
    return sorted(rows, key=lambda row: time(row["start"]))
