"""A ranking, and the tests that say how much of it is chance."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from epf_torch.evaluation.run import BASELINES, MIXED, Run, common_unit
from epf_torch.evaluation.significance import (
    Test,
    diebold_mariano,
    giacomini_white,
    model_confidence_set,
    overlap_lags,
    usual_lags,
)
from epf_torch.market.view import Resolution

NAIVE = BASELINES["naive"]
PERFECT, NO_FORECAST = "perfect foresight", "without a forecast"  # the yardsticks of a battery's profit
SMALL_SAMPLE = 30  # days, or stretches of as many days as a test allows to be correlated
CONFIDENCE = 0.9
MAIN_TEST = "diebold_mariano_absolute"
LATER_COLUMNS = ("mcs_p", "in_mcs")


@dataclass(frozen=True, eq=False)
class Leaderboard(ABC):
    """Models and baselines at one lead. A subclass gives their scores and daily losses.

    Attributes:
        name: the market's, made unique among those of its resolution and lead.
        models: for each label, its runs.
        baselines: the naive forecast and those of the other baselines that differ from it.
    """

    name: str
    lead: int
    models: dict[str, list[Run]]
    baselines: dict[str, list[Run]]

    @property
    @abstractmethod
    def scores(self) -> pd.DataFrame:
        """One row of scores for each entry."""

    @property
    @abstractmethod
    def daily_losses(self) -> dict[str, pd.DataFrame]:
        """For each kind of loss, its mean [days, entries]. A month counts as one day."""

    @property
    def entries(self) -> dict[str, list[Run]]:
        """The runs of each model and baseline, by label."""
        return {**self.models, **self.baselines}

    @property
    def runs(self) -> list[Run]:
        """The runs of all models."""
        return [run for runs in self.models.values() for run in runs]

    @property
    def resolution(self) -> Resolution:
        """The resolution that all entries forecast."""
        return self.runs[0].resolution

    @property
    def unit(self) -> str:
        """The unit of the prices."""
        return common_unit(run.unit for run in next(iter(self.models.values())))

    @property
    def main_error(self) -> str:
        """The score that ranks: ``mae``, or ``rmae`` where units differ."""
        return "rmae" if self.unit == MIXED and "rmae" in self.scores else "mae"

    @property
    def losses(self) -> pd.DataFrame:
        """[days, entries] mean absolute errors."""
        return self.daily_losses["absolute"]

    @property
    def ranked_models(self) -> list[str]:
        """The models' labels, from the lowest error up."""
        return [label for label in self.ranking.index if label in self.models]

    @property
    def best(self) -> str:
        """The label of the model with the lowest error. One with hindsight counts only if all have it."""
        return min(self.ranked_models, key=lambda label: self.models[label][0].hindsight)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """The scores from the lowest MAE up, or the lowest rMAE where units differ, with tests beside them.

        ``dm_p_naive`` and ``gw_p_naive`` are small when the entry beats the naive forecast. ``in_mcs`` says
        whether it is in the model confidence set, which hindsight enters only if all models have it.
        """
        table = self.scores.rename_axis("model")
        if NAIVE in table.index:
            place = len(table.columns.drop(["battery_profit", "battery_share"], errors="ignore"))
            for column, test in (("gw_p_naive", "giacomini_white"), ("dm_p_naive", "diebold_mariano")):
                table.insert(place, column, self.p_values(test, list(table.index), [NAIVE])[NAIVE])
        fair = [label for label, runs in self.entries.items() if not runs[0].hindsight]
        rivals = fair if set(fair) & set(self.models) else list(self.entries)
        p_values = model_confidence_set(self.losses[rivals], least_block=overlap_lags(self.lead) + 1)
        table["mcs_p"] = p_values
        table["in_mcs"] = (p_values.dropna() > 1 - CONFIDENCE).astype("boolean")
        return table.sort_values(self.main_error, kind="stable")

    @cached_property
    def significance(self) -> dict[str, pd.DataFrame]:
        """Each test's p-values, in the ranking's order. A small one says that the row beats the column."""
        tables = {}
        for name, (kind, _) in self._tests.items():
            labels = [label for label in self.ranking.index if label in self.daily_losses[kind]]
            tables[name] = self.p_values(name, labels, labels)
        return tables

    def p_values(self, test: str, rows: list[str], columns: list[str]) -> pd.DataFrame:
        """A part of one of the tables of :attr:`significance`."""
        kind, run_test = self._tests[test]
        losses = {label: column.to_numpy() for label, column in self.daily_losses[kind].items()}
        cells = [
            [np.nan if a == b else run_test(losses[b], losses[a]).p_value for b in columns] for a in rows
        ]
        return pd.DataFrame(cells, index=pd.Index(rows, name="model"), columns=columns)

    @property
    def lags(self) -> int:
        """The days of autocorrelation that the tests named after a loss allow for."""
        return usual_lags(len(self.losses), self.lead)

    @property
    def _tests(self) -> dict[str, tuple[str, Callable[..., Test]]]:
        """Each test's loss and function. The first two are the open benchmark's, at lead 1."""

        def dm(lags: int) -> Callable[..., Test]:
            few = len(self.losses) < SMALL_SAMPLE * (lags + 1)
            return partial(diebold_mariano, lags=lags, small_sample=few)

        return {
            "diebold_mariano": ("absolute", dm(overlap_lags(self.lead))),
            "giacomini_white": ("absolute", partial(giacomini_white, lead=self.lead)),
            **{f"diebold_mariano_{kind}": (kind, dm(self.lags)) for kind in self.daily_losses},
        }
