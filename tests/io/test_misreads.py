"""Files that could be taken for something they are not. Each is read rightly, or refused with the cause."""

import json

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.read import read_market

TIMES = pd.date_range("2024-01-13", periods=48, freq="h")
PRICES = np.arange(48) + 0.5
HOUR = pd.Timedelta(hours=1)


def table(header, row, times=TIMES):
    """``row`` is a template of the start ``t``, the end ``e``, the hour ending ``he`` and the price ``p``."""
    return [header, *(row.format(t=t, e=t + HOUR, he=t.hour + 1, p=n + 0.5) for n, t in enumerate(times))]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("interval_ending,price", "{e},{p}"),
        ("time,period_end,price", "{e},{e},{p}"),
        ("time,period_end,price", "{t},{e},{p}"),
        ("time,business_date,price", "{e},{t:%F},{p}"),
        ("time,business_date,price", "{t},{t:%F},{p}"),
        ("time,period,price", "{e},{t:%R} - {e:%R},{p}"),
        ("time,period,price", "{t},{t:%R} - {e:%R},{p}"),
        ("time,HE,price", "{e},{he},{p}"),
        ("time,HE,price", "{t},{he},{p}"),
        ("date,time,price", "{t:%F},{e:%R},{p}"),
        ("time,price", "{t:%F} {e:%R},{p}"),
        ("Date (HE),price", "{t:%F} {he:02d},{p}"),
    ],
)
def test_the_other_columns_tell_ends_from_starts(read, expect, header, row):
    expect(read(table(header, row)), TIMES[0], PRICES)


@pytest.mark.parametrize("local", ["t", "e"])
def test_an_end_in_utc_settles_the_local_time_beside_it(read, expect, local):
    times = pd.date_range("2024-11-02", periods=49, freq="h", tz="America/Chicago")
    rows = [
        f"{t + HOUR * int(local == 'e'):%F %R},{(t + HOUR).tz_convert('UTC'):%F %R},{n}"
        for n, t in enumerate(times)
    ]
    reading = read(["Interval,UTC end,price", *rows], timezone="America/Chicago")
    expect(reading, times[0], range(49))


def test_times_that_only_look_like_ends_are_asked_about(read, expect):
    lines = table("time,price", "{e},{p}")
    with pytest.raises(InputError, match=r"01:00 to midnight.*market\.stamp=end"):
        read(lines)
    expect(read(lines, stamp="end"), TIMES[0], PRICES)
    expect(read(lines, stamp="start"), TIMES[1], PRICES)
    expect(read(table("start,price", "{e},{p}")), TIMES[1], PRICES)
    expect(read(table("time,price", "{e}+02:00,{p}")), "2024-01-12 23:00Z", PRICES)
    assert "market.stamp" in read_market(pd.Series(PRICES, TIMES + HOUR)).notes[0]


@pytest.mark.parametrize(
    "labels",
    [("02", "02X", "03"), ("02", "02*", "03"), ("2", "2A", "3"), ("2", "3A", "3B"), ("2", "3", "3a")],
)
def test_marks_of_the_repeated_hour(read, expect, labels):
    hours = ["1", *labels, *map(str, range(4, 25))]
    rows = [f"2024-10-27,{hour},{n}" for n, hour in enumerate(hours)]
    reading = read(["date,hour,price", *rows[::-1]], timezone="Europe/Warsaw")
    expect(reading, "2024-10-26 22:00Z", range(25))


@pytest.mark.parametrize("marks", [("", "a"), ("a", "b")])
def test_a_letter_within_the_time_marks_the_repeated_hour(read, expect, marks):
    hours = ["00", "01", *(f"02{mark}" for mark in marks), *(f"{hour:02d}" for hour in range(3, 24))]
    times = [f"{hour}:{minute:02d}" for hour in hours for minute in (0, 30)]
    for header, between in (("time,price", " "), ("date,time,price", ",")):
        rows = [f"2024-10-27{between}{time},{n}" for n, time in enumerate(times)]
        expect(read([header, *rows[::-1]], timezone="Europe/Prague"), "2024-10-26 22:00Z", range(50), "30min")


@pytest.mark.parametrize(("count", "typed"), [(24, 90), (24, 30), (48, 90), (96, 190)])
def test_one_mistyped_period_does_not_change_the_step(read, count, typed):
    rows = [f"2024-01-1{day},{period},5.5" for day in (3, 4, 5) for period in range(1, count + 1)]
    rows[count + 8] = f"2024-01-14,{typed},5.5"
    with pytest.raises(InputError, match=f"line {count + 10}: '{typed}'"):
        read(["date,period,price", *rows])


@pytest.mark.parametrize(
    ("column", "usual", "other"),
    [
        ("market", "Day-ahead", "Intraday"),
        ("x", "DAM", "RTM"),
        ("auction", "MRC", "IDA1"),
        ("Mercato", "MGP", "MI1"),
        ("type", "ACTUAL", "FORECAST"),
        ("status", "", "predicted"),
        ("item", "LMP", "MCC"),
        ("Sequence", "1", "2"),
    ],
)
@pytest.mark.parametrize("later", [0, 2])
def test_rows_of_other_markets_are_left_out_unless_asked_for(read, expect, column, usual, other, later):
    lines = table(f"time,zone,{column},price,updated", f"{{t}},A,{usual},{{p}},2024-01-01")
    lines += table("", f"{{t}},A,{other},7.5,2024-02-01", TIMES + pd.Timedelta(days=later))[1:]
    reading = read(lines)
    expect(reading, TIMES[0], PRICES)
    assert any(other in note for note in reading.notes)
    assert set(read(lines, series=f"Sequence {other}" if other == "2" else other).market.prices) == {7.5}


