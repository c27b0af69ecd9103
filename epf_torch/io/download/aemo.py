"""Spot prices and demand of Australia's National Electricity Market, from AEMO's monthly files."""

from collections.abc import Iterator

import pandas as pd

from epf_torch.errors import log
from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.service import Host, Piece, Service, reply_file, today
from epf_torch.io.named import Entry, spelling
from epf_torch.io.read import read_market

_FOLDER = "/aemo/data/nem/priceanddemand"


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    this_month = today(entry.timezone).to_period("M")
    for month in pd.period_range(first, min(last.to_period("M"), this_month), freq="M"):
        name = f"PRICE_AND_DEMAND_{month.strftime('%Y%m')}_{entry.code}.csv"
        try:
            body = client.get(f"{_FOLDER}/{name}", absent=(404,))
        except DownloadError as error:
            by_hand = f"Or save AEMO's monthly files in the data folder, under {spelling(entry.code)}/."
            raise type(error)(f"{error}\n{by_hand}") from error
        if body and b"REGION" not in body[:16]:
            raise DownloadError(f"AEMO sent something other than a price file for {name}. Try again later.")
        if len(body.splitlines()) > 2:  # it takes two rows to tell the step
            with reply_file("AEMO", name, body) as path:
                frame = read_market(path, timezone=entry.timezone).market.frame
            yield Piece(frame)
        elif month < this_month:
            log.warning(f"AEMO has no prices of {entry.code} for {month}.")


SERVICE = Service(
    Host(
        "https://www.aemo.com.au",
        "Australian Energy Market Operator (AEMO). Free to use with attribution.",
        [("/", 1, 0.5)],
    ),
    _fetch,
    years=3,
)
