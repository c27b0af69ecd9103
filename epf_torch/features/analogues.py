"""First guesses at a day's prices, fitted on the weeks just before it.

How prices answer to load, wind and solar shifts with fuel prices and outages, faster than a model trained on
years can follow. These guesses read the current relation off the last few weeks, and that model then learns
how far to trust them.
"""

from hashlib import sha1

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epf_torch.features.scaling import padded
from epf_torch.market.view import View

_WINDOW = 56  # days that the guesses for one day are fitted on
_CURVE_DAYS = 28
_DAYS_PER_BATCH = 32
_REMEMBERED = 6000

# Guesses by a digest of their inputs. Every refit, and every member of an ensemble, asks for the same days.
_memo: dict[bytes, np.ndarray] = {}


def holidays_that_count(view: View) -> np.ndarray:
    """[n + 1] public holidays, but only without known-ahead covariates: a load forecast says more."""
    return view.holiday & (not view.known_names)


def analogues(view: View, count: int) -> np.ndarray:
    """[6, count, slots] prices for the view's last ``count`` origins.

    In order: yesterday's curve and the last week's median curve, each moved by the change in the
    covariates; the prices at similar covariates, from near and from farther in time; a short
    autoregression; and that autoregression's fit of yesterday.
    """
    view = view.last(count - 1 + _WINDOW)
    weekday = np.where(holidays_that_count(view), 6, view.weekday)
    prices = _windows(padded(view.prices, _WINDOW), _WINDOW)[-count:]
    known = _windows(padded(view.known, _WINDOW), _WINDOW + 1)[-count:]
    flags = _windows(padded(np.eye(7)[weekday][:, [0, 5, 6]], _WINDOW), _WINDOW + 1)[-count:]
    keys = [
        sha1(b"".join(part.tobytes() for part in day), usedforsecurity=False).digest()
        for day in zip(prices, known, flags, strict=True)
    ]
    if len(_memo) > _REMEMBERED + count:
        for key in _memo.keys() - set(keys):
            del _memo[key]
    new = [day for day, key in enumerate(keys) if key not in _memo]
    for start in range(0, len(new), _DAYS_PER_BATCH):
        days = new[start : start + _DAYS_PER_BATCH]
        guesses = _guesses(prices[days], known[days], flags[days])
        _memo.update(zip((keys[day] for day in days), guesses, strict=True))
    return np.stack([_memo[key] for key in keys], axis=1)


def _windows(values: np.ndarray, length: int) -> np.ndarray:
    return np.moveaxis(sliding_window_view(values, length, axis=0), -1, 1)


