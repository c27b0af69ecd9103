"""Match the times of a covariate to the intervals of the prices, whether they are finer or coarser."""

import numpy as np
import pandas as pd

from epf_torch.io.parsing.clocks import period_length, widths
from epf_torch.market.calendar import on_clock
from epf_torch.market.market import DAY, MONTH, latest_step

_HOUR = pd.Timedelta(hours=1)
_FURTHEST = pd.Timedelta(days=400)  # past the last price; a mistyped year must not make millions of rows


def containing(times: pd.DatetimeIndex, priced: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """For each time, the start of the price's interval that holds it. The grid goes on past the prices."""
    if times.equals(priced):
        return times
    if (step := latest_step(priced)) >= DAY:
        period = "M" if step == MONTH else "D"
        own, theirs = (index.tz_localize(None).to_period(period) for index in (times, priced))
        at = np.minimum(theirs.searchsorted(own), len(priced) - 1)
        return priced[at].where(theirs[at] == own, on_clock(own.to_timestamp(), times.tz))
    at = np.maximum(priced.searchsorted(times, side="right") - 1, 0)
    return times - (times - priced[at]) % widths(priced)[at]


def spread(
    times: pd.DatetimeIndex, priced: pd.DatetimeIndex, late: bool
) -> tuple[np.ndarray, pd.DatetimeIndex] | None:
    """The intervals that values of several hours, a day or a month cover, or ``None`` for finer values.

    Args:
        times: sorted and distinct.
        late: a value is known only when its period is over, and covers the next.

    Returns:
        For each interval, the position of its value in ``times``, and the intervals' starts.
    """
    wall = times.tz_localize(None)
    width, step = widths(wall.unique()).min(), pd.Timedelta(minutes=latest_step(priced))
    if width <= _HOUR or width <= step:
        return None
    length = period_length(width)
    wall = wall + length if late else wall
    ends = wall + length
    last = min(on_clock(ends[-1:], priced.tz)[0], priced[-1] + _FURTHEST)
    targets = priced.append(pd.date_range(priced[-1], last, freq=step)[1:])
    at = wall.searchsorted(targets.tz_localize(None), side="right") - 1
    inside = (at >= 0) & (targets.tz_localize(None) < ends[at])
    return at[inside], targets[inside]
