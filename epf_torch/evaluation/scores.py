"""Scores of point and quantile forecasts, under flat names. A score that is undefined is NaN."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epf_torch.errors import require
from epf_torch.evaluation.frames import run_of
from epf_torch.evaluation.run import (
    ALWAYS_BASELINES,
    BASELINES,
    MIXED,
    Run,
    central_intervals,
    delivery_days,
    quantile_levels,
)
from epf_torch.evaluation.significance import kupiec
from epf_torch.features.scaling import clear_of_zero

DECILES = tuple(step / 10 for step in range(1, 10))
BLOCK_DAYS = 91  # a season, over which the worst coverage is taken
_ADDED = ("intervals", "quantile_intervals", "mape_left_out", "ape")
_UNIT_FREE = re.compile(
    r"^(rmae|s?mape|sep|theil_u1|r2|squared_correlation)$|coverage|share|brier|days|_rate_"
)


def point_scores(actual: ArrayLike, forecast: ArrayLike) -> dict[str, float]:
    """The scores that need no baseline, over the cells where both arrays have a value.

    ``mape``, ``ape``, ``smape`` and ``sep`` are percentages. ``mape`` and ``ape`` leave out the
    ``mape_left_out`` prices within ±1 of zero (±0.001 if no price reaches 10, as with prices per kWh).
    """
    prices, guesses = np.asarray(actual, dtype=float), np.asarray(forecast, dtype=float)
    require(
        prices.shape == guesses.shape, f"Prices {prices.shape} and forecasts {guesses.shape} differ in shape."
    )
    both = ~(np.isnan(prices) | np.isnan(guesses))
    if not both.any():
        return {}
    prices, guesses = prices[both], guesses[both]
    errors = guesses - prices
    misses, sizes = np.abs(errors), np.abs(prices)
    rmse = _rms(errors)
    counted = clear_of_zero(prices)
    percentages = 100 * misses[counted] / sizes[counted]
    middles = (sizes + np.abs(guesses)) / 2
    covariance = np.mean((prices - prices.mean()) * (guesses - guesses.mean()))
    return {
        "mae": float(misses.mean()),
        "rmse": rmse,
        "mape": _ratio(percentages.sum(), len(percentages)),
        "mape_left_out": len(prices) - len(percentages),
        "smape": float(100 * np.mean(misses / np.where(middles > 0, middles, 1))),
        "ape": float(percentages.sum()) if len(percentages) else math.nan,
        "sep": _ratio(100 * rmse, prices.mean()),
        "theil_u1": _ratio(rmse, _rms(prices) + _rms(guesses)),
        "r2": 1 - _ratio(rmse**2, _variance(prices)),
        "squared_correlation": _ratio(covariance**2, _variance(prices) * _variance(guesses)),
        "bias": float(errors.mean()),
        "intervals": len(prices),
    }


def scores(table: pd.DataFrame) -> dict[str, float]:
    """All scores of a ``Run.table``, over the rows that have a price. Empty if none has.

    With a column ``zone`` they are :func:`across_zones`.
    """
    if "zone" in table:
        return run_scores(run_of(table))
    return _Scorer(table).scores()


def run_scores(run: Run) -> dict[str, float]:
    """The headline scores: over all leads, and :func:`across_zones`."""
    return across_zones([_Scorer(part.table).scores() for part in run.by_zone().values()], run.unit)


def scores_by_hour(run: Run) -> pd.DataFrame:
    """The scores of each ``hour`` of the market's clock, one row each."""
    return _scores_by(run, "hour", lambda table: table.index.hour.to_numpy())


def scores_by_lead(run: Run) -> pd.DataFrame:
    """The scores of each ``lead``, one row each."""
    return _scores_by(
        run, "lead", lambda table: np.asarray(table.get("lead", np.ones(len(table))), dtype=int)
    )


def scores_by_zone(run: Run) -> pd.DataFrame:
    """The scores and figures of each ``zone`` that has any, and its ``unit``, one row each."""
    parts = run.by_zone()
    rows = {name: {**_Scorer(part.table).scores(), **part.figures} for name, part in parts.items()}
    table = pd.DataFrame.from_dict({name: row for name, row in rows.items() if row}, orient="index")
    return table.assign(unit=[parts[name].unit for name in table.index]).rename_axis("zone")


def across_zones(rows: Sequence[Mapping[str, float]], unit: str) -> dict[str, float]:
    """The mean of each score over the zones that have it. Counts are added, and the worst block stays so.

    Scores in the prices' unit are NaN if that is ``MIXED``. P-values have no mean, and are left out.
    """
    if len(rows) == 1:
        return dict(rows[0])
    found = {}
    for name in dict.fromkeys(name for row in rows for name in row if not name.startswith("kupiec")):
        values = [row[name] for row in rows if not pd.isna(row.get(name))]
        if name in _ADDED:
            found[name] = sum(values)
        elif not values or (unit == MIXED and not _UNIT_FREE.search(name)):
            found[name] = math.nan
        else:
            found[name] = min(values) if name.startswith("worst") else float(np.mean(values))
    return found


