from dataclasses import replace

import numpy as np
import pytest

from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.evaluation.scores import scores
from epf_torch.io.catalog import load_market
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.clustered.conditioned_mlp import ConditionedMLP
from epf_torch.workflows.job.direct import train

# The load is measured, and the history ends on Easter Monday, whose latest like day is the day before.
MARKET = replace(simulate(64, step=30, start="2021-02-01"), known=(), holidays="DE")
VIEW = Grid(MARKET, Resolution.DAY).view


def fitted(view, **settings):
    model = ConditionedMLP(**settings).using(Runtime(max_epochs=5))
    model.fit(view)
    return model


def test_beats_its_target_in_new_south_wales(shared):
    assert scores(train(load_market("nsw"), ConditionedMLP()).run.table)["mae"] < 9.7


def test_beats_the_naive_forecast_on_a_simulated_market():
    assert scores(train(simulate(300), ConditionedMLP(), 60).run.table)["rmae"] < 0.95


@pytest.mark.parametrize(
    ("weeks", "layers"), [(1, (96, 72)), (2, (144, 96)), (3, (192, 144)), (4, (240, 192))]
)
def test_the_published_form_has_the_papers_layers(weeks, layers):
    model = fitted(VIEW, form="published", per_weekday=True, weeks=weeks, demand_weeks=2)
    assert model.networks.network.stack.layers[0].weight.shape == (7, *layers)
    assert model.demand.networks.network.stack.layers[0].weight.shape == (7, 96, 72)


@pytest.mark.parametrize("form", ["relative", "published"])
def test_a_holiday_after_a_sunday_does_not_see_that_sundays_load_after_the_gate(form):
    monday = VIEW.until(VIEW.position("2021-04-05"))
    model = fitted(monday, form=form)
    assert np.isnan(monday.measured[-1, -1]).all()
    np.testing.assert_allclose(model.predict_many(VIEW, 2)[0], model.predict(monday), equal_nan=False)


def test_no_forecast_exceeds_the_highest_known_price():
    model = fitted(VIEW, form="published")
    model.networks.network.y_offset += 1e6
    np.testing.assert_allclose(model.predict(VIEW), VIEW.prices.max())


@pytest.mark.parametrize(
    ("key", "value"), [("weeks", 5), ("demand_weeks", 1), ("hidden", 0), ("limit_quantile", 2)]
)
def test_bad_settings_are_named(key, value):
    with pytest.raises(InputError, match=f"model.{key}"):
        ConditionedMLP(**{key: value})
