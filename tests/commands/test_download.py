import re
import shlex
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from epf_torch.commands.cli import main
from epf_torch.io.download import client
from tests.io.download.loopback import CET, price_at, serving

ROOT = Path(__file__).parents[2]


@pytest.fixture
def services(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(client, "time", SimpleNamespace(**vars(time) | {"sleep": lambda seconds: None}))
    with serving(monkeypatch) as services:
        yield services


@pytest.fixture
def epf(services, monkeypatch):
    def run(command, *arguments):
        mirror = [f"base_url={services.url}"] if command == "download" else []
        monkeypatch.setattr(sys, "argv", ["epf", command, *arguments, *mirror])
        main()

    return run


def test_the_daily_recipe_of_the_docs_writes_tomorrows_prices(services, epf, tmp_path, capsys):
    today = pd.Timestamp.now(CET).tz_localize(None).normalize()
    long_ago, last_week = (f"{today - pd.Timedelta(days=days):%Y-%m-%d}" for days in (70, 6))
    services.last_price_day = f"{today:%Y-%m-%d}"
    epf("download", "DE-LU", f"start={long_ago}", f"end={last_week}")
    recipe = (ROOT / "docs/markets.md").read_text().partition("## The daily recipe")[2]
    download, forecast = (shlex.split(line) for line in re.findall(r"^epf (.+?)(?: &&)?$", recipe, re.M))

    with pytest.raises(SystemExit):  # the history is stale
        epf(*forecast, "model=naive")
    assert not (tmp_path / "tomorrow.csv").exists()
    epf(*download)
    epf(*forecast, "model=naive")

    table = pd.read_csv(tmp_path / "tomorrow.csv")
    times = pd.DatetimeIndex(pd.to_datetime(table["timestamp"], utc=True)).tz_convert(CET)
    first, after = (day.tz_localize(CET) for day in pd.date_range(today, periods=3)[1:])
    assert times.tolist() == pd.date_range(first, after, freq="15min", inclusive="left").tolist()
    assert (table["forecast"] - price_at(times)).abs().median() <= 1.001  # at worst yesterday's, one less
    assert "Terms of the prices: CC BY 4.0 from [the regulator]" in capsys.readouterr().out


def test_the_script_fetches_the_benchmark_without_torch(services, data_folder):
    script = [sys.executable, "-X", "importtime", ROOT / "scripts/download.py"]
    done = subprocess.run(
        [*script, "zone=benchmark", f"base_url={services.url}"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    assert sorted(path.stem for path in data_folder.glob("*.csv")) == [
        "epf_be",
        "epf_de",
        "epf_fr",
        "epf_np",
        "epf_pjm",
    ]
    assert "Zenodo record 4624805" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "requests" in imported and "torch" not in imported


@pytest.mark.parametrize(("arguments", "words"), [([], "Name a zone"), (["fr", "atlantis"], "Unknown zone")])
def test_all_zones_are_checked_before_the_first_request(services, epf, capsys, arguments, words):
    with pytest.raises(SystemExit, match="2"):
        epf("download", *arguments)
    assert words in capsys.readouterr().err and not services.requests
