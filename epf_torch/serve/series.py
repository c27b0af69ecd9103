"""Published prices, forecasts and schedules as the rows that the routes give."""

from bisect import bisect_right
from datetime import datetime
from typing import Any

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
    table = run.table[run.table["forecast"].notna()].sort_index()
    if table.empty:
        return []
    others = [name for name in table if is_quantile(name) or name in (*chance_columns(table), "what_if")]
    values = table[others].copy()
    values.insert(0, "known", False)
    values.insert(0, "value", table["forecast"])
    return rows_of(values, ends_of(table.index, run.step))


def known_rows(market: Market, step: int, since: pd.Timestamp, quantiles: list[str]) -> list[Row]:
    """The means of the published prices from the day ``since`` on, for the intervals that have them all."""
    last = market.prices.index[-1]
    if last.tz_localize(None) < since:
        return []
    starts = real_intervals(since, last.tz_localize(None).normalize(), step, last.tz)
    ends = ends_of(starts, step)
    prices = pd.Series(mean_prices(market.prices, starts, ends), starts)
    values = pd.DataFrame({"value": prices, "known": True, **dict.fromkeys(quantiles, prices)})
    return rows_of(values[prices.notna()], ends[prices.notna()])


def rows_of(values: pd.DataFrame, ends: pd.DatetimeIndex) -> list[Row]:
    """A row for each interval, with ``start`` and ``end`` as ISO 8601 text and ``None`` for a gap."""
    cells = values.round(_DECIMALS).astype(object).where(values.notna(), None).to_dict("records")
    spans = zip(iso_stamps(values.index), iso_stamps(ends), cells, strict=True)
    return [{"start": start, "end": end, **cell} for start, end, cell in spans]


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
