"""Monthly tables of a price and its factors, and the scaled folds that grey models work on."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.market.view import View

LEAST_MONTHS = 3  # one to leave out, and a neighbour on each side of it
_PRICE_FLOOR = 0.1  # of the mean absolute price, so that a month near zero can't take all the weight


class FactorTable(NamedTuple):
    """The months to learn from, in time order: ``factors`` [months, names] and ``prices`` [months]."""

    names: list[str]
    months: pd.DatetimeIndex
    factors: np.ndarray
    prices: np.ndarray


class Fold(NamedTuple):
    """One forecasting problem, in which a real price is ``lowest + span * price``.

    Attributes:
        factors: [months, factors].
        prices: [months].
        target: [factors] of the month to forecast.
    """

    factors: Tensor
    prices: Tensor
    target: Tensor
    lowest: float
    span: float

    @property
    def weights(self) -> Tensor:
        """For each month, what turns an error in a scaled price into a share of the real price."""
        size = (self.lowest + self.span * self.prices).abs()
        return self.span / size.clamp_min(max(_PRICE_FLOOR * float(size.mean()), 1e-12))

    def real(self, scaled: float | Tensor) -> float:
        """A scaled price in the market's unit."""
        return self.lowest + self.span * float(scaled)

    def holding_out(self, month: int) -> "Fold":
        """The problem of forecasting one of the known months from all others, on the same scale."""
        others = torch.arange(len(self.prices), device=self.prices.device) != month
        return self._replace(
            factors=self.factors[others], prices=self.prices[others], target=self.factors[month]
        )


def past_factors(view: View, price_lags: int) -> pd.DataFrame:
    """What is known of each month before it starts: [n + 1, factors], NaN where the history is too short.

    That is its own known-ahead covariates, last month's measured ones, and ``price_lags`` earlier prices.
    Without covariates there is at least one of those.
    """
    lags = max(price_lags, 0 if view.known_names or view.measured_names else 1)
    prices = pd.Series(view.prices[:, 0], view.periods[:-1]).reindex(view.periods)
    measured = pd.DataFrame(view.measured[:, 0], view.periods[1:], list(view.measured_names))
    parts = [
        pd.DataFrame(view.known[:, 0], view.periods, list(view.known_names)),
        measured.add_suffix(" (lag 1)").reindex(view.periods),
        *(prices.shift(lag).rename(f"price (lag {lag})") for lag in range(1, lags + 1)),
    ]
    return pd.concat(parts, axis=1)


def past_table(view: View, price_lags: int) -> FactorTable:
    """The view's months with their :func:`past_factors`."""
    return _table(view, past_factors(view, price_lags).iloc[:-1])


def hindsight_table(view: View) -> FactorTable:
    """The view's months with their own covariates, measured ones included, or else last month's price."""
    if not (names := [*view.known_names, *view.measured_names]):
        return past_table(view, 1)
    return _table(view, pd.DataFrame(np.hstack([view.known[:-1, 0], view.measured[:, 0]]), columns=names))


def scaled_fold(factors: Tensor, prices: Tensor, target: Tensor) -> Fold:
    """Scale the known months from 0 to 1. The target may lie outside, and a constant factor becomes 0."""
    least, most = factors.aminmax(dim=0)
    varies = most - least > 1e-12 * most.abs()
    stretch = torch.where(varies, 1 / (most - least), 0.0)
    lowest, span = float(prices.min()), float(prices.max() - prices.min())
    scaled = (prices - lowest) / (span or 1.0)
    return Fold((factors - least) * stretch, scaled, (target - least) * stretch, lowest, span)


def _table(view: View, factors: pd.DataFrame) -> FactorTable:
    """Months whose price is partly bridged are left out, unless too few would remain."""
    complete = factors.notna().all(axis=1).to_numpy()
    observed = complete & view.observed[:, 0]
    keep = observed if observed.sum() >= max(LEAST_MONTHS, complete.sum() / 2) else complete
    return FactorTable(list(factors), view.periods[:-1][keep], factors.to_numpy()[keep], view.prices[keep, 0])
