"""Tables that follow no operator's layout."""

from datetime import date, datetime, time

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io import formats
from epf_torch.io.read import read_market
from epf_torch.market.market import DAY, MONTH

TIMES = pd.date_range("2024-01-12", periods=48, freq="h")


def table(header, row):
    """Two days of hours priced ``n + 0.5``. ``row`` is a template of ``t``, ``n``, ``he`` and ``p``."""
    return [header, *(row.format(t=t, n=n, he=t.hour + 1, p=n + 0.5) for n, t in enumerate(TIMES))]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("when,value", "{t},{p}"),
        ("", "{t},{p}"),
        (",0", "{t},{p}"),
        (",price", "{t},{p}"),
        (",time,price", "{n},{t},{p}"),
        ("No,time,EUR/MWh", "{n},{t},{p}"),
        ("Preis|Zeitpunkt", "{p}|{t}"),
        ("start,end,spot", "{t},2024-02-01,{p}"),
        ("date,hour,weekday,price", "{t:%F},{t.hour},{t.day_of_week},{p}"),
        ("date,hour,price", "{t:%F},{he},{p}"),
        ("Fecha;Hora;Precio", "{t:%d/%m/%Y};{he};{p}"),
        ("Data;Ora;PUN", "{t:%Y%m%d};{he};{p}"),
        ("Date,HE,LMP,Congestion,Loss", "{t:%m/%d/%Y},HE{he:02d},{p},1.5,2.5"),
        ("date,time,price", "{t:%F},{he:02d}:00,{p}"),
        ("date,time,price", "{t:%F},{t:%H}:00-{he:02d}:00,{p}"),
        ("date,from,to,price", "{t:%F},{t:%H}:00,{he:02d}:00,{p}"),
        ("date,time,price", "{t:%F} 00:00:00,{t:%I:%M %p},{p}"),
        ("Date;Heure;Prix", "{t:%F};{t:%H}h00;{p}"),
        ("date,time,price", "{t:%F},{t:%H%M},{p}"),
        ("date,hour,price", "{t:%F},{t:%I %p},{p}"),
        ("time,LMP,Energy,Congestion", "{t:%Ft%R},{p},1.5,2.5"),
        ("date,timestamp,price", "{t:%F},{t},{p}"),
        ("year,month,day,hour,price", "{t.year},{t.month},{t.day},{t.hour},{p}"),
        ("year,month,day,hour,minute,price", "{t.year},{t.month},{t.day},{t.hour},0,{p}"),
        ("time,price,currency,comment", "{t},{p},EUR,row {n}"),
        ("time,price,price_dkk,price_rt,price_next", "{t},{p},7.5,8.5,9.5"),
        ("time,price,updated_at", "{t},{p},2024-02-01 10:00"),
        ("日期,电价", "{t:%Y年%m月%d日 %H:%M},{p}"),
    ],
)
def test_layouts_of_one_series(read, expect, header, row):
    reading = read(table(header, row))
    expect(reading, "2024-01-12", np.arange(48) + 0.5)
    assert reading.market.covariates == ()


def test_covariates_get_tidy_names_and_only_forecasts_are_known(read):
    header = "time,Price (€/MWh),Load Forecast [MW],Windprognose,Intraday solar forecast,Temp (°C),gas_price"
    market = read(table(header, "{t},{p},1{n},2.5,3.5,4.5,5.5")).market
    assert market.known == ("load_forecast", "windprognose_forecast")
    assert market.covariates[2:] == ("intraday_solar", "temp", "gas_price")
    assert market.unit == "EUR/MWh"


@pytest.mark.parametrize(
    ("header", "series"),
    [
        ("time,price_da,price_rt", "price_rt"),
        ("time,DE,FR", "France"),
        ("time,north,south", "South"),
        ("time,Price EUR,Price DKK", "price dkk"),
    ],
)
def test_several_possible_prices_need_a_choice(read, header, series):
    lines = table(header, "{t},7.5,{p}")
    with pytest.raises(InputError, match=r"2 series .* market\.series"):
        read(lines)
    frame = read(lines, series=series).market.frame.drop(
        columns="price_da", errors="ignore"
    )  # an earlier price
    assert frame.to_dict("list") == {"price": list(np.arange(48) + 0.5)}
    with pytest.raises(InputError, match="no series is called 'nowhere'"):
        read(lines, series="nowhere")


@pytest.mark.parametrize(("label", "names"), [("unique_id", "AB"), ("whatever", "AB"), ("node_id", "12")])
def test_long_tables_are_split_by_their_label(read, label, names):
    lines = table(f"{label},ds,y,Exogenous1,day_0", names[0] + ",{t},1.5,5.5,1")
    lines += table("", names[1] + ",{t},{p},6.5,1")[1:]
    with pytest.raises(InputError, match=f"market.series: {names[0]}, {names[1]}"):
        read(lines)
    frame = read(lines, series=names[1]).market.frame
    assert frame.index.tz is None
    assert frame.iloc[1].to_dict() == {"price": 1.5, "exogenous1": 6.5}


