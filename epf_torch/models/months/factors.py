"""Run a model of monthly means, such as the grey one, on forecasts of the coming months' factors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.core.forecaster import Forecaster
from epf_torch.market.view import Resolution, View
from epf_torch.models.months.history import History
from epf_torch.models.months.members import usual_weather


def monthly_forecasts(model: Forecaster, view: View, months: pd.PeriodIndex) -> np.ndarray:
    """Fit ``model`` on the whole months of a view of days, and forecast each of ``months``. NaN if too few.

    The factors are load, wind, solar and the cost of gas power: as they were in past months, and in the
    coming ones as is usual for the season at today's capacity and cost.
    """
    history = History.of(view, model.runtime)
    days = pd.date_range(view.target, months[-1].end_time)
    past = pd.DataFrame(history.actual_weather.mean(dim=1).cpu().numpy(), history.days)
    coming = pd.DataFrame(usual_weather(history, len(days)).cpu().numpy(), days)
    if history.cost is not None:
        past["cost"], coming["cost"] = history.cost[:-1].cpu().numpy(), float(history.cost[-1])
    past["price"] = history.prices.mean(dim=1).cpu().numpy()
    by_month = past[history.has_weather.bool().cpu().numpy()].resample("MS")
    table = by_month.mean()
    table = table[by_month.size() == table.index.days_in_month]
    if len(table) < model.min_history:
        return np.full(len(months), np.nan)
    prices, count = table.pop("price").to_numpy()[:, None], len(table)
    known = np.concatenate([table.to_numpy(), table.to_numpy()[-1:]])[:, None]
    monthly = View(
        resolution=Resolution.MONTHLY_MEAN,
        periods=pd.date_range(table.index[0], periods=count + 1, freq="MS"),
        prices=prices,
        observed=np.ones((count, 1), dtype=bool),
        known=known,
        measured=np.zeros((count, 1, 0)),
        holiday=np.zeros(count + 1, dtype=bool),
        known_names=tuple(f"factor {column}" for column in table),
        measured_names=(),
        gate_slot=1,
    )
    model.fit(monthly)
    factors = coming.groupby(days.to_period("M")).mean().loc[months].to_numpy()
    views = (replace(monthly, known=np.concatenate([known[:-1], own[None, None]])) for own in factors)
    return np.array([model.predict(own)[0] for own in views])
