import json

import numpy as np
import pandas as pd
import pytest

import epf_torch
from epf_torch.io.source import Source
from epf_torch.market.simulate import simulate
from epf_torch.serve import service
from epf_torch.storage import write_csv
from epf_torch.workflows.issues import Store
from tests.serve.served import CET, simulated

TRUTH = simulate(95, 360).frame  # through 5 April 2021
CARRY = {"power": 0.05, "capacity": 4, "initial": "carry"}


def until(day, truth=TRUTH):
    """The file on the morning before ``day``."""
    frame = truth.loc[:day].copy()
    frame.loc[day, "price"] = np.nan
    return frame


@pytest.fixture
def watched(tmp_path):
    """A source of one file, and what writes that file."""
    path = tmp_path / "prices.csv"
    source = Source(None, [str(path)], {"timezone": CET, "unit": "EUR/MWh"}, latest=True)
    return source, lambda frame: write_csv(path, frame)


def test_it_serves_what_the_job_forecasts_after_the_published_prices(served, watched):
    source, write = watched
    write(until("2021-03-10"))
    web = served("2021-03-09 09:00", source, days_ahead=2)
    assert "no prices yet" in web.get("/health", 503)["reason"]
    web.get("/v1/prices", 503)
    assert web.look() == []
    rows, job = (
        web.rows(),
        epf_torch.forecast(source.inputs[0], "linear", days_ahead=2, market=source.options),
    )
    assert list(rows["known"]) == [True] * 4 + [False] * 8
    np.testing.assert_allclose(
        rows["value"], [*TRUTH.loc["2021-03-09", "price"], *job["forecast"]], atol=1e-5
    )
    np.testing.assert_allclose(rows["q0.05"][4:], job["q0.05"], atol=1e-5)
    assert web.get("/health")["issued"] == "2021-03-09T09:00:00+01:00"

    write(until("2021-03-10"))  # saved again, with nothing new
    web.look("2021-03-09 09:15")
    assert len(web.issues) == 1
    write(until("2021-03-11"))
    web.look("2021-03-09 13:00")
    assert (len(web.issues), web.rows()["known"].sum()) == (2, 8)
    web.now = pd.Timestamp("2021-03-10 00:01", tz=CET)
    assert web.rows()["start"].iloc[0] == "2021-03-10T00:00:00+01:00"


def test_issues_in_between_do_not_change_the_mornings_forecast(served, watched):
    source, write = watched
    write(until("2021-03-10"))
    web = served("2021-03-09 09:00", source)
    web.look()
    model = epf_torch.fit(source.inputs[0], "linear", market=source.options)
    for day, before in (("2021-03-11", "2021-03-10"), ("2021-03-12", "2021-03-11")):
        write(TRUTH.loc[:before])  # the prices are out, and the next day's covariates are not
        assert web.look(pd.Timestamp(before) - pd.Timedelta(hours=11)) == []
        early = web.rows().loc[day, "value"]
        write(until(day))
        web.look(f"{before} 09:00")
        chain = model.forecast(source.inputs[0], market=source.options)
        rows = web.rows().loc[day]
        np.testing.assert_allclose(rows[["value", "q0.9"]], chain[["forecast", "q0.9"]], atol=1e-5)
        assert not np.allclose(early, rows["value"])


@pytest.mark.parametrize("fault", ["unreadable", "cents", "crash"])
def test_the_last_good_forecast_stays_with_its_age_and_the_reason(
    served, watched, fault, monkeypatch, caplog
):
    source, write = watched
    write(until("2021-03-10"))
    web = served("2021-03-09 09:00", source, report=True)
    web.look()
    good, bad = web.rows().loc["2021-03-10"], until("2021-03-11")
    bad.loc["2021-03-10", "price"] *= 100
    with monkeypatch.context() as patch:
        write(pd.DataFrame({"<b>maintenance": ["soon"]}) if fault == "unreadable" else bad)
        if fault == "crash":
            patch.setattr(service, "run_model", lambda *_, **__: 1 / 0)
        (problem,) = web.look("2021-03-09 13:00")
        assert problem in caplog.text and web.get("/health")["problems"] == [problem]
        web = served("2021-03-10 09:00", source, report=True)
        assert web.look() == [problem]
    reply = web.get("/v1/prices")
    assert (reply["age_minutes"], reply["problems"]) == (1440, [problem])
    np.testing.assert_allclose(web.rows()["value"], good["value"], rtol=1e-5)
    assert not web.rows()["known"].any()
    assert "Today's prices of file are missing" in web.get("/health", 503)["reason"]
    page = web.client.get("/").text
    assert "24 h 0 min ago" in page and "prices of file are missing" in page and "<b>maint" not in page
    write(until("2021-03-11"))
    assert web.look("2021-03-10 09:15") == [] and web.get("/health")["healthy"]


