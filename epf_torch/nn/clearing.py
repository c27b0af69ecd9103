"""The last step of a coupled network: prices that meet."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

_FARTHEST = 12.0  # of a scaled price
_WIDEST_GAP = 8  # in usual moves from day to day
_OF_GAP = 5  # a gate's inputs that describe the gap
# The log of an untrained pull's weight: it grows with how often the prices met, and falls with their gap.
_PER_MEETING, _PER_GAP, _OFFSET = 1.5, 1.9, 1.6


class TwinBatch(NamedTuple):
    """The prices that each zone's own tends to meet: first zero, then those of the zone's twins.

    Attributes:
        zones: [zones, days, twins] the twins' positions in the batch.
        habits: [zones, days, 1 + twins, habits] how the other price has stood to the zone's. The first three
            say how often it was level, above and below.
        by_slot: [zones, days, 1 + twins, slots, 2] how often it was level at this time of day.
        units: [zones, days, 3] the zone's price level, its scale, and its usual move from day to day.
    """

    zones: Tensor
    habits: Tensor
    by_slot: Tensor
    units: Tensor


class Clearing(nn.Module):
    """Draws each zone's price towards its twins' and towards zero, the more the nearer they already are.

    Zones clear at one price until a line is full, and prices stick at zero. A smooth map does neither. The
    result is a weighted mean of the zone's own price and those others.

    Args:
        gate: makes one :class:`LinearGate` or :class:`NeuralGate` for zero, and one for the twins.
    """

    def __init__(self, gate: Callable[[], nn.Module]) -> None:
        super().__init__()
        self.of_zero, self.of_twins = gate(), gate()

    def pulls(self, twins: TwinBatch, free: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """The prices for the scaled ``free`` [zones, days, slots], and [zones, days, 1 + twins, slots] pulls.

        ``context`` is [zones, days, slots, context].
        """
        level, scale, move = twins.units[..., None].unbind(2)
        prices = level + scale * free.float().clamp(-_FARTHEST, _FARTHEST).sinh()
        theirs = prices[twins.zones, torch.arange(free.shape[1], device=free.device)[:, None]]
        gaps = nn.functional.pad(theirs, (0, 0, 1, 0)) - prices[:, :, None]
        near = (gaps / move[..., None]).clamp(-_WIDEST_GAP, _WIDEST_GAP)
        size, (met, above, below) = near.abs(), twins.habits[..., :3, None].unbind(3)
        usual_side = (4 * near).tanh() * (above - below)  # a gap against the usual flow tends to close
        of_gap = torch.stack([size, (size + 0.1).log(), usual_side, *twins.by_slot.unbind(4)], dim=4)
        learned = [
            gate(of_gap[:, :, which], twins.habits[:, :, which], context)
            for gate, which in ((self.of_zero, slice(1)), (self.of_twins, slice(1, None)))
        ]
        logits = 2 * torch.cat(learned, dim=2) + _PER_MEETING * met - _PER_GAP * size - _OFFSET
        weights = logits.float().clamp(max=20).exp()
        return prices, near * move[..., None] * weights / (1 + weights.sum(dim=2, keepdim=True))

    def forward(self, twins: TwinBatch, free: Tensor, context: Tensor) -> Tensor:
        """[zones, days, slots] the scaled prices after the :meth:`pulls`."""
        prices, pulls = self.pulls(twins, free, context)
        level, scale, _ = twins.units[..., None].unbind(2)
        return ((prices + pulls.sum(dim=2) - level) / scale).asinh()


class LinearGate(nn.Module):
    """The log of a pull's weight: linear in the gap and the habits, with slopes that the context sets."""

    def __init__(self, habits: int, context: int) -> None:
        super().__init__()
        self.slopes = nn.Linear(context, _OF_GAP + habits + 1, device="cpu")
        for weights in self.slopes.parameters():
            nn.init.zeros_(weights)

    def forward(self, of_gap: Tensor, habits: Tensor, context: Tensor) -> Tensor:
        """[zones, days, pairs, slots] from ``of_gap`` [zones, days, pairs, slots, 5] and their habits."""
        slopes = self.slopes(context)
        of_pair = nn.functional.pad(habits, (0, 1), value=1.0) @ slopes[..., _OF_GAP:].mT
        return (of_gap * slopes[:, :, None, :, :_OF_GAP]).sum(dim=4) + of_pair


class NeuralGate(nn.Module):
    """The log of a pull's weight, from one hidden layer."""

    def __init__(self, habits: int, context: int, width: int = 12) -> None:
        super().__init__()
        sizes = ((_OF_GAP, width), (habits, width), (context, width), (width, 1))
        self.of_gap, self.of_habits, self.of_context, self.output = (
            nn.Linear(*size, bias=place == 1, device="cpu") for place, size in enumerate(sizes)
        )
        self.output.weight.data.mul_(0.3)

    def forward(self, of_gap: Tensor, habits: Tensor, context: Tensor) -> Tensor:
        """The log weights [zones, days, pairs, slots], from the arguments of :class:`LinearGate`."""
        shared = self.of_habits(habits)[:, :, :, None] + self.of_context(context)[:, :, None]
        return self.output((self.of_gap(of_gap) + shared).relu())[..., 0]
