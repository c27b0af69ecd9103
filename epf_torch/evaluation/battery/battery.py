"""A battery's limits and costs."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from epf_torch.errors import require


@dataclass(frozen=True)
class Battery:
    """A price taker that ends a schedule with the charge that it began with.

    Attributes:
        power: the most that it draws from the grid or feeds into it, in MW.
        capacity: the energy that it stores, in MWh.
        efficiency: of a round trip. Charging and discharging each lose its square root.
        initial: the starting charge, in MWh.
        cycles: how many times its capacity it may give up on one day. ``None`` for no limit.
        wear: the cost of each MWh that it feeds into the grid, in the unit of the prices.
    """

    power: float = 1.0
    capacity: float = 2.0
    efficiency: float = 0.9
    initial: float = 0.0
    cycles: float | None = None
    wear: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "cycles" and value is None:
                continue
            number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
            if name in ("initial", "wear"):
                require(number and value >= 0, f"battery.{name} must be a number from 0 up, not {value}.")
            else:
                require(number and value > 0, f"battery.{name} must be a number above 0, not {value}.")
            object.__setattr__(self, name, float(value))
        require(self.efficiency <= 1, f"battery.efficiency is a share such as 0.9, not {self.efficiency:g}.")
        require(
            self.initial <= self.capacity,
            f"battery.initial={self.initial:g} MWh is more than battery.capacity={self.capacity:g}.",
        )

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
        """The money for ``sold`` MWh at ``prices``, less the wear."""
        return sold * prices - self.wear * np.maximum(sold, 0)
