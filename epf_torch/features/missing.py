"""What to expect of a covariate on a day that lacks it.

A view bridges such a day with last week's values. A model would take last week's wind at its word, which is
worse than knowing nothing.
"""

from dataclasses import replace
from hashlib import sha1

import numpy as np

from epf_torch.market.view import View

_FITTED_DAYS = 112
_LAG_DAYS = 14
_PENALTY = 0.02  # per day fitted on, in units of the covariate's variance


def with_expected(view: View) -> tuple[View, np.ndarray]:
    """Fill the bridged days of known covariates, first as at their own origin and then as at later ones.

    Returns:
        The view with each such day estimated from earlier days. And [n, slots, covariates] the same values in
        the light of their own day's prices, which only later days may look back on.
    """
    lacking = ~view.given & (view.given.cumsum(axis=0) >= 2 * _LAG_DAYS)
    if not lacking.any():
        return view, view.known[:-1]
    both, memo = np.stack([view.known] * 2), view.memo.setdefault("expected", {})
    prices = np.concatenate([view.prices, view.prices[-1:]])
    for column in np.flatnonzero(lacking.any(axis=0)):
        bridged = view.known[..., column]
        edges = np.flatnonzero(np.diff(lacking[:, column], prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            first = max(start - _FITTED_DAYS - _LAG_DAYS, 0)
            # A day may be given in part. Its other slots are copies of earlier days.
            gap = bridged[start:stop]
            copied = (gap == bridged[start - 7 : stop - 7]) | (gap == bridged[start - 1 : stop - 1])
            values = np.concatenate([both[1, first:start, :, column], np.where(copied, np.nan, gap)])
            arguments = values, view.given[first:start, column], prices[first:stop]
            key = sha1(b"".join(each.tobytes() for each in arguments), usedforsecurity=False).digest()
            if key not in memo:
                memo[key] = _estimates(*arguments)
            both[:, start:stop, :, column] = memo[key]
    return replace(view, known=both[0]), both[1, :-1]


def _estimates(values: np.ndarray, given: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """[2, gap, slots] the days of ``values`` after those of ``given``, before and after their prices are out.

    Each is a regression per slot, fitted on the days before the gap.
    """
    start = len(given)
    mean, size = values[:start].mean(axis=0), values[:start].std() + 1e-12
    values = (values - mean) / size
    level = np.median(prices[:start], axis=0)
    prices = np.arcsinh((prices - level) / (2 * np.abs(prices[:start] - level).mean() + 1e-12))
    days = np.flatnonzero(given[_LAG_DAYS:]) + _LAG_DAYS
    x, y = _inputs(values, prices, days), values[days].T[..., None]
    weights = np.linalg.solve(x.mT @ x + _PENALTY * max(len(days), 1) * np.eye(x.shape[-1]), x.mT @ y)
    low, high = values[:start].min(axis=0), values[:start].max(axis=0)
    filled = []
    for day in range(start, len(values)):
        expected = (_inputs(values, prices, np.array([day])) @ weights)[..., 0, 0].clip(low, high)
        filled.append(np.where(np.isnan(values[day]), expected, values[day]))
        values[day] = filled[-1][1]
    return np.stack(filled, axis=1) * size + mean


def _inputs(values: np.ndarray, prices: np.ndarray, days: np.ndarray) -> np.ndarray:
    """[2, slots, days, inputs] the covariate's past and the weekday; and in the second, the prices too."""
    lags, evening = days[:, None] - np.arange(1, _LAG_DAYS + 1), max(1, values.shape[1] // 6)
    yesterday = values[days - 1]
    columns = [
        yesterday,
        yesterday[:, -1:],
        2 * (yesterday[:, -1:] - yesterday[:, -evening:].mean(1)[:, None]),
    ]
    columns += [values[lags].mean(axis=1), *(2.0 * (days % 7 == day)[:, None] for day in range(7))]
    told = [
        prices[days],
        prices[days].mean(axis=1, keepdims=True),
        prices[days - 1],
        prices[lags].mean(axis=1),
    ]
    inputs = np.stack([np.stack(np.broadcast_arrays(*columns, *told), axis=-1).swapaxes(0, 1)] * 2)
    inputs[0, ..., len(columns) :] = 0
    return inputs
