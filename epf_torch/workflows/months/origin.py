"""One zone's forecast from one origin: the curve, its scenarios, and the means that are traded."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import require
from epf_torch.evaluation.run import quantile_column
from epf_torch.market.grid import Grid
from epf_torch.market.view import View
from epf_torch.models.grey.grey_pso import GreyPSO
from epf_torch.models.months.factors import monthly_forecasts
from epf_torch.models.months.forward_curve import SHORT_TERM_SHARES, ForwardCurve
from epf_torch.uncertainty.scenarios import chance_column
from epf_torch.workflows.job.limits import price_limit
from epf_torch.workflows.job.outputs import paths_needed
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.months.calendar import Calendar
from epf_torch.workflows.months.futures import fit_to_quotes, name_contradictions, quotes_out

LEAST_PATHS = 200  # that quantiles are read off
_LEAST_PROFILE = 0.8  # the share of a month's days on which a scenario needs a profile's values
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class ZoneData:
    """What all origins of a zone share. Profiles are [days, slots] on the calendar."""

    grid: Grid
    calendar: Calendar
    quotes: pd.DataFrame | None
    profiles: dict[str, np.ndarray]


class OriginRows(NamedTuple):
    """The rows that one origin adds to the fields of a ``Run``."""

    table: pd.DataFrame
    paths: pd.DataFrame | None
    months: pd.DataFrame
    quarters: pd.DataFrame
    quotes: pd.DataFrame | None


def last_day(origin: pd.Timestamp, months_ahead: int) -> pd.Timestamp:
    """The end of the last month that is forecast from ``origin`` on."""
    return ((origin - _DAY).to_period("M") + months_ahead).end_time.normalize()


def forecast_from(
    request: Request,
    zone: ZoneData,
    view: View,
    model: ForwardCurve,
    monthly: Forecaster | None,
    wanted: tuple[pd.Timestamp, pd.Timestamp],
) -> OriginRows:
    """The forecast from the view's target on, for the days from ``wanted[0]`` to ``wanted[1]``.

    ``monthly`` is a model that sets the months' means in place of the curve's own.
    """
    calendar, origin = zone.calendar, view.target
    start, end = calendar.position(origin), calendar.position(wanted[1]) + 1
    months = pd.period_range(origin, wanted[1], freq="M")
    floor, cap = (
        price_limit(zone.grid.market, side, pd.DatetimeIndex([origin]))[0] for side in ("floor", "cap")
    )
    curve, quotes = _fitted_curve(zone, view, model, monthly, months, (floor, cap))
    curve = curve[: end - start]
    paths, followed = np.zeros((0, *curve.shape)), np.zeros((0, len(curve)), dtype=int)
    if request.levels().levels or paths_needed(request) or zone.profiles or request.below or request.above:
        count = max(LEAST_PATHS, paths_needed(request))
        paths, followed = model.scenarios(view, curve, calendar.holiday[start:end], count)
        paths, followed = paths.clip(floor, cap, out=paths), followed + start - len(view)
    tables = {}
    for name, unit in (("month", "M"), ("quarter", "Q")):
        periods = [p for p in months.asfreq(unit).unique() if p.end_time.normalize() <= wanted[1]]
        periods = [p for p in periods if p.start_time >= wanted[0] or not request.tests]
        rows = [row for p in periods for row in _means(request, zone, start, p, curve, paths, followed)]
        tables[name] = _with_quotes(pd.DataFrame(rows).rename(columns={"period": name}), quotes)
    if request.tests and monthly is None:
        grey = monthly_forecasts(GreyPSO(solver="exact").using(model.runtime.unlogged()), view, months)
        by_month = tables["month"]["month"].map(dict(zip(months.astype(str), grey, strict=True)))
        tables["month"]["grey_pso"] = by_month.where(tables["month"]["block"] == "base")
    table, drawn = _intervals(
        request, calendar, view, calendar.rows(calendar.position(wanted[0]), end), curve, paths
    )
    return OriginRows(table, drawn, tables["month"], tables["quarter"], quotes)


def _fitted_curve(
    zone: ZoneData,
    view: View,
    model: ForwardCurve,
    monthly: Forecaster | None,
    months: pd.PeriodIndex,
    limits: tuple[float, float],
) -> tuple[np.ndarray, pd.DataFrame | None]:
    """The curve as far as ``months`` or their quotes reach, and the quotes that it was fitted to."""
    calendar, origin, last = zone.calendar, view.target, months[-1].end_time.normalize()
    start, quotes = calendar.position(origin), None
    if zone.quotes is not None:
        quotes = quotes_out(zone.quotes, zone.grid.market, origin, last)
        last = max([last, *quotes["last"]])
    curve = model.curve(view, calendar.holiday[start : calendar.position(last) + 1]).clip(*limits)
    past = zone.grid.view.prices[:start]
    if monthly is not None:
        means = {"first": months.start_time, "last": months.end_time.normalize(), "block": "base"}
        levels = pd.DataFrame(means | {"price": monthly_forecasts(monthly, view, months)})
        require(
            levels["price"].notna().all(),
            f"{monthly.name} needs {monthly.min_history} whole months of factors.",
        )
        levels["first"] = levels["first"].clip(lower=origin)
        curve = fit_to_quotes(curve, levels, calendar, past, np.zeros(0), limits)[0]
    if quotes is None or quotes.empty:
        return curve, None
    curve, quotes = fit_to_quotes(curve, quotes, calendar, past, np.array(SHORT_TERM_SHARES), limits)
    name_contradictions(quotes)
    return curve, quotes.sort_values(["last", "first"], ascending=[True, False]).assign(origin=origin)


def _lead(first: pd.Timestamp | pd.DatetimeIndex, origin: pd.Timestamp) -> np.ndarray:
    """The months from the one before ``origin`` on: 0 for the rest of a month that has begun."""
    before = origin - _DAY
    return np.asarray(12 * (first.year - before.year) + first.month - before.month)


def _means(
    request: Request,
    zone: ZoneData,
    start: int,
    period: pd.Period,
    curve: np.ndarray,
    paths: np.ndarray,
    followed: np.ndarray,
) -> Iterator[dict[str, object]]:
    """A row for each block of a month or quarter, or of its rest. ``naive`` is the last whole month's."""
    calendar, levels = zone.calendar, request.levels().levels
    origin = calendar.days[start]
    begin, end = max(calendar.position(period.start_time), start), calendar.position(period.end_time) + 1
    last_month = origin.to_period("M") - 1
    before = max(calendar.position(last_month.start_time), 0), calendar.position(last_month.end_time) + 1
    days, hours = slice(begin - start, end - start), calendar.blocks["base"]
    captures = {f"capture_{name}": values * hours for name, values in zone.profiles.items()}
    base: dict[str, float] = {}
    for block, weights in (calendar.blocks | captures).items():
        own, drawn = weights[begin:end], paths[:, days]
        if block in captures and (not request.tests and np.isnan(weights[:start]).all()):
            own = own if np.isfinite(own).all() else own * 0  # a plan, which no weather moves
        elif block in captures:
            own, drawn = _scenario_weights(zone.profiles[block[8:]], start, followed[:, days], drawn)
            own = own * hours[begin:end]
        if not np.nan_to_num(own).any():
            continue
        means = (drawn * own).sum(axis=(-2, -1)) / own.sum(axis=(-2, -1))
        if own.ndim == 2:
            forecast = np.average(curve[days], weights=own)
        else:  # the scenarios give the distance from the base, whichever of them have the profile
            forecast = base["forecast"] + (means - np.average(drawn, (1, 2), hours[begin:end])).mean()
        row = {"forecast": forecast, "actual": calendar.actual_mean(begin, end, weights[begin:end])}
        base = base or row
        yield {
            "period": str(period).replace("Q", "-Q"),
            "lead": int(_lead(calendar.days[begin], origin)) * (period.start_time >= origin),
            "block": block,
            **row,
            **dict(
                zip(map(quantile_column, levels), np.quantile(means, levels) if levels else (), strict=True)
            ),
            "naive": np.nan if block in captures else calendar.actual_mean(*before, weights[slice(*before)]),
            **({f"{key}_rate": row[key] / (base[key] or np.nan) for key in row} if block in captures else {}),
        }


