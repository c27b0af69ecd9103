"""Inputs for networks that look at the same weekday of earlier weeks, for one interval or a whole day.

Each set comes in two forms. The published one holds plain values. The relative one holds differences from a
recent level, in units of a recent spread, so that what was learned still applies when the level has moved.
"""

from dataclasses import dataclass, replace

import numpy as np

from epf_torch.market.view import View
from epf_torch.models.clustered.day_groups import like_periods

PRICE_WEEKS, LATEST_PRICES = 4, 4
_DEMAND_LAGS = 3
_SPREAD_OF_LEVEL = 0.1  # changes between intervals are measured in tenths of the recent level


@dataclass(frozen=True)
class WeeklySamples:
    """Network inputs, and the way between a series' values and the network's outputs.

    Attributes:
        x: [origins, inputs, slots].
        level: [origins, slots] what an output of zero stands for. ``None`` in the published form.
        spread: [origins, 1] the unit of differences from the level. Large ones are damped by ``asinh``.
    """

    x: np.ndarray
    level: np.ndarray | None = None
    spread: np.ndarray | float = 1.0

    def encode(self, values: np.ndarray) -> np.ndarray:
        """[origins, slots] the outputs that stand for ``values``."""
        return values if self.level is None else np.arcsinh((values - self.level) / self.spread)

    def decode(self, outputs: np.ndarray) -> np.ndarray:
        """The values that ``outputs`` [..., origins, slots] stand for."""
        return outputs if self.level is None else self.level + self.spread * np.sinh(outputs)

    def with_inputs(self, more: np.ndarray) -> "WeeklySamples":
        """The same samples with ``more`` [origins, inputs, slots] appended."""
        return replace(self, x=np.concatenate([self.x, more], axis=1))


def latest(series: np.ndarray, origins: np.ndarray, count: int) -> np.ndarray:
    """[origins, count, slots] the periods before each origin, the latest first."""
    return series[np.maximum(origins[:, None] - np.arange(1, count + 1), 0)]


def last_day(view: View, origins: np.ndarray) -> np.ndarray:
    """[origins, intervals] the prices of the day before each origin, no fewer than seven, the latest last."""
    return latest(view.prices, origins, max(view.periods_per_day, 7))[:, ::-1, 0]


def interval_demand_samples(
    view: View, demand: np.ndarray, origins: np.ndarray, relative: bool
) -> WeeklySamples:
    """Six inputs: the same interval of three like days, and the three latest values of ``demand`` [n, 1]."""
    like = like_periods(view, origins, _DEMAND_LAGS)
    if not relative:
        return WeeklySamples(np.concatenate([demand[like], latest(demand, origins, _DEMAND_LAGS)], axis=1))
    recent = latest(demand, origins, _DEMAND_LAGS + 1)
    spread = _positive(_SPREAD_OF_LEVEL * np.abs(recent).mean(axis=1))
    changes = np.concatenate(
        [demand[like] - demand[np.maximum(like - 1, 0)], recent[:, :-1] - recent[:, 1:]], axis=1
    )
    return WeeklySamples(np.arcsinh(changes / spread[:, None]), recent[:, 0], spread)


def interval_price_inputs(view: View, origins: np.ndarray, knee: np.ndarray | None) -> np.ndarray:
    """[origins, 8] the same interval's price on four like days, then the four latest prices.

    With ``knee`` [origins] they are relative, on the scale ``asinh(price / knee)``, where a spike's collapse
    mirrors its rise. The like days give their change into that interval. The last price gives its height
    above the last day's median, and the three before it their distance from it.
    """
    like, prices = like_periods(view, origins, PRICE_WEEKS), view.prices[:, 0]
    recent = latest(prices, origins, LATEST_PRICES)
    if knee is None:
        return np.hstack([prices[like], recent])
    usual = np.median(last_day(view, origins), axis=1, keepdims=True)
    into, before, usual, recent = (
        np.arcsinh(part / knee[:, None])
        for part in (prices[like], prices[np.maximum(like - 1, 0)], usual, recent)
    )
    last = recent[:, :1]
    weekly, recent = (
        np.arcsinh(change / _SPREAD_OF_LEVEL) for change in (into - before, recent[:, 1:] - last)
    )
    height = last - usual  # not damped: it tells a spike that will last from one that will collapse
    return np.hstack([weekly, height, recent])


def day_samples(
    view: View, series: np.ndarray, origins: np.ndarray, weeks: int, relative: bool, known_slots: int
) -> WeeklySamples:
    """The curves of ``weeks`` like days from ``series`` [n, slots].

    The relative form adds the newest value of each slot, that day's own like days, the last week's median
    curve and the newest value of all. Of yesterday, only the first ``known_slots`` are read.
    """
    gap = 1 if known_slots >= view.slots else 2
    like = series[like_periods(view, origins, weeks, gap)]
    if not relative:
        return WeeklySamples(like)
    slots = np.arange(view.slots)
    newest_day = origins[:, None] - np.where(slots < known_slots, 1, 2)
    its_like_days = like_periods(view, newest_day.ravel(), weeks).reshape(*newest_day.shape, weeks)
    newest, week = series[newest_day, slots], latest(series, origins - gap + 1, 7)
    usual = np.median(week, axis=1)
    level = (np.median(like, axis=1) + usual) / 2
    deviations = np.abs(week - np.median(week, axis=(1, 2), keepdims=True))
    spread = _positive(np.quantile(deviations, 0.75, axis=(1, 2)))[:, None]
    last = min(known_slots, view.slots) - 1
    more = [
        newest,
        np.median(series[its_like_days, slots[:, None]], axis=-1),
        usual,
        level + (newest - usual)[:, [last]],
    ]
    curves = np.concatenate([like, np.stack(more, axis=1)], axis=1)
    return WeeklySamples(np.arcsinh((curves - level[:, None]) / spread[:, None]), level, spread)


def relative_demand(estimate: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """[origins, inputs, slots] how far ``estimate`` [origins, slots] lies above each of ``earlier``."""
    spread = _positive(_SPREAD_OF_LEVEL * np.abs(earlier).mean(axis=(1, 2), keepdims=True))
    return np.arcsinh((estimate[:, None] - earlier) / spread)


def _positive(spread: np.ndarray) -> np.ndarray:
    return np.where(spread > 1e-9, spread, 1.0)
