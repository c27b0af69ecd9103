"""Separators, encodings, numbers and dates, as people save them."""

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from epf_torch.errors import InputError

TIMES = pd.date_range("2024-01-12 22:00", periods=4, freq="h")
PRICES = [897.79, 1022.27, -3.5, 0]
CLEAN = "time,price\n" + "".join(f"{time},{price}\n" for time, price in zip(TIMES, PRICES, strict=True))
HEAD, *ROWS = CLEAN.splitlines()


def column(*cells, separator=";"):
    return [
        f"time{separator}price",
        *(f"{t}{separator}{cell}" for t, cell in zip(TIMES, cells, strict=False)),
    ]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n  \n,\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").upper(),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Prices, hourly\nFrom:,2024-01-12\nTo:,2024-01-13\n\n" + CLEAN + "Total,1916.56\nSource: us, 2024\n",
        f"```csv\n{CLEAN}```",
        [HEAD, ",EUR/MWh", *ROWS],
        [HEAD, *ROWS[:2], HEAD, "# a comment, 12", *ROWS[1:]],
        [HEAD, ROWS[2], ROWS[0], ROWS[3], ROWS[1]],
        [f"{HEAD},note", *(f'{row},"two\nlines"' for row in ROWS)],
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("price", "Börsenpreis €").encode("cp1252"),
        column("897,79", "1.022,27", "-3,5", "0"),
        column("897,79", "1\xa0022,27", "−3,5", "0"),
        column("897.79", "1'022.27", "(3.5)", "0e0"),
        column("€897.79", '"€1,022.27"', "€3.5-", "€0", separator=","),
    ],
)
def test_a_resaved_file_gives_the_same_prices(read, expect, content):
    expect(read(content), TIMES[0], PRICES)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d.%m.%Y %H:%M", "%d/%m/%y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y/%m/%d %H:%M", "%d-%b-%Y %H:%M"),
        *("%a %d %B %Y %H:%M", "%b %d %Y %I:%M%p", "%Y-%m-%dT%H:%M:%S.000", "%Y%m%d%H%M", "%Y%m%d%H"),
        *("%Y%m%dT%H%M", "%d.%m.%Y %H.%M", "%Y-%m-%d %H", "%d. Januar %Y %H:%M Uhr", "%d/%m/%Y - %H:%M"),
        *("%Y-%m-%d %H:%M - %Y-%m-%d %H:59", "%Y-%m-%dT%H:%M/%Y-%m-%dT%H:59", "%d.%m.%Y %H:%M - %H:59"),
    ],
)
def test_spellings_of_a_time(read, expect, spelling):
    expect(read(["time;price", *(f"{time:{spelling}};5" for time in TIMES)]), TIMES[0], [5] * 4)


def test_times_as_numbers(read, expect):
    serials = (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    expect(read(["date,price", *(f"{serial:.5f},5" for serial in serials)]), TIMES[0], [5] * 4)
    for unit in ("s", "ms", "ns"):
        reading = read(["t,price", *(f"{count},5" for count in TIMES.as_unit(unit).asi8)])
        expect(reading, TIMES[0].tz_localize("UTC"), [5] * 4)


def test_day_or_month_first_is_asked_not_guessed(read):
    lines = ["time,price", "01/02/2024 00:00,1", "01/02/2024 01:00,2"]
    with pytest.raises(InputError, match=r"market\.dayfirst"):
        read(lines)
    assert [read(lines, dayfirst=first).market.prices.index[0].month for first in (True, False)] == [2, 1]


def test_an_operators_order_is_doubted_when_the_other_fits_better(read):
    rows = [f"0{day}/05/2017 0{hour}:00,WEST,5" for day in (1, 2, 3) for hour in (0, 1)]
    with pytest.raises(InputError, match=r"market\.dayfirst"):
        read(["Time Stamp,Name,LBMP ($/MWHr)", *rows])


def test_thousands_or_decimals_is_asked_not_guessed(read):
    with pytest.raises(InputError, match=r"line 2: '1\.234'.*market\.decimal"):
        read(column("1.234", "980"))
    assert read(column("1.234", "980"), decimal="comma").market.prices.iloc[0] == 1234
    assert read(column("1.234", "980"), decimal="point").market.prices.iloc[0] == 1.234
    shown = read(["time;price;load", f"{TIMES[0]};1,5;41.000", f"{TIMES[1]};2,5;42.000"])
    assert shown.market.frame["load"].tolist() == [41000, 42000]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (column("1,5", "2,5", "about 3", "4,5"), "line 4: 'about 3'"),
        (column("#VALUE!", "2,5", "3,5"), "line 2: '#VALUE!'"),
        (column("1,5", "2.5", "3,5"), "line 3: .*another decimal mark"),
        (column("108.709.999", "02.01", "0.64"), "line 2"),
        (column("€1", "$2"), "mixes the units"),
        (column("1", "2,5", "3", separator=","), "line 3: it has more cells"),
        (column("1", '"2', "3", "4", separator=","), "quote"),
        (["", *CLEAN.replace("12 23:00", "32 23:00").splitlines()], "line 4: '2024-01-32"),
        (CLEAN.replace("2024-01-12 22:00:00", "yesterday"), "line 2: 'yesterday'"),
        (CLEAN.replace("2024-01-12 23:00:00", ""), "line 3: 'time' is empty"),
        (CLEAN.replace("23:00:00", "25:00:00"), "line 3"),
        (CLEAN.replace("23:00:00", "23:00:00+01:00"), "no UTC offset"),
        (["time,price", "13/01/2024,1", "14/01/2024,1", "01/15/2024,1"], "line 4"),
        (["time,price", "24-01-13,1", "24-01-14,1"], "four digits"),
        (["a,price", "1,2.5", "2,3.5"], "no column of dates"),
        (CLEAN.replace("price", "load"), "no price, only load"),
        ([HEAD, ROWS[0]], "prices.csv: One price"),
        (HEAD, "no rows"),
        ("", "is empty"),
        ("<html><frameset></frameset></html>", "frameset"),
        ("<html><body>Please log in</body></html>", "no table"),
        ('{"price": [1, 2', "not valid JSON"),
        (bytes(range(256)) * 4, "not a table"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@settings(max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(at=st.integers(0, len(CLEAN)), cut=st.integers(0, 30), insert=st.text('",;:-./\n 019Tx{<', max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, at, cut, insert):
    try:
        assert len(read(CLEAN[:at] + insert + CLEAN[at + cut :]).market.prices) > 1
    except InputError as error:
        assert "prices.csv" in str(error)
