from dataclasses import replace

import numpy as np
import pytest

from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.per_slot.case_inputs import SCALINGS, CaseInputs
from epf_torch.models.per_slot.cases import CASES, Case, Lag

MARKET = simulate(70, timezone=None)


def view_of(market=MARKET):
    return Grid(market, Resolution.DAY).view


@pytest.mark.parametrize("scaling", SCALINGS)
def test_scaled_inputs_stand_for_the_papers_lags(scaling):
    view = view_of()
    inputs = CaseInputs(CASES[3], scaling).fit(view)
    samples, p = inputs.samples(view, 1), view.prices
    real = inputs.real_units(samples.x, samples)[:, 0]
    assert real[5] == pytest.approx([*p[[-1, -2, -3, -7], 5], p[-1, 4], p[-1, 3], view.known[-1, 5, 0]])
    assert real[0, 4:6] == pytest.approx([p[-2, 23], p[-2, 22]]), "hours before midnight wrap"


@pytest.mark.parametrize("scaling", SCALINGS)
def test_scaled_targets_turn_back_into_prices(scaling):
    view = view_of()
    inputs = CaseInputs(CASES[1], scaling).fit(view)
    samples = inputs.samples(view, 11)
    assert inputs.prices(np.pad(samples.y, [(0, 0), (0, 1)]), samples).T[:-1] == pytest.approx(
        view.prices[-10:]
    )


def test_recent_scaling_ignores_the_unit_and_the_level():
    view = view_of()
    other = replace(view, prices=1000 * view.prices - 7e4, known=view.known / 1000 + 5)
    first, second = (CaseInputs(CASES[3], "recent").fit(v).samples(v, 30) for v in (view, other))
    assert first.x == pytest.approx(second.x)
    assert first.y == pytest.approx(second.y)


def test_a_known_load_comes_before_a_measured_one():
    market = replace(MARKET, frame=MARKET.frame.assign(load=1.0))
    assert CaseInputs(CASES[3], "recent").fit(view_of(market)).columns == ["load_forecast"]


def test_a_users_case_may_look_far_back_and_name_measured_columns():
    view = view_of(replace(MARKET, known=()))
    inputs = CaseInputs(Case((Lag(40, 3),), covariates=("wind_forecast",)), "recent").fit(view)
    assert inputs.names == ["P(h-3, d-40)", "wind_forecast"]
    assert inputs.samples(view.until(65), 1).x[:, 0] == pytest.approx(inputs.samples(view, 6).x[:, 0])


def test_an_unknown_covariate_is_refused():
    with pytest.raises(InputError, match="Did you mean 'wind_forecast'"):
        CaseInputs(Case((Lag(1),), covariates=("wind_forcast",)), "recent").fit(view_of())


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (MARKET.without("load_forecast"), "this market lacks"),
        (replace(MARKET, known=()), "measured afterwards"),
        (simulate(70, 30), "24 prices a day, not 48"),
        (simulate(5), "7 days back"),
    ],
)
def test_a_market_unlike_the_fitted_one_is_refused(market, message):
    inputs = CaseInputs(CASES[3], "recent").fit(view_of())
    with pytest.raises(InputError, match=message):
        inputs.samples(view_of(market), 1)
