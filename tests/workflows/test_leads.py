"""Several days ahead, dated covariates and real-time markets, from the data to the rows."""

import numpy as np
import pandas as pd
import pytest

import epf_torch as epf
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution
from tests.own_models import Echo

PLAIN = {"quantiles": False}


def counting(days, step=60, start="2021-03-01", timezone="Europe/Berlin"):
    """A market whose price is its day of the year plus a hundredth of the hour."""
    times = pd.date_range(start, periods=days + 1, tz=timezone)
    times = pd.date_range(times[0], times[-1], freq=f"{step}min", inclusive="left", name="timestamp")
    return pd.DataFrame({"price": times.day_of_year + times.hour / 100}, times)


def test_every_test_day_is_forecast_at_every_lead_from_its_own_origin():
    table = epf.backtest(counting(40), Echo(), test_days=14, days_ahead=3, **PLAIN)
    assert table.groupby("lead").size().to_dict() == dict.fromkeys((1, 2, 3), 14 * 24 - 1)
    noon = table[table.index.hour == 12]
    np.testing.assert_allclose(noon["actual"] - noon["forecast"], noon["lead"])
    np.testing.assert_allclose(noon["actual"] - noon["yesterday"], noon["lead"])
    april = noon[noon.index.month == 4]
    np.testing.assert_allclose(april["actual"] - april["weekday_median"], 17.5)


def test_lead_one_is_the_one_day_forecast_and_a_forecast_is_the_backtests():
    data = epf.simulate(90, 360)
    week = epf.backtest(data, "linear", test_days=7, days_ahead=4)
    day = epf.backtest(data, "linear", test_days=7)
    np.testing.assert_allclose(week.loc[week["lead"] == 1, "forecast"], day["forecast"])
    ahead = epf.forecast(data, "linear", day="2021-03-26", days_ahead=4).set_index("lead", append=True)
    tested = week.set_index("lead", append=True).loc[ahead.index]
    np.testing.assert_allclose(ahead["forecast"], tested["forecast"], atol=1e-6)
    assert (ahead["q0.05"] < ahead["q0.95"]).all()


def test_a_week_across_a_clock_change_has_its_real_rows():
    table = epf.forecast(counting(25), "naive", days_ahead=7, **PLAIN)
    assert table.groupby("lead").size().tolist() == [24, 24, 23, 24, 24, 24, 24]


def test_a_checkpoint_for_one_day_goes_on_to_a_week_and_back(tmp_path):
    model = epf.fit(epf.simulate(70, 360), "linear")
    assert model.forecast(epf.simulate(71, 360), days_ahead=7)["lead"].max() == 7
    model.save(tmp_path / "model.ckpt")
    assert len(epf.load(tmp_path / "model.ckpt").forecast(epf.simulate(72, 360))) == 4
    assert epf.load(tmp_path / "model.ckpt").forecast(days_ahead=3)["q0.95"].notna().sum() == 12


@pytest.mark.parametrize(("days", "model"), [(0, "naive"), (15, "naive"), (1.5, "naive"), (2, "grey")])
def test_leads_that_a_model_cannot_give_are_refused(days, model):
    with pytest.raises(epf.InputError, match="days_ahead"):
        epf.forecast(epf.simulate(300, 1440), model, days_ahead=days)


def test_an_origin_sees_the_newest_version_that_was_out_by_its_gate(tmp_path):
    prices = counting(20)
    prices.to_csv(tmp_path / "prices.csv")
    times = counting(24).index
    midnight = times.tz_localize(None).normalize()
    rows = [
        pd.DataFrame({"issued": (midnight - pd.Timedelta(hours=h)).tz_localize(times.tz), "wind": h}, times)
        for h in (2, 15, 36, 39, 63)  # the first and third come after a gate of 10:00
    ]
    versions = pd.concat(rows)
    versions.assign(wind=versions["wind"] + np.arange(len(versions)) % 23 / 1e4).to_csv(tmp_path / "wind.csv")
    data = epf.read(tmp_path, timezone="Europe/Berlin")
    for source in (data, tmp_path):
        keys = {"days_ahead": 3, "market": {"timezone": "Europe/Berlin"}, **PLAIN}
        table = epf.backtest(source, Echo(covariate="wind"), test_days=4, **keys)
        assert table.groupby("lead")["forecast"].mean().round().to_dict() == {1: 15, 2: 39, 3: 63}
    late = epf.forecast(epf.read(data, gate="12:30"), Echo(covariate="wind"), days_ahead=2, **PLAIN)
    assert late.groupby("lead")["forecast"].mean().round().to_dict() == {1: 15, 2: 36}


@pytest.mark.parametrize(("when", "delay"), [("09:00", 0), ("18:00", 1), (2, 2)])
def test_a_covariate_that_comes_after_the_gate_is_seen_late(when, delay):
    data = counting(20).assign(wind_forecast=lambda frame: frame["price"])
    market = {"published": {"wind_forecast": when}}
    table = epf.backtest(data, Echo(covariate="wind_forecast"), test_days=3, market=market, **PLAIN)
    np.testing.assert_allclose(table["actual"] - table["forecast"], delay)


