from dataclasses import replace

import numpy as np
import pytest

from epf_torch.features.load import find_load, fit_load_forecaster, forecast_load
from epf_torch.io.catalog import load_market
from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["comed_load_forecast", "system_load_forecast"], "system_load_forecast"),
        (["north_load", "load"], "load"),
        (["residual_load", "zone_a_demand"], "zone_a_demand"),
        (["wind", "TOTALDEMAND"], "TOTALDEMAND"),
        (["Consumption (MWh)"], "Consumption (MWh)"),
        (["baseload_future", "wind_forecast"], None),
    ],
)
def test_the_load_is_found_by_name(names, expected):
    assert find_load(names) == expected


def forecasts(view, test_days):
    """The measured load and its forecasts, from a fit that ends before the test days."""
    load, past = view.measured[..., 0], view.until(len(view) - test_days)
    mean, deviation = np.nanmean(past.measured[..., 0]), np.nanstd(past.measured[..., 0])
    weights = fit_load_forecaster((past.measured[..., 0] - mean) / deviation, past)
    return load, mean + deviation * forecast_load(weights, (load - mean) / deviation, view)


@pytest.mark.parametrize(("step", "gate"), [(60, "10:00"), (60, "00:00"), (60, "24:00"), (1440, "10:00")])
def test_it_beats_last_week_and_uses_nothing_after_the_gate(step, gate):
    view = Grid(replace(simulate(400, step), known=(), gate=gate), Resolution.DAY).view
    load, forecast = forecasts(view, 100)
    assert np.abs(forecast[-101:-2] - load[-100:-1]).mean() < np.abs(load[-107:-8] - load[-100:-1]).mean()
    assert forecasts(view.until(350), 50)[1][-1] == pytest.approx(forecast[350])


def test_on_iso_new_england(shared):
    load, forecast = forecasts(Grid(load_market("isone"), Resolution.DAY).view, 123)
    assert np.abs(forecast[-124:-2] / load[-123:-1] - 1).mean() < 0.044
