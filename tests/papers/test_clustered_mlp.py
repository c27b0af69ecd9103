import pytest

from epf_torch.core.runtime import Runtime
from epf_torch.papers.clustered_mlp import reproduce


def test_without_the_market_it_says_so(caplog):
    assert reproduce(Runtime()) == []
    assert "nsw" in caplog.text


def test_the_tables_hold_the_papers_figures_and_ours(shared):
    tables = {table.name: table.frame for table in reproduce(Runtime(max_epochs=1))}
    assert tables["demand"]["paper"].dropna().tolist() == [2.5, 2.02, 2.43, 2.25, 2.21, 6.09, 2.3, 3.5, 10.3]
    assert tables["demand"]["published form"].is_unique
    assert tables["band"]["intervals"].max() < 17_520
    assert tables["next_interval"].index.str.contains("HINDSIGHT").sum() == 2
    assert tables["whole_day"].loc["median of four same weekdays", "mae"] == pytest.approx(9.72, abs=0.01)
    assert tables["similarity"].loc["Tue", "Sun"] > 2 * tables["similarity"].loc["Tue", "Wed"]
