"""Several files of prices and covariates become one market."""

import os

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.read import read_market

HOURS = pd.date_range("2025-05-13", periods=48, freq="h")
QUARTERS = pd.date_range("2025-05-13", periods=192, freq="15min")


def tidy(times, values, name="price"):
    return [
        f"time,{name}",
        *(f"{t},{v}" for t, v in zip(times, np.broadcast_to(values, len(times)), strict=True)),
    ]


def entsoe(header, times, cells):
    step = times[1] - times[0]
    return [header, *(f"{t:%d.%m.%Y %R} - {t + step:%d.%m.%Y %R},{cells.format(t=t)}" for t in times)]


def smard(columns, cells):
    header = ";".join(f"{column} [MWh] Originalauflösungen" for column in columns)
    return [f"Datum von;Datum bis;{header}", *(f"{t:%d.%m.%Y %R};{t:%d.%m.%Y %R};{cells}" for t in QUARTERS)]


def price_file(zone="DE-LU", unit="EUR", times=HOURS[:24]):
    return entsoe(f"MTU (CET/CEST),Day-ahead Price [{unit}/MWh],BZN|{zone}", times, "50.5")


@pytest.fixture
def beside_prices(write):
    """Read a day of German prices together with other files, given by name."""
    return lambda files: read_market(
        [write(price_file()), *(write(lines, name) for name, lines in files.items())]
    )


def test_overlaps_that_agree_merge(write, expect):
    files = [write(tidy(HOURS[20:], np.arange(20, 48) + 1e-6), "b"), write(tidy(HOURS[:30], range(30)), "a")]
    reading = read_market(files)
    expect(reading, HOURS[0], range(48))
    assert "10 price(s) are given twice" in reading.notes[0]


def test_overlaps_that_disagree_are_reported(write):
    files = [write(tidy(HOURS[:30], 1), "a"), write(tidy(HOURS[28:], 2), "b")]
    with pytest.raises(
        InputError, match=r"2 interval.*05-14 04:00: 1 \(.*a, line 30\) and 2 \(.*b, line 2\)"
    ):
        read_market(files)
    assert [read_market(files, overlap=keep).market.prices.iloc[28] for keep in ("first", "last")] == [1, 2]


def test_hourly_then_quarter_hourly_stays_mixed(write):
    reading = read_market([write(tidy(HOURS[:24], 1), "a"), write(tidy(QUARTERS[96:], 2), "b")])
    assert reading.market.prices.tolist() == [1] * 24 + [2] * 96
    assert reading.market.step == 15
    assert "hourly, then 15 minutes from 2025-05-14" in reading.notes[0]


def test_hourly_means_give_way_to_their_quarters(write):
    quarters = write(tidy(QUARTERS[96:], [1, 2, 3, 6] * 24), "b")
    assert (
        read_market([write(tidy(HOURS, 3), "a"), quarters]).market.prices.tolist()
        == [3] * 24 + [1, 2, 3, 6] * 24
    )
    with pytest.raises(InputError, match="disagree for 24"):
        read_market([write(tidy(HOURS, 4), "a"), quarters])


def test_other_zones_and_units_do_not_join_unasked(write):
    first = write(price_file("DE-AT-LU"), "a")
    second = write(price_file("DE-LU", times=HOURS[24:]), "b")
    with pytest.raises(InputError, match=r"market\.series: DE-AT-LU, DE-LU"):
        read_market([first, second])
    assert len(read_market([first, second], series="DE-AT-LU+DE-LU").market.prices) == 48
    assert "left out" in read_market([first, second], series="DE-LU").notes[0]
    with pytest.raises(InputError, match="different units"):
        read_market([second, write(price_file(unit="PLN"), "c")])


def test_entsoe_old_load_wind_and_solar(beside_prices):
    load = "Time (CET/CEST),Day-ahead Total Load Forecast [MW] - BZN|DE-LU,Actual Total Load [MW] - BZN|DE-LU"
    kinds = [
        (kind, run)
        for kind in ("Solar", "Wind Offshore", "Wind Onshore")
        for run in ("Day Ahead", "Intraday ")
    ]
    wind = "MTU (CET/CEST)," + ",".join(f"Generation - {kind}  [MW] {run}/ BZN|DE-LU" for kind, run in kinds)
    files = {"a": entsoe(load, QUARTERS, "{t.minute},7"), "b": entsoe(wind, QUARTERS, "1,99,20,99,300,99")}
    market = beside_prices(files).market
    assert market.frame.iloc[-1].dropna().to_dict() == {
        "load_forecast": 22.5,
        "load": 7,
        "solar_forecast": 1,
        "wind_forecast": 320,
    }
    assert set(market.known) == {"load_forecast", "solar_forecast", "wind_forecast"}
    assert (len(market.frame), len(market.prices)) == (48, 24)


