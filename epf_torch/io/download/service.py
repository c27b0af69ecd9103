"""What a download service provides."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from epf_torch.io.download.client import Client
from epf_torch.io.named import Entry


@dataclass(frozen=True)
class Piece:
    """A stretch of ``price`` and covariates on the market's clock, and any terms that came with it."""

    frame: pd.DataFrame
    terms: str = ""


@dataclass(frozen=True)
class Service:
    """A source of prices.

    Attributes:
        fetch: yields a market's data from a first to a last day, oldest first. It may overshoot both.
        limits: for a path's prefix, at most so many requests in so many seconds.
        years: the whole years that a first download goes back. ``None`` marks a fixed data set, taken whole.
    """

    url: str
    credit: str
    fetch: Callable[[Client, Entry, pd.Timestamp, pd.Timestamp], Iterator[Piece]]
    limits: Mapping[str, tuple[int, float]]
    years: int | None
