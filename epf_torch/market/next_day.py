"""Go a day past a view's origin, with a forecast in place of the prices and a guess for the covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.market.view import View


def next_day(view: View, prices: np.ndarray) -> View:
    """The view whose target is a day later, if ``prices`` [slots] came true. It reaches one day less ahead.

    Dated covariates take the values that were out at the origin. Others take their usual ones. The prices
    are kept within the history's, so that forecasts that are fed back can't swing ever wider.
    """
    prices = prices.clip(view.prices.min(), view.prices.max())
    known, given = _usual(view.known), np.zeros(len(view.known_names), dtype=bool)
    for dated, name in enumerate(view.dated_names):
        column, values = view.known_names.index(name), view.later[-1, 0, :, dated]
        known[:, column] = np.where(np.isnan(values), known[:, column], values)
        given[column] = np.isfinite(values).all()
    measured = view.measured.copy()
    if measured.size:
        measured[-1] = np.where(np.isnan(measured[-1]), _usual(measured[:-1]), measured[-1])

    def longer(array: np.ndarray, row: np.ndarray) -> np.ndarray:
        return np.concatenate([array, row[None]])

    ahead = replace(
        view,
        periods=view.periods.append(view.periods[-1:] + pd.Timedelta(days=1)),
        prices=longer(view.prices, prices),
        observed=longer(view.observed, np.zeros(view.slots, dtype=bool)),
        known=longer(view.known, known),
        measured=longer(measured, _usual(measured)),
        holiday=longer(view.holiday, view.later_holiday[-1, 0]),
        given=longer(view.given, given),
        later=longer(view.later[:, :-1], view.later[-1, 1:]),
        later_holiday=longer(view.later_holiday[:, :-1], view.later_holiday[-1, 1:]),
        first_day=None,
        price_index=longer(view.price_index, view.price_index[-1]),
    )
    return ahead.until(len(ahead))


def _usual(values: np.ndarray) -> np.ndarray:
    """[slots, covariates] for the day after ``values``: its weekday's recent mean, or a flat series' last."""
    if len(values) == 0:
        return np.zeros(values.shape[1:])
    if len(values) < 7:
        return values[-1].copy()
    flat = (np.ptp(values[-7:], axis=1) == 0).all(axis=0) & (values.shape[1] > 1)
    return np.where(flat, values[-1], values[-7:-29:-7].mean(axis=0))
