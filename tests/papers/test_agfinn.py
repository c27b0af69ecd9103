from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from epf_torch.core.runtime import Runtime
from epf_torch.market.simulate import simulate
from epf_torch.papers import agfinn

EXPERIMENTS = Path(__file__).parents[2] / "configs" / "experiment"


@pytest.mark.parametrize("name", ["agfinn", "agfinn_ca"])
def test_the_experiments_are_the_rows_marked_as_published(name):
    config = OmegaConf.to_container(OmegaConf.load(EXPERIMENTS / f"{name}_paper.yaml"))
    assert (config["defaults"][0]["override /model"], config["model"]) == agfinn.MODELS[
        f"{name} as published"
    ]


def test_without_the_market_it_says_so(caplog):
    assert agfinn.reproduce(Runtime()) == []
    assert "isone" in caplog.text


def test_the_tables_hold_our_scores_beside_the_papers(monkeypatch):
    monkeypatch.setattr(agfinn, "boruta", partial(agfinn.boruta, trials=2, trees=3))
    market = replace(simulate(50, timezone=None), known=())
    found = {finding.name: finding for finding in agfinn.reproduce_on(market, Runtime(max_epochs=1), 10)}
    mae, evening = found["mae"].frame, found["hour_ending_22"].frame
    changes = market.prices.diff(24).iloc[-240:]
    assert mae.loc["yesterday's price", "case 2"] == pytest.approx(changes.abs().mean())
    assert evening.loc["yesterday's price", "RMSE"] == pytest.approx(
        (changes.iloc[21::24] ** 2).mean() ** 0.5
    )
    assert evening.loc["agfinn as published", "paper's RMSE"].tolist() == [7.25, 6.94, 6.46]
    assert mae.loc["linear", "case 3, hindsight"] != mae.loc["linear", "case 3"]
    assert found["diebold_mariano"].frame.iloc[:, 1:].stack().between(0, 1).all()
    assert len(found["boruta"].frame) == 14
