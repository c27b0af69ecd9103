"""The months ahead, through the public API."""

import json

import numpy as np
import pandas as pd
import pytest

import epf_torch as epf_api
from epf_torch import InputError

QUICK = {"short_term": None}


def simulated(end="2022-02-28", step=360, **options):
    days = (pd.Timestamp(end) - pd.Timestamp("2021-01-01")).days + 1
    return epf_api.simulate(days, step, start="2021-01-01", **options)


@pytest.fixture(scope="module")
def data():
    return simulated()


def rows(frame, name="months", block="base"):
    table = pd.DataFrame(frame.attrs[name])
    return table[table["block"] == block].set_index(table.columns[0])


def by_month(values):
    return values.groupby(values.index.strftime("%Y-%m")).mean()


def test_a_curve_has_every_real_interval_and_its_blocks_are_their_means():
    curve = epf_api.forecast(simulated(step=15), months_ahead=4, paths=200, below=[0], **QUICK)
    times = pd.date_range("2022-03-01", "2022-07-01", freq="15min", tz="Europe/Berlin", inclusive="left")
    assert curve.index.equals(times)
    assert (curve["lead"] == times.month - 2).all()
    peak = (times.day_of_week < 5) & (times.hour >= 8) & (times.hour < 20)
    for block, own in (("base", curve), ("peak", curve[peak]), ("off_peak", curve[~peak])):
        months = rows(curve, block=block)
        np.testing.assert_allclose(months["forecast"], by_month(own["forecast"]))
        paths = by_month(own.filter(like="path_").astype(float))
        np.testing.assert_allclose(months["q0.95"], paths.quantile(0.95, axis=1), rtol=1e-4)
        np.testing.assert_allclose(months["forecast"], paths.mean(axis=1), rtol=0.02)
    assert rows(curve).eval("`q0.95` - `q0.05`").is_monotonic_increasing
    assert rows(curve, "quarters")["lead"].to_dict() == {"2022-Q1": 0, "2022-Q2": 2}
    assert rows(curve, "quarters").loc["2022-Q2", "forecast"] == pytest.approx(
        curve["forecast"]["2022-04":].mean()
    )
    np.testing.assert_allclose(curve["p_below_0"], (curve.filter(like="path_") < 0).mean(axis=1))


def test_the_rest_of_a_month_is_lead_0_and_its_first_day_is_the_short_term_forecast(data):
    curve = epf_api.forecast(data, months_ahead=1, day="2022-02-10", short_term="linear")
    assert rows(curve)["lead"].to_dict() == {"2022-02": 0, "2022-03": 1}
    assert rows(curve).loc["2022-02", "actual"] == pytest.approx(
        data["price"]["2022-02-10":"2022-02-28"].mean()
    )
    day = epf_api.forecast(data, "linear", day="2022-02-10", quantiles=False)
    np.testing.assert_allclose(curve["forecast"].iloc[:4], day["forecast"], rtol=1e-6)


def test_a_backtest_forecasts_each_month_at_each_lead_as_a_forecast_would(data):
    tested = epf_api.backtest(data, months_ahead=2, test_days=90, profiles=["wind_forecast"], **QUICK)
    months, means = rows(tested), by_month(data["price"])
    assert sorted(zip(months.index, months["lead"], strict=True)) == [
        (month, lead) for month in ("2021-12", "2022-01", "2022-02") for lead in (1, 2)
    ]
    np.testing.assert_allclose(months["actual"], means[months.index])
    np.testing.assert_allclose(
        months["naive"], means.iloc[means.index.get_indexer(months.index) - months["lead"]]
    )
    assert months["grey_pso"].notna().all()
    assert tested.attrs["figures"]["months_mae"] == pytest.approx(
        (months["forecast"] - months["actual"]).abs().mean()
    )
    earned = by_month(data["price"] * data["wind_forecast"]) / by_month(data["wind_forecast"])
    capture = rows(tested, block="capture_wind_forecast")
    np.testing.assert_allclose(capture["actual"], earned[capture.index])
    alone = epf_api.forecast(data, months_ahead=2, day="2022-01-01", **QUICK)
    np.testing.assert_allclose(
        alone["forecast"]["2022-02":], tested.query("lead == 2")["forecast"]["2022-02":]
    )


@pytest.mark.parametrize("model", [None, "grey"])
def test_nothing_after_an_origin_moves_its_forecast(data, model):
    days = data.index.tz_localize(None).normalize()
    data = data.assign(gas_price=30 + 5 * np.sin(days.day_of_year / 20), plant=data["wind_forecast"])
    quotes = pd.DataFrame(
        {"contract": "Feb-22", "price": [50.0, 60.0], "issued": ["2022-01-28 20:00", "2022-01-31 10:30"]}
    )
    later = data.copy()
    later.loc["2022-02-01":, "price"] *= 3
    later.loc["2022-02-02":, ["load_forecast", "wind_forecast"]] *= 2
    later.loc["2022-01-31 12:00":, ["gas_price", "plant"]] *= 2
    keys = {"months_ahead": 1, "test_days": 28, "profiles": ["plant"]} | (
        {} if model else {"short_term": "linear"}
    )
    one = epf_api.backtest(data, model, futures=quotes, **keys)
    other = epf_api.backtest(later, model, futures=quotes.assign(price=[50.0, 900.0]), **keys)
    assert one["forecast"].mean() == pytest.approx(50)
    assert not np.allclose(one["actual"], other["actual"])
    pd.testing.assert_frame_equal(one.drop(columns="actual"), other.drop(columns="actual"))
    months = [pd.DataFrame(each.attrs["months"]).filter(regex="^(?!actual)") for each in (one, other)]
    pd.testing.assert_frame_equal(*months)


