"""Many small networks as one stack of weights, run with batched matrix products."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn


class StackedLinear(nn.Module):
    """``batch`` independent affine maps, with Glorot-uniform weights drawn on the CPU from ``generator``.

    Attributes:
        weight: [batch, inputs, outputs].
        bias: [batch, 1, outputs], zero at first.
    """

    def __init__(self, batch: int, inputs: int, outputs: int, generator: torch.Generator) -> None:
        super().__init__()
        draws = torch.rand(batch, inputs, outputs, generator=generator, device="cpu")
        self.weight = nn.Parameter((2 * draws - 1) * (6 / (inputs + outputs)) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(batch, 1, outputs, device="cpu"))

    def forward(self, x: Tensor) -> Tensor:
        """[batch, samples, outputs] from [batch, samples, inputs] or shared [samples, inputs]."""
        weight = self.weight
        own = x.ndim == 3 and x.shape[0] == weight.shape[0]  # even an idle expand costs a step its time
        return torch.baddbmm(self.bias, x if own else x.expand(weight.shape[0], -1, -1), weight)


class StackedMLP(nn.Module):
    """``batch`` independent perceptrons of layer widths ``sizes``. The output layer is linear."""

    def __init__(
        self,
        batch: int,
        sizes: Sequence[int],
        generator: torch.Generator,
        activation: Callable[[Tensor], Tensor] = torch.sigmoid,
    ) -> None:
        super().__init__()
        self.layers = nn.ModuleList(StackedLinear(batch, *pair, generator) for pair in pairwise(sizes))
        self.activation = activation

    def forward(self, x: Tensor) -> Tensor:
        """[batch, samples, sizes[-1]] from [batch, samples, sizes[0]] or shared [samples, sizes[0]]."""
        for depth, layer in enumerate(self.layers):
            x = layer(self.activation(x) if depth else x)
        return x


class SideBySide(nn.ModuleList):
    """Any modules as a stack: each takes its own row of every input's first dimension."""

    def forward(self, *inputs: Tensor) -> Tensor:
        """[modules, ...] from inputs of [modules, ...]."""
        return torch.stack([module(*own) for module, *own in zip(self, *inputs, strict=True)])
