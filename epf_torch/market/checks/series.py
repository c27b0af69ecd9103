"""Run the checks that suit one series, so that no verdict rests on values from after an origin."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from epf_torch.market.checks import days, jumps, units, values
from epf_torch.market.checks.column import Column, Finding, Kind
from epf_torch.market.market import DAY, Market
from epf_torch.market.roles import FUELS

_Check = Callable[[Column], Iterator[Finding]]

# Each check sees only what those before it left in.
_WHOLE_DAYS = (values.codes, days.flat, days.repeated)
_OF_AMOUNTS = (*_WHOLE_DAYS, units.rescaled, values.outliers, jumps.zeros, jumps.dropouts, days.shifted)
_CHECKS: dict[Kind, tuple[_Check, ...]] = {
    Kind.PRICE: (*_WHOLE_DAYS, units.rescaled, values.outliers, jumps.zero_prices, days.shifted),
    Kind.AMOUNT: _OF_AMOUNTS,
    Kind.OTHER: _OF_AMOUNTS,
    Kind.TEMPERATURE: (*_WHOLE_DAYS, units.off_scale, jumps.dropouts, days.shifted),
    Kind.FLAG: (values.codes,),
}
_MONTHLY = (values.codes, units.rescaled)  # a few months say too little of a series' range
_LOOK_BACK_ONLY = (values.codes, values.outliers, jumps.zeros)  # the others weigh the rest of the day
_KINDS = dict.fromkeys(("load", "wind", "solar"), Kind.AMOUNT) | dict.fromkeys(FUELS, Kind.PRICE)
_KINDS |= {"temperature": Kind.TEMPERATURE, "flag": Kind.FLAG}


def kind_of(market: Market, name: str) -> Kind:
    """What a column is, by its role. One with "price" in its name is a price, unless the user says not."""
    if name == market.earlier or ("price" in name.lower() and name not in market.roles):
        return Kind.PRICE
    return _KINDS.get(market.role(name), Kind.OTHER)


def findings(column: Column, step: int, by_interval: bool = False) -> list[Finding]:
    """What the checks find in a column, which may have empty values.

    Args:
        step: the market's, in minutes.
        by_interval: every interval is an origin, so what takes later values to tell is named but kept.
    """
    count, positions, found = len(column.values), np.flatnonzero(~np.isnan(column.values)), []
    column = column.without(np.isnan(column.values))
    for check in _CHECKS[column.kind]:
        if len(positions) == 0 or (step > DAY and check not in _MONTHLY):
            continue
        dropped = np.zeros(len(positions), dtype=bool)
        with np.errstate(all="ignore"):  # a NaN fails every comparison, and so raises no alarm
            results = list(check(column))
        for finding in results:
            if (finding.where & ~dropped).any():
                where = np.zeros(count, dtype=bool)
                where[positions[finding.where & ~dropped]] = True
                drop = finding.drop and (not by_interval or check in _LOOK_BACK_ONLY)
                found.append(replace(finding, where=where, drop=drop))
                dropped |= finding.where & drop
        if dropped.any():
            column, positions = column.without(dropped), positions[~dropped]
    return found


def findings_at_gates(column: Column, step: int, morning: np.ndarray) -> list[Finding]:
    """:func:`findings` for a series that arrives as the day goes, and that an origin sees until its gate.

    Args:
        morning: [values] true before the gate. Only mornings decide whether these are left out.
    """
    if not morning.any():
        return findings(column, step)
    part = replace(column, previous=np.append(np.nan, column.values[:-1])).without(~morning)
    early, unexplained, found = [], np.zeros(len(morning), dtype=bool), []
    for finding in findings(replace(part, day_hours=int(np.max(part.hours % 24)) + 1), step):
        if finding.drop:
            where = np.zeros(len(morning), dtype=bool)
            where[morning] = finding.where
            early.append(replace(finding, where=where))
            unexplained |= where
    for finding in findings(column, step):
        dropped = finding.where & (~morning | unexplained) & finding.drop
        unexplained &= ~dropped
        found.append(replace(finding, where=dropped))
        found.append(replace(finding, where=finding.where & ~dropped & ~unexplained, drop=False))
    found += [replace(finding, where=finding.where & unexplained) for finding in early]
    return [finding for finding in found if finding.where.any()]
