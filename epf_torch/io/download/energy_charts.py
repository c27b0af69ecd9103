"""European day-ahead prices with each country's load, wind and solar forecasts, from Energy-Charts."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epf_torch.errors import log, require
from epf_torch.io.bidding_zones import CET
from epf_torch.io.download.client import Client, ClosedError, DownloadError
from epf_torch.io.download.service import (
    DAY,
    EUROPEAN_TIMES,
    Host,
    Piece,
    Service,
    beside_prices,
    in_quarter_hours,
    optional,
    ranges,
    reply_file,
    within,
)
from epf_torch.io.named import WITH_OFFSHORE, Entry
from epf_torch.io.read import read_values

_DAYS = 1464  # requests are strictly rationed, so they cover few, long ranges
_YEAR = 366  # what other clients ask for, and what a longer request that fails is cut into
_FORECASTS = "/public_power_forecast"


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    for start, end in ranges(first, last, _DAYS):
        # A day more on each side: the service's days are the zone's own, which need not be the auction's.
        span = start - DAY, end + DAY
        prices, terms = _series(client, "/price", {"bzn": entry.code}, *span)
        forecasts = {}
        for name in EUROPEAN_TIMES:
            with optional(name, start):
                forecasts[name] = _forecast(client, entry.code, name, *span)
        yield Piece(within(beside_prices(prices, forecasts), start, end), terms)


def _forecast(client: Client, zone: str, name: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
    """A covariate in MW, by quarter hour."""

    def part(kind: str, country: str = zone[:2].lower()) -> pd.Series:
        query = {"country": country, "production_type": kind, "forecast_type": "day-ahead"}
        values = _series(client, _FORECASTS, query, first, last)[0]
        steps = pd.Series(np.gcd(values.index.minute, 60)).groupby(values.index.normalize()).transform("min")
        return in_quarter_hours(values, steps.to_numpy(dtype=int))

    if name == "wind_forecast":
        return part("wind_onshore") + (part("wind_offshore") if zone in WITH_OFFSHORE else 0)
    values = part(name.removesuffix("_forecast"))
    if name != "load_forecast" or zone != "DE-LU" or values.empty:
        return values
    # Luxembourg is a hundredth of the zone, so a gap of its own must not cost the whole.
    luxembourg = part("load", "lu").reindex(values.index).ffill()
    if luxembourg.isna().any():
        log.warning("Energy-Charts lacks some of Luxembourg's load forecast. There, de_lu's is Germany's.")
    return values + luxembourg.fillna(0)


def _series(
    client: Client, path: str, query: dict[str, str], first: pd.Timestamp, last: pd.Timestamp
) -> tuple[pd.Series, str]:
    """The values of those days and their terms: in one request or, once that has failed, in one a year."""

    def days(start: pd.Timestamp, end: pd.Timestamp) -> tuple[pd.Series, str]:
        return _reply(client, path, query | {"start": f"{start:%Y-%m-%d}", "end": f"{end:%Y-%m-%d}"})

    if len(years := ranges(first, last, _YEAR)) > 1 and ("limited", path) not in client.memory:
        try:
            return days(first, last)
        except ClosedError:
            raise
        except DownloadError as error:
            log.info(f"{error} Asking for a year at a time.")
    parts, terms = zip(*(days(*year) for year in years), strict=True)
    if len(years) > 1:
        client.memory["limited", path] = b""
    return pd.concat(parts).groupby(level=0).first(), max(terms, key=len)


def _reply(client: Client, path: str, query: dict[str, str]) -> tuple[pd.Series, str]:
    """The values of one reply, and their terms. The service answers 404 where it has no data."""
    body = client.get(path, query, absent=(404,), shared=query.get("country") in ("dk", "it", "no", "se"))
    try:
        reply = json.loads(body or '{"unix_seconds": []}')
        empty = not reply["unix_seconds"] or set(reply.get("price", reply.get("forecast_values"))) <= {None}
    except (ValueError, KeyError, TypeError) as error:
        raise DownloadError(f"Energy-Charts' reply to {path} is not a series.") from error
    if reply.get("deprecated"):
        log.warning(f"Energy-Charts is going to retire {path}. Look for a newer release of epf-torch.")
    if empty:
        return pd.Series(index=pd.DatetimeIndex([], tz=CET), dtype=float), ""
    with reply_file("Energy-Charts", "reply.json", body) as file:
        table, unit = read_values(file, CET)
        require(len(table), "It holds no number.")
        require("price" not in table or "unit" not in reply or unit == "EUR/MWh", "Its unit is not EUR/MWh.")
    return table.iloc[:, 0].groupby(level=0).first(), str(reply.get("license_info") or "")


SERVICE = Service(
    Host(
        "https://api.energy-charts.info",
        "Energy-Charts.info (Fraunhofer ISE), CC BY 4.0 unless the prices' terms say otherwise.",
        [("/price", 2, 60), (_FORECASTS, 4, 120)],
    ),
    _fetch,
    years=6,
    published=EUROPEAN_TIMES,
)
