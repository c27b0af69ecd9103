"""Fuzzy price states with an interval autoregression (Gligorić et al., 2018)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.findings import Explanation, Figures, Finding, Table
from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import log, require, require_choice
from epf_torch.market.view import Resolution, View
from epf_torch.models.interval_ar import tables
from epf_torch.nn.interval_ar import DIFFERENCING, FORMS, IntervalAutoregression, IntervalForecast, best_order
from epf_torch.nn.price_states import STATE_COUNTS, USUAL_COUNT, choose_states, find_states

_WINDOWS_AT_ONCE = 128

# What is read off a batch of fits, given each one's latest prices [batch, days].
Reading = Callable[[IntervalAutoregression, Tensor], Tensor]


@dataclass(kw_only=True, eq=False)
class IntervalAR(BatchForecaster):
    """Fuzzy price states and an autoregression on their intervals, for the next day's mean.

    Attributes:
        form: ``snapped`` is the published model, which forecasts a state's centre. ``unsnapped`` skips that
            last rounding. ``fuzzy`` regresses robustly on the prices' own differences from last
            week's median, with an effect for each state that is mixed by yesterday's memberships.
        difference: the published forms regress on day-to-day differences ``always``, ``never``, or as
            ``tested``: only if the KPSS test denies that the window is stationary.
        states: how many. ``None`` chooses from 3 to 12 by the paper's rule, and takes 6 where that fails.
        order: the number of lags. ``None`` chooses up to ``max_order`` by ``criterion``, aic or sbic.
        exponent: the power of the distance with which memberships fall while clustering.
        history: the most days in a fit.
        steps: how many days the table of further forecasts reaches.
        steps_from: whether that table and the leads after the first continue the ``observed`` prices or,
            as in the paper, the ``fitted`` ones.
    """

    name = "interval_ar"
    citation = (
        "Gligorić, Z.; Štrbac Savić, S.; Grujić, A.; Negovanović, M.; Musić, O. Short-Term Electricity Price "
        "Forecasting Model Using Interval-Valued Autoregressive Process. Energies 2018, 11(7), 1911. "
        "doi:10.3390/en11071911"
    )
    resolution = Resolution.DAILY_MEAN
    paper_market = "n2ex"
    leg_days = 128
    uses_covariates = False

    form: str = "fuzzy"
    difference: str = "always"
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
        require_choice("model.difference", self.difference, DIFFERENCING)
        require(
            self.difference == "always" or self.form != "fuzzy",
            "The fuzzy form always takes prices less their last week's median. "
            f"model.difference={self.difference} needs model.form=snapped or unsnapped.",
        )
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
        self._issued: dict[pd.Timestamp, np.ndarray] = {}  # each refit's intervals for its own target

    @property
    def min_history(self) -> int:
        order = self.order or self.max_order
        return max(3 * order, 28) if self.form == "fuzzy" else 2 * order + 3

    def fit(self, view: View) -> None:
        self._issued = {}
        self.update(view)
        if not self._rule_met:
            log.warning(f"No number of states leaves exactly one significant lag, so {USUAL_COUNT} are used.")
        errors = self._window[:, self._fit.memory :] - self._fit.fitted(self._window)
        self.runtime.log(0, **{f"{self.name}/train_mae": float(errors.abs().mean())})

    def update(self, view: View) -> None:
        self._fit_at(view, np.array([len(view)]))

    def predict_many(self, view: View, count: int) -> np.ndarray:
        return self.walk(view, np.zeros(count, dtype=bool))

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        return self._walk(view, updates, lambda fits, recent: fits(recent)[:, :1])

    def predict_leads(self, view: View) -> np.ndarray:
        return self._walk_leads(view, np.zeros(1, dtype=bool))[0]

    def later_days(self) -> "IntervalAR":
        return _LaterDays(**self.settings()).using(self.runtime)

    def state(self) -> dict[str, Any]:
        rest = {"window": self._window, "rule_met": self._rule_met, "fitted_until": self._fitted_until}
        return {"weights": self._fit.state_dict(), **rest}

    def load_state(self, state: dict[str, Any]) -> None:
        weights = state.get("weights") or _from_release_1(**state["regression"])
        self._fit = IntervalAutoregression.restore(weights, self.form)
        self._window, self._rule_met = state["window"], state["rule_met"]
        self._fitted_until = state.get("fitted_until")

    def findings(self, view: View, count: int) -> list[Finding]:
        fit, window = self._fit, self._window
        centre, radius = tables.first(fit.centre_weights), tables.first(fit.radius_weights)
        order = int(max(np.flatnonzero(centre), default=0)) + 1
        lags = pd.RangeIndex(1, order + 1, name="lag")
        weights = pd.DataFrame({"centre": centre[:order], "radius": radius[1 : order + 1]}, lags)
        states, candidates = tables.state_table(fit, window), [fit.states]
        if self.states is None:
            candidates = [
                find_states(window, window.isfinite(), size, self.exponent) for size in STATE_COUNTS
            ]
        found: list[Finding] = [
            Table("states", "Price states, and the effect of each after a flat week", states),
            Table("lag_weights", "Weights of the lagged differences", weights, show=False),
            Table("days_ahead", "The days after the last price, with intervals and states", self.ahead(view)),
            tables.autocorrelation_curves(candidates, window),
            Figures({"states": len(states), "order": order, "differenced": int(fit.differenced)}),
        ]
        if count and view.observed[-count:].any():
            daily = self._fitted_until is None or view.position(self._fitted_until) > len(view) - count
            title = f"The intervals on the test days, {'refitted daily' if daily else 'fitted once'}"
            found.append(Table("interval_scores", title, self.interval_scores(view, count, daily)))
        return found

    def interval_scores(self, view: View, count: int, refit: bool) -> pd.DataFrame:
        """Coverage and width one day ahead on the view's last days, by this fit or by one for each day."""
        past, days = view.until(len(view) - 1), view.periods[-1 - count : -1]
        if refit and all(day in self._issued for day in days):
            limits = np.stack([self._issued[day] for day in days])
        else:
            limits = (self.fresh() if refit else self)._walk(past, np.full(count, refit), tables.next_bounds)
        observed = view.observed[-count:, 0]
        return tables.interval_scores(limits[observed], view.prices[-count:, 0][observed])

    def ahead(self, view: View) -> pd.DataFrame:
        """The next ``steps`` days: the forecast, the wide interval, and the state with its bounds."""
        fit = self._fit
        forecast = self._steps(fit, self.runtime.tensor(view.prices[-2 * fit.memory :].T), self.steps)
        days = pd.date_range(view.target, periods=self.steps, name="day")
        table = pd.DataFrame(tables.first(tables.bounds(fit.states, forecast)), days, list(tables.BOUNDS))
        table.insert(0, "forecast", tables.first(forecast.point))
        table.insert(3, "state", tables.first(fit.states.used.cumsum(dim=1).gather(1, forecast.state)))
        return table

    def explain(self, view: View) -> Explanation:
        return tables.explain_states(self._fit, self._window, view)

    def _steps(self, fits: IntervalAutoregression, recent: Tensor, steps: int) -> IntervalForecast:
        return fits.ahead(fits.fitted(recent) if self.steps_from == "fitted" else recent, steps)

    def _walk_leads(self, view: View, updates: np.ndarray) -> np.ndarray:
        def later(fits: IntervalAutoregression, recent: Tensor) -> Tensor:
            return self._steps(fits, recent, view.days_ahead).point[:, 1:, None]

        return self._walk(view, updates, later)

    def _walk(self, view: View, updates: np.ndarray, read: Reading) -> np.ndarray:
        """A reading at each of the last origins. The windows of many updates are fitted as one batch."""
        origins = view.origins(len(updates))
        fit_of = updates.cumsum() - 1  # the update that serves each origin

        def served(fits: IntervalAutoregression, first: int, count: int) -> np.ndarray:
            rows = (fit_of >= first) & (fit_of < first + count)
            recent = view.prices[(origins[rows, None] + np.arange(-2 * fits.memory, 0)).clip(0), 0]
            fits = fits.members(self.runtime.tensor(fit_of[rows] - first, torch.long))
            return read(fits, self.runtime.tensor(recent)).cpu().numpy()

        readings = [] if updates[0] else [served(self._fit, -1, 1)]
        for first in range(0, fit_of[-1] + 1, _WINDOWS_AT_ONCE):
            fits = self._fit_at(view, origins[updates][first : first + _WINDOWS_AT_ONCE])
            readings.append(served(fits, first, _WINDOWS_AT_ONCE))
        return np.concatenate(readings)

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
        orders = [self.order] if self.order else range(1, self.max_order + 1)
        fits, *others = tried = [
            IntervalAutoregression.on_states(states, prices, counted, order, self.form, self.difference)
            for order in orders
        ]
        if others:
            fits = best_order(
                tried, torch.stack([fit.criteria(prices, counted)[self.criterion] for fit in tried])
            )
        self._issued.update(
            zip(view.periods[origins], tables.next_bounds(fits, prices).cpu().numpy(), strict=True)
        )
        self._fit = fits.members(torch.tensor([-1], device=prices.device))
        self._window, self._fitted_until = prices[-1:].clone(), view.periods[origins[-1]].isoformat()
        return fits


class _LaterDays(IntervalAR):
    """The model of the later days: the same fits, continued for several steps."""

    def fit(self, view: View) -> None:
        self.update(view)

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        return self._walk_leads(view, updates)


def _from_release_1(states: dict[str, Tensor], form: str, **weights: Tensor) -> dict[str, Tensor]:
    return {**states, **weights, "differenced": torch.ones_like(weights["scale"])}
