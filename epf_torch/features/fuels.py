"""The fuel index: how far fuel prices have moved the level of power prices.

A model that sees prices divided by it finds last week's prices comparable with tomorrow's, whatever gas did
in between. Only relative changes count, so the fuels' units don't matter.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.market.view import View

# The per cent by which power moves for one per cent of each fuel, until the market's own prices tell.
_ELASTICITY = {"gas": 0.7, "carbon": 0.15, "coal": 0.15}
_UNCERTAINTY = 0.2  # of each, as a share of it
_AT_ONCE = 0.6  # the share of a move that the first day shows; a day's quote is partly noise
_CATCH_UP = 0.5  # the share of the rest that follows each day
_HALF_LIFE = 365  # of the evidence, in days
_NOISE_DAYS = 28  # over which the prices' noise is measured
_DEPENDENT_DAYS = 3  # so many days' weekly changes count as one observation
_LEAST_NOISE = 1e-4  # a variance, so that flat prices don't count as certain
_OFFSET = 0.1  # of the usual level, added so that a day near zero has a logarithm


def fuel_index(
    view: View, quotes: np.ndarray, roles: list[str], supposed: np.ndarray | None = None
) -> np.ndarray:
    """[n + 1] the index of each period, from what its origin knew. It starts at 1.

    Each day's change of the fuels counts at the elasticities that were estimated by then.

    Args:
        quotes: [n + 1, fuels] each origin's newest. Changes to and from NaN count as none.
        supposed: [n + 1, fuels] other quotes, which count in full, as if the prices had caught up with them.
    """
    logs = np.nancumsum(np.diff(np.log(quotes), axis=0, prepend=np.nan), axis=0)
    lagging = pd.DataFrame(logs).ewm(alpha=_CATCH_UP).mean().shift(fill_value=0.0).to_numpy()
    fuels, usual = np.hstack([logs, lagging]), np.array([_ELASTICITY[role] for role in roles])
    prior = np.concatenate([_AT_ONCE * usual, (1 - _AT_ONCE) * usual])
    elasticities = _elasticities(view, fuels, prior, np.tile(_UNCERTAINTY * usual, 2))
    index = (elasticities * np.diff(fuels, axis=0, prepend=0)).sum(axis=1).cumsum()
    if supposed is not None:
        index += np.nansum(elasticities * np.tile(np.log(supposed / quotes), 2), axis=1)
    return np.exp(index)


def deflated(view: View, index: np.ndarray) -> View:
    """The view with its prices, and those of other zones among its covariates, divided by ``index``."""
    known = view.known
    if zones := [column for column, name in enumerate(view.known_names) if name.startswith("price_")]:
        known = known.copy()
        for column in zones:
            known[..., column] /= index[np.maximum(np.arange(len(index)) - view.delays[column], 0), None]
    return replace(view, prices=view.prices / index[:-1, None], known=known, price_index=index, memo={})


def _elasticities(view: View, fuels: np.ndarray, prior: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """[n + 1, inputs] Bayesian slopes of weekly changes of the log price level on those of ``fuels``."""
    level = pd.Series(np.abs(view.prices).mean(axis=1)).where(view.observed.any(axis=1))
    level += _OFFSET * level.rolling(_NOISE_DAYS, min_periods=1).mean()
    y = (1 + _OFFSET) * np.log(level.where(level > 0)).diff(7)
    noise = _DEPENDENT_DAYS * ((y**2).ewm(alpha=1 / _NOISE_DAYS).mean() + _LEAST_NOISE)
    rows = np.column_stack([pd.DataFrame(fuels[:-1]).diff(7), y]) / np.sqrt(noise.to_numpy())[:, None]
    products = np.nan_to_num(rows[:, :-1, None] * rows[:, None])
    forgetting, shape = 1 - 0.5 ** (1 / _HALF_LIFE), (len(fuels), *products.shape[1:])
    since = np.pad(products.reshape(len(rows), -1), ((1, 0), (0, 0)))  # an origin knows the days before it
    totals = pd.DataFrame(since).ewm(alpha=forgetting, adjust=False).mean().to_numpy().reshape(shape)
    totals = totals / forgetting + np.column_stack([np.eye(len(prior)), prior]) / deviations[:, None] ** 2
    return np.linalg.solve(totals[..., :-1], totals[..., -1:])[..., 0].clip(0, 1)
