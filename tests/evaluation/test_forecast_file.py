"""Other people's forecasts, in the shapes in which they come."""

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.evaluation.forecast_file import read_forecast_files

TIMES = pd.date_range("2024-01-13", periods=48, freq="h", name="timestamp")
PRICES = (50 + 20 * np.sin(np.arange(48) / 4)).round(2)
WIDE = pd.DataFrame({"price": PRICES, "lear": PRICES + 1, "dnn": PRICES - 2}, TIMES).round(2)


@pytest.fixture
def read(tmp_path):
    def read(frame, **options):
        frame.to_csv(tmp_path / "theirs.csv")
        return read_forecast_files(tmp_path / "theirs.csv", **options)

    return read


def same(file, frame):
    assert list(file.frame.index) == list(frame.index)
    assert file.frame[list(frame)].to_numpy() == pytest.approx(frame.to_numpy())


@pytest.mark.parametrize(
    "save",
    [
        lambda path: WIDE.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="utf-16"),
        lambda path: WIDE.to_excel(path, engine="openpyxl", startrow=2),
        lambda path: WIDE.reset_index().to_json(path, orient="records", date_format="iso"),
        lambda path: WIDE.to_parquet(path),
        lambda path: WIDE.assign(date=TIMES.date, hour=TIMES.hour + 1).to_csv(path, index=False),
        lambda path: WIDE.rename(columns={"price": "Preis [EUR/MWh]"}).to_csv(path, compression="gzip"),
    ],
)
def test_any_format_of_prices_holds_forecasts_too(tmp_path, save):
    save(tmp_path / "theirs.xlsx")
    (file,) = read_forecast_files(tmp_path / "theirs.xlsx")
    assert (file.models, file.zone, file.lead) == (("lear", "dnn"), "", None)
    same(file, WIDE)


def test_a_long_table_names_each_rows_model(read):
    (file,) = read(WIDE.melt("price", var_name="model", value_name="forecast", ignore_index=False))
    assert file.models == ("lear", "dnn")
    same(file, WIDE)


def test_zones_and_leads_are_kept_apart(read):
    keys = [("FR", 1), ("FR", 2), ("NL", 1)]
    parts = [WIDE.add(at).assign(zone=zone, lead=lead) for at, (zone, lead) in enumerate(keys)]
    files = read(pd.concat(parts).tz_localize("UTC"))
    assert [(file.zone, file.lead) for file in files] == keys
    for at, file in enumerate(files):
        same(file, WIDE.add(at).tz_localize("UTC"))
        assert (file.clock_known, str(file.frame.index.tz)) == (True, "Europe/Berlin")


@pytest.mark.parametrize("before", ["0h", "1h", "12h", "24h"])
def test_a_cutoff_gives_the_lead(read, before):
    frame = pd.DataFrame({"unique_id": "A", "cutoff": TIMES[0] - pd.Timedelta(before), "y": PRICES}, TIMES)
    files = read(frame.assign(NHITS=PRICES + 1, **{"NHITS-lo-90": PRICES - 5}).rename_axis("ds"))
    assert [(file.lead, file.models, len(file.frame)) for file in files] == [
        (lead, ("NHITS",), 24) for lead in (1, 2)
    ]


def test_forecasts_may_come_without_prices(read):
    (file,) = read(WIDE[["lear"]].rename(columns={"lear": "Price forecast"}))
    assert (file.priced, file.models) == (False, ("forecast",))


def test_a_file_of_prices_and_inputs_holds_no_forecasts(read):
    assert read(WIDE.set_axis(["price", "price_fr", "load_forecast"], axis=1)) == []


def test_forecasts_that_nothing_tells_apart_are_refused(read):
    with pytest.raises(InputError, match="several forecasts for the same times"):
        read(pd.concat([WIDE, WIDE.assign(lear=PRICES + 3)]))
