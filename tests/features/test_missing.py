from dataclasses import replace

import numpy as np

from epf_torch.core.registry import make_model
from epf_torch.features.missing import with_expected
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution

MARKET = simulate(300, 120, timezone=None)
DAYS = np.arange(150, 290, 10)
WHOLE = Grid(MARKET, Resolution.DAY).view


def without_wind(days, slots=12):
    frame = MARKET.frame.copy()
    frame.iloc[(12 * days[:, None] + np.arange(slots)).ravel(), 2] = np.nan
    return Grid(replace(MARKET, frame=frame), Resolution.DAY).view


def test_a_missing_day_is_foretold_and_then_read_off_its_prices():
    view = without_wind(DAYS)
    then, later = with_expected(view)
    errors = [np.abs(known[DAYS] - WHOLE.known[DAYS]).mean() for known in (view.known, then.known, later)]
    assert errors[1] < 0.7 * errors[0]
    assert errors[2] < 0.9 * errors[1]


def test_given_values_stay_and_a_days_own_price_is_not_seen():
    view = without_wind(np.arange(200, 203), slots=5)
    known = with_expected(view)[0].known
    np.testing.assert_allclose(known[:, 5:], WHOLE.known[:, 5:])
    for origin in range(200, 204):
        np.testing.assert_allclose(with_expected(view.until(origin))[0].known, known[: origin + 1])


def test_it_hurts_that_day_and_hardly_the_next():
    def errors(view):
        model = make_model("agfinn_wide")
        model.fit(view.until(150))
        return np.abs(model.walk(view.until(299), np.ones(150, dtype=bool)) - view.prices[150:]).mean(axis=1)

    view = without_wind(DAYS)
    whole, expected, bridged = (errors(v) for v in (WHOLE, view, replace(view, given=WHOLE.given)))
    assert expected[DAYS - 150].mean() < 0.75 * bridged[DAYS - 150].mean()
    after = (DAYS[:, None] - 150 + np.arange(1, 9)).ravel()
    assert expected[after].mean() < 1.07 * whole[after].mean()
