"""``what_if`` gives the real effect, or the reason why it can't."""

import numpy as np
import pytest

import epf_torch as epf
from tests.own_models import Echo

PLAIN = {"quantiles": False}
ECHO, CALM = Echo(covariate="load_forecast"), {"wind_forecast": -5000}


def effect(table):
    return table["what_if"] - table["forecast"]


@pytest.mark.parametrize("keys", [{"published": {"wind_forecast": "18:00"}}, {"known": ["load_forecast"]}])
def test_a_covariate_that_comes_after_the_gate_has_the_effect_of_its_own_day(keys):
    frame = epf.simulate(150, 360).drop(columns="solar_forecast")
    timely = effect(epf.forecast(frame, "agfinn_wide", what_if=CALM, **PLAIN)).mean()
    frame.iloc[-4:, frame.columns.get_loc("wind_forecast")] = np.nan
    late = epf.forecast(frame, "agfinn_wide", what_if=CALM, market=keys, **PLAIN)
    assert timely > 3 and effect(late).mean() == pytest.approx(timely, rel=0.4)
    np.testing.assert_allclose(
        late["forecast"], epf.forecast(frame, "agfinn_wide", market=keys, **PLAIN)["forecast"]
    )


def test_a_column_that_the_model_does_not_read_is_refused_beside_one_that_it_does():
    with pytest.raises(epf.InputError, match=r"wind_forecast.*does not read it"):
        epf.forecast(epf.simulate(20, 360), ECHO, what_if={"load_forecast": 1, **CALM}, **PLAIN)


def test_a_zone_that_lacks_the_column_is_empty_or_refused(caplog):
    class Sum(Echo):
        def predict(self, view):
            return view.known[-1].sum(axis=1)

    zones = {"a": epf.simulate(20, 360), "b": epf.simulate(20, 360, 1).drop(columns="wind_forecast")}
    table = epf.forecast(zones, Sum(), zones="all", what_if=CALM, **PLAIN)
    np.testing.assert_allclose(effect(table), [-5000] * 4 + [np.nan] * 4)
    assert "does not reach b" in caplog.text
    with pytest.raises(epf.InputError, match=r"what_if\.b 'wind_forecast'"):
        epf.forecast(zones, Sum(), zones="all", what_if={"b": CALM}, **PLAIN)


def test_a_neighbours_covariate_can_be_changed_and_its_price_only_if_it_comes_first():
    zones, keys = {"a": epf.simulate(20, 360), "b": epf.simulate(21, 360, 1)}, {"neighbours": ["b"], **PLAIN}
    for change in ({"b": CALM}, {"wind_forecast_b": -5000}):
        table = epf.forecast(zones, Echo(covariate="wind_forecast_b"), what_if=change, **keys)
        np.testing.assert_allclose(effect(table), -5000)
    keys |= {"model": Echo(covariate="price_b"), "what_if": {"price_b": 5}}
    np.testing.assert_allclose(effect(epf.forecast(zones, market={"published": {"b": "09:00"}}, **keys)), 5)
    with pytest.raises(epf.InputError, match="after the gate"):
        epf.forecast(zones, **keys)


@pytest.mark.parametrize(
    ("issued", "days"), [(0, "2021-01-21. It has no"), (2, "2021-01-21 to 2021-01-22. It")]
)
def test_the_days_that_were_changed_are_said(issued, days, caplog):
    caplog.set_level("INFO", "epf_torch")
    frame = epf.simulate(20, 360, issued=issued)
    table = epf.forecast(frame, ECHO, what_if={"load_forecast": 100}, days_ahead=3, **PLAIN)
    np.testing.assert_allclose(effect(table)[: 4 * max(issued, 1)], 100)
    assert f"what_if changes load_forecast on {days}" in caplog.text