def test_a_real_time_forecast_starts_where_the_prices_end():
    data = counting(20, 30, timezone="Australia/Brisbane").loc[:"2021-03-20 13:30"]
    table = epf.forecast(data, Echo(), market={"real_time": True}, **PLAIN)
    assert table.groupby("lead").size().to_dict() == {0: 20, 1: 48}
    assert f"{table.index[0]:%d %H:%M}" == "20 14:00"
    assert table["forecast"].loc["2021-03-21 13:30"] == data["price"].iloc[-1]


def test_a_real_time_backtest_sees_prices_up_to_the_gate():
    data = counting(20, timezone="Australia/Brisbane")
    table = epf.backtest(data, Echo(), test_days=3, market={"real_time": True}, **PLAIN)
    age = np.where(table.index.hour < 10, 1, 2)
    np.testing.assert_allclose(table["actual"] - table["forecast"], age)
    np.testing.assert_allclose(table["actual"] - table["yesterday"], age)


def test_tomorrow_can_be_forecast_in_a_real_time_market():
    now = pd.Timestamp.now("Australia/Brisbane")
    start = str((now - pd.Timedelta(days=60)).date())
    data = counting(61, start=start, timezone=now.tz).loc[: now.floor("h")]
    table = epf.forecast(data, "naive", day="tomorrow", market={"real_time": True})
    tomorrow = table[table["lead"] == 1] if "lead" in table else table
    assert set(tomorrow.index.date) == {(now + pd.Timedelta(days=1)).date()}
    assert table["q0.95"].notna().all()


def test_later_quarter_hours_change_no_forecast_of_an_hourly_day():
    hourly, fine = epf.simulate(60), epf.simulate(66, 15)
    mixed = pd.concat([hourly.loc[:"2021-03-01"], fine.loc["2021-03-02":]])
    alone = epf.backtest(hourly, "agfinn_wide", test_days=4, **PLAIN)
    both = epf.backtest(mixed, "agfinn_wide", test_days=10, **PLAIN)
    np.testing.assert_allclose(both["forecast"].loc[:"2021-03-01"], alone["forecast"])
    assert len(both.loc["2021-03-02":]) == 24 + 5 * 96, "the new step is not known before its first day"


def test_a_covariate_of_business_days_carries_its_last_value():
    data = counting(40, start="2021-05-03")
    data["gas_forecast"] = pd.Series(data.index.day_of_year, data.index).where(data.index.day_of_week < 5)
    table = epf.backtest(data, Echo(covariate="gas_forecast"), test_days=14, **PLAIN)
    behind = np.maximum(table.index.day_of_week - 4, 0)
    np.testing.assert_allclose(table["forecast"], table.index.day_of_year - behind)


def test_a_model_of_the_days_mean_is_backtested_at_its_own_leads():
    table = epf.backtest(epf.simulate(200, 360), "interval_ar", test_days=10, days_ahead=3)
    assert table.groupby("lead").size().to_dict() == dict.fromkeys((1, 2, 3), 10)
    assert table.loc[table.index[-1], "forecast"].nunique() == 3
    assert table["q0.95"].notna().all()


@pytest.mark.parametrize("step", [15, 60])
def test_a_column_that_runs_past_tomorrow_serves_a_forecast_and_no_past_origin(step, caplog):
    data = counting(30, step).assign(wind_forecast=lambda frame: frame["price"])
    data.loc["2021-03-27":, "price"] = np.nan  # the clock changes on the 28th
    model, keys = Echo(covariate="wind_forecast"), {"days_ahead": 4, **PLAIN}
    with caplog.at_level("INFO", "epf_torch"):
        ahead = epf.forecast(data, model, **keys)
    np.testing.assert_allclose(ahead["forecast"], data.loc[ahead.index, "wind_forecast"])
    assert "past tomorrow are taken" in caplog.text and "no right" not in caplog.text
    for table in (
        epf.backtest(data, model, test_days=3, **keys),
        epf.forecast(data, model, day="2021-03-23", **keys),
    ):
        assert ((table["forecast"] < table.index.day_of_year - 1) == (table["lead"] > 1)).all()
    assert caplog.text.count("no right") == 2


def test_neither_a_neighbours_longer_prices_nor_a_late_column_run_on():
    data = counting(30).assign(price_fr=1.0, wind_forecast=2.0, load_forecast=3.0, solar_forecast=4.0)
    data.loc["2021-03-21":, "price"] = np.nan
    data.loc["2021-03-22 02:00":, "solar_forecast"] = np.nan
    market = Market(data, known=tuple(data)[2:], published={"price_fr": "09:00", "wind_forecast": "18:00"})
    assert Grid(market, Resolution.DAY, days_ahead=3).view.dated_names == ("load_forecast",)
    assert Grid(market, Resolution.DAILY_MEAN, days_ahead=3).view.later[-1].ravel().tolist() == [3, 3]


def test_forecasts_that_are_fed_back_stay_within_the_historys_prices():
    table = epf.forecast(counting(20), Echo(shift=1000.0), days_ahead=4, **PLAIN)
    assert table["forecast"].max() == pytest.approx(counting(20)["price"].max() + 1000)
