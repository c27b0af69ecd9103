"""A model's explanation, extended by what the job did to its forecast, so that the parts still add up."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.core.causes import with_causes
from epf_torch.core.findings import Explanation
from epf_torch.core.fitted import Fitted
from epf_torch.core.forecast import Forecast
from epf_torch.errors import log
from epf_torch.market.region import Region
from epf_torch.workflows.job.request import Request

_LEVEL_DAYS = 7  # the models' recent level is the last week's


def explain(fitted: Fitted, forecast: Forecast, region: Region, request: Request) -> Explanation | None:
    """Why the first target's last forecast is what it is, if the model can tell."""
    explanation = fitted.model.explain(fitted.last_view)
    if explanation is None:
        return None
    if explanation.unusual and not request.tests:
        log.warning("This day is far from every rule that the model learned, so the forecast extrapolates.")
    if fitted.day_start is not None:  # the period's slots begin at the origin, and not at midnight
        parts = explanation.contributions
        times = parts.index[np.roll(np.arange(len(parts)), -fitted.day_start // fitted.grid.step)]
        explanation = replace(explanation, contributions=parts.set_axis(times))
    if region.zoned:
        explanation = replace(explanation, zone=fitted.targets[0])
    if request.report or request.causes:
        explanation = with_causes(explanation, fitted.model, fitted.last_view)
    return _adjusted(explanation, fitted, forecast)


def _adjusted(explanation: Explanation, fitted: Fitted, forecast: Forecast) -> Explanation:
    """The explanation in prices, with parts for fuels, an earlier price and limits."""
    if fitted.quotes is None and forecast.plain is None and forecast.limits is None:
        return explanation
    zone, slots = forecast.zones.index(fitted.targets[0]), len(explanation.contributions)
    start, width = (fitted.day_start or 0) // fitted.grid.step, forecast.point.shape[-1] // slots

    def explained(values: np.ndarray) -> np.ndarray:
        """[slots] of the period that is explained, which in a real-time market begins at the origin."""
        whole = np.broadcast_to(values, forecast.point.shape)
        return whole[-1, zone, :, ::width].ravel()[start : start + slots]

    index, point = fitted.price_index[: fitted.last + 1], explained(forecast.point)
    recent, earlier, weight = index[-_LEVEL_DAYS - 1 : -1].mean(), np.full(slots, np.nan), np.ones(slots)
    if forecast.weight is not None and forecast.earlier is not None:
        earlier, weight = explained(forecast.earlier), explained(forecast.weight)

    def adjusted(parts: pd.DataFrame) -> pd.DataFrame:
        parts = parts * recent
        if fitted.quotes is not None:
            parts["fuel prices"] = parts.sum(axis=1) * (index[-1] / recent - 1)
        if np.isfinite(earlier).any():
            level = np.where(np.isnan(earlier), parts.iloc[:, 0], earlier)
            parts = parts.iloc[:, 1:].mul(weight, axis=0)
            parts.insert(0, "earlier price", level)
            parts["expected spread"] = point - parts.sum(axis=1)
        elif forecast.limits is not None and not np.allclose(point, parts.sum(axis=1), atol=1e-6):
            parts["price limits"] = point - parts.sum(axis=1)
        return parts

    return replace(
        explanation,
        contributions=adjusted(explanation.contributions),
        causes=None if explanation.causes is None else adjusted(explanation.causes),
        rules=explanation.rules.assign(effect=explanation.rules["effect"] * recent * weight.mean()),
    )
