"""Scores of paths, chances and blocks, under flat names."""

import numpy as np
import pandas as pd

from epf_torch.evaluation.run import Run, central_intervals, chance_columns, chance_event, delivery_days
from epf_torch.market.view import Resolution

_MOST_PAIRED = 1000  # paths whose distances from each other are measured
_PAIRS_AT_ONCE = 300  # of slots: few enough to stay in the processor's cache


def path_scores(run: Run) -> dict[str, float]:
    """The scores of a run's paths, chances and blocks, over all that has a price.

    ``energy_score`` and ``variogram_score`` are means over the days of each zone and lead. ``brier_below_0``
    scores the column ``p_below_0``. ``base_mae``, ``base_coverage_90`` and ``base_width_90`` score a block.
    """
    return {**_paths(run), **_chances(run.table), **_blocks(run.blocks)}


def energy_score(paths: np.ndarray, actual: np.ndarray) -> float:
    """The mean distance from ``paths`` [slots, paths] to ``actual`` [slots], less half that between paths."""
    errors = paths - actual[:, None]
    spread = (paths - paths.mean(axis=1, keepdims=True))[:, :_MOST_PAIRED].astype(np.float32)
    squares = spread.T @ (-2 * spread)
    lengths = squares.diagonal() / -2
    squares += lengths
    squares += lengths[:, None]
    return float(np.linalg.norm(errors, axis=0).mean() - np.sqrt(np.abs(squares, out=squares)).mean() / 2)


def variogram_score(paths: np.ndarray, actual: np.ndarray) -> float:
    """The variogram score of order 0.5, over all ordered pairs of slots. Shapes: :func:`energy_score`."""
    first, second = np.triu_indices(len(actual), 1)
    values, expected = np.ascontiguousarray(paths, np.float32), np.empty(len(first))
    for start in range(0, len(first), _PAIRS_AT_ONCE):
        pairs = slice(start, start + _PAIRS_AT_ONCE)
        gaps = values[first[pairs]] - values[second[pairs]]
        expected[pairs] = np.sqrt(np.abs(gaps, out=gaps), out=gaps).mean(axis=1)
    return float(2 * np.square(np.sqrt(np.abs(actual[first] - actual[second])) - expected).sum())


def _paths(run: Run) -> dict[str, float]:
    scores, paired = [], False
    for zone in run.by_zone().values():
        if zone.paths is None or zone.paths.empty:
            continue
        paths, actual = zone.paths.to_numpy(), zone.table["actual"].to_numpy()
        # Next-interval forecasts each have their own origin, so their draws are not joint over a day.
        periods = zone.table.index if zone.resolution is Resolution.INTERVAL else delivery_days(zone.table)
        keys = [periods, *([zone.table["lead"].to_numpy()] if "lead" in zone.table else [])]
        scored = np.isfinite(actual) & np.isfinite(paths[:, 0])
        for rows in zone.table.groupby(keys).indices.values():
            if len(rows := rows[scored[rows]]):
                day = paths[rows], actual[rows]
                paired |= len(rows) > 1
                scores.append((energy_score(*day), variogram_score(*day)))
    names = ("energy_score", "variogram_score")
    found = dict(zip(names, np.mean(scores, axis=0).tolist(), strict=True)) if scores else {}
    if not paired:
        found.pop("variogram_score", None)
    return found


def _chances(table: pd.DataFrame) -> dict[str, float]:
    found = {}
    for column in chance_columns(table):
        rows = table.dropna(subset=["actual", column])
        happened = chance_event(column, rows[["actual"]].to_numpy(), rows)[:, 0]
        if len(rows):
            found[f"brier_{column.removeprefix('p_')}"] = float(((rows[column] - happened) ** 2).mean())
    return found


def _blocks(blocks: pd.DataFrame | None) -> dict[str, float]:
    found: dict[str, float] = {}
    if blocks is None:
        return found
    for name, rows in blocks.dropna(subset="actual").groupby("block", sort=False):
        found[f"{name}_mae"] = float((rows["forecast"] - rows["actual"]).abs().mean())
        intervals = central_intervals(rows)
        for percent in [90.0] if 90 in intervals else list(intervals)[:1]:
            lower, upper, actual = rows[[*intervals[percent], "actual"]].dropna().to_numpy().T
            found[f"{name}_coverage_{percent:g}"] = float(np.mean((lower <= actual) & (actual <= upper)))
            found[f"{name}_width_{percent:g}"] = float(np.mean(upper - lower))
    return found
