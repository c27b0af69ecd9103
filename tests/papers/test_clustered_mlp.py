from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

from epf_torch.core.runtime import Runtime
from epf_torch.market.simulate import simulate
from epf_torch.papers import clustered_mlp as paper


@pytest.mark.parametrize(
    "experiment", ["clustered_mlp_paper", "clustered_mlp_sizes", "conditioned_mlp_paper"]
)
def test_the_experiments_descend_as_published(experiment):
    config = OmegaConf.load(Path(__file__).parents[2] / "configs" / "experiment" / f"{experiment}.yaml")
    assert paper.AS_PUBLISHED[experiment.rpartition("_")[0]].items() <= dict(config.model).items()


def test_without_the_market_it_says_so(caplog):
    assert paper.reproduce(Runtime()) == []
    assert "nsw" in caplog.text


def test_the_tables_hold_the_papers_figures_and_ours(monkeypatch):
    market = simulate(106, step=240, timezone=None, start="2009-10-01")
    frame = market.frame[["price", "load_forecast"]].rename(columns={"load_forecast": "load"})
    market = replace(market, frame=frame, known=(), test_days=14)
    monkeypatch.setattr(paper, "papers_market", lambda *wanted: market)
    tables = {each.name: getattr(each, "frame", each) for each in paper.reproduce(Runtime(max_epochs=1))}
    assert tables["demand"]["paper"].dropna().tolist() == [2.5, 2.02, 2.43, 2.25, 2.21, 6.09, 2.3, 3.5, 10.3]
    assert tables["demand"]["published form"].is_unique
    assert tables["next_interval"].index.str.contains("HINDSIGHT").sum() == 3
    assert tables["sizes"].loc["9-13-1", "paper's rising"] == 23.1 and tables["sizes"]["steady"].is_unique
    steady = 10 ** tables["regime_forecasts"].panels["steady"]
    drawn = 100 * (steady["published"] / steady["price"] - 1).abs().mean()
    assert drawn == pytest.approx(tables["regimes"].loc["steady", "published, HINDSIGHT regime"])
    assert tables["band"]["intervals"].max() < 14 * 6
    prices = market.prices
    median = np.median([prices.shift(42 * weeks) for weeks in (1, 2, 3, 4)], axis=0)
    expected = (prices - median).abs()["2010":].mean()
    assert tables["whole_day"].loc["median of four same weekdays", "mae"] == pytest.approx(expected)
