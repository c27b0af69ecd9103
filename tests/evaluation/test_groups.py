from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from epf_torch.evaluation.comparison import compare_runs
from epf_torch.evaluation.groups import grouped
from epf_torch.evaluation.run import Run
from epf_torch.evaluation.tables import write_tables
from tests.made_runs import made_leads, made_run, made_zones, mae, simulated, unlike_zones

pytestmark = pytest.mark.filterwarnings("error")


def test_zones_are_ranked_by_their_mean_and_one_by_one():
    joint, alone = made_zones(model="joint", periods=12), made_zones(model="alone", periods=12, noise=6)
    (group,) = grouped(compare_runs([alone, joint]))
    errors = {zone: mae(part.table) for zone, part in joint.by_zone().items()}
    assert group.main.best == "joint"
    assert group.main.ranking.loc["joint", "mae"] == pytest.approx(np.mean(list(errors.values())))
    assert group.errors_by_zone()["joint"].to_dict() == pytest.approx(errors)
    assert list(group.main.ranking["in_mcs"]) == [True, False, False, False]


def test_runs_of_single_markets_meet_a_run_of_zones():
    singles = list(made_zones(model="alone", periods=3, noise=6).by_zone().values())
    (group,) = grouped(compare_runs([made_zones(model="joint", periods=3), *singles]))
    assert group.main.ranked_models == ["joint", "alone"]
    (group,) = grouped(compare_runs([made_zones(model="joint", periods=3), singles[0]]))
    assert group.main.ranked_models == ["joint"]
    assert list(group.errors_by_zone()["alone"].notna()) == [True, False]


def test_zones_with_one_price_stay_apart():
    run = Run.of_zones({"a": made_run(3), "b": made_run(3, noise=9)})
    assert [(each.name, list(each.models)) for each in compare_runs([run])] == [
        ("a", ["made"]),
        ("b", ["made"]),
    ]


def test_unlike_currencies_are_ranked_by_rmae():
    (group,) = grouped(compare_runs([unlike_zones(periods=3)]))
    assert group.main.ranking["mae"].isna().all()
    assert group.main.ranking.loc["made", "rmae"] == pytest.approx(group.errors_by_zone()["made"].mean())


def test_each_lead_is_tested_with_the_lags_of_its_overlap():
    market = simulated(300)
    first, second = (made_leads(280, 2, model=name, seed=ord(name), market=market) for name in "ab")
    (group,) = grouped(compare_runs([first, second]))
    assert list(group.errors_by_lead()["a"]) == pytest.approx([mae(first.at_lead(k).table) for k in (1, 2)])
    assert "weekday median" in group.errors_by_lead()

    a, b = (run.at_lead(2).table for run in (first, second))
    misses = {
        "absolute": lambda t: abs(t["forecast"] - t["actual"]),
        "squared": lambda t: (t["forecast"] - t["actual"]) ** 2,
    }
    misses["pinball"] = lambda t: sum(
        (t["actual"] - t[f"q0.{k}"]) * (k / 10 - (t["actual"] < t[f"q0.{k}"])) for k in range(1, 10)
    )
    for kind, loss in misses.items():
        gain = (loss(b) - loss(a)).groupby(a.index.date).mean().to_numpy()
        fit = sm.OLS(gain, np.ones(280)).fit(cov_type="HAC", cov_kwds={"maxlags": 5 + 2})
        found = group.by_lead[2].significance[f"diebold_mariano_{kind}"].loc["a", "b"]
        assert found == pytest.approx(stats.norm.sf(fit.tvalues[0]))


def test_hindsight_stays_out_of_the_confidence_set():
    (comparison,) = compare_runs([made_run(noise=1, hindsight=True), made_run()])
    assert comparison.ranking["in_mcs"].dropna().idxmax() == "made"
    assert pd.isna(comparison.ranking.loc["made (hindsight)", "mcs_p"])


def test_the_files_hold_every_zone_and_lead(tmp_path):
    run = made_zones(made_leads, periods=4, leads=2)
    write_tables(grouped(compare_runs([run, replace(run, model="twin")])), tmp_path)
    ranking, p_values = pd.read_csv(tmp_path / "ranking.csv"), pd.read_csv(tmp_path / "p_values.csv")
    expected = {(name, lead) for name in ("mean of 2 zones", "north", "south") for lead in (1, 2)}
    for table in (ranking, p_values):
        assert set(zip(table["market"], table["lead"], strict=True)) == expected
    row = ranking.set_index(["zone", "lead", "model"]).sort_index().loc["south", 2, "twin"]
    assert row["mae"] == pytest.approx(mae(run.by_zone()["south"].at_lead(2).table))
