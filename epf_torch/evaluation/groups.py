"""Comparisons that belong together: one market's leads, and zones taken as a whole."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from epf_torch.errors import log
from epf_torch.evaluation.comparison import Comparison
from epf_torch.evaluation.leaderboard import NAIVE, Leaderboard
from epf_torch.evaluation.run import BASELINES, MIXED, common_unit
from epf_torch.evaluation.scores import across_zones

_FLAGS = ("seeds", "hindsight", "simulated")


@dataclass(frozen=True, eq=False)
class Pooled(Leaderboard):
    """The entries that all ``zones`` have, with the means of their scores and of their daily losses."""

    zones: list[Comparison]

    @classmethod
    def of(cls, zones: list[Comparison]) -> "Pooled":
        """Pool comparisons of one resolution and lead."""
        shared = [label for label in zones[0].entries if all(label in zone.entries for zone in zones)]
        runs = {label: [run for zone in zones for run in zone.entries[label]] for label in shared}
        baselines = {label: runs.pop(label) for label in BASELINES.values() if label in runs}
        return cls(f"mean of {len(zones)} zones", zones[0].lead, runs, baselines, zones)

    @property
    def unit(self) -> str:
        """The unit that all zones share, or ``MIXED``."""
        return common_unit(zone.unit for zone in self.zones)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per entry. ``mae_spread`` is that of the seeds' means over the zones."""
        rows, tables = {}, [zone.scores.to_dict("index") for zone in self.zones]
        for label in self.entries:
            own = [table[label] for table in tables]
            by_seed = pd.concat([zone.seed_scores[label]["mae"] for zone in self.zones], axis=1).dropna()
            spread = float("nan") if self.unit == MIXED else by_seed.mean(axis=1).std()
            flags = {name: max(row[name] for row in own) for name in _FLAGS}
            rows[label] = across_zones(own, self.unit) | flags | {"mae_spread": spread}
        return pd.DataFrame.from_dict(rows, orient="index")

    @cached_property
    def daily_losses(self) -> dict[str, pd.DataFrame]:
        """Each day's mean over the zones. Where units differ, a zone's are relative to its naive MAE."""
        scales = [self._scale(zone) for zone in self.zones]
        found = {}
        for kind in self.zones[0].daily_losses:
            frames = [zone.daily_losses.get(kind, pd.DataFrame()) for zone in self.zones]
            labels = [label for label in self.entries if all(label in frame for frame in frames)]
            if labels:
                power = 2 if kind == "squared" else 1
                scaled = [frame[labels] / scale**power for frame, scale in zip(frames, scales, strict=True)]
                found[kind] = pd.concat(scaled).groupby(level=0).mean()
        return found

    def _scale(self, zone: Comparison) -> float:
        if self.unit != MIXED:
            return 1
        return (
            float(zone.losses[[NAIVE] if NAIVE in self.entries else list(self.entries)].mean(axis=None)) or 1
        )


@dataclass(frozen=True, eq=False)
class ComparisonGroup:
    """The leaderboards of one market, or of all zones as a whole, at each lead."""

    by_lead: dict[int, Leaderboard]

    @property
    def main(self) -> Leaderboard:
        """The leaderboard of lead 1, or else of the first lead."""
        return self.by_lead.get(1) or self.by_lead[min(self.by_lead)]

    @property
    def zones(self) -> list[Comparison]:
        """The zones that :attr:`main` pools, if it does."""
        return self.main.zones if isinstance(self.main, Pooled) else []

    @property
    def boards(self) -> list[Leaderboard]:
        """Every leaderboard: :attr:`main`, the other leads, and then each lead's zones."""
        leads = sorted(self.by_lead.values(), key=lambda each: each is not self.main)
        return [*leads, *(zone for each in leads if isinstance(each, Pooled) for zone in each.zones)]

    def errors_by_lead(self) -> pd.DataFrame:
        """[leads, entries] the error that ranks."""
        return _errors(dict(sorted(self.by_lead.items())), self.main).rename_axis("lead")

    def errors_by_zone(self) -> pd.DataFrame:
        """[zones, entries] the error that ranks at the main lead."""
        return _errors({zone.name: zone for zone in self.zones}, self.main).rename_axis("zone")


def grouped(comparisons: Sequence[Comparison]) -> list[ComparisonGroup]:
    """Group ``comparisons``. Zones are pooled if at least one model has forecast all of them."""
    zones: dict[tuple[object, int], list[Comparison]] = defaultdict(list)
    for each in comparisons:
        if each.is_zone:
            zones[each.resolution, each.lead].append(each)
    groups: dict[tuple[object, ...], dict[int, Leaderboard]] = defaultdict(dict)
    pooled: list[Comparison] = []
    for (resolution, lead), members in zones.items():
        if len(members) > 1 and (whole := Pooled.of(members)).models:
            groups[resolution, None][lead] = whole
            pooled += members
            if partial := {label for zone in members for label in zone.models} - set(whole.models):
                log.info(
                    f"The mean of the zones leaves out {', '.join(sorted(partial))}, which some zones lack. "
                    "Pick the shared ones with zones=[a,b]."
                )
    for each in comparisons:
        if each not in pooled:
            groups[each.resolution, each.name][each.lead] = each
    return [ComparisonGroup(by_lead) for by_lead in groups.values()]


def all_boards(groups: Sequence[ComparisonGroup]) -> list[Leaderboard]:
    """The leaderboard of every market, zone and lead."""
    return [board for group in groups for board in group.boards]


def _errors(rows: Mapping[Any, Leaderboard], main: Leaderboard) -> pd.DataFrame:
    table = pd.DataFrame({key: each.scores[main.main_error] for key, each in rows.items()}).T
    return table[sorted(table, key=lambda label: (label in BASELINES.values(), table[label].iloc[0]))]
