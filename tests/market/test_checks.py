from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epf_torch.io.bidding_zones import CET
from epf_torch.io.catalog import load_market, stored_zones
from epf_torch.io.read import read_market
from epf_torch.market.checks import (
    COLUMNS,
    after_the_gate,
    check,
    describe,
    gaps,
    other_clock,
    recent,
    summarise,
)
from epf_torch.market.market import Market
from epf_torch.market.simulate import simulate

LAST, TOMORROW, EARLIER = "2021-04-30", "2021-05-01", "2021-03-10"


@cache
def sound(step=60, issued=0):
    market = simulate(days=120, step=step, seed=4 if step == 1440 else 0, issued=issued)
    return market if issued else replace(market, frame=market.frame.round(2))


def spoiled(market, name, change, first, last=None):
    frame = market.frame.copy()
    rows = slice(first, last or first)
    frame.loc[rows, name] = change(frame.loc[rows, name].to_numpy())
    return replace(market, frame=frame)


def emptied(before, after):
    """The (column, day) pairs in which values were taken out."""
    lost = before.frame.notna() & after.frame.isna()
    return {(name, f"{time:%Y-%m-%d}") for name in lost for time in lost.index[lost[name]]}


@pytest.mark.parametrize("step", [15, 60, 1440])
def test_a_sound_market_passes_untouched(step):
    checked = check(sound(step))
    assert checked.market is sound(step) and checked.refusal is None
    assert checked.problems.empty and list(checked.problems) == COLUMNS


FAULTS = {
    "1/1,000 of": lambda values: values / 1000,
    "1,000 times": lambda values: values * 1000,
    "100 times": lambda values: values * 100,
    "10 times": lambda values: values * 10,
    "1/10 of": lambda values: values / 10,
    "sign": lambda values: -values,
    "zero all day": lambda values: values * 0,
    "-9999": lambda values: values * 0 - 9999,
    "999999": lambda values: values * 0 + 999999,
    "infinite": lambda values: values + np.inf,
    "stuck": lambda values: values * 0 + values.mean(),
}


@pytest.mark.parametrize("words", FAULTS)
@pytest.mark.parametrize(("name", "step"), [("price", 60), ("load_forecast", 15), ("wind_forecast", 60)])
def test_a_bad_day_is_named_and_left_out(name, step, words):
    market = spoiled(sound(step), name, FAULTS[words], EARLIER)
    checked, doubt = check(market), (name, words) == ("price", "stuck")  # it may be an administered price
    assert emptied(market, checked.market) == (set() if doubt else {(name, EARLIER)})
    assert checked.market.frame.loc[EARLIER, name].isna().all() != doubt and checked.refusal is None
    ((column, first, last, problem, action),) = checked.problems.to_numpy()
    assert (column, action) == (name, "kept" if doubt else "left out") and words in problem
    assert [first, last] == market.frame.loc[EARLIER].index[[0, -1]].tolist()


@pytest.mark.parametrize("words", ["1/1,000 of", "100 times", "sign", "zero all day", "-9999"])
@pytest.mark.parametrize("name", ["gas_price", "load_forecast"])
def test_daily_series_are_checked_too(name, words):
    gas = 20 + np.random.default_rng(0).normal(size=121).cumsum() / 5
    market = spoiled(
        replace(sound(1440), frame=sound(1440).frame.assign(gas_price=gas)), name, FAULTS[words], EARLIER
    )
    assert emptied(market, check(market).market) == {(name, EARLIER)}


@pytest.mark.parametrize("name", ["price", "solar_forecast"])
def test_copies_of_the_day_before_are_left_out_for_as_long_as_they_last(name):
    day = sound().frame.loc["2021-03-09", name].to_numpy()
    market = spoiled(sound(), name, lambda values: np.tile(day, 12), EARLIER, "2021-03-21")
    assert emptied(market, check(market).market) == {(name, f"2021-03-{day}") for day in range(10, 22)}


@pytest.mark.parametrize(
    ("name", "value"), [("price", -9999), ("price", 1e9), ("load_forecast", 0), ("load_forecast", 7e5)]
)
def test_one_bad_value_takes_no_other_with_it(name, value):
    market = spoiled(sound(), name, lambda values: value, f"{EARLIER} 14:00")
    checked = check(market)
    assert checked.market.frame[name].count() == market.frame[name].count() - 1
    assert describe(checked.problems)[0].startswith(f"{name} at {EARLIER} 14:00: ")


