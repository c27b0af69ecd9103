"""Check a job's inputs, tell the user, and refuse where no sound forecast is possible."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from epf_torch.errors import InputError, log
from epf_torch.market import checks
from epf_torch.market.region import Region
from epf_torch.workflows.prepare import about

_AFTER_THE_AUCTION = re.compile(r"(?=.*forecast).*(wind|solar|renewable|pv)")


class FailedChecksError(InputError):
    """The input checks refuse a forecast. ``checks`` is what ``checks.csv`` holds."""

    def __init__(self, message: str, found: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.checks = found


@dataclass(frozen=True)
class Screened:
    """A region whose bad values are empty, with each zone's problems and any reason to refuse it."""

    region: Region
    problems: dict[str, pd.DataFrame]
    refusals: dict[str, str]

    @classmethod
    def of(cls, region: Region, read: Mapping[str, pd.DataFrame], ahead: bool = False) -> "Screened":
        """Check every zone, and warn of what is found. ``read`` holds the readers' own findings."""
        checked = {name: checks.check(market, ahead) for name, market in region.markets.items()}
        for name, found in checked.items():
            with about(name if len(checked) > 1 else None):
                for sentence in checks.describe(found.problems):
                    log.warning(sentence)
        _note_timing(region)
        return cls(
            replace(region, markets={name: found.market for name, found in checked.items()}),
            {name: _joined(read.get(name), found.problems) for name, found in checked.items()},
            {name: found.refusal for name, found in checked.items() if found.refusal},
        )

    def for_day(self, day: pd.Timestamp, strict: bool, latest: bool, covariates: bool) -> "Screened":
        """With what a forecast of ``day`` misses among the problems. Raises if it must not be made.

        Args:
            latest: whether ``day`` follows the last prices, so that it rests on them.
            covariates: whether the model uses any.
        """
        markets = {
            name: m if covariates else m.without(*m.covariates) for name, m in self.region.markets.items()
        }
        result = replace(
            self,
            problems={
                name: _joined(found, checks.gaps(markets[name], day, found))
                for name, found in self.problems.items()
            },
        )
        if latest and set(self.region.targets) <= set(self.refusals):
            raise FailedChecksError(self.refusals[self.region.targets[0]], result.table)
        if strict:
            result.require_clean(day)
        return result

    def require_clean(self, day: pd.Timestamp) -> None:
        """Refuse any problem from a week before ``day`` on."""
        sentences = [
            f"{name}: {sentence}" if len(self.problems) > 1 else sentence
            for name, found in self.problems.items()
            for sentence in checks.describe(checks.recent(found, day))
        ]
        if sentences:
            raise FailedChecksError(
                f"strict=true refuses these inputs: {' '.join(sentences[:5])}", self.table
            )

    @property
    def table(self) -> pd.DataFrame:
        """All problems, with a column ``zone`` if there are several."""
        if len(self.problems) == 1 and not self.region.zoned:
            return next(iter(self.problems.values()))
        return _joined(*(found.assign(zone=name) for name, found in self.problems.items()))


def _joined(*tables: pd.DataFrame | None) -> pd.DataFrame:
    given = [table for table in tables if table is not None]
    return pd.concat([table for table in given if len(table)] or given[-1:], ignore_index=True)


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
            late |= set(filter(_AFTER_THE_AUCTION.match, untimed))
    if late:
        times = ",".join(f"{name}:'18:00'" for name in sorted(late))
        log.info(
            "Europe's grid operators publish their wind and solar forecasts by 18:00, after the auction. "
            f'If these are theirs, "market.published={{{times}}}" keeps to what a bidder had.'
        )
