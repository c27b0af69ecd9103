from dataclasses import replace

import pandas as pd
import pytest

import epf_torch
from epf_torch.errors import InputError
from epf_torch.io.catalog import load_market, stored_zones
from epf_torch.io.download import entsoe
from epf_torch.io.download.client import DownloadError
from epf_torch.io.download.downloader import Downloader
from epf_torch.market.availability import Availability
from epf_torch.market.options import with_options
from epf_torch.market.view import Resolution

DAYS = ("2024-01-01", "2024-01-09")


def starts(services):
    prices = [q for q in services.asked("/api") if q["documentType"] == "A44" and "2" not in q.values()]
    return [(query["in_Domain"], query["periodStart"][:8]) for query in prices]


def test_europe_goes_on_where_it_stopped(services, token, data_folder):
    services.forecasts = lambda zone, kind, times: []
    labels, downloader = [], Downloader(services.url)
    for number, _ in enumerate(downloader.each("europe", DAYS[0], DAYS[0]), 1):
        if number == 30:
            break
    list(
        Downloader(services.url, progress=lambda *state: labels.append(state)).each(
            "europe", DAYS[0], DAYS[0]
        )
    )
    assert len(stored_zones()) == len(starts(services)) == len(set(starts(services))) == 43
    assert labels[0] == ("1 of 43, no5", 0, 1) and not list(data_folder.glob(".*"))


def test_a_zone_that_fails_stops_no_other_and_resumes_midway(services, download, token, monkeypatch):
    monkeypatch.setattr(entsoe, "_DAYS", 3)
    services.faults["periodStart=202401052300"] = [(500, b"", {})] * 4
    with pytest.raises(DownloadError, match=r"1 of 2 zones failed.*\nfr: .*500"):
        download(["fr", "nl"], *DAYS)
    assert [len(load_market(zone).prices) for zone in ("fr", "nl")] == [6 * 24, 9 * 24]
    services.requests.clear()
    download(["fr", "nl"], *DAYS)
    assert [day for _, day in starts(services)] == ["20240103", "20240106"]
    assert len(load_market("fr").prices) == 9 * 24


def test_a_zone_that_always_fails_leaves_no_other_stale(services, download):
    services.faults["bzn=FR"] = [(400, b"", {})] * 2
    for services.last_price_day in ("2024-01-08", "2024-01-09"):
        with pytest.raises(DownloadError, match="fr: "):
            download(["fr", "nl"], *DAYS)
    assert len(load_market("nl").prices) == 9 * 24


@pytest.mark.parametrize("word", ["bordering", "all"])
def test_a_neighbour_may_fail(services, caplog, word):
    services.faults["bzn=FR"] = [(404, b"", {})]
    files = epf_torch.download("es", *DAYS, neighbours=word, base_url=services.url)
    assert [path.name for path in files.values()] == ["es.csv", "pt.csv"]
    assert "fr is not updated" in caplog.text


def test_models_see_what_a_bidder_had_unless_told_otherwise(download):
    download("fr", *DAYS)

    def late(market):
        return [name for name, days in Availability.of(market, Resolution.DAY).delays.items() if days]

    market = load_market("fr")
    assert late(market) == ["wind_forecast", "solar_forecast"]
    assert late(with_options(market, known=["wind_forecast", "load_forecast"])) == ["solar_forecast"]
    assert late(replace(market, gate="18:00")) == []


def test_a_file_of_release_1_keeps_its_service_until_another_is_named(services, download, token, data_folder):
    times = pd.date_range("2024-01-01", periods=24 * 20, freq="h", tz="Europe/Berlin", name="timestamp")
    pd.DataFrame({"price": 1.0, "load_forecast": 2.0, "mine": 3.0}, times).to_csv(data_folder / "se3.csv")
    assert load_market("se3").published == {}
    download("se3", end="2024-01-21")
    assert not services.asked("/api")
    before = (data_folder / "se3.csv").read_bytes()
    services.faults["A69"] = [(500, b"", {})] * 4
    download("se3", end="2024-01-21", source="entsoe")
    frame = load_market("se3").frame
    assert set(frame["load_forecast"]) == {50_022.5} and frame["mine"].count() == 24 * 20
    assert "wind_forecast" not in frame  # the whole country's
    assert [path.read_bytes() for path in data_folder.glob("*.bak")] == [before]
    services.requests.clear()
    download("se3", end="2024-01-22")
    assert {path for path, _ in services.requests} == {"/api"} and stored_zones() == ["se3"]


@pytest.mark.parametrize(
    ("zone", "keys", "words"),
    [
        ("fr", {"source": "entso"}, "Did you mean 'entsoe'"),
        ("fr", {"source": "energinet"}, "source for fr"),
        ("fr", {"source": "entsoe"}, "ENTSOE_TOKEN"),
        ("nyiso", {"source": "aemo"}, "has no zone"),
        ("fr", {"neighbours": ["nl", "atlantis"]}, "Unknown zone"),
        ("isone", {"neighbours": "all"}, "No neighbour"),
        ("fr", {"weather": "sunny"}, "true or false"),
        ("benchmark", {"weather": True}, "Leave weather out"),
        ("nsw", {"gas": True}, "Leave gas out"),
    ],
)
def test_keys_that_can_have_no_effect_are_refused(services, download, zone, keys, words):
    with pytest.raises(InputError, match=words):
        download(zone, **keys)
    assert not services.requests
