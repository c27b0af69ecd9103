"""The model of the days after the first, for every forecaster that sees ``features.days``."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from epf_torch.core.forecaster import BatchForecaster, stretches
from epf_torch.errors import require
from epf_torch.features.days import FIRST_SAMPLE, MARGIN, YEAR, DayScaler, ScaledDays
from epf_torch.market.view import View
from epf_torch.models.later.dated import TRUST_DAYS, DatedGuess, earned_trust
from epf_torch.models.later.leads import Leads
from epf_torch.models.later.ridge import LaterRidge
from epf_torch.nn.slot_network import SlotNetwork
from epf_torch.training.learner import Learner
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.samples import split_ages

_MAX_DAYS = 5 * YEAR
_LIFE_DAYS = 2 * YEAR
_ENOUGH_DAYS = 1000  # with less history the network is held back
_HALF_LIFE = 700.0
_BATCH = 32  # pairs of an origin and a lead, per step and seed


@dataclass(frozen=True)
class LeadSamples:
    """The network's objective. A sample is one origin and one lead, numbered ``origin * leads + lead``.

    Attributes:
        origin: [origins, slots, inputs] what an origin's leads share.
        lead, day: [samples, slots, inputs] and [samples, inputs].
        target, weight: [samples, slots]. The weight turns scaled errors back into prices.
        held_out: [seeds, some] samples that their seed never trains on.
    """

    origin: Tensor
    lead: Tensor
    day: Tensor
    target: Tensor
    weight: Tensor
    held_out: Tensor

    def forecasts(self, network: nn.Module, rows: Tensor, slots: slice = slice(None)) -> Tensor:
        """[seeds, samples, slots] for ``rows`` [seeds, samples]."""
        shared = self.origin[:, slots][rows // (len(self.lead) // len(self.origin))]
        return network(torch.cat([shared, self.lead[:, slots][rows]], dim=-1), self.day[rows], slots)

    def loss(self, network: nn.Module, rows: Tensor, step: int) -> Tensor:
        """The mean absolute error on eight or so slots, which take turns."""
        stride = max(1, self.target.shape[1] // 8)
        return self._error(network, rows, slice(step % stride, None, stride))

    def validation_error(self, network: nn.Module) -> Tensor | None:
        """The mean absolute error on the held-out samples."""
        return self._error(network, self.held_out, slice(None)) if self.held_out.numel() else None

    def _error(self, network: nn.Module, rows: Tensor, slots: slice) -> Tensor:
        weight = self.weight[:, slots][rows]
        errors = (self.forecasts(network, rows, slots).float() - self.target[:, slots][rows]).abs()
        return (errors * weight).sum() / weight.sum().clamp_min(1e-12)


@dataclass(kw_only=True, eq=False)
class LaterDays(BatchForecaster):
    """A kernel ridge regression of all later days, and a slot network that is told the lead.

    The network sees the regression's forecast and the first day's, and the two count half each. Where dated
    covariates reach, they correct that mean, as far as their earlier corrections at that lead proved right.

    Settings:
        seeds, width: networks side by side, and their hidden units.
        steps, daily_steps: of a full fit, and of an update per new day.
    """

    name = "later_days"
    refit_every = 7
    leg_days = YEAR
    trains = True

    seeds: int = 3
    width: int = 32
    steps: int = 500
    daily_steps: float = 0.7

    @property
    def min_history(self) -> int:
        return 28

    def fit(self, view: View) -> None:
        start = max(FIRST_SAMPLE, len(view) - _MAX_DAYS)
        count = len(view) - start
        require(count >= view.days_ahead, f"days_ahead={view.days_ahead} needs a longer history.")
        self._scaler, self._ridge = DayScaler.fit(view.last(_MAX_DAYS)), LaterRidge()
        self._start, self._trained = view.periods[start], view.target
        self._next_full_fit = view.target + pd.Timedelta(
            days=_LIFE_DAYS if count >= _ENOUGH_DAYS else count // 2 + 1
        )
        leads = self._leads(view, start)
        own, _ = self._ridge.refit(leads, self.runtime, np.array([count]))
        samples = self._samples(leads, own)
        sizes = [view.slots, samples.origin.shape[-1] + samples.lead.shape[-1], samples.day.shape[-1]]
        self._build(sizes, min(count / _ENOUGH_DAYS, 1.0))
        steps = math.ceil(self.steps * self._data_share**0.5)
        self._learner.fit(*self._batches(samples, view.target, count, steps), self.runtime)
        self._note_fit(
            leads, own, DatedGuess.of(view, leads, min(count + 1, TRUST_DAYS + view.days_ahead)), count
        )

    def update(self, view: View) -> None:
        self.walk(view, np.array([True]))

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        origins = view.origins(len(updates))
        anew = np.flatnonzero(updates & (view.periods[origins] >= self._next_full_fit))
        # Up to the first update, and at a fit from scratch, the model forecasts as it stands.
        cut = int(anew[0]) if len(anew) else int(np.append(updates, True).argmax())
        if cut > 0:
            before = view.until(int(origins[cut - 1]))
            made = self.walk(before, updates[:cut]) if len(anew) else self.predict_many(before, cut)
            return made if cut == len(updates) else np.concatenate([made, self.walk(view, updates[cut:])])
        if len(anew):
            self.fit(view.until(int(origins[0])))
            return self.walk(view, np.append(False, updates[1:]))
        return self._walk_warm(view, updates)

    def predict_many(self, view: View, count: int) -> np.ndarray:
        leads = self._leads(view, len(view) + 1 - count)
        guess = self._ridge.predict(leads, self.runtime)
        dated = DatedGuess.of(view, leads, count)
        return self._forecasts(leads, self._samples(leads, guess), guess, dated, slice(-count, None))

    def state(self) -> dict[str, Any]:
        dates = [date.isoformat() for date in (self._start, self._trained, self._next_full_fit)]
        return {
            "scaler": asdict(self._scaler),
            "ridge": self._ridge.state(),
            "sizes": self._sizes,
            "ampleness": self._data_share,
            "learner": self._learner.state(),
            "dates": dates,
            "trust": self._trust,
            "range": self._range,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self._scaler, self._ridge = DayScaler(**state["scaler"]), LaterRidge(**state["ridge"])
        self._start, self._trained, self._next_full_fit = map(pd.Timestamp, state["dates"])
        self._build(state["sizes"], state["ampleness"])
        self._learner.load_state(state["learner"])
        self._range, self._trust = state["range"], state["trust"]

    def _walk_warm(self, view: View, updates: np.ndarray) -> np.ndarray:
        """A walk that begins with an update, and in which no fit starts anew."""
        start = max(FIRST_SAMPLE, view.position(self._start))
        first = len(view) + 1 - len(updates) - start
        leads = self._leads(view, start)
        rows = np.maximum.accumulate(np.where(updates, first + np.arange(len(updates)), 0))
        own, guess = self._ridge.refit(leads, self.runtime, rows)
        training, last = self._samples(leads, own), self._leads(view, start + first)
        samples, forecasts = self._samples(last, guess), []
        dated = DatedGuess.of(view, leads, min(len(own), len(updates) + TRUST_DAYS + view.days_ahead))
        for begin, end in stretches(updates):
            date = view.periods[start + first + begin]
            steps = math.ceil(self.daily_steps * (date - self._trained).days * self._data_share**0.5)
            batches = self._batches(training, date, first + begin, min(steps, self.steps))
            self._learner.update(*batches, self.runtime)
            self._trained = date
            self._note_fit(leads, own, dated, first + begin)
            from_end = slice(begin - len(updates), end - len(updates) or None)
            forecasts.append(self._forecasts(last, samples, guess, dated, from_end))
        return np.concatenate(forecasts)

    def _build(self, sizes: list[int], data_share: float) -> None:
        self._sizes, self._data_share = sizes, data_share
        network = SlotNetwork(self.seeds, sizes[0], (sizes[1], sizes[2]), self.width, 1, self.generator())
        optimisation = Optimisation("AdamW", 0.005, "warmup_linear", 0.5 / data_share**0.7, (0.9, 0.99))
        self._learner = Learner(network.to(self.runtime.device, torch.float32), optimisation, self.name)

    def _leads(self, view: View, start: int) -> Leads:
        return Leads(view, ScaledDays(view, self._scaler, start))

    def _note_fit(self, leads: Leads, own: np.ndarray, dated: DatedGuess, row: int) -> None:
        """Set the forecasts' range and the trust in dated values, by the origins complete at ``row``."""
        whole = row - leads.target.shape[1]
        rows = slice(max(whole - TRUST_DAYS, 0) - len(own), whole - len(own))
        corrections = dated.correction(own[rows, 1:], rows) * leads.observed[rows]
        self._trust = earned_trust(corrections, leads.target[rows] - own[rows, 1:])
        seen = leads.target[:whole]
        self._range = [float(seen.min(initial=0)) - MARGIN, float(seen.max(initial=0)) + MARGIN]

    def _samples(self, leads: Leads, guess: np.ndarray) -> LeadSamples:
        """Where no forecast of the first day was logged, the regression's ``guess`` at it stands in."""
        days, logged = leads.days, leads.view.first_day
        assert logged is not None
        first_day = days.scaled(logged[-len(days) :])
        origin = leads.origin_inputs(np.where(np.isfinite(first_day), first_day, guess[:, 0]))
        weight = leads.observed * (days.scale / self._scaler.typical)[:, None]
        by_sample = (leads.lead_inputs(guess[:, 1:]), leads.calendar(), leads.target, weight)
        lead, day, target, weights = (self.runtime.tensor(a, torch.float32).flatten(0, 1) for a in by_sample)
        return LeadSamples(self.runtime.tensor(origin, torch.float32), lead, day, target, weights, lead[:0])

    def _batches(
        self, samples: LeadSamples, date: pd.Timestamp, row: int, steps: int
    ) -> tuple[LeadSamples, Tensor]:
        """The objective, and [steps, seeds, samples] batches of the origins that are whole at ``row``."""
        leads, ordinal = len(samples.lead) // len(samples.origin), date.toordinal()
        generator, whole = self.generator(ordinal), row - leads
        lives = torch.full((self.seeds,), _HALF_LIFE, dtype=torch.float64, device="cpu")
        batches, held_out = (
            ((whole - ages) * leads + torch.randint(leads, ages.shape, generator=generator, device="cpu"))
            for ages in split_ages(lives, whole, steps, _BATCH, generator, ordinal)
        )
        return replace(samples, held_out=held_out.to(self.runtime.device)), batches.to(self.runtime.device)

    @torch.no_grad()
    def _forecasts(
        self, leads: Leads, samples: LeadSamples, guess: np.ndarray, dated: DatedGuess, rows: slice
    ) -> np.ndarray:
        """[rows, leads, slots] in prices. The ``rows`` count from the end."""
        chosen = (
            torch.arange(len(samples.lead), device=self.runtime.device).view(len(guess), -1)[rows].flatten()
        )
        guess = guess[rows, 1:]
        parts = [
            samples.forecasts(self._learner.average, part.expand(self.seeds, -1))
            for part in chosen.split(128)
        ]
        network = torch.cat(parts, dim=1).mean(dim=0).double().cpu().numpy().reshape(guess.shape)
        require(np.isfinite(network).all(), "The network of the later days has diverged.")
        mean = (guess + network) / 2
        scaled = (mean + np.array(self._trust)[:, None] * dated.correction(mean, rows)).clip(*self._range)
        return leads.days.forecast(scaled.swapaxes(0, 1), rows).swapaxes(0, 1)
