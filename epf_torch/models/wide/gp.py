"""Gaussian processes for the parts of the day, refitted every day."""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor, nn

from epf_torch.errors import InputError, require
from epf_torch.features.days import YEAR, ScaledDays
from epf_torch.features.slots import day_inputs, slot_inputs
from epf_torch.features.wide import consequent_inputs
from epf_torch.models.later.leads import year_end
from epf_torch.models.wide.anchored import Anchored, ranges
from epf_torch.nn.relevance import PartInputs, RelevanceKernel
from epf_torch.nn.wide import SequentialRidge, robust_noise, similarities, typical_distance
from epf_torch.training.learner import Learner
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.samples import HELD_OUT_EVERY

_BATCH_DAYS = 2 * YEAR  # in a step. Steps take turns through the three years before the anchor
_ENOUGH_DAYS = 2 * YEAR  # with less history the scales stay nearer their start
_NOISE, _SIMILARITY = 20.0, 60  # as in agfinn_wide, whose errors tell which days to trust less
_DAY_STRIDE, _SLOT_STRIDE = 0.293, 0.618  # near irrational numbers, so that the steps cover all evenly


class _Inputs(NamedTuple):
    """A row per day: the slots' own [days, slots, inputs], the day's, and those of ``agfinn_wide``."""

    slots: Tensor
    day: Tensor
    wide: Tensor

    def part(self, slots: slice, days: slice = slice(None)) -> PartInputs:
        return PartInputs(self.slots[days, slots], self.day[days])

    def whole(self, other: "_Inputs", reach: float) -> Tensor:
        """[2, days, other days] the kernels on the whole day's inputs."""
        products = self.wide @ other.wide.T
        return torch.stack([products, similarities(products, self.wide, other.wide, reach)])


