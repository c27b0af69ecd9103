"""Read a job's data, join it to a checkpoint's history, and check it."""

from dataclasses import replace
from typing import Any

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import log
from epf_torch.evaluation.export import STANDARD_OUTPUT
from epf_torch.evaluation.means import require_output_step
from epf_torch.evaluation.publishing import require_no_run_file
from epf_torch.io.catalog import MissingDataError
from epf_torch.market.checks import Origins
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.storage import require_no_input
from epf_torch.workflows.job.chain import Problems, continued
from epf_torch.workflows.job.checks import Checks, checked
from epf_torch.workflows.job.model import choose_model
from epf_torch.workflows.job.request import Request


def load(
    request: Request, checkpoint: Checkpoint | None = None, region: Region | None = None
) -> tuple[Region, Checks]:
    """The job's zones with their bad values left out, and what the checks found.

    A checkpoint's own history will do if no data is named. ``region`` takes the place of all data.
    """
    # A mistake in the model's settings shows before the data is read.
    model = None if checkpoint is None and request.model is None else choose_model(request, None, checkpoint)
    problems: Problems = {}
    if region is None and checkpoint is not None:
        region, problems = continued(checkpoint, request.source)
    elif region is None:
        region, problems = _test_data(request, model) if request.tests else request.source.region()
    _guard_output(request, checkpoint)
    for zone in region.targets if request.output_step else ():
        require_output_step(request.output_step, region.markets[zone].step)
    return checked(region, problems, not request.tests, _origins(request, region, model))


def _origins(request: Request, region: Region, model: Forecaster[Any] | None) -> Origins:
    """Where the job's forecasts are made, so that no verdict of the checks rests on a later value."""
    if not request.tests and str(request.day).lower() in ("none", "tomorrow"):
        return "end"
    by_interval = model is not None and model.resolution_on(region.market) is Resolution.INTERVAL
    return "intervals" if by_interval else "gates"


def _test_data(request: Request, model: Forecaster[Any] | None) -> tuple[Region, Problems]:
    """The data that is named, or else the model's own market, or else the simulated one."""
    source = request.source
    if not source.empty:
        return source.region()
    try:
        return replace(source, name=(model or choose_model(request)).paper_market).region()
    except MissingDataError as error:
        log.warning(f"{error}\nGoing on with the simulated market, whose figures say nothing of a real one.")
    # Dates and covariates that were meant for the missing market don't apply to this one.
    options = {key: value for key, value in source.options.items() if key in ("hindsight", "gate")}
    return replace(source, name="simulated", options=options).region()


def _guard_output(request: Request, checkpoint: Checkpoint | None) -> None:
    """Refuse an ``output`` that is an input, before the work is done."""
    if (output := request.output_path()) is not None and output != STANDARD_OUTPUT:
        require_no_run_file(output, same_rows=request.output_step is None)
        require_no_input(output, also=[checkpoint.path] if checkpoint and checkpoint.path else [])
        for folder in request.source.folders:
            if output.resolve().is_relative_to(folder):
                log.warning(f"{output} lies in an input folder, where the next run will take it for data.")
