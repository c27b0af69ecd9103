import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.catalog import load_market
from epf_torch.io.download import client
from epf_torch.io.download.client import DownloadError
from epf_torch.io.download.downloader import Downloader
from tests.io.download.loopback import BENCHMARK_CSV, CET, price_at


def test_a_zone_becomes_a_market_with_tomorrows_forecasts(services, update):
    services.last_price_day = "2024-10-27"
    download = update("DE-LU", "2024-10-26", "2024-10-28")
    market = load_market("de_lu")
    assert market.prices.index.equals(pd.date_range("2024-10-26", periods=24 + 25, freq="h", tz=CET))
    np.testing.assert_array_equal(market.prices, price_at(market.prices.index))
    assert market.known == ("load_forecast", "wind_forecast", "solar_forecast")
    tomorrow = market.frame.loc["2024-10-28"]
    assert len(tomorrow) == 24 and tomorrow["price"].isna().all()
    assert tomorrow.iloc[-1, 1:].tolist() == [
        50_022.5 + 522.5,
        12_045.0,
        722.5,
    ]  # hourly means; the load includes Luxembourg, and wind offshore
    assert services.asked("/price")[0]["bzn"] == "DE-LU"
    assert "[the regulator]" in download.credits[1]


def test_forecasts_follow_the_prices_from_hours_to_quarter_hours(update):
    frame = update("fr", "2025-09-30", "2025-10-01").frame
    assert frame.groupby(frame.index.date).size().tolist() == [24, 96]
    assert frame.notna().all(axis=None)
    assert frame["wind_forecast"].iloc[[0, -1]].tolist() == [9022.5, 9045]


def test_an_update_goes_on_from_the_end_and_loses_nothing(services, update, data_folder):
    path = data_folder / "de_lu.csv"
    path.write_text(
        "timestamp,price,solar_forecast,gas\n"
        "2020-01-01 00:00:00+00:00,0.30000000000000004,1,20\n"
        "2024-03-20 00:00:00+00:00,999,2,30\n"
    )
    services.faults["solar"] = [(404, b"", {})]
    update("de_lu", end="2024-03-22")
    frame = pd.read_csv(path, index_col="timestamp")
    assert list(frame) == ["price", "solar_forecast", "gas", "load_forecast", "wind_forecast"]
    assert frame.iloc[0, :3].tolist() == [0.1 + 0.2, 1, 20]
    assert frame.loc["2024-03-20T01:00:00+01:00"].tolist()[:3] == [43, 2, 30]
    assert (frame.index[1][:10], len(frame)) == ("2024-03-13", 1 + 10 * 24)
    before = path.read_bytes()
    services.faults["solar"] = [(404, b"", {})]
    update("de_lu", end="2024-03-22")
    assert path.read_bytes() == before


def test_a_forecast_that_fails_is_reported_and_caught_up_later(services, update, caplog):
    update("nl", "2024-05-01", "2024-05-02")
    services.faults["wind_offshore"] = [(500, b"", {})] * 4
    assert "wind_forecast" not in update("nl", end="2024-05-30").frame
    assert "without wind_forecast" in caplog.text
    update("nl", end="2024-05-31")
    assert load_market("nl").frame["wind_forecast"].eq(12_045).all()


def test_a_first_download_takes_years_in_two_price_requests(services, update):
    services.faults["forecast"] = [(404, b"", {})] * 99
    frame = update("at", end="2023-12-31").frame
    assert frame.index.equals(pd.date_range("2017-01-01", "2023-12-31 23:00", freq="h", tz=CET))
    assert len(services.asked("/price")) == 2


def test_a_long_request_that_fails_is_made_year_by_year(services, download):
    services.quirks, services.price_fields = {"a year at most"}, {"unit": "EUR / megawatt_hour"}
    services.faults["forecast"] = [(404, b"", {})] * 99
    frame = download(["at", "fr"], "2022-12-01", "2023-12-31")[0].frame
    assert frame.index.equals(pd.date_range("2022-12-01", "2023-12-31 23:00", freq="h", tz=CET))
    assert len(services.asked("/price")) == 3 + 2


def test_zones_share_the_rate_limits_and_their_countrys_forecasts(services, download):
    services.clock = client.time.monotonic
    download(["se1", "se2", "se3", "fr", "de_lu"], "2024-01-01", "2024-01-01")
    assert services.refused == 0 and len(services.asked("/public_power_forecast")) == 3 + 3 + 5


