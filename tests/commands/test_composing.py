"""What Hydra's and TensorBoard's users expect of a config and of a sweep."""

import json
from dataclasses import fields
from pathlib import Path

import hydra
import pytest
from omegaconf import OmegaConf
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from epf_torch.commands.launch import CONFIGS
from epf_torch.commands.tensorboard import Board
from epf_torch.core.registry import make_model
from epf_torch.workflows.job.request import Request

SMALL = ("market=simulated", "market.days=70", "market.step=360", "test_days=3", "validation_days=0")


def shown(epf, *arguments):
    result = epf(*arguments, "--cfg", "job", "--resolve")
    assert result.status == 0, result.err
    return OmegaConf.to_container(OmegaConf.create(result.out))["model"]


@pytest.mark.parametrize(
    ("arguments", "name", "own"),
    [
        ("train", "agfinn", {}),
        ("train +model.rules=20 seed=4", "agfinn", {"rules": 20, "seed": 4}),
        ("backtest model.name=lear", "lear", {}),
        ("forecast model=ensemble", "ensemble", {}),
        ("backtest zones=all", "coupled", {}),
        ("forecast months_ahead=3 model.short_term=null", "forward_curve", {"short_term": None}),
        ("serve model=linear", "linear", {}),
    ],
)
def test_the_config_shows_every_setting_as_the_class_has_it(epf, arguments, name, own):
    expected = json.loads(json.dumps({"name": name, **make_model(name).settings(), **own}))
    assert shown(epf, *arguments.split()) == expected


def test_help_shows_the_settings_and_a_checkpoint_keeps_its_own(epf):
    assert "fuzzifier: 1.5" in epf("train", "--help").out
    assert shown(epf, "train", "case=1")["case"]["name"] == 1
    assert shown(epf, "forecast", "checkpoint=run") == {"name": "ensemble"}


@pytest.mark.parametrize(("key", "message"), [("rulez=20", "Did you mean 'rules'"), ("rules=a", "needs int")])
def test_a_wrong_setting_is_refused_when_the_config_is_only_shown(epf, key, message):
    result = epf("train", f"model.{key}", "--cfg", "job")
    assert (result.status, message in result.err) == (2, True)


def test_a_shown_model_can_be_copied_and_its_settings_interpolated(epf):
    Path("mine/model").mkdir(parents=True)
    OmegaConf.save(shown(epf, "train", "model=arima") | {"lags": 2}, "mine/model/copy.yaml")
    folder = "hydra.run.dir=${model.name}_${model.lags}"
    assert epf("train", "--config-dir", "mine", "model=copy", folder, *SMALL).status == 0
    assert epf("train", "model=arima", folder, *SMALL).status == 0
    assert [OmegaConf.load(f"arima_{lags}/config.yaml").model.lags for lags in (2, 4)] == [2, 4]


@pytest.mark.parametrize("command", ["train", "backtest", "forecast"])
def test_the_configs_have_the_defaults_of_a_request(command):
    with hydra.initialize_config_dir(str(CONFIGS), version_base="1.3"):
        config = OmegaConf.to_container(hydra.compose(command))
    ours = {item.name: [] if item.default == () else item.default for item in fields(Request)}
    differing = {key for key in ours.keys() & config.keys() if config[key] != ours[key]}
    assert differing <= {"model", "report", {"train": "quantiles", "backtest": "battery"}.get(command)}


def test_train_takes_a_window_a_battery_and_a_report(epf):
    keys = ("train", "model=linear", *SMALL)
    assert epf(*keys, "hydra.run.dir=plain").status == 0
    assert epf(*keys, "window=40", "battery.power=1", "report=true", "hydra.run.dir=more").status == 0
    plain, more = (json.loads(Path(name, "metrics.json").read_text()) for name in ("plain", "more"))
    assert plain["mae"] != more["mae"]
    assert "battery_share" in more.keys() - plain.keys()
    assert list(Path().glob("*/report.html")) == [Path("more/report.html")]


def test_a_sweep_names_its_runs_and_gives_them_the_same_first_curves(epf):
    keys = ("model=agfinn,mlp", "model.epochs=2,3", "case=1", "hydra.sweep.dir=sweep")
    assert epf("train", "-m", *keys, *SMALL).status == 0
    runs = sorted(path.parent for path in Path("sweep").rglob("events.*"))
    names = [f"{model},epochs={epochs}" for model in ("agfinn", "mlp") for epochs in (2, 3)]
    assert runs == [Path("sweep", str(job), "tensorboard", name) for job, name in enumerate(names)]
    for run in runs:
        log = EventAccumulator(str(run)).Reload()
        assert sorted(log.Tags()["scalars"])[:2] == ["Loss/train", "Loss/validation"]
        assert len(log.Scalars("Loss/train")) > 1


def test_a_member_gets_a_run_of_its_own_and_the_name_follows_the_model_that_ran(tmp_path):
    board = Board(tmp_path, "ensemble", ["market.path=../a b.csv"])
    board.log_metrics({"dnn/train_loss": 2.0}, 5)
    board.hparams({"model": "grey_pso"}, {})
    board.close()
    (run,) = (tmp_path / "tensorboard").iterdir()
    assert run.name == "grey_pso,market.path=.._a_b.csv"
    assert EventAccumulator(str(run / "dnn")).Reload().Scalars("Loss/train")[0].value == 2