def test_a_price_that_fails_a_check_leaves_no_hole(served, watched):
    source, write = watched
    truth = simulate(75).frame
    write(until("2021-03-10", truth))
    web = served("2021-03-09 09:00", source)
    web.look()
    forecast, frame = web.rows()["value"], until("2021-03-11", truth)
    frame.loc["2021-03-10 05:00", "price"] = -9999
    write(frame)
    web.look("2021-03-10 09:00")
    rows = web.rows().loc["2021-03-10"]
    assert list(rows["value"][~rows["known"]]) == [forecast["2021-03-10 05:00"]]


def test_the_record_scores_the_issues_and_settles_the_schedules_that_were_issued(served):
    web, served_rows, plans = served("2021-03-25 09:00", days_ahead=2, battery=CARRY), {}, []
    for day in ("2021-03-25", "2021-03-26", "2021-03-27", "2021-03-29", "2021-03-30"):  # down on the 28th
        if day == "2021-03-27":  # a new fit keeps the charge
            web = served(day, model="naive", days_ahead=2, battery=CARRY)
        assert web.look(f"{day} 09:00") == []
        rows = web.rows()
        served_rows[day] = rows[~rows["known"]]
        plans.append(web.rows("schedule"))
    plan = pd.concat(plans).groupby(level=0).last()
    hours = (pd.to_datetime(plan["end"], utc=True) - plan.index) / pd.Timedelta(hours=1)
    gained = (plan["charge"] * 0.9**0.5 - plan["discharge"] / 0.9**0.5) * hours
    np.testing.assert_allclose(gained.cumsum(), plan["stored"], atol=1e-4)
    assert plan["stored"][plan.index.hour == 18].max() > 0 and hours.min() == 5

    prices, record = TRUTH.loc[:"2021-03-30", "price"], web.get("/v1/record")
    earned = ((plan["discharge"] - plan["charge"]) * hours * prices).sum()
    assert record["battery"]["profit"] == pytest.approx(earned, abs=0.01)
    for lead, scores in enumerate(record["leads"]):
        rows = pd.concat([rows.iloc[4 * lead : 4 * lead + 4] for rows in served_rows.values()])
        rows = rows.assign(price=prices).dropna(subset="price")
        assert (scores["lead"], scores["days"]) == (lead + 1, len(rows) / 4)
        assert scores["mae"] == pytest.approx((rows["value"] - rows["price"]).abs().mean(), rel=1e-5)
        assert scores["coverage_90"] == rows["price"].between(rows["q0.05"], rows["q0.95"]).mean()
        assert scores["naive_mae"] > 0
    stored = pd.read_parquet(web.folder / "issues")
    assert lead == 1 and stored["issued"].nunique() == 5 and stored["simulated"].all()


def test_compare_reads_the_store(served, epf):
    web = served("2021-03-20")
    for day in range(20, 24):
        web.look(f"2021-03-{day} 09:00")
    result = epf("compare", "state", "report=false", "figures=false", "hydra.run.dir=compared")
    assert result.status == 0 and "Skipped" not in result.err, result.err
    assert f"{web.get('/v1/record')['leads'][0]['mae']:.2f}" in result.out


