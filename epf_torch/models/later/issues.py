"""What to expect of a covariate on a later day, given what was issued for it and that lead's record."""

from dataclasses import replace

import numpy as np

from epf_torch.features.days import YEAR
from epf_torch.features.late import LEAST_DAYS, backfilled, late_starts
from epf_torch.market.view import View

_USUAL_DAYS = 28
_HALF_LIFE = 60  # days, of the record: weather models and their feeds change
# Days of evidence that the prior is worth, for: the issue's shape, its day's mean, the first day's evening, a
# bias, and the weekday's shape. The prior believes the issue alone, a little less at each further lead.
_PRIOR_DAYS = np.array([6.0, 15.0, 15.0, 30.0, 3.0])
_LARGEST = 5.0  # standard deviations. A day with a larger value, such as a mistyped one, counts no more
_KEPT_PER_LEAD = {"wind": 0.92, "solar": 0.92, "flag": 1.0}
_KEPT_BY_OTHERS = 0.97  # temperature and load are forecast well for longer


def usable_issues(view: View) -> View:
    """The view less a late covariate's issues from before it has the history to be used."""
    starts = {name: start for name, start in late_starts(view).items() if name in view.dated_names}
    if not starts:
        return view
    later = view.later.copy()
    for name, start in starts.items():
        later[: start + LEAST_DAYS, ..., view.dated_names.index(name)] = np.nan
    return replace(backfilled(view), later=later)


def first_whole_issues(view: View) -> dict[str, int]:
    """For each covariate that has one, the first origin with an issue for all of a later day."""
    whole = np.isfinite(view.later).all(axis=2).any(axis=1).T
    return {name: int(row.argmax()) for name, row in zip(view.dated_names, whole, strict=True) if row.any()}


def last_weeks(view: View, column: int, origins: np.ndarray) -> np.ndarray:
    """[origins, lags from 1, slots] a known covariate on the four weeks before each origin."""
    return view.known[..., column][np.maximum(origins[:, None] - np.arange(1, _USUAL_DAYS + 1), 0)]


def expected_values(view: View, name: str, count: int) -> np.ndarray:
    """[count, leads, slots] a known covariate's expected values at lead 1, seen from the last origins.

    Each lead has its own regression of those values on what had been issued, as departures from the last
    four weeks. So a lead without skill falls back on the usual curve. Another serves where nothing is issued.
    """
    column, origins = view.known_names.index(name), view.origins(min(count + YEAR, len(view) + 1))
    values, past = view.known[..., column], last_weeks(view, column, origins)
    usual, slots = past.mean(axis=1), view.slots
    spread = np.maximum(past.std(axis=(1, 2)), 0.01 * np.abs(usual).mean(axis=1))[:, None]
    spread = np.where(spread > 0, spread, 1.0)
    weekdays = past.reshape(len(past), -1, 7, slots).mean(axis=1) - usual[:, None]
    evening = (values[origins] - usual)[:, -max(1, slots // 6) :].mean(axis=1, keepdims=True)
    ages = origins[-count:, None] - origins
    recency = 0.5 ** (np.abs(ages) / _HALF_LIFE) * (ages <= YEAR)
    kept = _KEPT_PER_LEAD.get(view.role(name), _KEPT_BY_OTHERS)
    expected = np.empty((count, view.days_ahead - 1, slots))
    for ahead in range(1, view.days_ahead):
        issue = np.full(usual.shape, np.nan)
        if name in view.dated_names:
            issue = view.later[origins, ahead - 1, :, view.dated_names.index(name)] - usual
        is_out, issue = np.isfinite(issue), np.nan_to_num(issue)
        mean = issue.sum(axis=1, keepdims=True) / np.maximum(is_out.sum(axis=1, keepdims=True), 1)
        inputs = [issue - mean, mean, evening, spread / 2, weekdays[:, (-ahead - 1) % 7]]
        x = np.stack(np.broadcast_arrays(*inputs), axis=-1) / spread[..., None]
        target = np.minimum(origins + ahead, len(view))
        y = (values[target] - usual) / spread
        weights = recency * (ages >= ahead) * (view.given[target, column] & view.given[origins, column])
        prior = np.array([kept**ahead, kept**ahead, 0, 0, 0])
        issued = _fitted(x * is_out[..., None], y, weights, prior)
        unissued = _fitted(x * (prior == 0), y, weights, prior)
        fitted = np.where(is_out[-count:], issued, unissued)
        expected[:, ahead - 1] = usual[-count:] + spread[-count:] * fitted
    return expected


def _fitted(x: np.ndarray, y: np.ndarray, weights: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """[last, slots] each of the last origins' fit, by a ridge regression towards ``prior`` on its own record.

    Args:
        x, y: [origins, slots, inputs] and [origins, slots].
        weights: [last, origins] of each origin in each record.
    """
    size = np.maximum(np.abs(x).max(axis=(1, 2)), np.abs(y).max(axis=1))[:, None, None]
    weighted = (x / np.maximum(size / _LARGEST, 1) ** 2).mT / x.shape[1]
    gram, moments = (np.tensordot(weights, weighted @ each, 1) for each in (x, y[..., None]))
    slopes = np.linalg.solve(gram + np.diag(_PRIOR_DAYS), moments + (_PRIOR_DAYS * prior)[:, None])
    return (x[-len(weights) :] @ slopes)[..., 0]
