import subprocess
import sys
from pathlib import Path

import pytest

from epf_torch.commands.cli import main

SCRIPT = Path(__file__).parents[2] / "scripts" / "read.py"
FILE = """Datum;Uhrzeit;Belgien[€/MWh];Frankreich[€/MWh]
27.10.2024;01:00;-1,5;9
27.10.2024;02:00;2;9
27.10.2024;02:00;3;9
27.10.2024;03:00;-;9
27.10.2024;04:00;5;9
"""


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "Großhandel (1), neu.csv"
    path.write_text(FILE, encoding="utf-8")
    return path


def test_read_describes_the_file_and_writes_its_prices_without_torch(path, tmp_path):
    command = [sys.executable, "-X", "importtime", SCRIPT, path, "market.series=BE", "hydra.run.dir=out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    facts = {line[:17].strip(): line[17:] for line in done.stdout.splitlines()}
    assert (facts["format"], facts["unit"], facts["clock"]) == ("SMARD", "EUR/MWh", "Europe/Berlin")
    assert (facts["step"], facts["negative prices"], facts["known ahead"]) == ("hourly", "1", "none")
    assert facts["gaps"].startswith("1 interval(s) missing")
    assert (tmp_path / "out" / "prices.csv").read_text().splitlines() == [
        "timestamp,price",
        "2024-10-27T01:00:00+02:00,-1.5",
        "2024-10-27T02:00:00+02:00,2.0",
        "2024-10-27T02:00:00+01:00,3.0",
        "2024-10-27T04:00:00+01:00,5.0",
    ]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported
    assert "torch" not in imported


def test_an_open_question_ends_with_the_option_that_settles_it(path, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["epf", "read", str(path), f"hydra.run.dir={tmp_path}"])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert "market.series: Belgien, Frankreich" in capsys.readouterr().err
    assert not (tmp_path / "prices.csv").exists()


def test_covariates_past_the_last_price_are_said_to_be_absent(epf):
    market = ["read", "market=simulated", "market.days=10"]
    assert "ends with the prices" in epf(*market).err
    assert "ends with the prices" not in epf(*market, "market.end=2021-01-05").err
