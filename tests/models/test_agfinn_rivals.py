import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from statsmodels.tsa.arima.model import ARIMA

from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.per_slot.arima import Arima
from epf_torch.models.per_slot.linear import Linear
from epf_torch.models.per_slot.mlp import Mlp

VIEW = Grid(simulate(500, timezone=None), Resolution.DAY).view


def test_linear_is_scikit_learns_least_squares_on_case_1():
    p, days = VIEW.prices, np.arange(7, 501)
    x = np.column_stack(
        [p[days - 1, 9], p[days - 2, 9], p[days - 1, 8], p[days - 1, 7], VIEW.known[days, 9, 0]]
    )
    model = Linear(case=1)
    model.fit(VIEW)
    assert model.predict_many(VIEW, 5)[:, 9] == pytest.approx(
        LinearRegression().fit(x[:-1], p[7:, 9]).predict(x[-5:])
    )


@pytest.mark.parametrize("lags", [3, 4])
def test_arima_agrees_with_statsmodels(lags):
    model = Arima(lags=lags)
    model.fit(VIEW)
    theirs = ARIMA(VIEW.prices[:, 21], order=(lags, 1, 0)).fit().predict(471, 500)
    assert model.predict_many(VIEW, 30)[:, 21] == pytest.approx(theirs, abs=0.3)


def test_the_mlp_has_the_papers_layers_for_every_hour():
    model = Mlp(epochs=0)
    model.fit(VIEW)
    assert [layer.weight.shape for layer in model.network.layers] == [(24, 7, 20), (24, 20, 8), (24, 8, 1)]
