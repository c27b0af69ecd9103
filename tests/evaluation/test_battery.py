from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.evaluation.battery.arbitrage import best_trades
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.battery.value import daily_profits, usual_curve
from epf_torch.evaluation.valuation import battery_of
from epf_torch.market.view import Resolution
from tests.made_runs import battery_value, made_run, simulated


def brute_force(prices, hours, battery, unit=0.125, day=None):
    """The best of all paths of the charge over a grid. It holds the optimum when every limit lies on it."""
    leg = battery.efficiency**0.5
    levels = np.arange(0, battery.capacity + unit / 2, unit).tolist()
    best = {(battery.initial, 0.0): 0.0}
    for index, price in enumerate(prices):
        following = {}
        for ((before, used), profit), after in product(best.items(), levels):
            bought = (after - before) / leg if after > before else (after - before) * leg
            used = (
                (used if index % (day or len(prices)) else 0) + max(before - after, 0)
                if battery.cycles
                else 0
            )
            if (
                -battery.power * hours - 1e-9
                <= bought
                <= (battery.charge_power or battery.power) * hours + 1e-9
                and used <= (battery.cycles or 0) * battery.capacity
            ):
                profit += battery.wear * min(bought, 0) - battery.fee * max(bought, 0) - price * bought
                following[after, used] = max(following.get((after, used), -np.inf), profit)
        best = following
    closing = battery.initial if battery.final is None else battery.final
    return max((profit for (end, _), profit in best.items() if end == closing), default=None)


