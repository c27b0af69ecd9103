"""The papers' tables that ship with the package. ``tables/README.md`` gives their sources."""

from pathlib import Path

import pandas as pd

from epf_torch.errors import require_choice
from epf_torch.market.market import Market

_TABLES = Path(__file__).with_name("tables")

# The paper prints Yunnan's prices scaled from 0 to 1. The real prices in its RawTable 6 imply both ends.
YUNNAN_LOWEST, YUNNAN_RANGE = 0.2151, 0.1012


def published_table(name: str) -> pd.DataFrame:
    """A table as printed, indexed by its first column: a date, a month's first day or a number."""
    require_choice("published table", name, sorted(path.stem for path in _TABLES.glob("*.csv")))
    table = pd.read_csv(_TABLES / f"{name}.csv", index_col=0)
    if table.index.name in ("date", "month"):
        table.index = pd.to_datetime(table.index)
    return table


def yunnan_market() -> Market:
    """Yunnan's 13 monthly prices and nine measured factors. The last seven months are the test period."""
    frame = published_table("yunnan").rename_axis("timestamp")
    frame["price"] = YUNNAN_LOWEST + YUNNAN_RANGE * frame["price"]
    test_months = pd.DatetimeIndex(frame.index[-7:])
    return Market(
        frame, name="yunnan", unit="CNY/kWh", test_days=int(test_months.days_in_month.to_numpy().sum())
    )
