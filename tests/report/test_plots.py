from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from epf_torch.core.findings import Curves, slot_labels
from epf_torch.market.view import Resolution
from epf_torch.report.canvas import date_axis
from epf_torch.report.plots import curves_figure, forecast_figure, hourly_error_figure
from tests.made_runs import made_forecast, made_run, simulated

pytestmark = pytest.mark.filterwarnings("error")


def texts(figure):
    return {text.get_text().strip() for text in figure.findobj(Text)}


@pytest.mark.parametrize("resolution", Resolution)
def test_a_forecast_follows_the_earlier_prices_only(resolution):
    run = made_forecast(resolution=resolution, hindsight=True)
    (axes,) = forecast_figure(run, simulated(130).prices).axes
    price, forecast = axes.lines[:2]
    assert price.get_xdata()[-1] == forecast.get_xdata()[0] == run.table.index[0].tz_localize(None)
    assert forecast.get_ydata()[:-1] == pytest.approx(run.table["forecast"].to_numpy())
    assert price.get_ydata()[-1] == pytest.approx(run.table["yesterday"].iloc[-1], rel=1e-3)
    assert axes.figure.texts[0].get_text().endswith("(hindsight, simulated data)")
    assert axes.get_ylabel() == "price (EUR/MWh)"


def test_a_test_period_shows_its_last_two_weeks():
    figure = forecast_figure(made_run(60, levels=()))
    assert "Forecast and price, 2021-04-27 to 2021-05-10 (simulated data)" in texts(figure)


def test_a_missing_day_is_a_gap_and_a_repeated_hour_does_not_turn_back():
    run = made_run(5, market=simulated(20, 15, start="2024-10-10"))
    run = replace(run, table=run.table[run.table.index.day != 26])
    times, values = forecast_figure(run).axes[0].lines[1].get_data()
    assert pd.Index(times).is_monotonic_increasing
    assert list(pd.Index(times)[np.isnan(values)].day) == [26]


def test_errors_are_drawn_by_hour_or_as_bars():
    run = made_run()
    misses = (run.table["forecast"] - run.table["actual"]).abs()
    assert hourly_error_figure(run).axes[0].lines[0].get_ydata()[7] == pytest.approx(
        misses.at_time("07:00").mean()
    )
    assert len(hourly_error_figure(made_run(resolution=Resolution.DAILY_MEAN)).axes[0].patches) == 3


def test_names_are_drawn_as_they_are_written(tmp_path):
    frame = pd.DataFrame(np.ones((24, 3)), index=slot_labels(24), columns=["$x^$", "_hidden", "电价"])
    curves = curves_figure(
        Curves("c", "$a_$", {"$\\b$": frame, "two": frame.reset_index(drop=True)}, "$/MWh $"), "simulated"
    )
    assert {r"\$a_\$ (simulated)", "_hidden"} <= texts(curves)
    for figure in (curves, forecast_figure(made_forecast(model="$x^$", unit="$_$"))):
        figure.save(tmp_path / "figure.png")
        assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert len(list(tmp_path.iterdir())) == 1


def test_dates_stay_evenly_apart_across_the_end_of_a_month():
    axes = Figure().subplots()
    axes.plot(pd.date_range("2023-12-18", "2024-01-01"), range(15))
    date_axis(axes)
    assert set(np.diff(axes.get_xticks())) == {2}
