"""Read a CSV of forecasts that is not part of a run: a timestamp, the price, and one column per model."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, log
from epf_torch.evaluation.run import quantile_levels
from epf_torch.io.read import market_from_frame
from epf_torch.storage import protect

_PRICE_NAMES = ("price", "actual", "real price", "observed")


@dataclass(frozen=True, eq=False)
class ForecastFile:
    """A file's numbers. ``frame`` holds ``price``, the ``models`` and any quantiles of ``forecast``.

    Attributes:
        clock_known: false for UTC times, which don't tell the delivery day.
    """

    path: Path
    frame: pd.DataFrame
    models: tuple[str, ...]
    clock_known: bool
    hindsight: bool
    simulated: bool

    @property
    def priced(self) -> bool:
        """False for what ``forecast`` writes before the prices are out."""
        return bool(self.frame["price"].notna().any())


def read_forecast_file(path: Path, timezone: str | None = None) -> ForecastFile | None:
    """The forecasts in ``path``, or ``None`` for any other file, such as one of prices and covariates."""
    table = _table(path)
    price = next((name for name in table if name.strip().lower() in _PRICE_NAMES), None)
    if price is None or table.empty:
        return None
    stamps = table.pop("timestamp" if "timestamp" in table else table.columns[0]).astype(str)
    offsets = bool(stamps.str.contains(r":\d\d(?:Z|[+-]\d\d(?::?\d\d)?)$").any())
    times = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601", utc=offsets, errors="coerce"))
    if times.hasnans or price not in table:
        return None
    numbers = table.drop(columns=["hindsight", "market"], errors="ignore").apply(
        pd.to_numeric, errors="coerce"
    )
    numbers = numbers.astype(float).replace([np.inf, -np.inf], np.nan).set_axis(times.rename("timestamp"))
    prices, others = numbers.pop(price), numbers.drop(columns="price", errors="ignore")
    quantiles = list(quantile_levels(others).values()) if "forecast" in others else []
    models = _models(prices, others.drop(columns=quantiles))
    if not models:
        return None
    if rest := [name for name in others if name not in (*models, *quantiles)]:
        log.info(f"{path.name}: not taken as price forecasts: {', '.join(rest)}.")
    frame = others[[*models, *quantiles]].assign(price=prices.to_numpy()).groupby(level=0).mean()
    clock_known = not offsets
    if offsets and prices.notna().any():
        clock = market_from_frame(
            pd.DataFrame({"timestamp": stamps.unique(), "price": 1.0}), timezone=timezone
        )
        frame, clock_known = frame.tz_convert(clock.frame.index.tz), clock.clock_known
    marks = table.reindex(columns=["hindsight", "market"]).iloc[0].map(str).str.lower()
    return ForecastFile(
        path, frame, models, clock_known, marks["hindsight"] == "true", marks["market"] == "simulated"
    )


def _table(path: Path) -> pd.DataFrame:
    """The file as a plain CSV. Empty if it is not one, as operators' exports often are not."""
    protect(path)
    try:
        with path.open(encoding="utf-8-sig") as file:
            header = file.readline(100_000)
        if not any(name in header.lower() for name in _PRICE_NAMES):
            return pd.DataFrame()
        separator = max(",;\t", key=header.count)
        table = pd.read_csv(path, sep=separator, encoding="utf-8-sig", dtype=str)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from error
    except ValueError:
        return pd.DataFrame()
    return table if separator == "," else table.replace(",", ".", regex=True)


def _models(prices: pd.Series, others: pd.DataFrame) -> tuple[str, ...]:
    """The columns on the prices' scale, provided that at least one of them follows the prices."""
    if list(others) == ["forecast"] and prices.name == "actual":
        return ("forecast",)
    size = prices.abs().mean()
    others = others.reset_index(drop=True)
    prices = prices.reset_index(drop=True)
    misses = others.sub(prices, axis=0).abs().mean()
    with warnings.catch_warnings(action="ignore"):  # a constant column has no correlation
        unrelated = others.corrwith(prices) < 0.3
    close = misses <= size / 2 + (prices - prices.median()).abs().mean()
    return tuple(misses.index[misses <= 3 * size]) if (close & ~unrelated).any() else ()
