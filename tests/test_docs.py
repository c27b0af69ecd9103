import os
import re
import runpy
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import httpx
import hydra
import pandas as pd
import pytest
from omegaconf import OmegaConf

import epf_torch
from epf_torch.commands.cli import COMMANDS
from epf_torch.market.simulate import simulate

ROOT = Path(__file__).parents[1]
docs = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "docs.py")))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def succeeding(epf, results, cheaper=lambda arguments: arguments):
    def run(arguments):
        results.append(epf(*cheaper(arguments)))
        assert results[-1].status == 0, results[-1].err

    return run


def test_the_page_on_adding_a_model_can_be_followed(epf, tmp_path, monkeypatch):
    """CI also runs this outside the checkout, on the wheel."""
    monkeypatch.syspath_prepend(tmp_path)
    docs.follow("adding-a-model.md", succeeding(epf, results := []))
    assert "my_net on simulated" in results[-1].out


def test_the_researchers_guide_can_be_followed(epf):
    def cheaper(arguments):
        small = ["market.days=60", "validation_days=7", "trainer.max_epochs=2"]
        return arguments + small if "train" in arguments else arguments

    docs.follow("guides/researcher.md", succeeding(epf, results := [], cheaper))
    assert "rules=5" in results[-1].out and "rules=20" in results[-1].out
    for name in ("compared/report.html", "trained/rules.csv", *docs.PICTURES["researcher"].values()):
        assert Path(name).exists(), name


def test_the_analysts_guide_can_be_followed(epf):
    today = pd.Timestamp.now("Europe/Berlin").tz_localize(None).normalize()
    simulate(90, 360, start=f"{today - pd.Timedelta(days=89):%Y-%m-%d}").frame.to_csv("prices.csv")
    command, served = succeeding(epf, []), []

    def run(arguments):
        if arguments[0] == "serve":
            served.extend(prices_from([*arguments, "model=naive", "port=0"]))
        else:
            command(arguments if arguments[0] == "read" else [*arguments, "trainer.max_epochs=2"])

    docs.follow("guides/analyst.md", run)
    assert {"q0.05", "q0.95"} <= set(pd.read_csv("tomorrow/forecasts.csv"))
    workbook = pd.read_excel("week.xlsx", sheet_name=None, engine="calamine")
    assert "schedule" in workbook and "p_below_0" in workbook["forecast"]
    assert pd.read_csv("months/months.csv")["lead"].max() == 12
    assert len({row["start"][:10] for row in served if not row["known"]}) == 7
    for name in ("tomorrow/report.html", *docs.PICTURES["analyst"].values()):
        assert Path(name).exists(), name


def prices_from(arguments):
    """What the service answers once it is healthy."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-m", "epf_torch", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
            with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
                for _ in range(600):
                    if client.get("/health").is_success:
                        break
                    time.sleep(0.2)
                return client.get("/v1/prices").raise_for_status().json()["prices"]
        finally:
            process.kill()


def test_the_example_of_the_python_page_runs():
    names = {}
    exec(docs.blocks("python.md")[0][1], names)
    assert names["week"]["lead"].max() == 7


def test_the_python_page_names_all_that_is_public():
    table = (ROOT / "docs" / "python.md").read_text(encoding="utf-8").split("\n## ")[0]
    assert set(epf_torch.__all__) <= set(re.findall(r"`(\w+)", table))


def test_the_table_of_keys_is_current():
    assert (ROOT / "docs" / "keys.md").read_text(encoding="utf-8") == docs.keys_page(), "run scripts/docs.py"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_table_of_keys_has_all_that_hydra_composes(command):
    with hydra.initialize_config_dir(str(docs.CONFIGS), version_base="1.3"):
        config = OmegaConf.to_container(hydra.compose(command))
    composed = {key for key in pd.json_normalize(config) if not key.startswith("model.")}
    listed = set()
    for group in docs.keys_page().split("| **")[1:]:
        if command in group.partition("**")[0].split(", "):
            listed |= set(re.findall(r"^\| `(.+?)`", group, re.MULTILINE))
    assert composed and composed - listed <= {"trainer.accelerator"}  # which trainer= sets


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_extras_are_installed_by_path(page):
    """The project is on no index."""
    assert "epf-torch[" not in page.read_text(encoding="utf-8")


def test_the_benchmark_script_writes_every_section_and_keeps_the_rest():
    script = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "benchmark.py")))
    modules = (ROOT / "scripts" / "benchmarks").glob("*.py")
    measuring = {path.stem for path in modules if "\ndef section(" in path.read_text(encoding="utf-8")}
    assert set(script.sections()) == measuring
    page = script.PAGE.read_text(encoding="utf-8")
    changed = script.with_section(page, script.sections()[-1], "## New")
    assert changed.count("\n## ") == page.count("\n## ")
    assert changed.endswith("## New\n\n" + page[page.index("<!-- end") :])


def test_the_citation_has_the_packages_version():
    assert f"version: {epf_torch.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
