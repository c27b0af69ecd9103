"""The forecasts that every model is shown beside, made from what was known at the same origin."""

import numpy as np

from epf_torch.market.view import Resolution, View


def baselines(view: View, origins: np.ndarray, lead: int, known_slots: int) -> dict[str, np.ndarray]:
    """[origins, slots] each, for the period ``lead`` after the last one that has prices.

    ``naive`` is last week's on Monday, Saturday and Sunday and whenever yesterday's is not out, ``yesterday``
    the latest price at that time of day, and ``weekday_median`` that of the last four same weekdays.

    Args:
        origins: the position of each origin's lead 1.
        known_slots: how many slots of the period before it have prices. In a real-time market, not all.
    """
    slots = np.arange(view.slots)
    lag = np.maximum(lead + (slots >= known_slots), 1)
    periods = (origins + lead - 1)[:, None]

    def earlier(back: np.ndarray) -> np.ndarray:
        return np.where(periods >= back, view.prices[(periods - back).clip(0, len(view) - 1), slots], np.nan)

    yesterday, weeks = earlier(lag), [earlier(7 * (-(-lag // 7) + week)) for week in range(4)]
    weeks[0] = np.where(np.isnan(weeks[0]), yesterday, weeks[0])
    weekday = (view.weekday[0] + periods) % 7
    weekly = (np.isin(weekday, (0, 5, 6)) | (lag > 1)) & (view.resolution is Resolution.DAY)
    ranked, counts = np.sort(weeks, axis=0), np.isfinite(weeks).sum(axis=0, keepdims=True)
    middle = [np.take_along_axis(ranked, place, axis=0)[0] for place in ((counts - 1) // 2, counts // 2)]
    return {
        "naive": np.where(weekly, weeks[0], yesterday),
        "yesterday": yesterday,
        "weekday_median": (middle[0] + middle[1]) / 2,
    }
