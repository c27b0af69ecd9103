"""Carry out a request. This is the one path of ``train``, ``backtest`` and ``forecast``."""

from typing import Any

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.forecaster import Forecaster
from epf_torch.market.region import Region
from epf_torch.workflows.job.checks import Checks
from epf_torch.workflows.job.load import load
from epf_torch.workflows.job.missing import Substitutes, for_the_day
from epf_torch.workflows.job.model import choose_model
from epf_torch.workflows.job.origins import plan, warn_if_begun
from epf_torch.workflows.job.predict import predict
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.result import Result, result
from epf_torch.workflows.job.walk import walk


def run(request: Request, checkpoint: Checkpoint | None = None, region: Region | None = None) -> Result:
    """Do the job, with a new model or going on from ``checkpoint``. ``region`` replaces the data named."""
    if request.asks_for_months:
        from epf_torch.workflows.months.job import run_months

        return run_months(request, checkpoint, region)
    region, checks = load(request, checkpoint, region)
    return run_model(request, region, checks, choose_model(request, region, checkpoint), checkpoint)


def run_model(
    request: Request,
    region: Region,
    checks: Checks,
    model: Forecaster[Any],
    checkpoint: Checkpoint | None = None,
    substitutes: Substitutes | None = None,
) -> Result:
    """The job from its checked data and its model on. For ``substitutes``, see ``for_the_day``."""
    saved = () if checkpoint is None else checkpoint.fitted
    plans, checks = plan(request, region, checks, model, resumed=bool(saved))
    copies = walk(request, plans, region, model, saved)
    checks = checks.without_zones([name for fitted in copies[-1] for name in fitted.targets])
    checkpoint = Checkpoint.of(copies[-1], checks.history, checkpoint)
    if not request.tests:
        kept = {} if substitutes is None else substitutes
        copies = [[for_the_day(fitted, region, plans[0], kept) for fitted in copies[0]]]
        warn_if_begun(region.market, plans[0])
    forecasts = [predict(request, each, own, region) for each, own in zip(plans, copies, strict=True)]
    return result(request, plans, copies, forecasts, checkpoint, checks)


def fit(request: Request) -> Checkpoint:
    """Fit on the whole history, with the validation days that later quantiles rest on."""
    region, checks = load(request)
    model = choose_model(request, region)
    plans, checks = plan(request, region, checks, model)
    return Checkpoint.of(walk(request, plans, region, model)[-1], checks.history)
