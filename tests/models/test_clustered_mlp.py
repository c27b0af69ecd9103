from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from epf_torch.core.findings import Figures, Table
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.evaluation.scores import scores
from epf_torch.io.catalog import load_market
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution
from epf_torch.models.clustered.clustered_mlp import ClusteredForecaster
from epf_torch.workflows.job import direct

backtest, train = (partial(job, findings=True) for job in (direct.backtest, direct.train))

FORECAST = simulate(70, timezone=None)
FORECAST.frame.loc[np.arange(len(FORECAST.frame)) % 61 < 2, "price"] *= 4
MEASURED = replace(FORECAST, frame=FORECAST.frame.rename(columns={"load_forecast": "Demand"}), known=())
PRICES_ALONE = FORECAST.without(*FORECAST.covariates)


def quick(**settings):
    return ClusteredForecaster(**settings).using(Runtime(max_epochs=20))


def shown(outcome):
    findings = outcome.findings
    figures = [finding.values for finding in findings if isinstance(finding, Figures)]
    return {table.name: table for table in findings if isinstance(table, Table)}, next(iter(figures), {})


def test_beats_its_targets_in_new_south_wales(shared):
    outcome = train(load_market("nsw"), ClusteredForecaster())
    found = scores(outcome.run.table)
    assert found["naive_mae"] == pytest.approx(8.11, abs=0.01)
    assert found["mae"] <= 7.4
    assert found["mape"] <= 8.2
    assert shown(outcome)[1]["demand_mape"] <= 1.2


@pytest.mark.parametrize("form", ["relative", "published"])
@pytest.mark.parametrize("inputs", [5, 9])
def test_the_networks_have_the_papers_layers_and_explain_their_forecast(form, inputs):
    outcome = train(MEASURED, quick(form=form, inputs=inputs, hidden=7), 7)
    model, parts = outcome.fitted.model, outcome.explanation.contributions
    assert model.network.networks.shape == [9, inputs, 7, 1]
    assert model.demand.networks.network.shape == [7, 6, 4, 1]
    assert parts.sum(axis=1).item() == pytest.approx(outcome.run.table["forecast"].iloc[-1])
    assert parts.iloc[0, 0] == outcome.run.table["actual"].iloc[-2]
    assert ("latest prices" in parts) == (inputs == 9)


@pytest.mark.parametrize(
    ("market", "rules", "forecasts_demand"),
    [(FORECAST, 9, False), (MEASURED, 9, True), (PRICES_ALONE, 3, False)],
)
def test_a_load_forecast_a_measured_load_or_none(market, rules, forecasts_demand):
    tables, figures = shown(train(market, quick(), 7))
    assert len(tables["rules"].frame) == rules
    assert tables["rules"].frame["share"].sum() == pytest.approx(1)
    assert ("demand_mape" in figures) == forecasts_demand


def test_scores_by_regime_agree_with_the_forecasts_with_and_without_the_fuzzy_stage():
    outcome, plain = (train(FORECAST, quick(fuzzy=fuzzy), 14) for fuzzy in (True, False))
    tables, figures = shown(outcome)
    table, prices = outcome.run.table, FORECAST.prices
    assert tables["regimes"].frame.loc["all", "mape"] == pytest.approx(scores(table)["mape"])
    assert figures["mae_without_fuzzy"] == pytest.approx(scores(plain.run.table)["mae"])
    assert figures["mae_without_fuzzy"] != pytest.approx(scores(table)["mae"])
    assert plain.explanation is None

    rising = ((prices >= 2 * prices.rolling(24).mean()) & (prices.diff() > 0)).shift(fill_value=False)
    errors = (table["forecast"] - table["actual"]).abs()
    assert figures["mae_rising"] == pytest.approx(errors[rising[table.index]].mean())


def test_hindsight_is_a_labelled_table_that_leaves_forecasts_and_metrics_alone():
    honest, compared = (train(FORECAST, quick(compare_hindsight=flag), 14) for flag in (False, True))
    tables, figures = shown(compared)
    assert compared.run.table.equals(honest.run.table)
    assert figures == shown(honest)[1]
    assert "regimes_hindsight" not in shown(honest)[0]
    assert tables["regimes_hindsight"].title.startswith("HINDSIGHT")

    prices = FORECAST.prices
    rising = (prices >= 2 * prices.rolling(24).mean().shift()) & (prices.shift(-1) > prices)
    assert tables["regimes_hindsight"].frame.loc["rising", "intervals"] == rising.iloc[-14 * 24 :].sum() > 0


