"""What the fuzzy models share to put rules into words and forecasts into parts."""

import numpy as np

_WORDS = ("very low", "low", "medium", "high", "very high")
_RANKS = (0.1, 0.35, 0.65, 0.9)


def level_words(value: float, samples: np.ndarray) -> str:
    """Where ``value`` lies among ``samples``: "very low" (the lowest tenth) to "very high" (the highest).

    Ties count half, so the value of a constant input is "medium".
    """
    rank = (np.mean(samples < value) + np.mean(samples <= value)) / 2
    return _WORDS[int(np.searchsorted(_RANKS, rank))]


def rescale_contributions(scaled: np.ndarray, level: float | np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """[slots, groups] the parts of a scaled forecast in price units, each row adding up to forecast - level.

    A slot's parts keep their proportions. Where they cancel, their sum says nothing about the size of a
    scaled unit, so that size is taken from the other slots.

    Args:
        scaled: [slots, groups] parts that add up to the scaled forecast, in which ``level`` is zero.
        level: one price, or [slots].
        forecast: [slots] in price units.
    """
    move, total, size = forecast - level, scaled.sum(axis=1), np.abs(scaled).sum(axis=1)
    telling = (np.abs(total) > 1e-6 * size) & (move * total > 0)
    unit = np.divide(move, total, out=np.ones(len(move)), where=telling)
    if telling.any():
        unit[~telling] = np.median(unit[telling])
    parts = scaled * unit[:, None]
    even = np.full(scaled.shape, 1 / scaled.shape[1])
    shares = np.divide(np.abs(scaled), size[:, None], out=even, where=size[:, None] > 0)
    return parts + shares * (move - parts.sum(axis=1))[:, None]
