"""Seeded markets for bare machines and tests. Their figures say nothing about any real market."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.market.calendar import real_intervals
from epf_torch.market.market import DAY, Market

# Residual load in GW against the price of the last plant needed: surplus, lignite, coal, gas, peakers.
_MERIT_ORDER = ((-25, -70), (0, -8), (8, 8), (18, 30), (40, 48), (55, 72), (64, 115), (80, 240))
_HOURS = {"load": 72, "wind": 30, "solar": 24}  # how long each kind of weather lasts
_OTHER_HOURS = (24 * 90, 5, 6, 12, 8, 8)  # the same for fuel, noise, outages and three forecasts' errors
_ISSUE_TIME = pd.Timedelta(hours=8)
_MOST_LEADS = 14
_SKILL_DAYS = 6.0  # the correlation of a forecast with the weather falls by e over these many further days
_IMPORTED = 0.55  # the share of a zone's price that its neighbours' residual load sets


def simulate(
    days: int = 1095,
    step: int = 60,
    seed: int = 0,
    start: str = "2021-01-01",
    timezone: str | None = "Europe/Berlin",
    issued: int = 0,
) -> Market:
    """Prices set by a merit order on load less wind and solar, with day-ahead forecasts of all three.

    The covariates run one day past the prices, as they do on the morning of an auction. More ``days`` extend
    the same history. ``step`` is in minutes; ``timezone=None`` gives a clock that never changes.

    With ``issued``, the forecasts are dated: each morning at 08:00 they come out for that many days ahead,
    with errors that grow with the lead. The prices and the next day's forecasts stay the same.
    """
    clock = _Clock(days, step, start, timezone, issued)
    zone = _Zone(clock, [seed])
    return zone.market("simulated", zone.residual, zone.fuel)


def simulate_zones(
    zones: int | Sequence[str] = 4,
    days: int = 1095,
    step: int = 60,
    seed: int = 0,
    start: str = "2021-01-01",
    timezone: str | None = "Europe/Berlin",
    issued: int = 0,
) -> dict[str, Market]:
    """Simulated zones that lie in a row, share a fuel price and trade with their neighbours.

    Each has its own weather, and about half of its price is set by the residual load of the zones beside it.
    ``zones`` is their names, or a number for ``zone1``, ``zone2`` and so on.
    """
    names = [f"zone{n + 1}" for n in range(zones)] if isinstance(zones, int) else list(zones)
    require(names and len(set(names)) == len(names), "Simulate at least one zone, and name each only once.")
    clock = _Clock(days, step, start, timezone, issued)
    row = [_Zone(clock, [seed, place + 1]) for place in range(len(names))]
    markets = {}
    for place, (name, zone) in enumerate(zip(names, row, strict=True)):
        beside = [row[other].residual for other in (place - 1, place + 1) if 0 <= other < len(row)]
        imported = np.mean(beside or [zone.residual], axis=0)
        markets[name] = zone.market(name, zone.residual + _IMPORTED * (imported - zone.residual), row[0].fuel)
    return markets


class _Clock:
    """The intervals that are drawn: an hour long at most, up to the last day that has a forecast."""

    def __init__(self, days: int, step: int, start: str, timezone: str | None, issued: int) -> None:
        require(days > 1, "A simulated market needs at least two days.")
        require(
            step > 0 and DAY % step == 0, f"market.step={step} does not divide a day. Try 15, 30, 60 or 1440."
        )
        require(
            type(issued) is int and 0 <= issued <= _MOST_LEADS,
            f"market.issued={issued} won't do: give the days that forecasts reach, up to {_MOST_LEADS}.",
        )
        first = pd.Timestamp(start)
        self.tomorrow, self.issued, self.fine = first + pd.Timedelta(days=days), issued, min(step, 60)
        last = self.tomorrow + pd.Timedelta(days=max(issued - 1, 0))
        self.times = times = real_intervals(first, last, self.fine, first.tz_localize(timezone).tz)
        self._blocks = None if step == self.fine else real_intervals(first, last, step, times.tz)
        hour = (times.hour + times.minute / 60).to_numpy()
        self.winter = np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 10) / 365.25)
        weekly = np.array([0.99, 1, 1, 1, 0.98, 0.87, 0.8])[times.day_of_week]
        daily = 14 * np.exp(-(((hour - 10.5) / 4) ** 2)) + 12 * np.exp(-(((hour - 18.5) / 3) ** 2))
        self.usual_load = (47 + 5 * self.winter + daily) * weekly
        self.daylight = np.clip(np.cos((hour - 12.5) * np.pi / 12) - 0.35 * self.winter, 0, None)

    def drift(self, stream: np.random.Generator, hours: float) -> np.ndarray:
        """Noise of unit variance that forgets over ``hours``."""
        memory = np.exp(-self.fine / 60 / hours)
        shocks = stream.standard_normal(len(self.times)) * np.sqrt(1 - memory**2)
        # A recursive mean that starts from zero. SciPy's filter would take a second to import.
        steps = pd.Series(np.append(0, shocks / (1 - memory)))
        return steps.ewm(alpha=1 - memory, adjust=False).mean().to_numpy()[1:]

    def table(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """The columns at the market's own step."""
        frame, blocks = pd.DataFrame(columns, index=self.times), self._blocks
        if blocks is not None:
            frame = frame.groupby(blocks[blocks.searchsorted(self.times, side="right") - 1]).mean()
        return frame.round(2).rename_axis("timestamp")