def test_the_curve_meets_the_quotes_smoothly_and_contradictions_are_named(data, caplog):
    quotes = pd.DataFrame(
        [
            ("Apr-22", "base", 90),
            ("Apr-22", "peak", 120),
            ("May-22", "base", 60),
            ("Jun-22", "base", 75),
            ("Q2-22", "base", 99),
            ("Q3-22", "base", 80),
            ("Sep-22", "base", 85),
        ],
        columns=["contract", "block", "price"],
    )
    alone, fitted = (epf_api.forecast(data, months_ahead=7, futures=own, **QUICK) for own in (None, quotes))
    np.testing.assert_allclose(by_month(fitted["forecast"]).iloc[1:4], [90, 60, 75], atol=0.001)
    assert fitted["forecast"]["2022-07":].mean() == pytest.approx(80, abs=0.001)
    assert rows(fitted, block="peak").loc["2022-04", "forecast"] == pytest.approx(120, abs=0.001)
    assert "Q2-22 base is quoted at 99, which contradicts Apr-22 base at 90" in caplog.text
    np.testing.assert_allclose(fitted["forecast"][:8], alone["forecast"][:8])
    moved = (fitted["forecast"] - alone["forecast"]).resample("7D").mean().diff().abs()
    assert moved.max() < 20  # a step from April's quote to May's would be about 30
    # A contract that reaches past the horizon counts as it does within it.
    shorter = epf_api.forecast(data, months_ahead=5, futures=quotes, **QUICK)
    np.testing.assert_allclose(shorter["forecast"], fitted["forecast"][: len(shorter)], atol=1e-6)


def test_a_quote_counts_the_days_delivered_and_a_floor_holds(data):
    quotes = pd.DataFrame({"contract": ["Feb-22", "Mar-22"], "price": [55, 25]})
    keys = {"day": "2022-02-10", "market": {"floor": 20}, "paths": 5}
    curve = epf_api.forecast(data, months_ahead=1, futures=quotes, **keys, **QUICK)
    whole = pd.concat([data["price"]["2022-02-01":"2022-02-09"], curve["forecast"]])
    np.testing.assert_allclose(by_month(whole), [55, 25], atol=0.01)
    assert curve.filter(regex="forecast|q0|path").min(axis=None) == 20


def test_a_plant_earns_what_its_own_hours_are_worth(data, tmp_path):
    wind = data["wind_forecast"].rename("mw")
    wind.to_csv(tmp_path / "plant.csv")
    ahead = pd.date_range("2022-03-01", "2022-03-31 18:00", freq="6h").tz_localize(data.index.tz)
    profiles = {
        "wind": "wind_forecast",
        "plant": tmp_path / "plant.csv",
        "flat": wind * 0 + 3,
        "nights": pd.Series((ahead.hour == 0) * 1.0, ahead),
    }
    curve = epf_api.forecast(data, months_ahead=1, profiles=profiles, **QUICK)
    found = pd.DataFrame(curve.attrs["months"]).set_index("block")
    prices = found[["forecast", "q0.05", "q0.95"]]
    np.testing.assert_allclose(prices.loc["capture_plant"], prices.loc["capture_wind"], rtol=1e-6)
    np.testing.assert_allclose(prices.loc["capture_flat"], prices.loc["base"], rtol=0.01)
    assert prices.loc["capture_nights", "forecast"] == pytest.approx(
        curve["forecast"].at_time("00:00").mean()
    )
    # The mean wind at the mean price would give a rate near 1.
    real = np.average(data["price"]["2021-02":"2021-04"], weights=wind["2021-02":"2021-04"])
    real /= data["price"]["2021-02":"2021-04"].mean()
    assert real < 0.95
    assert found.loc["capture_wind", "forecast_rate"] == pytest.approx(real, abs=0.06)


def test_zones_are_forecast_as_each_is_alone_and_have_their_own_quotes():
    zones = simulated("2021-06-30", zones=2)
    quotes = pd.DataFrame({"zone": ["zone2"], "contract": ["Jul-21"], "price": [33.0]})
    both = epf_api.forecast(zones, months_ahead=1, futures=quotes, **QUICK)
    alone = epf_api.forecast(zones, months_ahead=1, zones=["zone1"], **QUICK)
    np.testing.assert_allclose(both.query("zone == 'zone1'")["forecast"], alone["forecast"])
    assert both.query("zone == 'zone2'")["forecast"].mean() == pytest.approx(33)
    with pytest.raises(InputError, match="column zone"):
        epf_api.forecast(zones, months_ahead=1, futures=quotes.drop(columns="zone"), **QUICK)


