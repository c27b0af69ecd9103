"""Each zone's recent supply curve: its last four weeks' prices, read off against the regression's index."""

import numpy as np

from epf_torch.features.scaling import LOOKBACK
from epf_torch.models.coupled.features.regression import Regression

_KERNELS = ((2, 5), (6, 14))  # how near a like slot is, in hours of the day and as a half-life in days
_WIDTH = 0.25  # standard deviations of the index

CURVES: tuple[str, ...]
CURVES = ("effect", "usual index", "surprise", "earlier surprise", "median surprise", "recent surprise")
CURVES += ("novelty", "near bend", "wide bend")


def supply_curves(regression: Regression, days: np.ndarray) -> np.ndarray:
    """[curves, days, members, slots] on each day's scale, for the ascending ``days``.

    The *index* is the price that the regression expects from covariates. As in :data:`CURVES`:
    today's index less the last week's; the last week's; what the index left unexplained yesterday, the day
    before, at the week's median and of late; how far today's index lies from all that are like it; and what
    it left unexplained at like indices, from near and from farther in time.
    """
    history, members = regression.history, regression.members
    slots, each = history.slots, np.arange(len(members))
    stride = max(
        size for size in range(1, slots // 24 + 2) if slots % size == 0 and slots // size >= min(slots, 24)
    )
    apart = (np.arange(slots)[:, None] - np.arange(0, slots, stride) - (stride - 1) / 2) * 24 / slots
    ages = np.arange(LOOKBACK, dtype=np.float32)[::-1, None]
    kernels = [
        (np.exp(-0.5 * (apart / hours) ** 2)[:, None] * 0.5 ** (ages / life))
        .reshape(slots, -1)
        .astype(np.float32)
        for hours, life in _KERNELS
    ]
    recency = 0.5 ** (ages / 7) / (0.5 ** (ages / 7)).sum()
    curves = np.empty((len(CURVES), len(days), len(members), slots), dtype=np.float32)
    for row, (day, slopes) in enumerate(zip(days.tolist(), regression.slopes(days), strict=True)):
        before = history.before[day][:, members].T
        first = min(int(before.min()), day - 7)
        drivers = regression.known(first, day)
        index = (drivers.reshape(-1, len(slopes)) @ slopes).T.reshape(len(members), -1, slots)
        index = index - index[:, -8:-1].mean(axis=(1, 2), keepdims=True)
        today, past = index[:, -1], index[each[:, None], before - first]
        prices = history.past(days[row : row + 1], LOOKBACK, members)[:, 0].swapaxes(0, 1)
        real = history.observed[before, members[:, None]]
        usual = past[:, -7:].mean(axis=1)
        week = prices[:, -7:].mean(axis=1) - usual
        rest = (prices - past - week[:, None]) * real

        # Hourly points are enough to draw the curve.
        points = np.stack([np.ones_like(past), prices - past, past], axis=3) * (
            real[..., None] + np.float32(1e-6)
        )
        points = points.reshape(len(members), -1, stride, 3).mean(axis=2)
        width = _WIDTH * past.std(axis=(1, 2))[:, None] + np.float32(1e-6)
        alike = (today / width)[:, :, None] - (points[..., 2] / points[..., 0] / width)[:, None]
        alike *= alike
        alike += 1
        np.reciprocal(np.square(alike, out=alike), out=alike)
        sums = [(alike * kernel) @ points for kernel in kernels]
        near, wide = (total[..., 1:] / (total[..., :1] + np.float32(1e-37)) for total in sums)
        curves[:, row] = [
            *(today - usual, usual, rest[:, -1], rest[:, -2], np.sort(rest[:, -7:], axis=1)[:, 3]),
            *((rest * recency).sum(axis=1), today - wide[..., 1], near[..., 0] - week, wide[..., 0] - week),
        ]
    return curves
