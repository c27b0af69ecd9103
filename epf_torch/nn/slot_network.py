"""A day-ahead network whose weights are shared by all slots of the day."""

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu

from epf_torch.nn.stacked import StackedLinear


class SlotNetwork(nn.Module):
    """``seeds`` independent networks as one stack. A slot is a sample, so a year gives 8,760 and not 365.

    Slots differ by a learned embedding, and meet in each residual layer through the mean over their day.
    """

    def __init__(
        self,
        seeds: int,
        slots: int,
        inputs: tuple[int, int],
        width: int,
        layers: int,
        generator: torch.Generator,
        outputs: int | None = None,
    ) -> None:
        super().__init__()

        def linear(fan_in: int, fan_out: int, gain: float) -> StackedLinear:
            layer = StackedLinear(seeds, fan_in, fan_out, generator)
            layer.weight.data.mul_(gain * ((fan_in + fan_out) / (6 * fan_in)) ** 0.5)
            return layer

        slot_inputs, day_inputs = inputs
        self.from_slot, self.from_day = linear(slot_inputs, width, 1), linear(day_inputs, width, 0.5)
        self.embedding = nn.Parameter(
            0.1 * torch.randn(seeds, 1, slots, width, generator=generator, device="cpu")
        )
        self.own = nn.ModuleList(linear(width, width, 1) for _ in range(layers))
        self.pooled = nn.ModuleList(linear(width, width, 1) for _ in range(layers))
        self.output, self.skip = linear(width, outputs or 1, 0.1), linear(slot_inputs, outputs or 1, 0)
        self.offset = nn.Parameter(
            torch.zeros(seeds, 1, slots, *([outputs] if outputs else []), device="cpu")
        )

    def forward(self, x: Tensor, day: Tensor, slots: slice = slice(None)) -> Tensor:
        """[seeds, days, slots] from ``x`` [seeds, days, slots, inputs] and ``day`` [seeds, days, inputs].

        With ``outputs``, there is a last dimension of that size. ``slots`` are those that ``x`` holds.
        """
        shape, rows = x.shape[:3], x.flatten(1, 2)
        hidden = self.from_slot(rows).view(*shape, -1) + self.embedding[:, :, slots]
        hidden = gelu(hidden + self.from_day(day)[:, :, None])
        for own, pooled in zip(self.own, self.pooled, strict=True):
            hidden = hidden + gelu(
                own(hidden.flatten(1, 2)).view_as(hidden) + pooled(hidden.mean(dim=2))[:, :, None]
            )
        output = self.output(hidden.flatten(1, 2)) + self.skip(rows)
        return output.view(*shape, *self.offset.shape[3:]) + self.offset[:, :, slots]
