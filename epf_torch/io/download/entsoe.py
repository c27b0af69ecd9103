"""Each European zone's prices and its own load, wind and solar forecasts, from ENTSO-E's platform."""

import os
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, log, require
from epf_torch.io.bidding_zones import CET, eic_of
from epf_torch.io.download.client import Client, ClosedError, DownloadError, RefusedError
from epf_torch.io.download.service import (
    DAY,
    EUROPEAN_TIMES,
    Host,
    Piece,
    Service,
    beside_prices,
    days_of,
    in_quarter_hours,
    optional,
    ranges,
    within,
)
from epf_torch.io.named import EXAA, EXAA_OUT, QUARTER_HOURS_FROM, WITH_OFFSHORE, Entry
from epf_torch.io.parsing.entsoe_xml import AcknowledgementError, points
from epf_torch.io.parsing.markup import xml_root

_VARIABLES = ("ENTSOE_TOKEN", "ENTSOE_API_KEY", "ENTSOE_API_TOKEN")
_DAYS = 362  # with a day's margin and a clock change, still under the year that a request may span
_SHORT = pd.Timedelta(days=28)  # where the limit is a month, some calendar months are refused too
_TOO_MUCH = re.compile(r"maximum allowed period|exceeds (the )?allowed", re.IGNORECASE)
_PAGE, _LAST_PAGE = 100, 4800
_CUT_AT = 1000  # points, after which the platform has at times dropped the rest of a series
_COUPLED, _EXAA = "1", "2"  # the sequence numbers, in the zones that have both auctions
_SOLAR, _OFFSHORE, _ONSHORE = "B16", "B18", "B19"


def token() -> str:
    """The user's token, or nothing."""
    return next(filter(None, (os.environ.get(name, "").strip() for name in _VARIABLES)), "")


def _secrets() -> dict[str, str]:
    """The token as a header, since an address ends up in logs."""
    require(
        token(),
        "ENTSO-E needs a token in the environment variable ENTSOE_TOKEN. It is free: register at "
        "https://transparency.entsoe.eu, and ask transparency@entsoe.eu for 'Restful API access'.",
    )
    require(re.fullmatch(r"[!-~]+", token()), "ENTSOE_TOKEN holds characters that no token has. Set it anew.")
    return {"SECURITY_TOKEN": token()}


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    area = str(eic_of(entry.code))
    for start, end in ranges(first, last, _DAYS):
        # The day before tells the step of a day that has no prices yet.
        span = (
            (start - DAY).tz_localize(CET).tz_convert("UTC"),
            (end + DAY).tz_localize(CET).tz_convert("UTC"),
        )
        prices = _prices(_auction(client, entry, _COUPLED, *span))
        load = _forecasts(client, {"documentType": "A65", "outBiddingZone_Domain": area}, *span)
        made = _forecasts(client, {"documentType": "A69", "in_Domain": area}, *span)
        none = prices.iloc[:0]
        onshore, offshore = made.get(_ONSHORE, none), made.get(_OFFSHORE, none)
        if entry.code not in WITH_OFFSHORE:
            offshore = offshore.reindex(onshore.index, fill_value=0)
        forecasts = {
            "load_forecast": load.get("", none),
            "wind_forecast": onshore + offshore,
            "solar_forecast": made.get(_SOLAR, none),
        }
        if entry.earlier:
            with optional(EXAA, start, fatal=(ClosedError,)):
                rows = _auction(client, entry, _EXAA, *span)
                forecasts[EXAA] = _quarter_hours(rows[rows["sequence"] == _EXAA])
        yield Piece(within(beside_prices(prices, forecasts), start, end))