@pytest.mark.parametrize("factor", [0.001, 0.1, 10, -1])
@pytest.mark.parametrize("last", ["2021-03-20", TOMORROW])
def test_a_lasting_change_is_one_problem_from_its_start_to_its_end(factor, last):
    market = spoiled(sound(), "price", lambda values: values * factor, "2021-02-15", last)
    market = spoiled(market, "wind_forecast", lambda values: values * factor**3, "2021-02-15", last)
    checked = check(market)
    for name in ("price", "wind_forecast"):
        expected = sound().frame[name].drop(market.frame["2021-02-15":last].index).dropna()
        pd.testing.assert_series_equal(checked.market.frame[name].dropna(), expected, check_freq=False)
    assert len(checked.problems) == 2 and (checked.refusal is None) == (last != TOMORROW)


def test_a_change_at_another_clocks_midnight_is_left_out_to_its_last_hour():
    market = spoiled(sound(), "price", lambda values: values * 100, f"{EARLIER} 01:00", "2021-03-11 00:00")
    assert check(market).market.prices.max() == sound().prices.max()


def test_unusable_latest_prices_are_a_refusal_and_unpublished_ones_are_not():
    assert "from 2021-04-30 00:00" in check(spoiled(sound(), "price", FAULTS["100 times"], LAST)).refusal
    checked = check(spoiled(sound(), "price", FAULTS["zero all day"], "2021-04-29", LAST))
    assert checked.refusal is None and f"{checked.market.prices.index[-1]:%m-%d}" == "04-28"


@pytest.mark.parametrize("value", [-9999, 1e9])
def test_a_bad_last_price_is_held_for_a_forecast_and_never_for_a_score(value):
    market = spoiled(sound(), "price", lambda values: value, f"{LAST} 22:00", f"{LAST} 23:00")
    checked = check(market, ahead=True)
    assert checked.market.prices[-3:].tolist() == [sound().prices.iloc[-3]] * 3 and checked.refusal is None
    assert checked.problems["action"].tolist() == ["held at the price before"]
    assert check(market).market.prices.equals(sound().prices[:-2])


@pytest.mark.parametrize(("hours", "fall"), [(4, 0), (12, 12), (24, 0), (36, 24)])
@pytest.mark.parametrize("cap", [3000, np.inf])
def test_a_shock_that_builds_over_hours_is_kept(hours, fall, cap):
    rise = np.concatenate([np.geomspace(1, 80, hours), np.full(72, 80), np.geomspace(80, 1, fall)])
    frame = sound().frame.copy()
    at = frame.index.get_loc(f"{EARLIER} 00:00") + np.arange(len(rise))
    frame.iloc[at, 0] = np.minimum(frame.iloc[at, 0] * rise, cap).round()
    checked = check(replace(sound(), frame=frame))
    assert checked.market.frame.equals(frame) and checked.refusal is None


def test_a_cheap_day_in_cents_is_told_by_its_decimals():
    market = spoiled(sound(), "price", lambda values: (values[::-1] / 7).round(2) * 100, LAST)
    assert "100 times" in check(market).refusal


def test_a_jump_that_is_no_power_of_ten_is_kept_with_a_warning():
    market = spoiled(sound(), "price", lambda values: (values * 30).round(2), LAST)
    checked = check(market)
    assert checked.market is market and set(checked.problems["action"]) == {"kept"}


def test_a_day_on_another_clock_is_named():
    market = spoiled(sound(), "solar_forecast", lambda values: np.roll(values, -3), TOMORROW)
    assert check(market).problems["problem"].tolist() == ["runs 3 h early, as if on another clock"]


@pytest.mark.parametrize(
    ("start", "rows"), [("2052-04-30", 1), ("2052-04-30", 24), ("2021-06-30", 1), ("1921", 1)]
)
def test_rows_at_a_stray_date_are_dropped(start, rows):
    stray = pd.DataFrame({"price": 50.0}, pd.date_range(start, periods=rows, freq="h", tz="Europe/Berlin"))
    checked = check(replace(sound(), frame=pd.concat([sound().frame, stray]).sort_index()))
    assert checked.market.frame.equals(sound().frame) and checked.refusal is None
    assert checked.problems["first"].tolist() == [stray.index[0]]


