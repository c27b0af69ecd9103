from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.core.causes import REST, YESTERDAY, with_causes
from epf_torch.core.explaining import OTHER_MEMBERS
from epf_torch.core.findings import Explanation
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from tests.own_models import Echo


class Sum(Echo):
    def predict(self, view):
        wind = view.known[-1, :, view.known_names.index("wind_forecast")]
        return view.prices[-1] / 2 - wind / 1000 + view.measured[-2, :, 0] / 500


def explained(view, column):
    parts = pd.DataFrame({"recent level": 40.0, column: Sum().predict(view) - 40})
    return with_causes(Explanation(view.target, pd.DataFrame(), parts, 0.0, 1.0), Sum(), view)


def test_the_causes_of_a_linear_model_are_its_terms_against_their_last_week():
    market = simulate(30, step=360)
    market = replace(market, known=("wind_forecast", "solar_forecast"))
    view = Grid(market, Resolution.DAY).view
    causes, wind = (
        explained(view, OTHER_MEMBERS).causes,
        view.known[..., view.known_names.index("wind_forecast")],
    )
    assert list(causes) == ["recent level", "wind", "solar", "load", YESTERDAY, REST]
    assert causes["wind"].to_numpy() == pytest.approx((wind[-8:-1].mean(axis=0) - wind[-1]) / 1000)
    load = view.measured[..., 0]
    assert causes["load"].to_numpy() == pytest.approx((load[-2] - load[-9:-2].mean(axis=0)) / 500)
    assert causes[YESTERDAY].to_numpy() == pytest.approx(
        (view.prices[-1] - view.prices[-7:].mean(axis=0)) / 2
    )
    np.testing.assert_allclose(causes["solar"], 0, atol=1e-9)
    np.testing.assert_allclose(causes.sum(axis=1), Sum().predict(view))
    assert explained(view, "wind_forecast").causes is None