def pinball_losses(table: pd.DataFrame, levels: Sequence[float]) -> np.ndarray:
    """[rows] the pinball loss, as a mean over ``levels``."""
    columns = quantile_levels(table)
    return _pinball(table["actual"].to_numpy(), table[[columns[q] for q in levels]].to_numpy(), levels)


def scored_levels(levels: Collection[float]) -> list[float]:
    """The levels that the pinball loss is taken over: the deciles, or all if one of those is missing."""
    return list(DECILES) if set(DECILES) <= set(levels) else sorted(levels)


def _scores_by(run: Run, name: str, keys_of: Callable[[pd.DataFrame], np.ndarray]) -> pd.DataFrame:
    groups: dict[int, list[dict[str, float]]] = defaultdict(list)
    for part in run.by_zone().values():
        cells, keys = _Scorer(part.table), keys_of(part.table)
        for key in np.unique(keys[cells.scored]):
            groups[int(key)].append(cells.scores(keys == key))
    rows = [across_zones(groups[key], run.unit) for key in sorted(groups)]
    return pd.DataFrame(rows, index=pd.Index(sorted(groups), dtype=int, name=name))


class _Scorer:
    """A table of one zone as arrays, of which many parts can be scored quickly."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.levels, self.intervals = quantile_levels(table), central_intervals(table)
        names = ["actual", "forecast", *(name for name in BASELINES if name in table), *self.levels.values()]
        self.columns = {name: table[name].to_numpy(dtype=float) for name in names}
        self.scored = ~np.isnan(self.columns["actual"] + self.columns["forecast"])
        if self.levels:
            self.columns["day"] = delivery_days(table).to_numpy().astype("datetime64[D]").astype(int)

    def scores(self, among: np.ndarray | bool = True) -> dict[str, float]:
        rows = np.flatnonzero(self.scored & among)
        if not len(rows):
            return {}
        cells = {name: values[rows] for name, values in self.columns.items()}
        found = point_scores(cells["actual"], cells["forecast"]) | _baselines(cells) | self._quantiles(cells)
        last = [f"{name}_mae" for name in BASELINES if name in cells and name not in ALWAYS_BASELINES]
        return {
            name: found[name] for name in sorted(found, key=last.__contains__)
        }  # columns keep their places

    def _quantiles(self, cells: dict[str, np.ndarray]) -> dict[str, float]:
        whole = ~np.isnan(sum(cells[name] for name in self.levels.values()))
        if not self.levels or not whole.any():
            return {}
        cells = cells if whole.all() else {name: values[whole] for name, values in cells.items()}
        actual, levels = cells["actual"], scored_levels(self.levels)
        quantiles = np.column_stack([cells[self.levels[level]] for level in levels])
        found = {
            "pinball": float(_pinball(actual, quantiles, levels).mean()),
            "quantile_intervals": len(actual),
        }
        day_numbers = cells["day"] - cells["day"].min()
        for percent, (lower, upper) in self.intervals.items():
            inside = (cells[lower] <= actual) & (actual <= cells[upper])
            found[f"coverage_{percent:g}"] = float(inside.mean())
            found[f"width_{percent:g}"] = float(np.mean(cells[upper] - cells[lower]))
            found[f"kupiec_p_{percent:g}"] = kupiec(int(inside.sum()), len(inside), percent / 100).p_value
            if day_numbers.max() + 1 >= BLOCK_DAYS:
                found[f"worst_block_coverage_{percent:g}"] = _worst_block(inside, day_numbers)
        return found


def _baselines(cells: dict[str, np.ndarray]) -> dict[str, float]:
    misses = {name: np.abs(cells[name] - cells["actual"]) for name in BASELINES if name in cells}
    found = {f"{name}_mae": _ratio(np.nansum(miss), np.isfinite(miss).sum()) for name, miss in misses.items()}
    if "naive" not in misses:
        return found
    shared = np.isfinite(misses["naive"])
    own = np.abs(cells["forecast"] - cells["actual"])
    return {"rmae": _ratio(own[shared].sum(), misses["naive"][shared].sum()), **found}


def _pinball(actual: np.ndarray, quantiles: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    excess, weights = actual[:, None] - quantiles, np.array(levels)
    return np.maximum(weights * excess, (weights - 1) * excess).mean(axis=1)


def _worst_block(inside: np.ndarray, day_numbers: np.ndarray) -> float:
    """The lowest coverage among consecutive blocks of days. The last block ends on the last day."""
    last_start = day_numbers.max() + 1 - BLOCK_DAYS
    starts = [*range(0, last_start, BLOCK_DAYS), last_start]
    blocks = (inside[(day_numbers >= start) & (day_numbers < start + BLOCK_DAYS)] for start in starts)
    return min(float(block.mean()) for block in blocks if len(block))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _variance(values: np.ndarray) -> float:
    """Exactly zero for constant values, whatever the rounding of their mean."""
    return float(np.var(values - values[0]))


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else math.nan
