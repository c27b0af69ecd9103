"""Weather forecasts for a few points of a zone, each with the time by which it was out, from Open-Meteo."""

import json
import time
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.places import Point
from epf_torch.io.download.service import DAY, Host, days_of, now, ranges, today

EARLIEST = pd.Timestamp("2024-01-01")  # of the archive of earlier runs. Its wind begins on 15 February

# The column, the service's variable, and whether its value is the mean of the hour before.
_VARIABLES = (
    ("temperature_forecast", "temperature_2m", False),
    ("wind_speed_forecast", "wind_speed_100m", False),
    ("radiation_forecast", "shortwave_radiation", True),
)
_MODEL = "gfs_global"  # every run reaches 16 days, where ICON's end after a week
_AGES = range(2, 8)  # previous_day1 is not out by the morning before, and the archive ends at 7
# Runs start every six hours from 00:00 UTC, and are served within six more. So the last one that starts by a
# midnight is out by 02:00 in Europe and New York, and by 04:00 in Australia: before the earliest gate.
_OUT_BY = pd.Timedelta(hours=5)
_DAYS = 182  # in one request, which then costs under a minute's allowance
_AHEAD = 14 * DAY  # the last whole day of the service's 16, on any clock


def archived(
    client: Client, points: Sequence[Point], clock: str, first: pd.Timestamp, last: pd.Timestamp
) -> Iterator[pd.DataFrame]:
    """Earlier runs' forecasts of those days, oldest first, by ``timestamp`` and ``issued``.

    ``previous_dayK`` of an hour is from a run that started at least K days before it. So a whole day of it
    is out once the run for its last hour is: by 05:00, K - 1 days before the day.
    """
    for start, end in ranges(first, last, _DAYS):
        tables = _hours(client, points, clock, start, end, [f"_previous_day{age}" for age in _AGES])
        days = days_of(tables[0].index)
        rows = pd.concat(
            table.assign(issued=(days - (age - 1) * DAY + _OUT_BY).tz_localize(clock))
            for age, table in zip(_AGES, tables, strict=True)
        )
        yield _by_issue(rows[rows["issued"] <= now(clock)])


def latest(client: Client, points: Sequence[Point], clock: str) -> pd.DataFrame:
    """The newest run from tomorrow on. The reply names no run, so it counts as issued when it came."""
    last = min(today(clock), today("UTC")) + _AHEAD
    table = _hours(client, points, clock, today(clock) + DAY, last, [""])[0]
    return _by_issue(table.assign(issued=now("UTC").ceil("s").tz_convert(clock)))


def _hours(
    client: Client,
    points: Sequence[Point],
    clock: str,
    first: pd.Timestamp,
    last: pd.Timestamp,
    suffixes: list[str],
) -> list[pd.DataFrame]:
    """For each suffix, the points' mean over each hour of those days."""
    hours = pd.date_range(first, last + DAY, freq="h", tz=clock).as_unit("s")
    start, end = hours[[0, -1]].tz_convert("UTC")
    names = [variable + suffix for suffix in suffixes for _, variable, _ in _VARIABLES]
    query = {
        "latitude": ",".join(str(point[0]) for point in points),
        "longitude": ",".join(str(point[1]) for point in points),
        "hourly": ",".join(names),
        "start_date": f"{start:%Y-%m-%d}",
        "end_date": f"{end:%Y-%m-%d}",
        "models": _MODEL,
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
    }
    cost = len(points) * max(len(names) / 10, 1) * max(((end - start).days + 2) / 14, 1)
    body = client.get("/v1/forecast", query, cost=cost, broken=b"Unexpected error while streaming data")
    try:
        reply = json.loads(body)
        places = [place["hourly"] for place in (reply if isinstance(reply, list) else [reply])]
        if len(places) != len(points):
            raise ValueError("another number of places")
        # A point that lacks a value leaves a gap, and not the mean of the others.
        mean = sum(
            pd.DataFrame({name: place[name] for name in names}, place["time"], dtype=float).reindex(
                hours.asi8
            )
            for place in places
        ) / len(places)
    except (ValueError, KeyError, TypeError) as error:
        raise DownloadError(
            "Open-Meteo's reply is not the hourly weather of the points asked for."
        ) from error

    def over_hours(values: np.ndarray, before: bool) -> np.ndarray:
        return np.round(values[1:] if before else (values[:-1] + values[1:]) / 2, 2)

    return [
        pd.DataFrame(
            {
                column: over_hours(pd.DataFrame(mean)[variable + suffix].to_numpy(), before)
                for column, variable, before in _VARIABLES
            },
            hours[:-1],
        )
        for suffix in suffixes
    ]


def _by_issue(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.rename_axis("timestamp").set_index("issued", append=True).dropna(how="all")


def _penalty(reason: str) -> float:
    """Its counts start anew with each minute, hour and day of the UTC clock."""
    period = {"Hourly": 3600, "Daily": 86400}.get(reason.partition(" ")[0], 60)
    return period - time.time() % period + 1


_CREDIT = "Weather data by Open-Meteo.com, CC BY 4.0. Its free service is for non-commercial use only."
_LIMITS = [("/", 600, 60), ("/", 5000, 3600)]
ARCHIVE = Host("https://previous-runs-api.open-meteo.com", _CREDIT, _LIMITS, penalty=_penalty)
LATEST = Host("https://api.open-meteo.com", _CREDIT, _LIMITS, penalty=_penalty)
