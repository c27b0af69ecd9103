from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epf_torch.errors import InputError
from epf_torch.market.gaps import bridge_within_days, carry_forward
from epf_torch.market.grid import Grid
from epf_torch.market.market import MONTH, Market
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution


def counting(start, end, freq="h", tz="Europe/Berlin"):
    """Prices that count the intervals."""
    times = pd.date_range(start, end, freq=freq, tz=tz, inclusive="left", name="timestamp")
    return pd.DataFrame({"price": np.arange(len(times), dtype=float)}, index=times)


def test_the_repeated_hour_is_averaged_and_mapped_back_to_both_intervals():
    grid = Grid(Market(counting("2023-10-29", "2023-10-30")), Resolution.DAY)
    assert grid.view.prices[0, :4].tolist() == [0, 1, 2.5, 4]
    back = grid.to_intervals(grid.view.prices[..., None], 0)[0]
    assert len(back) == 25
    assert back.iloc[2:4].tolist() == [2.5, 2.5]


def test_the_skipped_hour_is_bridged_but_neither_written_nor_learned_from():
    grid = Grid(Market(counting("2023-03-26", "2023-03-27")), Resolution.DAY)
    assert grid.view.prices[0, :4].tolist() == [0, 1, 1.5, 2]
    assert not grid.view.observed[0, 2]
    assert len(grid.to_intervals(grid.view.prices[..., None], 0)) == 23


@pytest.mark.parametrize(
    ("zone", "day", "freq", "rows"),
    [
        ("Europe/Berlin", "2025-10-26", "15min", 100),
        ("Europe/Berlin", "2026-03-29", "15min", 92),
        ("America/Santiago", "2023-09-03", "h", 23),  # the day has no midnight
        ("Australia/Lord_Howe", "2023-04-02", "30min", 49),
        (None, "2023-10-29", "h", 24),
    ],
)
def test_the_target_day_has_its_real_intervals(zone, day, freq, rows):
    frame = counting(
        pd.Timestamp(day) - pd.Timedelta(days=3), pd.Timestamp(day) + pd.Timedelta(days=2), freq, zone
    )
    grid = Grid(Market(frame[frame.index.tz_localize(None) < day]), Resolution.DAY)
    assert grid.view.target == pd.Timestamp(day)
    assert (grid.intervals["period"] == len(grid.view)).sum() == rows


def test_a_day_that_lacks_its_last_price_is_the_target():
    grid = Grid(Market(counting("2023-01-01", "2023-01-05 07:00")), Resolution.DAY)
    assert grid.view.target == pd.Timestamp("2023-01-05")
    assert grid.view.prices.max() == 4 * 24 - 1


def test_hourly_days_in_a_quarter_hourly_history_are_repeated_and_scored_hourly():
    frame = pd.concat([counting("2025-09-29", "2025-10-01"), counting("2025-10-01", "2025-10-02", "15min")])
    grid = Grid(Market(frame), Resolution.DAY)
    assert grid.view.prices[0, :8].tolist() == [0] * 4 + [1] * 4
    assert grid.view.observed.all()
    back = grid.to_intervals(np.broadcast_to(np.arange(96.0)[:, None], (2, 96, 1)), 1)[0]
    assert len(back) == 24 + 96
    assert back.iloc[0] == 1.5


def test_a_view_holds_known_covariates_through_the_target_and_measured_ones_until_the_gate():
    frame = counting("2023-01-01", "2023-01-11")
    frame = frame.assign(load=frame["price"], wind_forecast=frame["price"])
    market = Market(frame, known=("wind_forecast",))
    view = Grid(market, Resolution.DAY).view.until(5)
    assert view.prices.max() == 5 * 24 - 1
    assert view.known.max() == 6 * 24 - 1
    assert np.nanmax(view.measured) == 4 * 24 + 9
    assert (
        np.nanmax(Grid(replace(market, gate="12:30"), Resolution.DAY).view.until(5).measured) == 4 * 24 + 11
    )
    assert Grid(replace(market, hindsight=True), Resolution.DAY).view.until(5).known_names == (
        "load",
        "wind_forecast",
    )
    assert np.isnan(Grid(market, Resolution.DAILY_MEAN).view.until(5).measured[-1]).all()


def test_the_next_interval_never_sees_the_second_pass_of_a_repeated_hour():
    view = Grid(Market(counting("2023-10-29", "2023-10-30", "15min")), Resolution.INTERVAL).view
    assert view.prices[8:13, 0].tolist() == [8, 9, 10, 11, 16]


def test_means_are_scored_on_whole_periods_only():
    frame = counting("2023-01-15", "2023-05-10")
    holed = frame.drop(pd.Timestamp("2023-04-05 12:00", tz="Europe/Berlin"))
    grid = Grid(Market(holed), Resolution.MONTHLY_MEAN)
    means = frame["price"].resample("MS").mean()
    assert grid.view.target == pd.Timestamp("2023-05-01")
    np.testing.assert_allclose(
        grid.intervals["actual"], [np.nan, means.iloc[1], means.iloc[2], np.nan, np.nan]
    )
    assert grid.view.observed[:, 0].tolist() == [False, True, True, True]


def test_monthly_prices_serve_only_a_monthly_horizon():
    market = Market(counting("2023-01-01", "2023-07-01", "MS", None))
    assert market.step == MONTH
    assert Grid(market, Resolution.MONTHLY_MEAN).view.prices[:, 0].tolist() == [0, 1, 2, 3, 4, 5]
    with pytest.raises(InputError, match="monthly prices"):
        Grid(market, Resolution.DAY)


def test_utc_of_an_unknown_market_is_refused():
    with pytest.raises(InputError, match=r"market\.timezone"):
        Grid(Market(counting("2023-01-01", "2023-01-05", tz="UTC"), clock_known=False), Resolution.DAY)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.integers(0, 999), st.floats(0, 0.9), st.integers(1, 19))
def test_filling_keeps_what_is_there_and_never_looks_ahead(seed, share, day):
    random = np.random.default_rng(seed)
    values = random.normal(size=(20, 24))
    values[1:][random.random((19, 24)) < share] = np.nan
    for fill, cut in ((bridge_within_days, day * 24), (carry_forward, day * 24 + seed % 24)):
        filled = fill(values)
        assert np.isfinite(filled).all()
        np.testing.assert_array_equal(filled[~np.isnan(values)], values[~np.isnan(values)])
        other = values.copy()
        other.ravel()[cut:] = 1e6
        np.testing.assert_array_equal(fill(other).ravel()[:cut], filled.ravel()[:cut])


def test_the_simulated_market_has_a_merit_order_cycles_spikes_and_negative_prices():
    frame = simulate().frame.dropna()
    price, residual = (
        frame["price"],
        frame["load_forecast"] - frame["wind_forecast"] - frame["solar_forecast"],
    )
    assert price.corr(residual, method="spearman") > 0.8
    assert price[frame.index.day_of_week == 6].mean() < price[frame.index.day_of_week == 2].mean() - 5
    assert (
        frame["solar_forecast"][frame.index.month == 6].mean()
        > 3 * frame["solar_forecast"][frame.index.month == 12].mean()
    )
    assert price.min() < 0
    assert price.max() > 5 * price.median()


def test_more_simulated_days_extend_the_same_history():
    short, long = simulate(30).frame.dropna(), simulate(60).frame
    pd.testing.assert_frame_equal(short, long.iloc[: len(short)], check_freq=False)
    assert not short.equals(simulate(30, seed=1).frame.dropna())
