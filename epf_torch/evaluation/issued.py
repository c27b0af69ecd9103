"""When each forecast of a run was issued, or would have been."""

import numpy as np
import pandas as pd

from epf_torch.evaluation.run import Run, delivery_days
from epf_torch.market.calendar import on_clock
from epf_torch.market.view import Resolution


def issue_times(run: Run, now: pd.Timestamp) -> pd.DatetimeIndex:
    """When each row of one zone's run was issued: ``now`` if its delivery is to come, or else at its origin.

    That is the gate on the day before the first one forecast, or the moment at which a real-time market's
    prices end. Times are on the zone's clock. ``now`` has a time zone.
    """
    times, days = run.table.index, delivery_days(run.table)
    if run.command == "forecast":
        local = now.floor("s").to_pydatetime().astimezone(times.tz)  # without a time zone, this computer's
        clock = pd.Timestamp(local if times.tz else local.replace(tzinfo=None))
        live = 0 in run.leads and run.lead_unit == "day"
        if clock < times.min() or (live and clock.date() == days.min().date()):
            return pd.DatetimeIndex([clock]).repeat(len(times))
        if live:
            return times[[times.argmin()]].repeat(len(times))
    if run.resolution is Resolution.INTERVAL:
        return times
    later = run.table["lead"].to_numpy() - 1 if "lead" in run.table else np.zeros(len(times), int)
    if run.command == "forecast":
        first_days = days[[days.argmin()]].repeat(len(times))
    elif run.resolution is Resolution.MONTHLY_MEAN or run.lead_unit == "month":
        first_days = (days.to_period("M") - later).to_timestamp()
    else:
        first_days = days - pd.to_timedelta(later, unit="D")
    gate = pd.Timedelta(f"{run.settings.get('gate', '00:00')}:00")
    return on_clock(first_days - pd.Timedelta(days=1) + gate, times.tz)
