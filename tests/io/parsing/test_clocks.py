"""Clock changes, and files that do or don't say which clock they are on."""

import pandas as pd
import pytest

from epf_torch.errors import InputError

AUTUMN = pd.date_range("2022-10-29 22:00Z", periods=25, freq="h").tz_convert("Europe/Amsterdam")
SPRING = pd.date_range("2022-03-26 23:00Z", periods=47, freq="h").tz_convert("Europe/Amsterdam")


def lines(times, spelling="%F %R", header="time"):
    return [f"{header},price", *(f"{time:{spelling}},{at}" for at, time in enumerate(times))]


@pytest.mark.parametrize("spelling", ["%FT%T%z", "%F %R %Z"])
def test_offsets_keep_every_hour_of_the_long_day(read, expect, spelling):
    reading = read(lines(AUTUMN, spelling))
    expect(reading, AUTUMN[0], range(25))
    assert reading.market.timezone == "Europe/Berlin"


@pytest.mark.parametrize(
    "clock",
    [
        "Europe/Berlin",
        "Europe/Helsinki",
        "Europe/London",
        "America/Chicago",
        "Australia/Sydney",
        "Etc/GMT-10",
        "Asia/Kathmandu",
    ],
)
def test_offsets_get_a_zone_that_changes_its_clock_when_theirs_does(read, clock):
    times = pd.date_range("2023-02-01", "2023-07-01", freq="h", tz=clock)
    reading = read(lines(times, "%FT%T%z"))
    later = pd.date_range("2023-07-01", "2024-07-01", freq="h", tz=clock)
    assert later.tz_convert(reading.market.timezone).tz_localize(None).equals(later.tz_localize(None))
    assert reading.market.timezone in reading.notes[0]


@pytest.mark.parametrize(("spelling", "header"), [("%FT%TZ", "time"), ("%F %R", "time_utc")])
def test_utc_leaves_the_market_unknown(read, spelling, header):
    content = lines(AUTUMN.tz_convert("UTC"), spelling, header)
    assert not read(content).market.clock_known
    assert read(content, timezone="Europe/Amsterdam").market.prices.index.equals(AUTUMN)


def test_a_local_column_beside_utc_reveals_the_clock(read):
    rows = [f"{time:%F %R},{time.tz_convert('UTC'):%F %R},1.5" for time in AUTUMN]
    assert read(["local,utc,price", *rows]).market.timezone == "Europe/Berlin"


def test_repeated_hours_need_a_clock(read, expect):
    with pytest.raises(InputError, match=r"line 5: 2022-10-30 02:00 is repeated.*market\.timezone"):
        read(lines(AUTUMN))
    expect(read(lines(AUTUMN), timezone="Europe/Amsterdam"), AUTUMN[0], range(25))


def test_a_file_pasted_twice_keeps_its_repeated_hour(read, expect):
    expect(read(lines(AUTUMN) + lines(AUTUMN)[1:], timezone="CET"), AUTUMN[0], range(25))


def test_shuffled_repeated_hours_are_reported(read):
    head, *rows = lines(AUTUMN)
    reading = read([head, *(rows[at * 11 % 25] for at in range(25))], timezone="CET")
    assert "not in time order" in reading.notes[0]


def test_a_grid_of_24_rows_stays_naive_unless_a_clock_is_named(read):
    content = lines(pd.date_range("2022-03-27", periods=24, freq="h"))
    assert read(content).market.frame.index.tz is None
    placed = read(content, timezone="Europe/Paris")
    assert placed.market.prices.tolist() == [0, 1, *range(3, 24)]
    assert "line 4" in placed.notes[0]


def test_the_files_clock_may_differ_from_the_auctions(read, expect):
    reading = read(lines(AUTUMN.tz_convert("UTC")), file_timezone="UTC", timezone="Europe/Amsterdam")
    expect(reading, AUTUMN[0], range(25))


@pytest.mark.parametrize("times", [AUTUMN, SPRING])
def test_periods_counted_from_midnight(read, expect, times):
    counts = pd.Series(0, index=times).groupby(times.date).cumcount() + 1
    content = [
        "date,hour,price",
        *(f"{time:%F},{count},{at}" for at, (time, count) in enumerate(counts.items())),
    ]
    expect(read(content, timezone="Europe/Rome"), times[0], range(len(times)))
    with pytest.raises(InputError, match=r"does not have 24 hours.*market\.timezone"):
        read(content)


@pytest.mark.parametrize("times", [AUTUMN, SPRING])
def test_stamps_that_mark_the_end(read, expect, times):
    ends = times + pd.Timedelta(hours=1)
    labels = times.tz_localize(None) + pd.Timedelta(hours=1)
    expect(read(lines(ends), timezone="CET", stamp="end"), times[0], range(len(times)))
    expect(read(lines(labels, header="interval_end"), timezone="CET"), times[0], range(len(times)))


def test_hours_that_may_count_from_0_or_1(read):
    content = ["date,hour,price", "2024-01-01,1,5", "2024-01-01,2,6"]
    with pytest.raises(InputError, match=r"market\.stamp"):
        read(content)
    assert [read(content, stamp=end).market.prices.index[0].hour for end in ("start", "end")] == [1, 0]


def test_an_unknown_time_zone_is_refused(read):
    with pytest.raises(InputError, match="such as Europe/Madrid"):
        read(lines(SPRING), timezone="madrid")