def test_entsoe_new_exports_name_their_subject_only_in_the_file_name(beside_prices):
    header = "MTU (CET/CEST),Area,Day-ahead (MW),Intraday (MW),Current (MW),Actual (MW)"
    files = {
        f"GUI_WIND_SOLAR_GENERATION_FORECAST_{kind}_2025.csv": entsoe(
            header, HOURS, f"BZN|DE-LU,{value},9,9,{-value}"
        )
        for kind, value in (("ONSHORE", 100), ("OFFSHORE", 20), ("SOLAR", 3))
    }
    load = "MTU (CET/CEST),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)"
    files |= {"de": entsoe(load, HOURS, "BZN|DE-LU,n/e,5"), "fr": entsoe(load, HOURS, "BZN|FR,n/e,6")}
    row = beside_prices(files).market.frame.iloc[0].to_dict()
    forecasts = {"wind_forecast": 120, "solar_forecast": 3, "load_forecast": 5, "load_forecast_fr": 6}
    assert row == {"price": 50.5, "wind": -120, "solar": -3, **forecasts}
    with pytest.raises(InputError, match="SOLAR, ONSHORE or OFFSHORE"):
        beside_prices({"renamed.csv": entsoe(header, HOURS, "BZN|DE-LU,1,2,3,4")})


@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [
        ("Prognostizierter_Stromverbrauch.csv", ["Netzlast"], {"load_forecast": 4002}),
        ("a.csv", ["Gesamt (Netzlast)", "Residuallast"], {"load_forecast": 4002}),
        ("Realisierter_Stromverbrauch.csv", ["Netzlast", "Residuallast"], {"load": 4002}),
        ("a.csv", ["Netzlast", "Residuallast", "Pumpspeicher"], {"load": 4002}),
        ("a.csv", ["Netzlast"], {"load": 4002}),
        (
            "a.csv",
            ["Gesamt", "Wind Offshore", "Wind Onshore", "Photovoltaik"],
            {"solar_forecast": 4002, "wind_forecast": 8004},
        ),
        (
            "Prognostizierte_Erzeugung_Intraday.csv",
            ["Photovoltaik und Wind", "Photovoltaik"],
            {"solar_intraday": 4002},
        ),
        ("a.csv", ["Biomasse", "Wind Onshore"], {"wind": 4002}),
    ],
)
def test_smard_energy_per_quarter_hour_becomes_megawatts(beside_prices, name, columns, expected):
    market = beside_prices({name: smard(columns, ";".join(["1.000,50"] * len(columns)))}).market
    assert market.frame.iloc[0].drop("price").to_dict() == expected
    assert market.known == tuple(name for name in expected if "forecast" in name)


def test_the_newest_revision_of_a_forecast_wins(write):
    prices = write(tidy(HOURS, 1))
    rows = [f"{t},2025-05-1{issued} 08:00,{issued}" for issued in (1, 2, 0) for t in HOURS]
    issues = write(["time,issued,wind_forecast", *rows], "issues.csv")
    assert set(read_market([prices, issues]).market.frame["wind_forecast"]) == {2}

    longer, shorter = (
        write(tidy(HOURS, 2, "load_forecast"), "a"),
        write(tidy(HOURS[:24], 3, "load_forecast"), "b"),
    )
    assert read_market([prices, longer, shorter]).market.frame["load_forecast"].iloc[0] == 2
    os.utime(longer, (0, 0))
    reading = read_market([prices, shorter, longer])
    assert reading.market.frame["load_forecast"].tolist() == [3] * 24 + [2] * 24
    assert str(shorter) in reading.notes[0]


def test_daily_covariates_hold_for_a_day_and_measured_ones_for_the_next(write):
    daily = ["date,gas_price,temperature_forecast", "2025-05-13,30.5,10.5", "2025-05-14,31.5,11.5"]
    frame = read_market([write(tidy(HOURS, 1)), write(daily, "daily.csv")]).market.frame
    assert frame["temperature_forecast"].dropna().tolist() == [10.5] * 24 + [11.5] * 24
    assert frame["gas_price"].first_valid_index() == HOURS[24]
    assert frame["gas_price"].dropna().tolist() == [30.5] * 24 + [31.5] * 24


def test_hourly_covariates_are_averaged_to_daily_prices(write):
    files = [write(tidy(HOURS[::24], 1)), write(tidy(HOURS, np.arange(48) + 0.5, "value"), "load.csv")]
    assert read_market(files).market.frame["load"].tolist() == [12, 36]


def test_a_naive_file_beside_utc_needs_the_clock(write):
    files = [write(tidy(HOURS, 1)), write(tidy(HOURS.tz_localize("UTC"), range(48), "load"), "b")]
    with pytest.raises(InputError, match=r"market\.timezone"):
        read_market(files)
    assert read_market(files, timezone="Europe/Berlin").market.frame.dropna()["load"].iloc[0] == 0