@dataclass(frozen=True)
class _DailyRefits:
    """The objective: the absolute error that refits on each day's past would have made.

    Attributes:
        noise: [days] each day's share of the penalty.
        weight: [days, slots] turns scaled errors back into prices.
        held_out: [days] left out of the loss. They still inform the days after them.
        width: the slots in a part of the day.
    """

    inputs: _Inputs
    whole: Tensor
    target: Tensor
    noise: Tensor
    weight: Tensor
    held_out: Tensor
    width: int

    def loss(self, network: nn.Module, batch: Tensor, step: int) -> Tensor:
        """The error on one part of the day and one stretch of days. Both move on with the ``step``."""
        spare, places = max(len(self.target) - _BATCH_DAYS, 0), self.target.shape[1] - self.width + 1
        first, slot = round(spare * (_DAY_STRIDE * step % 1) ** 0.5), int(places * (_SLOT_STRIDE * step % 1))
        return self._error(network, slice(first, first + _BATCH_DAYS), slot, ~self.held_out)

    def validation_error(self, network: nn.Module) -> Tensor:
        """The error on the held-out days, in the middle of the day."""
        slot = (self.target.shape[1] - self.width) // 2
        return self._error(network, slice(-_BATCH_DAYS, None), slot, self.held_out)

    def _error(self, kernel: Any, days: slice, slot: int, counted: Tensor) -> Tensor:
        slots = slice(slot, slot + self.width)
        part, target = self.inputs.part(slots, days), self.target[days, slots]
        matrix = kernel(part, part, self.whole[:, days, days])
        noise = kernel.noise * self.noise[days] + 1e-5 * matrix.diagonal().detach()
        try:
            errors = SequentialRidge.solve(matrix, target, noise).errors
        except torch.linalg.LinAlgError as error:
            raise InputError("gp has diverged. Lower model.learning_rate.") from error
        weight = (self.weight[days, slots] * counted[days, None])[len(target) // 7 :]
        return (errors[len(target) // 7 :].abs() * weight).sum() / weight.sum().clamp_min(1e-12)


@dataclass(kw_only=True, eq=False)
class Gp(Anchored):
    """A Gaussian process for each part of the day, which learns what its inputs are worth.

    The processes are refitted on every update. The inputs' scales are learned on anchor days, by descending
    on the errors of earlier daily refits. Nothing is drawn at random.

    Settings:
        parts: of the day, each with its own kernel.
        steps, learning_rate, optimizer, scheduler: of learning the scales, as for dnn.
    """

    name = "gp"
    citation = 'Rasmussen and Williams, "Gaussian Processes for Machine Learning", MIT Press (2006).'
    trains = True

    parts: int = 8
    steps: int = 64
    learning_rate: float = 0.12
    optimizer: str | dict = "Adam"
    scheduler: str | dict | None = "cosine"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(min(self.parts, self.steps) > 0, "model.parts and model.steps must be above 0.")
        Optimisation(self.optimizer, self.learning_rate, self.scheduler)

    def state(self) -> dict[str, Any]:
        kernel = {"weights": self._kernel.state_dict(), "reach": self._kernel.reach}
        return super().state() | {"kernel": kernel, "reach": self._reach, "fit": self._fit}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        self._reach, self._fit, weights = state["reach"], state["fit"], state["kernel"]["weights"]
        sizes = weights["slot_scales"].shape[1], weights["day_scales"].shape[1]
        self._kernel = RelevanceKernel(*sizes, state["kernel"]["reach"]).to(self.runtime.device)
        self._kernel.requires_grad_(False).load_state_dict(weights)

    def _fit_anchor(self, days: ScaledDays) -> None:
        require(
            str(self.runtime.trainer.get("precision", 32)).startswith("32"),
            "trainer.precision can't take effect: gp learns in float32, since a coarser kernel has no "
            "Cholesky factor, and is then solved in float64. Leave it out.",
        )
        rows = slice(max(len(days) - 1 - 3 * YEAR, 0), -1)
        inputs = _Inputs(*(values[rows] for values in self._inputs(days)))
        self._reach = typical_distance(inputs.wide)
        whole, target = inputs.whole(inputs, self._reach), self.runtime.tensor(days.target[rows])
        noise = self._noise(whole, target, days.observed[rows], len(target))
        weight = days.observed * days.scale / self._scaler.typical * np.cosh(days.target) ** 0.5
        objective = _DailyRefits(
            _Inputs(*(values.float() for values in inputs)),
            whole.float(),
            target.float(),
            noise.float(),
            self.runtime.tensor(weight[rows], torch.float32),
            held_out=self.runtime.tensor(np.arange(len(target))[::-1] % HELD_OUT_EVERY == 0, torch.bool),
            width=-(-target.shape[1] // self.parts),
        )
        noon = torch.cat([3 * inputs.slots[:, target.shape[1] // 2], inputs.day], dim=1)
        kernel = RelevanceKernel(inputs.slots.shape[2], inputs.day.shape[1], typical_distance(noon))
        steps = max(round(self.steps * min(len(target) / _ENOUGH_DAYS, 1)), 1)
        optimisation = Optimisation(self.optimizer, self.learning_rate, self.scheduler)
        learner = Learner(kernel.to(self.runtime.device), optimisation, self.name)
        learner.fit(objective, torch.arange(steps, device="cpu")[:, None], self.runtime)
        self._kernel = cast(RelevanceKernel, learner.average.to(self.runtime.device))

    def _solve(self, days: ScaledDays, settled: int, seen: np.ndarray) -> np.ndarray:
        inputs, target = self._inputs(days), self.runtime.tensor(days.target)
        whole = inputs.whole(inputs, self._reach)
        noise = self._kernel.noise * self._noise(whole, target, days.observed, settled)
        noise = noise * self.runtime.tensor(days.late_noise(settled))
        cutoffs, last = self.runtime.tensor(seen, torch.long), int(seen[-1])
        rows = torch.arange(len(days) - len(seen), len(days), device=target.device)
        forecasts, weights = [], []
        for slots in self._parts(target.shape[1]):
            part = inputs.part(slots)
            ridge = SequentialRidge.solve(self._kernel(part, part, whole), target[:, slots], noise)
            forecasts.append(ridge.forecasts(rows, cutoffs))
            weights.append(ridge.weights(last))
        low, high = ranges(target, cutoffs)
        self._fit = {name: values[:last].float() for name, values in inputs._asdict().items()}
        self._fit |= {"weights": torch.cat(weights, dim=1), "range": torch.cat([low[-1], high[-1]])}
        return torch.cat(forecasts, dim=1).clamp(low, high).cpu().numpy()

    def _scaled_forecasts(self, days: ScaledDays) -> np.ndarray:
        inputs, fitted = self._inputs(days), _Inputs(*(self._fit[name].double() for name in _Inputs._fields))
        whole = inputs.whole(fitted, self._reach)
        forecasts = [
            self._kernel(inputs.part(slots), fitted.part(slots), whole) @ self._fit["weights"][:, slots]
            for slots in self._parts(days.target.shape[1])
        ]
        return torch.cat(forecasts, dim=1).clamp(*self._fit["range"]).cpu().numpy()

    def _parts(self, slots: int) -> list[slice]:
        width = -(-slots // self.parts)
        return [slice(first, first + width) for first in range(0, slots, width)]

    def _inputs(self, days: ScaledDays) -> _Inputs:
        """The days' inputs, rounded to float32, in which a checkpoint holds them."""
        holiday = days.whole.holiday
        calendar = [days.season, holiday[-len(days) :], holiday[-len(days) - 1 : -1]]
        arrays = (
            np.stack(slot_inputs(days), axis=-1),
            np.column_stack([day_inputs(days), *calendar, year_end(days.dates.to_numpy())]),
            np.concatenate(list(consequent_inputs(days).values()), axis=1),
        )
        return _Inputs(*(self.runtime.tensor(array, torch.float32).double() for array in arrays))

    def _noise(self, whole: Tensor, target: Tensor, observed: np.ndarray, settled: int) -> Tensor:
        """[days] around 1, and higher for a day that the whole day's kernels forecast badly."""
        real = self.runtime.tensor(observed.mean(axis=1) >= 0.5, torch.bool)
        return robust_noise(whole[0].add(whole[1], alpha=_SIMILARITY), target, real, _NOISE, settled) / _NOISE
