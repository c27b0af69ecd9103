"""What the coupled models share: a first fit, daily updates, zones that come and go, and their state."""

from abc import abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from epf_torch.core.findings import Finding, Influence
from epf_torch.core.forecaster import Forecaster, JointForecaster, stretches
from epf_torch.errors import require
from epf_torch.features.days import FIRST_SAMPLE
from epf_torch.market.panel import Panel
from epf_torch.models.coupled.features.days import InputNames, ZoneDays
from epf_torch.models.coupled.features.scaler import LEAST_DAYS, ZoneScaler, entries
from epf_torch.models.coupled.influence import influence
from epf_torch.models.coupled.late_batches import split_ages_with_late
from epf_torch.models.coupled.samples import ZoneObjective, ZoneSamples, sizes_of
from epf_torch.models.later.later_days import LaterDays
from epf_torch.nn.coupled import Sizes, ZoneModule
from epf_torch.training.descent import Descent, seeded
from epf_torch.training.learner import Learner
from epf_torch.training.refits import RefitSchedule

_MAX_DAYS = 6 * 364
_LONG_DAYS = 2 * 364 - 91  # a history of two years less a test quarter is not refitted as it grows
_ENOUGH = 2000  # days times the root of the zones. With fewer, a network would memorise them
_PLACING_STEPS = 8  # the days of so many first steps set what a network takes from the data
_DAYS_FOR_A_NEW_ZONE = 25  # it gets the steps of so many daily updates


