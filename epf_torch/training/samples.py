"""The samples of a day-ahead network, which days each step draws, and which are held out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import torch
from torch import Tensor, nn

HELD_OUT_EVERY = 23  # days. A prime, so that every weekday has its turn
_VALIDATION_DAYS = 32


class Objective(Protocol):
    """The loss that a ``Learner`` minimises. Fits and updates run the same one."""

    def loss(self, network: nn.Module, batch: Any, step: int, /) -> Tensor:
        """The training loss of one batch."""

    def validation_error(self, network: nn.Module, /) -> Tensor | None:
        """The error on held-out days, if there are any."""


class Shape(NamedTuple):
    """The sizes of a network's inputs: ``x`` [days, slots, slot_inputs] and ``day`` [days, day_inputs]."""

    slots: int
    slot_inputs: int
    day_inputs: int


@dataclass(frozen=True)
class SlotSamples:
    """One row per day: ``x`` [days, slots, inputs], ``day`` [days, inputs], and the rest [days, slots].

    A network learns ``target``, to which ``base`` is added. ``weight`` turns scaled errors back into prices,
    and is zero where there is no real price.
    """

    x: Tensor
    day: Tensor
    base: Tensor
    target: Tensor
    weight: Tensor


@dataclass(frozen=True)
class SlotObjective:
    """The weighted mean of ``errors(output, target)`` over some days, each seed's on its own.

    Attributes:
        held_out: [seeds, days] rows that their seed never trains on.
        stride: a step sees only every so many slots, in turn. The network is then told which.
        turn: that of the first step.
    """

    samples: SlotSamples
    errors: Callable[[Tensor, Tensor], Tensor]
    held_out: Tensor
    stride: int = 1
    turn: int = 0

    def loss(self, network: nn.Module, rows: Tensor, step: int) -> Tensor:
        """The loss on ``rows`` [seeds, days]."""
        slots = None if self.stride == 1 else slice((self.turn + step) % self.stride, None, self.stride)
        return self._mean_error(network, rows, slots)

    def validation_error(self, network: nn.Module) -> Tensor | None:
        """The training loss on the held-out days, or None without any."""
        return self._mean_error(network, self.held_out, None) if self.held_out.numel() else None

    def _mean_error(self, network: nn.Module, rows: Tensor, slots: slice | None) -> Tensor:
        samples = self.samples
        x, target, weight = (
            _take(values[:, slots] if slots else values, rows)
            for values in (samples.x, samples.target, samples.weight)
        )
        output = network(x, _take(samples.day, rows), *([slots] if slots else []))
        weight = weight / weight.sum(dim=(1, 2), keepdim=True).clamp_min(1e-12).mul(len(rows))
        return (self.errors(output.float(), target) * weight).sum()


def _take(values: Tensor, rows: Tensor) -> Tensor:
    return values.index_select(0, rows.flatten()).view(*rows.shape, *values.shape[1:])


def draw_ages(half_lives: Tensor, days: int, steps: int, size: int, generator: torch.Generator) -> Tensor:
    """[steps, seeds, size] ages from 1 to ``days``, each seed's chance halving with its own half-life."""
    uniform = torch.rand(steps, len(half_lives), size, generator=generator, dtype=torch.float64, device="cpu")
    lives = half_lives[:, None]
    return (-lives * torch.log2(1 - uniform * (1 - 0.5 ** (days / lives)))).long().clamp_max(days - 1) + 1


def split_ages(
    half_lives: Tensor, days: int, steps: int, size: int, generator: torch.Generator, date: int
) -> tuple[Tensor, Tensor]:
    """Ages to train on, as :func:`draw_ages` gives them, and [seeds, some] of the latest that it never gives.

    Each seed holds out other days, so together they learn from all. ``date`` is the origin's ordinal: a day
    that is held out stays so at every later origin.
    """
    every = HELD_OUT_EVERY
    latest = (date + 5 * torch.arange(len(half_lives), device="cpu"))[:, None] % every + 1
    held_out = latest + every * torch.arange(min(days // every, _VALIDATION_DAYS), device="cpu")
    if days < every:
        return draw_ages(half_lives, days, steps, size, generator), held_out
    kept = draw_ages(half_lives, days - -(-days // every), steps, size, generator)
    return kept + (kept - latest + every - 1) // (every - 1), held_out
