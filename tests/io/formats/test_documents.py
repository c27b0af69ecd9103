"""ENTSO-E's XML and File Library, Open-Meteo, and XML that must not be trusted."""

import json

import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.bidding_zones import eic_of
from epf_torch.io.read import read_market, read_zones

START = "2024-06-16T22:00Z"


def series(points, minutes=60, zone="DE-LU", curve="A01", **tags):
    """Four hours. ``points`` has each position's value."""
    names = {"contract": "contract_MarketAgreement.type", "currency": "currency_Unit.name"}
    names |= {"sequence": "classificationSequence_AttributeInstanceComponent.position"}
    about = "".join(f"<{names[key]}>{value}</{names[key]}>" for key, value in tags.items() if key in names)
    about += f"<MktPSRType><psrType>{tags['psr']}</psrType></MktPSRType>" if "psr" in tags else ""
    value = "price.amount" if "currency" in tags else "quantity"
    rows = "".join(
        f"<Point><position>{at}</position><{value}>{v}</{value}></Point>" for at, v in points.items()
    )
    return (
        f"<TimeSeries><in_Domain.mRID>{eic_of(zone)}</in_Domain.mRID>{about}<curveType>{curve}</curveType>"
        f"<Period><timeInterval><start>{START}</start><end>2024-06-17T02:00Z</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>{rows}</Period></TimeSeries>"
    )


def document(*parts, kind="A44", process="A01"):
    return (
        f'<?xml version="1.0"?><Publication_MarketDocument xmlns="urn:iec62325.351:7:3"><type>{kind}</type>'
        f"<process.processType>{process}</process.processType>{''.join(parts)}</Publication_MarketDocument>"
    )


HOURLY = series({1: 5, 2: 6, 3: 7, 4: 8}, currency="EUR")


def test_a_left_out_point_repeats_only_in_a_stepwise_curve(read, expect):
    expect(read(document(series({1: 5, 3: 7}, curve="A03", currency="EUR"))), START, [5, 5, 7, 7])
    assert read(document(series({1: 5, 2: 6, 4: 8}, currency="EUR"))).market.prices.tolist() == [5, 6, 8]


@pytest.mark.parametrize(
    ("other", "name"),
    [({"contract": "A07"}, "Intraday"), ({"sequence": 2}, "Sequence 2"), ({"minutes": 15}, "15 minutes")],
)
def test_other_auctions_are_read_only_on_request(read, expect, other, name):
    text = document(series({1: 9}, curve="A03", currency="EUR", **other), HOURLY)
    reading = read(text)
    expect(reading, START, [5, 6, 7, 8])
    assert (reading.market.unit, reading.market.holidays) == ("EUR/MWh", "DE")
    assert set(read(text, series=name).market.prices) == {9}


def test_another_auction_alone_is_refused(read):
    with pytest.raises(InputError, match=r"own prices are missing.*Intraday"):
        read(document(series({1: 9}, curve="A03", currency="EUR", contract="A07")))


def test_documents_of_load_and_wind_are_covariates(write):
    def flat(value, **tags):
        return series({1: value}, 15, curve="A03", **tags)

    wind = document(flat(10, psr="B18"), flat(20, psr="B19"), flat(3, psr="B16"), kind="A69")
    texts = [document(HOURLY), wind, document(flat(900), kind="A65", process="A16")]
    market = read_market([write(text, f"{at}.xml") for at, text in enumerate(texts)]).market
    assert market.frame.iloc[0].to_dict() == {
        "price": 5,
        "solar_forecast": 3,
        "load": 900,
        "wind_forecast": 30,
    }


def test_the_file_library_gives_each_zone_its_auction_and_currency(write):
    header = "DateTime(UTC) ResolutionCode AreaDisplayName MapCode ContractType Sequence Price[Currency/MWh] "
    rows = [(header + "Currency UpdateTime(UTC)").split()]
    for hour in range(4):
        for zone, contract, sequence, price, currency in (
            ("DE_LU", "Day-ahead", "1", hour, "EUR"),
            ("DE_LU", "Day-ahead", "2", 90, "EUR"),
            ("DE_LU", "Intraday", "1", 91, "EUR"),
            ("GB", "Day-ahead", "", 50, "GBP"),
        ):
            when = f"2024-06-17 0{hour}:00:00"
            rows += [
                [
                    when,
                    "PT60M",
                    zone,
                    zone,
                    contract,
                    sequence,
                    str(price),
                    currency,
                    f"2024-06-16 12:{price % 60:02d}",
                ]
            ]
    zones = read_zones(write(list(map("\t".join, rows))), "all")
    found = {name: (each.market.prices.tolist(), each.market.unit) for name, each in zones.items()}
    assert found == {"DE_LU": ([0, 1, 2, 3], "EUR/MWh"), "GB": ([50] * 4, "GBP/MWh")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DTD or entities"),
        ('<!DOCTYPE a SYSTEM "missing.dtd"><a/>', "DTD or entities"),
        ("<a>" * 5000 + "</a>" * 5000, "nested too deeply"),
        (document(HOURLY)[:-30], "not valid XML"),
        (document(HOURLY.replace("<position>4", "<position>5")), "between 1 and 4"),
        (
            document(series({1: 5}, 1, curve="A03", currency="EUR").replace("2024-06-17", "2099-06-17")),
            "too large",
        ),
        (
            document("<Reason><text>No data</text></Reason>").replace("Publication", "Acknowledgement"),
            "No data",
        ),
    ],
    ids=range(7),
)
def test_bad_xml_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_open_meteo_keeps_one_offset_and_labels_radiation_by_its_end(write, kind):
    times = pd.date_range("2024-03-30", periods=72, freq="h", tz="Etc/GMT-1")
    labels, counts = list(times.strftime("%Y-%m-%dT%H:%M")), list(range(72))
    place = {"latitude": 50.0, "longitude": 10.0, "utc_offset_seconds": 3600, "timezone": "Europe/Berlin"}
    weather = {"time": labels, "temperature_2m": counts, "shortwave_radiation": counts}
    lines = [",".join(place), ",".join(map(str, place.values())), ""]
    lines += ["time,temperature_2m (°C),shortwave_radiation (W/m²)"]
    lines += [f"{label},{n},{n}" for n, label in enumerate(labels)]
    text = (
        lines
        if kind == "csv"
        else json.dumps(place | {"hourly_units": {"time": "iso8601"}, "hourly": weather})
    )
    prices = pd.Series(5.5, times[:-1].tz_convert("Europe/Berlin"))
    frame = read_market([prices, write(text)]).market.frame.dropna()
    assert frame["temperature_2m"].tolist() == counts[:-1]
    assert frame["shortwave_radiation"].tolist() == counts[1:]
