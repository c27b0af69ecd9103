import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epf_torch.core.findings import Influence
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.market.view import Resolution
from epf_torch.report.page import write_report
from tests.made_runs import (
    made_explanation,
    made_forecast,
    made_leads,
    made_run,
    made_week,
    made_zones,
    mae,
    simulated,
    unlike_zones,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def words(tmp_path):
    """Write a report, and give the text that a reader sees outside its charts."""

    def write(*runs, **options):
        write_report(tmp_path / "report.html", runs, **options)
        body = (
            (tmp_path / "report.html")
            .read_text(encoding="utf-8")
            .partition("<main>")[2]
            .partition("</main>")[0]
        )
        return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", body)).split())

    return write


def test_a_backtest_leads_with_its_marks_and_the_answer(words):
    run = made_run(100, hindsight=True, notes=("Two days were bridged.",))
    misses = run.table[["forecast", "naive"]].sub(run.table["actual"], axis=0).abs()
    ratio = misses["forecast"].sum() / misses["naive"].sum()
    text = words(run, battery=Battery(), explanation=made_explanation())
    order = [
        "Hindsight.",
        "Simulated data.",
        f"errs {1 - ratio:.1%} less than the naive forecast over 100 days",
        "Two days were bridged.",
        "Ranking",
        "Forecasts and prices",
        "Error by hour",
        "Error by month",
        f"{misses['forecast'].groupby(misses.index.date).mean().idxmax():%a %Y-%m-%d}",
        "Calibration",
        "Diebold-Mariano",
        "Giacomini-White",
        "What a battery earns",
        "The rules",
    ]
    places = [text.index(part) for part in order]
    assert places == sorted(places)


def test_a_narrow_lead_is_not_oversold(words):
    text = words(made_run(100, model="a", seed=1), made_run(100, model="b", seed=2))
    assert re.search(
        r"more than chance explains \(p < 0.001\). It leads [ab] by [\d.]+%, which may be chance", text
    )


def test_a_plain_run_has_no_marks_and_a_bad_one_says_so(words):
    text = words(made_run(noise=40, simulated=False, levels=()))
    assert "more than the naive forecast" in text
    assert not any(part in text for part in ("Hindsight", "Simulated", "Calibration", "battery"))


@pytest.mark.parametrize("resolution", Resolution)
@pytest.mark.parametrize("periods", [1, 3])
def test_every_horizon_has_a_ranking(words, resolution, periods):
    text = words(made_run(periods, resolution=resolution), battery=Battery())
    assert resolution.words in text and "naive forecast" in text
    assert ("battery" in text) == (resolution is Resolution.DAY)
    assert not re.search(r"\b(nan|inf)\b", text)


@pytest.mark.parametrize("resolution", Resolution)
def test_every_horizon_has_a_forecast_page(words, resolution):
    run = made_forecast(resolution=resolution)
    text = words(run, history=simulated(130).prices, explanation=made_explanation(slots=len(run.table)))
    assert f"expects {run.table['forecast'].mean():.2f} EUR/MWh" in text
    assert "far from every rule" not in text


def test_an_unusual_day_and_missing_intervals_are_said(words):
    text = words(made_forecast(levels=()), explanation=made_explanation(distance=5))
    assert "far from every rule" in text and "no intervals" in text


def test_constant_and_missing_prices(words):
    run = made_run()
    assert "mean absolute error of 0.000" in words(replace(run, table=run.table * 0), battery=Battery())
    assert "No forecast has a price" in words(replace(run, table=run.table.assign(actual=np.nan)))


def test_a_week_shows_what_people_act_on(words):
    run = made_week(3, figures={"battery_planned_profit": 81.5}, what_if={"wind": "-20%", "fr": {"load": 90}})
    text = words(run)
    titles = ["Day by day", "Blocks", "8 of 30 paths", "Chances", "What if", "schedule earns 81.50 EUR"]
    places = [text.index(title) for title in [*titles, "=stuck at one value"]]
    assert places == sorted(places)
    assert (
        "With wind -20%, fr: load +90, the mean would be 5.00 EUR/MWh higher" in text
        and "Input checks failed on the last days, for wind_forecast" in text
    )


def test_zones_lead_with_their_table_and_who_informs_whom(words):
    run = made_zones(made_leads, periods=3, leads=2)
    weights = pd.DataFrame([[0, 1], [1, 0]], index=list(run.zones), columns=list(run.zones))
    text = words(run, influence=Influence(weights))
    places = [
        text.index(title) for title in ("Zones", "Which zones inform which", "Ranking", "Error by lead")
    ]
    assert places == sorted(places)
    assert f"south {mae(run.by_zone()['south'].at_lead(1).table):.3f}" in text
    assert not re.search(
        r"\b(nan|inf)\b", words(unlike_zones(periods=3)) + words(unlike_zones(made_week, days=2))
    )


def test_rules_that_move_nothing_are_called_so(words):
    explanation = made_explanation()
    idle = replace(explanation, rules=explanation.rules.assign(effect=[0.02, -0.01]))
    assert "next to nothing" in words(made_forecast(), explanation=idle)
    assert "next to nothing" not in words(made_forecast(), explanation=explanation)


def test_the_warning_names_whose_checks_failed_and_no_later_day(words):
    run = made_week(1, settings={"neighbours": "fr,nl"})
    later = run.checks.assign(column="load", first=run.table.index[0] + pd.Timedelta(days=3), zone="de")
    text = words(replace(run, checks=pd.concat([run.checks.assign(zone="fr"), later])))
    assert "Input checks failed" not in text and "neighbours, recent inputs failed checks in fr." in text
    assert "for wind_forecast in north, wind_forecast in south." in words(made_zones(made_week, days=1))