def test_series_that_are_flat_or_repeat_by_nature_raise_no_alarm():
    times, rng = sound().frame.index, np.random.default_rng(0)
    day = times.day_of_year
    columns = {
        "gas": (20 + rng.normal(size=200).cumsum() / 5)[day - np.maximum(times.day_of_week - 4, 0)],
        "weekend": times.day_of_week > 4,
        "hour": times.hour,
        "hour_of_week": times.day_of_week * 24 + times.hour,
        "holiday": day == 95,
        "outage": np.select([day < 40, day < 70], [1200, 0], 999),
        "rain": rng.exponential(size=len(times)) * (rng.random(200) < 0.3)[day],
        "celsius": 12 - day / 6 + 3 * np.sin(times.hour / 3.8) + rng.normal(size=len(times)),
        "empty": np.nan,
    }
    assert (
        describe(check(replace(sound(), frame=sound().frame.assign(**columns).astype(float))).problems) == []
    )


def with_column(name, values, **facts):
    return replace(sound(), frame=sound().frame.assign(**{name: np.asarray(values, dtype=float)}), **facts)


def weather():
    times, rng = sound().frame.index, np.random.default_rng(1)
    day, autumn = times.day_of_year.to_numpy(), rng.uniform(4, 7, 200).round(1)
    autumn[80:90] *= -1
    cloud = (rng.uniform(40, 95, 200)[day] + rng.uniform(-30, 30, len(day))).clip(0, 100)
    rare_repeats = np.where(np.arange(200) % 20 == 0, np.roll(autumn, -1), autumn)
    return {
        "frost": autumn[day],
        "frost on another clock": rare_repeats[(times + pd.Timedelta(hours=1)).day_of_year],
        "hourly frost": (autumn[day] + np.sin(times.hour / 3.8)).round(1),
        "cloud": np.select([day == 70, day == 80, day == 90], [cloud / 100, 0, 100], cloud).round(2),
        "school": (day > 55) & ((times.day_of_week < 5) | (day > 70)),
    }


@pytest.mark.parametrize(
    ("name", "series", "role"),
    [
        ("temperature_forecast", "frost", None),
        ("temperature_forecast", "frost on another clock", None),
        ("x", "frost", "temperature"),
        ("cloud_cover", "cloud", None),
        ("school_days", "school", None),
        ("x", "school", None),
    ],
)
def test_a_column_is_judged_by_what_it_is(name, series, role):
    market = with_column(name, weather()[series], roles={name: role} if role else {})
    assert describe(check(market).problems) == []


def test_a_role_decides_whether_a_change_of_sign_is_a_mistake():
    market = with_column("temperature", weather()["frost"], roles={"temperature": "load"})
    assert check(market).problems["problem"].tolist() == ["the sign is reversed"]


@pytest.mark.parametrize("change", [lambda c: c + 273.15, lambda c: c * 10, lambda c: c * 1.8 + 32])
def test_temperatures_in_another_unit_are_left_out(change):
    market = with_column("temperature", weather()["hourly frost"] + 10)
    market = spoiled(market, "temperature", change, EARLIER, "2021-03-11")
    assert emptied(market, check(market).market) == {("temperature", EARLIER), ("temperature", "2021-03-11")}


def never_cheap(step=60):
    return replace(sound(step), frame=sound(step).frame.assign(price=sound(step).frame["price"].abs() + 27))


@pytest.mark.parametrize(
    ("name", "step", "first", "last", "factor"),
    [
        ("wind_forecast", 60, "00:00", "00:59", 0.14),
        ("load_forecast", 60, "14:00", "15:59", 0.6),
        ("load_forecast", 60, "23:00", "23:59", 0.22),
        ("load_forecast", 15, "09:00", "09:59", 1.6),
        ("solar_forecast", 60, "12:00", "12:59", 0.1),
        ("solar_forecast", 15, "10:00", "15:59", 0),
        ("price", 60, "08:00", "13:59", 0),
        ("price", 15, "00:00", "05:59", 0),
    ],
)
def test_hours_that_drop_out_are_left_out_and_no_others(name, step, first, last, factor):
    market, span = never_cheap(step), (f"{EARLIER} {first}", f"{EARLIER} {last}")
    checked = check(spoiled(market, name, lambda values: values * factor, *span))
    assert checked.market.frame.equals(spoiled(market, name, lambda values: np.nan, *span).frame)
    assert checked.problems["action"].tolist() == ["left out"]


def test_an_evening_of_zeros_is_taken_from_the_day_before():
    checked = check(spoiled(never_cheap(), "price", lambda values: 0, f"{LAST} 18:00", LAST), ahead=True)
    assert checked.market.prices[-6:].tolist() == never_cheap().prices[-30:-24].tolist()
    assert checked.problems["action"].tolist() == ["taken from the day before"]


