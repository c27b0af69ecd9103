"""Whatever is done to a file, it is read or refused with an InputError. ``EPF_FUZZ`` sets the rounds."""

import io
import json
import os
import random
import re
import zipfile
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from epf_torch.errors import InputError
from epf_torch.evaluation.forecast_file import read_forecast_files
from epf_torch.io.read import read_market, read_zones

ROUNDS = int(os.environ.get("EPF_FUZZ", 25))
TIMES = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")
TOKENS = [
    *(
        "",
        " ",
        "0",
        "-1",
        "25",
        "99",
        "300",
        "1e999",
        "9" * 25,
        "nan",
        "-",
        "2A",
        "02*",
        "24:00",
        "00:00-01:00",
    ),
    *("2024-02-30", "0001-01-01", "9999-12-31", "2024-10-27", "31/12", "1730000000", "202410", "CEST", "UTC"),
    *(
        "time",
        "date",
        "hour",
        "price",
        "value",
        "issued",
        "zone",
        "Sequence",
        "Intraday",
        "gas",
        "Total",
        "MWh",
    ),
    *(
        '"',
        ",",
        ";",
        "\n",
        "\t",
        "null",
        "[]",
        "{}",
        "[[1]]",
        "true",
        "<a>",
        "</a>",
        "&",
        "²",
        "٣",
        "東京",
        "\0",
    ),
]
OPTIONS = [
    {},
    {"timezone": "Europe/Berlin"},
    {"timezone": "America/Santiago", "stamp": "end", "dayfirst": True},
]


def rows(template, between="\n"):
    return between.join(template.format(t=t, u=t.tz_convert(None), k=k) for k, t in enumerate(TIMES, 1))


def workbook(text):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for line in text.split("\n"):
        book.active.append(line.split(","))
    book.save(saved)
    return saved.getvalue()


SEEDS = {
    "long": "time,zone,market,currency,price,issued,load_forecast\n"
    + rows("{t},DE,Day-ahead,EUR,{k}.5,2024-10-26 10:00,9\n{t},FR,Intraday,EUR,7.5,2024-10-26 11:00,8"),
    "ends": "dtime,period,dtime_utc,business_date,price\n" + rows("{t:%F %R},{t:%R} - {t:%R},{u},{t:%F},{k}"),
    "titled": "Results - 27.10.2024\nHour;Price (EUR/MWh)\n" + rows("{k};{k},5") + "\nHours;Index\nBase;5",
    "parts": "mes;dia;hour;interval;price\n" + rows("202410;27;{k};1;5.5\n202410;27;{k};2;6.5"),
    "hours across": "27.10.2024\nNode,Value,"
    + rows("HE {k}", ",")
    + "\nA,LMP,"
    + rows("{k}.5", ",")
    + "\nA,MCC,"
    + rows("1.5", ","),
    "days across": "2024-10-27\nHours,,Sat 26/10,Sun 27/10\n" + rows("H{k},EUR/MWh,,{k}.5\nH{k},MWh,,9"),
    "sections": "Auction;SEM-DA\nMarket;ROI-DA\nIndex prices;60;EUR\n"
    + rows("{u}Z", ";")
    + "\n"
    + rows("{k},5", ";"),
    "spaces": "date hour price\n" + rows("{t:%F} {k} {k}.5"),
    "weather": "latitude,utc_offset_seconds,timezone\n50,0,GMT\n\ntime,rain,price\n" + rows("{u},1,{k}"),
    "forecasts": "ds,unique_id,cutoff,model,y,forecast\n" + rows("{t},DE,2024-10-26 23:00,a,{k}.25,{k}.5"),
    "library": "DateTime(UTC)\tResolutionCode\tMapCode\tContractType\tSequence\tPrice\tCurrency\n"
    + rows("{u}\tPT60M\tAT\tDay-ahead\t1\t{k}\tEUR\n{u}\tPT15M\tAT\tDay-ahead\t\t7\tEUR"),
    "json": '{"unit": "EUR/MWh", "days": [{"date": "2024-10-27", "SE3": ['
    + rows('{{"start": "{t}", "price": {k}}}', ",")
    + '], "today": ['
    + rows("{k}", ",")
    + "]}]}",
    "xml": "<NewDataSet>"
    + rows("<P><Data>20241027</Data><Mercato>MGP</Mercato><Ora>{k}</Ora><PUN>1,5</PUN></P>")
    + "</NewDataSet>",
    "entsoe": "<Publication_MarketDocument><type>A44</type><TimeSeries><curveType>A03</curveType><Period>"
    "<timeInterval><start>2024-10-26T22:00Z</start><end>2024-10-27T23:00Z</end></timeInterval><resolution>PT60M"
    "</resolution><Point><position>1</position><price.amount>5</price.amount></Point></Period></TimeSeries>"
    "</Publication_MarketDocument>",
    "page": "<html><h1>27.10.2024</h1><table><tr><th rowspan=2>Hour<th>Price<tr><td>EUR/MWh"
    + rows("<tr><td>{k}<td>5.5")
    + "</table>",
}


