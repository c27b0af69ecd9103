"""What becomes of the columns, rows and files beside the price."""

import numpy as np
import pandas as pd
import pytest

import epf_torch
from epf_torch.errors import InputError
from epf_torch.io.read import read_market
from epf_torch.io.source import Source
from epf_torch.io.summary import describe
from epf_torch.market.availability import Availability
from epf_torch.market.view import Resolution
from tests.io.resaved import RESAVED

TIMES = pd.date_range("2024-05-13", periods=72, freq="h", tz="Europe/Berlin", name="time")
PRICE, NOISE, OTHER = np.random.default_rng(0).normal([[60], [0], [0]], 12, (3, 72)).round(2)
EARLIER = (PRICE + NOISE / 4).round(2)


def frame(**columns):
    return pd.DataFrame(columns, index=TIMES)


def reading(*inputs, **options):
    return Source(None, inputs, options).reading()


@pytest.mark.parametrize("way", RESAVED)
def test_other_columns_are_covariates_once_the_price_is_named_unless_they_are_prices(write, way):
    table = frame(MD=PRICE, dem=25000 + NOISE, MI1=EARLIER, hum=60 + OTHER, eol=5000 + OTHER)
    found = reading(write(RESAVED[way](table.round(2).to_csv())), series="MD", known=["dem", "eol"])
    assert found.market.covariates == ("dem", "hum", "eol")
    assert found.market.known == ("dem", "eol")
    assert found.market.frame["dem"].tolist() == pytest.approx(25000 + NOISE)
    assert "and not mi1." in " ".join(found.notes).lower()


def test_naming_the_covariates_leaves_the_price():
    market = reading(frame(MD=PRICE, dem=NOISE, MI1=EARLIER), roles={"dem": "load"}, known=["MI1"]).market
    assert (market.prices.tolist(), market.covariates) == (list(PRICE), ("dem", "mi1"))
    assert describe(market)["roles"] == "dem: load, mi1: other"


def test_each_zone_gets_its_rows_of_the_other_columns():
    rows = pd.concat(
        [frame(zone=zone, MD=PRICE, dem=level + NOISE) for zone, level in [("A", 900), ("B", 500)]]
    )
    region, _ = Source(None, [rows], {"series": "MD"}, zones="all").region()
    assert region.markets["B"].frame["dem"].tolist() == pytest.approx(500 + NOISE)


def test_a_column_that_holds_no_numbers_throughout_does_not_stop_the_reading():
    table = frame(MD=PRICE, obs=["see below", *map(str, 900 + NOISE[1:])])
    assert read_market(table, series="MD").market.covariates == ()


@pytest.mark.parametrize(
    ("column", "name"),
    [
        ("day_ahead_price", "day_ahead_price"),
        ("Day-ahead Price (EUR/MWh)", "day_ahead_price"),
        ("price_da", "price_da"),
        ("DA LMP", "da_lmp"),
        ("EXAA", "exaa"),
    ],
)
def test_an_earlier_price_is_kept_and_known_only_when_it_is_named(write, column, name):
    table = frame(price=PRICE, **{column: EARLIER})
    found = reading(table)
    assert found.market.frame[name].tolist() == list(EARLIER)
    assert (found.market.known, found.market.neighbours) == ((), ())
    assert f"market.earlier={name}" in found.notes[0]
    named = reading(
        write(table.to_csv(), "main.csv" if column == "EXAA" else "intraday.csv"),
        earlier=column,
        timezone="Europe/Berlin",
    )
    assert (named.market.earlier, named.market.known, named.notes) == (name, (name,), ())


def test_an_earlier_price_in_other_rows_or_another_file(write):
    rows = pd.concat([frame(market="Intraday", price=PRICE), frame(market="Day-ahead", price=EARLIER)])
    later = write(frame(price=PRICE).to_csv(), "later.csv")
    cases = [
        ([rows], {"series": "Intraday"}, "day_ahead_price"),
        ([later, write(frame(da_price=EARLIER).to_csv(), "a.csv")], {}, "da_price"),
        ([later, write(frame(price=EARLIER).to_csv(), "auction.csv")], {}, "auction"),
        ([frame(price_ida2=PRICE, price_ida1=EARLIER)], {}, "price_ida1"),
    ]
    for inputs, options, name in cases:
        market = reading(*inputs, earlier=name, **options).market
        assert market.frame.to_dict("list") == {"price": list(PRICE), name: list(EARLIER)}
        assert market.neighbours == ()


@pytest.mark.parametrize("zones", [None, "all"])
def test_a_file_keeps_its_other_covariates_when_one_is_named(write, zones):
    files = [
        write(frame(price=PRICE).to_csv(), "own.csv"),
        write(frame(hid=NOISE, dem=OTHER, wind=NOISE).to_csv(), "wind.csv"),
        write(frame(da_price=EARLIER, load_forecast=OTHER).to_csv(), "auction.csv"),
    ]
    region, _ = Source(None, files, {"known": ["hid", "wind"], "earlier": "da_price"}, zones).region()
    assert set(region.market.covariates) == {"hid", "dem", "wind", "da_price", "load_forecast"}
    assert (len(region.markets), region.market.frame["wind"].tolist()) == (1, list(NOISE))


