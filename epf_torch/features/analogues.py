"""First guesses at a day's prices, fitted on the weeks just before it.

How prices answer to load, wind and solar shifts with fuel prices and outages, faster than a model trained on
years can follow. These guesses read the current relation off the last few weeks, and that model then learns
how far to trust them.
"""

from collections.abc import Sequence
from hashlib import sha1

import numpy as np

from epf_torch.features.shocks import Shocks, row_medians
from epf_torch.market.view import View

_WINDOW = 56  # days that the guesses for one day are fitted on
_CURVE_DAYS = 28
_DAYS_PER_BATCH = 16
_PENALTY = 0.5  # of the ridge regressions, on standardised inputs at 24 slots a day
_INDEX_WIDTH = 0.2  # standard deviations of the scarcity index, within which two prices are comparable
_NEIGHBOURHOODS = ((2, 5), (6, 10))  # hours apart and half-life in days: a near look-up, and a wide one
_HALF_LIFE, _POOLED_HOURS = 20, 1.5  # the autoregression's memory in days, and the slots that share its fit


def holidays_that_count(view: View) -> np.ndarray:
    """[n + 1] public holidays, but only if no covariate is known for the day itself: load says more."""
    return view.holiday & all(view.delays)


def remembered(view: View) -> dict[str, np.ndarray]:
    """The guesses [6, slots] made so far on the view's market, by a digest of all that they depend on.

    Every refit, and every member of an ensemble, asks for the same days.
    """
    return view.memo.setdefault("analogues", {})


def analogues(
    view: View, count: int, shocks: Shocks, looked_back: np.ndarray, prices: Sequence[int] = ()
) -> list[str]:
    """Make the guesses for the view's last ``count`` origins, and give their keys in :func:`remembered`.

    In order: yesterday's curve and the last week's median curve, each moved by the change in the
    covariates; the prices at similar covariates, from near and from farther in time; a short
    autoregression; and that autoregression's fit of yesterday.

    Args:
        looked_back: [n, slots, covariates] ``view.known`` as later days see it.
        prices: the positions in ``view.known`` of other zones' prices.
    """
    origins, memo = view.origins(count), remembered(view)
    days = np.column_stack([shocks.before(origins, _WINDOW), origins])
    flags = np.eye(7)[np.where(holidays_that_count(view), 6, view.weekday)][:, [0, 5, 6]]
    timely = [index for index, delay in enumerate(view.delays) if not delay]
    first = int(days.min())
    ahead = _digests(np.column_stack([view.known[first:].reshape(len(flags) - first, -1), flags[first:]]))
    past = _digests(np.concatenate([view.prices[first:, :, None], looked_back[first:]], axis=2))
    roles = repr((timely, list(prices))).encode()
    windows = np.concatenate([past[days[:, :-1] - first], ahead[days - first]], axis=1)
    keys = [sha1(roles + window.tobytes(), usedforsecurity=False).hexdigest() for window in windows]
    new = [row for row, key in enumerate(keys) if key not in memo]
    for start in range(0, len(new), _DAYS_PER_BATCH):
        rows = new[start : start + _DAYS_PER_BATCH]
        batch = days[rows]
        known = np.concatenate([looked_back[batch[:, :-1]], view.known[batch[:, -1:]]], axis=1)
        guesses = _guesses(view.prices[batch[:, :-1]], known, flags[batch], timely, prices)
        memo.update(zip((keys[row] for row in rows), guesses, strict=True))
    return keys


def _digests(rows: np.ndarray) -> np.ndarray:
    """[rows] 64 bits that tell each row from any other."""
    digests = (sha1(row.tobytes(), usedforsecurity=False).digest()[:8] for row in rows)
    return np.frombuffer(b"".join(digests), dtype=np.uint64)


