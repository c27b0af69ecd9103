"""Jobs on a market and a model that are at hand, for the papers, the contract suite and the benchmarks.

The data is not checked, and the model itself is fitted, not a copy. Keywords are those of ``Request``. There
are no quantiles, validation days or findings unless they are asked for.
"""

from typing import Any

from epf_torch.core.forecaster import Forecaster
from epf_torch.io.source import Source
from epf_torch.market.market import Market
from epf_torch.market.region import Region
from epf_torch.workflows.job.checks import Checks
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.result import Result
from epf_torch.workflows.job.run import run_model


def train(
    market: Market | Region, model: Forecaster[Any], test_days: int | None = None, **keys: Any
) -> Result:
    """Fit once on the days before the test period, and forecast every day of it."""
    return _job("train", market, model, test_days=test_days, **keys)


def backtest(
    market: Market | Region, model: Forecaster[Any], test_days: int | None = None, **keys: Any
) -> Result:
    """Forecast every test day at every lead, refitting on schedule."""
    return _job("backtest", market, model, test_days=test_days, **keys)


def forecast(market: Market | Region, model: Forecaster[Any], **keys: Any) -> Result:
    """Fit, and forecast the first day whose prices are not complete."""
    return _job("forecast", market, model, **keys)


def _job(command: str, market: Market | Region, model: Forecaster[Any], **keys: Any) -> Result:
    keys = {"quantiles": False, "validation_days": 0, "findings": False} | keys
    request, region = (
        Request(command=command, source=Source(), runtime=model.runtime, **keys),
        Region.of(market),
    )
    return run_model(request, region, Checks.unchecked(region), model)
