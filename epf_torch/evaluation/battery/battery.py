"""A battery's limits and costs."""

import math
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from epf_torch.errors import require


@dataclass(frozen=True)
class Battery:
    """A battery whose trades do not move the price.

    Attributes:
        power: the most that it feeds into the grid, in MW.
        capacity: the energy that it stores, in MWh.
        efficiency: of a round trip. Charging and discharging each lose its square root.
        initial: the starting charge, in MWh.
        cycles: how many times its capacity it may give up on one day. ``None`` for no limit.
        wear: the cost of each MWh that it feeds into the grid, in the unit of the prices.
        final: the closing charge, in MWh. ``None`` for ``initial``.
        fee: the cost of each MWh that it buys, in the unit of the prices.
        charge_power: the most that it draws from the grid, in MW. ``None`` for ``power``.
        carry: whether a schedule starts from the charge that the last one left, and not from ``initial``.
    """

    power: float = 1.0
    capacity: float = 2.0
    efficiency: float = 0.9
    initial: float = 0.0
    cycles: float | None = None
    wear: float = 0.0
    final: float | None = None
    fee: float = 0.0
    charge_power: float | None = None
    carry: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "carry" or (value is None and name in ("cycles", "final", "charge_power")):
                continue
            number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
            if name in ("initial", "final", "wear", "fee"):
                kind = "a number from 0 up" + " or carry" * (name == "initial")
                require(number and value >= 0, f"battery.{name} must be {kind}, not {value}.")
            else:
                require(number and value > 0, f"battery.{name} must be a number above 0, not {value}.")
            object.__setattr__(self, name, float(value))
        require(self.efficiency <= 1, f"battery.efficiency is a share such as 0.9, not {self.efficiency:g}.")
        for name, charge in (("initial", self.initial), ("final", self.closing)):
            require(
                charge <= self.capacity,
                f"battery.{name}={charge:g} MWh is more than battery.capacity={self.capacity:g}.",
            )

    @property
    def closing(self) -> float:
        """The charge with which a schedule ends, in MWh."""
        return self.initial if self.final is None else self.final

    def starting_with(self, charge: float) -> "Battery":
        """This battery with another starting charge, and the same closing one."""
        return replace(self, initial=charge, final=self.closing)

    def limits(self, hours: np.ndarray) -> np.ndarray:
        """[2, intervals] the most MWh that it can buy and sell in intervals of so many ``hours``."""
        return np.outer([self.charge_power or self.power, self.power], hours)

    def reachable(self, hours: np.ndarray, days: np.ndarray) -> float:
        """The charge nearest to the closing one that it can reach in intervals of ``hours`` on ``days``."""
        bought, sold = self.limits(hours)
        by_day = np.minimum(np.bincount(days, sold / self.one_way), (self.cycles or math.inf) * self.capacity)
        most = self.initial + bought.sum() * self.one_way
        return float(np.clip(self.closing, self.initial - by_day.sum(), most))

    @property
    def one_way(self) -> float:
        """The efficiency of one way."""
        return math.sqrt(self.efficiency)

    def gained(self, sold: np.ndarray) -> np.ndarray:
        """What the store gains when ``sold`` MWh go to the grid, or come from it if negative."""
        return np.where(sold < 0, -sold * self.one_way, -sold / self.one_way)

    def sold(self, gained: np.ndarray) -> np.ndarray:
        """The reverse of :meth:`gained`."""
        return np.where(gained > 0, -gained / self.one_way, -gained * self.one_way)

    def earned(self, sold: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """The money for ``sold`` MWh at ``prices``, less the wear and the fee."""
        return sold * prices - self.wear * np.maximum(sold, 0) - self.fee * np.maximum(-sold, 0)
