"""The one type that every file, download and simulation becomes."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, require, require_choice
from epf_torch.market.forecast_names import is_forecast
from epf_torch.market.roles import ROLES, role_by_name

DAY = 1440
MONTH = 30 * DAY  # stands for a calendar month wherever a step is given in minutes
_CLOCK_TIME = r"([01]?\d|2[0-3]):[0-5]\d|24:00"
_NO_ZONE = r"forecast|lag|yesterday|mean|gas|ttf|coal|oil|brent|fuel|co2|eua|carbon|cap\b"
_NO_ZONE += r"|exaa|day_?ahead|_(da|dam|sdac|ida\d?)$"


@dataclass(frozen=True, eq=False)
class Market:
    """Prices and covariates on the auction's clock, with nothing filled in.

    Attributes:
        frame: ``price`` and any covariates as floats, indexed by the start of each interval, sorted and
            unique. The index is in the auction's time zone, or naive when only wall-clock times are known.
            A price may be empty: rows of future covariates are.
        known: the covariates that are known the day before. The rest are measured afterwards.
        hindsight: let the measured covariates of the target day in.
        gate: when bids close on the day before delivery. Measured covariates are seen until then.
        holidays: whose public holidays apply, as a country code with an optional subdivision (``AU-NSW``).
        test_days: the default length of the test period. ``None`` derives it from the history's length.
        clock_known: false for UTC times whose market is unknown. Those can be read but not forecast.
        published: when a covariate's values come out: at ``HH:MM`` on the day before delivery, or so many
            days later than a day-ahead forecast would.
        versions: every issue of the dated covariates, as ``timestamp``, ``issued``, ``name`` and ``value``,
            with times on the frame's clock. The frame holds the newest.
        real_time: prices come out interval by interval, and not from an auction on the day before.
        series: the zone or node that the files name, if they do.
        roles: those that the user gave. :meth:`role` has every covariate's.
        earlier: the covariate that is an earlier market's price for the same delivery.
        cap, floor: the market's price limits. ``None`` leaves them to be found, and ``False`` has none.
    """

    frame: pd.DataFrame
    name: str = "file"
    unit: str = ""
    known: tuple[str, ...] = ()
    hindsight: bool = False
    gate: str = "10:00"
    holidays: str | None = None
    test_days: int | None = None
    simulated: bool = False
    clock_known: bool = True
    published: dict[str, str | int] = field(default_factory=dict)
    versions: pd.DataFrame | None = None
    real_time: bool = False
    series: str = ""
    roles: dict[str, str] = field(default_factory=dict)
    earlier: str | None = None
    cap: float | bool | None = None
    floor: float | bool | None = None

    def __post_init__(self) -> None:
        index = self.frame.index
        require(isinstance(index, pd.DatetimeIndex), "A market's table must be indexed by time.")
        require("price" in self.frame, "A market's table needs a 'price' column.")
        require(
            index.is_monotonic_increasing and index.is_unique, "Times must be sorted and must not repeat."
        )
        require(self.frame["price"].notna().any(), f"Market '{self.name}' holds no price.")
        require(
            re.fullmatch(_CLOCK_TIME, str(self.gate)),
            f"market.gate must be a time of day such as '10:00', not '{self.gate}'.",
        )
        for name in self.known:
            require_choice("covariate in market.known", name, self.covariates)
        for name, when in self.published.items():
            require_choice("covariate in market.published", name, self.covariates)
            require_time(name, when)
        for name, role in self.roles.items():
            require_choice("covariate in market.roles", name, self.covariates)
            require_choice(f"role of {name} in market.roles", role, ROLES)
        if self.earlier is not None:
            require_choice("column in market.earlier", self.earlier, self.covariates)
        limits = {key: getattr(self, key) for key in ("floor", "cap")}
        limits = {key: value for key, value in limits.items() if value is not None and value is not False}
        for key, value in limits.items():
            valid = isinstance(value, int | float) and value is not True and np.isfinite(value)
            require(valid, f"market.{key}={value} won't do: give a price, or false for no limit.")
        require(len(limits) < 2 or limits["floor"] < limits["cap"], "market.floor must lie below market.cap.")

    def role(self, name: str) -> str:
        """What a covariate is: one of ``ROLES``, as the user said or else as its name tells."""
        return self.roles.get(name) or role_by_name(name)

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        """The names of all columns but the price."""
        return tuple(name for name in self.frame.columns if name != "price")

    @cached_property
    def dated(self) -> tuple[str, ...]:
        """The covariates that have issue times."""
        names = () if self.versions is None else set(self.versions["name"].unique())
        return tuple(name for name in self.covariates if name in names)

    @cached_property
    def neighbours(self) -> tuple[str, ...]:
        """The covariates that are another zone's price, such as ``price_fr``."""
        priced = [name for name in self.covariates if name.startswith("price_") and name not in self.dated]
        return tuple(name for name in priced if not re.search(_NO_ZONE, name) and name != self.earlier)

    @property
    def leaks(self) -> tuple[str, ...]:
        """Other zones' prices that are called known, with no time that puts them before the gate."""
        return tuple(name for name in self.neighbours if name in self.known and name not in self.published)

    @property
    def sees_future(self) -> bool:
        """Whether models get values that come out after the gate. Every output is then labelled."""
        return self.hindsight or bool(self.leaks)

    @property
    def timezone(self) -> str | None:
        """The name of the auction's clock, if it is known."""
        zone = self.frame.index.tz
        return str(zone) if zone is not None and self.clock_known else None

    @property
    def gate_minutes(self) -> int:
        """Minutes from midnight until bids close."""
        return clock_minutes(self.gate)

    def before_gate(self, when: str | int | None) -> bool:
        """Whether what comes out at a time of ``published`` is there for the bids on its own day."""
        return clock_minutes(when) <= self.gate_minutes if isinstance(when, str) else when == 0

    @cached_property
    def prices(self) -> pd.Series:
        """The intervals that have a price."""
        return self.frame["price"].dropna()

    @cached_property
    def step(self) -> int:
        """Minutes per interval at the end of the history: a divisor of a day, or :data:`MONTH`."""
        return latest_step(self.prices.index)

    @property
    def end(self) -> pd.Timestamp:
        """When the last interval that has a price ends, on the wall clock."""
        return self.prices.index[-1].tz_localize(None) + pd.Timedelta(minutes=self.step)

    def between(self, start: object = None, end: object = None) -> "Market":
        """The market from day ``start`` to day ``end``, both included. ``None`` leaves that side open."""
        days = self.frame.index.tz_localize(None).normalize()
        keep = np.ones(len(days), dtype=bool)
        if start is not None:
            keep &= days >= parse_day(start, "market.start")
        if end is not None:
            keep &= days <= parse_day(end, "market.end")
        first, last = self.prices.index[[0, -1]]
        require(
            self.frame["price"][keep].notna().any(),
            f"No price lies between market.start={start} and market.end={end}: "
            f"'{self.name}' runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}.",
        )
        return self if keep.all() else replace(self, frame=self.frame[keep])

    def without(self, *names: str) -> "Market":
        """The market less some covariates."""
        for name in names:
            require_choice("covariate", name, self.covariates)
        known = tuple(name for name in self.known if name not in names)
        published = {name: when for name, when in self.published.items() if name not in names}
        versions = None if self.versions is None else self.versions[~self.versions["name"].isin(names)]
        roles = {name: role for name, role in self.roles.items() if name not in names}
        facts: dict[str, Any] = {"known": known, "published": published, "versions": versions, "roles": roles}
        earlier = None if self.earlier in names else self.earlier
        return replace(self, frame=self.frame.drop(columns=list(names)), earlier=earlier, **facts)


