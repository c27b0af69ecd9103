"""A Gaussian process over days for one part of the day, which learns how much each input matters."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

_CONSTANT = 100.0  # the prior variance of the intercept


class PartInputs(NamedTuple):
    """``slots`` [days, slots, inputs] of the part of the day, and ``day`` [days, inputs] that they share."""

    slots: Tensor
    day: Tensor


class RelevanceKernel(nn.Module):
    """A linear kernel plus ``exp(-distance)``, each with a learned scale for every input.

    Kernels on the whole day's inputs are added at learned weights. All parts of the day share the parameters.

    Args:
        reach: the typical distance between two days, before anything is learned.
    """

    def __init__(self, slot_inputs: int, day_inputs: int, reach: float) -> None:
        super().__init__()
        self.reach = reach
        self.slot_scales = nn.Parameter(torch.zeros(2, slot_inputs, device="cpu"))
        self.day_scales = nn.Parameter(torch.zeros(2, day_inputs, device="cpu"))
        self.sizes = nn.Parameter(torch.tensor([60.0, 0.3, 18.0, 20.0], device="cpu").log())

    @property
    def noise(self) -> Tensor:
        """The ridge penalty of an ordinary day."""
        return self.sizes[3].exp()

    def forward(self, rows: PartInputs, columns: PartInputs, whole: Tensor) -> Tensor:
        """[rows, columns], given the ``whole`` day's kernels [2, rows, columns]: linear and by distance."""
        (linear, near), (other_linear, other_near) = self._scaled(rows), self._scaled(columns)
        near, other_near = near / self.reach, other_near / self.reach
        lengths = near.square().sum(dim=1)[:, None] + (other_near.square().sum(dim=1) + 1e-4)
        # The small constant keeps the root smooth, where rounding would leave a day apart from itself.
        alike = torch.addmm(lengths, near, other_near.T, alpha=-2).clamp_min(1e-5).sqrt().neg().exp()
        sizes = self.sizes.exp().to(alike.dtype)
        kernel = (sizes[0] * alike).addcmul(whole[0], sizes[1]).addcmul(whole[1], sizes[2])
        return kernel.addmm(linear, other_linear.T).add_(_CONSTANT)

    def _scaled(self, inputs: PartInputs) -> Tensor:
        """[2, days, inputs] for the linear kernel and the distance. A part weighs the same at any step."""
        slots = inputs.slots * (self.slot_scales.exp()[:, None, None] * 3 / inputs.slots.shape[1] ** 0.5)
        return torch.cat([slots.flatten(2), inputs.day * self.day_scales.exp()[:, None]], dim=2)
