"""The price curve for the months ahead: a mean of simple curves, weighed by the zone's own past."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.findings import Finding, Table
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import build_model
from epf_torch.core.runtime import Runtime
from epf_torch.errors import require
from epf_torch.market.view import Resolution, View
from epf_torch.models.months import members
from epf_torch.models.months.history import History, weekdays
from epf_torch.models.months.scenarios import ERROR_GROWTH, MONTH_DAYS, draw_scenarios, level_scale

SHORT_TERM_SHARES = (1.0, 1.0, 0.9, 0.8, 0.6, 0.4, 0.2)  # of the short-term forecast in the first days
_LEAST_DAYS = 56
# The members' weights before any error is known. An old price level counts little unless fuel explains it.
_PRIOR = (1.0, 0.2, 0.1, 1.0, 0.2, 1.0, 1.0, 1.0, 2.0, 1.0)
_OF_LAST_DAYS = (0, 3, 5, 8)  # the members that follow the last days
_FADING = 120.0  # the days ahead at which those have lost half of their weight
_OF_EARLIER_YEARS = (2, 7)
_SEASONAL_SHAPE = 10.0  # the days ahead at which those count twice in the shape of a day
_FAR_OFF = 0.35  # a member this share away from their level keeps half of its weight
_PAST_ORIGINS = (1, 16)  # the days of the month from which the members are tried
_PAST_DAYS, _PAST_MONTHS = 728, 3  # how far back, and how far ahead
_ERROR_HALF_LIFE = 270.0  # days
_PRIOR_ERRORS = 3.0  # the prior counts as so many past errors
_PRIOR_ERROR = 0.2  # of a first month, as a share of the level


@dataclass(kw_only=True, eq=False)
class ForwardCurve(Forecaster):
    """The coming months hour by hour, from prices, weather and fuels.

    Attributes:
        short_term: the model of the first days: a name, a dict of a name and settings, or ``None``.
    """

    name = "forward_curve"
    refit_every = 7

    short_term: str | dict | None = "ensemble"

    def __post_init__(self) -> None:
        self._short = None if self.short_term is None else build_model(self.short_term, self.seed)
        self._covariates: list[str] | None = None
        if self._short is not None:
            require(
                self._short.resolution is Resolution.DAY and not self._short.joint,
                f"model.short_term needs a model of one zone's day, like lear, not {self._short.name}.",
            )
            self.trains = self._short.trains

    @property
    def min_history(self) -> int:
        return max(_LEAST_DAYS, 0 if self._short is None else self._short.min_history)

    @property
    def hindsight(self) -> bool:
        return self._short is not None and self._short.hindsight

    def using(self, runtime: Runtime) -> Self:
        if self._short is not None:
            self._short.using(runtime)
        return super().using(runtime)

    def fit(self, view: View) -> None:
        self._covariates = None
        self.update(view)

    def update(self, view: View) -> None:
        self._weigh_members(view)
        if self._short is not None:
            # The day's forecast does without a covariate that is not out for it, or that mostly lacks.
            usable = view.given[-1] & (view.given[-_PAST_DAYS:].mean(axis=0) > 0.5)
            before, self._covariates = self._covariates, np.array(view.known_names)[usable].tolist()
            (self._short.update if before == self._covariates else self._short.fit)(self._short_view(view))

    def predict(self, view: View) -> np.ndarray:
        return self.curve(view, view.holiday[-1:])[0]

    def predict_leads(self, view: View) -> np.ndarray:
        return self.curve(view, np.append(view.holiday[-1], view.later_holiday[-1]))[1:]

    def curve(self, view: View, holiday: np.ndarray) -> np.ndarray:
        """The prices [days, slots] from the view's target on. ``holiday`` [days] marks public holidays."""
        days, history = len(holiday), History.of(view, self.runtime)
        padded = np.pad(holiday, (0, max(MONTH_DAYS - days, 0)))
        curves = members.member_curves(history, self._weekdays(view, padded))
        ahead = torch.arange(days, device=curves.device)
        weights = _by_day(self._weights * _nearness(history, curves), ahead)
        seasonal = weights.clone()  # a day's shape soon follows the season more than the last weeks
        seasonal[list(_OF_EARLIER_YEARS)] *= 1 + ahead / _SEASONAL_SHAPE
        means = curves[:, :days].mean(dim=2, keepdim=True)
        shape = torch.einsum("md,mds->ds", seasonal / seasonal.sum(dim=0), curves[:, :days] - means)
        curve = (shape + (weights[..., None] * means).sum(dim=0)).cpu().numpy()
        if self._short is not None:
            seen = self._short_view(view)
            first = self._short.predict(seen)[None]
            if min(days, view.days_ahead) > 1:
                first = np.concatenate([first, self._short.predict_leads(seen)])
            count = min(len(first), days, len(SHORT_TERM_SHARES))
            curve[:count] += np.array(SHORT_TERM_SHARES)[:count, None] * (first[:count] - curve[:count])
        return curve

    def scenarios(
        self, view: View, curve: np.ndarray, holiday: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Prices [count, days, slots] around ``curve``, and the view's day that each day follows."""
        history, weekday = History.of(view, self.runtime), self._weekdays(view, holiday)
        paths, past = draw_scenarios(
            history, self.runtime.tensor(curve), weekday, self._error, count, self.generator()
        )
        return paths.cpu().numpy(), past.cpu().numpy() + len(view) - len(history.days)

    def state(self) -> dict[str, Any]:
        short = None if self._short is None else self._short.state()
        return {
            "weights": self._weights,
            "error": self._error,
            "covariates": self._covariates,
            "short": short,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self._weights, self._error, self._covariates = state["weights"], state["error"], state["covariates"]
        if self._short is not None:
            self._short.load_state(state["short"])

    def findings(self, view: View, count: int) -> list[Finding]:
        history = History.of(view, self.runtime)
        curves = members.member_curves(history, self._weekdays(view, np.zeros(MONTH_DAYS, dtype=bool)))
        weights = (self._weights * _nearness(history, curves)).cpu().numpy()
        table = pd.DataFrame({"weight": weights / weights.sum(), "mean": curves.mean((1, 2)).cpu().numpy()})
        names = members.member_names(history)
        table = table.groupby(pd.Index(names, name="member"), sort=False).agg(
            {"weight": "sum", "mean": "mean"}
        )
        return [Table("members", "The curve's members over its first 30 days", table, show=False)]

    def _weigh_members(self, view: View) -> None:
        """Weigh each member by its inverse squared error at earlier origins, and measure the curve's."""
        prior, size = self.runtime.tensor(np.array(_PRIOR)), len(view)
        origins = np.flatnonzero(view.periods.day.isin(_PAST_ORIGINS))
        origins = origins[(origins >= max(_LEAST_DAYS, size - _PAST_DAYS)) & (origins + MONTH_DAYS <= size)]
        self._weights, self._error = prior, _PRIOR_ERROR
        if not len(origins):
            return
        tried = (self._tried(view, int(origin)) for origin in origins)
        levels, nearness, scale = (torch.stack(part) for part in zip(*tried, strict=True))
        leads = np.arange(1, _PAST_MONTHS + 1)
        ends = origins[:, None] + MONTH_DAYS * leads
        days = np.minimum(ends[..., None] - np.arange(1, MONTH_DAYS + 1), size - 1)
        scored = (ends <= size) & (view.observed.mean(axis=1)[days].mean(axis=-1) > 0.8)
        counts = self.runtime.tensor(scored * 0.5 ** ((size - ends) / _ERROR_HALF_LIFE) / leads)
        actual = self.runtime.tensor(view.prices.mean(axis=1)[days].mean(axis=-1))
        errors = (levels - actual[:, None]) / scale[:, None]  # [origins, members, leads]
        total = float(counts.sum())
        own = (errors.abs() * counts[:, None]).sum(dim=(0, 2)) + 1e-9
        self._weights = prior * (own / own.mean()) ** (-2 * total / (total + _PRIOR_ERRORS))
        weights = _by_day(self._weights * nearness, self.runtime.tensor(MONTH_DAYS * (leads - 0.5)))
        first_month = (weights * errors).sum(dim=1).abs() / self.runtime.tensor(leads**ERROR_GROWTH)
        self._error = (float((first_month * counts).sum()) + _PRIOR_ERRORS * _PRIOR_ERROR) / (
            total + _PRIOR_ERRORS
        )

    def _tried(self, view: View, origin: int) -> tuple[Tensor, Tensor, Tensor]:
        """The members' means [members, leads] and nearness at an earlier origin, and the level's scale."""
        past = view.until(origin)
        content = (past.prices.sum(), past.known.sum(), np.nansum(past.measured), str(past.roles))
        key = (self.name, past.periods[0], origin, self.runtime.device, *content)
        if key not in view.memo:
            history = History.of(past, self.runtime)
            weekday = self._weekdays(past, np.zeros(_PAST_MONTHS * MONTH_DAYS, dtype=bool))
            curves = members.member_curves(history, weekday)
            levels = curves.reshape(len(curves), _PAST_MONTHS, -1).mean(dim=2)
            view.memo[key] = levels, _nearness(history, curves), level_scale(history, levels.median(0).values)
        return view.memo[key]

    def _weekdays(self, view: View, holiday: np.ndarray) -> Tensor:
        days = pd.date_range(view.target, periods=len(holiday))
        return self.runtime.tensor(weekdays(days, holiday), torch.long)

    def _short_view(self, view: View) -> View:
        """The view with only the known covariates that the short-term model was fitted on."""
        names = self._covariates or []
        if list(view.known_names) == names:
            return view
        known = [view.known_names.index(name) for name in names]
        dated = [place for place, name in enumerate(view.dated_names) if name in names]
        return replace(
            view,
            known=view.known[..., known],
            known_names=tuple(names),
            given=view.given[:, known],
            delays=tuple(view.delays[place] for place in known),
            dated_names=tuple(view.dated_names[place] for place in dated),
            later=view.later[..., dated],
        )


def _nearness(history: History, curves: Tensor) -> Tensor:
    """A factor [members] that takes weight from members far from the last days' level, as after a crisis."""
    levels = curves[:, :MONTH_DAYS].mean(dim=(1, 2))
    latest = levels[list(_OF_LAST_DAYS)].mean()
    return 1 / (1 + ((levels - latest) / (_FAR_OFF * level_scale(history, latest))) ** 2)


def _by_day(weights: Tensor, ahead: Tensor) -> Tensor:
    """The shares [..., members, days] of members with these ``weights``, so many days ``ahead``."""
    fading = weights.new_ones(weights.shape[-1], len(ahead))
    fading[list(_OF_LAST_DAYS)] = 0.5 ** (ahead.to(weights) / _FADING)
    weights = weights[..., None] * fading
    return weights / weights.sum(dim=-2, keepdim=True)
