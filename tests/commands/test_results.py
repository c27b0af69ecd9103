import json
from pathlib import Path

import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

SMALL = ("market=simulated", "market.days=130", "hydra.run.dir=run")


def test_the_hparams_tab_gets_a_column_per_setting_and_the_errors_first(epf):
    assert epf("train", "model=linear", "test_days=5", "seed=7", *SMALL).status == 0
    log = EventAccumulator("run/tensorboard").Reload()
    content = log.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    columns = metadata.parse_session_start_info_plugin_data(content).hparams
    assert set(json.loads(Path("run/run.json").read_text())["settings"]) < set(columns)
    assert (columns["model"].string_value, columns["seed"].number_value) == ("linear", 7)
    first, second = sorted(log.Tags()["scalars"])[:2]
    metrics = json.loads(Path("run/metrics.json").read_text())
    shown = [log.Scalars(tag)[-1].value for tag in (first, second)]
    assert shown == pytest.approx([metrics["mae"], metrics["validation_mae"]])


def test_hindsight_and_what_if_are_named_in_every_output(epf):
    keys = ("market.hindsight=true", "market.known=[load_forecast]", "what_if.load_forecast=-5%", "paths=5")
    done = epf("forecast", "model=agfinn_wide", "battery.power=1", "output=x.xlsx", *keys, *SMALL)
    assert "HINDSIGHT" in done.out and "With load_forecast -5%" in done.out
    tables = {path.name: path.read_text(encoding="utf-8") for path in Path("run").glob("*.csv")}
    assert {name for name, text in tables.items() if "hindsight" not in text} == {
        "baselines.csv",
        "checks.csv",
    }
    assert "hindsight" in pd.read_parquet("run/paths.parquet")
    about = pd.read_excel("x.xlsx", "about", index_col="fact", engine="openpyxl")["value"]
    assert (about["hindsight"], about["what_if"]) == (True, "load_forecast -5%")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "<b>Hindsight." in page and "With load_forecast -5%" in page
