"""A checkpoint knows its zones: it forecasts the market and day asked for, or refuses."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epf_torch as api
from epf_torch.core.registry import make_model
from epf_torch.market.region import Region
from epf_torch.market.simulate import simulate, simulate_zones
from epf_torch.storage import write_csv
from epf_torch.workflows.job.direct import backtest
from tests.own_models import Echo

PLAIN = {"quantiles": False}
SMALL = {"steps": 8, "daily_steps": 1}
ZONES = {name: m.frame for name, m in simulate_zones(["de_lu", "fr", "nl"], 50, 360).items()}


def until(day, *names):
    """Prices through this day of February, and covariates for one more."""
    cut = {name: ZONES[name].loc[: f"2021-02-{day + 1}"].copy() for name in names or ZONES}
    for frame in cut.values():
        frame.loc[f"2021-02-{day + 1}", "price"] = np.nan
    return cut


@pytest.fixture
def stored(data_folder):
    for name, frame in ZONES.items():
        write_csv(data_folder / f"{name}.csv", frame)


@pytest.mark.parametrize("neighbours", [None, ["de_lu"], ["nl", "de_lu"]])
def test_another_market_is_refused_whatever_its_neighbours(stored, neighbours):
    model = api.fit("de_lu", "naive", market={"end": "2021-02-15"})
    with pytest.raises(api.InputError, match="its market is de_lu, not fr"):
        model.forecast("fr", neighbours=neighbours)


@pytest.mark.parametrize(("name", "settings"), [("naive", {}), ("dnn_coupled", SMALL)])
def test_a_market_and_its_neighbour_may_change_roles(stored, name, settings):
    keys = {"validation_days": 0, "trainer": {"max_epochs": 2}} if name != "naive" else {}
    model = api.fit("de_lu", name, neighbours=["fr"], market={"end": "2021-02-15"}, **settings, **keys)
    both = model.forecast(zones=["de_lu", "fr"], market={"end": "2021-02-17"}, **PLAIN)
    assert both.groupby("zone").size().to_dict() == {"de_lu": 4, "fr": 4}
    french = model.forecast("fr", neighbours=["de_lu"], **PLAIN)
    np.testing.assert_allclose(french["yesterday"], ZONES["fr"]["price"].dropna()[-4:])


def test_a_dict_keeps_the_roles_that_it_was_fitted_with():
    named, unnamed = (
        api.fit(until(14, "de_lu", "fr"), "dnn_coupled", neighbours=["fr"], **SMALL) for _ in "ab"
    )
    expected = named.forecast(until(15, "de_lu", "fr"), neighbours=["fr"], **PLAIN)
    pd.testing.assert_frame_equal(unnamed.forecast(until(15, "de_lu", "fr"), **PLAIN), expected)


def test_a_new_neighbour_is_used(stored):
    model = api.fit("de_lu", "agfinn_wide", market={"end": "2021-02-15"})
    expected = api.forecast("de_lu", "agfinn_wide", neighbours=["fr"], **PLAIN)["forecast"]
    np.testing.assert_allclose(model.forecast("de_lu", neighbours=["fr"], **PLAIN)["forecast"], expected)
    assert not np.allclose(expected, api.forecast("de_lu", "agfinn_wide", **PLAIN)["forecast"])


def test_a_zone_in_another_unit_is_a_row_of_the_checks_and_all_are_a_refusal():
    model, newer = api.fit(until(10), "naive"), until(15)
    wrong = {name: frame.assign(price=frame["price"] / 1000) for name, frame in newer.items()}
    with pytest.raises(api.InputError, match="another unit") as refusal:
        model.forecast(wrong)
    assert set(refusal.value.checks["zone"]) == set(ZONES)
    with pytest.raises(api.InputError, match="strict"):
        model.forecast(newer | {"fr": wrong["fr"]}, strict=True)
    table = model.forecast(wrong | {"nl": newer["nl"]}, **PLAIN)
    assert (set(table["zone"]), set(table.index.day)) == ({"nl"}, {16})
    assert {row["zone"] for row in table.attrs["checks"] if "unit" in row["problem"]} == {"de_lu", "fr"}
    assert set(model.forecast(until(16), **PLAIN)["zone"]) == set(ZONES)


def test_zones_whose_last_day_is_broken_do_not_hold_the_others_back():
    zones = {name: m.frame.copy() for name, m in simulate_zones(7, 50, 360).items()}
    for frame in list(zones.values())[1:]:
        frame.loc["2021-02-19", "price"] *= 100
    assert set(api.forecast(zones, "naive", **PLAIN).index.day) == {20}


def test_a_zone_that_is_too_short_is_a_row_of_the_checks():
    table = api.forecast(until(15) | {"nl": until(15)["nl"].loc["2021-02-10":]}, "agfinn_wide", **PLAIN)
    assert [row["zone"] for row in table.attrs["checks"] if "too short" in row["problem"]] == ["nl"]


@pytest.mark.parametrize("column", ["price", "load_forecast"])
@pytest.mark.parametrize("code", [-9999.0, 0.0])
def test_a_broken_repeat_of_a_stored_day_leaves_the_stored_values(column, code):
    clean, broken = (api.simulate(61).loc["2021-03-01":].copy() for _ in "ab")
    broken.loc["2021-03-01", column] = code
    models = [api.fit(api.simulate(60), "linear") for _ in "ab"]
    expected, table = (
        model.forecast(data, **PLAIN) for model, data in zip(models, (clean, broken), strict=True)
    )
    pd.testing.assert_series_equal(table["forecast"], expected["forecast"])
    assert [(row["column"], row["action"]) for row in table.attrs["checks"]] == [
        (column, "the checkpoint's value is kept")
    ]
    pd.testing.assert_frame_equal(*(model._checkpoint.market.frame for model in models))


@pytest.mark.parametrize("overlap", [0, 2])
def test_a_chain_goes_on_from_hours_to_quarter_hours_as_a_backtest_does(overlap):
    quarters = simulate(44, 15).frame[["price"]].dropna()
    hours = quarters.loc[:"2021-02-09"].resample("h").mean()
    model = api.fit(hours, "linear")
    newer = quarters.loc[f"2021-02-{10 - overlap:02d}" :]
    live = [model.forecast(newer.loc[: f"2021-02-{day}"], **PLAIN) for day in (10, 11)]
    tested = api.backtest(
        pd.concat([hours.iloc[: len(hours) - 24 * overlap], newer]), "linear", test_days=3, **PLAIN
    )
    np.testing.assert_allclose(pd.concat(live)["forecast"], tested["forecast"].iloc[:192], atol=1e-6)


@pytest.mark.parametrize(
    "keys",
    [{"what_if": {"typo": 1}}, {"output": "/proc/none/x.csv"}, {"days_ahead": 3, "what_if": {"typo": 1}}],
)
def test_a_refused_call_changes_nothing(keys):
    calm, disturbed = (api.fit(api.simulate(60, 360), "linear") for _ in "ab")
    with pytest.raises((api.InputError, OSError)):
        disturbed.forecast(api.simulate(66, 360), **keys)
    pd.testing.assert_frame_equal(*(model.forecast(api.simulate(62, 360)) for model in (disturbed, calm)))


def test_each_zone_of_a_joint_model_keeps_its_own_step():
    data = {"de_lu": simulate(40, 15).frame, "ch": simulate(40, seed=1).frame}
    table = api.forecast(data, "dnn_coupled", battery={"power": 1}, **SMALL)
    assert table.groupby("zone").size().to_dict() == {"ch": 24, "de_lu": 96}
    assert pd.DataFrame(table.attrs["schedule"]).groupby("zone").size().to_dict() == {"ch": 24, "de_lu": 96}


@pytest.mark.parametrize("last", ["00:00", "00:30", "01:00", "01:30"])
def test_a_real_time_forecast_from_the_repeated_hour_begins_with_the_next_interval(last):
    prices = simulate(40, 30, start="2021-09-25").frame[["price"]]
    prices = prices[prices.index <= pd.Timestamp(f"2021-10-31 {last}", tz="UTC")]
    times = api.forecast(prices, "naive", market={"real_time": True}, **PLAIN).index
    assert (times == pd.date_range(prices.index[-1], periods=len(times) + 1, freq="30min")[1:]).all()


@pytest.mark.parametrize(("name", "settings"), [("dnn_coupled", SMALL), ("agfinn_wide", {})])
def test_a_real_time_neighbour_on_a_western_clock_gives_no_later_price(name, settings):
    east, west = (
        simulate(42, 360, seed, timezone=clock).frame[["price"]].dropna()
        for seed, clock in enumerate(["America/New_York", "America/Los_Angeles"])
    )
    origin = pd.Timestamp("2021-02-10 12:00", tz="America/New_York")

    def forecast(other):
        keys = {
            "neighbours": ["west"],
            "market": {"real_time": True, "gate": "12:00"},
            "trainer": {"max_epochs": 2} if settings else {},
        }
        return api.backtest({"east": east, "west": other}, name, test_days=1, **keys, **settings, **PLAIN)[
            "forecast"
        ]

    later, earlier = (
        west.mask((west.index >= origin - pd.Timedelta(hours=h))[:, None], west * 1.5) for h in (0, 12)
    )
    pd.testing.assert_series_equal(forecast(later), forecast(west))
    assert not np.allclose(forecast(earlier), forecast(west))


def test_a_joint_model_sees_a_western_zone_only_until_the_first_gate():
    lisbon = replace(simulate(10, timezone="Europe/Lisbon"), gate="12:00")
    region = Region({"es": replace(simulate(10), gate="11:00"), "pt": lisbon}, ("es",), ("pt",))
    assert {name: m.gate for name, m in region.inputs(["es"], joint=True).items()} == {
        "es": "11:00",
        "pt": "10:00",
    }


def test_british_prices_on_their_own_clock_are_told_of_the_auctions():
    prices = simulate(40, timezone="Europe/London").frame[["price"]].dropna().iloc[:-1]
    with pytest.raises(api.InputError, match=r"market\.timezone=Europe/Berlin"):
        api.forecast(prices, "naive", day="2021-02-10", market={"timezone": "Europe/London"})


def test_a_rerun_finds_a_relative_checkpoint_from_another_folder(epf, tmp_path):
    job = ["forecast", "market=simulated", "market.step=360", "model=linear", "report=false"]
    assert epf(*job, "market.days=50", "hydra.run.dir=first").status == 0
    assert epf(*job, "market.days=52", "checkpoint=first", "hydra.run.dir=second").status == 0
    (tmp_path / "elsewhere").mkdir()
    os.chdir(tmp_path / "elsewhere")
    result = epf("rerun", tmp_path / "second")
    assert result.status == 0 and "found again" not in result.err


def test_keys_for_data_are_not_ignored_without_data(caplog):
    model = api.fit(api.simulate(40, 360), Echo(covariate="load_forecast"))
    model.forecast(market={"end": "2021-02-01"}, **PLAIN)
    assert "no effect: market.end" in caplog.text
    with pytest.raises(api.InputError, match="neighbours"):
        model.forecast(neighbours=["fr"])


def test_a_network_of_one_zone_is_fitted_anew_when_its_neighbours_become_zones():
    keys = {"steps": 2, "seeds": 1, "width": 4, "base": "naive", "validation_days": 0}
    model = api.fit(until(14), "dnn", neighbours=["fr", "nl"], **keys)
    assert len(model.forecast(until(15), **PLAIN)) == 4
    table = model.forecast(until(16, "de_lu", "fr"), zones=["de_lu", "fr"], **PLAIN)
    assert table.groupby("zone").size().to_dict() == {"de_lu": 4, "fr": 4}


def test_an_earlier_price_need_not_be_named_again(tmp_path):
    prices = ZONES["fr"][["price"]].dropna()
    rows = prices.assign(spot_price=prices["price"] + np.random.default_rng(0).normal(size=len(prices)))
    for day in (16, 17):
        part = rows.loc[: f"2021-02-{day}"]
        write_csv(
            tmp_path / f"{day}.csv",
            part.assign(price=part["price"].mask(part.index.strftime("%m-%d") == f"02-{day}")),
        )
    model = api.fit(
        tmp_path / "16.csv", "linear", market={"earlier": "spot_price", "timezone": "Europe/Berlin"}
    )
    table = model.forecast(tmp_path / "17.csv", market={"timezone": "Europe/Berlin"}, **PLAIN)
    np.testing.assert_allclose(table["earlier"], rows.loc["2021-02-17", "spot_price"], atol=1e-3)


def test_a_backtest_resumes_from_a_folder_that_it_cannot_clear(tmp_path, monkeypatch):
    def read_only(path, missing_ok=False):
        if path.name.startswith("progress-"):
            raise PermissionError(path)

    monkeypatch.setattr(Path, "unlink", read_only)
    table = backtest(simulate(20, 360), make_model("naive"), 3, resume_in=[tmp_path]).run.table
    assert len(table) == 12 and list(tmp_path.glob("progress-*"))


@pytest.mark.parametrize(("hours", "value"), [(slice(8, 14), 0.0), (slice(0, 24), 55.0)])
def test_so_does_a_repeat_that_is_only_suspect(hours, value):
    model, newer = api.fit(api.simulate(60), "naive"), api.simulate(61).loc["2021-03-01":].copy()
    stored = newer["price"].dropna().copy()
    newer.iloc[hours, 0] = value
    model.forecast(newer, **PLAIN)
    np.testing.assert_allclose(model._checkpoint.market.prices["2021-03-01":], stored)
