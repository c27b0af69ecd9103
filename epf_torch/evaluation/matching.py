"""Which runs belong in one table, and what to call them there."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from epf_torch.evaluation.run import Run

_EQUAL_SHARE = 0.9  # of the intervals, since operators correct a few prices afterwards
Timed = TypeVar("Timed", pd.Series, pd.DataFrame)


def same_prices(first: pd.Series, second: pd.Series, tolerance: float = 1e-3) -> bool | None:
    """Whether two series are one market's, up to rounding and a few fixes. ``None`` if they never meet."""
    if (first.index.tz is None) != (second.index.tz is None):
        return None
    ours, theirs = first.dropna().align(second.dropna(), join="inner")
    if ours.empty:
        return None
    return bool(np.mean((ours - theirs).abs() <= tolerance * ours.abs().mean()) >= _EQUAL_SHARE)


def on_same_clock(values: Timed, clock: pd.DatetimeIndex) -> Timed:
    """``values`` on the clock of ``clock``. If either has no time zone, wall-clock time decides."""
    if values.index.tz is None and clock.tz is not None:
        placed = values.tz_localize(clock.tz, ambiguous="NaT", nonexistent="NaT")
        return placed[placed.index.notna()]
    if clock.tz is None:
        return values.tz_localize(None).groupby(level=0).mean()
    return values.tz_convert(clock.tz)


def same_market(runs: Iterable[Run], zones: Collection[str] = ()) -> list[tuple[pd.Series, list[Run]]]:
    """Groups of runs with one resolution and the same prices, each with the prices of their common intervals.

    Names don't decide: two users' files are both called "file", and one market may come under two names.
    Only ``zones`` stay apart by name, since coupled ones can share their price nearly all the time.
    """
    groups: list[tuple[pd.Series, list[Run]]] = []
    for run in runs:
        scored = run.table.dropna(subset=["actual", "forecast"])["actual"]
        named = [{member.market for member in members if member.market in zones} for _, members in groups]
        for position in sorted(range(len(groups)), key=lambda place: run.market not in named[place]):
            prices, members = groups[position]
            another = run.market in zones and named[position] - {run.market}
            if not another and members[0].resolution is run.resolution and same_prices(prices, scored):
                groups[position] = (prices[prices.index.isin(scored.index)], [*members, run])
                break
        else:
            groups.append((scored, [run]))
    return [(prices, members) for prices, members in groups if len(prices)]


def by_label(runs: Sequence[Run], taken: Iterable[str] = ()) -> dict[str, list[Run]]:
    """The runs that differ only in seed, under their model's name and the settings that set them apart.

    A run that merely repeats another is dropped. No label is among ``taken``.
    """
    reserved = set(taken)
    entries: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        siblings = [_settings(other) for other in runs if other.model == run.model]
        own = _settings(run)
        keys = [key for key in own if any(other.get(key) != own[key] for other in siblings)]
        name = " ".join([run.model, *(f"{key.removeprefix('model.')}={own[key]}" for key in keys)])
        mark = " (hindsight)" if run.hindsight else ""
        for copy in range(1, len(runs) + 2):
            label = f"{name}{mark}" if copy == 1 else f"{name} #{copy}{mark}"
            same_seed = [other for other in entries.get(label, []) if other.seed == run.seed]
            if same_seed and same_seed[0].table.equals(run.table):
                break
            if not same_seed and label not in reserved:
                entries[label].append(run)
                break
    return dict(entries)


def _settings(run: Run) -> dict[str, Any]:
    """A run's settings as text, so that one in memory and its folder compare equal."""
    settings = {"command": run.command, **run.settings}
    return {key: _words(value) for key, value in settings.items() if not key.endswith("hindsight")}


def _words(value: Any) -> str:
    return f"[{','.join(map(_words, value))}]" if isinstance(value, list | tuple) else str(value)
