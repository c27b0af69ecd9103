"""Tell from a table's other columns whether its times mark the starts of intervals or their ends."""

import re

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.parsing import words
from epf_torch.io.parsing.clocks import widths
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.spelling import FEWEST_HOURS, is_date, shows_time
from epf_torch.io.parsing.table import RawTable

_RANGE = r"^(\d\d?)(?::(\d\d))? ?- ?(\d\d?)(?::(\d\d))?$"
_DAY = pd.Timedelta(days=1)
_ROWS = 600  # enough to hold two midnights at a step of five minutes
_AGREEING = 0.8  # the share of rows that must fit starts or ends; those at a clock change may not


def says_ends(
    table: RawTable, column: str, wall: pd.DatetimeIndex, beside: list[str], usual: str
) -> bool | None:
    """Whether the times of ``column``, read as ``wall``, are ends. ``None`` if no other column tells."""
    first = next(iter(table.sample(column)), "")
    is_range = re.match(_RANGE, first) or re.search(r":\d\d.*(?: - |/| to | bis ).*:", first)
    if is_range or column in words.START:
        return False
    for other in beside:
        if not (sample := table.sample(other)) or other in words.REVISION:
            continue
        if all(re.match(_RANGE, cell) for cell in sample[:3]):
            ends = _by_ranges(table.text(other)[:_ROWS], wall[:_ROWS])
        elif other in words.END and other in words.HOUR and all(map(str.isdecimal, sample)):
            hours = pd.to_numeric(table.text(other)[:_ROWS], errors="coerce").to_numpy() % 24
            whole = wall[:_ROWS].minute == 0
            ends = _fits_ends(*((hours == (wall[:_ROWS].hour + more) % 24)[whole] for more in (1, 0)))
        elif other in words.END and (":" in sample[0] or is_date(sample[0])):
            ends = False
        elif is_date(sample[0]) and not shows_time(sample[0]):
            ends = _by_dates(table, other, wall, usual)
        else:
            continue
        if ends is not None:
            return ends
    return None


def look_like_ends(wall: pd.DatetimeIndex) -> bool:
    """Whether times run from one step after a midnight to a midnight, as whole days of ends do."""
    first, last = wall.min(), wall.max()
    if len(wall) < FEWEST_HOURS or last != last.normalize() or first == first.normalize():
        return False
    return bool(first - first.normalize() == widths(wall.unique().sort_values()[:10])[0])


def _fits_ends(starts: np.ndarray, ends: np.ndarray) -> bool | None:
    if not len(starts) or max(starts.mean(), ends.mean()) < _AGREEING:
        return None
    return bool(ends.mean() > starts.mean())


def _by_ranges(ranges: pd.Series, wall: pd.DatetimeIndex) -> bool | None:
    """Ranges such as ``00:00 - 00:15`` show which of their sides the times are."""
    sides = ranges.str.extract(_RANGE).replace("", np.nan).astype(float).fillna({1: 0, 3: 0}).to_numpy()
    minutes = wall.hour * 60 + wall.minute
    return _fits_ends(*((sides[:, at] * 60 + sides[:, at + 1]) % 1440 == minutes for at in (0, 2)))


def _by_dates(table: RawTable, column: str, wall: pd.DatetimeIndex, usual: str) -> bool | None:
    """A business date shows to which day a midnight belongs."""
    try:
        behind = wall.normalize() - stamps(table, column, usual).wall
    except InputError:
        return None
    midnight = wall == wall.normalize()
    if midnight.all() or (behind[~midnight] != 0 * _DAY).any():
        return None
    return _fits_ends(behind[midnight] == 0 * _DAY, behind[midnight] == _DAY)
