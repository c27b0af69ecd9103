"""Public holidays, and the real intervals of days that have 23, 24 or 25 hours."""

from datetime import tzinfo

import holidays
import numpy as np
import pandas as pd

from epf_torch.errors import InputError


def public_holidays(times: pd.DatetimeIndex, region: str | None) -> np.ndarray:
    """Whether each wall-clock time falls on a public holiday of ``region`` (``DE``, ``AU-NSW``)."""
    if not region:
        return np.zeros(len(times), dtype=bool)
    country, _, subdivision = str(region).upper().partition("-")
    try:
        dates = holidays.country_holidays(
            country, subdiv=subdivision or None, years=times.year.unique().tolist()
        )
    except NotImplementedError as error:
        raise InputError(f"No holidays are known for market.holidays={region}. Try DE or AU-NSW.") from error
    return times.normalize().isin(pd.DatetimeIndex(list(dates)))


def on_clock(wall: pd.DatetimeIndex, zone: tzinfo | str | None) -> pd.DatetimeIndex:
    """The first instant at which ``zone``'s clock reads each wall time, or passes it."""
    return wall.tz_localize(zone, ambiguous=np.ones(len(wall), dtype=bool), nonexistent="shift_forward")


def real_intervals(
    first: pd.Timestamp, last: pd.Timestamp, step: int, zone: tzinfo | None
) -> pd.DatetimeIndex:
    """The start of every interval of ``step`` minutes from day ``first`` to day ``last``."""
    end = last + pd.Timedelta(days=1)
    if step > 60:  # blocks of several hours keep their place on the clock
        return on_clock(pd.date_range(first, end, freq=f"{step}min", inclusive="left"), zone)
    start, stop = on_clock(pd.DatetimeIndex([first, end]), zone)
    return pd.date_range(start, stop, freq=f"{step}min", inclusive="left")
