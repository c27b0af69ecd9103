"""The distribution of each price, from which quantiles, chances and paths are all read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epf_torch.uncertainty.levels import chance_below, quantiles_at
from epf_torch.uncertainty.zero import Bend


@dataclass(frozen=True)
class Distribution:
    """One for each cell of an array, which is NaN where nothing can be said.

    Attributes:
        free: [..., levels] the quantiles of a price that does not stick at zero.
        bend: [...] what makes it stick.
    """

    levels: np.ndarray
    free: np.ndarray
    bend: Bend

    def __getitem__(self, cells: Any) -> "Distribution":
        return Distribution(self.levels, self.free[cells], self.bend[cells])

    def quantiles(self, levels: Sequence[float] | np.ndarray) -> np.ndarray:
        """[..., levels] for rising ``levels``."""
        return self.bend.apply(quantiles_at(levels, self.levels, self.free))

    def chance_below(self, price: float) -> np.ndarray:
        """[...] the chance of less than ``price``."""
        return chance_below(self.bend.free(price, -np.inf), self.levels, self.free)

    def chance_above(self, price: float) -> np.ndarray:
        """[...] the chance of more than ``price``."""
        return chance_below(-self.bend.free(price, np.inf), 1 - self.levels[::-1], -self.free[..., ::-1])

    def giving_way_to(self, levels: Sequence[float], quantiles: np.ndarray) -> "Distribution":
        """With ``quantiles`` [..., levels] in its place, wherever they are not NaN."""
        both, given = np.union1d(self.levels, levels), np.isfinite(quantiles).all(axis=-1)
        free = quantiles_at(both, self.levels, self.free)
        free[given] = quantiles_at(both, np.sort(levels), np.sort(quantiles[given]))
        return Distribution(
            both, free, Bend(*(np.where(given, 0, v) for v in (self.bend.flat, self.bend.soft)))
        )
