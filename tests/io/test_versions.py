"""Covariates with issue times keep every version."""

import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.read import read_market

TIMES = pd.date_range("2024-10-26", periods=49, freq="h", tz="Europe/Berlin", name="timestamp")
PRICES = pd.DataFrame({"price": 1.5}, index=TIMES)
EARLY, LATE = (pd.Timestamp(f"2024-10-25 {hour}:00", tz="Europe/Berlin") for hour in (8, 14))


def issues(times=TIMES, name="wind"):
    return pd.concat(
        pd.DataFrame({"timestamp": times, "issued": issued, name: [value + at for at in range(len(times))]})
        for issued, value in ((LATE, 200.0), (EARLY, 100.0))
    )


def check(market):
    table = market.versions.pivot_table("value", "timestamp", "issued")
    assert list(table.index) == list(TIMES)
    assert table.to_dict("list") == {EARLY: list(range(100, 149)), LATE: list(range(200, 249))}
    assert market.frame["wind"].tolist() == list(range(200, 249))
    assert market.known == ("wind",)
    assert market.versions["issued"].dtype == market.versions["timestamp"].dtype == market.frame.index.dtype


@pytest.mark.parametrize(("clock", "spelling"), [("UTC", "%FT%TZ"), ("CET", "%FT%T%z"), ("CET", "%F %R")])
def test_a_file_keeps_every_version_across_a_clock_change(write, clock, spelling):
    rows = [
        f"{time.tz_convert(clock):{spelling}},{issued.tz_convert(clock):{spelling}},{value}"
        for time, issued, value in issues().itertuples(index=False)
    ]
    check(read_market([PRICES, write(["time,issued,wind", *rows])]).market)


def test_prices_and_versions_may_share_a_frame():
    check(read_market(issues().assign(price=1.5)).market)
    check(read_market(pd.concat([PRICES.reset_index(), issues()])).market)


def test_finer_and_coarser_versions_meet_the_prices():
    quarters = pd.date_range(TIMES[0], periods=8, freq="15min")
    versions = read_market([PRICES, issues(quarters)]).market.versions
    assert versions["value"].tolist() == [101.5, 201.5, 105.5, 205.5]
    versions = read_market([PRICES, issues(TIMES[[0, 24]], "gas")]).market.versions
    assert versions[versions["issued"] == EARLY]["value"].tolist() == [100] * 24 + [101] * 25


def test_values_without_an_issue_time_fill_in_as_known_the_day_before():
    reading = read_market([PRICES.assign(wind_forecast=7.0), issues(TIMES[24:], "wind_forecast")])
    versions = reading.market.versions
    assert versions[versions["value"] == 7]["issued"].tolist() == [EARLY.normalize()] * 24
    assert "24 value(s)" in reading.notes[0]


def test_the_time_of_an_export_dates_nothing():
    assert read_market(PRICES.assign(load_forecast=2.5, updated=TIMES[-1])).market.versions is None
    assert read_market([PRICES, issues().rename(columns={"issued": "updated"})]).market.versions is not None


def test_issue_times_with_a_clock_need_one_for_the_prices():
    with pytest.raises(InputError, match=r"market\.timezone"):
        read_market([PRICES[:24].tz_localize(None), issues(TIMES[:24].tz_localize(None))])


def test_epf_read_loses_no_version(epf, tmp_path):
    PRICES.to_csv("given.csv")
    issues().to_csv("wind.csv", index=False)
    assert epf("read", "given.csv", "wind.csv", "hydra.run.dir=out").status == 0
    check(read_market([tmp_path / "out" / name for name in ("prices.csv", "versions.csv")]).market)