def _scenario_weights(
    profile: np.ndarray, start: int, followed: np.ndarray, paths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A profile's values on the past days that each scenario follows, and the scenarios that have them."""
    weights = profile[followed]
    weights[followed >= start - 1] = np.nan  # the last day is not over at the gate
    usable = np.isfinite(weights[..., 0]).mean(axis=1) >= _LEAST_PROFILE
    weights = np.nan_to_num(weights)
    usable &= weights.sum(axis=(1, 2)) != 0
    return weights[usable], paths[usable]


def _with_quotes(table: pd.DataFrame, quotes: pd.DataFrame | None) -> pd.DataFrame:
    """With each row's own quote as ``futures``, and what the model alone had as ``without_futures``."""
    if quotes is None or table.empty:
        return table
    periods = [pd.Period(text.replace("-Q", "Q")) for text in table.iloc[:, 0]]
    keys = [
        (p.start_time, p.end_time.normalize(), block)
        for p, block in zip(periods, table["block"], strict=True)
    ]
    own = (
        quotes.drop_duplicates(["first", "last", "block"]).set_index(["first", "last", "block"]).reindex(keys)
    )
    whole = table["lead"] > 0
    return table.assign(
        futures=np.where(whole, own["price"], np.nan), without_futures=np.where(whole, own["model"], np.nan)
    )


def _intervals(
    request: Request, calendar: Calendar, view: View, rows: slice, curve: np.ndarray, paths: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The curve with its baselines, quantiles and chances on real intervals, and the paths to keep."""
    times, slot = calendar.times[rows], calendar.slot[rows]
    day, levels = calendar.day[rows] - calendar.position(view.target), request.levels().levels
    weeks = view.prices[-28:].reshape(4, 7, -1)
    columns = {"forecast": curve[day, slot], "actual": calendar.actual[rows]}
    columns |= {"naive": weeks[-1, day % 7, slot], "yesterday": view.prices[-1, slot]}
    drawn, wanted = paths.transpose(1, 2, 0)[day, slot], request.scenarios()
    if levels:
        ranks = np.multiply(levels, len(paths) - 1)
        low, ordered = ranks.astype(int), np.sort(drawn, axis=1)
        values = ordered[:, low] + (ranks - low) * (ordered[:, low + 1] - ordered[:, low])
        columns |= dict(zip(map(quantile_column, levels), values.T, strict=True))
    columns |= {"lead": _lead(times, view.target), "weekday_median": np.median(weeks, axis=0)[day % 7, slot]}
    columns |= {chance_column("below", price): (drawn < price).mean(axis=1) for price in wanted.below}
    columns |= {chance_column("above", price): (drawn > price).mean(axis=1) for price in wanted.above}
    kept = pd.DataFrame(drawn[:, : paths_needed(request)], times).add_prefix("path_")
    return pd.DataFrame(columns, times), kept if kept.shape[1] else None
