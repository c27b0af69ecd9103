from dataclasses import replace

import numpy as np
import pytest

from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.comparison import compare_runs
from epf_torch.market.view import Resolution
from tests.made_runs import battery_value, made_run, mae, simulated

pytestmark = pytest.mark.filterwarnings("error")


def test_runs_are_ranked_on_their_common_intervals_beside_the_baselines():
    long, short = made_run(60, noise=2, model="long"), made_run(35, noise=5, model="short")
    (comparison,) = compare_runs([short, long])
    ranking = comparison.ranking
    assert list(ranking.index[:2]) == ["long", "short"]
    assert set(ranking.index[2:]) == {"naive forecast", "yesterday's price"}
    assert ranking.loc["long", "mae"] == pytest.approx(mae(long.table[-35 * 24 :]))
    assert ranking.loc["naive forecast", "rmae"] == 1
    assert ranking.loc["long", "dm_p_naive"] < 0.001
    for p_values in comparison.significance.values():
        assert p_values.loc["long", "short"] < 0.001 < 0.99 < p_values.loc["short", "long"]
    assert comparison.significance_by_hour()["short"].max() < 0.05


def test_seeds_become_a_mean_and_a_spread():
    runs = [made_run(10, seed=seed) for seed in range(3)]
    (comparison,) = compare_runs([*runs, runs[0]], Battery())
    row, errors = comparison.ranking.loc["made"], [mae(run.table) for run in runs]
    assert (row["seeds"], row["mae"], row["mae_spread"]) == pytest.approx(
        (3, np.mean(errors), np.std(errors, ddof=1))
    )
    assert row["battery_share"] == pytest.approx(
        np.mean([battery_value(run, Battery())["battery_share"] for run in runs])
    )


def test_labels_name_only_what_differs():
    runs = [
        made_run(model="a", settings={"rules": 3, "epochs": 9}),
        made_run(model="a", settings={"rules": 5, "epochs": 9}),
        made_run(model="a", settings={"rules": 5, "epochs": 9}, noise=6),
        made_run(model="b"),
        made_run(model="b", command="train"),
        made_run(model="naive forecast"),
    ]
    labels = [
        "a rules=3",
        "a rules=5",
        "a rules=5 #2",
        "b command=backtest",
        "b command=train",
        "naive forecast #2",
    ]
    assert list(compare_runs(runs)[0].models) == labels


def test_hindsight_is_marked_and_does_not_win():
    (comparison,) = compare_runs([made_run(noise=1, hindsight=True), made_run()])
    assert comparison.ranked_models == ["made (hindsight)", "made"]
    assert comparison.best == "made"
    assert list(comparison.ranking["hindsight"]) == [True, False, False, False]


def test_prices_and_horizon_decide_the_table_and_names_do_not():
    run, other = made_run(), made_run(market=simulated(130, seed=1))
    rounded = replace(run, model="rounded", market="file", table=run.table.round(2))
    daily = made_run(resolution=Resolution.DAILY_MEAN)
    found = [(each.name, list(each.entries)) for each in compare_runs([rounded, other, daily, run])]
    assert found == [
        ("simulated", ["rounded", "made", "naive forecast", "yesterday's price"]),
        ("simulated (2)", ["made", "naive forecast", "yesterday's price"]),
        ("simulated", ["made", "naive forecast"]),
    ]
