"""Later days' prices given their dated covariates: learned on the values of lead 1, and fed expected ones.

The price's answer to a covariate is thus learned from all of its history, with or without an archive of
issues. Under absolute error, the answer to the expected value is the best forecast.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from epf_torch.core.runtime import Runtime
from epf_torch.features.analogues import supply_curve
from epf_torch.market.view import View
from epf_torch.models.later.dated import WINDOW, read_off
from epf_torch.models.later.issues import last_weeks
from epf_torch.models.later.leads import GUESS, Leads
from epf_torch.models.later.network import LeadNetwork, LeadSamples

_CLIP = 6.0  # standard deviations
_CURVE_DAYS = 28  # that the analogues are read off
_ORIGINS_AT_ONCE = 32
_SLOTS = 12  # the regression learns from so many of a day's, since neighbours say much the same
_PENALTY, _HALF_LIFE = 300.0, 300  # of the regression; days
_SMALL_ERROR = 0.5  # scaled. Weights fall beyond it, which makes the squared loss nearly an absolute one


@dataclass(frozen=True)
class OutlookInputs:
    """The dated covariates in use, each with its mean and standard deviation."""

    names: list[str]
    means: list[float]
    deviations: list[float]

    @classmethod
    def fit(cls, view: View, names: list[str]) -> "OutlookInputs":
        """From the days that have them."""
        columns = [view.known_names.index(name) for name in names]
        own = [
            view.known[view.given[:, column] | ~view.given[:, column].any(), :, column] for column in columns
        ]
        own = [values.clip(*np.quantile(values, [0.001, 0.999])) for values in own]
        return cls(names, [float(each.mean()) for each in own], [float(each.std()) or 1.0 for each in own])

    def realised(self, view: View, count: int) -> np.ndarray:
        """[count, leads, slots, covariates] what the later days had at lead 1, or else the usual curve."""
        origins = view.origins(count)
        days = np.minimum(origins[:, None] + np.arange(1, view.days_ahead), len(view))
        values = []
        for column in map(view.known_names.index, self.names):
            usual = last_weeks(view, column, origins).mean(axis=1, keepdims=True)
            values.append(np.where(view.given[days, column, None], view.known[days, :, column], usual))
        return np.stack(values, axis=-1)

    def added(self, samples: LeadSamples, view: View, leads: Leads, values: np.ndarray) -> LeadSamples:
        """``samples`` with inputs for the covariates' ``values`` [origins, leads, slots, covariates]."""
        known = view.known[..., [view.known_names.index(name) for name in self.names]]
        first_day, parts = samples.origin[..., 0].cpu().numpy(), []
        values = np.concatenate([known[-len(values) :, None], values], axis=1)
        for start in range(0, len(values), _ORIGINS_AT_ONCE):
            rows = slice(start, start + _ORIGINS_AT_ONCE)
            past, ahead = (
                (each - self.means) / self.deviations
                for each in (known[leads.before[rows, :WINDOW]], values[rows])
            )
            prices = _price_inputs(leads, rows, past, ahead, first_day[rows])
            parts.append(np.concatenate([prices, _covariate_inputs(past, ahead)], axis=-1, dtype=np.float32))
        inputs = torch.from_numpy(np.concatenate(parts)).flatten(0, 1).to(samples.lead.device)
        return replace(samples, lead=torch.cat([samples.lead, inputs], dim=-1))


