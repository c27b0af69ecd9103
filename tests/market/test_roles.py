import pytest

from epf_torch.errors import InputError
from epf_torch.market.grid import Grid
from epf_torch.market.options import with_options, with_shared_options
from epf_torch.market.region import Region
from epf_torch.market.roles import is_power, role_by_name
from epf_torch.market.simulate import simulate, simulate_zones
from epf_torch.market.view import Resolution

NAMES = {
    "load": "stromverbrauch TOTALDEMAND load_forecast_fr netzlast last last_prognose SystemLoad "
    "NEload Höchstlast",
    "wind": "wind_forecast pv_wind_forecast wind_speed_100m eolien",
    "solar": "solar_forecast photovoltaik pv",
    "temperature": "temperature_2m temp dry_bulb lämpötila",
    "gas": "gas_price TTF last_week_gas erdgaspreis",
    "carbon": "carbon_price EUA co2",
    "coal": "coal api2",
    "flag": "school_day is_strike holiday",
    "other": "baseload_future fossil_gas gas_generation co2_intensity last_week window price_fr attempt",
}


@pytest.mark.parametrize("role", NAMES)
def test_a_name_tells_its_role(role):
    assert {name: role_by_name(name) for name in NAMES[role].split()} == dict.fromkeys(
        NAMES[role].split(), role
    )


def test_the_weather_is_no_power():
    assert [is_power(name, "wind") for name in ("wind_forecast", "wind_speed")] == [True, False]


def test_the_users_role_reaches_the_view_and_a_neighbours_columns():
    markets, _ = with_shared_options(
        simulate_zones(["a", "b"], days=10), ["a"], {"roles": {"Wind Forecast": "other"}}
    )
    seen = Region(markets, ("a",), ("b",)).inputs(["a"], joint=False)["a"]
    view = Grid(seen, Resolution.DAY).view
    assert [view.role(name) for name in ("wind_forecast", "wind_forecast_b", "load_forecast_b")] == [
        "other",
        "other",
        "load",
    ]


@pytest.mark.parametrize("roles", [{"wind_forecast": "sun"}, {"nothing": "load"}, ["load"]])
def test_a_wrong_role_or_column_is_refused(roles):
    with pytest.raises(InputError, match=r"market\.roles"):
        with_options(simulate(days=10), roles=roles)