def test_a_gap_in_luxembourgs_load_leaves_germanys(services, update, caplog):
    services.faults["country=lu"] = [(404, b"", {})]
    assert set(update("de_lu", "2024-01-01", "2024-01-01").frame["load_forecast"]) == {50_022.5}
    assert "Luxembourg" in caplog.text


@pytest.mark.parametrize(
    "body",
    [
        b"<html>Maintenance</html>",
        b"[]",
        b'{"unix_seconds": [1704067200, 1704070800], "price": [1]}',
        b'{"unix_seconds": [1704067200], "price": ["n/a"]}',
        b'{"unix_seconds": [1704067200], "price": [1], "unit": "ct/kWh"}',
    ],
)
def test_an_unusable_reply_leaves_the_file_as_it_was(services, update, data_folder, body):
    path = update("be", "2024-01-01", "2024-01-01").path
    before = path.read_bytes()
    services.faults["/price"] = [(200, body, {})]
    with pytest.raises(DownloadError, match="Energy-Charts"):
        update("be", end="2024-01-03")
    assert path.read_bytes() == before and len(list(data_folder.iterdir())) == 2  # with its record


def test_forecasts_alone_make_no_file(services, update, data_folder):
    services.last_price_day = "2020-01-01"
    with pytest.raises(DownloadError, match="no prices of be"):
        update("be", "2024-01-01", "2024-01-02")
    assert not any(data_folder.iterdir())


@pytest.mark.parametrize("text", ["", "Datum;Preis\n01.01.2024;3\n", "timestamp,price\nmonday,3\n"])
def test_a_file_of_another_kind_is_not_overwritten(services, update, data_folder, text):
    (data_folder / "fr.csv").write_text(text)
    with pytest.raises(InputError, match="Move it away"):
        update("fr")
    assert (data_folder / "fr.csv").read_text() == text and not services.requests


def test_a_benchmark_file_is_read_by_position_on_its_wall_clock(update):
    update("epf_be")
    market = load_market("epf_be")
    assert market.frame.loc["2015-03-29 02:00"].to_dict() == {
        "price": 2.5,
        "generation_forecast": 100,
        "load_forecast": 200,
    }
    assert (len(market.frame), market.timezone) == (24, None)


@pytest.mark.parametrize("fault", [{"NP.csv": BENCHMARK_CSV.replace(b"1.5", b"7.5")}, {"/api/": b"{}"}])
def test_a_benchmark_file_needs_its_checksum(services, update, data_folder, fault):
    services.faults = {part: [(200, body, {})] for part, body in fault.items()}
    with pytest.raises(DownloadError, match="checksum"):
        update("epf_np")
    assert not any(data_folder.iterdir())


def test_aemo_months_join_across_the_change_to_five_minutes(update):
    update("VIC1", "2021-09-01", "2021-10-31")
    market = load_market("vic")
    assert len(market.prices) == 30 * 48 + 31 * 288
    assert market.prices.index[0].isoformat() == "2021-09-01T00:00:00+10:00"
    np.testing.assert_allclose(market.prices, price_at(market.prices.index))
    assert (market.covariates, market.known, market.unit) == (("load",), (), "AUD/MWh")
    assert market.real_time


@pytest.mark.parametrize(
    ("reply", "words"), [((403, b"", {}), "under nsw/"), ((200, b"<html>", {}), "other than")]
)
def test_months_before_a_fault_are_kept(services, update, reply, words):
    services.faults["201003"] = [reply]
    with pytest.raises(DownloadError, match=words):
        update("nsw", "2010-01-01", "2010-03-31")
    assert len(load_market("nsw").prices) == 59 * 48
    services.requests.clear()
    update("nsw", end="2010-03-31")
    assert len(load_market("nsw").prices) == 90 * 48 and len(services.requests) == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["de_lux"], "Did you mean 'de_lu'"),
        (["n2ex"], "Nord Pool"),
        (["ie"], "ENTSOE_TOKEN"),
        (["isone", "2006-01-01", "2007-12-31"], "from 2011-01-01 on"),
        (["yunnan"], "ships with"),
        (["fr", "yesterday"], "start=yesterday is not a date"),
        (["fr", "2024-02-01", "2024-01-01"], "no day from"),
    ],
)
def test_bad_arguments_are_refused_before_any_request(services, update, arguments, words):
    with pytest.raises(InputError, match=words):
        update(*arguments)
    assert not services.requests


@pytest.mark.parametrize("timeout", [0, "long", None])
def test_the_timeout_is_a_number_of_seconds(services, timeout):
    with pytest.raises(InputError, match="timeout="):
        Downloader(services.url, timeout)
