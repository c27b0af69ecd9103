"""The one value that carries a model's results to scores, files and reports."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epf_torch.market.grid import Grid


@dataclass(frozen=True, eq=False)
class Forecast:
    """Forecasts from consecutive origins, whatever made them. Arrays begin [origins, zones, leads, slots].

    Attributes:
        leads: 1 is the next delivery day. A real-time market begins with 0, the rest of the origin's day.
        origins: the period of each origin's first lead.
        point: NaN where no forecast was made, as before a zone's first.
        actual: NaN where there is no price. It holds the future, for scoring: the error at position ``i`` of
            ``leads`` is known ``i + 1`` origins later.
        hours: the real length of each slot, which is zero or double at a clock change.
        periods_per_day: above 1 for forecasts of the next interval.
        quantiles: [..., levels].
        paths: [..., paths] joint draws.
        chances: by the name of their column, such as ``p_below_0``.
        blocks: ``day``, ``block``, ``forecast``, ``actual``, quantiles, ``zone`` and ``lead``.
        columns: further ones for the table, by name, such as ``what_if``.
        earlier: an earlier market's price for the same delivery, and NaN where none was out.
        plain: the model's own forecasts, if ``point`` starts from ``earlier`` wherever that is not NaN.
        weight: [origins, zones, leads, 1] how much ``plain`` counts in ``point``.
        limits: [origins, zones, 1, 1, 2] the floor and the cap, which are infinite where there is none.
        grids: each zone's delivery days and real intervals.
        validation_maes: each zone's and lead's error on the days before the first origin.
    """

    zones: tuple[str, ...]
    leads: tuple[int, ...]
    origins: pd.DatetimeIndex
    point: np.ndarray
    actual: np.ndarray
    hours: np.ndarray
    periods_per_day: int = 1
    levels: tuple[float, ...] = ()
    quantiles: np.ndarray | None = None
    paths: np.ndarray | None = None
    chances: dict[str, np.ndarray] = field(default_factory=dict)
    blocks: pd.DataFrame | None = None
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    earlier: np.ndarray | None = None
    plain: np.ndarray | None = None
    weight: np.ndarray | None = None
    limits: np.ndarray | None = None
    grids: dict[str, Grid] = field(default_factory=dict)
    validation_maes: tuple[float, ...] = ()
