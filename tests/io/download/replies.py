"""The bodies that ENTSO-E, Energi Data Service, Open-Meteo, NYISO and ISO New England send."""

import io
import json
import re
import zipfile

import numpy as np
import pandas as pd

CET, EASTERN, DAY = "Europe/Berlin", "America/New_York", pd.Timedelta(days=1)
QUARTER_HOURS_FROM = pd.Timestamp("2025-10-01", tz=CET)
TWO_AUCTIONS = ("10Y1001A1001A82H", "10YAT-APG------L")
PLANTS = {"B16": "solar", "B18": "wind_offshore", "B19": "wind_onshore"}
NEW_YORK = [
    "Capitl",
    "Centrl",
    "Dunwod",
    "Genese",
    "Hud Vl",
    "Longil",
    "Mhk Vl",
    "Millwd",
    "N.Y.C.",
    "North",
    "West",
]


def traded(times):
    return times[(times.minute == 0) | (times >= QUARTER_HOURS_FROM)]


def acknowledgement(text):
    space = "urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:7:0"
    reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
    return (
        f'<Acknowledgement_MarketDocument xmlns="{space}">{reason}</Acknowledgement_MarketDocument>'.encode()
    )


def entsoe(services, query):
    start, end = (
        pd.to_datetime(query[f"period{side}"], utc=True).tz_convert(CET) for side in ("Start", "End")
    )
    kind, area = query["documentType"], query.get("in_Domain") or query["outBiddingZone_Domain"]
    limit, days = ("P1M", 30) if kind == "A65" and "monthly" in services.quirks else ("P1Y", 365)
    if end - start > days * DAY:
        return 400, acknowledgement(f"The interval is larger than maximum allowed period '{limit}'.")
    if kind == "A44":
        series = _auctions(services, area, start, end, query)
    else:
        times = pd.date_range(start, end, freq="15min", inclusive="left")
        kinds = {"": "load"} if kind == "A65" else PLANTS
        series = [
            _series(
                values,
                "quantity",
                f"<MktPSRType><psrType>{code}</psrType></MktPSRType>" * bool(code),
                services,
            )
            for code, name in kinds.items()
            if len(values := services.forecasts(area, name, times))
        ]
    if not series:
        return 400 if "empty is 400" in services.quirks else 200, acknowledgement("No matching data found")
    root = "Publication_MarketDocument" if kind == "A44" else "GL_MarketDocument"
    return (
        200,
        f'<{root} xmlns="urn:iec62325.351:tc57wg16"><type>{kind}</type>{"".join(series)}</{root}>'.encode(),
    )


def _auctions(services, area, start, end, query):
    """Whole days, a hundred at a time. Two zones have a second auction in quarter hours."""
    position = "classificationSequence_AttributeInstanceComponent.position"
    if position in query and area not in TWO_AUCTIONS:
        return []
    times = pd.date_range(start.date(), end.date() + DAY, freq="15min", tz=CET, inclusive="left")
    prices, documents = services.prices(area, times[times.normalize() < end]), []
    for _, day in prices.groupby(prices.index.normalize()):
        documents.append((day, "1" * (area in TWO_AUCTIONS)))
    if area in TWO_AUCTIONS:
        earlier = services.earlier(area, times[times.normalize() < end])
        documents += [(day, "2") for _, day in earlier.groupby(earlier.index.normalize())]
    if position in query and "both auctions" not in services.quirks:
        documents = [document for document in documents if document[1] == query[position]]
    offset = 0 if "no offset" in services.quirks else int(query.get("offset", 0))
    return [
        _series(
            day if sequence == "2" else day[traded(day.index)],
            "price.amount",
            f"<currency_Unit.name>{'PLN' if 'zloty' in services.quirks else 'EUR'}</currency_Unit.name>"
            + f"<{position}>{sequence}</{position}>" * bool(sequence),
            services,
        )
        for day, sequence in documents[offset : offset + 100]
    ]


def _series(values, tag, facts, services):
    """A value that repeats the one before has no point."""
    step, numbers = values.index[1] - values.index[0], values.to_numpy()
    kept = np.flatnonzero(np.diff(numbers, prepend=np.nan) != 0)[: 1000 if "cut" in services.quirks else None]
    points = "".join(
        f"<Point><position>{at + 1}</position><{tag}>{numbers[at]}</{tag}></Point>" for at in kept
    )
    start, end = (
        f"{time.tz_convert('UTC'):%Y-%m-%dT%H:%MZ}" for time in (values.index[0], values.index[-1] + step)
    )
    period = f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
    period += f"<resolution>PT{step.seconds // 60}M</resolution>{points}"
    if "commas" in services.quirks:
        period = re.sub(r">(\d+)(\d{3})([.<])", r">\1,\2\3", period)
    return f"<TimeSeries>{facts}<curveType>A03</curveType><Period>{period}</Period></TimeSeries>"


