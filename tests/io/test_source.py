"""Which zones a source gives a job."""

import numpy as np
import pandas as pd
import pytest

import epf_torch
from epf_torch.errors import InputError
from epf_torch.io.source import Source

TIMES = pd.date_range("2024-05-13", periods=48, freq="h", tz="Europe/Berlin", name="timestamp")


def prices(level, **columns):
    return pd.DataFrame({"price": level + np.arange(48.0), **columns}, index=TIMES)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EPF_DATA_DIR", str(tmp_path))
    for level, name in enumerate(["be", "de_lu", "es", "fr", "pt"]):
        prices(level).to_csv(tmp_path / f"{name}.csv")
    return tmp_path


def neighbours(*args, **keys):
    return Source(*args, **keys, neighbours="bordering").region()[0].neighbours


def test_bordering_zones_come_from_the_data_folder_and_the_absent_are_named(folder, caplog):
    assert neighbours("be") == ("de_lu", "fr")
    assert "no data for the bordering nl." in caplog.text
    assert neighbours(zones=["es", "pt"]) == ("fr",)
    assert neighbours(None, [folder / "pt.csv"]) == ("es",)
    assert Source("pt", neighbours="all").region()[0].neighbours == ("be", "de_lu", "es", "fr")


def test_bordering_zones_come_from_the_files_first(folder):
    wide = pd.DataFrame(
        {name: prices(n)["price"] for n, name in enumerate(["Spain", "France", "Poland"], 10)}
    )
    region, _ = Source(None, [wide], {"series": "Spain"}, neighbours="bordering").region()
    assert [region.markets[name].prices.iloc[0] for name in region.neighbours] == [11, 4]


def test_bordering_needs_a_known_zone(folder):
    with pytest.raises(InputError, match=r"market\.series=DE-LU"):
        neighbours(None, [prices(1)])
    assert len(neighbours("simulated", options={"days": 30, "step": 360})) == 2


def test_a_zone_with_one_row_is_left_out_and_named(caplog):
    rows = pd.concat([prices(1, zone="A"), prices(2, zone="B")[:1], prices(3, zone="C")])
    assert Source(None, [rows], zones="all").region()[0].targets == ("A", "C")
    assert "for want of prices: B." in caplog.text
    with pytest.raises(InputError, match=r"^B: .*One price"):
        Source(None, [rows], zones=["A", "B"]).region()


def test_a_zone_that_is_cut_to_one_row_is_left_out_and_named(caplog):
    rows = pd.concat([prices(1, zone="A"), prices(2, zone="B")[:25]])
    assert Source(None, [rows], {"start": "2024-05-14"}, zones="all").region()[0].targets == ("A",)
    ours = epf_torch.read(rows, zones="all")
    assert set(epf_torch.read(ours[:49])["zone"]) == {"A"}
    assert caplog.text.count("B: The zone's data is left out.") == 2