def _guesses(prices: np.ndarray, known: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """[batch, 6, slots] from windows of prices [batch, days, slots].

    ``known`` [batch, days + 1, slots, covariates] and weekday ``flags`` [batch, days + 1, 3] run one day on.
    """
    level = np.median(prices[:, -7:], axis=(1, 2), keepdims=True)
    scale = 1.5 * np.abs(prices[:, -_CURVE_DAYS:] - level).mean(axis=(1, 2), keepdims=True) + 1e-9
    y = np.arcsinh((prices - level) / scale)
    centred = known - known[:, :-1].mean(axis=(1, 2), keepdims=True)
    deviation = centred[:, :-1].std(axis=(1, 2), keepdims=True) + 1e-6 * np.abs(known[:, :-1]).mean(
        axis=(1, 2), keepdims=True
    )
    z = (centred / (deviation + 1e-12)).clip(-8, 8)
    drivers = z if z.size else np.repeat(flags[:, :, None, 1:], y.shape[2], axis=2)
    curves = _supply_curve(y[:, -_CURVE_DAYS:], drivers[:, -_CURVE_DAYS - 1 :]) + _autoregression(y, z, flags)
    low, high = y.min(axis=(1, 2), keepdims=True) - 1, y.max(axis=(1, 2), keepdims=True) + 1
    return np.sinh(np.stack(curves, axis=1).clip(low, high)) * scale + level


def _supply_curve(y: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
    """Blend the covariates into one index of scarcity, and read the last weeks' prices off against it."""
    batch, days, slots = y.shape
    x = (z[:, :-1] - z[:, :-1].mean(axis=1, keepdims=True)).reshape(batch, days * slots, -1)
    slopes = _ridge(x.mT @ x, x.mT @ y.reshape(batch, -1, 1), 0.5 * slots / 24)
    index = (z @ slopes[:, None])[..., 0]
    today, past, rest = index[:, -1], index[:, :-1], y - index[:, :-1]
    guesses = [today + rest[:, -1], today + np.median(rest[:, -7:], axis=1)]

    stride = max(1, slots // 24)  # hourly points are enough to draw the curve
    past, rest = (
        v[..., : slots // stride * stride].reshape(batch, days, -1, stride).mean(3) for v in (past, rest)
    )
    width = 0.2 * past.std(axis=(1, 2), keepdims=True) + 1e-6
    alike = today[:, :, None] / width - past.reshape(batch, 1, -1) / width
    alike = np.square(np.reciprocal(np.square(alike, out=alike) + 1), out=alike)
    hours_apart = (
        (np.arange(slots)[:, None] - np.arange(past.shape[2]) * stride - (stride - 1) / 2) * 24 / slots
    )
    for hours, half_life in ((2, 5), (6, 10)):
        recency = 0.5 ** (np.arange(days)[::-1] / half_life)
        weights = alike * (np.exp(-0.5 * (hours_apart / hours) ** 2)[:, None] * recency[:, None]).reshape(
            slots, -1
        )
        guesses.append(today + (weights @ rest.reshape(batch, -1, 1))[..., 0] / weights.sum(axis=2))
    return guesses


def _autoregression(y: np.ndarray, z: np.ndarray, flags: np.ndarray) -> list[np.ndarray]:
    """A ridge regression per slot on departures from the last week's mean, pooled with nearby slots."""
    slots = y.shape[2]
    week, z_week = _week_means(y), _week_means(z[:, :-1])
    yesterday = y[:, 6:] - week
    of_day = np.concatenate(
        [yesterday[..., -1:], yesterday.mean(axis=2, keepdims=True), flags[:, 7:] / 2], axis=2
    )
    lags = np.stack([yesterday, y[:, 5:-1] - week, y[:, :-6] - week], axis=3)
    columns = [lags, z[:, 7:] - z_week, z[:, 6:-1] - z_week, np.repeat(of_day[:, :, None], slots, axis=2)]
    x = np.concatenate([column.swapaxes(1, 2) for column in columns], axis=3)  # [batch, slots, days, inputs]
    target = (y[:, 7:] - week[:, :-1]).swapaxes(1, 2)[..., None]
    recency = 0.5 ** (np.arange(target.shape[2])[::-1, None] / 20)
    weighted = (x[:, :, :-1] * (recency / (1 + 2 * np.abs(target)))).mT
    moments = np.concatenate([weighted @ x[:, :, :-1], weighted @ target], axis=3)
    hours_apart = (np.arange(slots)[:, None] - np.arange(slots)) * 24 / slots
    pooling = (np.exp(-0.5 * (hours_apart / 1.5) ** 2) + 0.02) * min(1, 24 / slots)
    moments = (pooling @ moments.reshape(len(y), slots, -1)).reshape(moments.shape)
    fitted = (x[:, :, -2:] @ _ridge(moments[..., :-1], moments[..., -1:], 0.5))[..., 0]
    return [week[:, -1] + fitted[..., 1], week[:, -2] + fitted[..., 0]]


def _week_means(values: np.ndarray) -> np.ndarray:
    """The mean of every seven days in a row, along axis 1."""
    totals = values.cumsum(axis=1)
    return np.concatenate([totals[:, 6:7], totals[:, 7:] - totals[:, :-7]], axis=1) / 7


def _ridge(gram: np.ndarray, moments: np.ndarray, penalty: float) -> np.ndarray:
    return np.linalg.solve(gram + penalty * np.eye(gram.shape[-1]), moments)
