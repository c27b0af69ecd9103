"""Between a model's periods and what is delivered: one ``Forecast`` of all zones, and each zone's rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epf_torch.core.forecast import Forecast
from epf_torch.evaluation.run import quantile_column
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY
from epf_torch.market.view import Resolution
from epf_torch.workflows.job.baselines import baselines


@dataclass(frozen=True, eq=False)
class Delivery:
    """One zone's forecasts by delivery day.

    Attributes:
        values: [origins, periods ahead, slots] on the grid's periods, from its first on. NaN before the log.
        own: [origins, slots, levels] the model's own quantiles for the first of them.
    """

    zone: str
    grid: Grid
    values: np.ndarray
    own: np.ndarray

    @property
    def live(self) -> bool:
        """Whether it is a real-time market, whose first lead is the rest of the origin's day."""
        return self.grid.day_start is not None

    @property
    def leads(self) -> tuple[int, ...]:
        """The leads, in order."""
        return tuple(range(1 - self.live, self.values.shape[1] + 1 - self.live))

    @cached_property
    def calendar(self) -> Grid:
        """A grid of real days, on which an origin's position is that of its first lead."""
        grid = self.grid
        if not self.live:
            return grid
        first, target = ((period + grid.shift).normalize() for period in grid.view.periods[[0, -1]])
        prices = grid.market.without(*grid.market.covariates)
        return Grid(
            prices,
            grid.resolution,
            step=grid.step,
            first=first,
            target=target + pd.Timedelta(days=1),
            days_ahead=len(self.leads),
        )

    @property
    def origins(self) -> pd.DatetimeIndex:
        """The period of each origin's first lead."""
        return self.calendar.view.periods[: len(self.values)]

    @property
    def known_slots(self) -> int:
        """How many slots of the origin's own day have prices."""
        return (DAY if self.grid.day_start is None else self.grid.day_start) // self.grid.step

    def by_day(self, values: np.ndarray) -> np.ndarray:
        """The last origins' ``values`` [origins, leads, slots], with a real-time market's cut at midnight."""
        if not self.live:
            return values
        slots, rows = values.shape[2], np.arange(len(self.values) - len(values), len(self.values))
        so_far = self.grid.view.prices[rows - 1, slots - self.known_slots :] + 0 * values[:, 0, :1]
        return np.concatenate([so_far, values.reshape(len(values), -1)], axis=1)[:, : values[0].size].reshape(
            values.shape
        )

    def outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        """[origins, leads, slots] the prices that came, or NaN, and each slot's real hours."""
        view, intervals = self.calendar.view, self.calendar.intervals
        size = (len(view) + len(self.leads), view.slots)
        actual, hours = np.full(size, np.nan), np.ones(size)
        actual[: len(view)] = np.where(view.observed, view.prices, np.nan)
        if view.resolution is Resolution.DAY:
            period, slot, width = (intervals[name].to_numpy() for name in ("period", "slot", "width"))
            cells = np.concatenate([(period * view.slots + slot + i)[width > i] for i in range(width.max())])
            hours = np.bincount(cells, minlength=actual.size)[: actual.size].reshape(size) * 24 / view.slots
        days = np.arange(len(self.values))[:, None] + np.arange(len(self.leads))
        actual = actual[days]
        actual[:, 0, : self.known_slots * self.live] = np.nan
        return actual, hours[days]

    def rows(
        self, forecast: Forecast, extra: dict[str, np.ndarray]
    ) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """The zone's part of ``forecast`` on real intervals, by time and lead: its table, and its paths."""
        zone, calendar, view = forecast.zones.index(self.zone), self.calendar, self.calendar.view
        first, count = view.position(forecast.origins[0]), len(forecast.origins)

        def own(values: np.ndarray, lead: int) -> np.ndarray:
            """[origins, slots, columns] at the zone's own step."""
            part = values[:, zone, lead]
            part = part.reshape(count, view.slots, part.shape[1] // view.slots, -1)
            return part[:, :, 0] if part.shape[2] == 1 else part.mean(axis=2)

        tables, paths = [], []
        for place, lead in enumerate(self.leads):
            usual = baselines(
                view,
                first + np.arange(count) + self.live,
                lead,
                self.known_slots if self.live else view.slots,
            )
            columns = {
                "forecast": own(forecast.point, place)[..., 0],
                "naive": usual["naive"],
                "yesterday": usual["yesterday"],
            }
            if forecast.quantiles is not None:
                bands = own(forecast.quantiles, place)
                columns |= {quantile_column(level): bands[..., i] for i, level in enumerate(forecast.levels)}
            columns |= {"lead": np.full((count, view.slots), lead), "weekday_median": usual["weekday_median"]}
            columns |= {name: own(values, place)[..., 0] for name, values in forecast.chances.items()}
            columns |= {name: values[:, place] for name, values in extra.items()}
            table = calendar.to_intervals(np.stack(list(columns.values()), axis=-1), first + place)
            table.columns = list(columns)
            real = calendar.intervals.loc[table.index]
            table.insert(1, "actual", real["actual"])
            ahead = (real["slot"] >= self.known_slots).to_numpy() if lead == 0 else slice(None)
            tables.append(table[ahead].astype({"lead": int}))
            if forecast.paths is not None:
                paths.append(calendar.to_intervals(own(forecast.paths, place), first + place)[ahead])
        table = pd.concat(tables)
        order = np.argsort(table.index.asi8, kind="stable")
        return table.iloc[order], pd.concat(paths).iloc[order].add_prefix("path_") if paths else None


def gathered(deliveries: Sequence[Delivery], levels: tuple[float, ...], since: pd.Timestamp) -> Forecast:
    """The zones' forecasts on common origins and slots, from the first that was logged, or from ``since``."""
    longest = max(deliveries, key=lambda delivery: len(delivery.values))
    logged = max(int(np.isfinite(d.values[:, 0, 0]).cumsum().astype(bool).sum()) for d in deliveries)
    per_day = longest.grid.view.periods_per_day
    begin = min(len(longest.values) - logged, int(longest.origins.searchsorted(since))) // per_day * per_day
    origins, slots = longest.origins[begin:], math.lcm(*(d.values.shape[2] for d in deliveries))

    def stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
        whole = np.full((len(origins), len(arrays), arrays[0].shape[1], slots, *arrays[0].shape[3:]), np.nan)
        for zone, array in enumerate(arrays):
            part = array[-len(origins) :]
            whole[len(origins) - len(part) :, zone] = part.repeat(slots // part.shape[2], axis=2)
        return whole

    actual, hours = zip(*(delivery.outcomes() for delivery in deliveries), strict=True)
    own = None
    if levels and not longest.live:
        beyond = ((0, 0), (0, len(longest.leads) - 1), (0, 0), (0, 0))
        own = stacked(
            [np.pad(d.own[-len(origins) :, None], beyond, constant_values=np.nan) for d in deliveries]
        )
    return Forecast(
        zones=tuple(delivery.zone for delivery in deliveries),
        leads=longest.leads,
        origins=origins,
        point=stacked([delivery.by_day(delivery.values) for delivery in deliveries]),
        actual=stacked(actual),
        hours=np.nan_to_num(stacked([part * part.shape[2] / slots for part in hours]), nan=24 / slots),
        periods_per_day=per_day,
        levels=() if own is None else levels,
        quantiles=own,
    )
