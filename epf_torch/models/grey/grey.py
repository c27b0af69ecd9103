"""The traditional grey model, and what it shares with the interval one (Cheng et al., 2016)."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from epf_torch.core.findings import Figures, Finding, Table
from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import require
from epf_torch.market.view import Resolution, View
from epf_torch.models.grey import grey_rivals as rivals
from epf_torch.models.grey.factors import (
    LEAST_MONTHS,
    Fold,
    hindsight_table,
    past_factors,
    past_table,
    scaled_fold,
)


@dataclass(kw_only=True, eq=False)
class FactorModel(BatchForecaster):
    """A forecast of next month's mean from a table of earlier months and their factors.

    Covariates in ``market.known`` are taken from the month to forecast, and measured ones from the month
    before it.

    Attributes:
        price_lags: how many earlier prices are factors too. Without covariates, at least one is.
        trust: the model's share in the forecast, the rest being last month's price. 1 is as published.
            ``None`` weighs the two by the inverse of their squared errors over the known months.
        leave_one_out: also report the paper's evaluation, which is hindsight: each month is forecast from
            all others, later ones included, and from its own measured factors.
    """

    citation = (
        "Cheng, C. et al. Mid-Term Electricity Market Clearing Price Forecasting with Sparse Data: A Case in "
        "Newly-Reformed Yunnan Electricity Market. Energies 2016, 9(10), 804. doi:10.3390/en9100804"
    )
    resolution = Resolution.MONTHLY_MEAN
    paper_market = "yunnan"
    leg_days = 1096

    price_lags: int = 1
    trust: float | None = None
    leave_one_out: bool = False

    def __post_init__(self) -> None:
        require(self.price_lags >= 0, f"model.price_lags must not be negative, but is {self.price_lags}.")
        require(
            self.trust is None or 0 <= self.trust <= 1, f"model.trust={self.trust} is not between 0 and 1."
        )

    @abstractmethod
    def forecast_folds(self, folds: Sequence[Fold]) -> np.ndarray:
        """The model's own forecasts [folds] in real prices, with nothing of last month's mixed in."""

    @abstractmethod
    def _quick_forecasts(self, folds: Sequence[Fold]) -> np.ndarray:
        """Forecasts [folds] that are cheap enough to estimate ``trust`` from at every fit."""

    @property
    def min_history(self) -> int:
        return LEAST_MONTHS + max(self.price_lags, 1)

    def fit(self, view: View) -> None:
        self.update(view)
        self.runtime.log(0, **{f"{self.name}/trust": self._trust})

    def update(self, view: View) -> None:
        table = past_table(view, self.price_lags)
        self._names = table.names
        self._factors, self._prices = self.runtime.tensor(table.factors), self.runtime.tensor(table.prices)
        if self.trust is not None:
            self._trust = float(self.trust)
            return
        own = np.mean((self._quick_forecasts(_held_out(self._factors, self._prices)) - table.prices) ** 2)
        naive = np.mean(np.diff(view.prices[:, 0]) ** 2)
        self._trust = float(naive / (naive + own)) if naive else 0.0

    def predict_many(self, view: View, count: int) -> np.ndarray:
        return self.walk(view, np.zeros(count, dtype=bool))

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        """Collect every origin's problem first, and solve them as one batch."""
        folds, trust = [], np.empty(len(updates))
        first = len(view) - len(updates) + 1
        for offset, due in enumerate(updates):
            past = view.until(first + offset)
            if due:
                self.update(past)
            folds.append(self._fold(past))
            trust[offset] = self._trust
        return (trust * self.forecast_folds(folds) + (1 - trust) * view.prices[first - 1 :, 0])[:, None]

    def state(self) -> dict[str, Any]:
        return {"names": self._names, "factors": self._factors, "prices": self._prices, "trust": self._trust}

    def load_state(self, state: dict[str, Any]) -> None:
        self._names, self._trust = list(state["names"]), state["trust"]
        self._factors, self._prices = state["factors"], state["prices"]

    def findings(self, view: View, count: int) -> list[Finding]:
        found: list[Finding] = [Figures({"trust": self._trust})]
        if self.leave_one_out:
            table = self.hindsight_forecasts(view)
            errors = table.drop(columns="actual").sub(table["actual"], axis=0).abs()
            shares = errors.div(table["actual"].abs().replace(0, np.nan), axis=0)
            scores = pd.DataFrame({"mae": errors.mean(), "mape": 100 * shares.mean()}).rename_axis("method")
            found += [
                Table("hindsight_leave_one_out", "HINDSIGHT: each month from all others", table, show=False),
                Table(
                    "hindsight_scores", "HINDSIGHT: leave-one-out errors, which no forecast attains", scores
                ),
            ]
        return found

    def hindsight_folds(self, view: View) -> list[Fold]:
        """The paper's problems: each month from all the others, and from its own measured factors."""
        table = hindsight_table(view)
        return _held_out(self.runtime.tensor(table.factors), self.runtime.tensor(table.prices))

    def hindsight_forecasts(self, view: View) -> pd.DataFrame:
        """Each month's ``actual`` price, and its leave-one-out forecast by this model and by each rival."""
        table = hindsight_table(view)
        folds = self.hindsight_folds(view)
        columns = {
            "actual": table.prices,
            "regression": rivals.regression_forecasts(folds),
            "grey": rivals.traditional_forecasts(folds),
            "network": rivals.network_forecasts(folds, self.generator(1), self.runtime.max_epochs),
            "neighbours": rivals.neighbour_forecasts(folds),
            self.name: self.forecast_folds(folds),
        }
        return pd.DataFrame(columns, index=table.months.rename("month"))

    def _fold(self, view: View) -> Fold:
        target = past_factors(view, self.price_lags).iloc[-1]
        require(
            list(target.index) == self._names,
            f"{self.name} was fitted on the factors {', '.join(self._names)}, but is given "
            f"{', '.join(target.index)}. Use the same columns and market.known, or fit it again.",
        )
        return scaled_fold(self._factors, self._prices, self.runtime.tensor(target.to_numpy()))


@dataclass(kw_only=True, eq=False)
class Grey(FactorModel):
    """The traditional grey model GM(0,N): cumulative monthly prices regressed on cumulative factors."""

    name = "grey"

    def forecast_folds(self, folds: Sequence[Fold]) -> np.ndarray:
        return rivals.traditional_forecasts(folds)

    def _quick_forecasts(self, folds: Sequence[Fold]) -> np.ndarray:
        return self.forecast_folds(folds)

    def findings(self, view: View, count: int) -> list[Finding]:
        weights = rivals.traditional_model(self._fold(view)).coefficients[:-1].cpu().numpy()
        table = pd.DataFrame({"coefficient": weights}, index=pd.Index(self._names, name="factor"))
        return [Table("factors", "Coefficients of the scaled factors", table), *super().findings(view, count)]


def _held_out(factors: Tensor, prices: Tensor) -> list[Fold]:
    """One fold per month, all on the whole table's scale, as in the paper."""
    whole = scaled_fold(factors, prices, factors[-1])
    return [whole.holding_out(month) for month in range(len(prices))]
