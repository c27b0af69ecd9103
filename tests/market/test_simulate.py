import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.market.simulate import simulate, simulate_zones


def test_a_neighbours_wind_lowers_the_price_and_a_far_zones_does_not():
    zones = simulate_zones(["a", "b", "c", "d"], days=200)
    columns = [market.frame[name] / 1000 for market in zones.values() for name in market.known]
    table = pd.concat([zones["a"].frame["price"], *columns], axis=1).assign(constant=1).dropna().to_numpy()
    wind = np.linalg.lstsq(table[:, 1:], table[:, 0])[0][1::3]
    assert wind[:2].max() < -0.4
    assert np.abs(wind[2:]).max() < 0.15


def test_more_days_extend_the_same_zones():
    short, long = simulate_zones(2, days=5), simulate_zones(2, days=9)
    assert list(short) == ["zone1", "zone2"]
    pd.testing.assert_series_equal(short["zone2"].prices, long["zone2"].prices[: 5 * 24])


@pytest.mark.parametrize("step", [60, 1440])
def test_dated_forecasts_leave_the_market_as_it_is_and_end_with_the_last_morning(step):
    plain, dated = simulate(20, step), simulate(20, step, issued=4)
    pd.testing.assert_frame_equal(dated.frame[: len(plain.frame)], plain.frame, check_freq=False)
    assert dated.versions["issued"].max() == pd.Timestamp("2021-01-20 08:00", tz="Europe/Berlin")
    assert dated.frame.index[-1].day == 24
    newest = dated.versions.groupby(["timestamp", "name"])["value"].last().unstack()
    np.testing.assert_array_equal(newest[list(dated.known)], dated.frame[list(dated.known)])


def test_errors_grow_with_the_lead():
    market = simulate(300, timezone=None, issued=7)
    wind = market.versions.query("name == 'wind_forecast'")
    lead = (wind["timestamp"].dt.normalize() - wind["issued"].dt.normalize()).dt.days
    errors = (wind["value"] - market.frame["wind_forecast"][wind["timestamp"]].to_numpy()).abs()
    by_lead = errors.groupby(lead).mean()
    assert list(by_lead.index) == [1, 2, 3, 4, 5, 6, 7]
    assert by_lead.is_monotonic_increasing


@pytest.mark.parametrize("arguments", [{"zones": 0}, {"zones": ["a", "a"]}, {"issued": 15}, {"step": 7}])
def test_what_cannot_be_simulated_is_refused(arguments):
    with pytest.raises(InputError):
        simulate_zones(**arguments)
