"""Several series of one input as zones, and other zones' prices as covariates."""

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io import read as reader
from epf_torch.io.read import read_market, read_zones

TIMES = pd.date_range("2025-05-13", periods=48, freq="h", name="timestamp")


def markets_in(frames, zones, **options):
    return {name: reading.market for name, reading in read_zones(frames, zones, **options).items()}


def frame(**columns):
    return pd.DataFrame(columns, index=TIMES, dtype=float)


def firsts(markets):
    return {name: market.frame.iloc[0].to_dict() for name, market in markets.items()}


def test_a_long_table_gives_each_zone_its_rows_and_its_rows_of_covariates():
    prices = pd.concat([frame(price=1).assign(zone="DE"), frame(price=2).assign(zone="FR")])
    loads = pd.concat([frame(load_forecast=7).assign(zone="FR"), frame(load_forecast=8).assign(zone="DE")])
    markets = markets_in([prices, loads, frame(temperature=9)], "all")
    assert firsts(markets) == {
        "DE": {"price": 1, "load_forecast": 8, "temperature": 9},
        "FR": {"price": 2, "load_forecast": 7, "temperature": 9},
    }
    assert [(market.name, market.holidays) for market in markets.values()] == [("DE", "DE"), ("FR", "FR")]


def test_a_wide_table_gives_each_zone_its_own_columns():
    wide = frame(price_de=1, price_fr=2, price_nl=3, load_forecast_de=4, fr_load_forecast=5, gas=6)
    assert list(markets_in(wide, "all")) == ["de", "fr", "nl"]
    assert firsts(markets_in(wide, ["fr", "Germany"])) == {
        "fr": {"price": 2, "load_forecast": 5, "gas": 6, "price_nl": 3},
        "Germany": {"price": 1, "load_forecast": 4, "gas": 6, "price_nl": 3},
    }


def test_unknown_names_are_zones_too():
    assert firsts(markets_in(frame(alpha=1, beta=2), "all")) == {
        "alpha": {"price": 1},
        "beta": {"price": 2},
    }


def test_series_picks_the_column_of_every_zone():
    long = pd.concat([frame(price_da=n, price_rt=n + 5).assign(node=f"N{n}") for n in (1, 2)])
    markets = markets_in(long, "all", series="price_rt")
    assert firsts(markets) == {"N1": {"price": 6, "price_da": 1}, "N2": {"price": 7, "price_da": 2}}
    assert markets["N1"].real_time


def test_files_that_name_no_series_are_zones_by_their_names(write, tmp_path):
    for name, price, times in (("fr_2024", 1, TIMES[:24]), ("fr_2025", 1, TIMES[24:]), ("se3", 2, TIMES)):
        write(["time,price", *(f"{time}Z,{price}" for time in times)], f"{name}.csv")
    markets = {name: reading.market for name, reading in read_zones(tmp_path, "all").items()}
    assert firsts(markets) == {"fr": {"price": 1}, "se3": {"price": 2}}
    assert {(len(market.prices), market.timezone) for market in markets.values()} == {(48, "Europe/Berlin")}


def test_the_file_is_parsed_once_and_an_empty_series_is_left_out(write, monkeypatch):
    head = "Datum von;Datum bis;Belgien [€/MWh];DE/AT/LU [€/MWh];Frankreich [€/MWh]"
    path = write([head, *(f"{t:%d.%m.%Y %R};{t:%d.%m.%Y %R};1,5;-;2,5" for t in TIMES)])
    calls, parse = [], reader.read_sheets
    monkeypatch.setattr(reader, "read_sheets", lambda *given: calls.append(1) or parse(*given))
    readings = read_zones(path, "all")
    assert {name: found.market.prices.iloc[0] for name, found in readings.items()} == {
        "Belgien": 1.5,
        "Frankreich": 2.5,
    }
    assert len(calls) == 1
    assert "DE/AT/LU" in readings["Belgien"].notes[-1]
    for zones, message in [
        (["BE", "DE-AT-LU"], "holds no price"),
        (["BE", "Belgien"], "twice"),
        (["BE", "Atlantis"], "no series is called 'Atlantis'"),
        ([], "list of names"),
        (None, "list of names"),
    ]:
        with pytest.raises(InputError, match=message):
            read_zones(path, zones)


def test_another_zones_price_is_kept_and_a_derived_or_later_one_is_not():
    columns = ["price", "price_fr", "NL", "Price North", "price_dkk", "price_rt", "price_tomorrow"]
    reading = read_market(frame(**dict(zip(columns, np.arange(7) + 0.5, strict=True))))
    row = {"price": 0.5, "price_fr": 1.5, "price_nl": 2.5, "price_north": 3.5}
    assert reading.market.frame.iloc[0].to_dict() == row
    assert reading.market.known == ()
    assert "price_dkk, price_rt, price_tomorrow" in reading.notes[0]


def test_a_neighbour_beside_a_plain_price_is_a_zone():
    markets = markets_in(frame(price=1, price_fr=2, price_dkk=3), "all")
    assert [market.frame.iloc[0].to_dict() for market in markets.values()] == [{"price": 1}, {"price": 2}]
    assert firsts(markets_in(frame(price=1, price_fr=2), ["price", "fr"])) == {
        "price": {"price": 1},
        "fr": {"price": 2},
    }
