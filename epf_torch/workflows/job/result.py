"""The result of a job: the run with its tables, the checkpoint, and what the model has to show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.findings import Explanation, Finding, Table
from epf_torch.core.fitted import Fitted
from epf_torch.core.forecast import Forecast
from epf_torch.errors import log
from epf_torch.evaluation.run import Run, is_quantile
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, MONTH
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.workflows.job.checks import Checks
from epf_torch.workflows.job.explanation import explain
from epf_torch.workflows.job.outputs import completed
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.provenance import provenance, run_settings
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.tables import Tables, zone_tables


@dataclass(frozen=True, kw_only=True)
class Result:
    """A finished job.

    Attributes:
        output: the run as ``output`` holds it, which is at ``output_step``.
        checkpoint: the models as of their last refit, with the history as it was given.
        findings: what the model has to show, if the request asks for that.
        explanation: why the first zone's last forecast is what it is, for a fuzzy model.
        histories: each zone's prices before the first forecast, at the model's step.
        validation_mae: the error on the days just before the first origin, as a mean over zones and leads.
        plan, copies: the last plan, and the copies of the model that made its forecasts, with their grids.
    """

    request: Request
    run: Run
    output: Run
    checkpoint: Checkpoint
    findings: list[Finding]
    explanation: Explanation | None
    histories: dict[str, pd.Series]
    validation_mae: float | None
    plan: Plan
    copies: Sequence[Fitted]

    @property
    def fitted(self) -> Fitted:
        """The first zone's copy of the model."""
        return self.copies[0]


def result(
    request: Request,
    plans: Sequence[Plan],
    copies: Sequence[Sequence[Fitted]],
    forecasts: Sequence[Sequence[Forecast]],
    checkpoint: Checkpoint,
    checks: Checks,
) -> Result:
    """Put a job's result together, from each plan's copies of the model and their forecasts."""
    region, runs = checkpoint.region, {}
    for zone in region.targets:
        parts = [
            (plan, f) for plan, own in zip(plans, forecasts, strict=True) for f in own if zone in f.zones
        ]
        if parts:
            fitted = [fitted for own in copies for fitted in own if zone in fitted.targets][-1]
            runs[zone] = zone_run(request, zone, fitted, region, zone_tables(zone, parts, plans))
    run = whole_run(request, runs, region, checks)
    histories = {
        zone if region.zoned else run.market: prices_before(fitted.grids[zone], fitted.first)
        for fitted in copies[0]
        for zone in fitted.targets
    }
    maes = [mae for forecast in forecasts[0] for mae in forecast.validation_maes]
    run, output, checkpoint = completed(run, request, histories, checkpoint)
    explained = request.explanation and (request.findings or not request.tests)
    return Result(
        request=request,
        run=run,
        output=output,
        checkpoint=checkpoint,
        findings=_findings(copies[-1], request.tests) if request.findings else [],
        explanation=explain(copies[-1][0], forecasts[-1][0], region, request) if explained else None,
        histories=histories,
        validation_mae=float(np.mean(maes)) if maes else None,
        plan=plans[-1],
        copies=copies[-1],
    )


def whole_run(request: Request, runs: dict[str, Run], region: Region, checks: Checks) -> Run:
    """The zones' runs as one, with the checks and the provenance."""
    return replace(
        Run.of_zones(runs) if region.zoned else next(iter(runs.values())),
        what_if=dict(request.what_if or {}),
        checks=None if request.tests and checks.table.empty else checks.table,
        provenance=provenance(region, request.runtime),
    )


def prices_before(grid: Grid, period: int) -> pd.Series:
    """The prices of a grid's real intervals before one of its periods."""
    return grid.intervals.loc[grid.intervals["period"] < period, "actual"]


def zone_run(request: Request, zone: str, fitted: Fitted, region: Region, tables: Tables) -> Run:
    """One zone's tables, with what they are forecasts of."""
    grid, model, quantiles = fitted.grids[zone], fitted.model, request.levels()
    table, own_step = tables.table, grid.step * int(grid.intervals["width"].iloc[-1])
    columns = list(filter(is_quantile, table.columns))
    lacking = table[columns[0]].isna() if columns else pd.Series(bool(quantiles.levels), table.index)
    if lacking.any():
        which = (
            "There are no quantiles" if lacking.all() else f"{lacking.sum():,} intervals have no quantiles"
        )
        log.warning(f"{which}: the history is too short for {quantiles.least} earlier forecast errors.")
    return Run(
        table=table.drop(columns=columns) if lacking.all() else table,
        paths=tables.paths,
        blocks=tables.blocks,
        model=model.name,
        market=grid.market.name,
        resolution=grid.resolution,
        step={Resolution.DAILY_MEAN: DAY, Resolution.MONTHLY_MEAN: MONTH}.get(grid.resolution, own_step),
        unit=grid.market.unit,
        command=request.command,
        seed=model.seed,
        hindsight=model.hindsight or any(seen.market.sees_future for seen in fitted.grids.values()),
        simulated=grid.market.simulated,
        settings=run_settings(request, fitted, grid, region),
    )


def _findings(copies: Sequence[Fitted], tested: bool) -> list[Finding]:
    """What the model has to show. Of copies for several zones, their tables with a column ``zone``."""
    tables: dict[str, list[Table]] = {}
    for fitted in copies:
        count = (fitted.last + 1 - fitted.first) * tested
        findings = fitted.model.findings(fitted.view.until(fitted.last + tested), count)
        if len(copies) == 1 or fitted.model.joint:
            return findings
        for table in (finding for finding in findings if isinstance(finding, Table)):
            frame = table.frame.assign(zone=fitted.targets[0])
            tables.setdefault(table.name, []).append(replace(table, frame=frame))
    return [
        replace(same[0], frame=pd.concat([t.frame for t in same]), show=False) for same in tables.values()
    ]