def test_zeros_are_kept_where_prices_come_near_zero():
    market = spoiled(never_cheap(), "price", lambda values: -1, "2021-03-01 03:00")
    market = spoiled(market, "price", lambda values: 0, f"{EARLIER} 18:00", f"{EARLIER} 22:00")
    checked = check(market)
    assert checked.market is market and checked.problems["action"].tolist() == ["kept"]


def arriving():
    """Real-time prices and a measured load."""
    frame = never_cheap().frame[["price", "load_forecast"]].set_axis(["price", "load"], axis=1)
    return Market(frame[:"2021-03-20"], real_time=True)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([*FAULTS.values(), np.copy]),
    st.sampled_from([*FAULTS.values(), np.copy]),
    st.sampled_from(["price", "load"]),
    st.sampled_from([("gates", 10), ("intervals", 3), ("intervals", 15)]),
)
def test_no_verdict_depends_on_the_hours_after_an_origin(early, late, name, case):
    origins, hour = case
    seen = f"{EARLIER} {hour - 1}:00"
    market = spoiled(
        spoiled(arriving(), name, early, EARLIER, seen), name, late, f"{EARLIER} {hour}:00", EARLIER
    )
    then = check(replace(market, frame=market.frame[:seen]), origins=origins).market.frame
    assert then.equals(check(market, origins=origins).market.frame[:seen])


@pytest.mark.parametrize("words", ["1,000 times", "1/1,000 of", "sign", "zero all day"])
@pytest.mark.parametrize("name", ["price", "load"])
def test_a_bad_morning_is_told_by_itself(name, words):
    checked = check(spoiled(arriving(), name, FAULTS[words], EARLIER))
    assert checked.market.frame.equals(spoiled(arriving(), name, lambda values: np.nan, EARLIER).frame)
    assert len(checked.problems) == 1


def test_an_issue_after_the_gate_has_no_say_on_those_before_it():
    market = sound(issued=3)
    rows = market.versions.query("name == 'load_forecast'")
    rows = rows.assign(issued=rows["timestamp"] - pd.Timedelta(days=1)).drop_duplicates("timestamp")
    day, late = rows["timestamp"].dt.strftime("%F") == EARLIER, rows["issued"].dt.hour > 10
    kept = []
    for bad in (day & ~late, day):
        versions = rows.assign(value=rows["value"].mask(bad, rows["value"].mean()))
        kept.append(check(replace(market, versions=versions)).market.versions.query("issued.dt.hour <= 10"))
    assert kept[0]["timestamp"].tolist() == kept[1]["timestamp"].tolist()


def test_a_version_that_the_gate_hides_is_named():
    market, day = sound(issued=3), pd.Timestamp(TOMORROW)
    newest = market.versions["issued"].max()
    issued = market.versions["issued"].replace(newest, newest.replace(hour=10, minute=30))
    market = replace(market, versions=market.versions.assign(issued=issued))
    assert "issued at 2021-04-30 10:30 is not used, since bids close at 10:00" in after_the_gate(market, day)
    assert after_the_gate(replace(market, gate="12:00"), day) is None


@pytest.mark.parametrize(
    ("clock", "end"), [("Europe/London", "23:00"), ("Europe/Lisbon", "23:00"), ("Europe/Helsinki", "01:00")]
)
def test_prices_that_end_with_the_auctions_day_name_its_clock(clock, end):
    market = replace(sound(), frame=sound().frame.tz_convert(clock))
    assert f"end at {end}" in other_clock(market) and "market.timezone=Europe/Berlin" in other_clock(market)
    assert other_clock(sound()) is None and other_clock(market.between(None, "2021-04-29")) is None


def test_a_forecast_is_told_of_its_own_days_and_zones_in_a_few_lines():
    def found(name, *days):
        market = sound()
        for day in days:
            market = spoiled(market, name, FAULTS["-9999"], f"{day} 12:00")
        return check(market).problems

    days, load = (pd.Timestamp("2021-04-20"),) * 2, found("load_forecast", EARLIER, "2021-04-18", LAST)
    problems = {"de": load, "old": found("price", EARLIER), **dict.fromkeys("abcdefgh", load)}
    assert summarise(problems, ["de"], days) == [
        "de: load_forecast at 2021-04-18 12:00: the code -9999 stands for a missing value; left out.",
        "checks.csv has problems in the inputs from a, b, c, d, e, f and 2 more.",
    ]
    assert summarise({"old": problems["old"]}, ["old"], days) == [
        "Some earlier prices are left out, as checks.csv lists."
    ]
    whole = summarise(problems, list(problems))
    assert whole[0].startswith("old: price") and whole[4:] == ["checks.csv has 6 more."]


