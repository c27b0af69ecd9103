import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.evaluation.folder import read_run, write_run
from epf_torch.market.view import Resolution
from tests.made_runs import made_forecast, made_run, simulated


@pytest.mark.parametrize(
    ("resolution", "timezone", "periods"),
    [
        (Resolution.DAY, "Europe/Berlin", 40),
        (Resolution.INTERVAL, None, 30),
        (Resolution.MONTHLY_MEAN, "Etc/GMT-10", 2),
    ],
)
def test_a_run_comes_back_as_it_was_written(tmp_path, resolution, timezone, periods):
    market = simulated(100, start="2024-08-01", timezone=timezone)
    run = made_run(
        periods, resolution=resolution, market=market, hindsight=True, settings={"rules": 3}, notes=("ä",)
    )
    write_run(run, tmp_path)
    again = read_run(tmp_path)
    pd.testing.assert_frame_equal(again.table, run.table, check_freq=False, check_index_type=False)
    assert str(again.table.index.tz) == str(timezone)
    assert {**vars(again), "table": None} == {**vars(run), "table": None}


def test_marks_are_columns_only_when_they_apply(tmp_path):
    run = made_run(2, levels=(0.5,), hindsight=True)
    write_run(run, tmp_path)
    header, row = (tmp_path / "forecasts.csv").read_text().splitlines()[:2]
    assert header == "timestamp,forecast,actual,q0.5,market,hindsight"
    assert row.startswith("2021-05-09T00:00:00+02:00,") and row.endswith(",simulated,true")
    write_run(replace(run, hindsight=False, simulated=False), tmp_path)
    assert (tmp_path / "forecasts.csv").read_text().startswith("timestamp,forecast,actual,q0.5\n")


def test_metrics_are_flat_and_strict(tmp_path):
    metrics = write_run(made_run(), tmp_path, {"rules": np.int64(4), "lost": np.nan})
    saved = json.loads((tmp_path / "metrics.json").read_text(), parse_constant=pytest.fail)
    table = pd.read_csv(tmp_path / "forecasts.csv")
    assert saved["mae"] == metrics["mae"] == pytest.approx((table["forecast"] - table["actual"]).abs().mean())
    assert (saved["model"], saved["simulated"], saved["rules"], saved["lost"]) == ("made", True, 4, None)


def test_a_forecast_has_no_scores_even_in_a_reused_folder(tmp_path):
    write_run(made_run(), tmp_path)
    assert set(write_run(made_forecast(), tmp_path)) == {"model", "market", "hindsight", "simulated"}
    assert not (tmp_path / "scores_by_hour.csv").exists()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("run.json", '"format_version": 2', '"format_version": 3', "version 3.*Upgrade"),
        ("run.json", '"format_version": 2,', "", "no format_version"),
        ("run.json", "{", "", "run.json is damaged"),
        ("run.json", '"day"', '"week"', "'horizon'"),
        ("run.json", "Europe/Berlin", "Nowhere/Town", "damaged"),
        ("forecasts.csv", "forecast,", "guess,", "no column 'forecast'"),
        ("baselines.csv", "2021-05-10T03", "soon", "baselines.csv is damaged"),
    ],
)
def test_a_newer_or_damaged_run_is_refused(tmp_path, name, old, new, message):
    write_run(made_run(2), tmp_path)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_run(tmp_path)


def test_an_unfinished_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a finished run"):
        read_run(tmp_path)