@pytest.mark.parametrize(
    ("title", "row", "name"),
    [
        ("Intraday auction results\n", "A", "prices.csv"),
        ("Price forecast\n", "A", "prices.csv"),
        ("", "IDA2", "prices.csv"),
        ("", "A", "intraday_2024.csv"),
    ],
)
def test_a_file_of_another_market_alone_is_read_with_a_warning(read, title, row, name):
    notes = read(table(f"{title}time,market,price", f"{{t}},{row},{{p}}"), name).notes
    assert any("may not be the day-ahead" in note for note in notes)


def test_a_long_table_of_quantities_gives_the_price_and_covariates(read, expect):
    rows = "{t},Price,EUR/MWh,{p}\n{t},Load forecast,MW,900\n{t},Gas price,EUR/MWh,30"
    reading = read(table("time,variable,unit,value", rows))
    expect(reading, TIMES[0], PRICES)
    assert reading.market.frame.iloc[0].to_dict() == {"price": 0.5, "load_forecast": 900, "gas_price": 30}
    assert (reading.market.known, reading.market.unit) == (("load_forecast",), "EUR/MWh")


def test_places_that_sound_like_kinds_stay_places(read, expect):
    rows = "{t},WIND FARM,Gennode,{p}\n{t},COAL CREEK,Loadzone,7.5\n{t},Las Vegas,Hub,8.5"
    lines = table("time,node,type,price", rows)
    expect(read(lines, series="WIND FARM"), TIMES[0], PRICES)
    assert set(read(lines, series="COAL CREEK").market.prices) == {7.5}


def test_a_second_label_divides_a_zones_rows(read, expect):
    lines = table("time,zone,currency,price", "{t},DK1,EUR,{p}\n{t},DK1,DKK,7.5\n{t},DK2,EUR,8.5")
    with pytest.raises(InputError, match="DK1/EUR, DK2/EUR, DK1/DKK"):
        read(lines, series="DK1x")
    reading = read(lines, series="DK1/DKK")
    assert (set(reading.market.prices), reading.market.unit) == ({7.5}, "DKK")


@pytest.mark.parametrize(
    ("header", "row", "fuel"),
    [
        ("Henry Hub Natural Gas Spot Price\ndate,Price", "", "henry"),
        ("API2 coal, daily\ndate,value", "", "coal"),
        ("date,commodity,Price", "Erdgas,", "erdgas"),
        ("date,unit,Price", "USD/MMBtu,", "mmbtu"),
    ],
)
def test_a_fuel_is_no_power_price_and_is_a_covariate_beside_one(write, expect, header, row, fuel):
    days = pd.date_range("2024-01-10", periods=6)
    fuels = write([header, *(f"{day:%F},{row}{day.day}.5" for day in days)], "quotes.csv")
    with pytest.raises(InputError, match=f"no price, only {fuel}"):
        read_market(fuels)
    reading = read_market([write(table("time,price", "{t},{p}")), fuels])
    expect(reading, TIMES[0], PRICES)
    assert reading.market.frame.loc[TIMES[0]].tolist() == [0.5, 12.5]


def test_a_fuel_in_the_files_name_gives_a_warning(read):
    assert "suggests gas" in read(table("time,price", "{t},{p}"), "gas_2024.csv").notes[0]
    assert read(table("time,price,gas", "{t},{p},3.5"), "with_gas.csv").notes == ()
    assert read(table("Gas and electricity\ntime,price", "{t},{p}")).notes == ()


def records(times, first=0.5):
    return [{"start": str(time), "price": first + n} for n, time in enumerate(times)]


@pytest.mark.parametrize(
    "document",
    [
        {"today": records(TIMES[:24]), "tomorrow": records(TIMES[24:], 24.5)},
        {
            "prices_today": records(TIMES[:24]),
            "prices_tomorrow": records(TIMES[24:], 24.5),
            "prices": records(TIMES),
        },
        {"2024-01-13": records(TIMES[:24]), "2024-01-14": records(TIMES[24:], 24.5)},
        {"2024-01-13": list(PRICES[:24]), "2024-01-14": list(PRICES[24:])},
        {
            "days": [
                {"date": f"2024-01-1{3 + day}", "prices": list(PRICES[24 * day :][:24])} for day in (0, 1)
            ]
        },
        {"a": {"b": [{"hours": records(TIMES[:24])}, {"hours": records(TIMES[24:], 24.5)}]}},
        {"prices": records(TIMES), "forecast": records(TIMES + 48 * HOUR)},
        {"intraday": records(TIMES, 7.5), "day_ahead": records(TIMES)},
        {"prices": records(TIMES), "blocks": records(TIMES[::12], 7.5)},
        dict(zip(map(str, TIMES), PRICES, strict=True)),
        {"columns": ["time", "price"], "data": [[str(t), p] for t, p in zip(TIMES, PRICES, strict=True)]},
    ],
)
def test_lists_per_day_are_one_series(read, expect, document):
    expect(read(json.dumps(document)), TIMES[0], PRICES)


@pytest.mark.parametrize(
    "document",
    [
        {"north": records(TIMES, 7.5), "south": records(TIMES)},
        {"north": {"today": records(TIMES[:24], 7.5)}, "south": {"today": records(TIMES)}},
        [{"area": "north", "prices": records(TIMES, 7.5)}, {"area": "south", "prices": records(TIMES)}],
        {"north": records(TIMES + 48 * HOUR), "south": records(TIMES)},
        {"north": [{"at": row["start"], "price": 7.5} for row in records(TIMES)], "south": records(TIMES)},
    ],
)
def test_lists_per_zone_are_series_to_choose_from(read, expect, document):
    with pytest.raises(InputError, match="north, south"):
        read(json.dumps(document))
    expect(read(json.dumps(document), series="south"), TIMES[0], PRICES)
