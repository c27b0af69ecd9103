"""What comes out of reading: gaps, placeholders, round trips, frames and the summary."""

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io import bidding_zones as zones
from epf_torch.io.read import market_from_frame, read_market
from epf_torch.io.summary import describe
from epf_torch.market.calendar import public_holidays
from epf_torch.storage import write_csv

TIMES = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin", name="timestamp")
FRAME = pd.DataFrame({"price": np.arange(73) - 2.0, "load_forecast": 500.5, "load": 400.25}, index=TIMES)


@pytest.mark.parametrize("placeholder", ["0", "inf", "-", ""])
def test_an_unpublished_day_is_not_a_price(read, placeholder):
    cells = [5, 0, *[5] * 21, 0] + [placeholder] * 24
    times = pd.date_range("2024-01-01", periods=48, freq="h")
    reading = read(
        ["time,price,load_forecast", *(f"{t},{cell},9" for t, cell in zip(times, cells, strict=True))]
    )
    assert reading.market.prices.tolist() == cells[:24]
    assert len(reading.market.frame) == 48
    assert any("every price is zero" in note for note in reading.notes) == (placeholder == "0")


def test_a_gap_is_reported_and_shifts_nothing(read):
    market = read(["time,price", *(f"2024-01-01 0{hour}:00,{hour}" for hour in (0, 1, 3, 4))]).market
    assert market.prices.tolist() == list(market.prices.index.hour) == [0, 1, 3, 4]
    assert describe(market)["gaps"] == "1 interval(s) missing: 1 from 2024-01-01 02:00"


def test_the_summary_knows_a_clock_change_from_a_gap():
    facts = describe(market_from_frame(FRAME))
    assert (facts["gaps"], facts["negative prices"], facts["step"]) == ("none", "2", "hourly")
    assert (facts["known ahead"], facts["measured"]) == ("load_forecast", "load")


def test_our_own_files_read_back(tmp_path):
    write_csv(tmp_path / "prices.csv", FRAME)
    market = read_market(tmp_path / "prices.csv").market
    pd.testing.assert_frame_equal(market.frame, FRAME, check_freq=False)
    assert market.known == ("load_forecast",)
    for actual, expected in ((np.nan, 1), (2.0, 2)):
        write_csv(
            tmp_path / "forecasts.csv", pd.DataFrame({"forecast": 1, "actual": actual, "q0.05": 0}, TIMES)
        )
        frame = read_market(tmp_path / "forecasts.csv").market.frame
        assert frame.index.equals(TIMES)
        assert frame.to_dict("list") == {"price": [expected] * 73}


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME["price"].rename(None),
        FRAME.rename_axis(None).iloc[::-1],
        FRAME.reset_index().astype(str),
        FRAME.astype("Float64").assign(zone=pd.Categorical(["DE"] * 73)).tz_convert("UTC"),
        FRAME.reset_index()
        .set_axis(["ds", "y", "a", "b"], axis=1)
        .assign(unique_id="x")
        .set_index(["unique_id", "ds"]),
    ],
)
def test_frames_are_read_like_files(frame):
    market = market_from_frame(frame)
    pd.testing.assert_series_equal(market.prices, FRAME["price"], check_freq=False)


def test_frames_with_periods_and_without_times():
    months = pd.DataFrame({"price": [1, 2, 3]}, index=pd.period_range("2020-01", periods=3, freq="M"))
    assert market_from_frame(months).prices.index[-1] == pd.Timestamp("2020-03-01")
    with pytest.raises(InputError, match="no column of dates"):
        market_from_frame(FRAME.reset_index(drop=True))
    with pytest.raises(InputError, match="not list"):
        market_from_frame([1, 2])


def test_every_zone_has_holidays():
    days = pd.date_range("2024-01-01", "2024-01-08")
    for region in {zone.holidays for zone in zones._ZONES.values()}:
        assert public_holidays(days, region).any(), region
