"""Put a market on a regular grid of periods by slots, and map forecasts back to real intervals."""

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.market.calendar import on_clock, public_holidays, real_intervals
from epf_torch.market.gaps import bridge_within_days, carry_forward
from epf_torch.market.market import DAY, MONTH, Market
from epf_torch.market.view import Resolution, View


class Grid:
    """A market averaged to one resolution, from its first price to the first period that is not complete.

    A repeated hour is averaged and a skipped one is bridged. Days of hourly prices in a finer history are
    repeated over their slots.

    Attributes:
        view: the view at the last origin. ``view.until(i)`` gives every earlier one.
        intervals: the real delivery intervals of all periods, the target's included. Columns: ``period``,
            ``slot``, ``width`` (in slots) and ``actual`` (NaN when there is no price).
        covered: for each covariate, [periods] whether the file holds most of that period's values.
    """

    def __init__(self, market: Market, resolution: Resolution) -> None:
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
        self.market, self.resolution = market, resolution
        self._step = min(market.step, DAY)
        self._slots = DAY // self._step
        first, last = market.prices.index[[0, -1]].tz_localize(None).normalize()
        if market.step == MONTH:
            first = first.replace(day=1)
        reach = pd.offsets.MonthEnd(0) if resolution is Resolution.MONTHLY_MEAN else pd.Timedelta(0)
        after = last + reach + pd.Timedelta(days=1) + reach
        self._days = pd.date_range(first, after)
        self._build()

    def to_intervals(self, values: np.ndarray, first: int) -> pd.DataFrame:
        """Map ``values`` [periods, slots, columns], which start at period ``first``, to real intervals."""
        rows = self.intervals[self.intervals["period"].between(first, first + len(values) - 1)]
        period, slot, width = (rows[name].to_numpy() for name in ("period", "slot", "width"))
        total = np.zeros((len(rows), values.shape[2]))
        for offset in range(width.max(initial=1)):
            inside = offset < width
            total[inside] += values[period[inside] - first, slot[inside] + offset]
        return pd.DataFrame(total / width[:, None], index=rows.index)

    def _build(self) -> None:
        market, resolution = self.market, self.resolution
        # What is known a day ahead is not known a month ahead.
        ahead = () if resolution is Resolution.MONTHLY_MEAN and market.step != MONTH else market.known
        known = market.covariates if market.hindsight else ahead
        measured = tuple(name for name in market.covariates if name not in known)
        prices, widths = self._by_day(market.prices)
        raw = {name: self._by_day(market.frame[name].dropna())[0] for name in market.covariates}
        by_day = self._day_intervals(widths)
        periods, self.intervals = self._periods(by_day)

        # The history ends with the last period whose final interval has a price.
        latest = by_day["actual"].last_valid_index()
        period_of = self.intervals["period"].to_numpy()
        following = by_day.index[by_day.index.get_loc(latest) + 1]
        origin = int(period_of[self.intervals.index.searchsorted(following, side="right") - 1])
        if market.step == MONTH:
            origin = int(periods.searchsorted(latest.tz_localize(None), side="right"))
        self.intervals = self.intervals[period_of <= origin]

        def stack(names: tuple[str, ...], whole_days: bool) -> np.ndarray:
            columns = [self._filled(raw[name], whole_days) for name in names]
            return np.stack(columns, axis=-1) if columns else np.zeros((*filled.shape, 0))

        filled = self._filled(prices, whole_days=resolution is not Resolution.INTERVAL)
        if resolution in (Resolution.DAY, Resolution.INTERVAL):
            observed = ~np.isnan(prices).reshape(filled.shape)
        else:  # a mean with a small hole in it is not scored, but is good enough to learn from
            observed = self.intervals["actual"].notna().to_numpy(copy=True)[:, None]
            observed[1:] |= self._to_periods(np.isfinite(prices) * 1.0)[1 : len(observed)] >= 0.9
        share = 0.01 if market.step == MONTH else 0.85
        self.covered = {
            name: self._to_periods(np.isfinite(values) * 1.0).mean(axis=1)[: origin + 1] > share
            for name, values in raw.items()
        }
        gate = {
            Resolution.DAY: market.gate_minutes // self._step,
            Resolution.DAILY_MEAN: market.gate_minutes // DAY,
        }
        self.view = View(
            resolution=resolution,
            periods=periods,
            prices=filled,
            observed=observed,
            known=stack(known, whole_days=True),
            measured=stack(measured, whole_days=False),
            holiday=public_holidays(periods, market.holidays),
            known_names=known,
            measured_names=measured,
            gate_slot=gate.get(resolution, 1),
            periods_per_day=self._slots if resolution is Resolution.INTERVAL else 1,
            unit=market.unit,
            hindsight=market.hindsight,
        ).until(origin)

    def _cells(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Each time's position in the flattened [days, slots] grid."""
        return ((times.tz_localize(None) - self._days[0]) // pd.Timedelta(minutes=self._step)).to_numpy()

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
        for minutes in (15, 30, 60):
            if minutes > self._step and minutes % self._step == 0:
                width = minutes // self._step
                count = present.sum(axis=1)
                widths[(count > 2) & (present[:, ::width].sum(axis=1) == count)] = width
        for width in np.unique(widths[widths > 1]):
            grid[widths == width] = grid[widths == width, ::width].repeat(width, axis=1)
        return grid, widths

    def _day_intervals(self, widths: np.ndarray) -> pd.DataFrame:
        """Every real interval of the grid's days, with its day as the period."""
        prices = self.market.prices
        starts = real_intervals(self._days[0], self._days[-1], self._step, prices.index.tz)
        day, slot = np.divmod(self._cells(starts), self._slots)
        table = pd.DataFrame({"period": day, "slot": slot, "width": widths[day]}, index=starts)
        table = table[slot % widths[day] == 0].rename_axis("timestamp")
        actual = prices.groupby(table.index.searchsorted(prices.index, side="right") - 1).mean()
        return table.assign(actual=actual.reindex(range(len(table))).to_numpy())

    def _periods(self, by_day: pd.DataFrame) -> tuple[pd.DatetimeIndex, pd.DataFrame]:
        """The resolution's periods, and the intervals that its forecasts are written and scored on."""
        if self.resolution is Resolution.DAY:
            return self._days, by_day
        if self.resolution is Resolution.INTERVAL:
            periods = pd.date_range(
                self._days[0], periods=len(self._days) * self._slots, freq=f"{self._step}min"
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
