import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import johnsonsu
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import epf_torch
from epf_torch.core.registry import make_model
from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.ddnn import johnson_su

VIEW = Grid(simulate(80), Resolution.DAY).view


def fitted(name, **settings):
    model = make_model(name, **settings)
    model.fit(VIEW)
    return model


def test_ddnns_loss_median_and_quantiles_are_scipys_johnson_su():
    model, output = (
        make_model("ddnn"),
        torch.randn(50, 4, generator=torch.Generator().manual_seed(0)).double(),
    )
    location, scale, skew, tail = (part.numpy() for part in johnson_su(output))
    law, target = johnsonsu(skew, tail, location, scale), torch.linspace(-3, 3, 50).double()
    np.testing.assert_allclose(model.loss(output, target) + np.log(2 * np.pi) / 2, -law.logpdf(target))
    np.testing.assert_allclose(model.point(output), law.median())
    np.testing.assert_allclose(model.quantiles(output).T, law.ppf(np.array(model.levels)[:, None]))


def test_ddnns_quantiles_reach_the_table_and_cover():
    table = epf_torch.backtest(
        epf_torch.simulate(150), "ddnn", test_days=21, validation_days=0, quantiles=[0.05, 0.5, 0.95], seeds=2
    )
    np.testing.assert_allclose(table["q0.5"], table["forecast"], atol=1e-3)  # past errors would move it
    assert 0.8 < table["actual"].between(table["q0.05"], table["q0.95"]).mean() < 0.98


@pytest.mark.parametrize("model", ["sklearn", {"name": "lightgbm", "trees": 60}], ids=str)
def test_a_regressor_learns_the_simulated_market(model):
    table = epf_torch.train(epf_torch.simulate(150), model, test_days=14, validation_days=0)
    assert epf_torch.score(table)["rmae"] < 0.6


def test_a_regressor_by_name_is_that_instance():
    named, given = (fitted("sklearn", regressor=r) for r in ({"name": "Ridge", "alpha": 500}, Ridge(500)))
    np.testing.assert_array_equal(named.predict(VIEW), given.predict(VIEW))
    assert not np.allclose(named.predict(VIEW), fitted("sklearn", regressor="Ridge").predict(VIEW))


def test_a_random_pipeline_is_seeded_left_unfitted_and_opens_when_given_again(tmp_path):
    pipeline, data = make_pipeline(StandardScaler(), ExtraTreesRegressor(2)), epf_torch.simulate(50)
    own = make_model("sklearn", regressor=pipeline)
    model = epf_torch.fit(data, own, validation_days=0)
    model.save(tmp_path / "model.ckpt")
    assert not hasattr(pipeline[-1], "estimators_")
    with pytest.raises(InputError, match="Give the model again"):
        epf_torch.load(tmp_path)
    again = epf_torch.load(tmp_path, model=own).forecast(data, quantiles=False)
    pd.testing.assert_frame_equal(again, model.forecast(data, quantiles=False))


def test_old_rows_are_thinned_by_their_half_life():
    rows = [len(fitted("sklearn", half_life=life).state()["learned"][1]) for life in (None, 10)]
    assert rows == [24 * (len(VIEW) - 7), pytest.approx(24 * (0.5 ** (np.arange(73) / 10)).sum(), rel=0.1)]


@pytest.mark.parametrize(
    "settings",
    [{"trees": 6}, {"leaves": 2}, {"learning_rate": 0.3}, {"parameters": {"reg_lambda": 99}}, {"seed": 1}],
    ids=str,
)
def test_each_setting_of_lightgbm_has_an_effect(settings):
    usual, other = (fitted("lightgbm", **({"trees": 5} | own)).predict(VIEW) for own in ({}, settings))
    assert not np.allclose(usual, other)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("sklearn", {"regressor": "Rigde"}, "Did you mean 'Ridge'"),
        ("sklearn", {"regressor": {"_target_": "xgboost.XGBRegressor"}}, "by name"),
        ("sklearn", {"regressor": {"name": "Ridge", "alfa": 1}}, "alfa"),
        ("sklearn", {"regressor": {"name": "Ridge", "alpha": -1}}, "can't be fitted"),
        ("sklearn", {"regressor": Ridge}, "instance"),
        ("lightgbm", {"parameters": {"num_leaves": 4}}, "model.leaves"),
        ("lightgbm", {"parameters": {"reg_lamda": 4}}, "Did you mean 'reg_lambda'"),
        ("lightgbm", {"parameters": {"objective": "hubert"}}, "LightGBM refuses"),
    ],
    ids=str,
)
def test_wrong_settings_are_refused(name, settings, words):
    with pytest.raises(InputError, match=words):
        fitted(name, **settings)
