"""A run folder holds one run: after a refusal, a kill, a second job, and a job with fewer outputs."""

import json
import os
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.evaluation.folder import created, read_run, write_run
from epf_torch.evaluation.publishing import one_run, require_no_run_file
from epf_torch.storage import write_csv, write_text
from tests.made_runs import made_forecast, simulated

QUICK = ("market=simulated", "market.days=40", "market.step=360", "model=naive", "hydra.run.dir=run")


def visible(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    names = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: path.read_bytes() for name, path in names.items() if not name.startswith(".")}


def job(folder, word, *more):
    with one_run(folder):
        for name in ("model.ckpt", "forecasts.csv", "metrics.json", "run.json", *more):
            write_text(folder / name, word)


def test_a_kill_at_any_step_leaves_one_run_and_the_next_job_clears_up(tmp_path, monkeypatch):
    folder, states = tmp_path / "run", []
    job(folder, "old", "report.html", "1_de/tests.csv")

    def step(real, *arguments, **keys):
        states.append(shutil.copytree(folder, tmp_path / str(len(states))))
        return real(*arguments, **keys)

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, partial(step, getattr(os, name)))
    job(folder, "new", "rules.csv")
    monkeypatch.undo()
    assert len(states) > 15
    for state in states:
        files = visible(state)
        assert {"model.ckpt", "forecasts.csv"} <= set(files)
        assert len(set(files.values())) == 1 or set(files) == {"model.ckpt", "forecasts.csv"}
        assert "run.json" not in files or len(files) == {b"old": 6, b"new": 5}[files["run.json"]]
        job(state, "next")
        assert list(visible(state).values()) == [b"next"] * 4
        assert not (state / ".next").exists()


def test_a_second_job_is_refused_and_changes_nothing(tmp_path):
    with one_run(tmp_path):
        write_text(tmp_path / "run.json", "first")
        with pytest.raises(InputError, match="Another job is writing"):
            job(tmp_path, "second")
    assert visible(tmp_path) == {"run.json": b"first"}


def test_a_users_own_files_links_and_modes_stay(tmp_path):
    folder = tmp_path / "run"
    job(folder, "old")
    (folder / "quotes.csv").write_text("mine")
    (tmp_path / "outside.txt").write_text("mine")
    (folder / ".files").write_text((folder / ".files").read_text() + "\n../outside.txt")
    (folder / "run.json").chmod(0o640)
    (folder / "metrics.json").unlink()
    (folder / "metrics.json").symlink_to("../latest.json")
    job(folder, "new")
    assert (folder / "quotes.csv").read_text() == (tmp_path / "outside.txt").read_text() == "mine"
    assert (folder / "metrics.json").is_symlink() and (tmp_path / "latest.json").read_text() == "new"
    assert (folder / "run.json").stat().st_mode & 0o777 == 0o640


def test_a_released_folder_is_replaced_whole(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures/format_v2/run", tmp_path / "run")
    (folder / "report.html").write_text("old")
    job(folder, "new")
    assert set(visible(folder).values()) == {b"new"}


def test_a_run_says_when_it_was_made_whatever_its_files_time(tmp_path):
    before = pd.Timestamp.now("UTC").floor("s")
    write_run(made_forecast(), tmp_path)
    os.utime(tmp_path / "run.json", (0, 0))
    stamp = pd.Timestamp(json.loads((tmp_path / "run.json").read_text())["created"])
    assert before <= stamp <= pd.Timestamp.now("UTC")
    assert created(tmp_path) == pytest.approx(stamp.timestamp(), abs=0.01)


def test_an_output_never_replaces_a_file_of_a_run(tmp_path):
    job(tmp_path / "other", "old", "members.csv")
    (tmp_path / "link.csv").symlink_to("other/members.csv")
    with one_run(tmp_path / "own"):
        for name in ("own/run.json", "own/forecasts.csv", "other/forecasts.csv", "link.csv"):
            with pytest.raises(InputError, match="would replace a file of the run"):
                require_no_run_file(tmp_path / name, same_rows=name.startswith("other"))
        require_no_run_file(tmp_path / "own/forecasts.csv", same_rows=True)
        require_no_run_file(tmp_path / "own/day.json")


def test_a_daily_job_in_one_folder(epf):
    assert epf("forecast", *QUICK, "battery.power=1").status == 0
    first = visible("run")
    prices = simulated(40, 360).frame[["price"]].dropna()
    write_csv(
        "broken.csv", prices.assign(price=prices["price"].mask(prices.index >= prices.index[-4], -9999))
    )
    refused = epf("forecast", "broken.csv", *QUICK[3:], "strict=true")
    assert (refused.status, "refused_checks.csv" in refused.err) == (2, True)
    assert epf("forecast", *QUICK, "output=run/run.json").status == 2
    assert epf("compare", "run", "hydra.run.dir=run").status == 2
    now = visible("run")
    assert b"price" in now.pop("refused_checks.csv") and now == first

    assert epf("forecast", *QUICK, "report=false", "checkpoint=run").status == 0
    now = visible("run")
    assert {name for name in set(first) - set(now) if "/" not in name} == {"report.html", "schedule.csv"}
    assert not any(name in now for name in first if name.startswith("tensorboard"))
    assert "refused_checks.csv" not in now and read_run("run").schedule is None
