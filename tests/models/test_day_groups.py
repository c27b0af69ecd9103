from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import euclidean

from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.clustered.day_groups import day_groups, group_similarity, like_periods, similarity_index

# Germany's Good Friday and Easter Monday were on 2 and 5 April 2021.
MARKET = replace(simulate(50, start="2021-03-01"), holidays="DE")
DAYS = Grid(MARKET, Resolution.DAY).view


def like(view, period, weeks, gap=1):
    positions = like_periods(view, np.array([view.position(period)]), weeks, gap)[0]
    return list(view.periods[positions].strftime("%m-%d %H"))


def test_a_holiday_is_a_sunday():
    assert day_groups(DAYS)[DAYS.position("2021-04-01") :][:6].tolist() == [3, 6, 5, 6, 6, 1]


@pytest.mark.parametrize(
    ("day", "gap", "expected"),
    [
        ("2021-04-05", 1, ["04-04 00", "04-02 00", "03-28 00"]),
        ("2021-04-05", 2, ["04-02 00", "03-28 00", "03-21 00"]),
        ("2021-04-12", 1, ["03-29 00", "03-22 00", "03-15 00"]),
        ("2021-04-13", 1, ["04-06 00", "03-30 00", "03-23 00"]),
        ("2021-03-10", 1, ["03-03 00", "03-01 00", "03-01 00"]),
    ],
)
def test_like_days_follow_the_groups(day, gap, expected):
    assert like(DAYS, day, 3, gap) == expected


def test_like_intervals_keep_the_time_of_day_in_a_view_that_starts_at_noon():
    view = Grid(MARKET, Resolution.INTERVAL).view.last(40 * 24 + 12)
    assert view.periods[0] == pd.Timestamp("2021-03-10 12:00")
    assert like(view, "2021-04-12 05:00", 2) == ["03-29 05", "03-22 05"]
    assert like(view, "2021-04-05 23:00", 2) == ["04-04 23", "04-02 23"]


def test_the_similarity_index_is_the_euclidean_distance():
    assert similarity_index(*DAYS.prices[:2]) == pytest.approx(euclidean(*DAYS.prices[:2]))


def test_similarity_of_groups_with_fixed_curves():
    groups = np.arange(28) % 7
    table = group_similarity(np.repeat(groups[:, None], 4, axis=1) * 1.0, groups)
    np.testing.assert_allclose(table, 2 * np.abs(np.subtract.outer(range(7), range(7))))