def test_a_known_zone_gives_utc_times_their_auction(read):
    market = read(table("time,zone,price", "{t}Z,FI,{p}")).market
    assert (market.timezone, market.holidays) == ("Europe/Berlin", "FI")


@pytest.mark.parametrize("header", ["Time zone: UTC\ntime,price,x", "time,price,timezone"])
def test_a_clock_may_be_stated_beside_the_times(read, header):
    assert str(read(table(header, "{t},{p},UTC")).market.frame.index.tz) == "UTC"


def test_two_columns_of_times_need_a_choice(read):
    lines = [f"{t - pd.Timedelta(days=1)},{t},{t.hour}.5" for t in TIMES]
    with pytest.raises(InputError, match=r"market\.time_column"):
        read(["origin,target,price", *lines])
    assert read(["origin,target,price", *lines], time_column="Target").market.prices.index[0] == TIMES[0]


@pytest.mark.parametrize(
    ("labels", "step"),
    [
        ([str(h) for h in range(1, 25)], "h"),
        ([str(h) for h in range(24)], "h"),
        ([f"H{h:02d}" for h in range(1, 26)], "h"),
        ([f"{h:02d}:00" for h in range(24)], "h"),
        ([f"{h:02d}-{h + 1:02d}" for h in range(24)], "h"),
        ([str(p) for p in range(1, 49)], "30min"),
    ],
)
def test_one_row_a_day(read, expect, labels, step):
    count = 24 if step == "h" else 48
    rows = [f"2024-01-1{day}," + ",".join(str(day * count + at) for at in range(count)) for day in range(2)]
    expect(
        read(["Prices for January", f"Date,{','.join(labels)}", *rows]), "2024-01-10", range(2 * count), step
    )


@pytest.mark.parametrize(
    ("stamps", "step"),
    [
        (["2015-04", "2015-05", "2015-06"], MONTH),
        (["Apr 2015", "May 2015", "Jun 2015"], MONTH),
        (["201504", "201505", "201506"], MONTH),
        (["2015-04-01", "2015-04-02", "2015-04-03"], DAY),
    ],
)
def test_monthly_and_daily_tables(read, stamps, step):
    market = read(["month,price,thermal", *(f"{stamp},0.25,0.5" for stamp in stamps)]).market
    assert (market.step, market.prices.index[0], market.covariates) == (
        step,
        pd.Timestamp("2015-04"),
        ("thermal",),
    )


def test_a_workbook_with_typed_cells_and_merged_dates(workbook, expect):
    rows = [[None if t.hour else t.date(), time(t.hour), 1.125 + n] for n, t in enumerate(TIMES)]
    sheet = [["Report", date(2024, 2, 1)], [], ["Date", "Time", "Price"], *rows, ["Average", None, 24.6]]
    expect(read_market(workbook({"About": [["Prices"]], "Data": sheet})), "2024-01-12", np.arange(48) + 1.125)


def test_sheets_that_disagree_are_chosen_by_name(workbook):
    def sheet(price):
        return [["time", "price"], *([datetime(2024, 1, 1, hour), price] for hour in range(3))]

    path = workbook({"North": sheet(1), "South": sheet(2)})
    with pytest.raises(InputError, match=r"sheet with market\.series"):
        read_market(path)
    assert set(read_market(path, series="south").market.prices) == {2}


def test_parquet_keeps_its_time_zone(tmp_path):
    index = TIMES.tz_localize("Europe/Madrid").rename("timestamp")
    frame = pd.DataFrame({"price": np.float32(0.1), "load_forecast": np.arange(48)}, index=index)
    frame.to_parquet(tmp_path / "a.bin")
    market = read_market(tmp_path / "a.bin").market
    assert (market.timezone, market.known, set(market.prices)) == ("Europe/Madrid", ("load_forecast",), {0.1})


def test_a_new_format_is_one_file(read, write, monkeypatch, tmp_path):
    source = """
from functools import partial
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import Layout
NAME = "Atlantis"
def layouts(table):
    if column := table.find("shells"):
        yield Layout(table, partial(stamps, column="tide"), column, clock="Atlantic/Azores")
"""
    write(source, "plugins/atlantis.py")
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path / "plugins")])
    monkeypatch.setattr(formats, "_formats", formats._formats.__wrapped__)
    reading = read(table("tide,shells", "{t},{p}"))
    assert (reading.formats, reading.market.timezone) == (("Atlantis",), "Atlantic/Azores")
