"""The rows of ``checks.csv``, and the few sentences that a user is told of them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from epf_torch.market.checks.column import KEPT
from epf_torch.market.checks.times import RECENT, STRAY, wall_hours

COLUMNS = ["column", "first", "last", "problem", "action"]
_MOST_SENTENCES, _MOST_ZONES = 4, 6  # so that the warnings stay within a few lines

Row = tuple[str, pd.Timestamp, pd.Timestamp, str, str]


def rows_of(name: str, found: pd.DatetimeIndex, problem: str, action: str) -> Iterator[Row]:
    """A row for each run of consecutive days among the times ``found``."""
    breaks = np.flatnonzero(np.diff(wall_hours(found) // 24) > 1)
    for first, last in zip(found[np.append(0, breaks + 1)], found[np.append(breaks, -1)], strict=True):
        yield name, first, last, problem, action


def table_of(rows: list[Row]) -> pd.DataFrame:
    """The distinct rows in the order of time, with :data:`COLUMNS`."""
    table = pd.DataFrame(list(dict.fromkeys(rows)), columns=COLUMNS)
    return table.sort_values("first", kind="stable", ignore_index=True)


def recent(problems: pd.DataFrame, day: pd.Timestamp, last: pd.Timestamp | None = None) -> pd.DataFrame:
    """The problems that reach into the seven days before ``day``, or the days from it to ``last``.

    Stray dates beyond those count too, since they bear on which day is forecast.
    """
    end = pd.Timestamp.max if last is None else last.normalize() + pd.Timedelta(days=1)
    near = [
        until.tz_localize(None) >= day - RECENT and (first.tz_localize(None) < end or STRAY in problem)
        for first, until, problem in zip(
            problems["first"], problems["last"], problems["problem"], strict=True
        )
    ]
    return problems.loc[near]


def describe(problems: pd.DataFrame) -> list[str]:
    """A sentence for each column and kind of problem, which names its latest times."""
    sentences = []
    for (name, problem, action), rows in problems.groupby(["column", "problem", "action"], sort=False):
        first, last = (f"{time:%Y-%m-%d %H:%M}" for time in rows.iloc[-1][["first", "last"]])
        earlier = f" (and {len(rows) - 1} earlier)" if len(rows) > 1 else ""
        span = f"at {first}" if first == last else f"from {first} to {last}"
        sentences.append(f"{name} {span}{earlier}: {problem}; {action}.")
    return sentences


def summarise(
    problems: Mapping[str, pd.DataFrame],
    targets: Sequence[str],
    days: tuple[pd.Timestamp, pd.Timestamp] | None = None,
) -> list[str]:
    """At most six sentences on the problems that a job depends on. The targets' prices come first.

    Args:
        problems: by zone, for those that the models read.
        days: the first and last day that are forecast. ``None`` takes all days, as for a backtest.
    """
    near = {zone: rows if days is None else recent(rows, *days) for zone, rows in problems.items()}
    own = [
        f"{zone}: {sentence}" if len(problems) > 1 else sentence
        for priced in (True, False)
        for zone in targets
        if zone in near
        for sentence in describe(near[zone][(near[zone]["column"] == "price") == priced])
    ]
    rest = [f"{len(own) - _MOST_SENTENCES} more"] if len(own) > _MOST_SENTENCES else []
    if others := [zone for zone, rows in near.items() if zone not in targets and len(rows)]:
        more = f" and {len(others) - _MOST_ZONES} more" * (len(others) > _MOST_ZONES)
        rest.append(f"problems in the inputs from {', '.join(others[:_MOST_ZONES])}{more}")
    sentences = own[:_MOST_SENTENCES] + [f"checks.csv has {', and '.join(rest)}."] * bool(rest)
    lost = [zone for zone in targets if days and zone in near and _lost_prices(problems[zone], days[0])]
    where = f" in {', '.join(lost[:_MOST_ZONES])}" * (len(problems) > 1)
    return sentences + [f"Some earlier prices{where} are left out, as checks.csv lists."] * bool(lost)


def _lost_prices(problems: pd.DataFrame, day: pd.Timestamp) -> bool:
    lost = problems[(problems["column"] == "price") & (problems["action"] != KEPT)]
    return len(recent(lost, day)) < len(lost)
