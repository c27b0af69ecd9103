from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epf_torch
from epf_torch.errors import InputError
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.battery.schedule import planned_charges, scheduled
from epf_torch.evaluation.run import Run
from epf_torch.evaluation.valuation import battery_of
from epf_torch.market.view import Resolution


def forecast_run(prices, step=360, start="2024-01-01", tz=None, paths=None, **fields):
    times = pd.date_range(start, periods=len(prices), freq=f"{step}min", tz=tz, name="timestamp")
    table = pd.DataFrame({"forecast": np.asarray(prices, float), "actual": np.nan}, times)
    drawn = None if paths is None else pd.DataFrame(paths, times).add_prefix("path_")
    return Run(table, "made", "m", Resolution.DAY, step, command="forecast", paths=drawn, **fields)


def test_charge_is_carried_across_midnight():
    run = scheduled(forecast_run([30, 29, 28, 10, 50, 40, 39, 38]), Battery(1, 3, 1))
    assert run.schedule.to_dict("list") == {
        "charge": [0, 0, 0, 0.5, 0, 0, 0, 0],
        "discharge": [0, 0, 0, 0, 0.5, 0, 0, 0],
        "stored": [0, 0, 0, 3, 0, 0, 0, 0],
    }
    assert run.figures == {"battery_planned_profit": 120}


@pytest.mark.parametrize(
    ("keys", "profit"),
    [
        ({}, 2 * (20 + 80)),
        ({"power": 0.25}, 1.5 * (20 + 80)),
        ({"cycles": 1}, 2 * 80),
        ({"cycles": 1.5}, 2 * 80 + 20),
        ({"wear": 25}, 2 * (80 - 25)),
        ({"initial": 2}, 2 * 20),
        ({"final": 2}, 2 * 20 - 2 * 10),
        ({"fee": 25}, 2 * (80 - 25)),
        ({"charge_power": 0.25}, 1.5 * 20 - 0.5 * 20 + 2 * 80),
        ({"efficiency": 0.64}, 2 * (0.8 * 120 - 20 / 0.8)),
    ],
)
def test_each_setting_changes_the_profit_as_worked_out_by_hand(keys, profit):
    run = scheduled(forecast_run([10, 30, 10, 90]), Battery(**{"efficiency": 1} | keys))
    assert run.figures["battery_planned_profit"] == pytest.approx(profit)
    assert run.schedule["stored"].iloc[-1] == keys.get("final", keys.get("initial", 0))


