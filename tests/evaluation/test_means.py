"""``output_step`` and ``output=-``."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import epf_torch
from epf_torch.errors import InputError
from epf_torch.evaluation.export import write_output
from epf_torch.evaluation.issued import issue_times
from epf_torch.evaluation.means import period_means
from epf_torch.evaluation.run import Run
from epf_torch.market.view import Resolution
from tests.made_runs import made_forecast, made_leads, made_run, simulated, unlike_zones

NOW = pd.Timestamp("2024-10-26 13:30", tz="UTC")


def quarters(day="2024-10-27", start="00:00", step=15, paths=4000):
    """A day whose price is its interval's number plus independent standard normal noise."""
    times = pd.date_range(f"{day} {start}", f"{day} 23:59", freq=f"{step}min", tz="Europe/Berlin")
    level = np.arange(len(times), dtype=float)
    columns = {"forecast": level, "actual": np.nan, "q0.05": level - 1.645, "q0.95": level + 1.645}
    table = pd.DataFrame(columns | {"p_below_2": norm.cdf(2 - level), "lead": int(start == "00:00")}, times)
    noise = np.random.default_rng(0).normal(size=(len(times), paths))
    drawn = pd.DataFrame(level[:, None] + noise, times).add_prefix("path_")
    facts = {"command": "forecast", "paths": drawn, "settings": {"gate": "12:00"}}
    return Run(table, "made", "m", Resolution.DAY, step, **facts)


@pytest.mark.parametrize(("day", "hours"), [("2024-10-27", 25), ("2024-03-31", 23)])
def test_the_quantiles_are_those_of_the_mean_and_not_the_mean_of_the_quantiles(day, hours):
    hourly = period_means(quarters(day), 60).table
    assert list(hourly.index) == list(pd.date_range(day, periods=hours, freq="h", tz="Europe/Berlin"))
    np.testing.assert_allclose(hourly["forecast"], 1.5 + 4 * np.arange(hours))
    np.testing.assert_allclose(hourly["q0.95"] - hourly["forecast"], 1.645 / 2, atol=0.06)
    assert hourly["p_below_2"].iloc[0] == pytest.approx(norm.cdf(0.5, scale=0.5), abs=0.02)
    assert list(period_means(quarters(day), 1440).table["forecast"]) == [(4 * hours - 1) / 2]


def test_an_hour_that_has_begun_is_left_out():
    hourly = period_means(quarters(start="14:15", paths=5), 60).table
    assert (hourly.index[0].hour, hourly["forecast"].iloc[0], len(hourly)) == (15, 4.5, 9)


def test_each_zone_and_lead_has_its_own_means():
    fine, coarse = quarters(paths=5), quarters(step=60, paths=5)
    parts = period_means(Run.of_zones({"a": fine, "b": coarse}), 60).by_zone()
    assert parts["a"].table.equals(period_means(fine, 60).table) and parts["b"].table.equals(coarse.table)
    run = made_leads(3, market=simulated(20, 15), levels=())
    expected = run.table.groupby("lead").resample("2h").mean()
    found = period_means(run, 120).table.set_index("lead", append=True).swaplevel().sort_index()
    pd.testing.assert_frame_equal(found, expected[list(found)])


@pytest.mark.parametrize("minutes", [0, 7, 5, 20, 2880, 60.5, "1h", True])
def test_a_step_that_holds_no_whole_intervals_is_refused(minutes):
    with pytest.raises(InputError, match="output_step"):
        period_means(quarters(paths=2), minutes)


def test_a_forecast_is_issued_when_it_is_made_or_at_its_gate():
    def issued(run, days=0):
        return list(issue_times(run, NOW + pd.Timedelta(days=days)).unique().astype(str))

    assert issued(quarters(paths=2)) == ["2024-10-26 15:30:00+02:00"]
    assert issued(quarters(paths=2), days=1) == ["2024-10-26 12:00:00+02:00"]
    assert issued(quarters(start="14:15", paths=2), days=1) == ["2024-10-27 14:30:00+01:00"]
    assert issued(quarters(start="14:15", paths=2), days=2) == ["2024-10-27 14:15:00+01:00"]
    backtest = made_leads(1, leads=2, settings={"gate": "10:00"})
    assert issued(backtest) == ["2021-05-09 10:00:00+02:00", "2021-05-08 10:00:00+02:00"]


def test_each_record_names_its_zones_unit_market_and_time(tmp_path):
    write_output(unlike_zones(made_forecast, settings={"gate": "10:00"}), tmp_path / "x.json")
    records = json.loads((tmp_path / "x.json").read_text())
    assert {(r["zone"], r["unit"], r["market"], r["issued"]) for r in records} == {
        ("NA", "EUR/MWh", "simulated", "2021-05-09T10:00:00+02:00"),
        ("01", "GBP/MWh", "simulated", "2021-02-08T10:00:00+00:00"),
        ("=x", "EUR/MWh", "=x", "2021-02-08T10:00:00"),
    }


def test_a_workbook_has_date_cells_and_can_be_compared(tmp_path):
    run = made_run(3, market=simulated(20, start="2024-10-09"))  # with a repeated hour
    write_output(replace(run, simulated=False), tmp_path / "mine.xlsx")
    sheet = pd.read_excel(tmp_path / "mine.xlsx", engine="openpyxl")
    assert list(sheet["local_time"]) == list(run.table.index.tz_localize(None))
    ranking = epf_torch.compare(tmp_path / "mine.xlsx", battery=None).ranking
    assert ranking.loc["mine", "intervals"] == 73


def test_standard_output_holds_hourly_json_and_nothing_else(epf):
    keys = ("market=simulated", "market.days=50", "market.step=15", "model=naive", "report=false")
    done = epf("forecast", *keys, "output=-", "output_step=60", "hydra.run.dir=run")
    hourly, fine = pd.DataFrame(json.loads(done.out)), pd.read_csv("run/forecasts.csv")
    means = fine[["forecast", "q0.05", "q0.95"]].groupby(fine.index // 4).mean()
    np.testing.assert_allclose(hourly["forecast"], means["forecast"])
    widths = [(table["q0.95"] - table["q0.05"]).mean() for table in (hourly, means)]
    assert 0.6 * widths[1] < widths[0] < widths[1]
    assert "Outputs: " in done.err and not Path("-").exists() and not Path("run/paths.parquet").exists()
