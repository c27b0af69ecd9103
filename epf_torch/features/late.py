"""Covariates that begin later than the prices. Models learn from all prices, and from these as they come.

Before its start, such a covariate is the same on every day. Those days then teach a model all that doesn't
depend on it, and nothing about it.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from epf_torch.market.panel import Panel
from epf_torch.market.view import View

LEAST_DAYS = 14  # of a late covariate, before it is used
PROVEN_DAYS = 364  # with so many, it is chosen like any other
_FULL_FIT_AGES = (LEAST_DAYS, 42, 126, PROVEN_DAYS)  # it is scaled and judged anew as its history triples
_SLACK_DAYS = 17  # a covariate that starts no later than this counts as complete


def late_starts(view: View) -> dict[str, int]:
    """The position of each late covariate's first day. It lies past the view for one that has not begun."""
    if not view.starts:
        return {}
    first = int(view.observed.any(axis=1).argmax())
    names = [name for name in (*view.known_names, *view.measured_names) if name in view.starts]
    starts = {name: int((view.periods < view.starts[name]).sum()) for name in names}
    return {name: start for name, start in starts.items() if start > first + _SLACK_DAYS}


def too_short(view: View) -> list[str]:
    """The late covariates that can't be used yet."""
    return [name for name, start in late_starts(view).items() if start + LEAST_DAYS > len(view)]


def covariate_days(view: View, origin: int, names: Iterable[str]) -> list[int]:
    """The days before position ``origin`` since each of these covariates began."""
    starts = late_starts(view)
    return [origin - starts.get(name, 0) for name in names]


def backfilled(view: View) -> View:
    """The view in which every day before a late covariate's start has the mean curve of its first days."""
    starts = {name: start for name, start in late_starts(view).items() if start + LEAST_DAYS <= len(view)}
    if not starts:
        return view
    known, measured = view.known.copy(), view.measured.copy()
    for values, names in ((known, view.known_names), (measured, view.measured_names)):
        for column, start in ((names.index(name), starts[name]) for name in names if name in starts):
            # The last of those days may be measured only in part.
            values[:start, :, column] = values[start : start + LEAST_DAYS - 1, :, column].mean(axis=0)
    return replace(view, known=known, measured=measured)


def full_fit_origins(view: View | Panel) -> np.ndarray:
    """The positions, in order, at which a late covariate calls for a fit from scratch."""
    views = view.views if isinstance(view, Panel) else (view,)
    starts = {start for each in views for start in late_starts(each).values()}
    return np.unique([start + age for start in starts for age in _FULL_FIT_AGES]).astype(int)


def needs_full_fit(view: View | Panel, last: int, origin: int) -> bool:
    """Whether one of :func:`full_fit_origins` has come since the update at position ``last``."""
    due = full_fit_origins(view)
    return bool(((last < due) & (due <= origin)).any())