@pytest.mark.parametrize("step", [15, 60])
@pytest.mark.parametrize(("start", "hours"), [("2024-03-30", 47), ("2024-10-26", 49)])
def test_the_store_follows_the_flows_across_a_clock_change(step, start, hours):
    prices = np.random.default_rng(0).normal(20, 40, hours * 60 // step)
    battery = Battery(2, 4, 0.81, initial=1, cycles=1.5, wear=2)
    plan = scheduled(forecast_run(prices, step, start, "Europe/Berlin"), battery).schedule
    gained = (0.9 * plan["charge"] - plan["discharge"] / 0.9) * step / 60
    np.testing.assert_allclose(plan["stored"], 1 + gained.cumsum(), atol=1e-6)
    assert plan[["charge", "discharge"]].max().tolist() == pytest.approx([2, 2])
    assert not (plan["charge"] * plan["discharge"]).any()
    assert list(gained.clip(upper=0).groupby(plan.index.date).sum()) == pytest.approx([-6, -6])


def test_the_profit_is_that_of_one_schedule_on_each_path():
    paths = np.array([[10] * 19, [10] * 19, np.arange(19), [0] * 19], float)
    run = scheduled(forecast_run([9, 10, 30, 0], paths=paths), Battery(1, 1, 1, wear=1))
    expected = {"planned_profit": 20, "expected_profit": -2, "profit_low": -11, "profit_high": 7}
    assert run.figures == pytest.approx({f"battery_{name}": value for name, value in expected.items()})


@pytest.mark.parametrize("unit", ["EUR/MWh", "GBP/MWh"])
def test_zones_have_their_own_profits_which_add_up_path_by_path_in_one_currency(unit):
    swings = np.outer([0, 0, 1, 0], [-5, 0, 5])
    prices = np.array([10, 20, 30, 0])
    zones = {
        "a": forecast_run(prices, paths=prices[:, None] + swings, tz="Europe/Berlin", unit="EUR/MWh"),
        "b": forecast_run(prices, paths=prices[:, None] - swings, tz="Europe/London", unit=unit),
    }
    run = scheduled(Run.of_zones(zones), Battery(1, 1, 1))
    for name, zone in run.by_zone().items():
        alone = scheduled(zones[name], Battery(1, 1, 1))
        pd.testing.assert_frame_equal(zone.schedule, alone.schedule, check_freq=False)
        assert zone.figures == alone.figures
        assert zone.figures["battery_profit_low"] == 15
    assert set(run.figures.values()) == ({40} if unit == "EUR/MWh" else set())


def test_there_is_no_schedule_without_a_curve():
    for run in (forecast_run([1, 2], 1440), replace(forecast_run([1, 2]), resolution=Resolution.INTERVAL)):
        with pytest.raises(InputError, match="needs a forecast of the day's curve"):
            scheduled(run, Battery())


@pytest.mark.parametrize(
    ("start", "step", "charge"),
    [("01-02", 360, 3), ("01-02 03:00", 180, 1.5), ("01-01", 360, 0), ("01-09", 360, 0)],
)
def test_a_carried_charge_is_what_the_last_schedule_planned_for_the_first_interval(start, step, charge):
    battery = battery_of({"capacity": 3, "efficiency": 1, "initial": "carry"})
    last = scheduled(forecast_run([30, 29, 28, 10, 50, 40, 39, 38], tz="Asia/Tokyo"), battery)
    run = forecast_run([9] * (4 if step == 360 else 7), step, f"2024-{start}", "Asia/Tokyo")
    plan = scheduled(run, battery, planned_charges(last, battery))
    assert plan.figures["battery_planned_profit"] == pytest.approx(9 * charge)
    assert plan.schedule["stored"].iloc[-1] == 0
    again = scheduled(run, battery, planned_charges(plan, battery))
    pd.testing.assert_frame_equal(again.schedule, plan.schedule)


def test_a_carried_charge_that_cannot_be_sold_in_time_stays(caplog):
    battery = battery_of({"power": 0.25, "efficiency": 1, "initial": "carry"})
    run = Run.of_zones({name: forecast_run([9], start="2024-01-01 18:00") for name in "ab"})
    plan = scheduled(run, battery, {"a": [[0], [2.0]]}).schedule
    assert (list(plan["stored"]), list(plan["discharge"])) == ([0.5, 0], [0.25, 0])
    assert "a: The battery can't get from 2 to 0 MWh" in caplog.text


def test_a_checkpoint_carries_the_charge_to_the_next_day(tmp_path):
    battery = {"initial": "carry", "power": 0.05, "efficiency": 1}
    model = epf_torch.fit(epf_torch.simulate(40, 360), "naive")
    first = model.forecast(days_ahead=2, battery=battery | {"final": 2}).attrs["schedule"]
    model.save(tmp_path / "model.ckpt")
    later = epf_torch.load(tmp_path).forecast(epf_torch.simulate(41, 360), days_ahead=2, battery=battery)
    opening = later.attrs["schedule"][0]
    assert (opening["timestamp"], opening["lead"]) == (first[4]["timestamp"], 1)
    assert first[3]["stored"] >= 0.8
    assert opening["stored"] - 6 * (opening["charge"] - opening["discharge"]) == pytest.approx(
        first[3]["stored"]
    )