def test_a_checkpoint_goes_on_with_newer_days(data, tmp_path):
    epf_api.fit(data[:"2022-01-31"], months_ahead=2, validation_days=0, **QUICK).save(tmp_path / "model.ckpt")
    model = epf_api.load(tmp_path / "model.ckpt")
    again = model.forecast(data["2022-01-20":], months_ahead=2)
    np.testing.assert_allclose(again["q0.9"], epf_api.forecast(data, months_ahead=2, **QUICK)["q0.9"])
    with pytest.raises(InputError, match="already seen"):
        model.forecast(data, months_ahead=2, day="2022-02-01")


def test_a_backtest_takes_the_step_that_each_origin_knew():
    prices = simulated("2021-05-31", step=30)[["price"]].dropna()
    prices = prices[(prices.index.minute == 0) | (prices.index >= "2021-04-20")]
    tested = epf_api.backtest(prices, months_ahead=1, test_days=61, quantiles=False, **QUICK)
    assert tested.groupby(tested.index.month).size().to_dict() == {4: 30 * 24, 5: 31 * 48}
    assert tested["actual"].notna().all()


@pytest.mark.parametrize(
    ("clock", "hours", "days"),
    [
        ("America/New_York", (7, 23), 20),
        ("America/Chicago", (6, 22), 20),
        ("America/Los_Angeles", (6, 22), 25),
    ],
)
def test_the_american_peaks_leave_out_the_fourth_of_july(clock, hours, days):
    times = pd.date_range("2022-04-01", "2022-06-30 23:00", freq="h", tz=clock)
    prices = pd.Series(
        20 + times.hour + 3 * times.day_of_week + np.random.default_rng(0).random(len(times)), times
    )
    curve = epf_api.forecast(prices.rename("price"), months_ahead=1, quantiles=False, **QUICK)["forecast"]
    ahead = curve.index
    peak = (
        (ahead.hour >= hours[0])
        & (ahead.hour < hours[1])
        & (ahead.day != 4)
        & (ahead.day_of_week < days // 5 + 1)
    )
    assert peak.sum() == 16 * days
    assert rows(curve, block="peak")["forecast"].item() == pytest.approx(curve[peak].mean())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"months_ahead": 25}, "from 1 to 24"),
        ({"months_ahead": None, "profiles": ["wind_forecast"]}, "go with months_ahead"),
        ({"days_ahead": 2}, "days_ahead"),
        ({"battery": {"power": 1}}, "a battery"),
        ({"model": "lear"}, "model.short_term=lear"),
        ({"day": "2021-02-01"}, "at least 56 days, and has 31"),
        (
            {"months_ahead": 24, "paths": 10_000, "market": {"step": 15, "days": 60}, "data": "simulated"},
            "at most paths=",
        ),
        ({"profiles": ["wind"]}, "Choose from: .*wind_forecast"),
    ],
)
def test_what_cannot_be_done_is_refused(data, keys, message):
    with pytest.raises(InputError, match=message):
        epf_api.forecast(**{"data": data, "months_ahead": 1} | keys)


def test_the_commands_write_show_and_compare_the_months(epf, tmp_path):
    market = ("market=simulated", "market.step=360", "market.start=2021-01-01", "months_ahead=2")
    (tmp_path / "quotes.csv").write_text("contract;price\nNov-21;41,5\n")
    keys = ("market.days=304", "futures=quotes.csv", "profiles=[solar_forecast]", "model.short_term=null")
    shown = epf("forecast", *market, *keys, "hydra.run.dir=ahead")
    assert shown.status == 0, shown.err
    assert [line.split()[:2] for line in shown.out.splitlines() if line.startswith("2021-11")] == [
        ["2021-11", "41.50"]
    ]
    assert list(pd.read_csv(tmp_path / "ahead" / "months.csv"))[:6] == [
        "month",
        "lead",
        "block",
        "forecast",
        "actual",
        "q0.05",
    ]
    assert json.loads((tmp_path / "ahead" / "run.json").read_text())["lead_unit"] == "month"
    page = (tmp_path / "ahead" / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("The months", "By month and hour", "Capture rates", "Nov-21"))

    tested = epf("backtest", *market, "market.days=365", "test_days=61", "model=grey", "hydra.run.dir=grey")
    assert tested.status == 0, tested.err
    later = ("market=simulated", "market.step=360", "market.start=2021-01-01", "market.days=365")
    compared = epf("compare", "ahead", "grey", *later, "hydra.run.dir=both")
    assert compared.status == 0, compared.err
    first = pd.read_csv(tmp_path / "both" / "ranking.csv").query("lead == 1").set_index("model")["mae"]
    means = by_month(simulated("2021-12-31")["price"])
    assert set(first.index) == {"forward_curve", "grey", "last month's mean", "futures", "without futures"}
    assert first["futures"] == pytest.approx(abs(41.5 - means["2021-11"]), abs=0.01)
    assert first["last month's mean"] == pytest.approx(abs(means.diff()["2021-11"]), abs=0.01)
