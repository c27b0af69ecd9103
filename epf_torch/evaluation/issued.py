"""When each forecast of a run was issued, or would have been."""

import pandas as pd

from epf_torch.evaluation.run import Run, delivery_days
from epf_torch.market.calendar import on_clock
from epf_torch.market.view import Resolution


def issue_times(run: Run, now: pd.Timestamp) -> pd.DatetimeIndex:
    """For each row of one zone's run: ``now`` if it was made ahead of its delivery, and otherwise its origin.

    That is the gate on the day before the first one forecast, or the moment at which a real-time market's
    prices end. Times are on the zone's clock. ``now`` has a time zone.
    """
    times, gate = run.table.index, pd.Timedelta(f"{run.settings.get('gate', '00:00')}:00")
    leads = run.table["lead"].to_numpy() if "lead" in run.table else 1
    days = delivery_days(run.table)
    if run.resolution is Resolution.INTERVAL:
        origins = times
    elif run.resolution is Resolution.MONTHLY_MEAN or run.lead_unit == "month":
        first_days = (days.to_period("M") - (leads - 1)).to_timestamp()
        origins = on_clock(first_days - pd.Timedelta(days=1) + gate, times.tz)
    else:
        origins = on_clock(days - pd.to_timedelta(leads, unit="D") + gate, times.tz)
    if run.command != "forecast":
        return origins
    local = now.floor("s").to_pydatetime().astimezone(times.tz)  # without a time zone, this computer's clock
    clock = pd.Timestamp(local if times.tz else local.replace(tzinfo=None))
    rest_of_today = 0 in run.leads
    ahead = clock.date() <= days.min().date() if rest_of_today else clock < times.min()
    first = times.min() if rest_of_today and run.lead_unit == "day" else origins.min()
    return pd.DatetimeIndex([clock if ahead else first]).repeat(len(times))