def _covariate_inputs(past: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Each covariate against the last week (the slot, its day, the day before), and as it is."""
    moved = (ahead - past[:, :7].mean(axis=(1, 2), keepdims=True)).clip(-_CLIP, _CLIP)
    day = np.broadcast_to(moved.mean(axis=2, keepdims=True), moved.shape)
    return np.concatenate(
        [moved[:, 1:], day[:, 1:], day[:, :-1], ahead[:, 1:].clip(-_CLIP, _CLIP) / 2], axis=-1
    )


def _price_inputs(
    leads: Leads, rows: slice, past: np.ndarray, ahead: np.ndarray, first_day: np.ndarray
) -> np.ndarray:
    """The prices that the last weeks give for such covariates, and how far lead 1's forecast is from its own.

    Args:
        past, ahead: [origins, lags from 1 or 1 + leads, slots, covariates], standardised.
    """
    values, prices = np.concatenate([past, ahead], axis=1), leads.past[rows]
    weekday = np.hstack([leads.past_weekday[rows, :WINDOW], leads.weekday[rows]])
    curve, move, share = read_off(prices[:, :WINDOW], values, weekday)
    missed = (first_day - curve[:, 0])[:, None]
    inputs = [curve[:, 1:], move[:, 1:], share[:, 1:], missed]
    inputs += [each.mean(axis=2, keepdims=True) for each in (curve[:, 1:], missed)]
    recent, prices = past[:, :_CURVE_DAYS][:, ::-1], prices[:, :_CURVE_DAYS][:, ::-1]
    size = recent.std(axis=(1, 2), keepdims=True) + 1e-3
    local = np.concatenate([recent, ahead[:, 1:]], axis=1) - recent.mean(axis=(1, 2), keepdims=True)
    local = (local / size).clip(-_CLIP, _CLIP).astype(np.float32)
    looked_up = [
        supply_curve(prices, local[:, [*range(_CURVE_DAYS), day]])
        for day in range(_CURVE_DAYS, local.shape[1])
    ]
    return np.stack(np.broadcast_arrays(*inputs, *np.transpose(looked_up, (1, 2, 0, 3))), axis=-1)


@dataclass
class Outlook:
    """A network and a linear regression on :class:`OutlookInputs`.

    Attributes:
        moments: [inputs, inputs + 1] the regression's weighted products of its inputs, and with its target.
    """

    inputs: OutlookInputs
    network: LeadNetwork
    moments: Tensor | None = None

    def learn(self, samples: LeadSamples, row: int, new_days: int | None, runtime: Runtime) -> None:
        """Learn from the origins whose leads are all known at ``row``. Without ``new_days``, a full fit."""
        self.network.learn(samples, row, new_days, runtime.unlogged())
        whole, slots = row - samples.leads, slice(None, None, max(1, samples.target.shape[1] // _SLOTS))
        for start in range(0 if new_days is None else max(whole - new_days, 0), whole, _ORIGINS_AT_ONCE):
            rows = slice(start, min(start + _ORIGINS_AT_ONCE, whole))
            x = _linear_inputs(samples, rows, slots)
            y, weight, guess = (
                each.unflatten(0, (-1, samples.leads))[rows, :, slots].double()
                for each in (samples.target, samples.weight, samples.lead[..., GUESS])
            )
            recency = 0.5 ** (torch.arange(len(x), device=x.device).flip(0) / _HALF_LIFE)
            weight = (
                weight * recency[:, None, None] * _SLOTS / y.shape[2] / (_SMALL_ERROR + (y - guess).abs())
            )
            new = (x * weight[..., None]).flatten(0, 2).T @ torch.cat([x, y[..., None]], dim=-1).flatten(0, 2)
            self.moments = new if self.moments is None else 0.5 ** (len(x) / _HALF_LIFE) * self.moments + new

    def predict(self, samples: LeadSamples, rows: slice) -> np.ndarray:
        """[2, rows, leads, slots] the network's scaled forecasts, and the regression's."""
        assert self.moments is not None
        gram = self.moments[:, :-1].clone()
        gram.diagonal().add_(_PENALTY)
        slopes = torch.linalg.solve(gram, self.moments[:, -1])
        origins = range(len(samples.origin))[rows]
        linear = [_linear_inputs(samples, slice(row, row + 1), slice(None)) @ slopes for row in origins]
        return torch.stack([self.network.predict(samples, rows), torch.cat(linear)]).cpu().numpy()

    def state(self) -> dict[str, Any]:
        """All that was learned."""
        return {"inputs": vars(self.inputs), "moments": self.moments, **self.network.state()}


def _linear_inputs(samples: LeadSamples, rows: slice, slots: slice) -> Tensor:
    """[rows, leads, slots, inputs] the network's, and the origin's again, fading with the lead."""
    lead = samples.lead.unflatten(0, (-1, samples.leads))[rows, :, slots]
    day = samples.day.unflatten(0, (-1, samples.leads))[rows, :, None].expand(*lead.shape[:3], -1)
    origin = samples.origin[rows, None, slots].expand(*lead.shape[:3], -1)
    nearness = 4 / torch.arange(2, samples.leads + 2, device=lead.device)[:, None, None] - 0.8
    return torch.cat([lead, origin, origin * nearness, day], dim=-1).double()