def energinet(services, dataset, query):
    clock = "UTC" if query.get("timezone") == "UTC" else CET
    times = pd.date_range(query["start"], query["end"], freq="15min", tz=clock, inclusive="left").tz_convert(
        CET
    )
    areas, tables = json.loads(query.get("filter", "{}")).get("PriceArea", []), []
    if dataset == "GasDailyBalancingPrice":
        days = times.tz_localize(None).normalize().unique()
        index = np.where(days < services.last_price_day, 30.0 + days.day, 0)
        tables.append(pd.DataFrame({"GasDay": days, "EEXSpotIndexEUR_MWh": index}))
    for area in areas:
        if dataset == "Forecasts_Hour":
            for kind in PLANTS.values():
                values = services.forecasts(area, kind, times[times.minute == 0]).tz_convert(None)
                name = " ".join(reversed(kind.title().split("_")))
                columns = {
                    "HourUTC": values.index,
                    "ForecastDayAhead": values.to_numpy(),
                    "ForecastType": name,
                }
                tables.append(pd.DataFrame(columns).assign(PriceArea=area))
        else:
            old = dataset == "Elspotprices"
            prices = services.prices(area, traded(times[(times < QUARTER_HOURS_FROM) == old])).tz_convert(
                None
            )
            time, price = ("HourUTC", "SpotPriceEUR") if old else ("TimeUTC", "DayAheadPriceEUR")
            tables.append(
                pd.DataFrame({time: prices.index, price: prices.to_numpy() + len(area), "PriceArea": area})
            )
    table = pd.concat(tables)[query["columns"].split(",")]
    limit = int(query.get("limit", 100)) or (150 if "capped" in services.quirks else None)
    records = table[int(query.get("offset", 0)) :][:limit].to_json(
        orient="records", date_format="iso", date_unit="s"
    )
    return f'{{"total": {len(table)}, "records": {records}}}'.encode()


def open_meteo(services, rest, query):
    """Like the service, it fills the earlier runs' columns also for hours whose run has yet to start."""
    times = pd.date_range(query["start_date"], f"{query['end_date']} 23:00", freq="h", tz="UTC")
    places = []
    for latitude in map(float, query["latitude"].split(",")):
        hourly = {"time": times.as_unit("s").asi8.tolist()}
        for name in query["hourly"].split(","):
            variable, _, age = name.partition("_previous_day")
            values = np.round(services.weather(latitude, variable, int(age or 0), times), 2)
            hourly[name] = np.where(
                times >= ("2024-02-15" if "wind" in name else "2024-02-01"), values, None
            ).tolist()
        places.append({"hourly": hourly})
    return json.dumps(places if len(places) > 1 else places[0]).encode()


def nyiso(services, rest, query):
    """The month's archive lacks the newest two days, which have files of their own."""
    day, kind, packed = re.fullmatch(r"\w+/(\d{8})(damlbmp_zone|isolf)(?:\.csv|(_csv\.zip))", rest).groups()
    day, newest = pd.Timestamp(day), pd.Timestamp(services.last_price_day)
    if not packed:
        return newest - 10 * DAY <= day <= newest and _new_york_day(services, kind, day)
    days, body = pd.date_range(day, min(day + pd.offsets.MonthEnd(), newest - 2 * DAY)), io.BytesIO()
    with zipfile.ZipFile(body, "w") as archive:
        for day in days:
            archive.writestr(f"{day:%Y%m%d}{kind}.csv", _new_york_day(services, kind, day))
    return len(days) and body.getvalue()


def _new_york_day(services, kind, day):
    """A load forecast has the days since its file's date in the hundreds."""
    times = pd.date_range(
        day, day + (6 if kind == "isolf" else 1) * DAY, freq="h", tz=EASTERN, inclusive="left"
    )
    stamps = times.strftime("%m/%d/%Y %H:%M")
    if kind == "isolf":
        lines = [",".join(f'"{name}"' for name in ["Time Stamp", *NEW_YORK, "NYISO"])]
        for stamp, ahead in zip(stamps, (times.tz_localize(None) - day).days, strict=True):
            lines.append(f'"{stamp}",' + ",".join(str(1000 * zone + 100 * ahead) for zone in range(1, 13)))
    else:
        lines = ["Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)"]
        for hour, stamp in enumerate(stamps):
            lines += [
                f"{stamp},{name.upper()},1,{hour + zone / 100},0.5" for zone, name in enumerate(NEW_YORK)
            ]
    return "\r\n".join(lines).encode()


def isone(services, rest, query):
    year = int(re.search(r"(\d{4})(?:_|/02/)smd_hourly", rest)[1])
    return workbook(services, year)


def workbook(services, year, days=None):
    """To 2023 every day has 24 rows. The names of sheets and columns changed in 2016."""
    times = pd.date_range(
        str(year), str(year + 1), freq="h", tz=EASTERN if year > 2023 else None, inclusive="left"
    )
    prices = services.prices("isone", times[: days and 24 * days])
    wall = prices.index.tz_localize(None)
    hours = (wall.hour + 1).astype(str).str.zfill(2) + np.where(wall.duplicated(), "X", "")
    old = ["Date", "Hour", "DA_DEMD", "DA_LMP", "DryBulb", "SYSLoad"]
    new = ["Date", "Hr_End", "DA_Demand", "DA_LMP", "Dry_Bulb", "System_Load"]
    columns = [wall.normalize(), hours, 1, prices.to_numpy(), 50, 14_000 + 100 * wall.hour + wall.day_of_year]
    table, body = pd.DataFrame(dict(zip(old if year < 2016 else new, columns, strict=True))), io.BytesIO()
    with pd.ExcelWriter(body, engine="xlsxwriter") as book:
        pd.DataFrame({"Notes": ["Hourly data"]}).to_excel(book, sheet_name="Notes", index=False)
        table.to_excel(book, sheet_name="ISONE CA" if year < 2016 else "ISO NE CA", index=False)
        table[:48].assign(DA_LMP=7.0).to_excel(book, sheet_name="CT", index=False)
    return len(table) and body.getvalue()


BY_PATH = {
    "/dataset/": energinet,
    "/v1/forecast": open_meteo,
    "/public/csv/": nyiso,
    "/static-assets/documents/": isone,
}
