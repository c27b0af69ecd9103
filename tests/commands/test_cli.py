import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import torch
from omegaconf import OmegaConf
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from epf_torch.commands.cli import COMMANDS
from epf_torch.commands.launch import CONFIGS
from epf_torch.market.simulate import simulate
from epf_torch.storage import write_csv

ROOT = Path(__file__).parents[2]
SMALL = ("market=simulated", "market.days=70", "test_days=7")
HERE = "hydra.run.dir=run"


def metrics(folder="run"):
    return json.loads(Path(folder, "metrics.json").read_text())


def test_help_lists_the_commands_without_loading_a_heavy_library():
    code = "from epf_torch.commands.cli import main, sys; main(); print({'torch', 'pandas'} & {*sys.modules})"
    out = subprocess.run(
        [sys.executable, "-c", code, "--help"], capture_output=True, text=True, check=True
    ).stdout
    assert all(command in out for command in COMMANDS)
    assert out.endswith("set()\n")
    assert {path.stem for path in (ROOT / "scripts").glob("*.py")} >= set(COMMANDS)


def test_models_and_markets_are_listed(epf):
    assert all(path.stem in epf("models").out for path in (CONFIGS / "model").glob("*.yaml"))
    assert "model.anchor_every" in epf("models", "agfinn_wide").out
    assert {"isone", "simulated", "file", "yunnan"} <= set(epf("markets").out.split())
    assert "test_days" in epf("train", "--help").out


def test_the_main_job_on_a_bare_machine(epf):
    result = epf("train", "model=agfinn", "case=3", "trainer.max_epochs=3", "test_days=7", HERE)
    assert result.status == 0
    assert "'isone' is not in" in result.err
    assert all(
        text in result.out for text in ("agfinn on simulated", "naive forecast", "yesterday's price", "run")
    )
    table = pd.read_csv("run/forecasts.csv")
    assert list(table) == ["timestamp", "forecast", "actual", "market"]
    assert table["timestamp"].iloc[-1] == "2023-12-31T23:00:00+01:00"
    assert (metrics()["model"], metrics()["market"]) == ("agfinn", "simulated")
    assert metrics()["mae"] == pytest.approx((table["forecast"] - table["actual"]).abs().mean())
    assert OmegaConf.load("run/config.yaml").model.rules > 0
    tags = EventAccumulator("run/tensorboard").Reload().Tags()
    assert {"validation/mae", "test/mae", "by_hour/test_mae", "agfinn/train_loss"} <= set(tags["scalars"])
    assert {"forecast", "error_by_hour", "memberships"} <= set(tags["images"])


def test_a_backtest_writes_quantiles_and_a_report_and_marks_hindsight(epf):
    result = epf(
        "backtest",
        "model=agfinn_wide",
        "case=2",
        "market.hindsight=true",
        "quantiles=[0.1,0.9]",
        *SMALL,
        HERE,
    )
    assert "fixed inputs" in result.err
    assert "HINDSIGHT" in result.out
    assert list(pd.read_csv("run/forecasts.csv"))[3:] == ["q0.1", "q0.9", "market", "hindsight"]
    assert metrics()["hindsight"] is True
    assert 0 < metrics()["battery_share"] <= 1
    assert "hindsight" in Path("run/report.html").read_text().lower()


@pytest.mark.parametrize("name", ["Day-ahead Prices (1).csv", "Großhandel, [DE] 'a=b' ${x}.csv"])
def test_a_bare_path_is_forecast_and_the_next_day_comes_from_the_checkpoint(epf, name):
    write_csv(name, simulate(50).frame)
    first = epf("forecast", name, "model=agfinn_wide", "output=out (1), ü.csv", "report=false", HERE)
    assert first.status == 0, first.err
    assert "2021-02-20" in first.out
    assert Path("out (1), ü.csv").read_text() == Path("run/forecasts.csv").read_text()
    write_csv(name, simulate(51).frame)
    assert (
        epf("forecast", f"market.path={name}", "checkpoint=run/model.ckpt", "hydra.run.dir=next").status == 0
    )
    table = pd.read_csv("next/forecasts.csv")
    assert table["timestamp"].iloc[0] == "2021-02-21T00:00:00+01:00"
    assert table["actual"].isna().all()
    assert (table["q0.05"] < table["q0.95"]).all()


def test_output_may_not_overwrite_the_input(epf):
    write_csv("prices.csv", simulate(40).frame)
    before = Path("prices.csv").read_bytes()
    assert "one of the inputs" in epf("forecast", "prices.csv", "model=naive", "output=prices.csv").err
    assert Path("prices.csv").read_bytes() == before


