from dataclasses import replace

import numpy as np
import pytest

from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.fcm import Fcm

HOURS = np.arange(24)
WORKDAY, WEEKEND = 50 + 40 * np.exp(-((HOURS - 18) ** 2) / 30), 30 + 10 * np.exp(-((HOURS - 11) ** 2) / 8)


def two_kinds_of_day():
    view = Grid(simulate(146, timezone=None), Resolution.DAY).view
    noise = np.random.default_rng(0).normal(size=view.prices.shape)
    return replace(view, prices=np.where(view.weekday[:-1, None] < 5, WORKDAY, WEEKEND) + noise)


VIEW = two_kinds_of_day()


def fitted(**settings):
    model = Fcm(clusters=2, **settings)
    model.fit(VIEW)
    return model


@pytest.mark.parametrize("training", ["alternating", "gradient"])
def test_it_finds_the_planted_regimes(training):
    table, curves = fitted(training=training).findings(VIEW, 0)
    assert table.frame["share"].tolist() == pytest.approx([2 / 7, 5 / 7], abs=0.01)
    assert table.frame["weekend_share"].tolist() == pytest.approx([1, 0], abs=0.01)
    assert table.frame["description"].str[-5:].tolist() == ["11:00", "18:00"]
    (panel,) = curves.panels.values()
    assert pytest.approx(np.stack([WEEKEND, WORKDAY]), abs=0.6) == panel.to_numpy().T


def test_it_forecasts_nearly_down_to_the_noise():
    assert np.abs(fitted().predict_many(VIEW.until(145), 28) - VIEW.prices[-28:]).mean() < 1.2


def test_a_day_unlike_any_regime_is_flagged():
    model, odd = fitted(), VIEW.prices.copy()
    odd[-1] = odd[-1, ::-1]
    assert not model.explain(VIEW).unusual
    assert model.explain(replace(VIEW, prices=odd)).unusual


def test_a_fuzzifier_of_one_is_refused():
    with pytest.raises(InputError, match="above 1"):
        Fcm(fuzzifier=1.0)


def test_the_regimes_effects_add_up_to_what_this_forecast_loses_without_them():
    model = fitted()
    effects, full = model.explain(VIEW).rules["effect"], model.predict(VIEW)
    consequents = model.state()["consequents"]
    consequents[:] = consequents.mean(dim=1, keepdim=True)
    assert effects.sum() == pytest.approx((full - model.predict(VIEW)).mean())
    assert effects.abs().min() < 0.01 * effects.abs().max()


def test_alternating_updates_refuse_an_optimizer():
    with pytest.raises(InputError, match="training=gradient"):
        Fcm(optimizer="sgd")
