"""Energi Data Service, NYISO and ISO New England."""

import numpy as np
import pandas as pd
import pytest

from epf_torch.io.catalog import load_market
from epf_torch.io.download import client
from epf_torch.io.download.client import DownloadError
from epf_torch.io.read import read_market
from epf_torch.market.grid import Grid
from epf_torch.market.view import Resolution
from tests.io.download.loopback import CET, price_at
from tests.io.download.replies import DAY, EASTERN, workbook


@pytest.mark.parametrize("quirk", ["", "capped"])
def test_german_quarter_hours_begin_with_their_auction(services, update, quirk):
    services.quirks = {quirk}
    update("de_lu_15min", end="2025-10-26")
    prices = load_market("de_lu_15min").prices
    assert prices.index.equals(pd.date_range("2025-10-01", "2025-10-26 23:45", freq="15min", tz=CET))
    np.testing.assert_allclose(prices, price_at(prices.index) + len("DE"))


def test_hourly_prices_are_asked_for_once_for_all_areas(services, download):
    services.clock = client.time.monotonic
    dk1, german = download(["dk1", "de_lu"], "2025-09-29", "2025-10-01", source="energinet")
    assert len(services.asked("/dataset/Elspotprices")) == 1 and services.refused == 0
    assert dk1.frame.groupby(dk1.frame.index.date).size().tolist() == [24, 24, 96]
    assert dk1.frame[["wind_forecast", "solar_forecast"]].eq([12_000, 700]).all(axis=None)
    assert (dk1.frame["price"] - german.frame["price"]).round(6).eq(1).all()


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b'{"records": []}', "no prices"),
        (b"<html>", "not a list"),
        (b'{"records": [{"a": 1}]}', "not a list"),
    ],
)
def test_empty_and_odd_records_make_no_file(services, update, data_folder, body, words):
    services.faults["DayAheadPrices"] = [(200, body, {})]
    with pytest.raises(DownloadError, match=words):
        update("de_lu_15min", end="2025-10-02")
    assert not any(data_folder.iterdir())


def test_gas_reaches_models_two_days_late_and_is_kept_up(services, download):
    services.last_price_day = "2024-03-10"
    download("nl", "2024-03-01", "2024-03-11", gas=True)
    services.last_price_day = "2024-03-20"
    download("nl", end="2024-03-21")
    market = load_market("nl")
    assert market.frame["gas_price"].dropna().index[-1].day == 19
    view = Grid(market, Resolution.DAY).view
    assert view.periods[-1].day == 21 and set(view.known[-1, :, view.known_names.index("gas_price")]) == {49}


def test_new_york_has_its_clock_changes_and_the_load_that_bidders_had(services, download):
    download(["nyiso_nyc", "NYISO-Hud Vl"], "2024-11-01", "2024-11-04")
    market = load_market("nyiso_nyc")
    assert market.frame.index.equals(pd.date_range("2024-11-01", "2024-11-04 23:00", freq="h", tz=EASTERN))
    np.testing.assert_allclose(market.prices["2024-11-03"], np.arange(25) + 0.08)
    assert market.frame.iloc[:, 1:].eq([9100, 12_100]).all(axis=None)  # from the file of the day before
    assert (market.gate, market.known) == ("05:00", ("load_forecast", "system_load_forecast"))
    assert load_market("nyiso_hud_vl").frame.iloc[0].tolist() == [0.04, 5100, 12_100]
    assert len(services.requests) == 3  # two months of load and one of prices, for both zones


def test_new_yorks_last_days_come_from_their_own_files(services, update):
    tomorrow = pd.Timestamp.now(EASTERN).tz_localize(None).normalize() + DAY
    services.last_price_day = f"{tomorrow:%F}"
    frame = update("nyiso_west", tomorrow - 3 * DAY).frame.tz_localize(None)
    assert frame["price"].last_valid_index().normalize() == tomorrow
    assert frame["load_forecast"].last_valid_index().normalize() == tomorrow + DAY


def test_a_broken_archive_is_an_error(services, update):
    services.faults["damlbmp"] = [(200, b"<html>", {})]
    with pytest.raises(DownloadError, match="can't be read"):
        update("nyiso_west", "2024-01-01", "2024-01-02")


def short_years(services, *years):
    for year in years:
        services.faults[f"{year}_smd" if year != 2015 else "2015/02/"] = [
            (200, workbook(services, year, 3), {})
        ]


def test_iso_new_england_joins_old_and_new_workbooks_and_passes_a_lost_one(services, update, caplog):
    short_years(services, 2011, 2013, 2014, 2015, 2017)
    services.faults |= {"2012_smd": [(404, b"", {})], "2016/02": [(404, b"", {})]}
    update("isone", end="2017-12-31")
    market = load_market("isone", latest=True)
    assert (
        sorted(set(market.prices.index.year)) == [2011, 2013, 2014, 2015, 2017] and "for 2012" in caplog.text
    )
    np.testing.assert_allclose(market.prices, price_at(market.prices.index))
    assert (market.timezone, market.covariates, market.known) == (EASTERN, ("load", "dry_bulb_f"), ())


def test_a_workbook_that_moved_is_found_in_the_sites_list(services, update):
    listed = b'{"data": [{"path": "\\/static-assets\\/documents\\/100099\\/2025_smd_hourly.xlsx"}]}'
    services.faults = {
        "100020": [(404, b"", {})],
        "docWidget": [(200, listed, {})],
        "100099/2025": [(200, workbook(services, 2025, 3), {})],
    }
    assert len(update("isone", "2025-01-01", "2025-12-31").frame) == 72


@pytest.mark.parametrize("body", [b"<html>Are you a robot?</html>", b"PK\x03\x04 cut short"])
def test_what_is_no_workbook_leads_to_the_way_by_hand(services, update, body):
    services.faults["smd"] = [(200, body, {})]
    with pytest.raises(DownloadError, match="under isone/"):
        update("isone")


def test_workbooks_saved_by_hand_stay_in_use(services, update, data_folder):
    (data_folder / "isone").mkdir()
    (data_folder / "isone/2010_smd_hourly.xlsx").write_bytes(workbook(services, 2010, 3))
    short_years(services, 2011)
    update("isone", end="2011-12-31")
    assert set(load_market("isone").prices.index.year) == {2010, 2011}
    assert set(load_market("isone", series="CT").prices) == {7}


def test_a_file_with_24_hours_on_every_day_keeps_its_clock(services, update, data_folder):
    (data_folder / "isone.csv").write_text("timestamp,price\n2007-03-11 02:00:00,1\n2007-11-04 01:00:00,2\n")
    short_years(services, 2011)
    update("isone", end="2011-12-31")
    market = load_market("isone")
    assert market.timezone is None and market.prices[:3].tolist() == [1, 2, 45]


def test_the_hub_of_a_real_workbook_is_what_the_reader_finds(services, update, shared, tmp_path, monkeypatch):
    monkeypatch.setenv("EPF_DATA_DIR", str(tmp_path))
    path = shared / "formats/files/isone_smd/2023_smd_hourly.xlsx"
    services.faults["smd"] = [(200, path.read_bytes(), {})]
    update("isone", "2023-01-01", "2023-12-31")
    expected = read_market(path, series="ISO NE CA").market.frame
    pd.testing.assert_frame_equal(load_market("isone").frame, expected, check_index_type=False)
