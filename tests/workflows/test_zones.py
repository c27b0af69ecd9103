"""Several zones and neighbours, with models that show what they were given."""

import numpy as np
import pandas as pd
import pytest

import epf_torch as epf
from epf_torch.market.simulate import simulate, simulate_zones
from epf_torch.storage import write_csv
from tests.own_models import Echo

PLAIN = {"quantiles": False}


@pytest.fixture
def stored(data_folder):
    """Three zones in the data folder, one of which starts late and lacks a covariate."""
    zones = {name: market.frame for name, market in simulate_zones(["fr", "nl", "ch"], 70).items()}
    zones["nl"] = zones["nl"].loc["2021-01-10":].drop(columns="solar_forecast")
    for name, frame in zones.items():
        write_csv(data_folder / f"{name}.csv", frame)
    return zones


def test_a_model_of_one_zone_gives_each_what_it_gives_it_alone(stored):
    table = epf.backtest(zones="all", model="linear", test_days=3)
    assert set(table["zone"]) == set(stored)
    for zone in stored:
        alone, own = epf.backtest(zone, "linear", test_days=3), table[table["zone"] == zone]
        np.testing.assert_allclose(own["forecast"], alone["forecast"])
        np.testing.assert_allclose(own["actual"], stored[zone]["price"].dropna().iloc[-72:])


def test_zones_may_differ_in_step_and_clock():
    data = {
        "a": epf.simulate(50),
        "b": epf.simulate(50, 15),
        "c": simulate(50, timezone="Europe/London").frame,
    }
    table = epf.forecast(data, "naive", paths=5)
    assert table.groupby("zone").size().to_dict() == {"a": 24, "b": 96, "c": 24}
    assert table[["forecast", "q0.95", "path_4"]].notna().all(axis=None)


def test_the_series_of_one_file_are_zones(epf, stored):
    long = pd.concat([frame[["price"]].dropna().assign(zone=name) for name, frame in stored.items()])
    write_csv("long.csv", long)
    result = epf("backtest", "long.csv", "zones=[fr,ch]", "model=naive", "test_days=5", "hydra.run.dir=run")
    assert result.status == 0, result.err
    assert pd.read_csv("run/scores_by_zone.csv")["zone"].tolist() == ["fr", "ch"]


@pytest.mark.parametrize(("gate", "late"), [("11:45", False), ("10:00", True)])
def test_an_earlier_auction_is_seen_only_if_it_is_out_by_the_gate(stored, gate, late):
    market = {"published": {"ch": "11:10"}, "gate": gate}
    table = epf.backtest(
        "fr", Echo(covariate="price_ch"), neighbours=["ch"], test_days=3, market=market, **PLAIN
    )
    assert "zone" not in table and "hindsight" not in table
    np.testing.assert_allclose(table["forecast"], stored["ch"]["price"].dropna().shift(24 * late).iloc[-72:])


def test_a_neighbours_price_is_a_day_late_unless_it_is_called_known_which_is_labelled(stored, caplog):
    own = stored["fr"].assign(price_ch=stored["ch"]["price"])
    swiss, model = own["price_ch"].dropna(), Echo(covariate="price_ch")
    honest = epf.backtest(own, model, test_days=3, **PLAIN)
    np.testing.assert_allclose(honest["forecast"], swiss.iloc[-96:-24])
    assert "HINDSIGHT" not in caplog.text
    leaking = epf.backtest(own, model, test_days=3, market={"known": ["price_ch"]}, **PLAIN)
    np.testing.assert_allclose(leaking["forecast"], swiss.iloc[-72:])
    assert leaking["hindsight"].all() and "HINDSIGHT" in caplog.text
    timed = {"known": ["price_ch"], "published": {"price_ch": "09:00"}}
    assert "hindsight" not in epf.backtest(own, model, test_days=3, market=timed, **PLAIN)


def test_a_late_zone_is_reported_and_a_new_one_joins_a_checkpoint(stored, data_folder, caplog):
    model = epf.fit(zones=["fr", "nl"], model="linear", market={"end": "2021-03-09"})
    write_csv(data_folder / "nl.csv", stored["nl"].loc[:"2021-03-10"])
    table = model.forecast(zones="all")
    assert table.groupby("zone").size().to_dict() == {"ch": 24, "fr": 24, "nl": 24}
    assert set(table.index.day) == {12}
    assert "nl: The prices just before 2021-03-12 are missing" in caplog.text
    assert {row["zone"] for row in table.attrs["checks"]} == {"nl"}


def test_a_run_says_that_europes_wind_forecasts_come_after_the_auction(stored, caplog):
    caplog.set_level("INFO", "epf_torch")
    times = {"wind_forecast": "18:00", "solar_forecast": "18:00"}
    epf.forecast("fr", "agfinn_wide", market={"published": times}, **PLAIN)
    assert "market.published" not in caplog.text
    epf.forecast("fr", "agfinn_wide", **PLAIN)
    assert "market.published" in caplog.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"zones": ["fr", "atlantis"]}, "atlantis"),
        ({"zones": []}, "zones="),
        ({"data": "fr", "zones": ["nl"]}, "use neighbours"),
        ({"data": "fr", "neighbours": ["nl"], "market": {"published": {"nl": "noon"}}}, "time of day"),
        ({"zones": "all", "market": {"published": {"wnd": "18:00"}}}, "wnd"),
    ],
)
def test_bad_names_are_refused(stored, keys, message):
    with pytest.raises(epf.InputError, match=message):
        epf.forecast(model="naive", **keys)


def test_a_checkpoint_remembers_its_neighbours(stored):
    model = epf.fit("fr", Echo(covariate="price_ch"), neighbours=["ch"], market={"end": "2021-03-08"})
    np.testing.assert_allclose(
        model.forecast("fr", **PLAIN)["forecast"], stored["ch"]["price"].dropna()[-24:]
    )


def test_a_zone_that_todays_file_lacks_does_not_stop_the_others(stored, tmp_path, caplog):
    long = pd.concat([frame[["price"]].dropna().assign(zone=name) for name, frame in stored.items()])
    write_csv(tmp_path / "old.csv", long[long.index.day_of_year < 70])
    write_csv(tmp_path / "new.csv", long[(long.index.day_of_year > 67) & (long["zone"] != "nl")])
    table = epf.fit(tmp_path / "old.csv", "naive", zones="all").forecast(tmp_path / "new.csv", **PLAIN)
    assert {"fr", "ch"} <= set(table["zone"]) and set(table.index.day) == {12}
    assert "no newer data for nl" in caplog.text
