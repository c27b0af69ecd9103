"""The distribution of each price, from which quantiles, chances and paths are all read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epf_torch.uncertainty.levels import chance_below, quantiles_at
from epf_torch.uncertainty.zero import ZeroMass


@dataclass(frozen=True)
class Distribution:
    """A price's distribution for each cell of an array. NaN where there are too few errors.

    Attributes:
        latent: [..., levels] the quantiles of a price that does not stick at zero.
        zero: [...] what makes it stick.
    """

    levels: np.ndarray
    latent: np.ndarray
    zero: ZeroMass

    def __getitem__(self, cells: Any) -> "Distribution":
        return Distribution(self.levels, self.latent[cells], self.zero[cells])

    def quantiles(self, levels: Sequence[float] | np.ndarray) -> np.ndarray:
        """[..., levels] for rising ``levels``."""
        return self.zero.apply(quantiles_at(levels, self.levels, self.latent))

    def chance_below(self, price: np.ndarray | float) -> np.ndarray:
        """[...] the chance of less than ``price``."""
        return chance_below(self.zero.latent(price, -np.inf), self.levels, self.latent)

    def chance_above(self, price: np.ndarray | float) -> np.ndarray:
        """[...] the chance of more than ``price``."""
        return chance_below(-self.zero.latent(price, np.inf), 1 - self.levels[::-1], -self.latent[..., ::-1])

    def shifted(self, amounts: np.ndarray) -> "Distribution":
        """The distributions moved up by ``amounts`` [...]."""
        return Distribution(self.levels, self.latent + amounts[..., None], self.zero)

    def filled(self, other: "Distribution") -> "Distribution":
        """The distributions at the levels of ``other``, which stands in wherever they are NaN."""
        latent = quantiles_at(other.levels, self.levels, self.latent)
        lacking = np.isnan(latent).any(axis=-1)
        parts = ((other.zero.flat, self.zero.flat), (other.zero.soft, self.zero.soft))
        zero = ZeroMass(*(np.where(lacking, *pair) for pair in parts))
        return Distribution(other.levels, np.where(lacking[..., None], other.latent, latent), zero)

    def overridden(self, levels: Sequence[float], quantiles: np.ndarray) -> "Distribution":
        """The distributions replaced by ``quantiles`` [..., levels], wherever those are not NaN."""
        both, given = np.union1d(self.levels, levels), np.isfinite(quantiles).all(axis=-1)
        latent = quantiles_at(both, self.levels, self.latent)
        latent[given] = quantiles_at(both, np.sort(levels), np.sort(quantiles[given]))
        return Distribution(
            both, latent, ZeroMass(*(np.where(given, 0, v) for v in (self.zero.flat, self.zero.soft)))
        )
