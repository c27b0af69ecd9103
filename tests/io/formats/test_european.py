"""Europe's formats, in small files with invented prices."""

import json

import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.read import read_market

OLD = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|PT"'
NEW = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"'


def old_rows(day, hours, prices):
    return [
        f'"{day} {h:02d}:00 - {day} {h + 1:02d}:00","{p}","EUR"' for h, p in zip(hours, prices, strict=True)
    ]


def omie(day, prices):
    rows = [f"{day};{period};{price + 1000};{price};" for period, price in enumerate(prices, 1)]
    return ["MARGINALPDBC;", *rows, "*"]


@pytest.mark.parametrize("order", [1, -1])
def test_entsoe_repeats_the_autumn_label(read, expect, order):
    reading = read([OLD, *old_rows("27.10.2019", [0, 1, 2, 2, 3, 4, 5], range(7))[::order]])
    expect(reading, "2019-10-26 22:00Z", range(7))
    market = reading.market
    assert (market.timezone, market.holidays, market.unit) == ("Europe/Berlin", "PT", "EUR/MWh")


def test_entsoe_placeholders_are_not_prices(read, expect):
    rows = old_rows("31.03.2019", range(8), [0, -1, "", 3, "-", "n/e", "N/A", "inf"])
    expect(read([OLD, *rows]), "2019-03-30 23:00Z", [0, -1, 3])


def test_entsoe_with_no_price_says_so(read):
    with pytest.raises(InputError, match="holds no price"):
        read([OLD, *old_rows("01.02.2020", range(3), ["n/e", "-", ""])])


@pytest.mark.parametrize(
    ("clock", "start"), [("UTC", "00:00Z"), ("EET/EEST", "00:00+03"), ("WET/WEST", "00:00+01")]
)
def test_entsoe_on_another_clock_lands_on_cet(read, expect, clock, start):
    reading = read([OLD.replace("CET/CEST", clock), *old_rows("01.07.2019", range(3), range(3))])
    expect(reading, f"2019-07-01 {start}", range(3))
    assert reading.market.timezone == "Europe/Berlin"


def test_entsoe_saved_by_a_spreadsheet_as_one_column(read, expect):
    lines = [OLD, *old_rows("01.07.2019", range(3), [1.5, 2, 3])]
    expect(read(['"' + line.replace('"', '""') + '"' for line in lines]), "2019-06-30 22:00Z", [1.5, 2, 3])


def test_forecasts_added_to_an_operators_file_are_kept(read):
    rows = [f"{row},,{500 + at},7" for at, row in enumerate(old_rows("01.07.2019", range(3), range(3)))]
    market = read([f"{OLD},Load forecast,Other", *rows]).market
    assert market.known == market.covariates == ("load_forecast",)


def test_entsoe_suffixes_order_the_repeated_hour(read, expect):
    spans = [
        "26/10/2025 02:00:00 (CET) - 26/10/2025 03:00:00",
        "26/10/2025 01:00:00 - 26/10/2025 02:00:00 (CEST)",
        "26/10/2025 03:00:00 - 26/10/2025 04:00:00",
        "26/10/2025 02:00:00 (CEST) - 26/10/2025 02:00:00 (CET)",
    ]
    rows = [
        f'"{span}","BZN|EE","Without Sequence","{p}",""' for span, p in zip(spans, [3, 1, 4, 2], strict=True)
    ]
    expect(read([NEW, *rows]), "2025-10-25 23:00Z", [1, 2, 3, 4])


def test_the_second_sequence_is_neither_averaged_nor_a_fallback(read):
    cells = [(0, 1, 10), (0, 2, 90), (1, 1, 11), (1, 2, 91), (2, 2, 92), (3, 1, 13)]
    rows = [
        f"01/10/2025 0{h}:00:00 - 01/10/2025 0{h + 1}:00:00,BZN|AT,Sequence Sequence {s},{p},"
        for h, s, p in cells
    ]
    reading = read([NEW, *rows])
    assert reading.market.prices.tolist() == [10, 11, 13]
    assert "Sequence 1" in reading.notes[0]
    assert read([NEW, *rows], series="AT").market.prices.tolist() == [10, 11, 13]
    assert read([NEW, *rows], series="Sequence 2").market.prices.tolist() == [90, 91, 92]
    with pytest.raises(InputError, match="Sequence 2"):
        read([NEW, *(row for row in rows if "Sequence 2" in row)])


