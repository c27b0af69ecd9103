import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.published import published_table, yunnan_market
from epf_torch.market.grid import Grid
from epf_torch.market.view import Resolution


def test_yunnan_is_in_real_prices_with_measured_factors():
    market = yunnan_market()
    view = Grid(market, Resolution.MONTHLY_MEAN).view
    assert view.measured.shape == (13, 1, 9)
    assert view.known_names == ()
    assert view.prices[-1, 0] == pytest.approx(0.2893, abs=1e-4)
    assert view.target - pd.Timedelta(days=market.test_days) == pd.Timestamp("2015-10-01")


def test_dated_tables_are_indexed_by_time():
    assert published_table("n2ex_states").index.equals(pd.date_range("2017-03-01", "2018-03-31"))


def test_only_shipped_tables_can_be_named():
    with pytest.raises(InputError, match="Did you mean 'yunnan'"):
        published_table("../yunnan")
