"""Days off, and the real intervals of days that have 23, 24 or 25 hours."""

import re
from datetime import date, timedelta, tzinfo

import holidays
import numpy as np
import pandas as pd
from dateutil.easter import easter

from epf_torch.errors import InputError

# Where the legal lists differ from the days on which load falls as on a Sunday.
_STANDS_FOR = {"CH": "CH-ZH"}  # the cantons set nearly all of Switzerland's
_WORKED = {
    "US": re.compile("Luther King|Washington|President|Juneteenth|Columbus|Indigenous|Veterans"),
    "AU": re.compile("Bank Holiday"),
}
_ALSO_OFF = {
    "DE": ("Corpus Christi", "All Saints' Day"),  # in the states with most of the industry
    "DK": ("Constitution Day",),
    "ES": ("Maundy Thursday",),
    "PT": ("Carnival",),
    "SE": ("Midsummer Eve",),
}
_EVES_OFF = "AT BE CH CZ DE DK EE ES FI FR HR HU IT LT LV NL NO PL PT SE SI SK"  # 24 and 31 December


def public_holidays(times: pd.DatetimeIndex, region: str | None) -> np.ndarray:
    """Whether each wall-clock time falls on a day off in ``region`` (``DE``, ``AU-NSW``)."""
    if not region:
        return np.zeros(len(times), dtype=bool)
    code, years = str(region).upper(), times.year.unique().tolist()
    country, _, subdivision = _STANDS_FOR.get(code, code).partition("-")
    try:
        legal = holidays.country_holidays(country, subdivision or None, years, language="en_US")
    except NotImplementedError as error:
        raise InputError(f"No holidays are known for market.holidays={region}. Try DE or AU-NSW.") from error
    worked = _WORKED.get(country)
    days = [day for day in legal if not (worked and all(map(worked.search, legal.get_list(day))))]
    names = _ALSO_OFF.get(code, ()) + ("Christmas Eve", "New Year's Eve") * (country in _EVES_OFF.split())
    days += [day for year in years for name in names if (day := _customary(year)[name]).weekday() < 5]
    return times.normalize().isin(pd.DatetimeIndex(days))


def _customary(year: int) -> dict[str, date]:
    after_easter = {"Carnival": -47, "Maundy Thursday": -3, "Corpus Christi": 60}
    june_19 = date(year, 6, 19)
    return {name: easter(year) + timedelta(days) for name, days in after_easter.items()} | {
        "Constitution Day": date(year, 6, 5),
        "Midsummer Eve": june_19 + timedelta((4 - june_19.weekday()) % 7),  # the next Friday
        "All Saints' Day": date(year, 11, 1),
        "Christmas Eve": date(year, 12, 24),
        "New Year's Eve": date(year, 12, 31),
    }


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
