"""The routes, the page, and the recipes of docs/serve.md."""

import json
import re
import shutil
import subprocess
from datetime import datetime
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
import yaml
from fastapi.testclient import TestClient
from jinja2.sandbox import ImmutableSandboxedEnvironment

from epf_torch.serve.routes import PricesReply, create_app
from epf_torch.serve.series import overlaid
from epf_torch.workflows.issues import ends_of, mean_prices
from tests.serve.served import CET, Served, simulated

DOCS = (Path(__file__).parents[2] / "docs/serve.md").read_text(encoding="utf-8")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
RFC_3339 = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d"  # what Go reads as a time.Time
needs_jq = pytest.mark.skipif(shutil.which("jq") is None, reason="needs jq on PATH")


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    keys = {"days_ahead": 2, "battery": {"initial": "carry"}, "below": [0], "report": True}
    web = Served(tmp_path_factory.mktemp("state"), "2021-03-25 09:00", simulated(60), **keys)
    assert web.look() == web.look("2021-03-26 09:00") == web.look("2021-03-27 09:30") == []
    return web


def fetched(web, address):
    return web.client.get("{0.path}?{0.query}".format(urlsplit(address))).text


def jq(program, text, *flags):
    return subprocess.run(
        ["jq", *flags, program], input=text, text=True, capture_output=True, check=True
    ).stdout


def recipes():
    return [yaml.safe_load(text) for text in re.findall(r"```yaml\n(.*?)```", DOCS, re.DOTALL)]


def test_prices_per_kwh_keep_their_chances(web):
    reply = web.get("/v1/prices", zone="", step="", per="kWh")
    assert (PricesReply(**reply).unit, reply["market"], reply["step"]) == ("EUR/kWh", "simulated", 60)
    small, large = web.rows(per="kWh"), web.rows(per="MWh")
    np.testing.assert_allclose(1000 * small[["value", "q0.95"]], large[["value", "q0.95"]], atol=1e-6)
    assert small["p_below_0"].equals(large["p_below_0"]) and small["p_below_0"].max() > 0


@pytest.mark.parametrize(
    ("target", "status", "reason"),
    [
        ("/v1/prices?zone=../model.ckpt", 400, "Choose from: simulated"),
        ("/v1/prices?step=45", 400, "Choose from: 60, 120"),
        ("/v1/prices?step=0", 422, "greater than 0"),
        ("/v1/prices?step=soon", 422, "integer"),
        ("/v1/prices?per=Wh", 422, "kWh"),
        ("/v1/prices?model=lear", 422, "model"),
        ("/v1/record?zone=fr", 400, "Unknown zone"),
        ("/model.ckpt", 404, "Not Found"),
    ],
)
def test_a_bad_query_gets_its_reason(web, target, status, reason):
    reply = web.client.get(target)
    assert (reply.status_code, reason in reply.text) == (status, True)


def test_a_token_guards_every_route_but_health_and_all_only_read(web):
    client = TestClient(create_app(web.folder, "s3cret", web.now.to_pydatetime))
    paths = web.get("/docs")["paths"]
    assert {method for path in paths.values() for method in path} == {"get"} and len(paths) == 6
    assert client.get("/health").status_code == 200
    for path in {*paths, "/openapi.json"} - {"/health"}:
        for header in ("", "Bearer s3cre", "Basic ###", "s3cret"):
            assert client.get(path, headers={"Authorization": header}).status_code == 401
        assert client.get(path, headers={"Authorization": "Bearer s3cret"}).status_code == 200
        assert client.post(path, auth=("me", "s3cret")).status_code == 405
    assert client.get("/", auth=("me", "s3cret")).status_code == 200


def test_home_assistant_gets_the_current_price_and_the_series(web):
    (sensor,) = recipes()[0]["sensor"]
    reply = json.loads(fetched(web, sensor["resource"]))
    template = ImmutableSandboxedEnvironment().from_string(sensor["value_template"])
    state = template.render(value_json=reply, now=web.now.to_pydatetime, as_datetime=datetime.fromisoformat)
    assert float(state) == pytest.approx(web.rows().loc["2021-03-27 09:00", "value"] / 1000)
    assert set(sensor["json_attributes"]) < set(reply) and reply["unit"] == sensor["unit_of_measurement"]


@needs_jq
def test_evcc_gets_its_rates(web):
    plugin = recipes()[1]["tariffs"]["grid"]["forecast"]
    rates = json.loads(jq(plugin["jq"], fetched(web, plugin["uri"]), "-r"))
    assert len(rates) == 24 + 23 + 24
    for rate in rates:
        assert list(rate) == ["start", "end", "value"] and abs(rate["value"]) < 1
        assert re.fullmatch(RFC_3339, rate["start"]) and re.fullmatch(RFC_3339, rate["end"])


@needs_jq
def test_emhass_gets_prices_by_timestamp(web):
    address, program = re.search(r"curl -sf '(.+)' \|\n  jq '(.+)'", DOCS).groups()
    table = pd.DataFrame(json.loads(jq(program, fetched(web, address))))
    assert list(pd.to_datetime(table.index, format="ISO8601", utc=True)) == list(web.rows().index)
    np.testing.assert_allclose(table["prod_price_forecast"], web.rows()["value"] / 1000, atol=1e-9)
    np.testing.assert_allclose(table["load_cost_forecast"] - table["prod_price_forecast"], 0.15)


@pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
def test_the_page_is_drawn_at_phone_width_from_nothing_but_itself(web, tmp_path):
    (path := tmp_path / "page.html").write_bytes(web.client.get("/").content)
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        page, seen = browser.new_page(viewport={"width": 360, "height": 800}), []
        page.on("request", lambda request: seen.append(request.url))
        page.on("pageerror", lambda error: seen.append(error))
        page.goto(path.as_uri(), timeout=120_000)
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        assert seen == [path.as_uri()] and page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator(".chart").count() == page.locator(".js-plotly-plot").count() >= 4
        text = page.inner_text("main")
    wanted = (
        "Issued on Sat 27 Mar 09:30",
        "battery's schedule",
        "largest change",
        "By lead",
        "in 90%",
        "earned",
    )
    assert [words for words in wanted if words not in text] == []


def test_rows_fill_only_what_is_uncovered():
    def rows(name, *spans):
        return [
            {"start": f"2021-01-01T{a:02}:00:00", "end": f"2021-01-01T{b:02}:00:00", "of": name}
            for a, b in spans
        ]

    found = overlaid(rows("top", (1, 2), (2, 3), (6, 7)), rows("old", (0, 2), (2, 4), (4, 6), (6, 7)))
    assert found == rows("old", (0, 1)) + rows("top", (1, 2), (2, 3)) + rows("old", (3, 4), (4, 6)) + rows(
        "top", (6, 7)
    )


def test_means_of_prices_across_a_change_of_step():
    times = pd.date_range("2025-09-30", periods=192, freq="15min", tz=CET)
    prices = pd.Series(np.arange(192.0), times)[(times.minute == 0) | (times.day == 1)].drop(times[101])
    hours = times[92:108:4]
    np.testing.assert_array_equal(mean_prices(prices, hours, ends_of(hours, 60)), [92, 97.5, np.nan, 105.5])
