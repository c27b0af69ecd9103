import json
import logging
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.evaluation.export import write_output
from epf_torch.evaluation.folder import write_run
from epf_torch.evaluation.frames import frame_of
from epf_torch.evaluation.groups import grouped
from epf_torch.evaluation.run import BASELINES
from epf_torch.evaluation.tables import write_tables
from epf_torch.market.view import Resolution
from epf_torch.storage import write_csv
from epf_torch.workflows.compare.compare import compare
from tests.made_runs import made_leads, made_run, made_zones, mae, simulated


@pytest.fixture(autouse=True)
def notes(caplog):
    caplog.set_level(logging.INFO, "epf_torch")
    return caplog


def write_days(run, folder, **fields):
    """Each period of ``run`` as the folder that ``forecast`` would have left."""
    for day, table in run.table.groupby(run.table.index.date):
        write_run(
            replace(run, table=table.assign(actual=np.nan), command="forecast", **fields), folder / str(day)
        )


def test_a_sweep_is_searched_and_what_is_not_finished_is_skipped(tmp_path, notes):
    for job, noise in enumerate((3, 5, 7, 9)):
        write_run(made_run(5 + job, noise=noise, settings={"noise": noise}), tmp_path / "sweep" / str(job))
    (tmp_path / "sweep/2/run.json").unlink()
    (tmp_path / "sweep/3/run.json").write_text("{")
    (comparison,) = compare([tmp_path, tmp_path / "sweep/0/forecasts.csv"])
    assert list(comparison.models) == ["made noise=3", "made noise=5"]
    assert all(part in notes.text for part in ("2: it holds no finished run", "damaged", "the 120 intervals"))
    with pytest.raises(InputError, match="damaged"):
        compare([tmp_path / "sweep/3"])


def test_each_market_and_horizon_gets_its_tables(tmp_path):
    write_run(made_run(model="=1+1"), tmp_path / "a")
    write_run(made_run(resolution=Resolution.DAILY_MEAN), tmp_path / "b")
    out = tmp_path / "out"
    write_tables(grouped(compare([str(tmp_path / "[ab]")])), out)
    ranking = pd.read_csv(out / "ranking.csv")
    assert list(ranking["horizon"]) == ["day"] * 3 + ["daily_mean"] * 2
    assert ranking.loc[0, "model"] == "'=1+1"
    assert json.loads((out / "metrics.json").read_text())["mae"] == pytest.approx(ranking.loc[0, "mae"])
    assert pd.read_csv(out / "1_simulated_day/diebold_mariano_by_hour.csv").shape == (24, 3)
    assert pd.read_csv(out / "2_simulated_daily_mean/giacomini_white.csv").shape == (2, 3)


@pytest.mark.parametrize("clock", ["UTC", "Europe/Berlin", None])
def test_other_peoples_forecasts_join_the_market_with_their_prices(tmp_path, clock):
    run = made_run()
    write_run(made_run(market=simulated(130, seed=1), model="elsewhere"), tmp_path / "runs/a")
    write_run(run, tmp_path / "runs/b")
    prices = run.table["actual"]
    theirs = pd.DataFrame({"price": prices, "close": prices + 1, "far": prices - 20, "load": prices * 900})
    write_csv(tmp_path / "theirs.csv", theirs.tz_convert(clock) if clock else theirs.tz_localize(None))
    elsewhere, joined = compare([tmp_path / "theirs.csv", tmp_path / "runs"])
    assert list(elsewhere.models) == ["elsewhere"]
    expected = {"close": 1, "made": mae(run.table), "far": 20}
    assert joined.ranking["mae"][joined.ranked_models].to_dict() == pytest.approx(expected)
    assert joined.ranking["simulated"].all()


def test_a_file_alone_gets_a_naive_forecast_from_its_own_prices(tmp_path):
    run = made_run(28)
    table = run.table.tz_localize(None)
    write_csv(tmp_path / "theirs.csv", table[["actual", "forecast"]].set_axis(["price", "model_a"], axis=1))
    (comparison,) = compare([tmp_path / "theirs.csv"])
    assert comparison.name == "theirs"
    assert comparison.ranking.loc["model_a", "mae"] == pytest.approx(mae(table))
    naive = comparison.baselines["naive forecast"][0].table["forecast"]
    assert naive[:24].isna().all()
    assert naive[168:].to_numpy() == pytest.approx(table["naive"][168:].to_numpy())


