"""Put a market on a regular grid of periods by slots, and map forecasts back to real intervals."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.market.availability import Availability, newest_versions
from epf_torch.market.calendar import on_clock, public_holidays, real_intervals
from epf_torch.market.gaps import bridge_within_days, carry_forward, hold_quotes
from epf_torch.market.market import DAY, MONTH, Market
from epf_torch.market.view import Resolution, View

_DAY = pd.Timedelta(days=1)


class Grid:
    """A market averaged to one resolution, from its first price to the first period that is not complete.

    A repeated hour is averaged and a skipped one is bridged. Days of hourly prices in a finer history are
    repeated over their slots.

    Args:
        step: minutes per slot. By default the market's latest.
        first, target: the first time and the period to forecast, where they are not the market's own.
        days_ahead: the days from each origin on that the view and the intervals reach.
        day_start: for a real-time market, the minutes after midnight at which a forecast is made. A period
            is then the 24 hours from that time on, and goes by the day that holds most of them.

    Attributes:
        view: the view at the last origin. ``view.until(i)`` gives every earlier one.
        intervals: the real delivery intervals of all periods, those to forecast included. Columns:
            ``period``, ``slot``, ``width`` (in slots) and ``actual`` (NaN when there is no price).
        covered: for each covariate, [periods] whether the file holds most of that period's values.
    """

    def __init__(
        self,
        market: Market,
        resolution: Resolution,
        *,
        step: int | None = None,
        first: pd.Timestamp | None = None,
        target: pd.Timestamp | None = None,
        days_ahead: int = 1,
        day_start: int | None = None,
    ) -> None:
        require(
            market.clock_known,
            "The times are in UTC and the market is unknown, so the delivery day is too. "
            "Name the auction's clock, for example market.timezone=Europe/Berlin.",
        )
        require(
            market.step != MONTH or resolution is Resolution.MONTHLY_MEAN,
            f"'{market.name}' has monthly prices, and this model forecasts the {resolution.words}. "
            "Use model=grey_pso, grey or naive.",
        )
        self.market, self.resolution, self.days_ahead = market, resolution, days_ahead
        self.step, self.day_start = min(step or market.step, DAY), day_start
        self._slots, self._target = DAY // self.step, target
        self.shift = pd.Timedelta(minutes=(day_start or 0) - DAY * ((day_start or 0) > DAY // 2))
        begin, end = market.prices.index[[0, -1]].tz_localize(None)
        last = (end - self.shift).normalize()
        reach = pd.offsets.MonthEnd(0) if resolution is Resolution.MONTHLY_MEAN else pd.Timedelta(0)
        after = max(last + reach + _DAY + reach, target or last)
        self._days = pd.date_range(self._day_of(first or begin), after + (days_ahead - 1) * _DAY)
        self._prices, widths = self._by_day(market.prices)
        self._lay_out(self._day_intervals(widths))

    def to_intervals(self, values: np.ndarray, first: int) -> pd.DataFrame:
        """Map ``values`` [periods, slots, columns], which start at period ``first``, to real intervals."""
        rows = self.intervals[self.intervals["period"].between(first, first + len(values) - 1)]
        period, slot, width = (rows[name].to_numpy() for name in ("period", "slot", "width"))
        total = values[period - first, slot]
        for offset in range(1, width.max(initial=1)):
            inside = offset < width
            total[inside] += values[period[inside] - first, slot[inside] + offset]
        return pd.DataFrame(total / width[:, None].astype(total.dtype), index=rows.index)

    @property
    def target(self) -> pd.Timestamp:
        """The period at which the history ends."""
        return self._periods[self._origin]

    def starts_at(self, time: pd.Timestamp) -> bool:
        """Whether a wall-clock time lies in the first day."""
        return bool(self._days[0] == self._day_of(time))

    def hours_without(self, name: str, day: int) -> list[int]:
        """The real hours of a day in which a covariate has no value."""
        rows = self.intervals[self.intervals["period"] == day]
        present = np.isfinite(self._covariates[name][day, rows["slot"].to_numpy()])
        return sorted(set(rows.index.hour) - set(rows.index.hour[present]))

    def of(self, market: Market) -> "Grid":
        """The same kind of grid for a changed market."""
        layout: dict[str, Any] = {
            "step": self.step,
            "days_ahead": self.days_ahead,
            "day_start": self.day_start,
        }
        return Grid(market, self.resolution, target=self._target, **layout)

    @cached_property
    def covered(self) -> dict[str, np.ndarray]:
        share = 0.01 if self.market.step == MONTH else 0.85
        return {
            name: self._to_periods(np.isfinite(values) * 1.0).mean(axis=1)[: self._origin + 1] > share
            for name, values in self._covariates.items()
        }

    @cached_property
    def undated(self) -> tuple[str, ...]:
        """The covariates that are known a day ahead, and don't say when they were issued."""
        market, rule = self.market, self._rule
        ahead = [name for name in (*market.known, *market.published) if not rule.delays[name]]
        return tuple(name for name in dict.fromkeys(ahead) if name not in (*market.dated, *market.neighbours))

    @cached_property
    def running_on(self) -> tuple[str, ...]:
        """Those of :attr:`undated` that go on for half a day or more past the last origin's tomorrow.

        The last origin has them at its later leads. No earlier one has, since they may be newer than it.
        """
        if self.days_ahead == 1:
            return ()
        tomorrow = self.target if self.day_start is None else (self.target + self.shift).normalize() + _DAY
        reach = tomorrow + 1.5 * _DAY - pd.Timedelta(minutes=max(self.step, 60))
        beyond = self.market.frame[self.market.frame.index.tz_localize(None) >= reach]
        return tuple(name for name in self.undated if beyond[name].notna().any())

    @cached_property
    def view(self) -> View:
        market, resolution, rule, rows = self.market, self.resolution, self._rule, self._origin + 1

        def stack(names: tuple[str, ...], whole_days: bool) -> np.ndarray:
            columns = [self._filled(self._covariates[name], whole_days)[:rows] for name in names]
            return np.stack(columns, axis=-1) if columns else np.zeros((rows, prices.shape[1], 0))

        prices = self._filled(self._prices, whole_days=resolution is not Resolution.INTERVAL)
        if resolution in (Resolution.DAY, Resolution.INTERVAL):
            observed = ~np.isnan(self._prices).reshape(prices.shape)
        else:  # a mean with a small hole in it is not scored, but is good enough to learn from
            observed = self.intervals["actual"].notna().to_numpy(copy=True)[:, None]
            observed[1:] |= self._to_periods(np.isfinite(self._prices) * 1.0)[1 : len(observed)] >= 0.9
        gate = market.gate_minutes if self.day_start is None else DAY
        holiday = public_holidays(self._periods, market.holidays)
        later_days = np.arange(rows)[:, None] + np.arange(1, self.days_ahead)
        dated = (*rule.dated, *self.running_on) if self.day_start is None else rule.known
        dated = tuple(name for name in rule.known if name in dated and self.days_ahead > 1)
        later = np.zeros((*later_days.shape, prices.shape[1], len(dated)))
        for column, name in enumerate(dated):
            for lead in range(2, self.days_ahead + 1):
                issued = self._to_periods(self._covariate(name, lead))
                later[:, lead - 2, :, column] = issued[later_days[:, lead - 2]]
            if name in self.running_on:
                later[-1, ..., column] = self._to_periods(self._covariates[name])[later_days[-1]]
        return View(
            resolution=resolution,
            periods=self._periods[:rows],
            prices=prices[: rows - 1],
            observed=observed[: rows - 1],
            known=stack(rule.known, whole_days=True),
            measured=stack(rule.measured, whole_days=False),
            holiday=holiday[:rows],
            known_names=rule.known,
            measured_names=rule.measured,
            gate_slot={Resolution.DAY: gate // self.step, Resolution.DAILY_MEAN: gate // DAY}.get(
                resolution, 1
            ),
            periods_per_day=self._slots if resolution is Resolution.INTERVAL else 1,
            unit=market.unit,
            hindsight=market.sees_future,
            given=np.array([self.covered[name] for name in rule.known], dtype=bool).reshape(-1, rows).T,
            delays=tuple(rule.delays[name] for name in rule.known),
            dated_names=dated,
            later=later,
            later_holiday=holiday[later_days],
            starts={
                name: self._periods[int(covered.argmax())] if covered.any() else pd.Timestamp.max
                for name, covered in self.covered.items()
                if not covered[0]
            },
            roles=market.roles,
        ).until(self._origin)

    @cached_property
    def _rule(self) -> Availability:
        return Availability.of(self.market, self.resolution)

    @cached_property
    def _covariates(self) -> dict[str, np.ndarray]:
        return {name: self._covariate(name, 1) for name in self.market.covariates}

    def _covariate(self, name: str, lead: int) -> np.ndarray:
        """[days, slots] each day as it was known at the origin that has it at this lead, or NaN."""
        market, delay = self.market, self._rule.delays[name]
        if name in self._rule.dated:
            gate = pd.Timedelta(minutes=market.gate_minutes) - _DAY
            cutoff = gate if self.day_start is None else self.shift
            return self._by_day(newest_versions(market, name, lead, self.shift, cutoff))[0]
        values = self._by_day(market.frame[name].dropna())[0]
        if market.step != MONTH and self.day_start is None:
            values = hold_quotes(values)
        if delay:
            values = np.concatenate([np.full((delay, self._slots), np.nan), values])[: len(values)]
        if lead > 1:  # a real-time market's second period runs past the end of tomorrow
            # A neighbour's prices of a day earlier would be those of the rest of today.
            is_out = (
                lead == 2 and self.day_start is not None and not (name in market.neighbours and delay == 1)
            )
            values[:, (DAY - (self.day_start or 0)) // self.step * is_out :] = np.nan
        return values

    def _lay_out(self, by_day: pd.DataFrame) -> None:
        """Set the periods and their intervals. The history ends with the last one whose end has a price."""
        self._periods, intervals = self._periods_of(by_day)
        latest, period_of = by_day["actual"].last_valid_index(), intervals["period"].to_numpy()
        if self._target is not None:
            self._origin = int(self._periods.searchsorted(self._target))
        elif self.market.step == MONTH:
            self._origin = int(self._periods.searchsorted(latest.tz_localize(None), side="right"))
        else:
            following = by_day.index[by_day.index.get_loc(latest) + 1]
            self._origin = int(period_of[intervals.index.searchsorted(following, side="right") - 1])
        self.intervals = intervals[period_of < self._origin + self.days_ahead]

    def _day_of(self, time: pd.Timestamp) -> pd.Timestamp:
        day = (time - self.shift).normalize()
        return day.replace(day=1) if self.market.step == MONTH else day

    def _cells(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Each time's position in the flattened [days, slots] grid."""
        since = times.tz_localize(None) - (self._days[0] + self.shift)
        return (since // pd.Timedelta(minutes=self.step)).to_numpy()

    def _by_day(self, series: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """[days, slots] values with NaN for gaps, and [days] how many slots one value of that day spans."""
        size = len(self._days) * self._slots
        cells, values = self._cells(series.index), series.to_numpy(dtype=float)
        keep = (cells >= 0) & (cells < size) & np.isfinite(values)
        if (
            self.resolution is Resolution.INTERVAL
        ):  # the second pass of a repeated hour is the first one's future
            keep &= ~series.index.tz_localize(None).duplicated()
        counts = np.bincount(cells[keep], minlength=size)
        sums = np.bincount(cells[keep], weights=values[keep], minlength=size)
        grid = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(-1, self._slots)
        present = ~np.isnan(grid)
        widths = np.ones(len(grid), dtype=int)
        for minutes in sorted({15, 30, 60, min(self.market.step, DAY)}):
            if minutes > self.step and minutes % self.step == 0:
                width = minutes // self.step
                count = present.sum(axis=1)
                enough = count > (0 if minutes == self.market.step else 2)
                widths[enough & (present[:, ::width].sum(axis=1) == count)] = width
        for width in np.unique(widths[widths > 1]):
            grid[widths == width] = grid[widths == width, ::width].repeat(width, axis=1)
        priced = np.maximum.accumulate(np.arange(len(grid)) * present.any(axis=1))
        return grid, widths[priced]  # a day without values, such as one to forecast, keeps the last step

    def _day_intervals(self, widths: np.ndarray) -> pd.DataFrame:
        """Every real interval of the grid's days, with its day as the period."""
        prices = self.market.prices
        starts = real_intervals(self._days[0] - _DAY, self._days[-1] + _DAY, self.step, prices.index.tz)
        day, slot = np.divmod(self._cells(starts), self._slots)
        inside = (day >= 0) & (day < len(self._days))
        starts, day, slot = starts[inside], day[inside], slot[inside]
        table = pd.DataFrame({"period": day, "slot": slot, "width": widths[day]}, index=starts)
        table = table[slot % widths[day] == 0].rename_axis("timestamp")
        row = table.index.searchsorted(prices.index, side="right")
        counts, sums = (
            np.bincount(row, weights, len(table) + 1)[1:] for weights in (None, prices.to_numpy())
        )
        return table.assign(actual=sums / np.where(counts > 0, counts, np.nan))

    def _periods_of(self, by_day: pd.DataFrame) -> tuple[pd.DatetimeIndex, pd.DataFrame]:
        """The resolution's periods, and the intervals that its forecasts are written and scored on."""
        if self.resolution is Resolution.DAY:
            return self._days, by_day
        if self.resolution is Resolution.INTERVAL:
            periods = pd.date_range(
                self._days[0], periods=len(self._days) * self._slots, freq=f"{self.step}min"
            )
            return periods, by_day.assign(
                period=by_day["period"] * self._slots + by_day["slot"], slot=0, width=1
            )
        days = self._days[by_day["period"].to_numpy()]
        keys = days if self.resolution is Resolution.DAILY_MEAN else days.to_period("M").to_timestamp()
        whole = self.market.step != MONTH  # a mean with a hole in it is not scored
        weight = by_day["width"].where(by_day["actual"].notna())
        actual = (by_day["actual"] * weight).groupby(keys).sum(skipna=not whole, min_count=1)
        actual /= weight.groupby(keys).sum()
        periods = pd.DatetimeIndex(actual.index)
        if whole and periods[0] != self._days[0]:
            actual.iloc[0] = np.nan
        table = {"period": np.arange(len(periods)), "slot": 0, "width": 1, "actual": actual.to_numpy()}
        return periods, pd.DataFrame(table, index=on_clock(periods, by_day.index.tz).rename("timestamp"))

    def _filled(self, values: np.ndarray, whole_days: bool) -> np.ndarray:
        """[days, slots] with gaps becomes [periods, slots] without."""
        if self.market.step == MONTH:
            return carry_forward(self._to_periods(values))
        return self._to_periods(bridge_within_days(values) if whole_days else carry_forward(values))

    def _to_periods(self, values: np.ndarray) -> np.ndarray:
        if self.resolution is Resolution.DAY:
            return values
        if self.resolution is Resolution.INTERVAL:
            return values.reshape(-1, 1)
        daily = values.mean(axis=1, keepdims=True)
        if self.resolution is Resolution.DAILY_MEAN:
            return daily
        return pd.DataFrame(daily).groupby(self._days.to_period("M")).mean().to_numpy()