def test_the_fuzzy_stage_is_scored_on_its_band_and_its_rules_add_up_to_its_part():
    outcome = train(FORECAST, quick(band=0.5), 14)
    model, view = outcome.fitted.model, outcome.fitted.grid.view
    plain = train(FORECAST, quick(band=0.5, fuzzy=False), 14).run.table
    threshold = 2 * FORECAST.prices.rolling(24).mean().shift()[plain.index]
    band, row = (
        (plain["forecast"] / threshold - 1).abs() <= 0.5,
        shown(outcome)[0]["regimes"].frame.loc["band"],
    )
    assert row["intervals"] == band.sum() > 0
    assert row["mae_without_fuzzy"] == pytest.approx((plain["forecast"] - plain["actual"]).abs()[band].mean())
    for place in (band.argmax(), (plain["forecast"] / threshold).argmin()):
        effects = model.explain(view.until(outcome.fitted.first + place)).rules["effect"]
        added = outcome.run.table["forecast"].iloc[place] - plain["forecast"].iloc[place]
        assert effects.sum() == pytest.approx(added, abs=1e-9)
        assert effects.any() == band.iloc[place]


def test_training_end_to_end_moves_the_networks_and_the_rules():
    view = Grid(FORECAST, Resolution.INTERVAL).view
    staged, joint = (quick(end_to_end=flag, validate=False) for flag in (False, True))
    for model in (staged, joint):
        model.fit(view)
    for name in ("networks.stack.layers.0.weight", "blend.logits"):
        assert (staged.network.get_parameter(name) - joint.network.get_parameter(name)).abs().max() > 1e-3


def test_the_demand_network_has_the_size_asked_for_and_may_be_linear():
    view, model = (
        Grid(MEASURED, Resolution.INTERVAL).view,
        quick(form="published", demand_hidden=7, demand_activation="linear"),
    )
    model.fit(view)
    reopened = model.fresh()
    reopened.load_state(model.state())
    networks, x = reopened.demand.networks, np.random.default_rng(0).uniform(3e4, 7e4, (2, 6, 1))
    assert networks.network.shape == [7, 6, 7, 1]
    np.testing.assert_allclose(networks.outputs(x).mean(axis=1), networks.outputs(x.mean(axis=0)[None])[:, 0])


@pytest.mark.parametrize(
    "settings",
    [
        {"optimizer": "marquardt"},
        {"form": "published", "scheduler": None},
        {"end_to_end": True, "fuzzy": False},
    ],
)
def test_settings_that_could_have_no_effect_are_refused(settings):
    with pytest.raises(InputError, match=r"model\."):
        ClusteredForecaster(**settings)


def test_a_backtest_scores_only_what_the_last_fit_has_not_seen():
    tables, figures = shown(backtest(FORECAST, quick(), 10, refit_every=7))
    assert tables["regimes"].frame.loc["all", "intervals"] == 3 * 24
    assert not figures


def test_a_price_far_from_every_rule_is_flagged():
    view, model = Grid(FORECAST, Resolution.INTERVAL).view, quick()
    model.fit(view)
    wild = replace(view, prices=np.vstack([view.prices[:-1], [[20_000.0]]]))
    assert model.explain(wild).unusual
    assert not model.explain(view).unusual


@pytest.mark.parametrize(
    ("fitted", "given"), [(MEASURED, PRICES_ALONE), (FORECAST, replace(FORECAST, known=()))]
)
def test_a_lost_load_column_is_named(fitted, given):
    model = quick()
    model.fit(Grid(fitted, Resolution.INTERVAL).view)
    with pytest.raises(InputError, match=model.demand.column):
        model.predict(Grid(given, Resolution.INTERVAL).view)


@pytest.mark.parametrize(
    ("key", "value"),
    [("inputs", 7), ("hidden", 0), ("band", 0), ("spike_quantile", 1), ("form", "x"), ("steps", 0)],
)
def test_bad_settings_are_named(key, value):
    with pytest.raises(InputError, match=f"model.{key}"):
        ClusteredForecaster(**{key: value})
