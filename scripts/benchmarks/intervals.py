"""Quantiles, paths, blocks and the battery, from the default models' kept point forecasts."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchmarks.jobs import OPEN, figures, table
from benchmarks.points import kept_points
from scipy.special import ndtri
from scipy.stats import rankdata

import epf_torch
from epf_torch.core.forecast import Forecast
from epf_torch.evaluation.battery.arbitrage import Battery, best_trades
from epf_torch.evaluation.battery.value import battery_figures, daily_profits, usual_curve
from epf_torch.evaluation.path_scores import energy_score, variogram_score
from epf_torch.storage import write_json
from epf_torch.uncertainty.assess import with_uncertainty
from epf_torch.uncertainty.blocks import NAMES, block_values
from epf_torch.uncertainty.quantiles import DEFAULT_LEVELS, Quantiles
from epf_torch.uncertainty.scenarios import Scenarios

_MARKETS = (*OPEN, "de_lu")
_PATHS = 500
_Rows = dict[str, list[str]]
_PAGE = """## Intervals and value

The default [quantiles](intervals.md) and [battery](battery.md) with `ensemble`, over each market's 728 test
days. Rows that name no lead are for lead 1.

{markets}

### Paths

{path_count} paths on `de_lu`. The rivals have the same marginals, and the copula is fitted to the ranks of
the last 182 days' errors. Percentages are what each 90% interval covers. The profit is that of the day's
battery schedule.

{paths}

`paths=200`, with its blocks, scores and Parquet, takes the default backtest of `de_lu` from
{cost[without]:.1f} to {cost[with]:.1f} CPU-seconds.

### Zero, spikes and shocks

On `de_lu`. Hours picked by their price, as in the last row, exceed any honest quantile far more
often than its level says.

{extremes}

For a shock, `de_lu` climbs to 3,000 in twelve hours on 2025-02-10, stays for three days and falls back as
fast. The figures are ratios to the same days without it.

{shock}"""


def section(folder: Path) -> str:
    """All tables."""

    def kept(name: str, measure: Callable[[], Any]) -> Any:
        path = folder / "intervals" / f"{name}.json"
        if not path.exists():
            write_json(path, measure())
        return json.loads(path.read_text(encoding="utf-8"))

    markets = [kept(name, partial(_market, folder, name)) for name in _MARKETS]
    names = [name.removeprefix("epf_").upper() if name in OPEN else f"`{name}`" for name in _MARKETS]
    blocks = [name.replace("_", "-") for name in NAMES]
    return _PAGE.format(
        markets=table(["", *names], {label: [market[label] for market in markets] for label in markets[0]}),
        path_count=_PATHS,
        paths=table(
            ["", "energy score", "variogram score", *blocks, "profit"], kept("paths", partial(_paths, folder))
        ),
        cost=kept("cost", _cost),
        extremes=table(["", "hours", "result"], kept("extremes", partial(_extremes, folder))),
        shock=table(["", "during", "first week after", "second week after"], kept("shock", _shock)),
    )


def _week(folder: Path, market: str) -> tuple[Forecast, int]:
    figures(folder, market, "week")
    return kept_points(folder / market / "week" / "points.npz")


def _day(folder: Path, market: str) -> tuple[Forecast, int]:
    """Lead 1 alone. The test period's first day is the last lead of the first origin."""
    week, first = _week(folder, market)
    arrays = {name: getattr(week, name)[:, :, :1] for name in ("point", "actual", "hours")}
    return replace(week, leads=(1,), **arrays), first + len(week.leads) - 1


def _assessed(
    forecast: Forecast, first: int, levels: tuple[float, ...] = DEFAULT_LEVELS, **scenarios: Any
) -> Any:
    """A ``Forecast`` that has all that is asked for."""
    return with_uncertainty(forecast, first, Quantiles(levels), Scenarios(**scenarios))


def _covered(low: np.ndarray, high: np.ndarray, actual: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(actual), np.nan, (low <= actual) & (actual <= high))


def _inside(result: Any) -> np.ndarray:
    return _covered(result.quantiles[..., 0], result.quantiles[..., -1], result.actual)


def _market(folder: Path, name: str) -> dict[str, str]:
    day, first = _day(folder, name)
    result = _assessed(day, first)
    deciles, misses = np.array(DEFAULT_LEVELS[1:-1]), result.actual[..., None] - result.quantiles[..., 1:-1]
    pinball = np.nanmean(np.maximum(deciles * misses, (deciles - 1) * misses))
    by_lead = np.nanmean(_inside(_assessed(*_week(folder, name))), (0, 1, 3))
    times = pd.date_range(day.origins[0], periods=day.point.size, freq="h")
    rows = pd.DataFrame({"forecast": day.point.ravel(), "actual": day.actual.ravel()}, times)
    rows = rows.assign(usual=usual_curve(rows))[24 * first :]
    value = battery_figures(daily_profits(rows, rows["actual"], Battery()))
    return {
        "mean pinball loss, nine deciles": f"{pinball:.3f}",
        "the 90% interval covers": f"{np.nanmean(_inside(result)):.1%}",
        "in its worst 91-day block": f"{min(map(np.nanmean, np.array_split(_inside(result), 8))):.1%}",
        "at its worst lead from 1 to 7": f"{by_lead[np.abs(by_lead - 0.9).argmax()]:.1%}",
        "its mean width": f"{np.ptp(result.quantiles, axis=-1).mean():.1f}",
        "a battery's share of perfect foresight": f"{value['battery_share']:.1%}",
        "the same without a forecast": f"{value['battery_no_forecast_share']:.1%}",
    }