def _asinh_scaled(window: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A ``window`` of prices on the asinh scale of its ``past``, and that scale's level and size."""
    level = row_medians(past[:, -7:].reshape(len(past), -1))[:, None, None]
    scale = 1.5 * np.abs(past[:, -_CURVE_DAYS:] - level).mean(axis=(1, 2), keepdims=True) + 1e-9
    return np.arcsinh(((window - level) / scale).astype(np.float32)), level, scale


def _guesses(
    prices: np.ndarray, known: np.ndarray, flags: np.ndarray, timely: list[int], zones: Sequence[int]
) -> np.ndarray:
    """[batch, 6, slots] in float32, from windows of prices [batch, days, slots].

    ``known`` [batch, days + 1, slots, covariates] and weekday ``flags`` [batch, days + 1, 3] run one day on.
    Of ``known``, the ``timely`` ones belong to the day itself, and ``zones`` are prices.
    """
    y, level, scale = _asinh_scaled(prices, prices)
    series = np.ascontiguousarray(known.transpose(0, 3, 1, 2))
    for index in zones:
        series[:, index] = _asinh_scaled(series[:, index], series[:, index, :-1])[0]
    past = series[:, :, :-1]
    deviation = past.std(axis=(2, 3), keepdims=True) + 1e-6 * np.abs(past).mean(axis=(2, 3), keepdims=True)
    z = ((series - past.mean(axis=(2, 3), keepdims=True)) / (deviation + 1e-12)).clip(-8, 8)
    z, flags = z.transpose(0, 2, 3, 1).astype(np.float32, order="C"), flags.astype(np.float32)
    drivers = z[..., timely] if timely else np.repeat(flags[:, :, None, 1:], y.shape[2], axis=2)
    curves = supply_curve(y[:, -_CURVE_DAYS:], drivers[:, -_CURVE_DAYS - 1 :]) + _autoregression(y, z, flags)
    low, high = y.min(axis=(1, 2), keepdims=True) - 1, y.max(axis=(1, 2), keepdims=True) + 1
    return (np.sinh(np.stack(curves, axis=1).clip(low, high)) * scale + level).astype(np.float32)


def supply_curve(y: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
    """Four guesses [batch, slots] at a day's prices, read off the last weeks' by an index of scarcity.

    Args:
        y, z: scaled prices [batch, days, slots], and standardised covariates that run one day on.
    """
    batch, days, slots = y.shape
    x = (z[:, :-1] - z[:, :-1].mean(axis=1, keepdims=True)).reshape(batch, days * slots, -1)
    slopes = _ridge(x.mT @ x, x.mT @ y.reshape(batch, -1, 1), _PENALTY * slots / 24)
    index = (z @ slopes[:, None])[..., 0]
    today, past, rest = index[:, -1], index[:, :-1], y - index[:, :-1]
    guesses = [today + rest[:, -1], today + np.median(rest[:, -7:], axis=1)]

    stride = max(1, slots // 24)  # hourly points are enough to draw the curve
    past, rest = (
        v[..., : slots // stride * stride].reshape(batch, days, -1, stride).mean(3) for v in (past, rest)
    )
    width = _INDEX_WIDTH * past.std(axis=(1, 2), keepdims=True) + 1e-6
    alike = today[:, :, None] / width - past.reshape(batch, 1, -1) / width
    alike = np.square(np.reciprocal(np.square(alike, out=alike) + 1), out=alike)
    hours_apart = (
        (np.arange(slots)[:, None] - np.arange(past.shape[2]) * stride - (stride - 1) / 2) * 24 / slots
    )
    for hours, half_life in _NEIGHBOURHOODS:
        recency = 0.5 ** (np.arange(days)[::-1] / half_life)
        near = np.exp(-0.5 * (hours_apart / hours) ** 2).clip(1e-12)[:, None] * recency[:, None]
        weights = alike * near.reshape(slots, -1).astype(y.dtype)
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
    recency = 0.5 ** (np.arange(target.shape[2])[::-1, None] / _HALF_LIFE).astype(y.dtype)
    weighted = (x[:, :, :-1] * (recency / (1 + 2 * np.abs(target)))).mT
    moments = np.concatenate([weighted @ x[:, :, :-1], weighted @ target], axis=3)
    hours_apart = (np.arange(slots)[:, None] - np.arange(slots)) * 24 / slots
    pooling = (np.exp(-0.5 * (hours_apart / _POOLED_HOURS) ** 2) + 0.02) * min(1, 24 / slots)
    moments = (pooling.astype(y.dtype) @ moments.reshape(len(y), slots, -1)).reshape(moments.shape)
    fitted = (x[:, :, -2:] @ _ridge(moments[..., :-1], moments[..., -1:], _PENALTY))[..., 0]
    return [week[:, -1] + fitted[..., 1], week[:, -2] + fitted[..., 0]]


def _week_means(values: np.ndarray) -> np.ndarray:
    """The mean of every seven days in a row, along axis 1."""
    totals = values.cumsum(axis=1)
    return np.concatenate([totals[:, 6:7], totals[:, 7:] - totals[:, :-7]], axis=1) / 7


def _ridge(gram: np.ndarray, moments: np.ndarray, penalty: float) -> np.ndarray:
    return np.linalg.solve(gram + penalty * np.eye(gram.shape[-1]), moments).astype(gram.dtype)
