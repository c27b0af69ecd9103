import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from epf_torch.market.simulate import simulate
from epf_torch.storage import write_csv

SMALL = "market=simulated market.days=60 market.step=360 report=false"


@pytest.mark.parametrize(
    "job",
    [
        f"backtest model=agfinn model.rules=2 model.epochs=2 case=2 seed=3 test_days=4 window=50 {SMALL}",
        f"forecast model=linear zones=2 days_ahead=2 output=kept.csv {SMALL}",
    ],
)
def test_a_run_is_done_again_and_agrees(epf, job):
    assert epf(*job.split(), "hydra.run.dir=run").status == 0
    Path("kept.csv").unlink(missing_ok=True)
    result = epf("rerun", "run", "hydra.run.dir=again")
    assert (result.status, "agree with" in result.out) == (0, True), result.err
    assert "changed" not in result.out and "Not as it was" not in result.out
    assert Path("again/forecasts.csv").read_text() == Path("run/forecasts.csv").read_text()
    assert not Path("kept.csv").exists()
    made_with = json.loads(Path("run/run.json").read_text())["provenance"]
    assert {"versions", "commit", "device", "threads", "data_sha256"} <= set(made_with)


def test_other_forecasts_and_changed_files_are_reported(epf):
    write_csv("prices.csv", simulate(50, 360).frame)
    epf("train", "prices.csv", "model=linear", "test_days=3", "hydra.run.dir=run")
    write_csv("prices.csv", simulate(50, 360, seed=1).frame)
    result = epf("rerun", "run")
    assert (result.status, "files have changed" in result.out) == (0, True)
    table = pd.read_csv("run/forecasts.csv")
    table.assign(forecast=table["forecast"] + 2).to_csv("run/forecasts.csv", index=False)
    result = epf("rerun", "run", "hydra.run.dir=again")
    assert (result.status, "DIFFER" in result.out) == (1, True)
    assert json.loads(Path("again/rerun.json").read_text())["largest_gap"] == pytest.approx(2)
    assert epf("rerun", "run", "tolerance=0.5").status == 0


def test_a_forecast_from_a_checkpoint_starts_there_again(epf):
    keys = ("market=simulated", "market.step=360", "report=false")
    epf("forecast", *keys, "market.days=55", "model=linear", "hydra.run.dir=first")
    epf("forecast", *keys, "market.days=57", "checkpoint=first", "hydra.run.dir=run")
    result = epf("rerun", "run")
    assert (result.status, "can't be found again" in result.err) == (0, False), result.err
    shutil.rmtree("first")
    result = epf("rerun", "run")
    assert (result.status, "can't be found again" in result.err) == (0, True)


def test_a_folder_of_release_1_is_rerun(epf):
    folder = Path(__file__).parents[1] / "fixtures" / "format_v1" / "run"
    assert epf("rerun", folder, "hydra.run.dir=again").status in (0, 1)
    then, now = (pd.read_csv(Path(run, "forecasts.csv"))["forecast"] for run in (folder, "again"))
    pd.testing.assert_series_equal(then, now, atol=1e-3)
