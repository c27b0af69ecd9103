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
from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.runtime import Runtime
from epf_torch.io.download import client
from epf_torch.market.simulate import simulate_zones
from tests.io.download.loopback import CET, TOKEN, price_at, serving
from tests.io.download.world import DAY, World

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


def test_two_commands_lead_from_nothing_to_next_week(
    epf, services, monkeypatch, tmp_path, data_folder, capsys
):
    today = pd.Timestamp.now(CET).tz_localize(None).normalize()
    start = f"{today - 60 * DAY:%F}"
    zones = simulate_zones(["pt", "es"], days=80, step=15, start=start)
    page = (ROOT / "docs/markets.md").read_text().replace("de_lu", "pt")
    download, forecast = (shlex.split(line) for line in re.findall(r"^epf (.+)", page, re.M)[:2])
    with serving(monkeypatch, World({name: zones[name].frame for name in zones}, today + DAY)) as world:
        monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
        services.url = world.url
        epf(*download, f"start={start}")
    epf(*forecast, "trainer.max_epochs=5", "validation_days=14", "report=false")

    table = pd.read_csv(tmp_path / "week.csv")
    assert table["timestamp"].str[:10].unique().tolist() == [f"{today + n * DAY:%F}" for n in range(1, 8)]
    assert table.filter(regex="forecast|^q0").notna().all(axis=None)
    inputs = Checkpoint.load(next(tmp_path.glob("outputs/forecast*")), Runtime()).fitted[0].inputs
    assert set(inputs) == {"pt", "es"} and "wind_speed_forecast" in inputs["es"].covariates
    printed = "".join(capsys.readouterr())
    assert "non-commercial" in printed and TOKEN not in printed
    files = [path for folder in (tmp_path, data_folder) for path in folder.rglob("*") if path.is_file()]
    assert not any(TOKEN.encode() in path.read_bytes() for path in files)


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
