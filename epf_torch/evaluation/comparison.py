"""Runs side by side on their common intervals: scores, significance and battery value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np
import pandas as pd

from epf_torch.evaluation.battery import Battery, can_trade, daily_profits
from epf_torch.evaluation.matching import by_label, same_market
from epf_torch.evaluation.run import BASELINES, Run, delivery_days
from epf_torch.evaluation.scores import scores
from epf_torch.evaluation.significance import Test, diebold_mariano, diebold_mariano_by_hour, giacomini_white

NAIVE = BASELINES["naive"]
SMALL_SAMPLE = 30


@dataclass(frozen=True, eq=False)
class Comparison:
    """One market and resolution. Every run has the same index and the same ``actual``.

    Attributes:
        name: the market's, made unique among the comparisons of its resolution.
        models: for each label, the runs that differ only in seed.
        baselines: the naive forecast and, where it is another, yesterday's price, as runs.
        longest: the most intervals that a run had before it was cut to the common ones.
    """

    name: str
    models: dict[str, list[Run]]
    baselines: dict[str, list[Run]]
    longest: int
    battery: Battery | None = None

    @property
    def entries(self) -> dict[str, list[Run]]:
        """Models and baselines alike."""
        return {**self.models, **self.baselines}

    @property
    def runs(self) -> list[Run]:
        """The runs of all models."""
        return [run for seeds in self.models.values() for run in seeds]

    @property
    def ranked_models(self) -> list[str]:
        """The models' labels, from the lowest MAE up."""
        return [label for label in self.ranking.index if label in self.models]

    @property
    def best(self) -> str:
        """The label of the model with the lowest MAE. One with hindsight counts only if all have it."""
        return min(self.ranked_models, key=lambda label: self.models[label][0].hindsight)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """One row per entry, from the lowest MAE up: all scores as means over seeds.

        ``mae_spread`` is the seeds' standard deviation. ``dm_p_naive`` and ``gw_p_naive`` are small when the
        entry beats the naive forecast.
        """
        rows = {}
        for label, seeds in self.entries.items():
            found = pd.DataFrame([scores(run.table) for run in seeds])
            head = {"seeds": len(seeds), "hindsight": seeds[0].hindsight, "simulated": seeds[0].simulated}
            rows[label] = {"mae": np.nan, "mae_spread": found["mae"].std(), **found.mean(), **head}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
        if NAIVE in rows:
            for column, test in (("dm_p_naive", self._diebold_mariano), ("gw_p_naive", giacomini_white)):
                table[column] = self._p_values(test, list(rows), [NAIVE])[NAIVE]
        if self.profits is not None:
            totals = self.profits.sum()
            table["battery_profit"] = totals
            table["battery_share"] = totals / (self.perfect_profits.sum() or np.nan)
        return table.sort_values("mae", kind="stable")

    @cached_property
    def misses(self) -> pd.DataFrame:
        """[intervals, entries] absolute errors, averaged over seeds."""
        return pd.DataFrame(
            {
                label: sum((run.table["forecast"] - run.table["actual"]).abs() for run in seeds) / len(seeds)
                for label, seeds in self.entries.items()
            }
        )

    @cached_property
    def losses(self) -> pd.DataFrame:
        """[days, entries] mean absolute errors, which the tests compare. A month counts as one day."""
        return self.misses.groupby(delivery_days(self.misses)).mean()

    @cached_property
    def significance(self) -> dict[str, pd.DataFrame]:
        """Each test's p-values, in the ranking's order. A small one says that the row beats the column."""
        labels = list(self.ranking.index)
        tests = {"diebold_mariano": self._diebold_mariano, "giacomini_white": giacomini_white}
        return {name: self._p_values(test, labels, labels) for name, test in tests.items()}

    def significance_by_hour(self) -> pd.DataFrame:
        """[hours, other entries] Diebold-Mariano p-values. A small one says that the best model wins."""
        others = self.ranking.index.drop(self.best)
        tests = {
            label: diebold_mariano_by_hour(self.misses[label], self.misses[self.best]) for label in others
        }
        return pd.DataFrame({label: test["p_value"] for label, test in tests.items()})

    @property
    def profits(self) -> pd.DataFrame | None:
        """[days, entries] the battery's profit, averaged over seeds. ``None`` with nothing to trade."""
        return (
            None if self._trades.empty else self._trades.iloc[:, 1:].T.groupby(level=0, sort=False).mean().T
        )

    @property
    def perfect_profits(self) -> pd.Series:
        """[days] the battery's profit with perfect foresight."""
        return self._trades.iloc[:, 0]

    @cached_property
    def _trades(self) -> pd.DataFrame:
        """Daily profits with perfect foresight, then those of each run under its label."""
        if self.battery is None or not can_trade(self.runs[0]):
            return pd.DataFrame()
        prices = self.runs[0].table["actual"]
        plans = [
            run.table["forecast"].rename(label) for label, seeds in self.entries.items() for run in seeds
        ]
        return daily_profits(pd.concat([prices, *plans], axis=1), prices, self.battery)

    @property
    def _diebold_mariano(self) -> Callable[..., Test]:
        return partial(diebold_mariano, small_sample=len(self.losses) < SMALL_SAMPLE)

    def _p_values(self, test: Callable[..., Test], rows: list[str], columns: list[str]) -> pd.DataFrame:
        losses = {label: column.to_numpy() for label, column in self.losses.items()}
        cells = [[np.nan if a == b else test(losses[b], losses[a]).p_value for b in columns] for a in rows]
        return pd.DataFrame(cells, index=pd.Index(rows, name="model"), columns=columns)


def compare_runs(runs: Sequence[Run], battery: Battery | None = None) -> list[Comparison]:
    """One comparison for each market and resolution that has prices to score against."""
    comparisons: list[Comparison] = []
    for prices, whole in same_market(runs):
        members = [replace(run, table=run.table.reindex(prices.index).assign(actual=prices)) for run in whole]
        longest = max(int(run.table["actual"].count()) for run in whole)
        first = members[0]
        known = reduce(
            pd.DataFrame.combine_first, (run.table.reindex(columns=["naive", "yesterday"]) for run in members)
        )
        members = [replace(run, table=run.table.assign(**known)) for run in members]
        plain = first.table[["actual"]].assign(**known)
        baselines = {
            label: [replace(first, table=plain.assign(forecast=known[column]), model=label, hindsight=False)]
            for column, label in BASELINES.items()
            if column in known
            and known[column].notna().any()
            and (column == "naive" or not known[column].equals(known["naive"]))
        }
        market = next((run.market for run in members if run.market != "file"), "file")
        taken = {other.name for other in comparisons if other.runs[0].resolution is first.resolution}
        names = (market, *(f"{market} ({number})" for number in range(2, len(taken) + 2)))
        name = next(name for name in names if name not in taken)
        comparisons.append(
            Comparison(name, by_label(members, BASELINES.values()), baselines, longest, battery)
        )
    return comparisons
