"""What a download service provides, and the steps that several of them share."""

import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, log
from epf_torch.io.download.client import Client, ClosedError, DownloadError, Limit
from epf_torch.io.named import Entry

DAY = pd.Timedelta(days=1)
# Regulation 543/2013: the load two hours before the auction closes at noon, wind and solar by the evening.
EUROPEAN_TIMES = {"load_forecast": "10:00", "wind_forecast": "18:00", "solar_forecast": "18:00"}


@dataclass(frozen=True)
class Piece:
    """A stretch of ``price`` and covariates on the market's clock, and any terms that came with it."""

    frame: pd.DataFrame
    terms: str = ""


@dataclass(frozen=True)
class Host:
    """An address, and the rules for asking it. See :class:`Client`.

    Attributes:
        secrets: gives the headers that prove who asks, or says how to get them.
    """

    url: str
    credit: str
    limits: Collection[Limit]
    secrets: Callable[[], Mapping[str, str]] = dict
    penalty: Callable[[str], float] | None = None


@dataclass(frozen=True)
class Service:
    """A source of prices.

    Attributes:
        fetch: yields a market's data from a first to a last day, oldest first. It may overshoot both.
        years: the whole years that a first download goes back. ``None`` marks a fixed data set, taken whole.
        earliest: the first day that it has.
        published: when each column comes out, as ``market.published`` says it.
        clock: that of its times, for a market that leaves the clock to its files.
        reach: the days from today on for which it may have values.
    """

    host: Host
    fetch: Callable[[Client, Entry, pd.Timestamp, pd.Timestamp], Iterator[Piece]]
    years: int | None
    earliest: str = "1998-01-01"
    published: Mapping[str, str | int] = field(default_factory=dict)
    clock: str | None = None
    reach: int = 1


def now(clock: str | None) -> pd.Timestamp:
    """The present on a clock."""
    return pd.Timestamp.now(clock)


def today(clock: str | None) -> pd.Timestamp:
    """The present day on a clock, without the clock."""
    return now(clock).tz_localize(None).normalize()


def days_of(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Each time's day on its own clock."""
    return times.tz_localize(None).normalize()


def ranges(first: pd.Timestamp, last: pd.Timestamp, days: int) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The first and last day of stretches that are at most ``days`` long."""
    starts = pd.date_range(first, last, freq=f"{days}D")
    return [(start, min(start + (days - 1) * DAY, last)) for start in starts]


def in_quarter_hours(values: pd.Series, minutes: np.ndarray) -> pd.Series:
    """Repeat each value over the quarter hours of its interval. Of two that overlap, the finer stays."""
    order = np.argsort(minutes, kind="stable")
    counts = np.maximum(minutes[order] // 15, 1)
    values = values.iloc[order].repeat(counts)
    values.index += pd.to_timedelta(
        15 * (np.arange(len(values)) - (counts.cumsum() - counts).repeat(counts)), "min"
    )
    return values[~values.index.duplicated()].sort_index()


def beside_prices(prices: pd.Series, forecasts: Mapping[str, pd.Series]) -> pd.DataFrame:
    """One table, with the forecasts averaged to each day's step. Days without prices keep the last step."""
    table, priced = pd.concat(forecasts or {"": prices.iloc[:0]}, axis=1, sort=True), prices.index
    if len(priced) and len(table):
        minutes = pd.Series(np.gcd(priced.minute, 60), index=days_of(priced)).groupby(level=0).min()
        at = np.maximum(minutes.index.searchsorted(days_of(table.index), side="right") - 1, 0)
        past = pd.to_timedelta(table.index.minute % minutes.to_numpy()[at], unit="min")
        table = table.groupby(table.index - past).mean()
    return pd.concat([prices.rename("price"), table.round(3)], axis=1, sort=True)


def within(frame: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """The rows of those days that hold any value."""
    days = days_of(frame.index)
    return frame[(first <= days) & (days <= last)].dropna(how="all")


@contextmanager
def reply_file(service: str, name: str, body: bytes) -> Iterator[Path]:
    """A reply as a temporary file, for the readers. Their refusals become the service's fault."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_bytes(body)
        try:
            yield path
        except InputError as error:
            reason = str(error).replace(str(path), name)
            raise DownloadError(f"{service} sent a file that can't be read. {reason}") from error


@contextmanager
def optional(what: str, first: pd.Timestamp, fatal: tuple[type[ClosedError], ...] = ()) -> Iterator[None]:
    """Turn a failure to get some covariates into a warning, since the prices are still worth having."""
    try:
        yield
    except fatal:
        raise
    except DownloadError as error:
        log.warning(f"{error}\nGoing on without {what}. To fill the gap, repeat with start={first:%Y-%m-%d}.")
