import pandas as pd
import pytest

from epf_torch.io.catalog import load_market
from epf_torch.io.named import ENTRIES
from epf_torch.market.calendar import public_holidays


@pytest.mark.parametrize(
    ("region", "off", "worked"),
    [
        ("CH", "04-18 04-21 05-01 05-29 06-09 08-01 12-26", "06-19"),
        ("SE", "06-06 06-20 12-24 12-31", "06-13 06-27"),
        ("US", "01-01 05-26 07-04 09-01 11-27 12-25", "01-20 02-17 06-19 10-13 11-11 12-24"),
        ("us-ny", "07-04", "01-20 02-17 10-13 11-11"),
        ("DE", "06-19 10-03 12-24", "01-06"),
        ("DE-HH", "10-31 12-24", "06-19"),
        ("DK", "06-05", "05-01"),
        ("ES", "04-17", "03-04"),
        ("PT", "03-04", "04-17"),
        ("AU-NSW", "04-25", "08-04"),
    ],
)
def test_days_off_in_2025(region, off, worked):
    days = pd.DatetimeIndex([f"2025-{day} 13:00" for day in f"{off} {worked}".split()])
    assert public_holidays(days, region).tolist() == [True] * len(off.split()) + [False] * len(worked.split())


def test_every_named_market_has_holidays_and_its_own_gate():
    days = pd.date_range("2025-01-01", "2025-12-31")
    for region in {entry.holidays for entry in ENTRIES.values()} - {None}:
        assert 6 <= public_holidays(days, region).sum() <= 20, region
    gates = {name: ENTRIES[name].gate for name in ("de_lu", "de_lu_15min", "fi", "ch", "n2ex", "nyiso_nyc")}
    assert list(gates.values()) == ["12:00", "12:00", "12:00", "11:00", "10:50", "05:00"]


@pytest.mark.parametrize("name", ["de_lu", "isone", "nsw", "europe/dk2", "europe/pt", "europe/se4"])
def test_real_load_falls_on_days_off_much_as_on_sundays(shared, monkeypatch, name):
    monkeypatch.setenv("EPF_DATA_DIR", str((shared / "data" / name).parent))
    market = load_market(name.rpartition("/")[2], latest=True)
    load = (
        market.frame[market.covariates[0]]
        .tz_localize(None)
        .between_time("07:00", "16:00")
        .resample("D")
        .mean()
    )
    off, weekday = public_holidays(load.index, market.holidays), load.index.day_of_week
    fall = 1 - load / load.where((weekday < 5) & ~off).rolling(21, center=True, min_periods=3).median()
    assert fall[off & (weekday < 5)].mean() > 0.8 * fall[weekday == 6].mean()
