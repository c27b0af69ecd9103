"""Runs side by side on their common intervals: scores, significance and battery value."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.battery.value import can_trade, daily_profits, usual_curve
from epf_torch.evaluation.leaderboard import NO_FORECAST, PERFECT, Leaderboard
from epf_torch.evaluation.matching import by_label, same_market
from epf_torch.evaluation.run import ALWAYS_BASELINES, BASELINES, Run, delivery_days, quantile_levels
from epf_torch.evaluation.scores import pinball_losses, scored_levels, scores
from epf_torch.evaluation.significance import diebold_mariano_by_hour, overlap_lags


@dataclass(frozen=True, eq=False)
class Comparison(Leaderboard):
    """The leaderboard of one market, resolution and lead. All its runs have one index and one ``actual``.

    Attributes:
        longest: the most intervals that a run had before it was cut to the common ones.
        is_zone: whether the market is one zone of a run.
        profits: [days, entries] what ``battery`` earns, averaged over seeds, and its two benchmarks.
    """

    longest: int
    is_zone: bool = False
    battery: Battery | None = None
    profits: pd.DataFrame | None = None

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per entry: all scores as means over seeds, and the battery's value."""
        rows = {}
        for label, found in self.seed_scores.items():
            first = self.entries[label][0]
            head = {"seeds": len(found), "hindsight": first.hindsight, "simulated": first.simulated}
            rows[label] = {"mae": np.nan, "mae_spread": found["mae"].std(), **found.mean(), **head}
        table = pd.DataFrame.from_dict(rows, orient="index")
        if self.profits is not None:
            totals = self.profits.sum()
            table["battery_profit"] = totals
            table["battery_share"] = totals / (totals[PERFECT] or np.nan)
        return table

    @cached_property
    def seed_scores(self) -> dict[str, pd.DataFrame]:
        """The scores of each entry, as [seeds, scores]."""
        return {
            label: pd.DataFrame([scores(run.table) for run in seeds], index=[run.seed for run in seeds])
            for label, seeds in self.entries.items()
        }

    @cached_property
    def misses(self) -> pd.DataFrame:
        """[intervals, entries] absolute errors, averaged over seeds."""
        return self._over_seeds({label: np.abs(errors) for label, errors in self._errors.items()})

    @cached_property
    def daily_losses(self) -> dict[str, pd.DataFrame]:
        """For each kind of loss, its mean [days, entries]. The pinball loss is over the levels all share."""
        squares = self._over_seeds({label: errors**2 for label, errors in self._errors.items()})
        losses = {"absolute": self.misses, "squared": squares}
        own = {
            label: set.intersection(*(set(quantile_levels(run.table)) for run in seeds))
            for label, seeds in self.models.items()
        }
        own = {label: levels for label, levels in own.items() if levels}
        if len(own) > 1 and (levels := scored_levels(set.intersection(*own.values()))):
            pinball = {
                k: np.array([pinball_losses(run.table, levels) for run in self.models[k]]) for k in own
            }
            losses["pinball"] = self._over_seeds(pinball)
        days = delivery_days(self.misses)
        return {kind: frame.groupby(days).mean() for kind, frame in losses.items()}

    def significance_by_hour(self) -> pd.DataFrame:
        """[hours, other entries] Diebold-Mariano p-values. A small one says that the best model wins."""
        best, lags = self.misses[self.best], overlap_lags(self.lead)
        others = self.ranking.index.drop(self.best)
        return pd.DataFrame(
            {k: diebold_mariano_by_hour(self.misses[k], best, lags)["p_value"] for k in others}
        )

    @property
    def _errors(self) -> dict[str, np.ndarray]:
        """The errors of each entry, as [seeds, intervals]."""
        actual = self.runs[0].table["actual"].to_numpy()
        return {
            label: np.array([run.table["forecast"].to_numpy() - actual for run in seeds])
            for label, seeds in self.entries.items()
        }

    def _over_seeds(self, losses: dict[str, np.ndarray]) -> pd.DataFrame:
        return pd.DataFrame(
            {k: values.mean(axis=0) for k, values in losses.items()}, self.runs[0].table.index
        )

    def with_profits(self, battery: Battery, profits: pd.DataFrame) -> "Comparison":
        """This comparison of one run, with the ``battery_profits`` that were already found for it."""
        names = {"forecast": next(iter(self.models)), "actual": PERFECT, "usual": NO_FORECAST}
        traded = self.lead == 1 and len(profits)
        return replace(self, battery=battery, profits=profits.rename(columns=names)) if traded else self

    def traded(self, battery: Battery | None) -> "Comparison":
        """This comparison with the profits of ``battery``, if there is anything to trade."""
        first = self.runs[0]
        if battery is None or self.lead != 1 or not can_trade(first):
            return self
        plans = [first.table["actual"].rename(PERFECT), usual_curve(first.table).rename(NO_FORECAST)]
        plans += [run.table["forecast"].rename(k) for k, seeds in self.entries.items() for run in seeds]
        profits = daily_profits(pd.concat(plans, axis=1), plans[0], battery)
        means = profits.T.groupby(level=0, sort=False).mean().T
        return replace(self, battery=battery, profits=None if profits.empty else means)