def require_time(name: str, when: object) -> None:
    """Refuse what ``market.published`` can't take."""
    require(
        (type(when) is int and 0 <= when <= 366) or re.fullmatch(_CLOCK_TIME, str(when)),
        f"market.published gives {name} the time {when}. Write a time of day in quotes, such as '18:00', "
        "or a delay in whole days.",
    )


def clock_minutes(time: str) -> int:
    """Minutes from midnight until ``HH:MM``."""
    hours, minutes = time.split(":")
    return int(hours) * 60 + int(minutes)


def forecast_columns(frame: pd.DataFrame) -> tuple[str, ...]:
    """The covariates that count as known ahead by default: forecasts by name, but not their errors."""
    return tuple(filter(is_forecast, frame.columns))


def latest_step(times: pd.DatetimeIndex) -> int:
    """The commonest distance in minutes between the last few times."""
    require(len(times) > 1, "One price is not a history. Give a file with more rows.")
    recent = times[-49:]
    gaps, counts = np.unique((recent[1:] - recent[:-1]) // pd.Timedelta(minutes=1), return_counts=True)
    minutes = int(gaps[counts.argmax()])
    if 28 * DAY - 60 <= minutes <= 31 * DAY + 60:
        return MONTH
    if abs(minutes - DAY) <= 60:
        return DAY
    require(
        minutes > 0 and DAY % minutes == 0,
        f"Prices are {minutes} minutes apart. Give monthly or daily prices, or a step that divides the day.",
    )
    return minutes


def describe_step(minutes: int) -> str:
    """A step in words."""
    return {MONTH: "monthly", DAY: "daily", 60: "hourly"}.get(minutes, f"{minutes} minutes")


def parse_day(value: object, key: str) -> pd.Timestamp:
    """A calendar day from a date or its ISO text. ``key`` names the option in the error."""
    text = str(value)[:10]
    try:
        if re.fullmatch(r"\d{4}-\d{2}(-\d{2})?|\d{8}", text):
            return pd.Timestamp(text)
    except ValueError:
        pass
    raise InputError(f"{key}={value} is not a date. Write it as YYYY-MM-DD.")
