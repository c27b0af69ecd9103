"""What a job makes of its forecasts: a battery's schedule or profits, and the means for ``output_step``."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.evaluation.battery.schedule import planned_charges, scheduled
from epf_torch.evaluation.means import period_means
from epf_torch.evaluation.run import Run
from epf_torch.evaluation.valuation import valued
from epf_torch.workflows.job.request import Request

_ENOUGH_PATHS = 200  # a battery's expected profit, and the quantiles of a mean, have settled by then
_PATHS_FOR_BLOCKS = 1000  # what a forecast without paths draws anyway, so that its blocks stay as they are


def paths_needed(request: Request) -> int:
    """How many paths to draw: those asked for, or those that a schedule or ``output_step`` needs."""
    own = _own_paths(request)
    if request.output_step is None or not (request.levels().levels or request.below or request.above or own):
        return own
    return max(own, _ENOUGH_PATHS) if own or request.tests or request.months_ahead else _PATHS_FOR_BLOCKS


def completed(
    run: Run, request: Request, histories: Mapping[str, pd.Series], checkpoint: Checkpoint
) -> tuple[Run, Run, Checkpoint]:
    """The run with its battery, the run that ``output`` holds, and the checkpoint with the planned charges.

    ``run`` comes with :func:`paths_needed` paths, and keeps those that were asked for.
    """
    drawn, battery, own = run.paths, request.own_battery(), _own_paths(request)
    run = replace(run, paths=drawn.iloc[:, :own] if own and drawn is not None else None)
    if request.tests:
        run = valued(run if own else replace(run, blocks=None), battery, histories)
    elif battery is not None:
        run = replace(scheduled(run, battery, checkpoint.charges), paths=run.paths if request.paths else None)
        checkpoint = replace(checkpoint, charges={**checkpoint.charges, **planned_charges(run, battery)})
    output = (
        run if request.output_step is None else period_means(replace(run, paths=drawn), request.output_step)
    )
    return run, output, checkpoint


def _own_paths(request: Request) -> int:
    return request.paths or (_ENOUGH_PATHS if request.own_battery() and not request.tests else 0)