@pytest.mark.parametrize(
    ("times", "row"),
    [
        ("Datum von;Datum bis", "03.02.2024 {0}:00;03.02.2024 {1}:00;{2}.022,5;7,1"),
        ("Datum;Uhrzeit", "03.02.2024;{0}:00;{2}.022,5;7,1"),
        ("Datum;Anfang;Ende", "03.02.2024;{0}:00;{1}:00;{2}.022,5;7,1"),
        ("Start date;End date", "Feb 3, 2024 {0}:00 AM;Feb 3, 2024 {1}:00 AM;{2},022.5;7.1"),
        ("Date;Time of day", "Feb 3, 2024;{0}:00 AM;{2},022.5;7.1"),
    ],
)
def test_smard_in_each_layout(read, expect, times, row):
    lines = [
        f"\ufeff{times};Dänemark 1 [€/MWh];Hungary[€/MWh]",
        *(row.format(h, h + 1, h) for h in (1, 2, 3)),
    ]
    reading = read(lines, series="DK1")
    expect(reading, "2024-02-03 00:00Z", [1022.5, 2022.5, 3022.5])
    assert (reading.formats, reading.market.covariates, reading.market.holidays) == (("SMARD",), (), "DK")
    with pytest.raises(InputError, match=r"market\.series: Dänemark 1, Hungary"):
        read(lines)


def test_smard_hourly_prices_in_quarter_hour_rows_are_hourly(read, expect):
    times = pd.date_range("2024-05-01", periods=16, freq="15min")
    rows = [f"{t:%d.%m.%Y;%H:%M};{'-' if t.minute else t.hour};-" for t in times]
    reading = read(["Datum;Uhrzeit;Polen[€/MWh];DE/AT/LU[€/MWh]", *rows])
    expect(reading, "2024-04-30 22:00Z", range(4))
    assert len(reading.market.frame) == 4


def test_energy_charts_csv_in_english(read, expect):
    head = [
        "Date (GMT+1),Nuclear,Load,Day Ahead Auction (CH)",
        ',Power (MW),Power (MW),"Price (EUR/MWh, EUR/tCO2)"',
    ]
    reading = read([*head, *(f"2023-07-01T0{h}:00+02:00,3,900,{h}.5" for h in range(3))])
    expect(reading, "2023-06-30 22:00Z", [0.5, 1.5, 2.5])
    assert (reading.market.holidays, reading.market.covariates, reading.market.known) == ("CH", ("load",), ())


def test_energy_charts_json_with_a_forecast(write, expect):
    seconds = [1735686000 + 3600 * hour for hour in range(3)]
    prices = {"unix_seconds": seconds, "price": [1.234, 2, None], "unit": "EUR / MWh"}
    wind = {"unix_seconds": seconds, "forecast_values": [5, 6, 7], "production_type": "wind_onshore"}
    files = [
        write(json.dumps(prices), "a.json"),
        write(json.dumps(wind | {"forecast_type": "day-ahead"}), "b.json"),
    ]
    reading = read_market(files, series="FR")
    expect(reading, "2024-12-31 23:00Z", [1.234, 2])
    assert reading.market.frame["wind_forecast"].tolist() == [5, 6, 7]
    assert reading.market.holidays == "FR"


def page(title, *rows):
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<html><table><tr><td colspan="4">{title}</td></tr><tr><td>Updated</td></tr>{body}</table>'


def test_nord_pool_html_named_xls(read, expect):
    hours = [(1, "1 022,27"), (2, ""), (3, "897,79")]
    rows = [("31-03-2019", f"0{h}&nbsp;-&nbsp;0{h + 1}", "1,0", price) for h, price in hours]
    reading = read(
        page("Elspot Prices in NOK/MWh", ("", "Hours", "SYS", "Tromsø"), *rows), "a.xls", series="NO4"
    )
    expect(reading, "2019-03-31 00:00Z", [1022.27, 897.79])
    assert reading.market.unit == "NOK/MWh"


def test_n2ex_follows_the_cet_column(read, expect):
    rows = [
        ("02-01-2020", f"{(h - 1) % 24:02d} - {h:02d}", f"{h:02d} - {h + 1:02d}", f"{h},5") for h in range(3)
    ]
    reading = read(
        page("N2EX Day Ahead Auction Prices in GBP/MWh", ("", "Hours", "Hours", "UK"), *rows), "a.xls"
    )
    expect(reading, "2020-01-01 23:00Z", [0.5, 1.5, 2.5])
    assert (reading.market.unit, reading.market.holidays) == ("GBP/MWh", "GB-ENG")


def test_nord_pool_portal_csv(read, expect):
    rows = [f"27.10.2024 0{h}:00:00;27.10.2024 0{h + 1}:00:00;{p}.25;9" for p, h in enumerate([1, 2, 2, 3])]
    reading = read(
        ["Delivery Start (CET);Delivery End (CET);SE3 Price (SEK);FI Price (SEK)", *rows], series="se3"
    )
    expect(reading, "2024-10-26 23:00Z", [0.25, 1.25, 2.25, 3.25])
    assert reading.market.unit == "SEK/MWh"


