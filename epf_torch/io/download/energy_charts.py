"""European day-ahead prices with each country's load, wind and solar forecasts, from Energy-Charts."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import log
from epf_torch.io.bidding_zones import CET
from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.service import (
    DAY,
    EUROPEAN_TIMES,
    Host,
    Piece,
    Service,
    beside_prices,
    in_quarter_hours,
    ranges,
    within,
)
from epf_torch.io.named import WITH_OFFSHORE, Entry

_DAYS = 1464  # requests are strictly rationed, so they cover few, long ranges
_FORECASTS = "/public_power_forecast"


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    for start, end in ranges(first, last, _DAYS):
        # A day more on each side: the service's days are the zone's own, which need not be the auction's.
        dates = {"start": f"{start - DAY:%Y-%m-%d}", "end": f"{end + DAY:%Y-%m-%d}"}
        prices, reply = _series(client, "/price", {"bzn": entry.code, **dates}, "price")
        if str(reply.get("unit", entry.unit)).replace(" ", "") != entry.unit:
            raise DownloadError(f"Energy-Charts sent prices in {reply['unit']!r}, not in {entry.unit}.")
        forecasts = {}
        for name in EUROPEAN_TIMES:
            try:
                forecasts[name] = _forecast(client, entry.code, name, dates)
            except DownloadError as error:  # the prices are still worth having
                log.warning(
                    f"{error}\nGoing on without {name}. To fill it in, repeat with start={start:%Y-%m-%d}."
                )
                forecasts[name] = prices.iloc[:0]
        yield Piece(
            within(beside_prices(prices, forecasts), start, end), str(reply.get("license_info") or "")
        )


def _forecast(client: Client, zone: str, name: str, dates: dict[str, str]) -> pd.Series:
    """In MW, by quarter hour."""

    def part(kind: str, country: str = zone[:2].lower()) -> pd.Series:
        query = {"country": country, "production_type": kind, "forecast_type": "day-ahead", **dates}
        values = _series(client, _FORECASTS, query, "forecast_values")[0]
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


def _series(client: Client, path: str, query: dict[str, str], key: str) -> tuple[pd.Series, dict[str, Any]]:
    """The values of one reply, and the reply. The service answers 404 where it has no data."""
    body = client.get(path, query, absent=(404,), shared=query.get("country") in ("dk", "it", "no", "se"))
    try:
        reply = json.loads(body) if body else {"unix_seconds": [], key: []}
        times = pd.to_datetime(np.array(reply["unix_seconds"] or [], dtype=np.int64), unit="s", utc=True)
        values = pd.Series(reply[key] or [], index=times.tz_convert(CET), dtype=float)
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise DownloadError(f"Energy-Charts' reply to {path} is not a series of '{key}'.") from error
    if reply.get("deprecated"):
        log.warning(f"Energy-Charts is going to retire {path}. Look for a newer release of epf-torch.")
    return values[np.isfinite(values) & ~values.index.duplicated()].sort_index(), reply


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
