import re
from dataclasses import replace

import pytest

from epf_torch.commands.summary import show_run
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.folder import write_run
from epf_torch.evaluation.valuation import valued
from tests.made_runs import made_forecast, made_leads, made_run, made_week, made_zones, mae, simulated

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def lines(capsys, monkeypatch, tmp_path):
    """What a terminal of 80 columns shows of a run, with single spaces."""
    for name, value in {"FORCE_COLOR": "1", "COLUMNS": "80", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)

    def show(run):
        show_run(run, write_run(run, tmp_path))
        text = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)
        return [" ".join(line.split()) for line in text.splitlines()]

    return show


def test_a_week_takes_a_line_a_day(lines):
    run = made_week(hindsight=True, what_if={"wind": "-20%"})
    shown, last = lines(run), run.table[-24:]
    assert len(shown) < 30 and "HINDSIGHT" in shown[1]
    prices, trades = (line for line in shown if line.startswith("Mon 10 May"))
    assert prices.split()[3] == f"{last['forecast'].mean():.2f}"
    assert prices.endswith(f"{last['p_below_30'].max():.1%} {last['what_if'].mean():.2f}")
    assert "max P(<30)" in shown[2]
    assert trades == "Mon 10 May 03:00-04:00 19:00-20:00"
    assert shown[-1] == "With wind -20%, the mean would be 5.00 EUR/MWh higher."


def test_many_trades_are_summed_up(lines):
    run = made_week(2, market=simulated(20, 15))
    busy = run.schedule.assign(charge=2.0 * (run.schedule.index.minute == 15))
    assert "Wed 20 Jan 12.000 1.000" in lines(replace(run, schedule=busy))


def test_zones_come_first_and_then_the_leads(lines):
    run = valued(made_zones(made_leads, names=("north", "[b]south"), periods=3, leads=2), Battery(), {})
    rows = [line.split()[:2] for line in lines(run) if re.match(r"north |\[b\]south |\d ", line)]
    expected = {zone: mae(part.table) for zone, part in run.by_zone().items()}
    expected |= {str(lead): mae(run.at_lead(lead).table) for lead in (1, 2)}
    assert [name for name, _ in rows] == list(expected)
    assert {name: float(value) for name, value in rows} == pytest.approx(expected, abs=0.006)


def test_a_day_of_quarter_hours_takes_a_line_an_hour(lines):
    run = made_forecast(market=simulated(20, 15))
    rows, hour = [line.split() for line in lines(run) if re.match(r"\d\d:", line)], run.table[4:8]
    expected = [
        hour["forecast"].mean(),
        hour["q0.05"].min(),
        hour["q0.95"].max(),
        *hour["forecast"].agg(["min", "max"]),
    ]
    assert (len(rows), rows[1]) == (24, ["01:00", "CET", *(f"{value:.2f}" for value in expected)])


def test_the_earlier_price_stands_beside_the_naive_forecasts(lines):
    run = made_run(3)
    run = replace(run, table=run.table.assign(earlier=run.table["actual"].mask(run.table.index.day == 8) + 2))
    shown = lines(run)
    assert any(line.startswith("earlier price 2.00") for line in shown)
    assert "The earlier price is scored where it is out: 48 of 72 rows." in shown
