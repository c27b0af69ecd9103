"""Days grouped by weekday, with public holidays as Sundays, and how alike the groups are."""

import numpy as np
import pandas as pd

from epf_torch.market.view import View

GROUP_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_SUNDAY = 6


def day_groups(view: View) -> np.ndarray:
    """[n + 1] each period's weekday, Monday 0 to Sunday 6. A public holiday is a Sunday."""
    return np.where(view.holiday, _SUNDAY, view.weekday)


def like_periods(view: View, origins: np.ndarray, weeks: int, gap: int = 1) -> np.ndarray:
    """[origins, weeks] positions of the same time of day on the latest days of each origin's group.

    The latest comes first, and lies at least ``gap`` days back. Where the history holds too few days of the
    group, plain weekly lags stand in, and the first period stands in for any that precede the view.
    """
    per_day, first = view.periods_per_day, view.periods[0]
    skipped = (first - first.normalize()) * per_day // pd.Timedelta(days=1)
    groups = day_groups(view)[np.maximum(np.arange(-skipped, len(view) + 1, per_day), 0)]
    steps = np.arange(1, weeks + 1)
    days_back = np.tile(7 * steps, (len(groups), 1))
    for group in np.unique(groups):
        days = np.flatnonzero(groups == group)
        rank = days.searchsorted(days - gap, side="right")[:, None] - steps
        days_back[days] = np.where(rank >= 0, days[:, None] - days[rank.clip(0)], 7 * steps)
    return np.maximum(origins[:, None] - per_day * days_back[(origins + skipped) // per_day], 0)


def similarity_index(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The Euclidean distance between day curves [..., slots]. Zero means that they are the same."""
    return np.linalg.norm(first - second, axis=-1)


def group_similarity(curves: np.ndarray, groups: np.ndarray) -> pd.DataFrame:
    """[7, 7] the median similarity index of two days at most a week apart, by their groups.

    Args:
        curves: [days, slots] of consecutive days.
        groups: [days] from :func:`day_groups`.
    """
    later = np.concatenate([np.arange(lag, len(curves)) for lag in range(1, 8)])
    earlier = np.concatenate([np.arange(len(curves) - lag) for lag in range(1, 8)])
    index = pd.Series(np.tile(similarity_index(curves[later], curves[earlier]), 2))
    sides = [groups[np.concatenate(order)] for order in ((later, earlier), (earlier, later))]
    table = index.groupby(sides).median().unstack().reindex(index=range(7), columns=range(7))
    return pd.DataFrame(table.to_numpy(), index=pd.Index(GROUP_NAMES, name="day"), columns=GROUP_NAMES)
