"""Prices of Denmark and its neighbours, Danish wind, solar and gas, from Energinet's Energi Data Service."""

import json
from collections.abc import Iterator, Sequence

import pandas as pd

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
    optional,
    ranges,
    within,
)
from epf_torch.io.named import ENERGINET_AREAS, QUARTER_HOURS_FROM, Entry

GAS = "gas_price"
GAS_DELAY = 2  # days. When the index comes out is not documented, so this errs on the late side
GAS_CREDIT = "Gas: EEX's Danish spot index, by way of Energinet's Energi Data Service."

_HOURLY_DAYS = 2600  # that data set takes one request in five minutes, so it is asked once for all areas
_QUARTERLY_DAYS = 732


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    area = entry.code.removesuffix("-LU")
    spans = ranges(first, min(last, QUARTER_HOURS_FROM - DAY), _HOURLY_DAYS)
    for start, end in spans + ranges(max(first, QUARTER_HOURS_FROM), last, _QUARTERLY_DAYS):
        if start < QUARTER_HOURS_FROM:
            source = ("Elspotprices", "HourUTC", "SpotPriceEUR")
            rows = _by_area(client, *source, start, end, ENERGINET_AREAS)
        else:
            rows = _by_area(client, "DayAheadPrices", "TimeUTC", "DayAheadPriceEUR", start, end, [area])
        prices = _series(rows[rows["PriceArea"] == area])
        if not area.startswith("DK"):
            yield Piece(prices.to_frame("price"))
            continue
        if prices.empty and start >= QUARTER_HOURS_FROM:
            step = pd.DatetimeIndex([start + pd.Timedelta(minutes=15)]).tz_localize(CET)
            prices = pd.Series(index=step, dtype=float)  # tells the forecasts' step
        yield Piece(within(beside_prices(prices, _forecasts(client, area, start, end)), start, end))


def _forecasts(client: Client, area: str, first: pd.Timestamp, last: pd.Timestamp) -> dict[str, pd.Series]:
    """Wind and solar in MW, by quarter hour."""

    def kind(name: str) -> pd.Series:
        values = _series(rows[(rows["PriceArea"] == area) & (rows["ForecastType"] == name)])
        return in_quarter_hours(values, pd.Series(60, values.index).to_numpy())

    with optional("forecasts", first):
        source = ("Forecasts_Hour", "HourUTC", "ForecastDayAhead")
        rows = _by_area(client, *source, first, last, [area], "ForecastType")
        return {
            "wind_forecast": kind("Onshore Wind") + kind("Offshore Wind"),
            "solar_forecast": kind("Solar"),
        }
    return {}


def gas(client: Client, first: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
    """The Danish gas index in EUR/MWh, by gas day. A zero stands for an index that is not out."""
    dates = {"start": f"{first:%Y-%m-%d}", "end": f"{last + DAY:%Y-%m-%d}"}
    values = _series(_records(client, "GasDailyBalancingPrice", ["GasDay", "EEXSpotIndexEUR_MWh"], dates))
    return values[values > 0].groupby(lambda day: day.normalize()).last()


def _by_area(
    client: Client,
    dataset: str,
    time: str,
    value: str,
    first: pd.Timestamp,
    last: pd.Timestamp,
    areas: Sequence[str],
    *labels: str,
) -> pd.DataFrame:
    start, end = (f"{day.tz_localize(CET).tz_convert('UTC'):%Y-%m-%dT%H:%M}" for day in (first, last + DAY))
    query = {"start": start, "end": end, "timezone": "UTC", "filter": json.dumps({"PriceArea": list(areas)})}
    rows = _records(client, dataset, [time, value, "PriceArea", *labels], query)
    return rows.tz_localize("UTC").tz_convert(CET)


def _records(client: Client, dataset: str, columns: list[str], query: dict[str, str]) -> pd.DataFrame:
    """A data set's records, indexed by the first of ``columns``. The second becomes ``value``."""
    query = query | {"columns": ",".join(columns), "sort": f"{columns[0]} asc", "limit": "0"}
    records: list[dict[str, object]] = []
    try:
        while True:
            offset = {"offset": str(len(records))} if records else {}
            reply = json.loads(client.get(f"/dataset/{dataset}", query | offset, shared=True))
            page = list(reply["records"])
            if not page or page[0] == next(iter(records), None):
                break
            records += page
            if len(records) >= int(reply.get("total") or 0):
                break
        rows = pd.DataFrame(records)[columns] if records else pd.DataFrame(columns=columns)
        rows.index = pd.DatetimeIndex(pd.to_datetime(rows.pop(columns[0]), format="ISO8601")).tz_localize(
            None
        )
        return rows.rename(columns={columns[1]: "value"}).astype({"value": float})
    except DownloadError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise DownloadError(
            f"Energi Data Service's {dataset} is not a list of {', '.join(columns)}."
        ) from error


def _series(rows: pd.DataFrame) -> pd.Series:
    values = rows["value"].dropna()
    return values[~values.index.duplicated(keep="last")].sort_index()


SERVICE = Service(
    Host(
        "https://api.energidataservice.dk",
        "Energinet (www.energidataservice.dk), CC BY 4.0.",
        [("/dataset/", 3, 10), ("/dataset/Elspotprices", 1, 300)],
    ),
    _fetch,
    years=6,
    published=EUROPEAN_TIMES,
)
