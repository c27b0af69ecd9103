"""Which columns are fuel prices that set a model's price level, and their quotes as each origin knew them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.composite import PerZone
from epf_torch.core.fitted import Fitted
from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import log
from epf_torch.market.availability import Availability, newest_versions
from epf_torch.market.market import Market
from epf_torch.market.roles import FUELS
from epf_torch.market.view import Resolution
from epf_torch.models.ensemble import Ensemble
from epf_torch.workflows.job.plan import Plan

# The papers' models, and those of users, take fuels as they take any covariate.
_INDEXED = ("agfinn_wide", "dnn", "ddnn", "gp", "lear", "agfinn_coupled", "dnn_coupled")
_FRESH_DAYS = 7  # an older quote no longer stands for the fuel's price
_DAY = pd.Timedelta(days=1)


def takes_index(model: Forecaster[Any]) -> bool:
    """Whether a model gets prices divided by the fuel index, in place of the fuels as covariates."""
    if isinstance(model, PerZone):
        return takes_index(model.model)
    if isinstance(model, Ensemble):
        return all(takes_index(member.model) for member in model.logs)
    return type(model).name in _INDEXED


def fuel_columns(market: Market, origin: pd.Timestamp) -> list[str]:
    """For each fuel, the first column with its role and one positive value a day, unlike its generation."""
    found: dict[str, str] = {}
    for name in market.covariates:
        if market.role(name) in FUELS and len(values := market.frame[name].dropna()):
            days = values.groupby(values.index.tz_localize(None).normalize()).agg(["min", "max"])
            days = days.iloc[: max(days.index.searchsorted(origin - _DAY), 1)]
            if ((days["min"] == days["max"]) & (days["min"] > 0)).mean() > 0.5:
                found.setdefault(market.role(name), name)
    return list(found.values())


def newest_quotes(market: Market, names: Sequence[str], periods: pd.DatetimeIndex, plan: Plan) -> np.ndarray:
    """[periods, fuels] the newest quote that each origin knew, or NaN if it is stale or not positive."""
    rule, quotes = Availability.of(market, Resolution.DAY), np.full((len(periods), len(names)), np.nan)
    ahead = (plan.first - plan.first_period).days  # a real-time period may go by its origin's own day
    for column, name in enumerate(names):
        if name not in market.covariates:
            continue
        values = market.frame[name]
        if name in rule.dated:
            cutoff = market.gate_minutes if plan.day_start is None else plan.day_start
            values = newest_versions(market, name, 1, 0 * _DAY, pd.Timedelta(minutes=cutoff) - _DAY)
        values = values[values > 0]
        daily = values.groupby(values.index.tz_localize(None).normalize()).first()
        late = max(rule.delays[name] + (name in rule.measured) - ahead, 0)
        newest = daily.reindex(periods - late * _DAY, method="ffill", tolerance=_FRESH_DAYS * _DAY)
        quotes[:, column] = newest.to_numpy()
    return quotes


def report_fuels(fitted: Fitted) -> None:
    """Say which fuels set the level, and which of them have no fresh quote at the last origin."""
    if fitted.quotes is None:
        return
    names = fitted.inputs[fitted.fuel_zone].fuels
    log.info(f"The level of prices follows {' and '.join(names)}, as far as past prices did.")
    if stale := [
        name for name, quote in zip(names, fitted.quotes[fitted.last], strict=True) if np.isnan(quote)
    ]:
        log.warning(
            f"There is no quote of {' or '.join(stale)} from the {_FRESH_DAYS} days before "
            f"{fitted.last_view.target:%Y-%m-%d}, so it counts as unchanged."
        )