def test_the_monthly_market_of_the_package_raises_no_alarm():
    assert describe(check(load_market("yunnan")).problems) == []


def test_a_bad_version_gives_way_to_the_one_before():
    market = sound(issued=3)
    versions = market.versions.copy()
    newest = (versions["name"] == "load_forecast") & (versions["issued"] == versions["issued"].max())
    versions.loc[newest, "value"] /= 1000
    checked = check(replace(market, versions=versions))
    assert checked.market.versions.equals(versions[~newest].reset_index(drop=True))
    left = versions[~newest & (versions["name"] == "load_forecast")].sort_values("issued")
    expected = left.groupby("timestamp")["value"].last()[TOMORROW]
    np.testing.assert_array_equal(checked.market.frame.loc[TOMORROW, "load_forecast"], expected)
    assert set(checked.problems["column"]) == {"load_forecast"}


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from(list(FAULTS)), st.integers(1, 70), st.integers(0, 5)), max_size=4),
    st.sampled_from(["price", "wind_forecast"]),
    st.integers(10, 70),
)
def test_no_verdict_depends_on_a_later_day(faults, name, cut):
    market, days = sound().between(None, "2021-03-20"), pd.date_range("2021-01-01", periods=80).strftime("%F")
    for words, first, length in faults:
        with np.errstate(invalid="ignore"):
            market = spoiled(market, name, FAULTS[words], days[first], days[first + length])
    early = check(market.between(None, days[cut])).market.frame
    assert early.equals(check(market).market.frame[: days[cut]])


def test_only_values_that_are_due_count_as_missing():
    day = pd.Timestamp(TOMORROW)
    business = np.where(sound().frame.index.day_of_week < 5, 20.0, np.nan)
    market = replace(sound(), frame=sound().frame.assign(gas=business), published={"solar_forecast": "18:00"})
    market = spoiled(market, "solar_forecast", lambda values: np.nan, TOMORROW)
    market = spoiled(market, "price", lambda values: np.nan, EARLIER)
    assert gaps(market, day).empty
    market = spoiled(market, "wind_forecast", lambda values: np.nan, TOMORROW)
    market = spoiled(market, "price", lambda values: np.nan, "2021-04-26 03:00")
    assert describe(gaps(market, day)) == [
        "price at 2021-04-26 03:00: missing; left out.",
        "wind_forecast from 2021-05-01 00:00 to 2021-05-01 23:00: missing; left out.",
    ]


def test_recent_problems_are_those_of_the_last_seven_days():
    market = sound()
    for day in ("2021-04-23", "2021-04-24"):
        market = spoiled(market, "price" if day < "2021-04-24" else "load_forecast", FAULTS["-9999"], day)
    assert recent(check(market).problems, pd.Timestamp(TOMORROW))["column"].tolist() == ["load_forecast"]
    assert recent(check(sound()).problems, pd.Timestamp(TOMORROW)).empty


def test_prices_that_are_all_codes_are_refused():
    frame = pd.DataFrame({"price": -9999.0}, pd.date_range("2024", periods=48, freq="h"))
    assert "no usable price" in check(Market(frame)).refusal


def test_finlands_weather_is_sound_and_germanys_broken_hour_is_not(shared):
    files = [shared / "data/finland" / name for name in ("prices.csv", "forecasts.csv")]
    problems = check(read_market(files, timezone=CET).market).problems
    assert "temperature_forecast" not in set(problems["column"])
    problems = check(read_market(shared / "data/de_lu.csv", timezone=CET).market).problems
    hour = pd.Timestamp("2025-10-25 22:00Z")
    assert problems.iloc[-1][["column", "first", "last"]].tolist() == ["wind_forecast", hour, hour]


@pytest.mark.parametrize("name", ["de_lu", "nsw", "europe/no4"])
def test_real_extremes_are_kept(shared, monkeypatch, name):
    monkeypatch.setenv("EPF_DATA_DIR", str((shared / "data" / name).parent))
    market = load_market(name.rpartition("/")[2], latest=True)
    checked = check(market)
    assert market.name in stored_zones() and checked.market.prices.equals(market.prices)
    assert (checked.problems["column"] == "price").sum() < len(set(market.prices.index.date)) / 200
