"""What dated forecasts of the covariates say of the days after the first.

Their effect on prices is read off the last weeks, so they help from their first version on, with no archive.
"""

from dataclasses import dataclass, replace

import numpy as np

from epf_torch.features.selection import Selection
from epf_torch.market.view import View
from epf_torch.models.later.leads import Leads

WINDOW = 42  # days that the effect is read off
_RECENCY = 0.5 ** (np.arange(WINDOW) / 21)
_MOST = 8  # of more dated covariates, only those count that were selected for the first day
_ORIGINS_AT_ONCE = 128
_TRUST, _PRIOR_DAYS = 0.8, 20  # in a correction without a record, and the days that this is worth
TRUST_DAYS = 182  # of past corrections


@dataclass(frozen=True)
class DatedGuess:
    """[origins, leads, slots] each, in the origins' scale, and zero where no dated covariate is out.

    Attributes:
        curve: the price that the last weeks give for such covariates.
        move: how far that is from the last weeks' usual price on such a day.
        share: from 0 to 1, by how much of the prices they explained.
    """

    curve: np.ndarray
    move: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, view: View, leads: Leads, count: int) -> "DatedGuess":
        """The guesses at the last ``count`` origins. Each lead goes by the covariates that reach it."""
        if len(view.dated_names) > _MOST:
            view = replace(leads.view, later=in_use(view, leads.days.scaler.selection).later)
        later, columns = view.later[-count:], [view.known_names.index(name) for name in view.dated_names]
        parts, known = np.zeros((3, *later.shape[:3])), view.known[..., columns]
        out = np.isfinite(later) @ 2 ** np.arange(len(columns))
        for pattern in np.unique(out[out > 0]).tolist():
            used = np.flatnonzero(pattern >> np.arange(len(columns)) & 1)
            having = np.flatnonzero((out == pattern).any(axis=(1, 2)))
            for rows in np.array_split(having, -(-len(having) // _ORIGINS_AT_ONCE)):
                before, weekday = leads.before[rows - count, :WINDOW], leads.weekday[rows - count, 1:]
                past = leads.past_weekday[rows - count, :WINDOW]
                values = np.concatenate([known[..., used][before], later[rows][..., used]], axis=1)
                found = read_off(leads.past[rows - count, :WINDOW], values, np.hstack([past, weekday]))
                parts[:, rows] = np.where(out[rows] == pattern, found, parts[:, rows])
        return cls(*parts)

    def correction(self, forecasts: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """What to add to scaled ``forecasts`` [rows, leads, slots] that know nothing of the dated values."""
        share = self.share[rows]
        return share * (self.curve[rows] - forecasts) + (1 - share) * self.move[rows]


def in_use(view: View, selection: Selection) -> View:
    """The view with the dated covariates that count: all of a few, and of many those that are selected."""
    return view if len(view.dated_names) <= _MOST else selection.apply(view)


def earned_trust(corrections: np.ndarray, errors: np.ndarray) -> list[float]:
    """[leads] the factor by which past ``corrections`` [origins, leads, slots] best undid the ``errors``."""
    weights = 1 / (0.3 + np.abs(errors).mean(axis=2, keepdims=True))
    gain, size = ((weights * corrections * each).sum(axis=(0, 2)) for each in (errors, corrections))
    prior = _PRIOR_DAYS * size / np.maximum(corrections.any(axis=2).sum(axis=0), 1) + 1e-12
    return list(map(float, ((gain + _TRUST * prior) / (size + prior)).clip(0, 1.2)))


def read_off(prices: np.ndarray, values: np.ndarray, weekday: np.ndarray) -> np.ndarray:
    """[3, origins, leads, slots] the parts of a :class:`DatedGuess`.

    The covariates are blended into one index of scarcity, and prices are a cubic in that.

    Args:
        prices: [origins, lags, slots].
        values, weekday: [origins, lags + leads, slots, covariates] and [origins, lags + leads].
    """
    past = values[:, :WINDOW]
    size = past.std(axis=(1, 2), keepdims=True) + 1e-6 * np.abs(past).mean(axis=(1, 2), keepdims=True)
    x = np.nan_to_num((values - past.mean(axis=(1, 2), keepdims=True)) / (size + 1e-12)).clip(-5, 5)
    weekend = np.broadcast_to(np.eye(7)[weekday][:, :, None, 5:], (*x.shape[:3], 2))
    slopes, _ = _regression(prices, np.concatenate([x, weekend], axis=3))
    index = (x @ slopes[:, None, :-2])[..., 0]
    index /= index[:, :WINDOW].std(axis=(1, 2), keepdims=True) + 1e-9
    seen = index[:, :WINDOW]
    inside = index.clip(seen.min(axis=(1, 2), keepdims=True), seen.max(axis=(1, 2), keepdims=True))
    powers = np.stack([index, inside**2 / 3, inside**3 / 9], axis=3)
    fitted, usual = (_regression(prices, each)[1] for each in (np.concatenate([powers, weekend], 3), weekend))
    rest, unusual = prices - fitted[:, :WINDOW], prices - usual[:, :WINDOW]
    left = np.square(rest).sum(axis=(1, 2), keepdims=True)
    explained = 1 - left / (np.square(unusual).sum(axis=(1, 2), keepdims=True) + 1e-12)
    # What the covariates don't explain, such as a fuel's price, lasts.
    curve = fitted[:, WINDOW:] + 0.7 * np.median(rest[:, :7], axis=1, keepdims=True)
    share = np.broadcast_to((2 * explained - 0.2).clip(0, 1), curve.shape)
    return np.stack([curve, (fitted - usual)[:, WINDOW:], share])


def _regression(prices: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes [origins, inputs, 1], and the fit on all days of ``x``. Each slot has its own constant."""
    origins, _, slots, inputs = x.shape
    weights = _RECENCY / _RECENCY.sum()
    x = x - np.einsum("l,olsi->osi", weights, x[:, :WINDOW])[:, None]
    level = np.einsum("l,ols->os", weights, prices)[:, None]
    rows = x[:, :WINDOW].reshape(origins, -1, inputs)
    weighted = (rows * weights.repeat(slots)[:, None] / slots).mT
    moments = weighted @ (prices - level).reshape(origins, -1, 1)
    slopes = np.linalg.solve(weighted @ rows + 0.005 * np.eye(inputs), moments)
    return slopes, level + (x @ slopes[:, None])[..., 0]
