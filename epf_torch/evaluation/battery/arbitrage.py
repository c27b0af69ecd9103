"""The trades of a battery that earn the most at given prices."""

import numpy as np

from epf_torch.errors import require
from epf_torch.evaluation.battery.battery import Battery

_DAYS_PER_PROGRAMME = 32
_TOLERANCE = 1e-7  # of the capacity: less than that is rounding
_MOST_BRANCHES = 16  # of one day at a time; beyond that a mixed-integer programme is quicker


def best_trades(
    prices: np.ndarray, hours: np.ndarray, days: np.ndarray, battery: Battery, joined: bool = False
) -> np.ndarray:
    """[intervals] the MWh sold, or bought if negative. It never does both at once, to burn energy.

    Args:
        hours: each interval's length.
        days: each interval's day, counted from 0.
        joined: whether all days form one schedule. If not, each day is a schedule of its own.
    """
    spans = np.zeros_like(days) if joined else days
    cells = spans, np.arange(len(spans)) - spans.searchsorted(spans)
    for span in () if battery.closing == battery.initial else np.unique(spans):
        require_reachable(battery, hours[spans == span], days[spans == span])
    table = np.zeros((3, spans[-1] + 1, cells[1].max() + 1))
    table[:, *cells] = prices, *battery.limits(hours)
    by_span, solved = _branch_and_bound(table[0], table[1:], battery)
    sold = by_span[cells]
    if battery.cycles is not None:
        given_up = np.bincount(days, np.maximum(-battery.gained(sold), 0))
        solved[spans[given_up[days] > (battery.cycles + 1e-9) * battery.capacity]] = False

    def programme(chosen: np.ndarray, exact: bool) -> np.ndarray:
        """Solve those spans again. Returns the ones that still burn energy."""
        from epf_torch.evaluation.battery.programme import best_flows  # scipy.optimize is slow to import

        part = np.isin(spans, chosen)
        bought, fed = best_flows(prices[part], hours[part], days[part], spans[part], battery, exact)
        sold[part] = battery.sold(bought * battery.one_way - fed / battery.one_way)
        return np.unique(
            spans[part][(np.minimum(bought, fed) > _TOLERANCE * battery.capacity) & (prices[part] < 0)]
        )

    left = np.flatnonzero(~solved)
    for start in range(0, len(left), _DAYS_PER_PROGRAMME):
        for span in programme(left[start : start + _DAYS_PER_PROGRAMME], exact=False):
            programme(span, exact=True)
    return sold


def require_reachable(battery: Battery, hours: np.ndarray, days: np.ndarray) -> None:
    """Refuse a closing charge that intervals of ``hours`` on ``days`` are too short for."""
    nearest = battery.reachable(hours, days)
    require(
        nearest == battery.closing,
        f"battery.final={battery.closing:g} MWh is out of reach: in {hours.sum():g} hours the charge gets "
        f"from {battery.initial:g} to {nearest:.4g}. Change it, or the battery's power or cycles.",
    )


def _branch_and_bound(
    prices: np.ndarray, reach: np.ndarray, battery: Battery
) -> tuple[np.ndarray, np.ndarray]:
    """The MWh sold [spans, intervals] with no limit on cycles, and [spans] whether that is proven the best.

    ``reach`` [2, spans, intervals] is the most that it can buy and sell. Where it pays to buy and sell
    at once, one branch may only buy there and the other only sell.
    """
    change = battery.closing - battery.initial
    best, solved = np.zeros_like(prices), np.ones(len(prices), bool)
    profits = np.full(len(prices), -np.inf if change else 0.0)  # idling is a schedule, if the charge may stay
    span, limits = np.arange(len(prices)), reach
    while len(span):
        bought, fed = _merit_order(prices[span], limits[0], limits[1], battery)
        sold = battery.sold(bought * battery.one_way - fed / battery.one_way)
        earned = battery.earned(sold, prices[span])
        burned = (fed - bought) * prices[span] - battery.wear * fed - battery.fee * bought - earned
        arrives = np.abs(battery.gained(sold).sum(axis=1) - change) < _TOLERANCE * battery.capacity
        profit, before = np.where(arrives, earned.sum(axis=1), -np.inf), profits[span]
        np.maximum.at(profits, span, profit)
        better = (profit == profits[span]) & (profit > before)
        best[span[better]] = sold[better]
        slack = 1e-6 * np.abs(profits[span]) + 1e-9 * np.abs(prices[span] * reach[1, span]).sum(axis=1)
        unsettled = profit + burned.sum(axis=1) > profits[span] + slack
        solved &= 2 * np.bincount(span[unsettled], minlength=len(solved)) <= _MOST_BRANCHES
        unsettled &= solved[span]
        span, limits = span[unsettled].repeat(2), limits[:, unsettled].repeat(2, axis=1)
        branch = np.arange(len(span))
        limits[branch % 2, branch, burned[unsettled].argmax(axis=1).repeat(2)] = 0
    return best, solved & np.isfinite(profits)


def _merit_order(
    prices: np.ndarray, may_buy: np.ndarray, may_sell: np.ndarray, battery: Battery
) -> tuple[np.ndarray, np.ndarray]:
    """The best MWh bought and sold, each [spans, intervals], if it may do both at once.

    Suppose that it sells all it may. Each interval then makes two offers of charge: not to sell, and to buy.
    Whenever the store would run dry, the cheapest offers so far are taken. Whenever the open offers would
    overfill it, the dearest lapse. That is the linear programme's exact solution.
    """
    count, one_way = prices.shape[1], battery.one_way
    costs = np.hstack([(prices - battery.wear) * one_way, (prices + battery.fee) / one_way])
    sizes = np.hstack([may_sell / one_way, may_buy * one_way])
    ranks, places = costs.argsort(kind="stable").argsort(), np.arange(2 * count)
    offered, taken = np.zeros((2, *costs.shape))  # both summed from the cheapest offer up
    charge = np.full((len(prices), 1), battery.initial)
    for interval in range(count):
        for offer in (interval, count + interval):
            offered += sizes[:, offer, None] * (places >= ranks[:, offer, None])
        charge -= sizes[:, interval, None]
        lacking = np.maximum((battery.closing if interval == count - 1 else 0) - charge, 0)
        charge += lacking
        taken += np.minimum(offered, lacking)
        offered = np.minimum(np.maximum(offered - lacking, 0), battery.capacity - charge)
    taken = np.take_along_axis(np.diff(taken, prepend=0), ranks, axis=1)
    return taken[:, count:] / one_way, may_sell - taken[:, :count] * one_way
