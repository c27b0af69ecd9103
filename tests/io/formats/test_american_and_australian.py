"""The formats of the United States and Australia, in small files with invented prices."""

from datetime import date

import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.read import read_market

SMD = ["Date", "Hr_End", "DA_Demand", "RT_Demand", "DA_LMP", "DA_CC", "RT_LMP", "Dry_Bulb"]


def test_aemo_measures_each_step_back_from_the_end(read):
    ends = pd.date_range("2021-09-30 21:30", "2021-10-01", freq="30min")
    ends = ends.append(pd.date_range("2021-10-01 00:05", periods=12, freq="5min").delete(6))
    rows = [f"SA1,{end:%Y/%m/%d %H:%M},1500.5,{at},TRADE" for at, end in enumerate(ends)]
    market = read(["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *rows]).market
    lengths = (ends - market.prices.index.tz_localize(None)) // pd.Timedelta(minutes=1)
    assert list(lengths) == [30] * 6 + [5] * 11
    assert (market.timezone, market.holidays, market.step) == ("Etc/GMT-10", "AU-SA", 5)
    assert (market.covariates, market.known) == (("load",), ())


def test_nyiso_resolves_the_repeated_hour_zone_by_zone(read, expect):
    rows = [
        f"11/05/2017 0{hour}:00,{name},6176{zone},{10 * zone + at},0.5"
        for at, hour in enumerate([0, 1, 1, 2])
        for zone, name in enumerate(["WEST", "N.Y.C."])
    ]
    reading = read(["Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)", *rows], series="nyc")
    expect(reading, "2017-11-05 04:00Z", [10, 11, 12, 13])
    assert reading.market.covariates == ()


@pytest.mark.parametrize(
    ("day", "hours", "start"),
    [
        ("11/04/2018", ["01", "02", "02X", "03"], "2018-11-04 04:00Z"),
        ("03/08/2026", ["01", "02", "04", "05"], "2026-03-08 05:00Z"),
        ("03/08/2026", ["01", "03", "04", "05"], "2026-03-08 05:00Z"),
    ],
)
@pytest.mark.parametrize("series", [".H.INTERNAL_HUB", 4000])
def test_isone_daily(read, expect, day, hours, start, series):
    lines = [
        *('"C","Day-Ahead Energy Market Hourly LMP Report"', f'"C","Report for {day}"'),
        '"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price","Energy"',
        '"H","Date","HE","String","String","Number","Number"',
    ]
    for at, hour in enumerate(hours):
        lines += [
            f'"D","{day}","{hour}","4000",".H.INTERNAL_HUB",{at},9',
            f'"D","{day}","{hour}","1","UN.X",99,9',
        ]
    expect(read([*lines, '"T","8 lines"'], series=series), start, range(4))


def test_isone_reply_for_a_missing_day(read):
    with pytest.raises(InputError, match="no data exists"):
        read("No data exists for this period.")


def test_isone_workbook_drops_the_made_up_hour(workbook, expect):
    prices = [0, 999, *range(1, 23)]
    rows = [[date(2022, 3, 13), f"{h:02d}", 1, 2, price, 3, 50 + h, 30] for h, price in enumerate(prices, 1)]
    path = workbook({"Notes": [["Column", "Description"]], "ISO NE CA": [SMD, *rows], "ME": [SMD, *rows]})
    reading = read_market(path, series="ME")
    expect(reading, "2022-03-13 05:00Z", range(23))
    assert (reading.market.covariates, reading.market.holidays) == (("load", "dry_bulb_f"), "US")
    assert read_market(path, series="ME/RT_LMP").market.prices.iloc[0] == 51


def test_isone_workbook_in_november(workbook, expect):
    hours = ["01", "02", "02X", *(f"{hour:02d}" for hour in range(3, 25))]
    rows = [[date(2022, 11, 6), hour, 1, 2, at, 3, 4, 30] for at, hour in enumerate(hours)]
    expect(read_market(workbook({"CT": [SMD, *rows]})), "2022-11-06 04:00Z", range(25))
    forced = read_market(workbook({"CT": [SMD, *rows[:2], *rows[3:]]}))
    assert pd.Timestamp("2022-11-06 06:00Z") not in forced.market.prices.index
    assert "given once" in forced.notes[0]


def test_ercot_flag_marks_the_second_pass(read, expect):
    cells = [("02:00", 2, "Y"), ("01:00", 0, "N"), ("03:00", 3, "N"), ("02:00", 1, "N")]
    rows = [f"11/03/2024,{hour},HB_WEST, {price},{flag}" for hour, price, flag in cells]
    expect(
        read(["DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag", *rows]),
        "2024-11-03 05:00Z",
        range(4),
    )


@pytest.mark.parametrize("spelling", ["{}", "{:02d}:00"])
def test_ercot_may_count_the_long_day_to_25(read, expect, spelling):
    rows = [f"11/03/2024,{spelling.format(hour)},HB_WEST,{hour}" for hour in range(1, 26)]
    reading = read(["DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice", *rows])
    expect(reading, "2024-11-03 05:00Z", range(1, 26))


def test_ercot_workbook_joins_its_months(workbook, expect):
    head = [
        "Delivery Date",
        "Hour Ending",
        "Repeated Hour Flag",
        "Settlement Point",
        "Settlement Point Price",
    ]
    sheets = {
        "Jan": [head, ["01/31/2022", "24:00", "N", "LZ_X", 1.5]],
        "Feb": [head, ["02/01/2022", "01:00", "N", "LZ_X", 2.5]],
        "Mar": [head],
    }
    expect(read_market(workbook(sheets)), "2022-02-01 05:00Z", [1.5, 2.5])


def test_caiso_uses_gmt_and_leaves_the_components(read, expect):
    cells = [(10, 3), (9, 25), (8, 2)]  # its hour 25 is the repeated one, not the last
    rows = [
        f"2024-11-03T{gmt:02d}:00:00-00:00,{hour},N1,{kind},{gmt if kind == 'LMP' else -1}"
        for kind in ("MCC", "LMP", "MGHG")
        for gmt, hour in cells
    ]
    reading = read(["INTERVALSTARTTIME_GMT,OPR_HR,NODE,LMP_TYPE,PRC", *rows])
    expect(reading, "2024-11-03 08:00Z", [8, 9, 10])
    assert reading.market.timezone == "America/Los_Angeles"


def test_pjm_keeps_current_rows_of_the_total(read, expect):
    cells = [(5, 1, True), (6, 77, False), (6, 2, True)]
    rows = [
        f"11/2/2025 {h}:00:00 AM,11/2/2025 1:00:00 AM,DOM,9,{price},{current}" for h, price, current in cells
    ]
    head = "datetime_beginning_utc,datetime_beginning_ept,pnode_name,"
    head += "system_energy_price_da,total_lmp_da,row_is_current"
    expect(read([head, *rows]), "2025-11-02 05:00Z", [1, 2])
