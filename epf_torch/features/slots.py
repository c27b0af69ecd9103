"""The inputs of a network whose weights are shared by all slots of the day."""

import numpy as np

from epf_torch.features.days import ScaledDays
from epf_torch.features.scaling import padded
from epf_torch.features.wide import premises


def slot_inputs(days: ScaledDays) -> list[np.ndarray]:
    """Curves of [days, slots]: each slot sees its own value of every curve, and its neighbours' of some."""
    yesterday, week = days.price(1), np.stack([days.price(lag) for lag in range(1, 8)])
    *guesses, missed = days.analogues
    fading = np.exp(-np.arange(yesterday.shape[1]) * 6 / yesterday.shape[1])
    curves = [*days.price_curves, *_neighbours(yesterday), np.median(week, axis=0), week.min(0), week.max(0)]
    curves += [*guesses, 2 * missed, 2 * missed[:, -1:] * fading]
    # How yesterday ended says most about where today begins.
    above, evening = yesterday - week.mean(axis=0), max(1, yesterday.shape[1] // 6)
    of_day = [yesterday[:, -1], above[:, -evening:].mean(axis=1), above.mean(axis=1)]
    curves += [np.broadcast_to(values[:, None], yesterday.shape) for values in of_day]
    curves += [fading * (yesterday[:, -1:] - yesterday[:, :1]), fading * above[:, -1:]]
    for covariate in days.covariates:
        curves += [*covariate.curves.values(), covariate.week]
        if covariate.known:
            today = covariate.curves[0]
            curves += [*_neighbours(today), 2 * (today - covariate.curves[1]), today + covariate.level]
    return curves


def day_inputs(days: ScaledDays) -> np.ndarray:
    """[days, inputs] what all slots of a day share: the wide model's premises, the calendar and the level."""
    yesterday = days.price(1)
    trend = [yesterday[:, -1] - days.price(2)[:, -1], yesterday[:, -1] - yesterday[:, -2:][:, 0]]
    columns = [premise.values for premise in premises(days) if premise.kind != "flag"]
    columns += [days.season / 2, np.arcsinh(days.level / days.scale)[:, 0] / 2]
    return np.column_stack([*columns, *trend, days.weekday, days.holiday, days.after_holiday])


def correction_inputs(days: ScaledDays, forecasts: np.ndarray) -> list[np.ndarray]:
    """Another model's scaled forecast, its neighbours and its recent errors.

    ``forecasts`` [n + 1, slots] ends at the last day, and is NaN where that model made none.
    """
    known = padded(forecasts[-len(days.view) - 1 :])
    base, *earlier = (days.scaled(days.lagged(known, lag)) for lag in range(8))
    errors = np.nan_to_num([days.price(lag) - forecast for lag, forecast in enumerate(earlier, start=1)])
    base = np.nan_to_num(base)
    return [base, *_neighbours(base), 2 * errors[0], 2 * errors[6], 3 * errors.mean(axis=0)]


def _neighbours(curve: np.ndarray) -> list[np.ndarray]:
    """The curve an hour earlier and an hour later, held at the day's ends."""
    slots = curve.shape[1]
    hour = max(1, slots // 24)
    return [curve[:, (np.arange(slots) + shift).clip(0, slots - 1)] for shift in (-hour, hour)]