def _auction(
    client: Client, entry: Entry, sequence: str, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """The points of a day-ahead auction in euros. ``sequence`` chooses where a zone has two."""
    area = str(eic_of(entry.code))
    query = {
        "documentType": "A44",
        "in_Domain": area,
        "out_Domain": area,
        "contract_MarketAgreement.type": "A01",
    }
    if entry.earlier:
        query["classificationSequence_AttributeInstanceComponent.position"] = sequence
    rows = _rows(client, query, start, end)
    rows = rows[rows["contract"].isin(["", "A01"])]
    if entry.earlier:
        rows = rows[rows["sequence"].isin(["", sequence])]
    if len(other := rows[~rows["currency"].isin(["", "EUR"])]):
        currency = other["currency"].iloc[0][:9]
        log.warning(f"{entry.code}: Prices in {currency} are left out. Only euros are taken.")
    return rows.drop(other.index)


def _quarter_hours(rows: pd.DataFrame) -> pd.Series:
    values = rows.set_index("start")["value"].tz_convert(CET).astype(float)
    return in_quarter_hours(values, rows["minutes"].to_numpy(dtype=int))


def _prices(rows: pd.DataFrame) -> pd.Series:
    """The coupled auction's points as prices in each day's own step."""
    times = pd.DatetimeIndex(rows["start"]).tz_convert(CET)
    hourly, minutes = days_of(times) < QUARTER_HOURS_FROM, rows["minutes"].to_numpy(dtype=int)
    # Of a day's several curves, the first auction's in the step that it trades.
    rank = pd.Series(
        100 * ~rows["sequence"].isin(["", _COUPLED]).to_numpy() + np.where(hourly, -minutes, minutes)
    )
    best = (rank == rank.groupby(days_of(times)).transform("min")).to_numpy()
    starts = times - pd.to_timedelta(times.minute * hourly, unit="min")
    return pd.Series(rows["value"].to_numpy(dtype=float)[best]).groupby(starts[best]).mean().round(6)


def _forecasts(
    client: Client, query: dict[str, str], start: pd.Timestamp, end: pd.Timestamp
) -> dict[str, pd.Series]:
    """Forecasts in MW by quarter hour, for each kind of plant."""
    what = "load_forecast" if query["documentType"] == "A65" else "wind_forecast and solar_forecast"
    with optional(what, start, fatal=(ClosedError,)):
        rows = _rows(client, query | {"processType": "A01"}, start, end)
        return {str(kind): _quarter_hours(part) for kind, part in rows.groupby("psr_type")}
    return {}


def _rows(client: Client, query: dict[str, str], start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """All points of a span, which is asked for again from wherever a series stops short."""
    found, limited = [], ("limited", query["documentType"])
    short = limited in client.memory
    while start < end:
        stop = min(end, start + _SHORT) if short else end
        period = {"periodStart": f"{start:%Y%m%d%H%M}", "periodEnd": f"{stop:%Y%m%d%H%M}"}
        try:
            pages = list(_pages(client, query | period))
        except DownloadError as error:  # a long span may be over a limit, or just too slow
            if stop - start <= _SHORT or isinstance(error, ClosedError):
                raise
            if _TOO_MUCH.search(str(error)):
                client.memory[limited] = b""
            short = True
            continue
        found += pages
        ends = [stop]
        if pages:
            rows = pd.concat(pages, ignore_index=True)
            ends += list(
                (rows["start"] + pd.to_timedelta(rows["minutes"], "min")).groupby(rows["psr_type"]).max()
            )
        start = min(time for time in ends if time > start)
    if not found:
        facts = dict.fromkeys(["contract", "sequence", "currency", "psr_type", "minutes", "value"], ())
        return pd.DataFrame({"start": pd.DatetimeIndex([], tz="UTC"), **facts})
    rows = pd.concat(found, ignore_index=True)
    return rows.drop_duplicates(list(rows.columns.drop("value")), keep="last")


def _pages(client: Client, query: dict[str, str]) -> Iterator[pd.DataFrame]:
    """Each page of a hundred documents, until one repeats: the platform has at times ignored the offset."""
    paged, seen = query["documentType"] == "A44", None
    for offset in range(0, _LAST_PAGE + 1, _PAGE):
        rows, documents = _page(client, query | ({"offset": str(offset)} if paged else {}))
        if rows is None or (seen is not None and rows.equals(seen)):
            return
        yield (seen := rows)
        if not paged or documents < _PAGE:
            return


def _page(client: Client, query: dict[str, str]) -> tuple[pd.DataFrame | None, int]:
    """One reply's points, or ``None`` where there is no data, and the number of its series."""
    try:
        root = xml_root(client.get("/api", query), "ENTSO-E's reply")
        _end_where_cut(root)
        series = len(root.findall("TimeSeries"))
        if not series and root.tag in ("Publication_MarketDocument", "GL_MarketDocument"):
            return None, 0
        return points(root, "ENTSO-E's reply"), series
    except (RefusedError, AcknowledgementError) as error:
        if "no matching data" in error.reason.lower():
            return None, 0
        if isinstance(error, AcknowledgementError):
            raise RefusedError(str(error), 200, error.reason) from None
        if error.status in (401, 403):
            raise ClosedError(f"ENTSO-E refuses the token ({error.status}). Check ENTSOE_TOKEN.") from None
        raise
    except DownloadError:
        raise
    except InputError as error:
        raise DownloadError(str(error)) from None


def _end_where_cut(root: Element) -> None:
    """Close a period at its last point if it may have been cut, or that value would be held to its end."""
    for period in root.iter("Period"):
        found, end = period.findall("Point"), period.find("timeInterval/end")
        if len(found) == _CUT_AT and end is not None:
            try:
                steps = int(found[-1].findtext("position", "")) * pd.Timedelta(period.findtext("resolution"))
                end.text = f"{pd.Timestamp(period.findtext('timeInterval/start')) + steps:%Y-%m-%dT%H:%MZ}"
            except (ValueError, OverflowError):
                continue  # the parser says what is wrong with it


SERVICE = Service(
    Host(
        "https://web-api.tp.entsoe.eu",
        "ENTSO-E Transparency Platform. Its prices are not licensed for re-use: don't redistribute them.",
        [("/", 400, 61)],
        _secrets,
        penalty=lambda reason: 600,
    ),
    _fetch,
    years=6,
    earliest="2015-01-01",
    published=EUROPEAN_TIMES | {EXAA: EXAA_OUT},
)
