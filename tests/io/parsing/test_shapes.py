"""Dates in titles and names, hours across and down, and sheets with more than one table."""

import numpy as np
import pytest

from epf_torch.errors import InputError
from epf_torch.io.read import read_market

DAY = ["Hour,Price", *(f"{hour + 1},{hour}.5" for hour in range(24))]
PRICES = np.arange(48) + 0.5


def across(*labels, first=0):
    return ",".join([*labels, *(f"{first + hour}.5" for hour in range(24))])


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("Results - 13.01.2024", "a.csv"),
        ("Delivery day:,2024-01-13\nCreated at 2024-01-12 13:00", "a.csv"),
        ('"Saturday, January 13, 2024"', "export_20240301.csv"),
        ("Precios del 13 de enero de 2024", "a.csv"),
        ("Results", "20240113_results.csv"),
        ("", "dam_13_01_2024.csv"),
        ("", "2024-01-13.csv"),
    ],
)
def test_the_date_may_stand_in_the_title_or_the_name(read, expect, title, name):
    expect(read([title, *DAY], name), "2024-01-13", PRICES[:24])


def test_a_date_that_is_missing_or_unclear_is_asked_for(read, expect):
    for title, name in (
        ("", "a.csv"),
        ("From 2024-01-13 to 2024-01-14", "a.csv"),
        ("", "20240113-20240114.csv"),
    ):
        with pytest.raises(InputError, match="put that date in the file's name"):
            read([title, *DAY], name)
    with pytest.raises(InputError, match=r"market\.dayfirst"):
        read(["02/01/2024", *DAY])
    expect(read(["02/01/2024", *DAY], "20240201.csv"), "2024-02-01", PRICES[:24])


def test_the_days_of_a_month_are_no_hours(read):
    with pytest.raises(InputError, match="no column of dates"):
        read(["Day,Price", *(f"{day},5.5" for day in range(1, 32))], "20240131.csv")


def test_days_under_their_own_headings_or_on_their_own_sheets(read, workbook, expect):
    second = [f"{hour + 1},{hour + 24}.5" for hour in range(24)]
    expect(read(["Day 13.01.2024", *DAY, "", "Day 14.01.2024", DAY[0], *second]), "2024-01-13", PRICES)
    expect(read(["Day 13.01.2024", *DAY, "14.01.2024", *second]), "2024-01-13", PRICES)
    sheets = {"13.01.2024": DAY, "14.01.2024": [DAY[0], *second]}
    path = workbook({name: [line.split(",") for line in lines] for name, lines in sheets.items()})
    expect(read_market(path), "2024-01-13", PRICES)


def test_hours_across_with_rows_for_nodes_and_components(read, expect):
    header = "Node,Type,Value," + ",".join(f"HE {hour}" for hour in range(1, 25))
    rows = [across(node, "Hub", part, first=first) for node, part, first in
            (("A", "LMP", 9), ("A", "MCC", 8), ("B", "MLC", 7), ("B", "LMP", 0))]  # fmt: skip
    reading = read(["Real Time Market LMPs", "07/02/2024", "", header, *rows], series="B")
    expect(reading, "2024-07-02 05:00Z", PRICES[:24])
    assert (reading.formats, reading.market.real_time) == (("MISO",), True)


@pytest.mark.parametrize(
    ("header", "label", "days", "encoding"),
    [
        ("기간", "{:02d}시", ("2024/01/13", "2024/01/14"), "cp949"),
        ("Year,Month,Day", "H{}", ("2024,1,13", "2024,1,14"), "utf-8"),
        ("Id,Values_code,Date", "Values_Hour{:02d}", ("A,A,2024-01-13", "A,A,2024-01-14"), "utf-8"),
    ],
)
def test_hours_across_under_other_names(read, expect, header, label, days, encoding):
    lines = [",".join([header, *map(label.format, range(1, 25)), "Max"])]
    lines += [across(day, first=24 * at) + ",99.5" for at, day in enumerate(days)]
    expect(read("\n".join(lines).encode(encoding)), "2024-01-13", PRICES)


@pytest.mark.parametrize(
    ("title", "days"),
    [
        ("Prices", "2023-12-31,2024-01-01"),
        ("Week to 2024-01-01", "Sun 31/12,Mon 01/01"),
        ("", "31.12.23,01.01.24"),
    ],
)
def test_days_across(read, expect, title, days):
    rows = [f"H{hour + 1},EUR/MWh,{hour}.5,{hour + 24}.5\nH{hour + 1},MWh,900,900" for hour in range(24)]
    reading = read([title, f"Hours,,{days}", *rows, "Base,EUR/MWh,12,36"])
    expect(reading, "2023-12-31", PRICES)
    assert (reading.market.unit, reading.market.covariates) == ("EUR/MWh", ("volume",))


def test_a_table_on_its_side(read, expect):
    times = ",".join(f"2024-01-13 {hour:02d}:00" for hour in range(24))
    reading = read([f"series,{times}", across("Load forecast", first=900), across("Price")])
    expect(reading, "2024-01-13", PRICES[:24])
    assert reading.market.known == ("load_forecast",)


@pytest.mark.parametrize(
    "below",
    [
        ["2024-01-13,Average,12"],
        ["Date,Summary,Price", "2024-01-13,Max,23.5", "2024-01-13,Min,0.5"],
        ["", "Indexes of 13.01.2024", "Index,EUR/MWh", "Base (1-24),12", "Peak (9-20),14"],
        ["Block,Hours,Price", "Base,00-24,12", "Peak,08-20,14"],
    ],
)
def test_a_summary_under_the_table_is_left_out(read, expect, below):
    expect(
        read([f"Date,{DAY[0]}", *(f"2024-01-13,{row}" for row in DAY[1:]), *below]), "2024-01-13", PRICES[:24]
    )


def test_files_pasted_together_keep_their_own_columns(read, expect):
    first = [f"2024-01-13 {hour:02d}:00,{hour}.5,900" for hour in range(24)]
    second = [f"2024-01-14 {hour:02d}:00,900,{hour + 24}.5" for hour in range(24)]
    expect(read(["time,price,load", *first, "time,load,price", *second]), "2024-01-13", PRICES)


def test_an_hour_and_its_quarter_in_columns_of_their_own(read, expect):
    rows = [f"2024-01-13,{n // 4 + 1},{n % 4 + 1},{n}" for n in range(96)]
    expect(read(["Date,Hour,Interval,Price", *rows]), "2024-01-13", range(96), "15min")


def test_omies_workbook_has_its_date_in_its_name(workbook, expect):
    rows = [["OMIE - Mercado de electricidad"], [], [None, *map(str, range(1, 24))]]
    rows += [[f"Precio marginal en el sistema {name} (EUR/MWh)", *(PRICES[:23] + more), None]
             for name, more in (("español", 0), ("portugués", 9))]  # fmt: skip
    path = workbook({"Sheet1": rows}, "INT_PBC_EV_H_1_31_03_2024_31_03_2024.XLS.xlsx")
    expect(read_market(path, series="Spain"), "2024-03-30 23:00Z", PRICES[:23])
