import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.evaluation.folder import write_run
from epf_torch.evaluation.frames import frame_of
from epf_torch.notebook import compare, plot
from tests.made_runs import made_explanation, made_forecast, made_leads, made_run, made_zones, mae, simulated

pytestmark = pytest.mark.filterwarnings("error")


def test_frames_folders_and_files_are_compared_under_their_names(tmp_path):
    good, bad = made_run(14, noise=2), made_run(14, noise=5, model="stored")
    write_run(bad, tmp_path / "run")
    frame_of(made_run(14, noise=9)).to_csv(tmp_path / "saved.csv")
    found = compare({"mine": frame_of(good)}, tmp_path / "run", str(tmp_path / "saved.csv"), battery=None)
    assert set(found.ranking.index) == {"mine", "stored", "saved", "naive forecast", "yesterday's price"}
    assert found.ranking.loc["mine", "mae"] == pytest.approx(mae(good.table))
    assert found.best == "mine"
    assert found.p_value("mine", "stored") == found.diebold_mariano_absolute.loc["mine", "stored"] < 0.001
    assert "mine" in found._repr_html_() and "battery" not in repr(found)
    with pytest.raises(InputError, match="stored"):
        found.p_value("mine", "storde")


def test_one_zone_and_one_lead_can_be_picked():
    run = made_zones(made_leads, periods=3, leads=2)
    expected = mae(run.by_zone()["south"].at_lead(2).table)
    for found in (
        compare(frame_of(run)).at("south", 2),
        compare(frame_of(run), zones=["south"]).at(lead=2),
    ):
        assert found.ranking.loc["made", "mae"] == pytest.approx(expected)
    with pytest.raises(InputError, match="north"):
        compare(frame_of(run), zones=["west"])


def test_a_forecast_is_scored_once_its_prices_are_given():
    found = compare(frame_of(made_forecast()), prices=simulated(130).prices, battery={"capacity": 4})
    assert found.ranking.loc["made", "mae"] == pytest.approx(mae(made_run(1).table))
    assert found.groups[0].main.battery.capacity == 4


def test_figures_show_in_a_notebook():
    forecast = frame_of(made_forecast(hindsight=True))
    figure = plot(forecast, simulated(130).prices)
    lines = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    assert list(lines["forecast"][:24]) == list(forecast["forecast"]) and len(lines["price"]) > 24
    assert "hindsight" in figure.texts[0].get_text()
    assert figure._repr_png_().startswith(b"\x89PNG")

    run = made_leads(3)
    errors = plot(frame_of(run), kind="error_by_lead").axes[0].lines[0].get_ydata()
    assert list(errors) == pytest.approx([mae(run.at_lead(lead).table) for lead in (1, 2, 3)])
    assert len(plot(made_explanation()).axes[0].patches) == 2
    for bad in ({"what": pd.DataFrame({"price": [1]})}, {"what": 3}, {"what": frame_of(run), "kind": "pie"}):
        with pytest.raises(InputError):
            plot(**bad)