def test_a_copy_of_forecasts_csv_keeps_its_quantiles_and_marks(tmp_path):
    write_output(made_run(hindsight=True), tmp_path / "copy.csv")
    (comparison,) = compare([tmp_path / "copy.csv"])
    assert list(comparison.models) == ["copy (hindsight)"]
    assert comparison.runs[0].simulated
    assert comparison.ranking.loc[comparison.best, "coverage_90"] == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("resolution", [Resolution.DAY, Resolution.DAILY_MEAN, Resolution.MONTHLY_MEAN])
def test_daily_forecasts_are_joined_and_scored_against_newer_prices(tmp_path, resolution):
    market = simulated(88)  # it ends two days after the clocks go forward
    run = made_run(1 if resolution is Resolution.MONTHLY_MEAN else 4, resolution=resolution, market=market)
    write_days(run, tmp_path / "live")
    write_csv(tmp_path / "prices.csv", market.frame.tz_convert("UTC"))
    (comparison,) = compare([tmp_path / "live", tmp_path / "prices.csv"])
    found = comparison.ranking.loc["made"]
    assert (found["intervals"], found["mae"]) == pytest.approx((len(run.table), mae(run.table)))
    assert found["pinball"] > 0


def test_daily_output_files_are_joined_too(tmp_path):
    run = made_run(3)
    for day, table in run.table.groupby(run.table.index.date):
        write_output(replace(run, table=table.assign(actual=np.nan)), tmp_path / "sent" / f"{day}.csv")
    ranking = compare([tmp_path / "sent"], simulated(130))[0].ranking
    assert ranking.loc["sent", "mae"] == pytest.approx(mae(run.table))
    assert ranking.loc["naive forecast", "mae"] == pytest.approx(
        mae(run.table.assign(forecast=run.table["naive"]))
    )
    with pytest.raises(InputError, match="has no prices"):
        compare([tmp_path / "sent"])


def test_a_file_keeps_its_names_and_may_use_decimal_commas(tmp_path):
    rows = [f"2024-01-01 {hour:02d}:00;{hour + 20};{hour + 21},5" for hour in range(24)]
    (tmp_path / "one day.csv").write_text("\n".join([";Real price;LEAR 56", *rows]))
    assert compare([tmp_path])[0].ranking["mae"].to_dict() == {"LEAR 56": 1.5}


def test_hourly_forecasts_are_scored_on_the_means_of_finer_prices(tmp_path):
    fine = simulated(20, 15)
    run = made_run(3, market=replace(fine, frame=fine.frame.resample("h").mean()))
    write_days(run, tmp_path)
    assert compare([tmp_path], fine)[0].ranking.loc["made", "mae"] == pytest.approx(mae(run.table))


def test_a_job_may_change_its_settings_or_run_beside_another(tmp_path, notes):
    run, market = made_run(4), simulated(130)
    write_days(replace(run, table=run.table[:48]), tmp_path / "a", settings={"known": "wind"})
    write_days(replace(run, table=run.table[48:]), tmp_path / "a", settings={"known": ""})
    (comparison,) = compare([tmp_path], market.between(end="2021-05-09"))
    assert comparison.ranking.loc["made", "intervals"] == 72
    assert "not scored: 2021-05-10" in notes.text
    write_days(run, tmp_path / "a", settings={"rules": 1})
    write_days(run, tmp_path / "b", settings={"rules": 2})
    assert set(compare([tmp_path], market)[0].models) == {"made rules=1", "made rules=2"}


def test_the_last_forecast_made_for_a_day_counts(tmp_path):
    last = made_run(1, noise=9)
    write_days(made_run(1), tmp_path / "b")
    write_days(last, tmp_path / "a")
    os.utime(tmp_path / "a/2021-05-10/run.json", (0, 0))  # as a copy may
    assert compare([tmp_path], simulated(130))[0].ranking.loc["made", "mae"] == pytest.approx(mae(last.table))


def test_forecasts_are_not_scored_against_no_prices_or_another_markets(tmp_path, notes):
    write_days(made_run(2), tmp_path)
    with pytest.raises(InputError, match="Add a file with the prices"):
        compare([tmp_path])
    with pytest.raises(InputError, match="run from 2021-01-01 to 2021-01-30"):
        compare([tmp_path], simulated(30))
    with pytest.raises(InputError, match="No run is left"):
        compare([tmp_path], simulated(130, seed=1))
    assert "made from other prices" in notes.text


