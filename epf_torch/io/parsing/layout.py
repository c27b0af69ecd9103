"""What a format says about a table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from epf_torch.io.bidding_zones import Zone
from epf_torch.io.parsing.dates import Stamps
from epf_torch.io.parsing.table import RawTable


@dataclass(frozen=True, eq=False)
class TableLayout:
    """Where one column of prices, or only covariates, stand in a table. No cell has been read yet.

    Attributes:
        times: reads the stamps of the rows that are chosen.
        price: the column of prices, if there is one.
        area: the zone or node that all rows belong to.
        by: the column that names each row's zone or node, in place of ``area``.
        variant: tells this price from others of the same area, such as another auction's.
        on_request: read only when ``market.series`` asks for it.
        neighbour: it is another zone's price, which stands beside the table's own.
        real_time: the prices are set as the day goes, not in an auction the day before.
        guessed: nothing says that ``price`` holds prices. Beside a file that does, it is a covariate.
        covariates: the column of each covariate, by its name. Those named ``NAME+PIECE`` are added up.
        per_interval: the covariates are MWh per interval, to be turned into MW.
        scale: multiplies the prices, to give ``unit``.
        clock: the time zone of stamps that name none.
        zone: the market, as far as the format tells it.
        revision: a number, or the column of numbers or times, that is highest for the newest revision.
        padding: marks the rows that the operator made up, which are left out.
        remark: told to the user if this layout is read.
    """

    table: RawTable
    times: Callable[[RawTable], Stamps]
    price: str = ""
    area: str = ""
    by: str = ""
    variant: str = ""
    on_request: bool = False
    neighbour: bool = False
    real_time: bool = False
    guessed: bool = False
    covariates: Mapping[str, str] = field(default_factory=dict)
    per_interval: bool = False
    unit: str = ""
    scale: float = 1.0
    clock: str | None = None
    zone: Zone | None = None
    revision: str | float | None = None
    padding: Callable[[Stamps], np.ndarray] | None = None
    remark: str = ""


Layout = TableLayout  # the name that users' own formats may import
