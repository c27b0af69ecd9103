"""What programs and checkpoints of each release rely on, as ``fixtures/pin.py`` recorded it from them."""

import json

import numpy as np
import pandas as pd
import pytest

import epf_torch
from epf_torch.core.registry import model_class, setting_names
from epf_torch.market.market import Market
from tests.fixtures import pin

FIRST, SECOND = pin.FIXTURES / "release_1", pin.FIXTURES / "release_2"
SURFACES = [json.loads((folder / "surface.json").read_text()) for folder in (FIRST, SECOND)]
MODELS = sorted(path.stem for path in (pin.FIXTURES / "format_v1").glob("*.ckpt"))
LEVELS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
# A model that was improved on purpose has a file here that says how. `quantiles.txt` stands for all of them.
IMPROVED = {path.stem for path in pin.FIXTURES.glob("improved/*.txt")}
# The same for the cases of release 2.
IMPROVED_CASES = {path.stem for path in pin.FIXTURES.glob("improved/release_2/*.txt")}
releases = pytest.mark.parametrize("surface", SURFACES, ids=["release_1", "release_2"])


def losses(table, actual):
    """The mean absolute error and the pinball loss."""
    excess = actual[:, None] - table.reindex(columns=[f"q{level}" for level in LEVELS]).to_numpy()
    pinball = np.maximum(np.array(LEVELS) * excess, (np.array(LEVELS) - 1) * excess)
    return np.array([np.abs(actual - table["forecast"]).mean(), np.nan_to_num(pinball).mean()])


@pytest.mark.parametrize("name", MODELS)
def test_a_checkpoint_takes_in_new_days_and_forecasts_as_the_release_did(name):
    then, now = pd.read_csv(FIRST / f"{name}.csv", index_col="timestamp"), pin.going_on(name)
    assert list(now.index.astype(str)) == list(then.index)
    assert list(now)[: then.shape[1]] == list(then)
    assert (now[list(then)].isna().to_numpy() == then.isna().to_numpy()).all()
    days, step = pin.FITTED_ON.get(name, (50, 360))
    prices = epf_torch.simulate(days + 100, step)["price"]
    tolerance = 0.005 * prices.abs().mean()
    same = ["naive", "yesterday", "forecast"] if "quantiles" in IMPROVED else list(then)
    same = ["naive", "yesterday"] if name in IMPROVED else same
    np.testing.assert_allclose(now[same], then[same], atol=tolerance, rtol=0)
    actual = (prices.resample("MS").mean() if name.startswith("grey") else prices)[now.index].to_numpy()
    assert (losses(now, actual) <= losses(then, actual) + tolerance).all()


@pytest.mark.parametrize("case", pin.CASES)
def test_a_job_forecasts_as_release_2_did(case):
    then, now = pd.read_csv(SECOND / f"{case}.csv", index_col="timestamp"), pin.recorded(case)
    assert list(now.index) == list(then.index)
    assert list(now)[: then.shape[1]] == list(then)
    assert (now[list(then)].isna().to_numpy() == then.isna().to_numpy()).all()
    if "zone" in then:
        assert list(now["zone"]) == list(then.pop("zone"))
    free = list(then.filter(regex="^q0")) if IMPROVED_CASES & {case, "quantiles"} else []
    same = then.columns.difference([*free, "forecast"] if case in IMPROVED_CASES else free)
    # Training rounds differently on other processors; a closed form does not.
    tolerance = (0.005 if case in ("one_zone", "coupled") else 1e-4) * then["actual"].abs().mean()
    np.testing.assert_allclose(now[same].astype(float), then[same], atol=tolerance, rtol=0)
    scored = then["actual"].notna().to_numpy()
    actual = then["actual"].to_numpy()[scored]
    # A week of a small market is too few days to show a gain, so only a clear loss fails.
    assert (losses(now[scored], actual) <= 1.1 * losses(then[scored], actual)).all()


@releases
def test_the_api_takes_what_it_took(surface):
    for name, parameters in surface["signatures"].items():
        now = pin.signature(name)
        positional = [p for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[:2] for p in now[: len(positional)]] == [p[:2] for p in positional], name
        for key, kind, default in parameters:
            if kind == "VAR_KEYWORD":
                assert now[-1][1] == kind, name
            elif "_empty" in default:  # it may have gained one
                assert [key, kind] in [p[:2] for p in now], name
            elif key != "model":  # the default model follows the data
                assert [key, kind, default] in now, name
        added = [p for p in now if p[0] not in [old[0] for old in parameters]]
        assert all("_empty" not in p[2] or p[1] == "VAR_KEYWORD" for p in added), name


@pytest.mark.parametrize("command", pin.COMMANDS)
def test_a_command_keeps_its_keys_and_their_defaults(command):
    now = pin.keys(command)
    for surface in SURFACES:
        then = surface["keys"].get(command, {})
        if "market.gate" in then:  # left to the market, whose default is the same
            assert Market.gate == then["market.gate"]
            then = then | {"market.gate": None}
        assert {key: now.get(key, "gone") for key in then} == then


@releases
def test_the_models_keep_their_settings(surface):
    for name, settings in surface["settings"].items():
        assert set(settings) <= set(setting_names(model_class(name))), name


def test_the_commands_write_the_files_and_columns_that_they_wrote(epf, tmp_path):
    for name, job in pin.JOBS.items():
        result = epf(*job.split(), f"hydra.run.dir={name}")
        assert result.status == 0, result.err
        now = pin.contents(tmp_path / name)
        for surface in SURFACES:
            for file, columns in surface["outputs"].get(name, {}).items():
                assert file in now, name
                if file.endswith(".csv"):
                    assert now[file][: len(columns)] == columns, file
                assert set(columns) <= set(now[file]), file


def test_the_simulator_gives_the_same_market():
    then, now = pd.read_csv(FIRST / "simulated.csv", index_col="timestamp"), pin.simulated()
    assert list(now) == list(then)
    assert list(now.index.astype(str)) == list(then.index)
    np.testing.assert_allclose(now, then, atol=0.011)


@pytest.mark.parametrize(
    "path",
    [
        "data.view.View",
        "data.view.Horizon",
        "errors.require",
        "forecasting.forecaster.Forecaster",
        "forecasting.findings.Table",
        "forecasting.task.Task",
    ],
)
def test_the_imports_of_a_model_of_ones_own_work(path):
    assert pin.find(path).__module__.startswith("epf_torch")