class _Zone:
    """One zone's weather, and the chance events that move its price."""

    def __init__(self, clock: _Clock, seed: list[int]) -> None:
        self.clock = clock
        *streams, self._later = np.random.default_rng(seed).spawn(10)
        lasting = (*_HOURS.values(), *_OTHER_HOURS)
        drifts = [clock.drift(stream, hours) for stream, hours in zip(streams, lasting, strict=True)]
        self._weather, (self.fuel, self._noise, self._outage), self._errors = (
            drifts[:3],
            drifts[3:6],
            drifts[6:],
        )
        load, wind, solar = self._power(self._weather)
        self.residual = load - wind - solar

    def market(self, name: str, residual: np.ndarray, fuel: np.ndarray) -> Market:
        """The market whose price is set by this ``residual`` load in GW."""
        price = np.interp(residual, *np.transpose(_MERIT_ORDER)) * np.exp(0.18 * fuel) + 2.5 * self._noise
        price += 400 * np.clip(self._outage - 2.2, 0, None) * np.clip((residual - 35) / 20, 0, None)
        frame = self.clock.table({"price": price, **self._forecasts(self._weather)})
        frame.loc[frame.index.tz_localize(None) >= self.clock.tomorrow, "price"] = np.nan
        market = Market(frame, name=name, unit="EUR/MWh", known=tuple(frame.columns[1:]), simulated=True)
        return self._with_versions(market) if self.clock.issued else market

    def _power(self, weather: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Load, wind and solar in GW."""
        clock, (cold, wind, sun) = self.clock, weather
        return (
            clock.usual_load + 1.5 * cold,
            48 / (1 + np.exp(1.1 - 0.4 * clock.winter - 1.1 * wind)),
            (23 - 8 * clock.winter) * clock.daylight / (1 + np.exp(-1.2 - sun)),
        )

    def _forecasts(self, weather: list[np.ndarray]) -> dict[str, np.ndarray]:
        load, wind, solar = self._power(weather)
        return {
            "load_forecast": 1000 * (load + 0.8 * self._errors[0]),
            "wind_forecast": 1000 * wind * np.exp(0.1 * self._errors[1]),
            "solar_forecast": 1000 * solar * np.exp(0.08 * self._errors[2]),
        }

    def _with_versions(self, market: Market) -> Market:
        """Each further day of lead blurs the weather that is expected, and draws it towards the usual."""
        clock, frame = self.clock, market.frame.copy()
        days, skill = frame.index.tz_localize(None).normalize(), np.exp(-1 / _SKILL_DAYS)
        blurred, versions = self._weather, []
        for lead, stream in enumerate(self._later.spawn(clock.issued), start=1):
            table = clock.table(self._forecasts([skill ** (lead - 1) * kind for kind in blurred]))
            issued = days - pd.Timedelta(days=lead) + _ISSUE_TIME
            out, newest = issued < clock.tomorrow, issued.normalize() == clock.tomorrow - pd.Timedelta(days=1)
            frame.loc[newest, table.columns] = table[newest]
            dated = table.assign(issued=issued.tz_localize(frame.index.tz))[out].reset_index()
            versions.append(dated.melt(["timestamp", "issued"], var_name="name"))
            blurred = [
                skill * kind + np.sqrt(1 - skill**2) * clock.drift(own, hours)
                for kind, own, hours in zip(blurred, stream.spawn(3), _HOURS.values(), strict=True)
            ]
        table = pd.concat(versions).sort_values(["timestamp", "issued"], kind="stable", ignore_index=True)
        return replace(market, frame=frame, versions=table)
