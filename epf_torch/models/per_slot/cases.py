"""The input sets of the per-hour models: the paper's three cases, and users' own."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from epf_torch.errors import InputError, require, require_choice

_LONGEST_LAG = 366


class Lag(NamedTuple):
    """The price ``days`` days and ``hours`` hours before the target. Hours wrap into the day before."""

    days: int
    hours: int = 0

    @property
    def name(self) -> str:
        """The lag in the paper's notation, such as ``P(h-1, d-1)``."""
        return f"P(h{-self.hours or ''}, d-{self.days})"

    def in_slots(self, slots: int) -> int:
        """The lag on a grid of ``slots`` a day, where an hour is at least one slot."""
        return self.days * slots + self.hours * max(1, slots // 24)


@dataclass(frozen=True)
class Case:
    """What a model sees to forecast one slot.

    Attributes:
        load: whether it sees that slot's load, whatever the market calls it.
        covariates: other columns that it sees for that slot, by name.
    """

    prices: tuple[Lag, ...]
    load: bool = False
    covariates: tuple[str, ...] = ()

    def reach(self, slots: int) -> int:
        """How many days the longest lag goes back."""
        return max(-(-lag.in_slots(slots) // slots) for lag in self.prices)


_WEEK = (Lag(1), Lag(2), Lag(3), Lag(7), Lag(1, 1), Lag(1, 2))
CASES = {
    1: Case((Lag(1), Lag(2), Lag(1, 1), Lag(1, 2)), load=True),
    2: Case(_WEEK),
    3: Case(_WEEK, load=True),
}


def parse_case(value: int | dict[str, Any]) -> Case:
    """The case with this number, or the one that a file like ``configs/case/3.yaml`` describes."""
    if not isinstance(value, dict):
        require_choice("case", str(value), map(str, CASES))
        return CASES[int(value)]
    for key in value:
        require_choice("key of a case", key, ("name", "prices", "load", "covariates"))
    prices, load, covariates = value.get("prices"), value.get("load", False), value.get("covariates") or []
    if not (isinstance(prices, list) and prices):
        raise InputError("case.prices must list at least one lag, such as [{days: 1, hours: 0}].")
    require(isinstance(load, bool), f"case.load must be true or false, not {load}.")
    require(
        isinstance(covariates, list) and all(isinstance(name, str) for name in covariates),
        f"case.covariates must be a list of column names, such as [wind_forecast], not {covariates}.",
    )
    return Case(tuple(dict.fromkeys(map(_parse_lag, prices))), load, tuple(covariates))


def _parse_lag(value: object) -> Lag:
    if isinstance(value, dict) and set(value) <= set(Lag._fields):
        days, hours = value.get("days", 0), value.get("hours", 0)
        if type(days) is type(hours) is int and 1 <= days <= _LONGEST_LAG and 0 <= hours < 24:
            return Lag(days, hours)
    raise InputError(
        f"case.prices holds {value}. Write a lag as {{days: 1, hours: 0}}, "
        f"with days from 1 to {_LONGEST_LAG} and hours from 0 to 23."
    )
