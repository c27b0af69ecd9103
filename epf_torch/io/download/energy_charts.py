"""European day-ahead prices with load, wind and solar forecasts, from Energy-Charts."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import log
from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.service import Piece, Service
from epf_torch.io.named import Entry
from epf_torch.io.zones import CET

_DAY = pd.Timedelta(days=1)
_PRICE_DAYS = 1464  # prices are strictly rationed, so they come in few, long ranges
_FORECAST_DAYS = 366
# A fixed list, so that a reply that fails to come can't change what the wind column means.
_WITH_OFFSHORE = ("be", "de", "dk", "nl")


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    for start, end in _ranges(first, last, _PRICE_DAYS):
        prices, reply = _series(client, "/price", {"bzn": entry.code, **_dates(start, end)}, "price")
        if str(reply.get("unit", entry.unit)).replace(" ", "") != entry.unit:
            raise DownloadError(f"Energy-Charts sent prices in {reply['unit']!r}, not in {entry.unit}.")
        forecasts = _forecasts(client, entry.code[:2].lower(), start, end)
        frame = pd.concat([prices.rename("price"), _on_intervals(forecasts, prices.index)], axis=1, sort=True)
        days = frame.index.tz_localize(None).normalize()
        yield Piece(frame[(start <= days) & (days <= end)], str(reply.get("license_info") or ""))


def _forecasts(client: Client, country: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """The country's day-ahead forecasts in MW. Prices are still worth having when these fail."""
    wind = ["wind_onshore", "wind_offshore"] if country in _WITH_OFFSHORE else ["wind_onshore"]
    columns = {}
    for name, kinds in {
        "load_forecast": ["load"],
        "wind_forecast": wind,
        "solar_forecast": ["solar"],
    }.items():
        try:
            parts = pd.concat(
                [_forecast(client, country, kind, first, last) for kind in kinds], axis=1, sort=True
            )
        except DownloadError as error:
            log.warning(
                f"{error}\nGoing on without {name}. To fill it in, repeat with start={first:%Y-%m-%d}."
            )
            parts = pd.DataFrame(index=pd.DatetimeIndex([], tz=CET))
        columns[name] = parts.sum(axis=1, min_count=len(kinds)).astype(float)
    return pd.concat(columns, axis=1, sort=True)


def _forecast(client: Client, country: str, kind: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
    query = {"country": country, "production_type": kind, "forecast_type": "day-ahead"}
    values = pd.concat(
        _series(client, "/public_power_forecast", query | _dates(start, end), "forecast_values")[0]
        for start, end in _ranges(first, last, _FORECAST_DAYS)
    )
    return values[~values.index.duplicated()]


def _on_intervals(forecasts: pd.DataFrame, priced: pd.DatetimeIndex) -> pd.DataFrame:
    """Average forecasts to hours on the days of hourly prices, and on the days that follow those."""
    if priced.empty:
        return forecasts.round(3)
    hourly_days = pd.Series(priced.minute == 0, index=priced.normalize()).groupby(level=0).all()
    times = forecasts.index
    hourly = hourly_days.to_numpy()[np.maximum(hourly_days.index.searchsorted(times, side="right") - 1, 0)]
    return forecasts.groupby(times - pd.to_timedelta(times.minute * hourly, unit="min")).mean().round(3)


def _series(client: Client, path: str, query: dict[str, str], key: str) -> tuple[pd.Series, dict[str, Any]]:
    """The values of one reply, and the reply. The service answers 404 where it has no data."""
    body = client.get(path, query, absent=(404,))
    try:
        reply = json.loads(body) if body else {"unix_seconds": [], key: []}
        times = pd.to_datetime(np.array(reply["unix_seconds"] or [], dtype=np.int64), unit="s", utc=True)
        values = pd.Series(reply[key] or [], index=times.tz_convert(CET), dtype=float)
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise DownloadError(f"Energy-Charts' reply to {path} is not a series of '{key}'.") from error
    if reply.get("deprecated"):
        log.warning(f"Energy-Charts is going to retire {path}. Look for a newer release of epf-torch.")
    return values[np.isfinite(values) & ~values.index.duplicated()], reply


def _ranges(first: pd.Timestamp, last: pd.Timestamp, days: int) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    return [
        (start, min(start + (days - 1) * _DAY, last)) for start in pd.date_range(first, last, freq=f"{days}D")
    ]


def _dates(first: pd.Timestamp, last: pd.Timestamp) -> dict[str, str]:
    """A day more on each side: the service's days are the zone's own, which need not be the auction's."""
    return {"start": f"{first - _DAY:%Y-%m-%d}", "end": f"{last + _DAY:%Y-%m-%d}"}


SERVICE = Service(
    url="https://api.energy-charts.info",
    credit="Energy-Charts.info (Fraunhofer ISE), CC BY 4.0 unless the prices' terms say otherwise.",
    fetch=_fetch,
    limits={"/price": (2, 60.0), "/public_power_forecast": (4, 2.0)},
    years=6,
)
