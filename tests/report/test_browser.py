import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from epf_torch.core.findings import Influence
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.report.page import write_report
from tests.made_runs import made_explanation, made_forecast, made_run, made_week, made_zones, simulated

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")

NAME = "<b>a</b> & </script><i>%{y}"


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])
        yield browser
        browser.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Write a report and open it. Whatever a test does there, the page asks for nothing and logs no error."""
    path, requests, errors = tmp_path / "report.html", [], []
    page = browser.new_page(timezone_id="America/New_York")
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))

    def visit(width, runs, **options):
        write_report(path, runs, **options)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri(), timeout=120_000)
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".chart:visible").count() == page.locator(".chart.js-plotly-plot").count() > 0
        return page

    yield visit
    page.close()
    assert requests == [path.as_uri()]
    assert errors == []


def test_a_comparison_can_be_zoomed_and_keeps_names_as_text(visit):
    run = made_run(40, model=NAME, unit=NAME, notes=(NAME,))
    page = visit(1200, [run, made_run(40, noise=9)], battery=Battery())
    assert page.locator("tr.best th").first.inner_text() == NAME
    assert NAME in page.locator(".legendtext").all_text_contents()
    assert page.locator(".ytitle").first.text_content() == f"price ({NAME})"
    assert page.locator("main i").count() == 0

    layout = "document.querySelector('.chart').layout"
    assert page.evaluate(f"{layout}.xaxis.range[0]").startswith("2021-04-27")
    page.get_by_role("button", name="Whole period").click()
    page.wait_for_function(f"() => {layout}.xaxis.range[0].startsWith('2021-04-01')")
    low, high = page.evaluate(f"{layout}.yaxis.range")
    assert low < run.table["actual"].min() and run.table["actual"].max() < high


def test_a_forecast_fits_a_phone(visit):
    runs = [made_forecast(model="a_long_name_" * 6)]
    page = visit(375, runs, history=simulated(130).prices, explanation=made_explanation(NAME))
    assert page.locator("h1").inner_text() == "Forecast for Monday 10 May 2021"
    assert {"forecast", "price", "90% interval", NAME} <= set(page.locator(".legendtext").all_text_contents())
    assert NAME in page.locator(".ytick").all_text_contents()
    assert page.locator(".prose th").first.bounding_box()["width"] > 300


def test_a_zone_is_picked_from_a_list(visit):
    run = made_zones(made_week, ("north", NAME), days=2)
    names = [f"zone_{number}" for number in range(29)]
    page = visit(375, [run], influence=Influence(pd.DataFrame(np.eye(29), names, names)))
    labels = [label.bounding_box() for label in page.locator(".scroll .xtick text").all()]
    assert len(labels) == 29 and all(a["x"] + a["width"] <= b["x"] for a, b in pairwise(labels))
    page.get_by_role("combobox").select_option(label=NAME)
    drawn = page.wait_for_function("() => document.querySelector('.choice:last-of-type .chart').data")
    forecast = next(trace["y"] for trace in drawn.json_value() if trace["name"] == "forecast")
    assert forecast[:48] == pytest.approx(list(run.by_zone()[NAME].table["forecast"]), abs=0.01)
    assert [choice.is_visible() for choice in page.locator(".choice").all()] == [False, True]
