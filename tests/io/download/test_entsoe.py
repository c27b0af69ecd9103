import logging
import traceback
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.bidding_zones import eic_of
from epf_torch.io.catalog import load_market
from epf_torch.io.download.client import DownloadError
from epf_torch.io.download.downloader import Downloader
from epf_torch.io.named import ENTRIES
from epf_torch.market.availability import Availability
from epf_torch.market.view import Resolution
from tests.io.download.loopback import CET, price_at
from tests.io.download.replies import acknowledgement, traded

pytestmark = pytest.mark.usefixtures("token")


def intervals(first, last):
    return traded(pd.date_range(first, f"{last} 23:59", freq="15min", tz=CET))


def test_every_zone_has_a_code_with_a_valid_check_character():
    signs = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    codes = [eic_of(entry.code) for entry in ENTRIES.values() if "entsoe" in entry.services]
    assert len(set(codes)) == len(codes) > 40
    for code in codes:
        total = sum(signs.index(sign) * (16 - at) for at, sign in enumerate(code[:15]))
        assert code[15:] == signs[36 - (total - 1) % 37], code


@pytest.mark.parametrize("quirk", ["", "both auctions", "empty is 400"])
def test_a_zone_gets_the_coupled_auction_and_its_own_forecasts(services, update, quirk):
    services.quirks, services.last_price_day = {quirk}, "2025-10-26"
    update("de_lu", "2025-09-29", "2025-10-27")
    market = load_market("de_lu")
    assert market.prices.index.equals(intervals("2025-09-29", "2025-10-26"))
    np.testing.assert_allclose(market.prices, price_at(market.prices.index))
    assert market.frame.iloc[0, 1:4].tolist() == [50_022.5, 12_045, 722.5]
    assert market.frame.loc["2025-10-27 23:45"].iloc[1:4].tolist() == [50_045, 12_090, 745]
    assert {query.get("outBiddingZone_Domain") for query in services.asked("/api")} == {
        None,
        "10Y1001A1001A82H",
    }


@pytest.mark.parametrize("quirk", ["", "no offset", "monthly", "cut", "commas"])
def test_nothing_is_lost_to_pages_spans_or_cuts(services, update, quirk):
    services.quirks = {quirk}
    last = "2024-01-25" if quirk in ("cut", "commas") else "2024-04-15"
    frame = update("se3", "2024-01-01", last).frame
    assert frame.index.equals(intervals("2024-01-01", last))
    np.testing.assert_allclose(frame["price"], price_at(frame.index))
    assert frame.iloc[:, 1:].eq([50_022.5, 12_045, 722.5]).all(axis=None)
    assert len(services.requests) <= {"": 4, "no offset": 5}.get(quirk, 9)


@pytest.mark.parametrize(("zone", "quirk"), [("de_lu", ""), ("at", "both auctions")])
def test_exaa_becomes_the_earlier_price_for_a_gate_after_it(services, update, zone, quirk, caplog):
    caplog.set_level(logging.INFO)
    services.quirks, services.last_price_day = {quirk}, "2025-10-01"
    update(zone, "2025-09-30", "2025-10-02")
    market = load_market(zone)
    assert (market.earlier, market.published["exaa_price"]) == ("exaa_price", "10:15")
    assert "set market.earlier" not in caplog.text
    assert market.frame["exaa_price"].iloc[0] == 1041 + 22.5 / 60  # the hour's mean
    assert market.frame.loc["2025-10-02", ["price", "exaa_price"]].count().tolist() == [0, 96]
    gates = [market, replace(market, gate="10:00")]
    assert [Availability.of(each, Resolution.DAY).delays["exaa_price"] for each in gates] == [0, 1]


def test_exaa_may_fail_and_is_fetched_for_the_days_of_an_older_file(services, update, data_folder, caplog):
    services.faults["position=2"] = [(400, b"", {})]
    update("at", "2024-01-01", "2024-01-12")
    assert load_market("at").earlier is None and "without exaa_price" in caplog.text
    (data_folder / "at.download.json").write_text('{"source": "entsoe", "published": {}}')
    update("at", end="2024-01-13")
    assert load_market("at").frame["exaa_price"].count() == 13 * 24


def test_omitted_points_repeat_the_one_before(services, update):
    services.prices = lambda zone, times: pd.Series(times.hour // 6 * 10.0, times)
    assert (
        update("fr", "2024-01-01", "2024-01-01").frame["price"].tolist()
        == np.repeat([0, 10, 20, 30], 6).tolist()
    )


def test_prices_in_another_currency_are_not_taken(services, update, caplog):
    services.quirks = {"zloty"}
    with pytest.raises(DownloadError, match="no prices of pl"):
        update("pl", "2019-01-01", "2019-01-02")
    assert "PLN" in caplog.text


def test_prices_come_although_forecasts_fail(services, update, caplog):
    services.faults = {
        "A65": [(599, b"", {})] * 4,
        "A69": [(200, acknowledgement("No matching data found"), {})],
    }
    assert list(update("fi", "2024-01-01", "2024-01-02").frame) == ["price"]
    assert "without load_forecast" in caplog.text


def test_a_long_span_that_fails_is_asked_for_in_parts(services, update):
    services.faults["A65"] = [(504, b"", {})] * 4
    assert update("fi", "2024-01-01", "2024-01-31").frame["load_forecast"].count() == 31 * 24


def test_a_ban_is_sat_out(services, update, waits):
    services.faults["A44"] = [(429, b"", {})]
    update("fi", "2024-01-01", "2024-01-02")
    assert waits == [600]


@pytest.mark.parametrize(
    "reply",
    [
        lambda token: (400, acknowledgement(f"Bad parameter {token}"), {}),
        lambda token: (200, acknowledgement(f"Bad parameter {token}"), {}),
        lambda token: (503, token.encode(), {}),
        lambda token: (200, f"<{token}".encode(), {}),
        lambda token: (302, b"", {"Location": "/elsewhere"}),
    ],
)
def test_the_token_reaches_no_log_message_or_other_address(services, update, token, caplog, reply):
    caplog.set_level(logging.DEBUG)
    services.faults["/api"] = [reply(token)] * 4
    with pytest.raises(DownloadError) as caught:
        update("fr", "2024-01-01", "2024-01-02")
    assert token not in "".join(traceback.format_exception(caught.value)) + caplog.text + str(
        services.requests
    )
    assert "GET /api?" in caplog.text and {path for path, _ in services.requests} == {"/api"}


def test_a_wrong_token_stops_all_zones_at_once(services, download, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", "not-the-one")
    with pytest.raises(DownloadError, match="refuses the token") as caught:
        download("europe")
    assert len(services.requests) == 1 and "not-the-one" not in str(caught.value)


def test_a_token_that_no_header_can_hold_is_not_shown(services, update, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", "first-half\nsecond-half")
    with pytest.raises(InputError, match="characters") as caught:
        update("fr")
    assert "half" not in str(caught.value) and not services.requests


def test_the_token_is_not_sent_in_the_clear(services, monkeypatch):
    monkeypatch.setattr("epf_torch.io.download.client._THIS_MACHINE", ())
    with pytest.raises(InputError, match="unencrypted"):
        Downloader(services.url).update("fr")
    assert not services.requests
