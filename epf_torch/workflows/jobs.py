"""Carry out a request: read and check the data, choose the model, walk, and complete the run."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.findings import Explanation, Finding
from epf_torch.core.forecaster import Forecaster, setting_names
from epf_torch.core.registry import build_model, model_class
from epf_torch.errors import InputError, log, require
from epf_torch.evaluation.run import Run
from epf_torch.evaluation.valuation import valued
from epf_torch.io.catalog import MissingDataError
from epf_torch.io.source import Source
from epf_torch.market.market import MONTH
from epf_torch.market.region import Region
from epf_torch.storage import require_no_input
from epf_torch.uncertainty.scenarios import Scenarios
from epf_torch.workflows import forecast as ahead
from epf_torch.workflows.evaluate import backtest
from epf_torch.workflows.job.chain import continued, require_newer
from epf_torch.workflows.job.provenance import provenance
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.what_if import parse_changes, what_if
from epf_torch.workflows.origin import forecast_origin
from epf_torch.workflows.outcome import FinishedWalk
from epf_torch.workflows.screening import FailedChecksError, Screened

_PATHS_FOR_A_SCHEDULE = 200
_EASTERN_US = ("America/New_York", "US/Eastern", "EST", "Etc/GMT+5", "isone", "epf_pjm")

Data = tuple[Region, dict[str, pd.DataFrame]]


@dataclass(frozen=True)
class Result:
    """A finished job: its walk, and the run with all that the request asked for."""

    request: Request
    walk: FinishedWalk
    checks: pd.DataFrame | None

    @cached_property
    def run(self) -> Run:
        """With the checks, the provenance, and a forecast's schedule or a test period's valuation."""
        run = replace(
            self.walk.run,
            what_if=dict(self.request.what_if or {}),
            checks=self.checks,
            provenance=provenance(self.walk.region, self.request.runtime),
        )
        battery = self.request.own_battery()
        if battery is not None and run.command == "forecast":
            from epf_torch.evaluation.battery.schedule import scheduled

            run = replace(scheduled(run, battery), paths=run.paths if self.request.paths else None)
        return valued(run, battery, self.histories)

    @property
    def checkpoint(self) -> Checkpoint:
        """The models as of their last refit, with the history as it was given."""
        return self.walk.checkpoint

    @property
    def validation_mae(self) -> float | None:
        """The error on the days just before the first forecast."""
        return self.walk.validation_mae

    @property
    def histories(self) -> dict[str, pd.Series]:
        """Each zone's prices before the first forecast."""
        return self.walk.histories

    @property
    def history(self) -> pd.Series:
        """Those of the first zone."""
        return self.walk.history

    def findings(self) -> list[Finding]:
        """What the model has to show."""
        return self.walk.findings()

    def explanation(self) -> Explanation | None:
        """Why the last forecast is what it is."""
        return self.walk.explanation()


def evaluate(request: Request, data: Data | None = None) -> Result:
    """``train`` or ``backtest``. The default market is the model's own, or else the simulated one."""
    if request.model is not None:
        _model(request, None)  # a mistake in the settings shows before the data is read
    region, problems = data or _test_data(request)
    model, screened = _model(request, region), Screened.of(region, problems)
    _guard_output(request)
    if request.strict:
        screened.require_clean(
            screened.region.market.prices.index[-1].tz_localize(None).normalize() + pd.Timedelta(days=1)
        )
    schedule = request.schedule()
    walk = backtest(
        screened.region,
        model,
        request.test_days,
        schedule.refit_every,
        schedule.window,
        request.levels(),
        schedule.warm_start,
        request.validation_days,
        request.resume_in,
        days_ahead=request.days_ahead,
        scenarios=_scenarios(request, region, model),
    )
    checks = screened.table if len(screened.table) else None
    return Result(request, replace(walk, command=request.command, region=region), checks)


def fit(request: Request) -> Checkpoint:
    """Fit on the whole history."""
    region, problems = request.source.region()
    model, screened = _model(request, region), Screened.of(region, problems, ahead=True)
    if request.strict:
        screened.require_clean(forecast_origin(screened.region, model, None, 1)[0].target)
    fitted = ahead.fit(
        screened.region, model, request.schedule(), request.validation_days, request.days_ahead
    )
    return replace(fitted, region=region)