def _paths(folder: Path) -> _Rows:
    day, first = _day(folder, "de_lu")
    result, random = _assessed(day, first, paths=_PATHS), np.random.default_rng(0)
    errors, marginals = np.nan_to_num(day.actual - day.point)[:, 0, 0], np.sort(result.paths)

    def copula(origin: int) -> np.ndarray:
        past = errors[max(0, origin - 182) : origin]
        scores = ndtri(rankdata(past, axis=0) / (len(past) + 1))
        return scores.T @ random.standard_normal((len(past), _PATHS))

    normals = np.stack([copula(origin) for origin in range(first, len(errors))])[:, None, None]
    rivals = {"independent hours": random.random(normals.shape), "Gaussian copula": normals}
    rows = {
        name: _path_row(
            replace(result, paths=np.take_along_axis(marginals, draws.argsort().argsort(), -1)), 0
        )
        for name, draws in rivals.items()
    }
    week = _assessed(*_week(folder, "de_lu"), paths=_PATHS)
    ours = {f"`days_ahead=7`, lead {index + 1}": _path_row(week, index) for index in (0, 1, 3, 6)}
    return rows | {"`paths`": _path_row(result, 0)} | ours


def _path_row(result: Any, lead: int) -> list[str]:
    paths, actual, point = (values[:, 0, lead] for values in (result.paths, result.actual, result.point))
    days = [
        (x[np.isfinite(y)], y[np.isfinite(y)])
        for x, y in zip(paths, actual, strict=True)
        if np.isfinite(y).any()
    ]
    energy, variogram = (np.mean([score(*day) for day in days]) for score in (energy_score, variogram_score))
    both = np.concatenate([result.actual[..., None].astype(np.float32), result.paths], axis=-1)
    blocks = np.stack(
        [block_values(*day, result.leads, None)[0, lead] for day in zip(both, result.hours, strict=True)]
    )
    sold = best_trades(point.ravel(), np.ones(point.size), np.arange(point.size) // 24, Battery())
    profits = (sold.reshape(-1, 24, 1) * both[:, 0, lead]).sum(axis=1, keepdims=True)
    values = np.concatenate([blocks, profits], axis=1)
    low, high = np.quantile(values[..., 1:], [0.05, 0.95], axis=-1, method="weibull")
    covered = pd.DataFrame(_covered(low, high, values[..., 0])).mean()
    return [f"{energy:.2f}", f"{variogram:,.0f}", *("" if np.isnan(c) else f"{c:.1%}" for c in covered)]


def _cost() -> dict[str, float]:
    epf_torch.backtest(epf_torch.simulate(60, 360), test_days=2)  # or the first would pay for the imports
    seconds = {}
    for name, paths in {"without": 0, "with": 200}.items():
        started = time.process_time()
        epf_torch.backtest("de_lu", paths=paths, test_days=728).filter(like="path_").to_parquet()
        seconds[name] = time.process_time() - started
    return seconds


def _extremes(folder: Path) -> _Rows:
    result = _assessed(*_day(folder, "de_lu"), (0.5, 0.95, 0.99), below=0)
    real = np.isfinite(result.actual)
    point, actual, (median, high, highest) = result.point[real], result.actual[real], result.quantiles[real].T
    zero, dear, negative = np.abs(actual) <= 3, point > 200, actual < 0
    brier = [
        np.mean((chance - negative) ** 2) for chance in (result.chances["p_below_0"][real], negative.mean())
    ]
    errors = [np.abs(values - actual)[zero].mean() for values in (point, median)]
    rows = {
        "Brier score of `p_below_0`, and of its frequency": (real, f"{brier[0]:.4f}, {brier[1]:.4f}"),
        "prices within ±3: MAE of `forecast`, and of `q0.5`": (zero, f"{errors[0]:.1f}, {errors[1]:.1f}"),
        "forecasts above 200: prices above `q0.95`, and `q0.99`": (
            dear,
            f"{(actual > high)[dear].mean():.1%}, {(actual > highest)[dear].mean():.1%}",
        ),
        "prices above 300: those above `q0.99`": (
            actual > 300,
            f"{(actual > highest)[actual > 300].mean():.0%}",
        ),
    }
    return {label: [f"{hours.sum():,}", text] for label, (hours, text) in rows.items()}


def _shock() -> _Rows:
    calm = epf_torch.read("de_lu", start="2023-01-01", end="2025-02-27")
    hours = (calm.index - pd.Timestamp("2025-02-10", tz=calm.index.tz)) / pd.Timedelta(hours=1)
    share = np.interp(hours, [0, 12, 84, 96], [0, 1, 1, 0])
    found = []
    for data in (calm, calm.assign(price=calm["price"] + share * (3000 - calm["price"].mean()))):
        rows = epf_torch.backtest(data, test_days=18, battery=None)
        sizes = {
            "width of the 90% interval": rows["q0.95"] - rows["q0.05"],
            "MAE": rows["forecast"] - rows["actual"],
        }
        found.append(pd.DataFrame(sizes).abs().groupby(np.repeat([0, 1, 2], [96, 168, 168])).mean())
    return {label: [f"{ratio:.1f}" for ratio in ratios] for label, ratios in (found[1] / found[0]).items()}
