import json
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.evaluation.export import write_output, write_rows
from epf_torch.evaluation.folder import read_run, write_run
from epf_torch.evaluation.frames import frame_of, run_of
from epf_torch.evaluation.run import Run
from epf_torch.evaluation.scores import scores
from epf_torch.storage import write_csv
from tests.made_runs import made_leads, made_run, made_week, made_zones, mae, simulated, unlike_zones


def assert_same(first, second):
    pd.testing.assert_frame_equal(
        first, second, check_freq=False, check_index_type=False, check_like=True, check_dtype=False
    )


def test_zones_come_back_on_their_own_clocks_from_a_folder_and_from_a_frame(tmp_path):
    run = unlike_zones(made_week, days=2, paths=3)
    write_run(run, tmp_path)
    for again in (run, read_run(tmp_path), run_of(frame_of(run))):
        parts = again.by_zone()
        assert [(p.unit, p.step, str(p.table.index.tz), p.simulated) for p in parts.values()] == [
            ("EUR/MWh", 60, "Europe/Berlin", True),
            ("GBP/MWh", 30, "Europe/London", True),
            ("EUR/MWh", 60, "None", False),
        ]
        alone = made_week(2, 3, market=simulated(40, seed=2, timezone=None))
        assert_same(parts["=x"].table, alone.table)
        assert_same(parts["=x"].paths, alone.paths)
    assert_same(read_run(tmp_path).by_zone()["=x"].schedule, alone.schedule)
    assert_same(read_run(tmp_path).by_zone()["=x"].blocks, alone.blocks)
    rows = pd.read_csv(tmp_path / "forecasts.csv", keep_default_na=False).groupby("zone", sort=False).first()
    assert list(rows["timestamp"].str[10:]) == ["T00:00:00+02:00", "T00:00:00+00:00", "T00:00:00"]
    assert list(rows["market"]) == ["simulated", "simulated", ""]


def test_later_columns_stand_after_the_marks(tmp_path):
    write_run(made_zones(made_week, days=2, paths=2, levels=(0.5,), hindsight=True), tmp_path)
    headers = {path.stem: path.read_text().splitlines()[0] for path in tmp_path.glob("*.csv")}
    assert (
        headers["forecasts"] == "timestamp,forecast,actual,q0.5,market,hindsight,lead,zone,p_below_30,what_if"
    )
    assert headers["baselines"] == "timestamp,naive,yesterday,lead,zone"
    assert headers["schedule"] == "timestamp,charge,discharge,stored,zone,market,hindsight"
    assert headers["checks"] == "column,first,last,problem,action,zone"
    assert headers["blocks"].endswith("q0.95,zone,market,hindsight")
    paths = pd.read_parquet(tmp_path / "paths.parquet")
    assert list(paths) == ["timestamp", "path_0", "path_1", "hindsight", "lead", "zone"]
    assert paths[["lead", "zone"]].equals(pd.read_csv(tmp_path / "forecasts.csv")[["lead", "zone"]])
    assert paths.attrs["simulated"]
    write_run(made_run(2), tmp_path)
    assert not {"paths.parquet", "blocks.csv"} & {path.name for path in tmp_path.iterdir()}


def test_the_headline_is_the_mean_of_the_zones_however_long_they_are(tmp_path):
    parts = {"a": made_leads(4), "b": made_leads(12, noise=9, market=simulated(130, seed=1))}
    run = Run.of_zones({name: replace(part, figures={"battery_share": 0.5}) for name, part in parts.items()})
    metrics = write_run(run, tmp_path)
    own = [mae(part.table) for part in parts.values()]
    assert metrics["mae"] == scores(frame_of(run))["mae"] == pytest.approx(np.mean(own))
    assert (metrics["intervals"], metrics["battery_share"]) == (len(run.table), 0.5)
    assert list(pd.read_csv(tmp_path / "scores_by_zone.csv")["mae"]) == pytest.approx(own)
    second = pd.read_csv(tmp_path / "scores_by_lead.csv", index_col="lead").loc[2]
    tables = [part.table[part.table["lead"] == 2] for part in parts.values()]
    assert second["mae"] == pytest.approx(np.mean([mae(table) for table in tables]))
    medians = [mae(table.assign(forecast=table["weekday_median"])) for table in tables]
    assert second["weekday_median_mae"] == pytest.approx(np.mean(medians))
    assert_same(read_run(tmp_path).at_lead(2).by_zone()["b"].table, tables[1].drop(columns="lead"))


def test_unlike_currencies_have_no_mean(tmp_path):
    run = unlike_zones(periods=3)
    write_run(run, tmp_path)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert (metrics["mae"], metrics["pinball"], metrics["unit"]) == (None, None, "mixed units")
    assert metrics["rmae"] == pytest.approx(pd.read_csv(tmp_path / "scores_by_zone.csv")["rmae"].mean())
    frame = frame_of(run)
    assert scores(frame[frame["zone"] == "01"])["mae"] == pytest.approx(mae(run.by_zone()["01"].table))


def test_a_frame_without_attrs_is_read_off_its_rows():
    frame = frame_of(made_leads(2, hindsight=True, market=simulated(30, 15))).reset_index()
    frame.attrs = {}
    run = run_of(frame, "mine")
    assert (run.model, run.step, run.hindsight, run.leads) == ("mine", 15, True, (1, 2, 3))
    with pytest.raises(InputError, match="Keep the columns"):
        run_of(frame.drop(columns="lead"))


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("x.txt", pd.read_csv),
        ("x.JSON", lambda path: pd.DataFrame(json.loads(path.read_text(), parse_constant=pytest.fail))),
        ("x.parquet", pd.read_parquet),
        ("x.xlsx", lambda path: pd.read_excel(path, engine="openpyxl")),
    ],
)
def test_the_extension_picks_the_format(tmp_path, name, read):
    run = made_week(3, market=simulated(20, start="2024-10-09"), hindsight=True)  # with a repeated hour
    write_output(run, tmp_path / name)
    write_run(run, tmp_path / "run")
    table = read(tmp_path / name)
    columns = list(pd.read_csv(tmp_path / "run/forecasts.csv"))
    assert list(table)[: len(columns)] == columns
    assert list(pd.to_datetime(table["timestamp"], utc=True)) == list(run.table.index)
    np.testing.assert_allclose(table["forecast"], run.table["forecast"])
    assert table["actual"].isna().all()


def test_text_in_a_workbook_stays_text(tmp_path):
    names = ("=1+1", "http://example.invalid", "{=2}")
    write_output(made_zones(made_week, names, days=1, model="=A1"), tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(tmp_path / "x.xlsx")
    assert book.sheetnames == ["forecast", "blocks", "schedule", "checks", "about"]
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {*names, "=A1", "=stuck at one value"} <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


@pytest.mark.parametrize("name", ["plain", "=1+1", 'a,"b"', "two\nlines"])
def test_a_long_table_is_written_as_a_short_one_would_be(tmp_path, name):
    values = np.random.default_rng(0).normal(size=1200) * 10.0 ** np.arange(-300, 300).repeat(2)
    rows = pd.DataFrame({"x": values, "gap": np.nan, "lead": 3, "zone": [name, ""] * 600})
    write_rows(tmp_path / "long.csv", rows)
    write_csv(tmp_path / "short.csv", rows)
    long, short = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("long", "short"))
    pd.testing.assert_frame_equal(long, short, rtol=1e-14, atol=0)