def forecast(request: Request, checkpoint: Checkpoint | None = None, data: Data | None = None) -> Result:
    """Forecast, with a new fit or from ``checkpoint``, whose own history will do if no data is named."""
    if checkpoint is None:
        region, problems = data or request.source.region()
        model, schedule = _model(request, region), request.schedule()
    else:
        model, schedule = checkpoint.track.model, checkpoint.track.schedule
        _require_trained(model)
        region, problems = data or (checkpoint.region, {})
        if data is None and not request.source.empty:
            region, problems = _newer_data(request.source, checkpoint)
        if schedule.refit_every == 0:  # a model from `train` now learns from the days since its fit
            schedule = replace(schedule, refit_every=None)
    _guard_output(request, checkpoint)
    screened = Screened.of(region, problems, ahead=True)
    try:
        layout, origin = forecast_origin(
            screened.region, model, request.day if not screened.refusals else None, request.days_ahead
        )
    except InputError as error:  # the history may be stale for the prices that the checks left out
        raise (FailedChecksError(str(error), screened.table) if len(screened.table) else error) from None
    latest = request.day is None or (bool(screened.refusals) and not _within(screened.region, model, request))
    screened = screened.for_day(origin, request.strict, latest, model.uses_covariates)
    walk = ahead.forecast(
        screened.region,
        model,
        request.levels(),
        request.day,
        schedule,
        request.validation_days,
        days_ahead=layout.days_ahead,
        scenarios=_scenarios(request, region, model),
        saved=checkpoint.fitted if checkpoint else (),
    )
    if changes := parse_changes(request.what_if):
        walk = what_if(walk, changes)
    walk = replace(walk, region=_without_strays(region, screened.region))
    explanation = walk.explanation()
    if explanation is not None and explanation.unusual:
        log.warning("This day is far from every rule that the model learned, so the forecast extrapolates.")
    return Result(request, walk, screened.table)


def _newer_data(source: Source, checkpoint: Checkpoint) -> Data:
    """The checkpoint's history with what ``source`` adds. Zones and neighbours need not be named again."""
    saved = checkpoint.region
    if saved.zoned and not source.zones and source.name in (None, "simulated"):
        source = replace(source, zones=list(saved.targets))
    if saved.neighbours and not source.neighbours:
        source = replace(source, neighbours=list(saved.neighbours))
    region, problems = source.region(expected=list(saved.markets))
    if not region.zoned and not saved.zoned:
        problems = problems | {saved.targets[0]: problems[region.targets[0]]}
    require_newer(region, checkpoint.track.record.updated)
    return continued(saved, region, checkpoint.track.model.uses_covariates), problems


def _within(region: Region, model: Forecaster[Any], request: Request) -> bool:
    """Whether the sound prices reach far enough for the day asked for."""
    try:
        forecast_origin(region, model, request.day, request.days_ahead)
    except ValueError:
        return False
    return True


def _without_strays(given: Region, checked: Region) -> Region:
    """The history to keep: as given, so that a wrong verdict loses nothing, less rows of stray dates."""
    markets = {
        name: replace(market, frame=market.frame.loc[kept])
        if len(kept := checked.markets[name].frame.index) < len(market.frame)
        else market
        for name, market in given.markets.items()
    }
    return replace(given, markets=markets)


def _test_data(request: Request) -> Data:
    source = request.source
    if not source.empty:
        return source.region()
    try:
        return replace(source, name=_model(request, None).paper_market).region()
    except MissingDataError as error:
        log.warning(f"{error}\nGoing on with the simulated market, whose figures say nothing of a real one.")
    # Dates and covariates that were meant for the missing market don't apply to this one.
    options = {key: value for key, value in source.options.items() if key in ("hindsight", "gate")}
    return replace(source, name="simulated", options=options).region()


def _model(request: Request, region: Region | None) -> Forecaster[Any]:
    spec, settings = request.model, dict(request.settings)
    if spec is None:
        spec = "agfinn" if request.command == "train" else "ensemble"
        if region is not None and region.market.step == MONTH and not set(settings) - {"case", "seed"}:
            log.info("The prices are monthly, so the model is grey_pso.")
            spec = "grey_pso"
        elif region is not None and (region.zoned or region.neighbours):
            spec = "coupled"
    if "case" in settings and isinstance(spec, str | type):
        cls = model_class(spec) if isinstance(spec, str) else spec
        if "case" not in setting_names(cls):
            log.info(f"{cls.name} has fixed inputs, so the case has no effect.")
            del settings["case"]
    model = build_model(spec, request.seed, **settings).using(request.runtime)
    _require_trained(model)
    return model.named(request.label) if request.label else model


def _require_trained(model: Forecaster[Any]) -> None:
    keys = ", ".join(f"trainer.{key}" for key in model.runtime.trainer)
    require(
        model.trains or not keys,
        f"{keys} can't take effect: Lightning does not train {model.name}. Leave it out, or use a network "
        "such as dnn. A model of your own that runs a Task says so with `trains = True`.",
    )


def _scenarios(request: Request, region: Region, model: Forecaster[Any]) -> Scenarios:
    scenarios, market = request.scenarios(), region.market
    if request.command == "forecast" and request.battery and not scenarios.paths:
        scenarios = replace(scenarios, paths=_PATHS_FOR_A_SCHEDULE)
    eastern = market.timezone in _EASTERN_US or market.name in _EASTERN_US
    if scenarios.peak is None and eastern and (scenarios.paths or scenarios.blocks):
        scenarios = replace(scenarios, peak=(7, 23))
    return replace(scenarios, seed=model.seed) if scenarios.paths or scenarios.blocks else scenarios


def _guard_output(request: Request, checkpoint: Checkpoint | None = None) -> None:
    """Refuse an ``output`` before the work is done."""
    if (output := request.output_path()) is not None:
        require_no_input(output, also=[checkpoint.path] if checkpoint and checkpoint.path else [])
        for folder in request.source.folders:
            if output.resolve().is_relative_to(folder):
                log.warning(f"{output} lies in an input folder, where the next run will take it for data.")