@pytest.mark.parametrize("cycles", [None, 0.5, 1.5])
@pytest.mark.parametrize(("initial", "wear"), [(0, 0), (1, 4), (2, 0)])
@pytest.mark.parametrize("level", [-60, 10])
def test_a_schedule_of_several_days_earns_what_brute_force_does(cycles, initial, wear, level):
    battery = Battery(1, 2, 0.25, initial, cycles, wear)
    for prices in np.random.default_rng(initial).normal(level, 30, (3, 18)).round():
        sold = best_trades(prices, np.ones(18), np.arange(18) // 6, battery, joined=True)
        expected = brute_force(prices, 1, battery, 0.5, day=6)
        assert battery.earned(sold, prices).sum() == pytest.approx(expected, rel=3e-4, abs=1e-6)


@pytest.mark.parametrize(("efficiency", "hours"), [(0.25, 1), (0.25, 0.25), (1, 0.5)])
@pytest.mark.parametrize("level", [-25, 0, 40])
def test_schedules_earn_what_brute_force_does(efficiency, hours, level):
    battery = Battery(power=1, capacity=1.5, efficiency=efficiency)
    prices = np.random.default_rng(level + 25).normal(level, 30, (8, 12)).round(-1)
    sold = best_trades(prices.ravel(), np.full(96, float(hours)), np.arange(96) // 12, battery).reshape(8, 12)
    expected = [brute_force(day, hours, battery) for day in prices]
    assert (sold * prices).sum(axis=1) == pytest.approx(expected, rel=2e-4, abs=1e-6)
    charge = np.where(sold < 0, -sold * efficiency**0.5, -sold / efficiency**0.5).cumsum(axis=1)
    assert np.abs(sold).max() <= hours + 1e-6
    assert charge.min() >= -1e-6 and charge.max() <= 1.5 + 1e-6
    assert charge[:, -1] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("joined", [False, True])
def test_closing_charge_fee_and_charging_limit_earn_what_brute_force_does(joined):
    random, refused = np.random.default_rng(int(joined)), 0
    for _ in range(60):
        choices = {"initial": [0, 0.5, 2], "final": [0, 1.5, 2], "fee": [0, 7], "charge_power": [1, 2, 4]}
        choices |= {"cycles": [None, None, 0.5], "wear": [0, 3], "power": [0.25, 1]}
        keys = {name: values[random.integers(len(values))] for name, values in choices.items()}
        battery, day = Battery(capacity=2, efficiency=0.25, **keys), random.choice([2, 6])
        prices = random.normal(random.choice([-60, 0, 40]), 30, 2 * day).round()
        spans = prices.reshape(1 if joined else 2, -1)
        expected = [brute_force(span, 1, battery, 0.5, day) for span in spans]
        arguments = prices, np.ones(2 * day), np.arange(2 * day) // day, battery, joined
        if None in expected:
            refused += 1
            with pytest.raises(InputError, match=r"battery\.final=.* is out of reach"):
                best_trades(*arguments)
            continue
        sold = best_trades(*arguments).reshape(spans.shape)
        assert battery.earned(sold, spans).sum(axis=1) == pytest.approx(expected, rel=3e-4, abs=1e-5), keys
        assert keys["initial"] + battery.gained(sold).sum(axis=1) == pytest.approx(keys["final"], abs=1e-6)
    assert 0 < refused + joined < 30


def test_with_carry_each_test_day_starts_where_the_last_one_ended():
    prices = pd.Series(10.0, pd.date_range("2024-01-01", periods=12, freq="6h"))
    for initial, expected in (("carry", [-20, 0, 0]), (0, [-20, -20, -20])):
        battery = battery_of({"initial": initial, "final": 2, "efficiency": 1})
        assert list(daily_profits(prices.to_frame("plan"), prices, battery)["plan"]) == pytest.approx(
            expected
        )


def test_a_negative_price_is_not_earned_by_charging_and_discharging_at_once():
    sold = best_trades(np.array([-100.0, 0]), np.ones(2), np.zeros(2, int), Battery(1, 0.45, 0.81))
    assert sold == pytest.approx([-0.5, 0.405])


def test_the_schedule_follows_the_forecast_and_is_settled_at_the_price():
    times = pd.date_range("2024-01-01", periods=4, freq="6h")
    table = pd.DataFrame({"forecast": [1.0, 9, 5, 4], "actual": [30.0, 20, 10, 50]}, index=times)
    found = battery_value(replace(made_run(), table=table, step=360), Battery(1, 2, 1))
    expected = {
        "profit": -20,
        "perfect_profit": 80,
        "share": -0.25,
        "days": 1,
        "no_forecast_profit": 0,
        "no_forecast_share": 0,
    }
    assert found == pytest.approx({f"battery_{name}": value for name, value in expected.items()})


@pytest.mark.parametrize("step", [15, 60])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_days_with_a_clock_change_have_their_real_length(step, day, hours):
    times = pd.date_range(day, periods=hours * 60 // step, freq=f"{step}min", tz="Europe/Berlin")
    prices = pd.Series(np.where(times.hour < 4, 0.0, 10), times)
    profits = daily_profits(prices.to_frame("plan"), prices, Battery(1, 100, 1))
    assert list(profits["plan"]) == pytest.approx([10 * (hours - 20)])


def test_hourly_and_quarter_hourly_days_mix():
    times = pd.date_range("2025-09-30", periods=24, freq="h").append(
        pd.date_range("2025-10-01", periods=96, freq="15min")
    )
    prices = pd.Series(np.where(times.hour < 1, 0.0, 10), times)
    assert list(daily_profits(prices.to_frame("plan"), prices, Battery(1, 5, 1))["plan"]) == pytest.approx(
        [10, 10]
    )


def test_days_with_a_hole_are_left_out():
    run = made_run(40)
    table = run.table.drop(run.table.index[[0, 30, 71]])
    table.loc[table.index[-5], "actual"] = np.nan
    found = battery_value(replace(run, table=table), Battery())
    assert found["battery_days"] == 36
    assert found["battery_share"] < 1


def test_the_schedule_without_a_forecast_follows_the_four_weeks_before():
    times = pd.date_range("2024-01-01", periods=24 * 40, freq="h")
    prices = pd.Series(np.random.default_rng(0).normal(50, 9, len(times)), times)
    usual = usual_curve(prices[-48:].to_frame("actual"), prices[:-48])
    np.testing.assert_allclose(usual[-24:], prices.to_numpy().reshape(40, 24)[11:39].mean(axis=0))


def test_there_is_no_value_without_a_curve_known_ahead_and_its_prices():
    run = made_run()
    assert battery_value(made_run(48, resolution=Resolution.INTERVAL), Battery()) == {}
    assert battery_value(made_run(market=simulated(60, 1440)), Battery()) == {}
    assert battery_value(replace(run, table=run.table.assign(actual=np.nan)), Battery()) == {}


@pytest.mark.parametrize(
    "keys",
    [
        {"power": 0},
        {"capacity": "big"},
        {"efficiency": 90},
        {"power": np.nan},
        {"initial": 3},
        {"cycles": 0},
        {"wear": -1},
        {"final": 3},
        {"fee": -1},
        {"charge_power": 0},
    ],
)
def test_an_impossible_battery_is_refused(keys):
    with pytest.raises(InputError, match=f"battery.{next(iter(keys))}"):
        Battery(**keys)
