"""The day-ahead network: several seeds trained as one batch, and a few more steps every day."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.composite import make_member, walk_member
from epf_torch.core.forecaster import BatchForecaster, stretches
from epf_torch.core.logged import LoggedModel
from epf_torch.core.runtime import Runtime
from epf_torch.errors import require
from epf_torch.features.days import FIRST_SAMPLE, MARGIN, DayScaler, ScaledDays
from epf_torch.features.slots import correction_inputs, day_inputs, slot_inputs
from epf_torch.market.view import Resolution, View
from epf_torch.nn.slot_network import SlotNetwork
from epf_torch.training.slot_training import FirstFit, Learner, SlotSamples, draw_ages

_MAX_DAYS = 6 * 364
_BASE_DAYS = 3 * 364  # how far back another model is run to learn its errors
_AMPLE_DAYS = 1000  # with less history the network would learn its days by heart, so it is held back


@dataclass(kw_only=True, eq=False)
class Dnn(BatchForecaster):
    """A network with weights shared across the hours, direct or correcting another model.

    An update trains on from the last weights. It starts anew once the history has grown by half since the
    last full fit, or after two years.

    Settings:
        base: a model whose forecast the network corrects, by name or as a dict of a name and settings.
        seeds: networks trained side by side, whose forecasts are averaged.
        width, layers: the hidden units, and the residual layers.
        steps, daily_steps: of a full fit, and of an update per new day. Fewer on a short history.
        batch_days: days per step and seed, at 24 slots a day.
        learning_rate, weight_decay: of AdamW. The decay is stronger on a short history.
        half_life: the age in days at which a day is drawn half as often. Seeds spread around it.
    """

    name = "dnn"
    leg_days = 91

    base: str | dict | None = None
    seeds: int = 6
    width: int = 48
    layers: int = 2
    steps: int = 1000
    daily_steps: int = 4
    batch_days: int = 16
    learning_rate: float = 0.004
    weight_decay: float = 0.5
    half_life: float = 450.0

    def __post_init__(self) -> None:
        for key in ("seeds", "width", "steps", "batch_days", "learning_rate", "half_life"):
            require(getattr(self, key) > 0, f"model.{key} must be above 0.")
        for key in ("layers", "daily_steps", "weight_decay"):
            require(getattr(self, key) >= 0, f"model.{key} must not be negative.")
        self._base = None if self.base is None else LoggedModel(make_member(self.base, self.seed))
        require(
            self._base is None or self._base.model.resolution is Resolution.DAY,
            "model.base must be a model of the next day's curve.",
        )

    @property
    def min_history(self) -> int:
        return 35 if self._base is None else max(35, self._base.model.min_history + 14)

    def using(self, runtime: Runtime) -> Self:
        if self._base is not None:
            self._base.model.using(runtime.unlogged())
        return super().using(runtime)

    def fit(self, view: View) -> None:
        base = None
        if self._base is not None:
            start = max(self._base.model.min_history, FIRST_SAMPLE, len(view) - _BASE_DAYS)
            self._base.start(view.until(start))
            base = walk_member(self._base, view, np.ones(len(view) - start, dtype=bool))
        self._train_anew(view, base)

    def update(self, view: View) -> None:
        self.walk(view, np.array([True]))

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        base = None if self._base is None else walk_member(self._base, view, updates)
        first = len(view) - len(updates) + 1
        start = self._first_sample(first, base)
        days, samples = self._samples(view, start, base)
        forecasts = []
        for begin, end in stretches(updates):
            origin = first + begin
            if updates[begin] and view.periods[origin] >= self._outgrown:
                self._train_anew(view.until(origin), None if base is None else base[: origin + 1])
                days, samples = self._samples(view, start, base)
            elif updates[begin]:
                new_days = origin - view.position(self._trained)
                steps = min(math.ceil(self.daily_steps * new_days * self._ampleness**0.5), self.steps)
                self._learner.go_on(samples, self._batches(view, origin, start, steps, base))
                self._note_fit(
                    view.periods[origin], days.target[max(origin - new_days - start, 0) : origin - start]
                )
            forecasts.append(self._forecasts(days, samples, slice(origin - start, first + end - start)))
        return np.concatenate(forecasts)

    def predict_many(self, view: View, count: int) -> np.ndarray:
        base = None if self._base is None else self._base.forecasts(view)
        return self._forecasts(*self._samples(view, len(view) + 1 - count, base), slice(0, count))

    def state(self) -> dict[str, Any]:
        return {
            "scaler": asdict(self._scaler),
            "shape": self._shape,
            "ampleness": self._ampleness,
            "learner": self._learner.state(),
            "trained": self._trained.isoformat(),
            "outgrown": self._outgrown.isoformat(),
            "range": self._range,
            "base": None if self._base is None else self._base.state(),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self._scaler, self._range = DayScaler(**state["scaler"]), state["range"]
        self._trained, self._outgrown = pd.Timestamp(state["trained"]), pd.Timestamp(state["outgrown"])
        self._ampleness = state["ampleness"]
        self._build(*state["shape"])
        self._learner.load_state(state["learner"])
        if self._base is not None:
            self._base.load_state(state["base"])

    def _train_anew(self, view: View, base: np.ndarray | None) -> None:
        origin = len(view)
        start = self._first_sample(origin, base)
        self._scaler = DayScaler.fit(view.last(_MAX_DAYS))
        days, samples = self._samples(view, start, base)
        self._ampleness = min((origin - start) / _AMPLE_DAYS, 1.0)
        self._build(view.slots, samples.x.shape[-1], samples.day.shape[-1])
        batches = self._batches(view, origin, start, math.ceil(self.steps * self._ampleness**0.7), base)
        FirstFit(self._learner, samples, batches, self.name).run(len(batches), self.runtime)
        self._outgrown = view.target + pd.Timedelta(days=min((origin - start) // 2 + 1, 728))
        self._range = [0.0, 0.0]
        self._note_fit(view.target, days.target)

    def _build(self, slots: int, *inputs: int) -> None:
        self._shape = [slots, *inputs]
        network = SlotNetwork(
            self.seeds, slots, (inputs[0], inputs[1]), self.width, self.layers, self.generator()
        )
        decay = self.weight_decay / self._ampleness**0.7
        self._learner = Learner(network.to(self.runtime.device), self.learning_rate, decay)

    def _note_fit(self, origin: pd.Timestamp, targets: np.ndarray) -> None:
        self._trained = origin
        self._range = [float(targets.min(initial=self._range[0])), float(targets.max(initial=self._range[1]))]

    def _first_sample(self, origin: int, base: np.ndarray | None) -> int:
        """The oldest day that is learned from at ``origin``."""
        first_base = 0 if base is None else int(np.isfinite(base[:, 0]).argmax())
        return min(max(FIRST_SAMPLE, origin - _MAX_DAYS, first_base), origin - 1)

    def _batches(self, view: View, origin: int, start: int, steps: int, base: np.ndarray | None) -> Tensor:
        """[steps, seeds, days] rows of samples that begin at ``start``, all before ``origin``."""
        spread = torch.linspace(-1, 1, self.seeds + 2, dtype=torch.float64, device="cpu")[1:-1]
        size = max(1, round(self.batch_days * (24 / view.slots) ** 0.5))
        generator = self.generator(view.periods[origin].toordinal())
        ages = draw_ages(
            self.half_life * 4**spread, origin - self._first_sample(origin, base), steps, size, generator
        )
        return (origin - start - ages).to(self.runtime.device)

    def _samples(self, view: View, start: int, base: np.ndarray | None) -> tuple[ScaledDays, SlotSamples]:
        days = ScaledDays(view, self._scaler, start)
        correction = [] if base is None else correction_inputs(days, base)
        arrays = (
            np.stack(slot_inputs(days) + correction, axis=-1, dtype=np.float32),
            day_inputs(days),
            correction[0] if correction else np.zeros_like(days.target),
            days.target,
            days.observed * days.scale / self._scaler.typical,
        )
        return days, SlotSamples(*(self.runtime.tensor(array, torch.float32) for array in arrays))

    @torch.no_grad()
    def _forecasts(self, days: ScaledDays, samples: SlotSamples, rows: slice) -> np.ndarray:
        chunks = torch.arange(rows.start, rows.stop, device=self.runtime.device).split(64)
        scaled = [
            samples.forecasts(self._learner.average, chunk.expand(self.seeds, -1)).mean(0) for chunk in chunks
        ]
        low, high = self._range
        return days.unscaled(torch.cat(scaled).double().cpu().numpy().clip(low - MARGIN, high + MARGIN), rows)
