"""What users stored with a released version keeps opening."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epf_torch as epf
from epf_torch.core.checkpoint import FORMAT_VERSION, Checkpoint
from epf_torch.core.runtime import Runtime
from epf_torch.evaluation.folder import read_run
from tests.fixtures.make import MORE, SERVED, WIDER, bidders_data
from tests.serve.served import Served

FIXTURES = Path(__file__).with_name("fixtures")
CHECKPOINTS = sorted(FIXTURES.glob("format_v*/*.ckpt"))


def test_the_current_version_has_fixtures():
    assert f"format_v{FORMAT_VERSION}" in {path.parent.name for path in CHECKPOINTS}


@pytest.mark.parametrize("path", CHECKPOINTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_checkpoint_forecasts_as_it_did_and_takes_newer_days(path):
    model = epf.load(path, device="cpu")
    then, now = pd.read_csv(path.with_suffix(".csv"), index_col="timestamp"), model.forecast()
    np.testing.assert_allclose(now["forecast"], then["forecast"], rtol=1e-4, atol=1e-3)
    assert list(now) == list(then)

    history = Checkpoint.load(path, Runtime()).market.frame
    wall = history.index.tz_localize(None)
    days = pd.Timedelta(days=31 if path.stem.startswith("grey") else 2)
    times = pd.date_range(wall[0], wall[-1] + days, freq=wall[1] - wall[0])
    newer = history.set_axis(wall).reindex(times).ffill().tz_localize(history.index.tz)
    newer.loc[times.normalize() == times[-1].normalize(), "price"] = np.nan
    later = model.forecast(newer)
    assert later.index[0] > now.index[0]
    assert np.isfinite(later["forecast"]).all()


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format_v*/wider/*.ckpt")), ids=lambda path: path.stem)
def test_so_does_one_with_zones_leads_or_dated_covariates(path):
    model, (market, keys, _) = epf.load(path, device="cpu"), WIDER[path.stem]
    then, now = pd.read_csv(path.with_suffix(".csv"), index_col="timestamp"), model.forecast(**keys)
    np.testing.assert_allclose(now["forecast"], then["forecast"], rtol=1e-4, atol=1e-3)
    later = model.forecast(epf.simulate(62, 360, **market), **keys)
    assert later.index[0] - now.index[0] == pd.Timedelta(days=2)
    assert (list(later), len(later)) == (list(then), len(then))
    assert np.isfinite(later["forecast"]).all()


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("format_v*/run")), ids=lambda path: path.parent.name)
def test_a_run_folder_opens_and_scores_as_it_did(folder):
    then, now = json.loads((folder / "metrics.json").read_text()), epf.score(read_run(folder).table)
    for name in ("mae", "rmae", "pinball", "coverage_90"):
        assert now[name] == pytest.approx(then[name])
    assert len(epf.load(folder, device="cpu").forecast()) == 4


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format_v*/more/*.ckpt")), ids=lambda path: path.stem)
def test_so_does_one_with_a_bidders_inputs_or_for_the_months_ahead(path):
    model, (days, _, keys) = epf.load(path, device="cpu"), MORE[path.stem]
    then, now = pd.read_csv(path.with_suffix(".csv"), index_col="timestamp"), model.forecast(**keys)
    np.testing.assert_allclose(now["forecast"], then["forecast"], rtol=1e-4, atol=1e-3)
    later = model.forecast(bidders_data(days + 2), **keys)
    assert later.index[0] - now.index[0] == pd.Timedelta(days=2)
    assert list(later) == list(then) and np.isfinite(later["forecast"]).all()


@pytest.mark.parametrize(
    "folder", sorted(FIXTURES.glob("format_v*/state")), ids=lambda path: path.parent.name
)
def test_a_service_goes_on_from_its_state_folder(folder, tmp_path):
    service = Served(shutil.copytree(folder, tmp_path / "state"), "2026-03-04 10:00", **SERVED)
    assert service.get("/health")["healthy"] and len(service.issues) == 3
    assert not service.look("2026-03-05 09:00")
    assert len(service.issues) == 4
    assert "linear" in epf.compare(tmp_path / "state").ranking.index
