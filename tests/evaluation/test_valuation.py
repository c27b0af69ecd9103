from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.valuation import valued
from tests.made_runs import battery_value, made_forecast, made_run, made_zones, simulated

pytestmark = pytest.mark.filterwarnings("error")


def test_one_market_gets_its_battery_and_its_paths_scored():
    run, prices = made_run(5), simulated(130).prices
    history = prices[prices.index < run.table.index[0]]
    run = replace(run, paths=pd.DataFrame({"path_0": run.table["actual"] + 1}), figures={"own": 1.0})
    found = valued(run, Battery(), {"any name": history})
    assert found.figures == pytest.approx(
        {"own": 1, **battery_value(run, Battery(), history), "energy_score": 24**0.5, "variogram_score": 0},
        abs=1e-4,
    )
    assert found.profits["forecast"].sum() == pytest.approx(found.figures["battery_profit"])


def test_zones_get_their_own_figures_and_the_run_their_mean():
    run = made_zones(periods=5)
    found = valued(run, Battery(), {})
    shares = [battery_value(part, Battery())["battery_share"] for part in run.by_zone().values()]
    assert [part.figures["battery_share"] for part in found.by_zone().values()] == shares
    assert found.figures["battery_share"] == pytest.approx(np.mean(shares))


def test_a_forecast_is_not_valued():
    assert valued(made_forecast(), Battery(), {}).figures == {}
