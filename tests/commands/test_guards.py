"""No command writes over its input, or over another job's output."""

import errno
from pathlib import Path

import pandas as pd
import pytest

import epf_torch
from epf_torch.market.simulate import simulate
from epf_torch.storage import write_csv

QUICK = ("model=naive", "report=false", "quantiles=false")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("prices.csv", "forecast data output=data/prices.csv"),
        ("prices.csv", "forecast data/*.csv output=link/prices.csv"),
        ("prices.csv", "backtest data output=data/../data/prices.csv"),
        ("forecasts.csv", "forecast data output=data"),
        ("forecasts.csv", "forecast data hydra.run.dir=data"),
        ("scores_by_hour.csv", "train data hydra.run.dir=link"),
        ("schedule.csv", "forecast data hydra.run.dir=data"),
        ("prices.csv", "read data market.end=2021-01-20 hydra.run.dir=data"),
    ],
)
def test_an_input_is_never_written_over(epf, name, command):
    write_csv(f"data/{name}", simulate(40, 360).frame)
    Path("link").symlink_to("data")
    before = Path("data", name).read_bytes()
    result = epf(*command.split(), *(QUICK[: 1 + ("train" not in command)] if "read" not in command else ()))
    assert (result.status, "one of the inputs" in result.err) == (2, True), result.err
    assert Path("data", name).read_bytes() == before


def test_nor_is_it_in_the_api(tmp_path):
    path, saved = tmp_path / "prices.csv", tmp_path / "model.ckpt"
    write_csv(path, simulate(40, 360).frame)
    model = epf_torch.fit(epf_torch.read(path), "naive")
    model.save(saved)
    before = contents(tmp_path)
    for attempt in (
        lambda: model.save(path),
        lambda: model.forecast(output=path),
        lambda: epf_torch.forecast(tmp_path / "*.csv", "naive", output=path),
        lambda: epf_torch.backtest(epf_torch.read(path).iloc[8:], "naive", output=path),
        lambda: epf_torch.forecast(path, checkpoint=saved, output=saved),
    ):
        with pytest.raises(epf_torch.InputError, match="one of the inputs"):
            attempt()
    assert contents(tmp_path) == before


def test_an_output_in_an_input_folder_gets_a_warning(epf):
    write_csv("data/prices.csv", simulate(40, 360).frame)
    assert "input folder" in epf("forecast", "data", *QUICK, "output=data/tomorrow.csv").err


def test_each_job_of_a_sweep_has_its_own_output(epf):
    keys = ("market=simulated", "market.days=50", "market.step=360", "model=naive,linear", *QUICK[1:])
    assert epf("forecast", "-m", *keys, "output=out/day.csv").status == 0
    first, second = (pd.read_csv(f"out/day_{job}.csv")["forecast"] for job in (0, 1))
    assert not first.equals(second)


@pytest.mark.parametrize("room", [0, 1, 2, 3, 4, 5, 6])
def test_a_full_disk_gets_a_message_and_leaves_earlier_files_whole(epf, monkeypatch, room):
    keys = ("forecast", "market=simulated", "market.days=40", "market.step=360", *QUICK, "hydra.run.dir=run")
    epf(*keys, "output=day.csv")
    before, replace, written = contents("run") | contents("."), Path.replace, []

    def filling(draft, target):
        written.append(target)
        if len(written) > room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", filling)
    result = epf(*keys, "output=day.csv")
    assert (result.status, "No space left" in result.err) == (2, True)
    after = contents("run") | contents(".")
    assert all(after[path] == before[path] for path in after if path.suffix != ".ckpt")
    assert {Path("day.csv"), Path("run/forecasts.csv")} <= set(after)
    assert len(epf_torch.load("run").forecast(quantiles=False)) == 4


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: epf_torch.read(5),
        lambda: epf_torch.read(None),
        lambda: epf_torch.read({"a": 5}),
        lambda: epf_torch.load(5),
        lambda: epf_torch.score([1]),
        lambda: epf_torch.simulate("a"),
        lambda: epf_torch.simulate(10, 7),
        lambda: epf_torch.simulate(0),
        lambda: epf_torch.forecast("simulated", 5),
        lambda: epf_torch.forecast("simulated", "dnn", half_life=float("inf")),
        lambda: epf_torch.forecast("simulated", "naive", quantiles="a"),
        lambda: epf_torch.forecast("simulated", "naive", day=5),
        lambda: epf_torch.forecast("simulated", "naive", paths=-1),
        lambda: epf_torch.forecast("simulated", "naive", below="zero"),
        lambda: epf_torch.forecast("simulated", "naive", battery={"power": float("nan")}),
        lambda: epf_torch.forecast("simulated", "naive", what_if=3),
        lambda: epf_torch.forecast("simulated", "naive", device=3),
        lambda: epf_torch.forecast("simulated", "naive", market={"holidays": 5}),
        lambda: epf_torch.forecast("simulated", "naive", market={"known": 5}),
        lambda: epf_torch.backtest("simulated", "naive", test_days=float("nan")),
        lambda: epf_torch.backtest("simulated", "naive", validation_days="a"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused(attempt):
    with pytest.raises(epf_torch.InputError):
        attempt()