def test_sources_that_hold_no_forecast_are_refused(tmp_path):
    (tmp_path / "empty").mkdir()
    write_csv(tmp_path / "prices.csv", simulated(30).frame)
    for name, message in {
        "typo": "does not exist",
        "empty": "no finished run",
        "prices.csv": "one column per model",
    }.items():
        with pytest.raises(InputError, match=message):
            compare([tmp_path / name])
    with pytest.raises(InputError, match="Compare what"):
        compare([])


def test_the_published_forecasts_score_as_published(shared):
    (comparison,) = compare([shared / "data/published/epf_de.csv"])
    errors = comparison.ranking["mae"][["dnn_ensemble", "lear_ensemble", "naive forecast"]]
    assert list(errors.round(3)) == [3.413, 3.609, 8.040]


def test_the_command_needs_no_torch_and_prints_no_stray_line(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path / "first run"))
    run = made_run(3, hindsight=True)
    write_days(run, tmp_path / "live (1)")
    write_csv(tmp_path / "prices, new.csv", simulated(130).frame)
    program = "import sys, epf_torch.commands.cli as c; c.main('compare'); sys.exit('torch' in sys.modules)"
    arguments = ["live (1)", "prices, new.csv", "battery.capacity=4", "hydra.run.dir=out"]
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "made (hindsight)" in done.stdout
    assert "HYDRA" not in done.stdout + done.stderr  # as it puts before any library's log lines
    assert json.loads((tmp_path / "out/metrics.json").read_text())["mae"] == pytest.approx(mae(run.table))
    assert "1 MW and 4 MWh" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["saved.csv", "saved.parquet"])
def test_a_saved_frame_keeps_its_zones_leads_and_baselines(tmp_path, name):
    run = made_zones(made_leads, periods=3, leads=2)
    run = replace(run, table=run.table.assign(earlier=run.table["actual"] + 2, spread=1.0))
    getattr(frame_of(run), f"to_{name[6:]}")(tmp_path / name)
    found = {(each.name, each.lead): each for each in compare([tmp_path / name])}
    assert set(found) == {(zone, lead) for zone in run.zones for lead in (1, 2)}
    table, ranking = run.by_zone()["south"].at_lead(2).table, found["south", 2].ranking
    columns = {"saved": "forecast", **{label: column for column, label in BASELINES.items()}}
    expected = {label: mae(table.assign(forecast=table[column])) for label, column in columns.items()}
    assert ranking["mae"].to_dict() == pytest.approx(expected)
    assert list(found["south", 2].models) == ["saved"]


def test_a_files_zones_meet_those_of_a_run_under_other_names(tmp_path):
    run = made_zones(periods=3)
    theirs = run.table[["actual", "zone"]].assign(rival=run.table["actual"] + 1)
    write_csv(tmp_path / "theirs.csv", theirs.replace({"north": "N", "south": "S"}))
    (group,) = grouped(compare([run, tmp_path / "theirs.csv"]))
    assert group.errors_by_zone()["rival"].to_dict() == pytest.approx({"north": 1, "south": 1})


def test_a_later_lead_is_not_held_against_prices_that_were_not_out(tmp_path):
    prices = simulated(30).prices
    write_csv(tmp_path / "theirs.csv", pd.DataFrame({"price": prices, "model_a": prices + 1, "lead": 3}))
    (comparison,) = compare([tmp_path / "theirs.csv"])
    for label, days in {"yesterday's price": 3, "naive forecast": 7}.items():
        baseline = comparison.baselines[label][0].table["forecast"]
        assert list(baseline[168:]) == pytest.approx(list(prices.shift(24 * days)[168:]))


def test_daily_files_of_zones_and_leads_get_each_zones_prices(tmp_path):
    run = made_zones(made_leads, periods=2, leads=2)
    for day, table in run.table.groupby(run.table.index.date):
        write_output(replace(run, table=table.assign(actual=np.nan)), tmp_path / "sent" / f"{day}.csv")
    prices = run.at_lead(1).table[["zone", "actual"]].rename(columns={"actual": "price"})
    write_csv(tmp_path / "prices.csv", prices)
    found = compare([tmp_path / "sent", tmp_path / "prices.csv"], zones=["south"])
    expected = {("south", lead): mae(run.by_zone()["south"].at_lead(lead).table) for lead in (1, 2)}
    assert {(c.name, c.lead): c.ranking.loc["sent", "mae"] for c in found} == pytest.approx(expected)
