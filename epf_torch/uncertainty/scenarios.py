"""What is wanted beyond quantiles: paths, blocks and chances."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from epf_torch.errors import require

MOST_PATHS = 10_000
MOST_VALUES = 100_000_000  # on their way to a file they take about 20 bytes each


@dataclass(frozen=True)
class Scenarios:
    """Joint draws, and the figures that are read off a distribution.

    Attributes:
        paths: how many joint draws of all slots, leads and zones to give.
        blocks: whether to give base, peak, off-peak, spread and week even without ``paths``.
        below: prices, for each of which to give the chance of a lower one.
        above: the same for a higher one.
        peak: the hours on the market's clock at which the peak begins and ends. By default 8 and 20.
    """

    paths: int = 0
    blocks: bool = False
    below: tuple[float, ...] = ()
    above: tuple[float, ...] = ()
    peak: tuple[float, float] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        paths: Any = self.paths or 0
        require(
            isinstance(paths, Integral) and paths is not True and 0 <= int(paths) <= MOST_PATHS,
            f"paths={self.paths} won't do: give a whole number such as 200, and at most {MOST_PATHS:,}.",
        )
        object.__setattr__(self, "paths", int(paths))
        for name in ("below", "above"):
            prices = _numbers(getattr(self, name), f"{name} takes prices, as in {name}=[0,200]")
            object.__setattr__(self, name, tuple(dict.fromkeys(prices)))
        if self.peak is not None:
            advice = "peak takes the hours at which it begins and ends, as in peak=[8,20]"
            hours = _numbers(self.peak, advice)
            valid = len(hours) == 2 and 0 <= hours[0] < hours[1] <= 24 and hours != (0, 24)
            require(valid, f"{advice}, not {self.peak}.")
            object.__setattr__(self, "peak", hours)

    def require_room(self, origins: int, zones: int, leads: int, slots: int) -> None:
        """Refuse paths that would not fit in memory."""
        cells = origins * zones * leads * slots
        most = MOST_VALUES // max(cells, 1)
        require(
            self.paths <= most,
            f"paths={self.paths} would be {cells * self.paths:,} values ({origins:,} × {zones} × {leads} × "
            f"{slots} forecasts, zones, leads and slots), and the limit is {MOST_VALUES:,}. Ask for "
            f"{f'at most paths={most}, or for ' if most else ''}fewer test_days, zones or days_ahead.",
        )


def chance_column(side: str, price: float) -> str:
    """``p_below_0`` for ``below`` and 0."""
    return f"p_{side}_{np.format_float_positional(price + 0.0, trim='-')}"


def _numbers(given: Any, advice: str) -> tuple[float, ...]:
    """One finite number or several, as floats."""
    several = isinstance(given, Iterable) and not isinstance(given, str | dict)
    values = [] if given is None else list(given) if several else [given]
    valid = all(isinstance(v, Real) and not isinstance(v, bool) and math.isfinite(v) for v in values)
    require(valid, f"{advice}, not {given}.")
    return tuple(map(float, values))
