"""A battery's schedule as a linear or mixed-integer programme, for what sorting prices can't settle."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from epf_torch.errors import require
from epf_torch.evaluation.battery.battery import Battery

_GAP = 1e-4  # of the profit, for each day of a schedule: proving the last cent of a week can take minutes


def best_flows(
    prices: np.ndarray, hours: np.ndarray, days: np.ndarray, spans: np.ndarray, battery: Battery, exact: bool
) -> np.ndarray:
    """[2, intervals] the MWh bought and sold. Each of ``spans`` is a schedule of its own.

    The variables, in capacities, are: bought, sold, the charge above the starting one at each interval's end
    and, if ``exact``, a switch for each interval with a negative price, which is 1 while charging.
    """
    count, one_way, start = len(prices), battery.one_way, battery.initial / battery.capacity
    (may_buy, may_sell), negative = battery.limits(hours) / battery.capacity, np.flatnonzero(prices < 0)
    ratio = may_sell[0] / may_buy[0]
    switches = len(negative) if exact else 0
    bought, sold, charge = (
        sparse.eye_array(count, 3 * count + switches, k=k * count, format="csr") for k in range(3)
    )
    free = np.append(spans[1:] == spans[:-1], False)  # whether the span goes on after the interval
    before = sparse.eye_array(count, k=-1, format="csr") @ sparse.diags_array(1.0 * free) @ charge
    rules = [LinearConstraint(charge - before - one_way * bought + sold / one_way, 0, 0)]
    if battery.cycles is not None:
        by_day = sparse.csr_array((np.ones(count), (np.unique_inverse(days)[1], np.arange(count))))
        rules.append(LinearConstraint(by_day @ sold / one_way, ub=battery.cycles))
    if len(negative):  # true of every real schedule, and often enough to make the switches needless
        rules.append(LinearConstraint((ratio * bought + sold)[negative], ub=may_sell[negative]))
        rules.append(LinearConstraint((before + one_way * bought)[negative], ub=1 - start))
        rules.append(LinearConstraint((sold / one_way - before)[negative], ub=start))
    if switches:
        allowed = sparse.diags_array(may_sell[negative]) @ sparse.eye_array(
            switches, 3 * count + switches, k=3 * count
        )
        rules.append(LinearConstraint(ratio * bought[negative] - allowed, ub=0))
        rules.append(LinearConstraint(sold[negative] + allowed, ub=may_sell[negative]))
    end = battery.closing / battery.capacity - start
    costs = np.concatenate([prices + battery.fee, battery.wear - prices, np.zeros(count + switches)])
    result = milp(
        costs / (np.abs(prices).mean() or 1),
        constraints=rules,
        bounds=Bounds(
            np.concatenate([np.zeros(2 * count), np.where(free, -start, end), np.zeros(switches)]),
            np.concatenate([may_buy, may_sell, np.where(free, 1 - start, end), np.ones(switches)]),
        ),
        integrality=np.arange(3 * count + switches) >= 3 * count,
        options={
            "presolve": False,  # it finds little to remove here, and costs a fifth of the time
            "mip_rel_gap": _GAP * len(np.unique(days)),
        },
    )
    require(result.x is not None, f"No battery schedule was found: {result.message} Check the prices.")
    return battery.capacity * result.x[: 2 * count].reshape(2, count)