def compare_runs(runs: Sequence[Run], battery: Battery | None = None) -> list[Comparison]:
    """One comparison for each market or zone, resolution and lead that has prices to score against."""
    zones = {zone for run in runs for zone in run.zones}
    parts = [part for run in runs for part in zone_parts(run)]
    comparisons = []
    for lead in sorted({lead for part in parts for lead in part.leads}):
        at_lead = [part.at_lead(lead) for part in parts if lead in part.leads]
        comparisons += _at_one_lead(at_lead, lead, zones)
    return [comparison.traded(battery) for comparison in comparisons]


def zone_parts(run: Run) -> list[Run]:
    """Each zone under its name, with the whole run's settings, so that it is labelled alike in all."""
    if not run.zones:
        return [run]
    return [
        replace(part, market=zone, settings=run.settings, hindsight=run.hindsight)
        for zone, part in run.by_zone().items()
    ]


def _at_one_lead(runs: list[Run], lead: int, zones: Collection[str]) -> list[Comparison]:
    comparisons: list[Comparison] = []
    for prices, whole in same_market(runs, zones):
        members, baselines = _on_common_intervals(whole, prices)
        first = members[0]
        market = min((run.market for run in members), key=lambda name: (name not in zones, name == "file"))
        taken = {other.name for other in comparisons if other.resolution is first.resolution}
        names = (market, *(f"{market} ({number})" for number in range(2, len(taken) + 2)))
        name = next(name for name in names if name not in taken)
        models = by_label(members, [*BASELINES.values(), PERFECT, NO_FORECAST])
        longest = max(int(run.table["actual"].count()) for run in whole)
        comparisons.append(Comparison(name, lead, models, baselines, longest, name in zones))
    return comparisons


def _on_common_intervals(runs: list[Run], prices: pd.Series) -> tuple[list[Run], dict[str, list[Run]]]:
    """The runs cut to the intervals of ``prices``, and a run for each baseline that any of them holds."""
    tables = [run.table.reindex(prices.index).assign(actual=prices) for run in runs]
    known = reduce(pd.DataFrame.combine_first, (table.reindex(columns=list(BASELINES)) for table in tables))
    usual = known[list(ALWAYS_BASELINES)]
    others = known.columns.drop(usual.columns)
    members = [
        replace(run, table=table.drop(columns=others, errors="ignore").assign(**usual), paths=None)
        for run, table in zip(runs, tables, strict=True)
    ]
    plain = usual.assign(actual=prices)
    return members, {
        label: [replace(members[0], table=plain.assign(forecast=known[column]), model=label, hindsight=False)]
        for column, label in BASELINES.items()
        if known[column].notna().any() and (column == "naive" or not known[column].equals(known["naive"]))
    }
