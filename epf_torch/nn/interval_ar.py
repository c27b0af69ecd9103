"""Autoregression on the differences of price intervals, for a batch of series or windows."""

import math
from typing import NamedTuple, Self

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from epf_torch.errors import require, require_choice
from epf_torch.nn.price_states import KPSS_LIMIT, States, find_states, kpss
from epf_torch.nn.shapes import as_batch, like
from epf_torch.solvers.least_squares import huber, least_squares

FORMS = ("fuzzy", "unsnapped", "snapped")
DIFFERENCING = ("always", "tested", "never")
_WEEK = 7
_STATE_RIDGE = 10.0  # days' worth of belief that a state has no effect, which tames the states of rare spikes


class IntervalForecast(NamedTuple):
    """Forecasts with intervals, each field [batch, days]. The wide interval is ``centre`` ± ``radius``."""

    point: Tensor
    centre: Tensor
    radius: Tensor
    state: Tensor


def interval_series(states: States, prices: Tensor, form: str) -> tuple[Tensor, Tensor]:
    """[batch, days] centres and radii: those of each day's state. The ``fuzzy`` form centres on prices."""
    state = states.nearest(prices)
    return prices if form == "fuzzy" else states.midpoints.gather(1, state), states.radii.gather(1, state)


class IntervalAutoregression(nn.Module):
    """Fuzzy price states, and two regressions on their intervals: one for the centre, one for the radius.

    Args:
        states: how many.
        order: the number of lags.
        form: ``snapped`` and ``unsnapped`` regress on the states' midpoints, and the first then forecasts the
            nearest state's centre. ``fuzzy`` regresses on the differences of prices from their last week's
            median, compressed by asinh so that a spike doesn't echo for days.
        series: makes a batch of so many independent models. Prices then have them as their first axis.

    Attributes:
        effects: [batch, states] the centre's intercept in each state of the day before, mixed by that day's
            memberships. Only the fit of the ``fuzzy`` form lets them differ.
        centre_weights: [batch, order], lag 1 first.
        radius_weights: [batch, 1 + order], the intercept first.
        scale: [batch, 1] the size of a difference at which compression sets in.
        differenced: [batch, 1] 1 where the regressions are on day-to-day differences, 0 where on levels.
    """

    scale: Tensor
    differenced: Tensor

    def __init__(
        self, states: int = 6, order: int = 5, form: str = "fuzzy", series: int | None = None
    ) -> None:
        super().__init__()
        require(min(states, order) >= 1, "states and order must be at least 1.")
        require_choice("form", form, FORMS)
        self.order, self.form, self.series = order, form, series
        self.memory = max(order + 1, _WEEK if form == "fuzzy" else 0)  # the days that a forecast depends on
        one = torch.ones(series or 1, 1, device="cpu")
        self.effects, self.centre_weights, self.radius_weights = (
            nn.Parameter(one.new_zeros(len(one), size)) for size in (states, order, order + 1)
        )
        centres = one * torch.arange(states, device="cpu")
        start = States(centres, centres - 0.5, centres + 0.5, centres >= 0)
        for name, values in {"scale": one, "differenced": one.clone(), **start._asdict()}.items():
            self.register_buffer(name, values)

    @property
    def states(self) -> States:
        """The price states."""
        return States(*(getattr(self, name) for name in States._fields))

    def forward(self, prices: Tensor) -> Tensor:
        """[..., 3] the forecast for the day after ``prices`` [..., days], and its wide interval's bounds."""
        windows = as_batch(prices[..., -self.memory :], self.series, self.memory).flip(2)
        series = interval_series(self.states, windows.flatten(1), self.form)
        day = self._next(*(part.reshape_as(windows) for part in series))
        return like(prices, torch.stack([day.point, day.centre - day.radius, day.centre + day.radius], dim=2))

    @torch.no_grad()
    def fit(self, prices: Tensor, difference: str = "always", exponent: float = 2.0) -> Self:
        """Find the states and solve the regressions, in float64, on ``prices`` [days] or [series, days].

        Args:
            difference: ``always``, ``never``, or ``tested``: only if the KPSS test denies stationarity.
            exponent: the power of the distance with which memberships fall while clustering.
        """
        enough = prices.shape[-1] >= self.memory + self.order + 2 and prices.isfinite().all()
        require(enough, f"The fit needs {self.memory + self.order + 2} prices or more, all of them finite.")
        prices = prices.double().reshape(len(self.scale), prices.shape[-1])
        counted = prices.isfinite()
        states = find_states(prices, counted, self.effects.shape[1], exponent)
        self.load_state_dict(
            self.on_states(states, prices, counted, self.order, self.form, difference).state_dict()
        )
        return self

    @classmethod
    def on_states(
        cls,
        states: States,
        prices: Tensor,
        counted: Tensor,
        order: int,
        form: str,
        difference: str = "always",
    ) -> Self:
        """A frozen fit on [batch, days]. Only ``counted`` days are targets; before the first is padding."""
        require_choice("difference", difference, DIFFERENCING)
        centres, radii = interval_series(states, prices, form)
        zeros = prices.new_zeros(len(prices), order + 1)
        differenced = zeros[:, :1] + (difference == "always")
        if difference == "tested":
            differenced = differenced + (kpss(centres, counted) > KPSS_LIMIT)[:, None]
        weights = {
            "effects": states.centres * 0,
            "centre_weights": zeros[:, 1:].clone(),
            "radius_weights": zeros,
        }
        weights |= {"scale": _scale(prices, counted), "differenced": differenced}
        model = cls.restore(states._asdict() | weights, form)
        model._solve(centres, radii, model._rows(counted).to(prices.dtype))
        return model

    @classmethod
    def restore(cls, weights: dict[str, Tensor], form: str) -> Self:
        """A frozen batch that takes over a ``state_dict``, with its sizes, type and device."""
        series, states = weights["effects"].shape
        model = cls(states, weights["centre_weights"].shape[1], form, series).requires_grad_(False)
        model.load_state_dict(weights, assign=True)
        return model

    def members(self, index: Tensor) -> Self:
        """The batch's members at ``index``, which may repeat."""
        return self.restore({name: values[index] for name, values in self.state_dict().items()}, self.form)

    def one_step(self, prices: Tensor) -> IntervalForecast:
        """[batch, days - memory + 1] forecasts from day ``memory`` to the day after ``prices``."""
        return self._next(*map(self._recent, interval_series(self.states, prices, self.form)))

    def ahead(self, prices: Tensor, steps: int) -> IntervalForecast:
        """[batch, steps] forecasts for the days after ``prices``.

        Forecast differences join the lags as they are, but each is added to the interval of the last point
        forecast. Differencing the wide intervals again would more than double the radius at every step.
        """
        centres, radii = map(self._recent, interval_series(self.states, prices[:, -self.memory :], self.form))
        radius, sums, days = radii[..., 0], self._sums(radii), []
        for _ in range(steps):
            next_sum = self._next_sum(sums)
            days.append(
                day := self._forecast(self._next_centre(centres), self.differenced * radius + next_sum)
            )
            centres, sums = _pushed(centres, day.centre), _pushed(sums, next_sum)
            if self.form == "snapped":  # moving all lags alike leaves their differences
                rounding = self.states.midpoints.gather(1, day.state) - day.centre
                centres = centres + (self.differenced * rounding)[..., None]
            radius = self.states.radii.gather(1, day.state)
        return IntervalForecast(*(torch.cat(field, dim=1) for field in zip(*days, strict=True)))

    def fitted(self, prices: Tensor) -> Tensor:
        """[batch, days - memory] the in-sample point forecasts of the last days of ``prices``."""
        return self.one_step(prices[:, :-1]).point

    def criteria(self, prices: Tensor, counted: Tensor, parameters: int | None = None) -> dict[str, Tensor]:
        """[batch] ``aic`` and ``sbic`` per row, counting ``order + 1`` parameters unless told otherwise."""
        rows = self._rows(counted).to(prices.dtype)
        size = rows.sum(dim=1).clamp_min(1)
        errors = prices[:, self.memory :] - self.fitted(prices)
        misfit = ((errors.square() * rows).sum(dim=1) / size).log()
        share = (parameters or self.order + 1) / size
        return {"aic": misfit + 2 * share, "sbic": misfit + size.log() * share}

    def firing(self, prices: Tensor) -> Tensor:
        """[batch, days, states] memberships, which are all or nothing unless the form is ``fuzzy``."""
        if self.form == "fuzzy":
            return self.states.memberships(prices)
        states = torch.arange(self.effects.shape[1], device=prices.device)
        return (self.states.nearest(prices)[..., None] == states).to(prices.dtype)

    def parts(self, prices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """In price units: the next centre's level [batch, 1], and what each state and the lags add."""
        recent = self._recent(interval_series(self.states, prices[:, -self.memory :], self.form)[0])
        level, inputs = self._centre_inputs(recent)
        effect, lagged = self._terms(recent, inputs)
        total, change = effect + lagged, self._next_centre(recent) - level
        unit = torch.where(total.abs() > 1e-9, change / total, self.scale if self.form == "fuzzy" else 1.0)
        return level, self.firing(recent[..., 0])[:, 0] * self.effects * unit, lagged * unit

    def price_effects(self) -> Tensor:
        """[batch, states] ``effects`` in price units, as they act on a day after a flat week."""
        return self.scale * self.effects.sinh() if self.form == "fuzzy" else self.effects

    def _solve(self, centres: Tensor, radii: Tensor, rows: Tensor) -> None:
        recent, order = self._recent(centres[:, :-1]), self.order
        level, design = self._centre_inputs(recent)
        change = centres[:, self.memory :] - level
        if self.form == "fuzzy":
            design = torch.cat([self.states.memberships(recent[..., 0]), design], dim=2)
            ridge = pad(torch.full_like(self.effects[0], _STATE_RIDGE), (0, order))
            weights = huber(design, (change / self.scale).asinh(), rows, ridge)
        else:
            weights = least_squares(_with_ones(design), change, rows)
        self.effects.copy_(weights[:, :-order])
        self.centre_weights.copy_(weights[:, -order:])
        sums = self._sums(self._recent(radii))
        self.radius_weights.copy_(least_squares(_with_ones(sums[:, :-1, :order]), sums[:, 1:, 0], rows))

    def _next(self, centres: Tensor, radii: Tensor) -> IntervalForecast:
        radius = self.differenced * radii[..., 0] + self._next_sum(self._sums(radii))
        return self._forecast(self._next_centre(centres), radius)

    def _sums(self, radii: Tensor) -> Tensor:
        """The radii of the differences between neighbouring days: in interval subtraction, radii add."""
        return radii[..., :-1] + self.differenced[..., None] * radii[..., 1:]

    def _recent(self, series: Tensor) -> Tensor:
        """[batch, days - memory + 1, memory] every run of days, the latest first."""
        return series.unfold(1, self.memory, 1).flip(2)

    def _rows(self, counted: Tensor) -> Tensor:
        """[batch, days - memory] the counted days none of whose lags reach into the padding."""
        return counted[:, self.memory :] & (counted.cumsum(dim=1) > 0)[:, : -self.memory]

    def _centre_inputs(self, recent: Tensor) -> tuple[Tensor, Tensor]:
        """[batch, days] the level that the next difference is added to, and [batch, days, order] the lags."""
        if self.form != "fuzzy":
            lags = recent[..., :-1] - self.differenced[..., None] * recent[..., 1:]
            return self.differenced * recent[..., 0], lags
        level = recent[..., :_WEEK].sort(dim=2).values[..., _WEEK // 2]
        return level, ((recent[..., : self.order] - level[..., None]) / self.scale[..., None]).asinh()

    def _terms(self, recent: Tensor, inputs: Tensor) -> tuple[Tensor, Tensor]:
        effect = self.firing(recent[..., 0]) @ self.effects[..., None]
        return effect[..., 0], (inputs @ self.centre_weights[..., None])[..., 0]

    def _next_centre(self, recent: Tensor) -> Tensor:
        level, inputs = self._centre_inputs(recent)
        change = torch.add(*self._terms(recent, inputs))
        if self.form != "fuzzy":
            return level + change
        most = inputs.abs().amax(dim=2).clamp_min(1)  # or sinh could turn one spike into a far greater one
        return level + self.scale * change.clamp(-most, most).sinh()

    def _next_sum(self, sums: Tensor) -> Tensor:
        return (_with_ones(sums[..., : self.order]) @ self.radius_weights[..., None])[..., 0]

    def _forecast(self, centre: Tensor, radius: Tensor) -> IntervalForecast:
        state = self.states.nearest(centre)
        point = self.states.centres.gather(1, state) if self.form == "snapped" else centre
        return IntervalForecast(point, centre, radius.clamp_min(0), state)


def best_order(fits: list[IntervalAutoregression], scores: Tensor) -> IntervalAutoregression:
    """Each member from the fit with its least score [fits, batch]. The last fit has the highest order."""
    best, weights = scores.argmin(dim=0), [fit.state_dict() for fit in fits]
    members, chosen = torch.arange(len(best), device=best.device), {}
    for name, widest in weights[-1].items():
        padded = [pad(fit[name], (0, widest.shape[1] - fit[name].shape[1])) for fit in weights]
        chosen[name] = torch.stack(padded)[best, members]
    return IntervalAutoregression.restore(chosen, fits[0].form)


def _pushed(recent: Tensor, latest: Tensor) -> Tensor:
    return torch.cat([latest[..., None], recent[..., :-1]], dim=2)


def _with_ones(design: Tensor) -> Tensor:
    return pad(design, (1, 0), value=1.0)


def _scale(prices: Tensor, counted: Tensor) -> Tensor:
    """[batch, 1] twice the median move from day to day, among the days that move at all."""
    moves = prices.diff(dim=1).abs()
    moving = counted[:, 1:] & (moves > 1e-9 * prices[:, 1:].abs())
    return 2 * moves.masked_fill(~moving, math.nan).nanquantile(0.5, dim=1, keepdim=True).nan_to_num(1.0)
