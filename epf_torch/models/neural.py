"""The base of day-ahead networks: a subclass gives an ``nn.Module``, and the rest comes with it."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from epf_torch.core.composite import Composite, walk_member
from epf_torch.core.forecaster import Forecaster, stretches
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError, require
from epf_torch.features.days import FIRST_SAMPLE, MARGIN, DayScaler, ScaledDays
from epf_torch.features.slots import correction_inputs, day_inputs, slot_inputs
from epf_torch.market.view import Resolution, View
from epf_torch.models.later.later_days import LaterDays
from epf_torch.nn.stacked import SideBySide
from epf_torch.training.descent import Descent, seeded
from epf_torch.training.learner import Learner
from epf_torch.training.own_inputs import DaysWithoutAnswers, check_inputs
from epf_torch.training.refits import RefitSchedule
from epf_torch.training.samples import Shape, SlotObjective, SlotSamples, split_ages

_MAX_DAYS = 6 * 364
_BASE_DAYS = 3 * 364  # how far back another model is run to learn its errors
_WIDENING = 0.25  # of its own quantiles, at most: on a short history it still underrates its errors
_SEED_SPREAD = 4  # the seeds' half-lives lie within this factor of the model's
_AVERAGED_DAYS = 25  # how long the running average remembers a day's weights


@dataclass(kw_only=True, eq=False)
class NeuralForecaster(Descent, Composite):
    """A network of the next day's curve. A subclass gives :meth:`network`, and its own settings as fields.

    The network sees scaled prices and covariates, trains with Lightning on recent days more often than on old
    ones, and forecasts with a running average of its weights. An update trains on from the last weights. It
    starts anew after two years, or once a short history has grown by half.

    Settings:
        base: a model whose forecast the network corrects, by name or as a dict of a name and settings.
        seeds: networks trained side by side, whose forecasts are averaged.
        steps, daily_steps: of a full fit, and of an update per new day. Fewer on a short history.
        batch_days: days per step and seed, at 24 slots a day.
        optimizer: a class of torch.optim by name, or a dict of its name and arguments.
        scheduler: of a full fit: warmup_linear, cosine, null, or the same from torch.optim.lr_scheduler.
        learning_rate: of a full fit. Updates take 0.3 of it.
        weight_decay: null is the model's own for AdamW, and none for others. Stronger on a short history.
        patience: stop a full fit after so many steps without gain on the held-out days, at the best weights.
        half_life: the age in days at which a day is drawn half as often. Seeds spread around it.
    """

    leg_days = 91
    uses_covariates = True
    trains = True
    takes_late_covariates = True
    days_at_once: ClassVar[int] = 64
    adamw_decay: ClassVar[float] = 0.5

    base: str | dict | None = None
    seeds: int = 1
    steps: int = 1000
    daily_steps: int = 4
    batch_days: int = 16
    optimizer: str | dict = "AdamW"
    scheduler: str | dict | None = "warmup_linear"
    learning_rate: float = 0.004
    weight_decay: float | None = None
    patience: int | None = None
    half_life: float = 450.0

    def network(self, shape: Shape) -> nn.Module:
        """A new module from ``x`` [days, slots, slot_inputs] and ``day`` [days, day_inputs] to [days, slots].

        Torch's generator is seeded. With its own :meth:`loss` and :meth:`point`, the output may have one
        more dimension.
        """
        raise InputError(f"{type(self).__name__} lacks network(shape), which returns its nn.Module.")

    def loss(self, output: Tensor, target: Tensor) -> Tensor:
        """The loss [..., slots] of each scaled price ``target``. By default the absolute error."""
        return (output - target).abs()

    def point(self, output: Tensor) -> Tensor:
        """The scaled forecast [..., slots] that the network's ``output`` stands for."""
        return output

    def quantiles(self, output: Tensor) -> Tensor:
        """The scaled quantiles [..., slots, levels], for a model that sets ``levels``."""
        raise NotImplementedError(f"{self.name} sets levels, so it needs quantiles(output).")

    def inputs(self, days: ScaledDays) -> tuple[list[np.ndarray], np.ndarray]:
        """The curves [days, slots] that make ``x``, and ``day`` [days, day_inputs], from the past alone."""
        return slot_inputs(days), day_inputs(days)

    def networks(self, shape: Shape) -> nn.Module:
        """All seeds' networks as one module, whose inputs and output have a first dimension of ``seeds``."""
        return SideBySide(self.network(shape) for _ in range(self.seeds))

    def stride(self, slots: int) -> int:
        """Above 1, a step trains on every so many slots, and the module gets their slice as a third input."""
        return 1

    def __post_init__(self) -> None:
        require(self.seeds > 0, "model.seeds must be above 0.")
        self._check_descent()
        self.wrap([] if self.base is None else [self.base])
        require(
            not self.joint and all(log.model.resolution is Resolution.DAY for log in self.logs),
            "model.base must be a model of one zone and the next day's curve.",
        )

    @property
    def min_history(self) -> int:
        return max(35, super().min_history + 14)

    def using(self, runtime: Runtime) -> Self:
        super().using(runtime.unlogged())  # the base's curves are those of an earlier day
        self.runtime = runtime
        return self

    def later_days(self) -> Forecaster:
        return LaterDays(seed=self.seed)

    def fit(self, view: View) -> None:
        require(
            (self.base is None) != bool(self.logs),
            f"{type(self).__name__}.__post_init__ must call super().__post_init__().",
        )
        base = None
        for log in self.logs:
            start = max(log.model.min_history, FIRST_SAMPLE, len(view) - _BASE_DAYS)
            log.start(view.until(start))
            base = walk_member(log, view, np.ones(len(view) - start, dtype=bool))
        self._train_anew(view, base)

    def update(self, view: View) -> None:
        self.walk(view, np.array([True]))

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        return self.walk_quantiles(view, updates)[0]

    def walk_quantiles(self, view: View, updates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        base = walk_member(self.logs[0], view, updates) if self.logs else None
        first = len(view) - len(updates) + 1
        start = _first_sample(first, base)
        days, samples = self._samples(view, start, base)
        forecasts = []
        for begin, end in stretches(updates):
            origin, date = first + begin, view.periods[first + begin]
            if updates[begin] and self._refits.is_full_fit(view, origin):
                self._train_anew(view.until(origin), None if base is None else base[: origin + 1])
                days, samples = self._samples(view, start, base)
            elif updates[begin]:
                new_days = origin - view.position(self._refits.trained)
                steps = self._refits.warm_steps(self.daily_steps, new_days, self.steps)
                with seeded(self, date.toordinal(), 1):
                    count = origin - _first_sample(origin, base)
                    batches = self._batches(samples, date, origin - start, count, steps)
                    self._learner.update(*batches, self.runtime)
                self._note_fit(date, days.target[max(origin - new_days - start, 0) : origin - start])
            forecasts.append(self._forecasts(days, samples, slice(origin - start, first + end - start)))
        values = np.concatenate(forecasts)
        return values[..., 0], values[..., 1:]

    def predict_many(self, view: View, count: int) -> np.ndarray:
        return self._predicted(view, count)[..., 0]

    def predict_quantiles(self, view: View, count: int) -> np.ndarray:
        return self._predicted(view, count)[..., 1:]

    def state(self) -> dict[str, Any]:
        return {
            "scaler": asdict(self._scaler),
            "shape": list(self._shape),
            "learner": self._learner.state(),
            **self._refits.state(),
            "range": list(self._range),
            "base": self.logs[0].state() if self.logs else None,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self._scaler, self._range = DayScaler(**state["scaler"]), state["range"]
        self._refits = RefitSchedule.from_state(state)
        self._build(Shape(*state["shape"]))
        self._learner.load_state(state["learner"])
        for log in self.logs:
            log.load_state(state["base"])

    def _train_anew(self, view: View, base: np.ndarray | None) -> None:
        start = _first_sample(len(view), base)
        count = len(view) - start
        self._scaler = DayScaler.fit(view.last(_MAX_DAYS))
        if not self.inputs.__module__.startswith("epf_torch."):
            check_inputs(self.inputs, view, self._scaler)
        days, samples = self._samples(view, start, base)
        self._refits, self._range = RefitSchedule.start(view.target, count), [0.0, 0.0]
        self._build(Shape(view.slots, samples.x.shape[-1], samples.day.shape[-1]))
        self._check_output(samples)
        with seeded(self, view.target.toordinal(), 1):
            batches = self._batches(samples, view.target, count, count, self._refits.full_steps(self.steps))
            self._learner.fit(*batches, self.runtime, self.patience)
        self._note_fit(view.target, days.target)

    def _build(self, shape: Shape) -> None:
        self._shape = shape
        with seeded(self, 1):
            networks = self.networks(shape).to(self.runtime.device, torch.float32)
        averaging = 1 / (_AVERAGED_DAYS * max(self.daily_steps, 2))
        self._learner = Learner(networks, self._optimisation(self._refits), self.name, averaging)

    @torch.no_grad()
    def _check_output(self, samples: SlotSamples) -> None:
        x, day = (values[:3].expand(self.seeds, 3, *values.shape[1:]) for values in (samples.x, samples.day))
        with seeded(self, 1):
            given = tuple(self.point(self._learner.average(x, day)).shape[1:])
        require(
            given == x.shape[1:3],
            f"{self.name}'s network gave {list(given)} for [days, slots] = {list(x.shape[1:3])}.",
        )

    def _note_fit(self, origin: pd.Timestamp, targets: np.ndarray) -> None:
        self._refits.trained = origin
        self._range = [float(targets.min(initial=self._range[0])), float(targets.max(initial=self._range[1]))]

    def _batches(
        self, samples: SlotSamples, date: pd.Timestamp, row: int, days: int, steps: int
    ) -> tuple[SlotObjective, Tensor]:
        """The objective, and [steps, seeds, days] batches of the ``days`` before ``date``'s ``row``."""
        slots, ordinal, device = self._shape.slots, date.toordinal(), self.runtime.device
        spread = torch.linspace(-1, 1, self.seeds + 2, dtype=torch.float64, device="cpu")[1:-1]
        size = max(1, round(self.batch_days * (24 / slots) ** 0.5))
        lives = self.half_life * _SEED_SPREAD**spread
        ages, held_out = split_ages(lives, days, steps, size, self.generator(ordinal), ordinal)
        objective = SlotObjective(
            samples, self.loss, (row - held_out).to(device), self.stride(slots), ordinal
        )
        return objective, (row - ages).to(device)

    def _samples(self, view: View, start: int, base: np.ndarray | None) -> tuple[ScaledDays, SlotSamples]:
        days = ScaledDays(view, self._scaler, start)
        curves, of_day = self.inputs(DaysWithoutAnswers(days))
        correction = [] if base is None else correction_inputs(days, base)
        offset = correction[0] if correction else np.zeros_like(days.target)
        x = np.stack([*curves, *correction], axis=-1, dtype=np.float32)
        arrays = (x, of_day, offset, days.target - offset, days.observed * days.scale / self._scaler.typical)
        return days, SlotSamples(*(self.runtime.tensor(array, torch.float32) for array in arrays))

    def _predicted(self, view: View, count: int) -> np.ndarray:
        base = self.logs[0].forecasts(view) if self.logs else None
        return self._forecasts(*self._samples(view, len(view) + 1 - count, base), slice(0, count))

    @torch.no_grad()
    def _forecasts(self, days: ScaledDays, samples: SlotSamples, rows: slice) -> np.ndarray:
        """[rows, slots, 1 + levels] the point forecast, then the quantiles."""
        parts, widening = [], 1 + _WIDENING * (1 - self._refits.history_share) ** 2
        for x, day in zip(*(v[rows].split(self.days_at_once) for v in (samples.x, samples.day)), strict=True):
            with seeded(self, 1):
                output = self._learner.average(*(v.expand(self.seeds, *v.shape) for v in (x, day)))
            point = self.point(output)[..., None]
            quantiles = [point + widening * (self.quantiles(output) - point)] if self.levels else []
            parts.append(torch.cat([point, *quantiles], dim=-1).mean(0))
        scaled = (torch.cat(parts) + samples.base[rows, :, None]).double().cpu().numpy()
        self._require_finite(scaled)
        scaled = scaled.clip(self._range[0] - MARGIN, self._range[1] + MARGIN)
        return np.moveaxis(days.forecast(np.moveaxis(scaled, -1, 0), rows), 0, -1)


def _first_sample(origin: int, base: np.ndarray | None) -> int:
    """The oldest day that is learned from at ``origin``."""
    first_base = 0 if base is None else int(np.isfinite(base[:, 0]).argmax())
    return min(max(FIRST_SAMPLE, origin - _MAX_DAYS, first_base), origin - 1)
