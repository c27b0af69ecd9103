"""A zone's delivery days with their real intervals, and the blocks in which months are traded."""

from dataclasses import dataclass
from typing import NamedTuple

import holidays
import numpy as np
import pandas as pd

from epf_torch.evaluation.months import LEAST_PRICED
from epf_torch.market.calendar import public_holidays, real_intervals
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, Market


class Peak(NamedTuple):
    """A market's peak: its hours, its days of the week from Monday on, and whose holidays have none."""

    hours: tuple[float, float] = (8, 20)
    weekdays: int = 5
    holidays: str = ""


# By the market's clock or name. Europe and Japan trade the default, on public holidays too.
_PEAKS = {
    "America/New_York America/Toronto US/Eastern EST Etc/GMT+5 isone epf_pjm": Peak((7, 23), 5, "NERC"),
    "America/Chicago US/Central": Peak((6, 22), 5, "NERC"),
    "America/Denver US/Mountain": Peak((7, 23), 6, "NERC"),
    "America/Los_Angeles US/Pacific": Peak((6, 22), 6, "NERC"),
    "Etc/GMT-10 Australia/Brisbane Australia/Sydney Australia/Melbourne nsw": Peak((7, 22), 5, "public"),
    "Europe/London": Peak((7, 19)),
}
_NERC = ("New Year", "Memorial", "Independence Day", "Labor", "Thanksgiving", "Christmas Day")


def peak_of(market: Market) -> Peak:
    """The peak that the market's futures trade."""
    found = (peak for names, peak in _PEAKS.items() if {market.timezone, market.name} & set(names.split()))
    return next(found, Peak())


@dataclass(frozen=True)
class Calendar:
    """The days from a grid's first to far ahead. Positions are those of the grid's view.

    Attributes:
        holiday: [days] public holidays.
        times: the start of each real interval.
        day, slot: [times] where each lies on the grid.
        actual: [times] prices, or NaN.
        blocks: each block's weight [days, slots]: how many real intervals of the slot belong to it.
    """

    days: pd.DatetimeIndex
    holiday: np.ndarray
    times: pd.DatetimeIndex
    day: np.ndarray
    slot: np.ndarray
    actual: np.ndarray
    blocks: dict[str, np.ndarray]

    @classmethod
    def of(cls, grid: Grid, last: pd.Timestamp, peak_hours: tuple[float, float] | None) -> "Calendar":
        """The calendar up to day ``last``. ``peak_hours`` replace the market's own."""
        market, slots = grid.market, DAY // grid.step
        days = pd.date_range(grid.view.periods[0], last)
        times = real_intervals(days[0], last, grid.step, market.frame.index.tz).rename("timestamp")
        cells = ((times.tz_localize(None) - days[0]) // pd.Timedelta(minutes=grid.step)).to_numpy()
        base = np.bincount(cells, minlength=len(days) * slots).reshape(-1, slots).astype(float)
        holiday, peak = public_holidays(days, market.holidays), peak_of(market)
        closed = {"": np.zeros_like(holiday), "public": holiday}.get(peak.holidays)
        trades = (days.day_of_week < peak.weekdays) & ~(_nerc_holidays(days) if closed is None else closed)
        share = np.diff(np.linspace(0, 24, slots + 1).clip(*(peak_hours or peak.hours))) * slots / 24
        on_peak = base * trades[:, None] * share.round(9)
        blocks = {"base": base} | ({"peak": on_peak, "off_peak": base - on_peak} if slots > 1 else {})
        known = grid.intervals  # an hour's price stands for each of its quarters
        rows = known.index.searchsorted(times, side="right") - 1
        actual = np.where(times <= known.index[-1], known["actual"].to_numpy()[rows], np.nan)
        return cls(days, holiday, times, cells // slots, cells % slots, actual, blocks)

    def position(self, day: pd.Timestamp) -> int:
        """Where a day stands; negative if it precedes the first."""
        return int((day - self.days[0]).days)

    def rows(self, start: int, stop: int) -> slice:
        """The real intervals of the days from position ``start`` to before ``stop``."""
        return slice(*self.day.searchsorted([start, stop]))

    def actual_mean(self, start: int, stop: int, weights: np.ndarray) -> float:
        """The mean price of these days under ``weights`` [stop - start, slots]. NaN if too many lack."""
        rows = self.rows(start, stop)
        day, slot, prices = self.day[rows], self.slot[rows], self.actual[rows]
        own = weights[day - start, slot] / self.blocks["base"][day, slot]
        has = np.isfinite(prices * own)
        if has.mean() < LEAST_PRICED or not own[has].sum():
            return np.nan
        return float(np.average(prices[has], weights=own[has]))


def _nerc_holidays(days: pd.DatetimeIndex) -> np.ndarray:
    """North America's six days without a peak. One that falls on a Sunday is kept on the Monday."""
    federal = holidays.country_holidays(
        "US", years=days.year.unique().tolist(), observed=False, language="en_US"
    )
    dates = pd.DatetimeIndex([day for day, name in federal.items() if name.startswith(_NERC)])
    return days.isin(dates + pd.to_timedelta((dates.day_of_week == 6).astype(int), "D"))
