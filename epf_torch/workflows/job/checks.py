"""Check a job's inputs, tell the user, and refuse where no sound forecast is possible."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import InputError, log
from epf_torch.market import checks
from epf_torch.market.checks import Origins
from epf_torch.market.checks.column import LEFT_OUT
from epf_torch.market.forecast_names import is_forecast
from epf_torch.market.market import Market
from epf_torch.market.region import Region
from epf_torch.market.roles import is_power
from epf_torch.workflows.job.plan import Plan
from epf_torch.workflows.job.request import Request


class FailedChecksError(InputError):
    """The input checks refuse a forecast. ``checks`` is what ``checks.csv`` holds."""

    def __init__(self, message: str, found: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.checks = found


@dataclass(frozen=True)
class Checks:
    """What the input checks found.

    Attributes:
        history: what a checkpoint keeps: the data as given, so that a wrong verdict loses nothing, less rows
            of stray dates.
        problems: each zone's rows of ``checks.csv``.
        refusals: why a zone's latest prices give no forecast.
    """

    history: Region
    problems: dict[str, pd.DataFrame]
    refusals: dict[str, str]

    @classmethod
    def unchecked(cls, region: Region) -> "Checks":
        """No findings, for data that is taken as it is."""
        return cls(region, {}, {})

    @property
    def refusal(self) -> str | None:
        """Why there is no forecast from the latest prices, if that goes for every zone."""
        targets = self.history.targets
        return self.refusals[targets[0]] if set(targets) <= set(self.refusals) else None

    def with_sound_targets(self, region: Region) -> Region:
        """``region`` less the targets whose latest prices are unusable: they must not set the day."""
        sound = tuple(name for name in region.targets if name not in self.refusals)
        return replace(region, targets=sound or region.targets)

    def without_zones(self, forecast: Collection[str]) -> "Checks":
        """With a problem for each target that is not among those ``forecast``."""
        problems = dict(self.problems)
        for name in set(self.history.targets) - set(forecast):
            row = zone_left_out(self.history.markets[name], "the zone's history is too short or too old")
            problems[name] = joined_problems(problems.get(name), row)
        return replace(self, problems=problems)

    @contextmanager
    def explaining_refusals(self) -> Iterator[None]:
        """Add the problems to an error, since a history may be stale for the prices that were left out."""
        try:
            yield
        except InputError as error:
            if self.table.empty and self.refusal is None:
                raise
            raise FailedChecksError(self.refusal or str(error), self.table) from None

    def for_plan(self, request: Request, plan: Plan, region: Region, model: Forecaster[Any]) -> "Checks":
        """Warn of the problems that the job depends on, and raise if it must not be done.

        A forecast's checks gain what its days lack.
        """
        day = region.market.end.ceil("D") if request.tests else plan.first_period
        last = None if request.tests else plan.first + pd.Timedelta(days=plan.days_ahead - 1)
        read = {
            name: found if model.uses_covariates else found[found["column"] == "price"]
            for name, found in self.problems.items()
            if model.uses_covariates or model.joint or name in region.targets
        }
        for sentence in checks.summarise(read, region.targets, None if last is None else (day, last)):
            log.warning(sentence)
        result = self
        if request.command == "forecast":
            for note in (checks.after_the_gate(region.market, plan.first), checks.other_clock(region.market)):
                if note is not None:
                    log.warning(note)
            problems = {}
            for name, found in self.problems.items():
                market = region.markets[name]
                used = market if model.uses_covariates else market.without(*market.covariates)
                problems[name] = joined_problems(found, checks.gaps(used, day, found))
            result = replace(self, problems=problems)
            if request.day is None and self.refusal is not None:
                raise FailedChecksError(self.refusal, result.table)
        if request.strict:
            result.require_clean(day, last)
        return result

    def require_clean(self, day: pd.Timestamp, last: pd.Timestamp | None = None) -> None:
        """Refuse any problem from a week before ``day`` until the ``last`` day to forecast."""
        sentences = [
            f"{name}: {sentence}" if len(self.problems) > 1 else sentence
            for name, found in self.problems.items()
            for sentence in checks.describe(checks.recent(found, day, last))
        ]
        if sentences:
            raise FailedChecksError(
                f"strict=true refuses these inputs: {' '.join(sentences[:5])}", self.table
            )

    @cached_property
    def table(self) -> pd.DataFrame:
        """All problems, with a column ``zone`` if there are several."""
        if len(self.problems) == 1 and not self.history.zoned:
            return next(iter(self.problems.values()))
        return joined_problems(*(found.assign(zone=name) for name, found in self.problems.items()))


def checked(
    region: Region, read: Mapping[str, pd.DataFrame], ahead: bool, origins: Origins
) -> tuple[Region, Checks]:
    """``region`` with its bad values left out, and the findings.

    Args:
        read: the problems that the readers found.
        ahead, origins: as in ``market.checks.check``.
    """
    found = {name: checks.check(market, ahead, origins) for name, market in region.markets.items()}
    _note_timing(region)
    history = dict(region.markets)
    for name, market in region.markets.items():
        if ahead and len(times := found[name].market.frame.index) < len(market.frame):
            history[name] = replace(market, frame=market.frame.loc[times])
    return replace(region, markets={name: own.market for name, own in found.items()}), Checks(
        replace(region, markets=history),
        {name: joined_problems(read.get(name), own.problems) for name, own in found.items()},
        {name: own.refusal for name, own in found.items() if own.refusal},
    )


def zone_left_out(market: Market, reason: str) -> pd.DataFrame:
    """The row of ``checks.csv`` for a zone that is not forecast, or whose newer data is not taken."""
    return pd.DataFrame([["price", *market.prices.index[[0, -1]], reason, LEFT_OUT]], columns=checks.COLUMNS)


def joined_problems(*tables: pd.DataFrame | None) -> pd.DataFrame:
    """Several tables of problems as one."""
    given = [table for table in tables if table is not None]
    return pd.concat(
        [table for table in given if len(table)] or given[-1:] or [pd.DataFrame()], ignore_index=True
    )


def _note_timing(region: Region) -> None:
    """Say where models get what a bidder would not have had."""
    late = set()
    for market in region.markets.values():
        for name in market.leaks:
            log.warning(
                f"HINDSIGHT: {name} is another zone's price, which comes out with this market's own. If it "
                f"is out before the gate, say when: market.published={{{name}:'HH:MM'}}."
            )
        european = (market.timezone or "").startswith("Europe") or market.unit.upper().startswith("EUR")
        if european and not market.simulated and not market.hindsight:
            untimed = [name for name in market.known if name not in (*market.published, *market.dated)]
            late |= {name for name in untimed if is_forecast(name) and _is_renewable(name, market.role(name))}
    if late:
        times = ",".join(f"{name}:'18:00'" for name in sorted(late))
        log.info(
            "Europe's grid operators publish their wind and solar forecasts by 18:00, after the auction. "
            f'If these are theirs, "market.published={{{times}}}" keeps to what a bidder had.'
        )


def _is_renewable(name: str, role: str) -> bool:
    return (role != "load" and is_power(name, role)) or "renewable" in name
