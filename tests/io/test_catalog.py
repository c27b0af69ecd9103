from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.catalog import MissingDataError, available_markets, load_market
from epf_torch.io.named import ENTRIES, MARKETS
from epf_torch.market.calendar import public_holidays


def write(path, first, last, zone=None, step="h"):
    times = pd.date_range(first, f"{last} 23:59", freq=step, tz=zone, name="timestamp")
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame({"price": 20 + np.arange(len(times)) % 17}, index=times).to_csv(path)


def span(market):
    return " ".join(market.prices.index[[0, -1]].strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({}, "2006-01-01 2007-12-31"),
        ({"start": "2007-03-01"}, "2007-03-01 2007-12-31"),
        ({"end": "2007-03-01"}, "2006-01-01 2007-03-01"),
        ({"start": "2008-02-01"}, "2008-02-01 2008-06-30"),
        ({"end": "2008-03-31"}, "2005-06-01 2008-03-31"),
        ({"start": "2005-09-01", "end": "2006-02-01"}, "2005-09-01 2006-02-01"),
        ({"latest": True}, "2005-06-01 2008-06-30"),
        ({"latest": True, "start": "2007-03-01"}, "2007-03-01 2008-06-30"),
    ],
)
def test_the_papers_span_closes_only_the_sides_that_make_sense(data_folder, asked, expected):
    write(data_folder / "isone.csv", "2005-06-01", "2008-06-30")
    assert span(load_market("isone", **asked)) == expected


def test_other_years_are_taken_whole_from_a_folder(data_folder):
    write(data_folder / "isone/2022.csv", "2022-06-01", "2022-12-31")
    write(data_folder / "isone/2023.csv", "2023-01-01", "2023-02-28")
    market = load_market("isone")
    assert span(market) == "2022-06-01 2023-02-28"
    assert (market.name, market.unit, market.holidays, market.test_days) == ("isone", "USD/MWh", "US", 123)


@pytest.mark.parametrize(
    ("last", "asked", "expected"),
    [
        ("2023-08-31", {}, "2021-01-01 2022-12-31"),
        ("2023-12-31", {}, "2022-01-01 2023-12-31"),
        ("2023-08-31", {"start": "2020-12-01"}, "2020-12-01 2023-08-31"),
        ("2023-08-31", {"latest": True}, "2020-06-01 2023-08-31"),
    ],
)
def test_the_last_two_full_years_stand_in_for_the_papers(data_folder, last, asked, expected):
    write(data_folder / "isone.csv", "2020-06-01", last, step="6h")
    assert span(load_market("isone", **asked)) == expected


def test_a_folder_of_many_zones_gives_the_markets_own(data_folder):
    (data_folder / "dk2").mkdir()
    times = pd.date_range("2024-01-01", periods=48, freq="h", tz="UTC", name="timestamp")
    pd.DataFrame({"price_dk1": 1.5, "price_dk2": 2.5}, index=times).to_csv(data_folder / "dk2/export.csv")
    assert set(load_market("dk2").prices) == {2.5}
    assert set(load_market("dk2", series="DK1").prices) == {1.5}


def test_iso_new_englands_workbook_gives_the_hub(shared, tmp_path, monkeypatch):
    workbook = shared / "formats/files/isone_smd/2023_smd_hourly.xlsx"
    (tmp_path / "isone").symlink_to(workbook.parent)
    monkeypatch.setenv("EPF_DATA_DIR", str(tmp_path))
    hub = pd.read_excel(workbook, "ISO NE CA", engine="calamine")["DA_LMP"]
    np.testing.assert_allclose(load_market("isone").prices[:24], hub[:24])


def test_n2ex_files_keep_their_own_currency(data_folder):
    hours = [f"01-02-2022;{hour:02d} - {(hour + 1) % 24:02d};{100 + hour},5" for hour in range(24)]
    (data_folder / "n2ex").mkdir()
    text = "\n".join(["N2EX Day Ahead Auction Prices in GBP/MWh;;", ";Hours;UK", *hours])
    (data_folder / "n2ex/n2ex-day-ahead-auction-prices_2022_hourly_gbp.csv").write_text(text)
    market = load_market("n2ex")
    assert (span(market), market.unit, market.prices.mean()) == ("2022-02-01 2022-02-01", "GBP/MWh", 112)


def test_a_zone_has_its_clock_unit_and_holidays_in_any_spelling(data_folder):
    write(data_folder / "IT-North.csv", "2024-01-01", "2024-01-10", "UTC")
    market = load_market("it_NORTH")
    assert (market.name, market.unit, market.holidays) == ("it_north", "EUR/MWh", "IT")
    assert market.prices.index[0].isoformat() == "2024-01-01T01:00:00+01:00"


def test_a_short_history_gives_up_the_default_test_period(data_folder):
    write(data_folder / "de_lu.csv", "2024-01-01", "2024-03-01", "UTC")
    assert load_market("DE-LU").test_days is None


def test_any_csv_in_the_folder_is_a_market(data_folder):
    write(data_folder / "mine.csv", "2024-01-01", "2024-01-10", "UTC")
    assert load_market("mine", timezone="Europe/Oslo").timezone == "Europe/Oslo"
    here = [name for name, (_, present) in available_markets().items() if present]
    assert here == ["yunnan", "mine"]


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("epf_de", "epf download zone=epf_de"),
        ("SE3", "zone=se3"),
        ("isone", "epf download zone=isone"),
        ("n2ex", "Nord Pool"),
    ],
)
def test_a_missing_market_says_how_to_get_it(data_folder, name, remedy):
    (data_folder / name).mkdir()
    with pytest.raises(MissingDataError, match=remedy) as caught:
        load_market(name)
    assert len(str(caught.value).splitlines()) == 2


def test_a_misspelt_name_is_not_missing_data():
    with pytest.raises(InputError, match="Did you mean 'isone'") as caught:
        load_market("isnoe")
    assert not isinstance(caught.value, MissingDataError)


def test_yunnan_needs_no_files():
    assert len(load_market("yunnan", end="2015-12-31").prices) == 9


def test_every_market_has_holidays_that_exist():
    year = pd.date_range("2024-01-01", "2024-12-31")
    for region in {entry.holidays for entry in ENTRIES.values()} - {None}:
        assert public_holidays(year, region).sum() >= 3, region


def test_every_named_market_has_a_config():
    for name in MARKETS:
        assert f"name: {name}\n" in (Path(__file__).parents[2] / f"configs/market/{name}.yaml").read_text()


@pytest.mark.parametrize(
    ("name", "days", "step", "clock"),
    [
        ("isone", "2006-01-01 2007-12-31", 60, None),
        ("nsw", "2008-01-01 2010-12-31", 30, "Etc/GMT-10"),
        ("n2ex", "2013-01-01 2021-09-04", 1440, None),
        ("epf_de", "2012-01-09 2017-12-31", 60, None),
        ("de_lu_15min", "2025-10-01 2026-08-23", 15, "Europe/Berlin"),
    ],
)
def test_real_markets_load(shared, name, days, step, clock):
    market = load_market(name)
    assert (span(market), market.step, market.timezone) == (days, step, clock)
