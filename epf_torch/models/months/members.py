"""The simple curves that the months' model averages. Each is a weighted mean of past days."""

import torch
from torch import Tensor

from epf_torch.models.months.history import History

SHORT_HALF_LIFE, LONG_HALF_LIFE = 5.0, 120.0  # days
_SEASON = 35.0  # days on either side of the same date that count as its season
_CALENDAR_YEAR = 365.25
_YEAR_WEIGHT = 0.7  # of a year's prices, beside those of the year after it
_KNOTS = (0.0, 0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97, 1.0)  # quantiles of net load: close where prices bend
_FIT_DAYS = 728
_SMOOTHING = 1e-3  # a penalty on the supply curve's steps, which settles knots that have no data
_RIDGE = 0.01


def member_names(history: History) -> list[str]:
    """The members in words. Without weather or fuels, some are copies of others and have their names."""
    kinds = ["last days", "last months", "earlier years"]
    kinds += [f"supply curve, {kind}" if history.roles else kind for kind in kinds[:2]]
    return kinds + [kind if history.cost is None else f"{kind}, at today's fuel cost" for kind in kinds]


def member_curves(history: History, weekday: Tensor) -> Tensor:
    """The curves [members, days, slots] from the origin on, for days with these weekdays [days].

    Five are made of past prices as they were, and the same five of prices moved with the cost of gas power.
    """
    prices, cost = history.prices, history.cost
    forms = torch.stack([prices, prices if cost is None else prices * (cost[-1] / cost[:-1])[:, None]])
    alike = same_kind(weekday, history.weekday) * history.observed
    short, long = (_rows(alike * _decay(history, days)) for days in (SHORT_HALF_LIFE, LONG_HALF_LIFE))
    season = alike * season_weights(history, len(weekday))
    fallback = 1e-6 * _rows(alike * _decay(history, _SEASON))  # where the history lacks the season
    earlier = _rows(season * _YEAR_WEIGHT ** (history.age / _CALENDAR_YEAR) + fallback)
    curves = [short @ forms, long @ forms, earlier @ forms]
    if history.roles:
        fitted, today = _supply_curve(history, forms)
        curves[2] += earlier @ (today - fitted)  # what the plants built since would have done to those prices
        usual = _rows((season + fallback) * history.has_weather) @ today
        curves += [usual + _rows(recent * history.has_weather) @ (forms - fitted) for recent in (short, long)]
    else:
        curves += curves[:2]
    return torch.stack(curves, dim=1).flatten(0, 1)


def usual_weather(history: History, days: int) -> Tensor:
    """The mean load, wind and solar [days, covariates] of each coming day's season, at today's capacity."""
    weights = (season_weights(history, days) + 1e-6 * _rows(_decay(history, _SEASON))) * history.has_weather
    return _rows(weights) @ history.weather.mean(dim=1)


def same_kind(weekday: Tensor, past: Tensor) -> Tensor:
    """How well each past day stands for each coming one: [days, n]. Working days stand for each other."""
    working = (weekday[:, None] < 5) & (past < 5)
    return (weekday[:, None] == past).double() + working + 1e-9


def season_weights(history: History, days: int) -> Tensor:
    """The weights [days, n] of past days by their distance from each coming day's date in earlier years."""
    apart = torch.arange(days, device=history.prices.device)[:, None] + history.age
    years = (apart / _CALENDAR_YEAR).round().clamp_min(1)
    return (1 - (apart - _CALENDAR_YEAR * years).abs() / _SEASON).clamp_min(0)


def _decay(history: History, half_life: float) -> Tensor:
    return 0.5 ** (history.age / half_life)


def _rows(weights: Tensor) -> Tensor:
    return weights / weights.sum(dim=-1, keepdim=True)


def _supply_curve(history: History, prices: Tensor) -> tuple[Tensor, Tensor]:
    """Fit ``prices`` [forms, n, slots] as a rising function of net load.

    Returns the fit on the weather as it was, and on the same weather at today's capacity.
    """
    weights = (_decay(history, LONG_HALF_LIFE) * history.observed * history.has_weather)[-_FIT_DAYS:]
    weights = _rows(weights[:, None].expand(-1, prices.shape[2]).flatten())
    recent = prices[:, -_FIT_DAYS:]
    mix = _net_load_weights(history, recent[-1], weights)
    actual, today = history.actual_weather @ mix, history.weather @ mix
    knots = actual[-_FIT_DAYS:].flatten().quantile(prices.new_tensor(_KNOTS))
    identity = torch.eye(len(knots), device=prices.device, dtype=prices.dtype)
    design, steps = _interpolate(actual[-_FIT_DAYS:].flatten(), knots, identity), identity.diff(dim=0)
    weighted = design * weights
    values = torch.linalg.solve(
        weighted @ design.T + _SMOOTHING * steps.T @ steps, weighted @ recent.flatten(1).T
    ).T
    rising = (values.cummax(dim=1).values + values.flip(1).cummin(dim=1).values.flip(1)) / 2
    return _interpolate(actual, knots, rising), _interpolate(today, knots, rising)


def _net_load_weights(history: History, prices: Tensor, weights: Tensor) -> Tensor:
    """What a unit of each covariate adds to net load: its effect on the price within four weeks.

    So units need not agree, two columns of one thing share their weight, and a faulty one gets little.
    """
    both = torch.cat([history.actual_weather[-len(prices) :], prices[..., None]], dim=-1)
    spans = torch.cat([span - span.mean(dim=(0, 1)) for span in both.flip(0).split(28)]).flip(0)
    products = (spans.flatten(0, 1).T * weights) @ spans.flatten(0, 1)
    gram = products[:-1, :-1]
    effects = torch.linalg.solve(gram + torch.diag(_RIDGE * gram.diag() + 1e-12), products[:-1, -1])
    signs = prices.new_tensor([1.0 if role == "load" else -1.0 for role in history.roles])
    return signs * (signs * effects).clamp_min(0)


def _interpolate(x: Tensor, knots: Tensor, values: Tensor) -> Tensor:
    """Lines through ``values`` [curves, knots] at ``x``, flat beyond the ends: [curves, *x.shape]."""
    right = torch.bucketize(x, knots).clamp(1, len(knots) - 1)
    share = ((x - knots[right - 1]) / knots.diff()[right - 1].clamp_min(1e-12)).clamp(0, 1)
    return values[:, right - 1].lerp(values[:, right], share)
