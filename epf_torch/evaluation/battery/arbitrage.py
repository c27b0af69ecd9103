"""The trades of a battery that earn the most at given prices."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from epf_torch.errors import require

_DAYS_PER_PROGRAMME = 32
_MOST_BRANCHES = 16  # of one day at a time; beyond that a mixed-integer programme is quicker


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
    def leg(self) -> float:
        """The efficiency of one way."""
        return math.sqrt(self.efficiency)

    def gained(self, sold: np.ndarray) -> np.ndarray:
        """What the store gains when ``sold`` MWh go to the grid, or come from it if negative."""
        return np.where(sold < 0, -sold * self.leg, -sold / self.leg)

    def sold(self, gained: np.ndarray) -> np.ndarray:
        """The reverse of :meth:`gained`."""
        return np.where(gained > 0, -gained / self.leg, -gained * self.leg)

    def earned(self, sold: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """The money for ``sold`` MWh at ``prices``, less the wear."""
        return sold * prices - self.wear * np.maximum(sold, 0)


def best_trades(
    prices: np.ndarray, hours: np.ndarray, days: np.ndarray, battery: Battery, carry: bool = False
) -> np.ndarray:
    """[intervals] the MWh sold, or bought if negative. It never does both at once, to burn energy.

    Args:
        hours: each interval's length.
        days: each interval's day, counted from 0.
        carry: whether charge may pass midnight. If not, each day is a schedule of its own.
    """
    spans = np.zeros_like(days) if carry else days
    cells = spans, np.arange(len(spans)) - spans.searchsorted(spans)
    table = np.zeros((2, spans[-1] + 1, cells[1].max() + 1))
    table[0][cells], table[1][cells] = prices, hours * battery.power
    by_span, solved = _branch_and_bound(table[0], table[1], battery)
    sold = by_span[cells]
    if battery.cycles is not None:
        given_up = np.bincount(days, np.maximum(-battery.gained(sold), 0))
        solved[spans[given_up[days] > (battery.cycles + 1e-9) * battery.capacity]] = False

    def programme(chosen: np.ndarray, exact: bool) -> np.ndarray:
        """Solve those spans again. Returns the ones that still burn energy."""
        from epf_torch.evaluation.battery.programme import best_flows  # scipy.optimize is slow to import

        part = np.isin(spans, chosen)
        bought, fed = best_flows(prices[part], hours[part], days[part], spans[part], battery, exact)
        sold[part] = battery.sold(bought * battery.leg - fed / battery.leg)
        return np.unique(
            spans[part][(np.minimum(bought, fed) > 1e-7 * battery.capacity) & (prices[part] < 0)]
        )

    left = np.flatnonzero(~solved)
    for start in range(0, len(left), _DAYS_PER_PROGRAMME):
        for span in programme(left[start : start + _DAYS_PER_PROGRAMME], exact=False):
            programme(span, exact=True)
    return sold


def _branch_and_bound(
    prices: np.ndarray, reach: np.ndarray, battery: Battery
) -> tuple[np.ndarray, np.ndarray]:
    """The MWh sold [spans, intervals] with no limit on cycles, and [spans] whether that is proven the best.

    Where it pays to buy and sell at once, one branch may only buy there and the other only sell.
    """
    best, profits, solved = np.zeros_like(prices), np.zeros(len(prices)), np.ones(len(prices), bool)
    span, limits = np.arange(len(prices)), np.stack([reach, reach])
    while len(span):
        bought, fed = _merit_order(prices[span], limits[0], limits[1], battery)
        sold = battery.sold(bought * battery.leg - fed / battery.leg)
        earned = battery.earned(sold, prices[span])
        burned = (fed - bought) * prices[span] - battery.wear * fed - earned
        profit, before = earned.sum(axis=1), profits[span]
        np.maximum.at(profits, span, profit)
        better = (profit == profits[span]) & (profit > before)
        best[span[better]] = sold[better]
        slack = 1e-6 * profits[span] + 1e-9 * np.abs(prices[span] * reach[span]).sum(axis=1)
        unsettled = profit + burned.sum(axis=1) > profits[span] + slack
        solved &= 2 * np.bincount(span[unsettled], minlength=len(solved)) <= _MOST_BRANCHES
        unsettled &= solved[span]
        span, limits = span[unsettled].repeat(2), limits[:, unsettled].repeat(2, axis=1)
        branch = np.arange(len(span))
        limits[branch % 2, branch, burned[unsettled].argmax(axis=1).repeat(2)] = 0
    return best, solved


def _merit_order(
    prices: np.ndarray, may_buy: np.ndarray, may_sell: np.ndarray, battery: Battery
) -> tuple[np.ndarray, np.ndarray]:
    """The best MWh bought and sold, each [spans, intervals], if it may do both at once.

    Suppose that it sells all it may. Each interval then makes two offers of charge: not to sell, and to buy.
    Whenever the store would run dry, the cheapest offers so far are taken. Whenever the open offers would
    overfill it, the dearest lapse. That is the linear programme's exact solution.
    """
    count, leg = prices.shape[1], battery.leg
    costs = np.hstack([(prices - battery.wear) * leg, prices / leg])
    sizes = np.hstack([may_sell / leg, may_buy * leg])
    ranks, places = costs.argsort(kind="stable").argsort(), np.arange(2 * count)
    offered, taken = np.zeros((2, *costs.shape))  # both summed from the cheapest offer up
    charge = np.full((len(prices), 1), battery.initial)
    for interval in range(count):
        for offer in (interval, count + interval):
            offered += sizes[:, offer, None] * (places >= ranks[:, offer, None])
        charge -= sizes[:, interval, None]
        lacking = np.maximum((battery.initial if interval == count - 1 else 0) - charge, 0)
        charge += lacking
        taken += np.minimum(offered, lacking)
        offered = np.minimum(np.maximum(offered - lacking, 0), battery.capacity - charge)
    taken = np.take_along_axis(np.diff(taken, prepend=0), ranks, axis=1)
    return taken[:, count:] / leg, may_sell - taken[:, :count] * leg
