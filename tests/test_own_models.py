"""A model from outside the package gets all that the zoo's own get."""

import json
from importlib.metadata import EntryPoint, EntryPoints
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epf_torch
from epf_torch.commands import launch
from epf_torch.core import registry
from epf_torch.testing import check_forecaster
from tests import own_models
from tests.own_models import Echo, Mean

SMALL = ("market=simulated", "market.days=60", "market.step=360", "report=false")


def test_an_instance_is_copied_and_gets_quantiles_checkpoints_and_ensembles(tmp_path):
    data, mine = epf_torch.simulate(60, 360), Mean(days=3)
    model = epf_torch.fit(data, mine)
    assert not hasattr(mine, "curve")
    model.save(tmp_path / "model.ckpt")
    table = epf_torch.load(tmp_path / "model.ckpt", model=Mean).forecast()
    np.testing.assert_allclose(
        table["forecast"], data["price"].dropna().to_numpy()[-12:].reshape(3, 4).mean(0)
    )
    assert table["q0.95"].notna().all()
    pair = epf_torch.fit(data, "ensemble", members=[Echo(shift=4.0), Echo(shift=-2.0)], weights="equal")
    pair.save(tmp_path / "pair.ckpt")
    table = epf_torch.load(tmp_path / "pair.ckpt").forecast()
    np.testing.assert_allclose(table["forecast"], table["yesterday"] + 1)


def test_a_target_in_a_config_dir_is_swept_and_its_checkpoint_opens_when_it_is_named(epf):
    Path("mine/model").mkdir(parents=True)
    Path("mine/model/my_echo.yaml").write_text("_target_: tests.own_models.Echo\nshift: 1.0\n")
    mine = ("--config-dir", "mine", "model=my_echo", *SMALL)
    result = epf("backtest", "-m", *mine, "model.shift=0,50", "test_days=3", "hydra.sweep.dir=sweep")
    assert result.status == 0, result.err
    first, second = (json.loads(Path(f"sweep/{job}/metrics.json").read_text()) for job in (0, 1))
    assert (first["model"], first["mae"] < second["mae"]) == ("my_echo", True)
    assert epf("forecast", *mine, "checkpoint=sweep/1", "hydra.run.dir=next").status == 0
    shift = pd.read_csv("next/forecasts.csv")["forecast"] - pd.read_csv("next/baselines.csv")["yesterday"]
    np.testing.assert_allclose(shift, 50)
    assert "trust=true" in epf("rerun", "sweep/1").err
    assert "agree with" in epf("rerun", "sweep/1", "trust=true").out


def test_an_entry_point_needs_no_config(epf, monkeypatch):
    points = EntryPoints([EntryPoint("my_mean", "tests.own_models:Mean", "epf_torch.models")])
    for module in (registry, launch):
        monkeypatch.setattr(module, "entry_points", lambda group: points)
    assert epf("forecast", "model=my_mean", "model.days=2", *SMALL, "hydra.run.dir=run").status == 0
    assert epf("forecast", "checkpoint=run", *SMALL).status == 0


def test_a_sound_model_passes_the_contract_suite():
    check_forecaster(Mean(days=3))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Hoarder", "keeps state between fits"),
        ("Peeker", "may see the future"),
        ("Forgetful", "after a checkpoint"),
        ("Moody", "forecasts for the same seed"),
    ],
)
def test_the_contract_suite_names_the_fault(name, message):
    with pytest.raises(AssertionError, match=message):
        check_forecaster(getattr(own_models, name)())


def test_the_check_of_the_future_catches_a_fast_path_by_itself():
    with pytest.raises(AssertionError, match="sees its future"):
        check_forecaster(own_models.Clairvoyant(), ["no_future"])


def test_a_view_cannot_be_written_to():
    with pytest.raises(ValueError, match="read-only"):
        epf_torch.fit(epf_torch.simulate(10), own_models.Scribbler())