def damaged(text, chance):
    """The text with some of its words, numbers or lines replaced, removed, repeated or swapped."""
    for _ in range(chance.randint(1, 3)):
        pieces = re.split(chance.choice([r"(\w+)", r"([^,;\t\n<>\"]+)", r"([^\n]*\n)"]), text)
        at, other = (min(int(chance.random() ** 3 * len(pieces)) | 1, len(pieces) - 1) for _ in "ab")
        match chance.randrange(8):
            case 0:
                del pieces[at + 1 :]
            case 1:
                pieces[at], pieces[other] = pieces[other], pieces[at]
            case 2:
                pieces[at] *= 2
            case 3 | 4:
                token, old = chance.choice(TOKENS), pieces[at]
                pieces = [token if piece == old else piece for piece in pieces]
            case _:
                pieces[at] = chance.choice(TOKENS)
        text = "".join(pieces)
    return text


def attempt(path, chance):
    """Read the file in one of the ways that there are. Whether it was read."""
    options = chance.choice(OPTIONS)
    with suppress(InputError):
        if b"cutoff" in path.read_bytes() or chance.random() < 0.1:
            return bool(read_forecast_files(path, **options))
        for reading in read_zones(path, "all", **options).values():
            prices = reading.market.prices
            assert prices.index.is_monotonic_increasing and prices.index.is_unique and len(prices) > 1
        return True
    return False


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_text_is_read_or_refused(write, name):
    chance = random.Random(name)
    assert read_zones(write(SEEDS[name]), "all", timezone="Europe/Berlin", time_column="ds")
    assert not all([attempt(write(damaged(SEEDS[name], chance)), chance) for _ in range(ROUNDS)])  # noqa: C419 (runs all)


def test_damaged_workbooks_are_read_or_refused(write):
    chance, outcomes = random.Random(0), set()
    with zipfile.ZipFile(io.BytesIO(workbook(SEEDS["days across"]))) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    for _ in range(ROUNDS):
        packed, hit = (
            io.BytesIO(),
            chance.choice([name for name in members if re.search("sheet|book|shared", name)]),
        )
        with zipfile.ZipFile(packed, "w") as archive:
            for name, text in members.items():
                archive.writestr(name, damaged(text, chance) if name == hit else text)
        outcomes.add(attempt(write(packed.getvalue()), chance))
    assert False in outcomes


QUICK = settings(
    max_examples=2 * ROUNDS, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
KEYS = st.sampled_from(
    ["time", "price", "date", "hour", "data", "columns", "today", "SE3", "2024-01-13", "1", ""]
)
VALUES = st.sampled_from([None, True, 1, 2.5, 1e300, 1705104000, "a", "2024-01-13", "2024-01-13T01:00Z"])
DOCUMENTS = st.recursive(
    VALUES, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4)
)


@QUICK
@given(DOCUMENTS)
def test_any_json_is_read_or_refused(read, document):
    try:
        assert len(read(json.dumps(document)).market.prices) > 1
    except InputError as error:
        assert "prices.csv" in str(error)


@QUICK
@given(
    start=st.dates(pd.Timestamp("2015").date(), pd.Timestamp("2030").date())
    | st.just("2024-10-26")
    | st.just("2024-03-30"),
    step=st.sampled_from([15, 30, 60]),
    template=st.sampled_from(
        [
            ("date;period;price", "{t:%d.%m.%Y};{k};{n}"),
            ("UTC end,price", "{v:%F %R},{n}"),
            ("time zone price", "{t:%FT%R%z} DE {n}"),
            ("date,from,timezone,price", "{t:%F},{t:%R},{t:%Z},{n}"),
        ]
    ),
    backwards=st.booleans(),
)
def test_any_days_come_back_as_they_were_written(read, expect, start, step, template, backwards):
    days = pd.date_range(start, periods=3, tz="Europe/Berlin")
    times, width = pd.date_range(days[0], days[-1], freq=f"{step}min")[:-1], pd.Timedelta(minutes=step)
    lines = [
        template[1].format(t=t, v=(t + width).tz_convert(None), k=(t - t.normalize()) // width + 1, n=n)
        for n, t in enumerate(times)
    ]
    reading = read([template[0], *lines[:: -1 if backwards else 1]], timezone="Europe/Berlin")
    expect(reading, times[0], range(len(times)), f"{step}min")


@pytest.mark.parametrize(
    ("given", "options"),
    [(5, {}), (None, {}), ([b"a.csv"], {}), ("a.csv", {"series": [1]}), ("a.csv", {"max_megabytes": "a"})],
)
def test_arguments_of_the_wrong_type_are_refused(given, options):
    with pytest.raises(InputError, match=r"Give a path|must be"):
        read_market(given, **options)


@pytest.mark.parametrize("cell", ["Z1048576", "XFD1048576"])
def test_a_stray_cell_does_not_make_a_workbook_large(tmp_path, expect, cell):
    book = openpyxl.Workbook()
    for row in [["time", "price"], *([f"2024-01-13 0{hour}:00", hour] for hour in range(9))]:
        book.active.append(row)
    book.active[cell] = "x"
    book.save(tmp_path / "a.xlsx")
    expect(read_market(tmp_path / "a.xlsx", max_megabytes=0.1), "2024-01-13", range(9))
