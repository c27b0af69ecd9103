"""Look for new data, forecast through the one path of a job, and keep the result."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.errors import InputError, log, require
from epf_torch.evaluation.battery.schedule import planned_charges, scheduled
from epf_torch.evaluation.export import write_output
from epf_torch.evaluation.means import period_means, require_output_step
from epf_torch.evaluation.run import Run, interval_hours
from epf_torch.market.market import DAY, Market
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.serve.feed import Feed
from epf_torch.serve.publish import publish
from epf_torch.serve.snapshot import STATUS_FILE, read_json
from epf_torch.storage import protecting, remove, write_text
from epf_torch.workflows.issues import TRADES, Issue, Store, issue_time
from epf_torch.workflows.job.checks import Checks
from epf_torch.workflows.job.load import load
from epf_torch.workflows.job.missing import Substitutes
from epf_torch.workflows.job.model import choose_model
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.run import run_model

CHECKPOINT_FILE = "model.ckpt"
_PATHS, _PATHS_OF_ZONES = 1000, 200  # for the quantiles of means. Many zones' paths would fill the memory
_BEFORE_THE_GATE = pd.Timedelta(minutes=20)  # when the last look is made, which leaves time to bid
_DAY = pd.Timedelta(days=1)
# A zone's issues may take this many bytes a day at once, and as many again spread evenly: under 1 MB in all.
_BYTES_A_DAY = 400_000
_SAME_WITHIN = 1e-6  # as a share: the store keeps float32


class Issuer:
    """Issues the forecast of ``request`` into a state folder, anew whenever the data has changed.

    Args:
        model_keys: all that decides the fit. Where they differ from the folder's, the model is fitted anew.
        checkpoint: the one to begin with, in place of a first fit.
    """

    def __init__(
        self,
        request: Request,
        feed: Feed,
        folder: Path,
        model_keys: Mapping[str, Any] | None = None,
        checkpoint: Path | None = None,
        now: Callable[[], pd.Timestamp] = lambda: pd.Timestamp.now("UTC"),
    ) -> None:
        self.request, self.feed, self.store, self.now = request, feed, Store(folder), now
        self._first_checkpoint, self._status = checkpoint, read_json(folder / STATUS_FILE)
        self._issue = next(iter(self.store.latest(1)), None)
        self._markets: dict[str, Market] = {}
        self._substitutes: Substitutes = {}  # each afternoon needs one, until the load forecast is out
        self._version: object = None  # of the data that was last dealt with, and its digest
        self._digest = self._refusal = ""
        self._claim(json.loads(json.dumps(model_keys or {}, default=str)))

    def look(self) -> list[str]:
        """Download, and forecast if there is new data. Returns the problems met, and raises none."""
        began, before_gate = self.now(), self._gate_is_near()
        try:
            problems = [self.feed.download(began, before_gate), self._forecast_if_new(before_gate)]
        except Exception as error:  # a fault of ours must not end the service. The next look tries again
            if not isinstance(error, InputError | OSError):
                log.exception("The forecast failed.")
            problems = [f"The forecast failed. {error}"]
        problems = [" ".join(problem.split()) for problem in problems if problem]
        for problem in problems:
            if problem not in self._status.get("problems", ()):
                log.error(problem)
        self._status = {"looked": began.isoformat(), "problems": problems}
        try:
            write_text(self.store.folder / STATUS_FILE, json.dumps(self._status))
        except InputError as error:
            log.error(str(error))
        return problems

    def seconds_to_wait(self, every: float) -> float:
        """Until the next look: ``every`` minutes, or less so that one falls shortly before the gate."""
        waits = [(wait - _BEFORE_THE_GATE).total_seconds() for wait in self._times_to_gates()]
        return 0 if self._gate_is_near() else min([60 * every, *(wait for wait in waits if wait > 0)])

    def _claim(self, model_keys: dict[str, Any]) -> None:
        """Make the folder this service's, unless it is another market's."""
        source, facts, folder = self.request.source, self.store.facts, self.store.folder
        market = " ".join(filter(None, [source.name or "file", source.options.get("series")]))
        require(
            self._issue is None or facts.get("market") == market,
            f"{folder} holds the issues of {facts.get('market')}, not {market}. Set another state=FOLDER.",
        )
        if facts.get("model_keys") != model_keys and (folder / CHECKPOINT_FILE).exists():
            log.info("The settings have changed, so the model is fitted anew.")
            remove(folder / CHECKPOINT_FILE)
        self.store.note(market=market, model_keys=model_keys)

    def _forecast_if_new(self, before_gate: bool) -> str:
        """Returns why the newest data gives no forecast, if it doesn't."""
        now = self.now()
        if (version := self.feed.version(now)) == self._version:
            return self._refusal
        request = self._job(now)
        with protecting():
            checkpoint = self._checkpoint()
            try:
                region, checks = load(request, checkpoint)
                require(
                    region.market.step <= DAY, "The service needs daily or finer prices, not monthly ones."
                )
            except InputError as error:
                self._version, self._digest, self._refusal = version, "", self._refused(error)
                return self._refusal
            digest = checks.history.digest()
            if digest != self._digest and not self._deal_with(
                request, region, checks, checkpoint, before_gate
            ):
                return self._refusal
        self._version, self._digest = version, digest
        return self._refusal

    def _job(self, now: pd.Timestamp) -> Request:
        """The request as of ``now``, with paths for means at any step, and without what is done here."""
        asked = self.request
        uncertain = asked.levels().levels or asked.below or asked.above or asked.battery
        paths = (
            max(asked.paths, _PATHS_OF_ZONES if asked.source.zones else _PATHS) if uncertain else asked.paths
        )
        return replace(asked, source=self.feed.source(now), paths=paths, battery=None, output_step=None)

    def _deal_with(
        self,
        request: Request,
        region: Region,
        checks: Checks,
        checkpoint: Checkpoint | None,
        before_gate: bool,
    ) -> bool:
        """Forecast, and publish. Returns false if the forecast has to wait for a later look."""
        markets = {
            zone if region.zoned else region.market.name: region.markets[zone] for zone in region.targets
        }
        same_days = [market.end.date() for market in markets.values()] == [
            m.end.date() for m in self._markets.values()
        ]
        due = not same_days or before_gate or self._has_room()
        self._markets, run = markets, None
        if due:
            try:
                run, checkpoint = self._forecast(request, region, checks, checkpoint)
            except InputError as error:
                self._refusal = self._refused(error)
            else:
                self._keep(run)
                checkpoint.save(self.store.folder / CHECKPOINT_FILE)
                self._refusal = ""
        if self._issue is not None:
            since = pd.Timestamp(min(path.parent.name for path in self.store.paths())) - _DAY
            recent = {
                zone: m.prices[m.prices.index.tz_localize(None) >= since] for zone, m in markets.items()
            }
            self.store.update("prices", {zone: prices.to_frame() for zone, prices in recent.items()})
        publish(self.store, self.request, markets, self._issue, self.now())
        if run is not None and (output := self.request.output_path()) is not None:
            write_output(period_means(run, self.request.output_step), output)
        return due

    def _forecast(
        self, request: Request, region: Region, checks: Checks, checkpoint: Checkpoint | None
    ) -> tuple[Run, Checkpoint]:
        """The job, and then a schedule that goes on from the last issue's, which outlasts a new fit."""
        model = choose_model(request, region, checkpoint)
        result = run_model(request, region, checks, model, checkpoint, substitutes=self._substitutes)
        run, battery = result.run, self.request.own_battery()
        require(
            run.resolution is not Resolution.MONTHLY_MEAN, "The service can't use a model of monthly means."
        )
        for part in run.by_zone().values():
            require_output_step(self.request.output_step, part.step)
        if battery is not None:
            issued = {} if self._issue is None else planned_charges(self._issue.run, battery)
            run = scheduled(run, battery, issued or result.checkpoint.charges)
        return run, result.checkpoint

    def _keep(self, run: Run) -> None:
        """Store the run as a new issue, unless it repeats the last one."""
        if self._issue is not None and _same(run, self._issue.run):
            self._issue = Issue(self._issue.issued, run)
        else:
            self._issue = self.store.add(run, self.now())
            first, last = next(iter(run.by_zone().values())).table.index[[0, -1]]
            log.info(f"Issued a forecast for {run.market}, {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}.")
        if run.schedule is not None:
            self.store.update("schedule", {zone: _trades(part) for zone, part in run.by_zone().items()})

    def _checkpoint(self) -> Checkpoint | None:
        """Read anew for each forecast, so that one which fails leaves no trace in the model."""
        request, own = self.request, self.store.folder / CHECKPOINT_FILE
        model = request.model if request.label else None
        if own.exists():
            try:
                return Checkpoint.load(own, request.runtime, model)
            except InputError as error:
                log.warning(f"{error} The service does so now.")
        first = self._first_checkpoint
        return None if first is None else Checkpoint.load(first, request.runtime, model)

    def _refused(self, error: InputError) -> str:
        own = self.store.folder / CHECKPOINT_FILE
        remedy = f" That is, delete {own} and restart." if "checkpoint" in str(error) and own.exists() else ""
        return f"The data was refused. {error}{remedy}"

    def _has_room(self) -> bool:
        """Whether the store's growth allows another issue for the same days now."""
        now = self.now()
        recent = [path for path in self.store.paths()[-1000:] if issue_time(path) > now - _DAY]
        sizes = [path.stat().st_size / len(self._markets) for path in recent]
        return sum(sizes) < _BYTES_A_DAY or now - issue_time(recent[-1]) >= _DAY * sizes[-1] / _BYTES_A_DAY

    def _gate_is_near(self) -> bool:
        """Whether the last minutes before a gate have begun since the last look."""
        looked = self._status.get("looked")
        since = _DAY if looked is None else self.now() - pd.Timestamp(looked)
        return any(wait <= _BEFORE_THE_GATE < wait + since for wait in self._times_to_gates())

    def _times_to_gates(self) -> list[pd.Timedelta]:
        waits = []
        for market in self._markets.values():
            local = self.now().to_pydatetime().astimezone(market.prices.index.tz)
            gone = pd.Timedelta(
                hours=local.hour, minutes=local.minute, seconds=local.second, microseconds=local.microsecond
            )
            waits.append((pd.Timedelta(minutes=market.gate_minutes) - gone) % _DAY)
        return waits


def _trades(run: Run) -> pd.DataFrame:
    """One zone's schedule, with what it takes to settle it."""
    assert run.schedule is not None
    hours = interval_hours(run.schedule.index)
    return run.schedule[TRADES].assign(hours=hours, forecast=run.table["forecast"])


def _same(new: Run, old: Run) -> bool:
    """Whether two runs have the same forecasts, quantiles and schedules."""

    def values(run: Run) -> pd.DataFrame:
        table = run.table.drop(columns=["actual", "lead"], errors="ignore").dropna(axis=1, how="all")
        return table if run.schedule is None else table.join(run.schedule[TRADES])

    def alike(one: pd.DataFrame, other: pd.DataFrame) -> bool:
        shaped = one.index.equals(other.index) and set(one) == set(other)
        return shaped and np.allclose(one, other[list(one)], _SAME_WITHIN, equal_nan=True)

    ours, theirs = new.by_zone(), old.by_zone()
    same_zones = new.model == old.model and ours.keys() == theirs.keys()
    return same_zones and all(alike(values(ours[zone]), values(theirs[zone])) for zone in ours)