def test_a_later_price_or_one_in_another_currency_is_no_earlier_price():
    assert reading(frame(price_da=EARLIER, price_rt=PRICE), series="price_da").market.covariates == ()
    table = frame(**{"Price (EUR/MWh)": PRICE, "Day-ahead price (DKK/MWh)": EARLIER})
    assert "and not Day-ahead price (DKK/MWh)" in reading(table).notes[0]
    with pytest.raises(InputError, match="DKK/MWh and EUR/MWh"):
        reading(table, earlier="day_ahead_price")


def test_each_zone_has_its_own_earlier_price():
    rows = pd.concat([frame(zone=zone, price=PRICE, da_price=EARLIER + n) for n, zone in enumerate("AB")])
    region, _ = Source(None, [rows], {"earlier": "da_price"}, zones="all").region()
    assert region.markets["B"].earlier == "da_price"
    assert region.markets["B"].frame["da_price"].tolist() == list(EARLIER + 1)


def test_a_zone_in_a_column_gets_no_other_zones_earlier_price():
    own = frame(price_de=PRICE, da_price_de=EARLIER, price_fr=PRICE + 1, da_price_fr=EARLIER + 1)
    region, _ = Source(None, [own], {"earlier": "da_price"}, zones=["price_de", "price_fr"]).region()
    assert region.markets["price_fr"].frame["da_price"].tolist() == list(EARLIER + 1)
    region, _ = Source(None, [frame(price=PRICE, da_price=EARLIER, price_fr=PRICE + 1)], zones="all").region()
    assert [market.covariates for market in region.markets.values()] == [("da_price",), ()]


def test_rows_that_are_named_as_covariates_are_covariates():
    rows = pd.concat([frame(name="MD", value=PRICE), frame(name="dem", value=NOISE)])
    market = reading(rows, known=["dem"]).market
    assert market.frame.to_dict("list") == {"price": list(PRICE), "dem": list(NOISE)}


def test_the_earlier_price_and_the_roles_travel_in_frames():
    table = frame(price=PRICE, first_auction_price=EARLIER, dem=NOISE)
    ours = epf_torch.read(table, earlier="first_auction_price", roles={"dem": "load"})
    again = epf_torch.read(ours)
    pd.testing.assert_frame_equal(again, ours)
    assert (again.attrs["earlier"], again.attrs["roles"]) == ("first_auction_price", {"dem": "load"})
    assert epf_torch.read(ours[["price"]]).attrs["earlier"] is None


def test_a_fuels_close_is_first_seen_two_days_before_delivery(write):
    closes = write(["date,gas_price,carbon_price", "2024-05-10,30,70", "2024-05-13,31,", "2024-05-14,32,"])
    market = read_market([frame(price=PRICE), closes]).market
    assert [market.role(name) for name in market.covariates] == ["gas", "carbon"]
    assert Availability.of(market, Resolution.DAY).measured == market.covariates
    # Bids for the 15th close on the morning of the 14th.
    assert market.frame.loc[:"2024-05-14 10:00", "gas_price"].dropna().iloc[-1] == 31


ERRORS = ["wind_forecast_deviation", "Prognoseabweichung", "Prognosefehler Last", "desvío previsión eólica"]
ERRORS += ["écart de prévision", "LoadForecastMiss", "forecast_residual", "wind forecast bias", "prognosfel"]
FORECASTS = ["residual_load_forecast", "wind_forecast_std_deviation", "Lastprognose", "previsión eólica"]


def test_a_forecasts_error_is_measured_in_any_language():
    market = read_market(frame(price=PRICE, **dict.fromkeys(ERRORS + FORECASTS, NOISE))).market
    assert market.known == market.covariates[len(ERRORS) :]
    assert len(market.known) == len(FORECASTS)


@pytest.mark.parametrize("way", RESAVED)
@pytest.mark.parametrize(
    ("column", "before", "after"),
    [("currency", "BGN", "EUR"), ("Währung", "kuna", "euro"), ("x", "EUR/MWh", "ct/kWh")],
)
def test_a_change_of_currency_is_refused(write, way, column, before, after):
    table = frame(price=PRICE, **{column: [before] * 48 + [after] * 24})
    with pytest.raises(InputError, match=rf"(?i)line 5\d: its prices change from {before} to {after}"):
        read_market(write(RESAVED[way](table.to_csv())))


def test_a_change_of_currency_is_refused_in_a_table_of_zones_and_a_spelling_is_none():
    rows = pd.concat([frame(zone=zone, price=PRICE, currency=["HRK"] * 48 + ["EUR"] * 24) for zone in "AB"])
    with pytest.raises(InputError, match=r"HRK.*EUR"):
        read_market(rows, series="A")
    assert read_market(frame(price=PRICE, currency=["EUR", "eur", "€", ""] * 18)).market.unit == "EUR"
    converted = frame(price_eur=PRICE, local_price=EARLIER, currency=["BGN"] * 48 + ["EUR"] * 24)
    assert read_market(converted, series="price_eur").market.prices.tolist() == list(PRICE)
