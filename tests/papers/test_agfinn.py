from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.market.simulate import simulate
from epf_torch.models.per_slot.arima import Arima
from epf_torch.papers import _markets, agfinn
from epf_torch.workflows.job.direct import train

EXPERIMENTS = Path(__file__).parents[2] / "configs" / "experiment"


@pytest.mark.parametrize("name", agfinn.AS_PUBLISHED)
def test_the_experiments_are_the_rows_marked_as_published(name):
    config = OmegaConf.to_container(OmegaConf.load(EXPERIMENTS / f"{name}_paper.yaml"))
    assert (config["defaults"][0]["override /model"], config["model"]) == agfinn.MODELS[
        f"{name} as published"
    ]


def test_without_the_market_it_says_so(caplog):
    assert agfinn.reproduce(Runtime()) == []
    assert "isone" in caplog.text


def test_other_years_than_the_papers_are_skipped(monkeypatch, caplog):
    monkeypatch.setattr(_markets, "load_market", lambda name: simulate(30, start="2024-12-02"))
    assert _markets.papers_market("isone", 2006, 2007) is None
    assert "here from 2024-12-02 to 2024-12-31" in caplog.text
    assert _markets.papers_market("isone", 2024, 2024) is not None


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
    assert len(found["boruta"].frame) == 28
    assert set(found["boruta"].frame["run"].str[:5]) == {"22:00", "04:00"}
    starts = found["first_covariance"].frame
    assert starts.loc["10,000", "after every pair"] == mae.loc["agfinn as published", "case 3"]
    assert starts.stack().is_unique
    assert evening.loc["mlp as published", "paper's U1"].tolist() == [0.0539, 0.0484, 0.0473]
    panel = found["case_2_hour_ending_22"].panels["afls"]
    assert panel["price"].tolist() == pytest.approx(market.prices.iloc[-240:].iloc[21::24].tolist())
    wider = make_model("afls", **agfinn.AS_PUBLISHED["afls"] | {"rules": 25, "case": 2})
    table = train(market, wider.using(Runtime(max_epochs=1)), 10).run.table
    assert panel["as published"].tolist() == pytest.approx(table["forecast"].iloc[21::24].tolist())
    squared = panel["price"].corr(panel["as published"]) ** 2
    assert evening.loc["afls as published", "R2"].iloc[1] == pytest.approx(squared)
    for hour, lags in ((22, 4), (4, 3)):
        table = train(market, Arima(lags=lags), 10).run.table.iloc[hour - 1 :: 24]
        rmse = found[f"hour_ending_{hour:02d}"].frame.loc["arima", "RMSE"]
        assert rmse == pytest.approx(((table["forecast"] - table["actual"]) ** 2).mean() ** 0.5)