def test_zones_and_quarter_hours_over_a_clock_change(served, tmp_path):
    keys = {
        "days_ahead": 2,
        "battery": CARRY,
        "report": True,
        "output": tmp_path / "out.csv",
        "output_step": 60,
    }
    web = served("2021-10-30 09:00", simulated(15, zones=["a", "b"]), model="naive", **keys)
    assert web.look() == web.look("2021-10-30 14:00") == []
    fine, hourly = web.rows(zone="b"), web.rows(zone="b", step=60)
    assert (len(fine.loc["2021-10-31"]), len(hourly.loc["2021-10-31"])) == (100, 25)
    np.testing.assert_allclose(hourly["value"], fine["value"].to_numpy().reshape(-1, 4).mean(1), atol=1e-5)
    written = pd.read_csv(tmp_path / "out.csv").query("zone == 'b'")
    np.testing.assert_allclose(hourly["q0.95"][~hourly["known"]], written["q0.95"], atol=1e-5)
    assert not np.allclose(hourly["q0.95"], fine["q0.95"].to_numpy().reshape(-1, 4).mean(1))
    assert len(web.rows(zone="b", step=1440)) == 4
    assert not web.rows(zone="a")["value"].equals(fine["value"])
    assert web.get("/v1/prices", zone="b")["market"] == "simulated"
    assert len(web.rows("schedule", zone="b")) == 100 + 2 * 96
    assert [list(run.zones) for run in Store(web.folder).runs()] == [["a", "b"]] * 2
    assert "What changed" in web.client.get("/").text


def test_a_real_time_market_is_one_series_too(served, tmp_path):
    path, truth = tmp_path / "live.csv", simulate(75, 30).frame[["price"]]
    source = Source(None, [str(path)], {"timezone": CET, "real_time": True}, latest=True)
    web = served("2021-03-10", source, model="naive")
    for last, now in (("10:00", "10:35"), ("12:00", "12:35")):
        write_csv(path, truth.loc[: f"2021-03-10 {last}"])
        assert web.look(f"2021-03-10 {now}") == []
        for step in (30, 60):
            rows = web.rows(step=step)
            assert (rows["start"].iloc[0][:13], rows["end"].iloc[-1][:13]) == (
                "2021-03-10T00",
                "2021-03-12T00",
            )
        assert web.rows()["known"].sum() == 2 * int(last[:2]) + 1
        web.get("/health")
    web.now += pd.Timedelta(hours=4)
    web.get("/health", 503)
    assert "market.unit" in web.get("/v1/prices", 400, per="kWh")["detail"]


def test_revisions_are_spaced_out_once_the_store_grows_fast(served, watched, monkeypatch):
    source, write = watched
    monkeypatch.setattr(service, "_BYTES_A_DAY", 1000)
    web, counts = served("2021-03-09 05:00", source), []
    for hour, factor in (("05:00", 1), ("06:00", 1.02), ("09:45", None), ("09:50", 1.04)):
        if factor:
            frame = until("2021-03-10")
            frame.loc["2021-03-10", "load_forecast"] *= factor
            write(frame)
        web.look(f"2021-03-09 {hour}")
        counts.append(len(web.issues))
        if hour == "06:00":
            assert (web.service.seconds_to_wait(15), web.service.seconds_to_wait(600)) == (900, 220 * 60)
    assert counts == [1, 1, 2, 2]  # the look before the gate never waits


def test_a_restart_repeats_no_issue_and_gets_past_damaged_files(served, caplog):
    served("2021-03-20 09:00", battery=CARRY).look()
    web = served("2021-03-20 09:30", battery=CARRY)
    before = web.get("/v1/prices")
    web.look()
    assert (web.get("/v1/prices"), len(web.issues)) == (before, 1)
    for path in (web.folder / "model.ckpt", web.folder / "latest.json", *web.issues):
        path.write_bytes(b"cut")
    web = served("2021-03-21 09:30", battery=CARRY)
    assert web.look() == [] and web.get("/health")["healthy"] and "damaged" in caplog.text
    with pytest.raises(epf_torch.InputError, match="holds the issues of simulated"):
        served("2021-03-21", Source("de_lu"))
    (web.folder / "store.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(epf_torch.InputError, match="newer format"):
        served("2021-03-21")