def test_nord_pool_json_folder_passes_over_an_unpublished_day(write, expect, tmp_path):
    entries = [{"deliveryStart": f"2024-11-05T0{h}:00:00Z", "entryPerArea": {"LT": h}} for h in range(2)]
    blocks = [
        {"blockName": "Peak", "deliveryStart": "2024-11-05T07:00:00Z", "averagePricePerArea": {"LT": 9}}
    ] * 3
    day = {
        "currency": "EUR",
        "deliveryAreas": ["LT"],
        "multiAreaEntries": entries,
        "blockPriceAggregates": blocks,
    }
    write(json.dumps(day), "5.json")
    empty = write(json.dumps(day | {"multiAreaEntries": [], "blockPriceAggregates": []}), "6.json")
    expect(read_market(tmp_path), "2024-11-05 00:00Z", [0, 1])
    with pytest.raises(InputError, match="not published"):
        read_market(empty)


@pytest.mark.parametrize(
    ("day", "count", "start", "step"),
    [
        ("2024;03;31", 23, "2024-03-30 23:00Z", "h"),
        ("2024;10;27", 25, "2024-10-26 22:00Z", "h"),
        ("2025;10;01", 96, "2025-09-30 22:00Z", "15min"),
        ("2026;03;29", 92, "2026-03-28 23:00Z", "15min"),
        ("2025;10;26", 100, "2025-10-25 22:00Z", "15min"),
    ],
)
def test_omie_takes_the_step_from_the_count_of_periods(read, expect, day, count, start, step):
    expect(read(omie(day, range(1, count + 1)), series="Spain"), start, range(1, count + 1), step)


def test_omie_extensions_are_revisions(write, tmp_path):
    write(omie("2024;05;01", [7] * 24), "marginalpdbc_20240501.2")
    write(omie("2024;05;01", [5] * 24), "marginalpdbc_20240501.1")
    assert set(read_market(tmp_path, series="PT").market.prices) == {1007}


def test_omie_cut_short_is_refused(read):
    with pytest.raises(InputError, match="40 periods, not 24 or 96"):
        read(omie("2025;10;02", range(40)), series="ES")


@pytest.mark.parametrize(
    ("labels", "unit", "factor", "step"),
    [
        ([str(hour) for hour in range(1, 25)], "Cent/kWh", 10, "h"),
        ([f"H{hour}Q{quarter}" for hour in range(1, 25) for quarter in range(1, 5)], "EUR/MWh", 1, "15min"),
    ],
)
def test_omie_daily_report(read, expect, labels, unit, factor, step):
    lines = [
        "OMIE - Mercado de electricidad;Fecha Emisión :01/11/2025 - 13:25;;02/11/2025;Precio;;",
        "",
        f";{';'.join(labels)};",
        f"Precio marginal ({unit});" + "".join(f"  {at + 1},125;" for at in range(len(labels))),
        "Energía (MWh);" + "  26.377;" * len(labels),
    ]
    reading = read("\n".join(lines).encode("latin-1"), "report.txt")
    expect(reading, "2025-11-01 23:00Z", [factor * (at + 1.125) for at in range(len(labels))], step)


def test_energi_data_service_joins_its_two_datasets(write):
    old = ["HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR"]
    old += [f"2025-09-30 {h}:00;2025-09-30 {h + 2}:00;DK1;750,0;{h},5" for h in (21, 20, 19, 18)]
    times = pd.date_range("2025-09-30 22:00", periods=8, freq="15min")
    records = [
        {"TimeUTC": t.isoformat(), "PriceArea": "DK1", "DayAheadPriceEUR": 1, "DayAheadPriceDKK": 7}
        for t in times
    ]
    files = [write(old), write(json.dumps({"records": records}), "new.json")]
    market = read_market(files).market
    assert market.prices.tolist() == [18.5, 19.5, 20.5, 21.5] + [1] * 8
    assert (market.step, market.unit, market.covariates) == (15, "EUR/MWh", ())
    assert read_market(files, series="DKK").market.prices.iloc[[0, -1]].tolist() == [750, 7]


def test_epex_has_two_third_hours(read, expect):
    hours = ["Hour 1", "Hour 2", "Hour 3A", "Hour 3B", *(f"Hour {hour}" for hour in range(4, 25))]
    lines = [
        "# 30/12/2024 11:32:22 AM: Prices - EPEX Spot Market Auction - france - Currency: EUR",
        f"Delivery day,{','.join(hours)},Rush Hour",
        f"28/10/2024,25,26,27,,{','.join(map(str, range(28, 49)))},999",
        f"27/10/2024,{','.join(map(str, range(25)))},999",
    ]
    reading = read(lines)
    expect(reading, "2024-10-26 22:00Z", range(49))
    assert reading.market.holidays == "FR"