@dataclass(kw_only=True, eq=False)
class CoupledModel(Descent, JointForecaster):
    """A network of all zones. A subclass gives :meth:`zone_module`.

    An update trains on from the last weights, and takes in the zones that are new. It starts anew after two
    years, or once a short history has grown by half.

    Settings:
        steps, daily_steps: of a full fit, and of an update per new day. Fewer on a short history.
        batch_days: days per step, each with all zones and a few of its slots.
        optimizer: a class of torch.optim by name, or a dict of its name and arguments.
        scheduler: of a full fit: warmup_linear, cosine, null, or the same from torch.optim.lr_scheduler.
        learning_rate: of a full fit. Updates take 0.3 of it.
        weight_decay: null is the model's own for AdamW and none for others. It grows on a short history.
        patience: stop a full fit after so many steps without gain on the held-out days, at the best weights.
        half_life: the age in days at which a day is drawn half as often.
    """

    leg_days = 91
    trains = True
    takes_late_covariates = True
    adamw_decay = 0.8
    whole_days = False  # whether a step trains on all slots of a day, and not on a few
    averaging = 0.004  # the share of a step's weights in those that forecast

    steps: int = 1500
    daily_steps: int = 6
    batch_days: int = 8
    optimizer: str | dict = "AdamW"
    scheduler: str | dict | None = "warmup_linear"
    learning_rate: float = 0.006
    weight_decay: float | None = None
    patience: int | None = None
    half_life: float = 450.0

    def __post_init__(self) -> None:
        self._check_descent()

    @abstractmethod
    def zone_module(self, sizes: Sizes, layout: InputNames) -> ZoneModule:
        """A new network for batches of these sizes. Torch's generator is seeded."""

    def initialise(self, samples: ZoneSamples, days: Tensor) -> None:
        """Set what the new networks take from these training ``days`` before their first step."""

    @property
    def min_history(self) -> int:
        return LEAST_DAYS + 7

    def fit(self, view: Panel) -> None:
        names = list(entries(view))
        require(names, f"{self.name} needs at least {LEAST_DAYS} days of prices in one of the zones.")
        self._scaler, self._slots = ZoneScaler.fit(view, names), view.slots
        count = min(len(view) - FIRST_SAMPLE, _MAX_DAYS)
        share = count * len(names) ** 0.5 / _ENOUGH
        self._refits = RefitSchedule.start(view.target, count, share, _LONG_DAYS)
        self._learner = self._new_learner(self._scaler)
        samples = self._samples(view, self._scaler)
        samples.days.prepare(view.origins(count + 1))
        objective, batches = self._batches(samples, len(view), self._refits.full_steps(self.steps))
        self.initialise(samples, batches[:_PLACING_STEPS, 0].flatten())
        with seeded(self, view.target.toordinal(), 1):
            self._learner.fit(objective, batches, self.runtime, self.patience)

    def update(self, view: Panel) -> None:
        self.walk(view, np.array([True]))

    def walk(self, view: Panel, updates: np.ndarray) -> np.ndarray:
        first, entered = len(view) - len(updates) + 1, entries(view)
        samples, forecasts = None, []
        for begin, end in stretches(updates):
            origin, last, days = first + begin, first + end - 1, 0
            if updates[begin] and self._refits.is_full_fit(view, origin):
                self.fit(view.until(origin))
            elif updates[begin]:
                days = origin - view.position(self._refits.trained)
                if new := self._newcomers(entered, origin):
                    self._scaler, self._learner = self._grown(view.until(origin), new)
                    days += _DAYS_FOR_A_NEW_ZONE
                self._refits.trained = view.periods[origin]
            if (samples is None or samples.history.scaler != self._scaler) and self._knows(view):
                samples = self._samples(view, self._scaler)
                if updates.sum() > 3:  # nearly every day will be drawn, and in one sweep they cost least
                    samples.days.prepare(np.arange(max(FIRST_SAMPLE, first - _MAX_DAYS), len(view) + 1))
            if samples is not None and days > 0 and self.daily_steps:
                steps = self._refits.warm_steps(self.daily_steps, days, self.steps)
                with seeded(self, view.periods[origin].toordinal(), 1):
                    self._learner.update(*self._batches(samples, origin, steps), self.runtime)
            if samples is None or self._newcomers(entered, last):
                forecasts.append(self.predict_many(view.until(last), end - begin))
            else:
                forecasts.append(self._forecasts(view, samples, self._learner, np.arange(origin, last + 1)))
        return np.concatenate(forecasts)

    def predict_many(self, view: Panel, count: int) -> np.ndarray:
        """A zone that no update has taken in is forecast by the shared weights, once it has four weeks."""
        entered, origins = entries(view), view.origins(count)
        edges = {entered[name] for name in self._newcomers(entered, len(view)) if entered[name] > origins[0]}
        forecasts = np.full((count, *view.shape), np.nan)
        for start, stop in pairwise(sorted({int(origins[0]), *edges, len(view) + 1})):
            seen = view.until(stop - 1)
            if self._knows(view) or self._newcomers(entered, start):
                days = np.arange(max(start, FIRST_SAMPLE), stop)
                forecasts[days - origins[0]] = self._forecasts(seen, *self._fitted_to(seen), days)
        return forecasts

    def later_days(self) -> Forecaster:
        return LaterDays(seed=self.seed)

    def findings(self, view: Panel, count: int) -> list[Finding]:
        samples, learner = self._fitted_to(view)
        if len(samples.history.names) == 1:
            return []
        return [
            Influence(influence(samples, cast(ZoneModule, learner.average), len(view), view.target_names))
        ]

    def state(self) -> dict[str, Any]:
        return {
            "scaler": self._scaler.state(),
            "slots": self._slots,
            "learner": self._learner.state(),
            **self._refits.state(),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self._scaler = ZoneScaler.from_state(state["scaler"])
        self._slots, self._refits = state["slots"], RefitSchedule.from_state(state)
        self._learner = self._new_learner(self._scaler)
        self._learner.load_state(state["learner"])

    def _knows(self, view: Panel) -> bool:
        return any(name in self._scaler.zones for name in view.names)

    def _newcomers(self, entered: dict[str, int], origin: int) -> list[str]:
        return [name for name, entry in entered.items() if entry <= origin and name not in self._scaler.zones]

    def _fitted_to(self, view: Panel) -> tuple[ZoneSamples, Learner]:
        """The samples and the learner for all zones that can take part at this origin. Changes nothing."""
        entered, scaler, learner = entries(view), self._scaler, self._learner
        if new := self._newcomers(entered, len(view)):
            origin = max(view.position(self._refits.trained), *(entered[name] for name in new))
            scaler, learner = self._grown(view.until(min(origin, len(view))), new)
        return self._samples(view, scaler), learner

    def _grown(self, view: Panel, names: list[str]) -> tuple[ZoneScaler, Learner]:
        """The scaler and a copy of the learner with further zones, whose own weights start at zero."""
        scaler = self._scaler.with_zones(view, names)
        learner, state = self._new_learner(scaler), self._learner.state()
        shapes = {name: value.shape for name, value in learner.network.state_dict().items()}
        for part in ("network", "average"):
            state[part] = {name: _padded(value, shapes[name]) for name, value in state[part].items()}
        weights = list(learner.network.parameters())
        for position, moments in state["optimizer"]["state"].items():
            for name, value in moments.items():
                if isinstance(value, Tensor) and value.ndim == weights[position].ndim:
                    moments[name] = _padded(value, weights[position].shape)
        learner.load_state(state)
        return scaler, learner

    def _new_learner(self, scaler: ZoneScaler) -> Learner:
        with seeded(self):
            layout = InputNames(tuple(scaler.roles))
            network = self.zone_module(sizes_of(len(scaler.zones), self._slots, layout), layout)
        network = network.to(self.runtime.device, torch.float32)
        averaging = self.averaging / self._refits.history_share**0.5
        return Learner(network, self._optimisation(self._refits), self.name, averaging)

    def _samples(self, view: Panel, scaler: ZoneScaler) -> ZoneSamples:
        return ZoneSamples(ZoneDays.of(view, scaler), view.target_names, self.whole_days)

    def _batches(self, samples: ZoneSamples, origin: int, steps: int) -> tuple[ZoneObjective, Tensor]:
        """The objective and the batches of so many steps on the days before ``origin``."""
        date = samples.history.dates[origin].toordinal()
        generator = self.generator(date)
        life = torch.tensor([self.half_life], dtype=torch.float64, device="cpu")
        count = min(origin - FIRST_SAMPLE, _MAX_DAYS)
        own = samples.history.covariate_days(origin)
        ages, held_out = split_ages_with_late(own, life, count, steps, self.batch_days, generator, date)
        days, validated = origin - ages[:, 0], origin - held_out[0]
        samples.days.prepare(np.append(days.numpy(), origin))
        return ZoneObjective(samples, validated), samples.draw_batches(days, generator)

    def _forecasts(self, view: Panel, samples: ZoneSamples, learner: Learner, days: np.ndarray) -> np.ndarray:
        """[days, targets, slots], with NaN for a zone that can't take part yet."""
        prices, names = samples.forecasts(learner.average, days), samples.history.names
        self._require_finite(prices)
        forecasts = np.full((len(days), *view.shape), np.nan)
        for place, name in enumerate(view.target_names):
            if name in names:
                forecasts[:, place] = prices[:, names.index(name)]
        return forecasts


def _padded(value: Tensor, shape: torch.Size) -> Tensor:
    grown = value.new_zeros(shape)
    grown[tuple(slice(size) for size in value.shape)] = value
    return grown
