"""Fuzzy price states with an interval autoregression (Gligorić et al., 2018)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.explaining import level_words
from epf_torch.core.findings import Explanation, Figures, Finding, Table, slot_labels
from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import log, require, require_choice
from epf_torch.market.view import Resolution, View
from epf_torch.nn.interval_ar import FORMS, IntervalAutoregression
from epf_torch.nn.price_states import USUAL_COUNT, States, choose_states, find_states

_WINDOWS_AT_ONCE = 128
_DAYS_OF_A_RULE = 3  # a state with fewer days is a spike that was set apart, not an experience


@dataclass(kw_only=True, eq=False)
class IntervalAR(BatchForecaster):
    """Fuzzy price states and an autoregression on their intervals, for the next day's mean.

    Attributes:
        form: ``snapped`` is the published model, which forecasts a state's centre. ``unsnapped`` skips that
            last rounding. ``fuzzy`` regresses robustly on the prices' own differences from last
            week's median, with an effect for each state that is mixed by yesterday's memberships.
        states: how many. ``None`` chooses from 3 to 12 by the paper's rule, and takes 6 where that fails.
        order: the number of lags. ``None`` chooses up to ``max_order`` by ``criterion``, aic or sbic.
        exponent: the power of the distance with which memberships fall while clustering.
        history: the most days in a fit.
        steps: how many days the table of further forecasts reaches.
        steps_from: whether that table continues the ``observed`` prices or, as the paper's does, the
            ``fitted`` ones.
    """

    name = "interval_ar"
    resolution = Resolution.DAILY_MEAN
    paper_market = "n2ex"
    leg_days = 128
    uses_covariates = False

    form: str = "fuzzy"
    states: int | None = USUAL_COUNT
    order: int | None = 14
    max_order: int = 6
    criterion: str = "aic"
    exponent: float = 2.0
    history: int = 396
    steps: int = 10
    steps_from: str = "observed"

    def __post_init__(self) -> None:
        require_choice("model.form", self.form, FORMS)
        require_choice("model.criterion", self.criterion, ("aic", "sbic"))
        require_choice("model.steps_from", self.steps_from, ("observed", "fitted"))
        for key in ("states", "order", "max_order", "steps"):
            value = getattr(self, key)
            require(value is None or value >= 1, f"model.{key} must be at least 1, not {value}.")
        require(0 < self.exponent <= 10, "model.exponent must be above 0 and at most 10.")
        require(
            self.history >= self.min_history,
            f"model.history={self.history} is too short. Give at least {self.min_history} days.",
        )

    @property
    def min_history(self) -> int:
        order = self.order or self.max_order
        return max(3 * order, 28) if self.form == "fuzzy" else 2 * order + 3

    def fit(self, view: View) -> None:
        self.update(view)
        if not self._rule_met:
            log.warning(f"No number of states leaves exactly one significant lag, so {USUAL_COUNT} are used.")
        errors = self._window[:, self._fit.memory :] - self._fit.fitted(self._window)
        self.runtime.log(0, **{f"{self.name}/train_mae": float(errors.abs().mean())})

    def update(self, view: View) -> None:
        self._fit_at(view, np.array([len(view)]))

    def predict_many(self, view: View, count: int) -> np.ndarray:
        prices = self.runtime.tensor(view.prices[1 - count - self._fit.memory :].T)
        return self._fit.one_step(prices).point.mT.cpu().numpy()

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        """Fit the windows of many origins as one batch."""
        origins = view.origins(len(updates))
        fit_of = updates.cumsum() - 1  # which update each origin forecasts from
        forecasts = np.empty((len(updates), 1))
        if waiting := int((fit_of < 0).sum()):
            forecasts[:waiting] = self.predict_many(view.until(int(origins[waiting - 1])), waiting)
        for first in range(0, fit_of[-1] + 1, _WINDOWS_AT_ONCE):
            fits = self._fit_at(view, origins[updates][first : first + _WINDOWS_AT_ONCE])
            served = (fit_of >= first) & (fit_of < first + _WINDOWS_AT_ONCE)
            recent = view.prices[origins[served, None] + np.arange(-fits.memory, 0), 0]
            fits = fits.members(self.runtime.tensor(fit_of[served] - first, torch.long))
            forecasts[served] = fits.one_step(self.runtime.tensor(recent)).point.cpu().numpy()
        return forecasts

    def state(self) -> dict[str, Any]:
        regression = {**vars(self._fit), "states": self._fit.states._asdict()}
        return {"regression": regression, "window": self._window, "rule_met": self._rule_met}

    def load_state(self, state: dict[str, Any]) -> None:
        regression = state["regression"]
        self._fit = IntervalAutoregression(**{**regression, "states": States(**regression["states"])})
        self._window, self._rule_met = state["window"], state["rule_met"]

    def findings(self, view: View, count: int) -> list[Finding]:
        fit = self._fit
        order = max(np.flatnonzero(_first(fit.centre_weights)), default=0) + 1
        weights = pd.DataFrame(
            {
                "centre": _first(fit.centre_weights)[:order],
                "radius": _first(fit.radius_weights)[1 : order + 1],
            },
            index=pd.RangeIndex(1, order + 1, name="lag"),
        )
        states = self._state_table()
        return [
            Table("states", "Price states", states),
            Table("lag_weights", "Weights of the lagged differences", weights, show=False),
            Table("days_ahead", "The days after the last price, with intervals and states", self.ahead(view)),
            Figures({"states": len(states), "order": int(order)}),
        ]

    def ahead(self, view: View) -> pd.DataFrame:
        """The next ``steps`` days: the forecast, the wide interval, and the state with its bounds."""
        fit = self._fit
        prices = self.runtime.tensor(view.prices[-2 * fit.memory :].T)
        forecast = fit.ahead(fit.fitted(prices) if self.steps_from == "fitted" else prices, self.steps)
        columns = {
            "forecast": forecast.point,
            "lower": forecast.centre - forecast.radius,
            "upper": forecast.centre + forecast.radius,
            "state": fit.states.used.cumsum(dim=1).gather(1, forecast.state),
            "state_lower": fit.states.lower.gather(1, forecast.state),
            "state_upper": fit.states.upper.gather(1, forecast.state),
        }
        days = pd.date_range(view.target, periods=self.steps, name="day")
        return pd.DataFrame({name: _first(values) for name, values in columns.items()}, index=days)

    def explain(self, view: View) -> Explanation:
        fit, states = self._fit, self._state_table()
        prices, window = self.runtime.tensor(view.prices[-fit.memory :].T), _first(self._window)
        firing = _first(self._firing(prices[:, -1:]))[0]
        groups = ("recent level", "price state", "recent changes")
        parts = dict(zip(groups, map(float, fit.parts(prices)), strict=True))
        if self.form == "snapped":
            parts["rounding to a state"] = self.predict(view)[0] - sum(parts.values())
        premises = [
            f"yesterday's price {level_words(row.centre, window)} "
            f"({f'{row.lower:.4g} to {row.upper:.4g} {view.unit}'.strip()})"
            for row in states.itertuples()
        ]
        share = _first(self._firing(self._window)).mean(axis=0)
        rules = pd.DataFrame({"rule": premises, "share": share, "effect": states["effect"], "firing": firing})

        familiar = states["centre"][states["days"] >= min(_DAYS_OF_A_RULE, states["days"].max())].to_numpy()
        distances = np.abs(np.append(window, view.prices[-1])[:, None] - familiar).min(axis=1)
        distances /= max(np.median(distances[:-1]), 1e-9)
        return Explanation(
            period=view.target,
            rules=rules.reset_index(drop=True),
            contributions=pd.DataFrame(parts, index=slot_labels(1)),
            distance=float(distances[-1]),
            limit=float(np.quantile(distances[:-1], 0.99)),
        )

    def _fit_at(self, view: View, origins: np.ndarray) -> IntervalAutoregression:
        """One fit per origin, of which the model keeps the last. Shorter windows are padded at the start."""
        days = origins[:, None] + np.arange(-min(self.history, origins[-1]), 0)
        real, days = days >= 0, days.clip(0)
        observed = view.observed[days, 0] & real
        enough = observed.sum(axis=1, keepdims=True) >= self.min_history
        counted = self.runtime.tensor(np.where(enough, observed, real), torch.bool)
        prices = self.runtime.tensor(view.prices[days, 0])
        if self.states is None:
            states, met = choose_states(prices, counted, self.exponent)
            self._rule_met = bool(met[-1])
        else:
            states, self._rule_met = find_states(prices, counted, self.states, self.exponent), True
        if self.order is None:
            fits = IntervalAutoregression.fit_best_order(
                states, prices, counted, self.max_order, self.form, self.criterion
            )
        else:
            fits = IntervalAutoregression.fit(states, prices, counted, self.order, self.form)
        self._fit = fits.members(torch.tensor([-1], device=prices.device))
        self._window = prices[-1:].clone()
        return fits

    def _firing(self, prices: Tensor) -> Tensor:
        """[1, days, used states] memberships, which are all or nothing in the published forms."""
        states = self._fit.states
        hard = torch.nn.functional.one_hot(states.nearest(prices), states.used.shape[1]).to(prices.dtype)
        return (states.memberships(prices) if self.form == "fuzzy" else hard)[..., states.used[0]]

    def _state_table(self) -> pd.DataFrame:
        states = self._fit.states
        table = pd.DataFrame(
            {
                "lower": _first(states.lower),
                "centre": _first(states.centres),
                "upper": _first(states.upper),
                "days": np.bincount(_first(states.nearest(self._window)), minlength=states.used.shape[1]),
                "effect": _first(self._fit.price_effects()),
            }
        )[_first(states.used)]
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="state"))


def _first(batch: Tensor) -> np.ndarray:
    return batch[0].cpu().numpy()
