"""Scenarios around a curve: the hours of a stretch of past days, on a level that drifts."""

from itertools import pairwise

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d

from epf_torch.models.months.history import MOST_YEARS, YEAR, History

MONTH_DAYS = 30
ERROR_GROWTH = 0.35  # a month's error grows as this power of its lead
_MOST_ERROR = 0.5  # of the level: where that growth ends
_SKEW = 0.6  # 0 would add the level's error, and 1 multiply by it
_WEEKS = 4  # by which a past stretch may lie before or after the same date
_FIRST_DAY, _RAMP_DAYS = 0.45, 7  # the first day's share of the hours' spread, and when it is whole
_LEVEL_DAYS, _SPREAD_DAYS = 31, 183  # over which a past day's level and spread are taken
_RECENT_DAYS = 91  # over which today's are
_MOST_SPREAD = 2.0  # times today's, however far the level rises
_EVEN_SHARE = 0.3  # of the mean price: the weight that an hour at zero has in the level's error
_RARELY_NEGATIVE = 0.3  # a market with a larger share of negative prices has no barrier at zero


def draw_scenarios(
    history: History, curve: Tensor, weekday: Tensor, error: float, count: int, generator: torch.Generator
) -> tuple[Tensor, Tensor]:
    """Prices [count, days, slots] whose months average ``curve``, and the past day each day follows.

    ``error`` is the mean absolute error of the first month, as a share of :func:`level_scale`.
    """
    days = history.days[-1] + pd.to_timedelta(np.arange(1, len(curve) + 1), "D")
    edges = [0, *np.flatnonzero(days.day[1:] == 1) + 1, len(days)]
    months = [slice(*pair) for pair in pairwise(edges)]
    draws = torch.stack([torch.rand(3, count, generator=generator, device="cpu") for _ in months]).to(curve)
    ahead = torch.arange(len(curve), device=curve.device)
    ramp = (_FIRST_DAY + (1 - _FIRST_DAY) * ahead / (_RAMP_DAYS - 1)).clamp_max(1)
    levels = _level_errors(history, curve, months, error, draws[:, 2])
    departures, recent = _departures(history), history.prices[-YEAR:].flatten()
    today = history.prices[-_RECENT_DAYS:].abs().mean().clamp_min(1e-9)
    paths, analogues = [], []
    for month, (year, week, _) in zip(months, draws, strict=True):
        past = _analogue_days(history, ahead[month], weekday[month], year, week)
        own = departures[past] * (level_scale(history, curve[month].mean()) / today).clamp_max(_MOST_SPREAD)
        own = curve[month] + ramp[month, None] * (own - own.mean(dim=0))
        size = own.abs() + _EVEN_SHARE * own.abs().mean() + 1e-9  # dear hours take more of the level's error
        own = own + levels[:, month, None] * size / size.mean(dim=(1, 2), keepdim=True)
        paths.append(_with_real_negatives(own, recent).float())
        analogues.append(past)
    return torch.cat(paths, dim=1), torch.cat(analogues, dim=1)


def level_scale(history: History, level: Tensor) -> Tensor:
    """The size that errors of a forecast ``level`` grow with: its own, and that of the last quarter."""
    return ((level.abs() + history.prices[-_RECENT_DAYS:].abs().mean()) / 2).clamp_min(1e-9)


def _analogue_days(history: History, ahead: Tensor, weekday: Tensor, year: Tensor, week: Tensor) -> Tensor:
    """A run of past days [count, days] for each pair of uniform draws, of the same season and weekdays."""
    size = len(history.prices)
    years = min(max(round(size / YEAR), 1), MOST_YEARS)
    week = (week * (2 * _WEEKS + 1)).long()[:, None]
    past = size + ahead + 7 * (week - _WEEKS)
    past = past - YEAR * (((past - size) // YEAR).clamp_min(0) + 1 + (year * years).long()[:, None])
    past = past.where(past >= 0, past % YEAR)  # a later year, where the history lacks that one
    weeks = min(2 * _WEEKS, size // 7)  # and the last weeks, where it lacks the season
    past = past.where(past < size, size - 7 * weeks + (ahead + 7 * week) % (7 * weeks))
    calendar = (history.days[0].day_of_week + past) % 7
    past = past.where(weekday == calendar, past - calendar - 1)  # a coming holiday follows a Sunday
    past = past.where(past >= 0, past + 7)
    unfit = (history.weekday[past] != weekday) | (history.observed[past] < 1)
    return past.where(~unfit | (past < 7), past - 7)


def _departures(history: History) -> Tensor:
    """Past prices [n, slots] less the level of their time, and scaled from its spread to today's."""

    def around(values: Tensor, days: int) -> Tensor:
        return avg_pool1d(values.mean(dim=1)[None], days, 1, days // 2, count_include_pad=False).T

    departures = history.prices - around(history.prices, _LEVEL_DAYS)
    today = departures[-_RECENT_DAYS:].abs().mean()
    return departures * today / around(departures.abs(), _SPREAD_DAYS).clamp_min(1e-9)


def _level_errors(
    history: History, curve: Tensor, months: list[slice], error: float, draws: Tensor
) -> Tensor:
    """How far each scenario's level [count, days] lies from the curve's: a random walk over the months."""
    count = draws.shape[1]
    middles = np.array([(month.start + month.stop) / 2 for month in months])
    size = curve.new_tensor((middles / MONTH_DAYS + 0.5) ** ERROR_GROWTH)[:, None]
    steps = size.square().diff(dim=0, prepend=size.new_zeros(1, 1)).sqrt()
    walk = (torch.special.ndtri(draws.clamp(1e-6, 1 - 1e-6)) * steps).cumsum(dim=0)
    # Each month gets the exact quantiles of a Laplace distribution, in the order of the walk.
    share = (2 * walk.argsort(dim=1).argsort(dim=1) + 1).to(curve) / count - 1
    errors = -share.sign() * (-share.abs()).log1p() * (error * size).clamp_max(_MOST_ERROR)
    errors = (_SKEW * errors).expm1() / _SKEW
    scale = level_scale(history, torch.stack([curve[month].mean() for month in months]))
    errors = (errors - errors.mean(dim=1, keepdim=True)) * scale[:, None]
    # Straight lines from zero at the origin through the months' middles.
    knots, days = np.r_[0, middles], np.arange(len(curve)) + 0.5
    lines = curve.new_tensor(np.stack([np.interp(days, knots, row) for row in np.eye(len(knots))[1:]]))
    means = torch.stack([lines[:, month].mean(dim=1) for month in months])
    return torch.linalg.solve(means, errors).T @ lines


def _with_real_negatives(paths: Tensor, recent: Tensor) -> Tensor:
    """Give negative prices the depths of ``recent`` ones, most of which lie just below zero.

    The positive prices are scaled so that each slot keeps its mean.
    """
    real, below = recent[recent < 0].sort().values, paths < 0
    if len(real) > _RARELY_NEGATIVE * len(recent) or not below.any():
        return paths
    negative = torch.zeros_like(paths)
    if len(real):
        ranks = paths[below].argsort().argsort()
        negative[below] = real[(2 * ranks + 1) * len(real) // (2 * len(ranks))]
    positive = paths.clamp_min(0)
    factor = (paths - negative).mean(dim=(0, 1)) / positive.mean(dim=(0, 1)).clamp_min(1e-9)
    return negative + positive * factor.clamp_min(0)
