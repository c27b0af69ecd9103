from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.catalog import load_market, stored_zones
from epf_torch.io.download import open_meteo
from epf_torch.io.download.places import bordering, weather_points
from epf_torch.io.named import ENTRIES
from epf_torch.io.read import read_market
from epf_torch.market.grid import Grid
from epf_torch.market.view import Resolution
from tests.io.download.loopback import CET
from tests.io.download.replies import DAY


def ages(market):
    """[leads, days, slots] how many days before its hour the run started that a model sees."""
    view = Grid(market, Resolution.DAY, days_ahead=7).view
    first = view.known[..., view.known_names.index("radiation_forecast")]
    return (
        np.stack([first, *view.later[..., view.dated_names.index("radiation_forecast")].swapaxes(0, 1)])
        // 100
    )


def test_a_backtest_sees_only_the_runs_that_were_out(download):
    download("dk1", "2024-03-20", "2024-04-10", weather=True)  # across a clock change
    seen = ages(load_market("dk1"))
    for lead in range(1, 7):
        assert set(np.delete(seen[lead - 1, :12], 2, axis=1).ravel()) == {lead + 1}  # one day lacks 02:00
    assert np.isnan(seen[6]).all() and stored_zones() == ["dk1"]


@pytest.mark.parametrize(("zone", "first"), [("nyiso_nyc", "2024-10-30"), ("vic", "2024-06-02")])
def test_a_run_is_issued_once_it_is_served_and_before_the_earliest_gate(download, zone, first):
    download(zone, first, pd.Timestamp(first) + 9 * DAY, weather=True)  # New York's across a clock change
    market = load_market(zone)
    rows = market.versions.query("name == 'radiation_forecast'")
    ends = rows["timestamp"].dt.tz_convert("UTC") + DAY / 24
    assert (rows["issued"] >= (ends - rows["value"] // 100 * DAY).dt.floor("6h") + DAY / 4).all()
    assert set(ages(replace(market, gate="05:00"))[0, :8].ravel()) == {2}


def test_a_reply_that_failed_while_streaming_is_asked_for_again(services, download):
    services.faults["/v1/"] = [(200, b'{"hourly": Unexpected error while streaming data: timeoutReached', {})]
    download("be", "2024-02-10", "2024-02-16", weather=True)
    firsts = load_market("be").frame.apply(pd.Series.first_valid_index).dt.day
    assert firsts[["temperature_forecast", "wind_speed_forecast"]].tolist() == [10, 15]


def test_values_are_the_points_mean_over_the_hour(download, data_folder):
    download("dk1", "2024-06-01", "2024-06-02", weather=True)
    noon = load_market("dk1").frame.loc["2024-06-01 12:00"]  # 10:00 UTC; the latitudes end in .0 and .6
    assert noon[["temperature_forecast", "radiation_forecast"]].tolist() == pytest.approx([210.8, 211.3])
    by_path = read_market([data_folder / "dk1.csv", data_folder / "dk1.weather.parquet"], timezone=CET).market
    assert len(by_path.versions) == len(load_market("dk1").versions) == 48 * 6 * 3


def test_today_no_version_claims_to_be_older_or_newer_than_it_is(services, download):
    began = pd.Timestamp.now(CET).floor("s")
    today = began.tz_localize(None).normalize()
    services.last_price_day = f"{today:%F}"
    (result,) = download("fr", today - 3 * DAY, weather=True)
    rows = load_market("fr").versions.query("name == 'radiation_forecast'")
    newest, archived = rows[rows["value"] < 100], rows[rows["value"] >= 100]
    assert newest["issued"].min() >= began and newest["timestamp"].max() >= began + 12 * DAY
    assert (archived["issued"] >= archived["timestamp"] - (archived["value"] // 100) * DAY + DAY / 5).all()
    assert archived["issued"].max() <= pd.Timestamp.now(CET)
    assert "non-commercial" in result.credits[-1]


def test_weather_is_kept_up_unasked_and_reaches_back_with_the_prices(services, download):
    download("be", "2024-06-01", "2024-06-10", weather=True)
    download("be", end="2024-06-20")
    assert services.asked("/v1/forecast")[-1]["start_date"] == "2024-06-08"
    download("be", "2024-05-20", "2024-06-20")
    assert load_market("be").frame["wind_speed_forecast"].notna().all()
    services.requests.clear()
    download("be", end="2024-06-25", weather=False)
    assert not services.asked("/v1/forecast")


def test_a_spent_allowance_costs_no_prices_and_is_made_up_for(services, download, monkeypatch, caplog):
    monkeypatch.setattr(open_meteo, "_DAYS", 5)
    monkeypatch.setattr(open_meteo.time, "time", lambda: 1_800_000_000)  # 08:00 UTC
    spent = (429, b'{"error": true, "reason": "Daily API request limit exceeded."}', {})
    services.faults["start_date=2024-06-05"] = [spent]
    assert len(download(["be", "nl"], "2024-06-01", "2024-06-12", weather=True)) == 2
    assert "Daily API" in caplog.text and len(services.asked("/v1/forecast")) == 2
    download(["be", "nl"], "2024-06-01", "2024-06-12", weather=True)
    assert services.asked("/v1/forecast")[2]["start_date"] == "2024-06-03"
    assert all(load_market(zone).frame["wind_speed_forecast"].notna().all() for zone in ("be", "nl"))


@pytest.mark.parametrize("body", [b"<html>", b"[]", b'{"hourly": {"time": []}}'])
def test_an_odd_reply_leaves_the_prices(services, download, caplog, body):
    services.faults["/v1/"] = [(200, body, {})]
    download("be", "2024-06-01", "2024-06-02", weather=True)
    assert "without the weather of be" in caplog.text and load_market("be").versions is None


def test_damaged_files_say_how_to_mend_them(download, data_folder):
    download("be", "2024-06-01", "2024-06-02", weather=True)
    for name in ("be.weather.parquet", "be.download.json"):
        (data_folder / name).write_text("[1")
        with pytest.raises(InputError, match=f"{name} is damaged"):
            load_market("be")
        (data_folder / name).unlink()


def test_every_zone_has_points_and_neighbours_lie_close():
    for name, entry in ENTRIES.items():
        assert bool(weather_points(name)) == bool(set(entry.services) - {"zenodo"}), name
        for other in bordering(name):
            apart = np.array(weather_points(name))[:, None] - np.array(weather_points(other))
            assert other in ENTRIES and np.hypot(*(apart * [1, 0.6]).T).min() < 7, (name, other)
    assert bordering("pt") == ["es"] and len(bordering("de_lu_15min")) == 11
    assert bordering("DE") == bordering("DE-LU") == bordering("de_lu") and not bordering("my_node")
