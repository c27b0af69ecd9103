from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules

from epf_torch.evaluation.path_scores import energy_score, path_scores, variogram_score
from epf_torch.evaluation.run import delivery_days
from epf_torch.market.view import Resolution
from tests.made_runs import made_leads, made_run


@pytest.mark.parametrize(("slots", "count"), [(24, 200), (100, 31), (1, 5), (23, 1)])
def test_the_scores_are_those_of_scoringrules(slots, count):
    random = np.random.default_rng(0)
    paths, actual = random.normal(3000, 20, (slots, count)), random.normal(3010, 20, slots)
    energy = scoringrules.es_ensemble(actual, paths.T, backend="numpy")
    variogram = scoringrules.vs_ensemble(actual, paths.T, p=0.5, backend="numpy")
    assert energy_score(paths, actual) == pytest.approx(energy, rel=1e-4)
    assert variogram_score(paths, actual) == pytest.approx(variogram, rel=1e-4)


def test_a_run_is_scored_by_day_and_lead_on_the_prices_that_it_has():
    run = made_leads(3, 2)
    table = run.table.assign(actual=run.table["actual"].mask(np.arange(len(run.table)) % 50 == 0))
    paths = pd.DataFrame({"path_0": table["forecast"], "path_1": table["naive"]})
    days = table.dropna(subset="actual").pipe(lambda rows: rows.groupby([delivery_days(rows), "lead"]))
    expected = [
        scoringrules.es_ensemble(
            day["actual"].to_numpy(), day[["forecast", "naive"]].to_numpy().T, backend="numpy"
        )
        for _, day in days
    ]
    found = path_scores(replace(run, table=table, paths=paths))
    assert len(expected) == 6
    assert found["energy_score"] == pytest.approx(np.mean(expected), rel=1e-5)


def test_draws_of_the_next_interval_are_scored_one_by_one():
    run = made_run(30, resolution=Resolution.INTERVAL)
    paths = run.table.filter(like="q0.")
    expected = scoringrules.crps_ensemble(
        run.table["actual"].to_numpy(), paths.to_numpy(), estimator="nrg", backend="numpy"
    )
    assert path_scores(replace(run, paths=paths)) == pytest.approx(
        {"energy_score": expected.mean()}, rel=1e-4
    )


def test_chances_get_the_brier_score():
    run = made_run(1)
    columns = {
        "actual": [-5.0, 0, 300, np.nan],
        "p_below_0": [0.5, 0.25, 0, 1],
        "p_above_2.5": [0, 0, 0.5, 1],
    }
    found = path_scores(replace(run, table=run.table.iloc[:4].assign(**columns)))
    assert found == pytest.approx({"brier_below_0": (0.25 + 0.0625) / 3, "brier_above_2.5": 0.25 / 3})


def test_blocks_are_scored_on_their_days_with_a_price():
    columns = {"forecast": 10.0, "actual": [11, 20, np.nan], "q0.05": [8, 9, 0], "q0.95": [12, 15, 99]}
    found = path_scores(replace(made_run(1), blocks=pd.DataFrame({"block": "peak", **columns})))
    assert found == pytest.approx({"peak_mae": 5.5, "peak_coverage_90": 0.5, "peak_width_90": 5})


def test_blocks_without_quantiles_on_any_day_with_a_price_have_an_error_alone():
    columns = {"forecast": 10.0, "actual": [11, np.nan], "q0.05": [np.nan, 8], "q0.95": [np.nan, 12]}
    assert path_scores(replace(made_run(1), blocks=pd.DataFrame({"block": "base", **columns}))) == {
        "base_mae": 1
    }
