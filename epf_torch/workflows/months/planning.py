"""Check a request for the months ahead, and find its origins."""

from dataclasses import replace
from typing import Any

import pandas as pd

from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import require
from epf_torch.evaluation.valuation import battery_of
from epf_torch.market.market import DAY, MONTH
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.models.months.forward_curve import ForwardCurve
from epf_torch.uncertainty.scenarios import MOST_VALUES
from epf_torch.workflows.job.origins import make_plans, warn_if_begun
from epf_torch.workflows.job.outputs import paths_needed
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.months.origin import last_day

MAX_MONTHS_AHEAD = 24
_MOST_ROWS = 5_000_000  # with their quantiles and copies, about 2 GB
_MONTH_DAYS = 365.25 / 12
_TEST_MONTHS = 12  # where the market has no test period of its own


def checked_request(request: Request) -> Request:
    """The request with its default model. Keys that can't take effect are refused."""
    months = request.months_ahead
    require(
        months is not None, "futures and profiles go with months_ahead. Add months_ahead=12, for example."
    )
    require(
        type(months) is int and 1 <= months <= MAX_MONTHS_AHEAD,
        f"months_ahead={months} won't do: give a whole number from 1 to {MAX_MONTHS_AHEAD}.",
    )
    unused = {
        "days_ahead": request.days_ahead != 1,
        "a battery": request.own_battery() not in (None, battery_of(request.tests)),
        "what_if": request.what_if,
        "refit_every": request.refit_every is not None,
        "validation_days": request.validation_days is not None,
        "quantile_method": request.quantile_method != Request.quantile_method,
    }
    for key, given in unused.items():
        require(not given, f"months_ahead can't be combined with {key}. Leave one of them out.")
    return replace(request, model=request.model or ForwardCurve.name, battery=None)


def curve_model(model: Forecaster[Any]) -> ForwardCurve:
    """A new model of the curve: a copy of ``model``, or one that gives the shape to its monthly means."""
    if isinstance(model, ForwardCurve):
        return model.fresh()
    require(
        model.resolution is Resolution.MONTHLY_MEAN,
        f"months_ahead needs the model {ForwardCurve.name}, or one of monthly means such as grey_pso, and "
        f"not {model.name}. For the first days, give model.short_term={model.name}.",
    )
    return ForwardCurve(short_term=None, seed=model.seed).using(model.runtime)


def plan_months(request: Request, region: Region, model: Forecaster[Any]) -> tuple[Plan, pd.DatetimeIndex]:
    """The plan and its origins: one for a forecast, and one at each month's end for a backtest."""
    assert request.months_ahead is not None
    markets, curve = [region.markets[name] for name in region.targets], curve_model(model)
    require(
        all(market.step != MONTH for market in markets),
        "months_ahead needs daily or finer prices. For next month from monthly ones, leave it out.",
    )
    require(
        not any(market.earlier for market in markets),
        "market.earlier is out a day ahead, and says nothing of the months. Leave it or months_ahead out.",
    )
    # A real-time market's months begin with its first day that is not complete.
    whole_days = {name: replace(market, real_time=False) for name, market in region.markets.items()}
    bare = replace(request, command="forecast", paths=0, output_step=None)
    found = make_plans(bare, replace(region, markets=whole_days), curve)[0]
    least = curve.min_history if isinstance(model, ForwardCurve) else 31 * (model.min_history + 2)
    begin = min(market.prices.index[0].tz_localize(None) for market in markets).normalize()
    if request.tests:
        found = _test_plan(request, found, begin + pd.Timedelta(days=least), region.market.test_days, least)
    have = max((found.first - begin).days, 0)
    require(have >= least, f"Too short a history: {model.name} needs at least {least} days, and has {have}.")
    origins = (
        pd.date_range(found.first, found.end, freq="MS")[:-1]
        if found.end
        else pd.DatetimeIndex([found.first])
    )
    last = last_day(found.first, request.months_ahead)
    days = (
        (found.end - found.start).days * request.months_ahead if found.end else (last - found.first).days + 1
    )
    _require_room(days * sum(DAY // min(market.step, DAY) for market in markets), paths_needed(request))
    if not request.tests:
        warn_if_begun(region.market, found)
    return found, origins


def _test_plan(request: Request, found: Plan, earliest: pd.Timestamp, usual: int | None, least: int) -> Plan:
    """The last whole months. A default shrinks to fit the history; a length asked for does not."""
    days, lead_in = request.test_days, (request.months_ahead or 1) - 1
    require(
        days is None or (type(days) is int and days > 0), f"test_days={days} must be a whole number above 0."
    )
    end = found.target.to_period("M")
    room = (end - (earliest - pd.Timedelta(days=1)).to_period("M")).n - 1 - lead_in
    count = max(1, round((days or usual or _TEST_MONTHS * _MONTH_DAYS) / _MONTH_DAYS))
    count = count if days else max(1, min(count, (room + 1) // 2))
    require(
        count <= room,
        f"Too short a history: testing {count} month{'s' * (count > 1)} at every lead needs at least {least} "
        f"days of prices and then {count + lead_in} whole months. Lower test_days or months_ahead, or give a "
        "longer history.",
    )
    start = end - count
    return replace(found, first=(start - lead_in).start_time, start=start.start_time, end=end.start_time)


def _require_room(rows: int, paths: int) -> None:
    advice = "Ask for fewer months_ahead, test_days or zones"
    require(
        rows <= _MOST_ROWS, f"That would be {rows:,} forecasts, and the limit is {_MOST_ROWS:,}. {advice}."
    )
    require(
        rows * paths <= MOST_VALUES // 2,
        f"paths={paths} would be {rows * paths:,} values, and the limit is {MOST_VALUES // 2:,}. {advice}, "
        f"or for at most paths={MOST_VALUES // 2 // rows}.",
    )