def test_monthly_prices_get_a_monthly_model(epf):
    assert "grey_pso on yunnan: May 2016" in epf("forecast", "market=yunnan", "report=false").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train model=agfin", "Did you mean 'agfinn'"),
        ("train model=naive market=isone", "'isone' is not in"),
        ("train model=naive market=atlantis", "Unknown market 'atlantis'"),
        ("train model=naive absent.csv", "absent.csv"),
        ("train market=simulated market.days=10", "needs at least"),
        ("train tset_days=3", "Did you mean 'test_days'"),
        ("train market.hindsigt=true", "Did you mean 'market.hindsight'"),
        ("train model.rulez=3", "Did you mean 'rules'"),
        ("train model.rules=many", "model.rules=many"),
        ("train model=null", "by its name"),
        ("backtest +battery.size=1", "battery.power"),
        ("train case=9", "Unknown case '9'"),
        ("train model=naive,linear", "Add -m"),
        ("train market=simulated market.start=yesterday", "YYYY-MM-DD"),
        ("train market=simulated market.known=[lod]", "Unknown covariate"),
        ("backtest market=simulated quantiles=[5,95]", "between 0 and 1"),
        ("forecast", "Which market?"),
        ("forecast market=simulated model=naive day=tomorrow", "stale"),
        ("forecast market=simulated checkpoint=absent.ckpt", "no checkpoint"),
        ("reproduce", "Which paper?"),
        ("trian", "Did you mean 'train'"),
    ],
)
def test_unusable_input_gets_a_line_or_two(epf, arguments, message):
    result = epf(*arguments.split())
    assert result.status == 2
    assert message in result.err
    assert len(result.err.splitlines()) <= 2


def test_a_paper_is_reproduced_or_says_which_data_it_lacks(epf):
    assert "published" in epf("reproduce", "interval_ar", HERE).out
    assert list(Path("run").glob("*.csv"))
    lacking = epf("reproduce", "agfinn")
    assert lacking.status == 2
    assert "'isone' is not in" in lacking.err


def test_a_gpu_is_refused_where_there_is_none(epf, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert "No CUDA GPU" in epf("train", "model=naive", "trainer=gpu", *SMALL).err


@pytest.mark.parametrize("name", sorted(p.stem for p in (CONFIGS / "experiment").glob("*_paper.yaml")))
def test_every_published_recipe_runs(epf, name):
    market = ["market=yunnan"] if "grey" in name else ["market=simulated", "market.days=80", "test_days=3"]
    result = epf("train", f"experiment={name}", *market, "trainer.max_epochs=2", "validation_days=0", HERE)
    assert result.status == 0, result.err
    assert name.startswith(metrics()["model"])


def test_a_sweep_goes_on_past_a_job_that_fails_and_can_be_compared(epf):
    result = epf("train", "-m", "model=grey,naive,linear", *SMALL, "hydra.sweep.dir=sweep")
    assert result.status == 2
    assert "Job 0 failed" in result.err
    assert [metrics(f"sweep/{job}")["model"] for job in (1, 2)] == ["naive", "linear"]
    assert "linear" in epf("compare", "sweep").out


def test_a_sweeper_tunes_by_the_validation_error(epf):
    sweeper = ("hydra/sweeper=optuna", "hydra.sweeper.n_trials=3", "hydra.sweep.dir=sweep")
    result = epf("train", "-m", *sweeper, "model=agfinn", "model.rules=range(2,6)", "model.epochs=2", *SMALL)
    assert result.status == 0, result.err
    best = OmegaConf.load("sweep/optimization_results.yaml").best_value
    assert best == pytest.approx(min(metrics(f"sweep/{job}")["validation_mae"] for job in range(3)))


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_parallel_sweeps_keep_their_runs_apart(launcher, tmp_path):
    arguments = [
        "-m",
        "model=linear",
        "case=1,2",
        *SMALL,
        f"hydra/launcher={launcher}",
        "hydra.sweep.dir=sweep",
    ]
    free = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    subprocess.run(
        [sys.executable, ROOT / "scripts/train.py", *arguments], cwd=tmp_path, env=free, check=True
    )
    first, second = (metrics(tmp_path / "sweep" / job) for job in "01")
    assert first["mae"] != second["mae"]
    assert OmegaConf.load(tmp_path / "sweep" / "0" / "config.yaml").trainer.threads == 1


def test_the_main_job_on_iso_new_england(epf, shared):
    epf("train", "model=agfinn", "case=3", "validation_days=0", HERE)
    assert metrics()["yesterday_mae"] == pytest.approx(7.70, abs=0.005)
    assert metrics()["naive_mae"] == pytest.approx(10.83, abs=0.005)
    assert metrics()["mae"] <= 6.80
