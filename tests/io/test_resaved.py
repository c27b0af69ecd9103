"""Files whose times or headers another program has rewritten."""

import io

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.read import read_market
from tests.io.resaved import RESAVED

TIMES = pd.date_range("2024-10-13", periods=72, freq="h", name="time")
PRICES = np.arange(72) + 0.5
ways = pytest.mark.parametrize("way", RESAVED)


def serial(times):
    return (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


ISSUES = {
    "seconds": lambda times: times.as_unit("s").asi8,
    "milliseconds": lambda times: times.as_unit("ms").asi8,
    "hours": lambda times: times.strftime("%Y%m%d%H"),
    "minutes": lambda times: times.strftime("%Y%m%d%H%M").astype("int64"),
    "serial": serial,
}


@pytest.mark.parametrize("name", ["issued", "Run time", "reference_time"])
@pytest.mark.parametrize("spelling", ISSUES)
def test_numeric_issue_times_date_the_versions(write, spelling, name):
    issued = [TIMES.normalize() - pd.Timedelta(hours=hours) for hours in (18, 6)]
    rows = pd.concat(
        pd.DataFrame({name: ISSUES[spelling](times), "wind_forecast": value}, index=TIMES)
        for value, times in enumerate(issued)
    )
    for given in (rows, write(rows.to_csv()), write(rows.to_csv(date_format="%Y%m%d%H"), "digits.csv")):
        market = read_market([pd.Series(PRICES, TIMES), given], timezone="UTC").market
        assert market.covariates == ("wind_forecast",)
        for value, times in enumerate(issued):
            assert list(market.versions.query(f"value == {value}")["issued"]) == list(
                times.tz_localize("UTC")
            )


def test_issues_that_are_no_times_are_refused_and_an_amount_is_no_issue():
    table = pd.DataFrame({"price": PRICES, "wind_forecast": 1.0}, index=TIMES)
    with pytest.raises(InputError, match="'6' in 'issued' is not the time of an issue"):
        read_market(table.assign(issued=6))
    with pytest.raises(InputError, match="'18:00' in 'run_time' is not the time of an issue"):
        read_market(table.assign(run_date="2024-10-12", run_time="18:00"))
    amounts = table.assign(run_of_river=45000.0, export=45000.0, certificates_issued=45000.0)
    assert len(read_market(amounts).market.covariates) == 4
    assert "00:00" in read_market(table.assign(issued="2024-10-12")).notes[0]


@pytest.mark.parametrize("way", ["as it is", "semicolons", "title"])
def test_serials_as_headers(read, expect, way):
    days, hours = serial(TIMES[::24]).astype(int), pd.RangeIndex(1, 25, name="Hour")
    tables = [
        pd.DataFrame(PRICES.reshape(3, 24).T, hours, days),
        pd.DataFrame(PRICES.reshape(3, 24), TIMES[::24], (np.arange(24) / 24).round(6)),
        pd.DataFrame([PRICES], pd.Index(["Price"], name="series"), serial(TIMES).to_numpy().round(5)),
    ]
    for table in tables:
        expect(read(RESAVED[way](table.to_csv())), TIMES[0], PRICES)
        expect(read_market(table), TIMES[0], PRICES)


def test_values_that_look_like_serials_stay_values(read):
    lines = [f"{day},{45000 + n},{45001 + n}" for n, day in enumerate(pd.date_range("2024-01-13", periods=9))]
    assert read(["date,price,load", *lines]).market.frame["load"].tolist() == list(range(45001, 45010))


@ways
def test_daily_prices_in_unmarked_utc_are_on_their_own_days(read, way):
    days = pd.date_range("2024-10-20", periods=14, tz="Europe/Madrid", name="time")
    text = RESAVED[way](pd.Series(PRICES[:14], days.tz_convert(None), name="price").to_csv())
    reading = read(text, timezone="Europe/Madrid")
    assert list(reading.market.prices.index) == list(days)
    assert "market.file_timezone" in reading.notes[0]
    with pytest.raises(InputError, match=r"market\.file_timezone=UTC"):
        read(text)


@pytest.mark.parametrize("step", ["h", "D"])
def test_times_that_may_be_in_utc_get_a_warning(step):
    local = pd.date_range("2024-05-13", periods=72, freq=step, tz="Europe/Madrid")
    prices = pd.Series(PRICES, local.tz_convert(None))
    assert "market.file_timezone=UTC" in read_market(prices, timezone="Europe/Madrid").notes[0]
    assert not read_market(prices, timezone="Europe/Madrid", file_timezone="UTC").notes
    assert not read_market(prices.set_axis(local.tz_localize(None)), timezone="Europe/Madrid").notes


def omie_day(day):
    rows = [f"2024;05;{day};{hour + 1};9.5;{hour + 24 * (day - 13)}.5;" for hour in range(24)]
    return io.StringIO("\n".join(["MARGINALPDBC;;;;;;", *rows, "*"]))


@ways
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [None, 0])
def test_omie_days_saved_again_by_pandas(read, expect, way, index, header):
    days = pd.concat(pd.read_csv(omie_day(day), sep=";", header=header) for day in (13, 14, 15))
    text = (days if index else days.fillna(0)).to_csv(index=index)
    expect(read(RESAVED[way](text), series="Spain"), "2024-05-13 00:00+02:00", PRICES)


@ways
def test_aemos_other_prices_can_be_chosen(read, expect, way):
    ends = pd.date_range("2025-08-14 00:05", periods=72, freq="5min").strftime("%Y/%m/%d %H:%M:%S")
    rows = [
        f"{t},{zone},99.5,{p + n}"
        for t, p in zip(ends, PRICES, strict=True)
        for n, zone in enumerate(["VIC1", "SA1"])
    ]
    text = RESAVED[way]("\n".join(["SETTLEMENTDATE,REGIONID,RRP,LOWERREGRRP", *rows]))
    expect(read(text, series="SA1/LOWERREGRRP"), "2025-08-14 00:00+10:00", PRICES + 1, "5min")
    assert read(text, series="SA1").market.frame.to_dict("list") == {"price": [99.5] * 72}
