"""SEMOpx's market results: sections, each a heading, a line of times and a line of values, become rows."""

import re

import pandas as pd

from epf_torch.errors import require
from epf_torch.io.parsing.sources import NoTableError


def is_semopx(text: str) -> bool:
    """Whether a text begins as the results of an auction do."""
    return bool(re.match(r"\s*(?:Auction|Area set);SEM-", text[:100]))


def index_prices(text: str, name: str) -> pd.DataFrame:
    """The prices of each market and currency, indexed by the line that holds them."""
    lines = [line.strip().rstrip(";").split(";") for line in text.split("\n")]
    market, rows = "", []
    for number, (heading, times, values) in enumerate(zip(lines, lines[1:], lines[2:], strict=False), 3):
        if heading[0] in ("Market", "Market Area"):
            market = heading[-1]
        elif heading[0] == "Index prices":
            require(len(values) <= len(times), f"{name}, line {number}: it has more prices than times.")
            rows += [
                (number, time, market, heading[-1], price) for time, price in zip(times, values, strict=False)
            ]
    if not rows:
        raise NoTableError(f"{name} holds no index prices. Download it again.")
    cells = pd.DataFrame(rows, columns=["line", "start", "SEMOpx market", "currency", "price"])
    return cells.set_index("line").astype("str")
