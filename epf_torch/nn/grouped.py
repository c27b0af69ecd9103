"""One sigmoid network for each group of samples, such as a weekday or a price regime."""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from epf_torch.nn.stacked import StackedMLP

_FEWEST_SAMPLES = 5


class GroupedMLP(nn.Module):
    """A stack of networks with one hidden layer, from ``inputs`` curves of ``slots`` values to one curve.

    Each network's scaling of inputs and outputs is kept in buffers.

    Args:
        relative: the data are differences around zero. They are scaled by their mean size, a weighted sum of
            the input curves is added to the output, and an untrained network gives zero. Otherwise the data
            are scaled to [0, 1].
        linear: hidden units without the sigmoid.
    """

    x_offset: Tensor
    x_scale: Tensor
    y_offset: Tensor
    y_scale: Tensor
    y_range: Tensor

    def __init__(
        self,
        groups: int,
        inputs: int,
        hidden: int,
        slots: int,
        relative: bool,
        generator: torch.Generator,
        linear: bool = False,
    ) -> None:
        super().__init__()
        self.shape, self.relative, self.linear = [groups, inputs, hidden, slots], relative, linear
        self.stack = StackedMLP(
            groups, (inputs * slots, hidden, slots), generator, torch.positive if linear else torch.sigmoid
        )
        self.direct = nn.Parameter(torch.zeros(groups, 1, inputs, 1, device="cpu"), requires_grad=relative)
        for name, shape in {"x": (groups, 1, inputs, 1), "y": (groups, 1, 1)}.items():
            self.register_buffer(f"{name}_offset", torch.zeros(shape, device="cpu"))
            self.register_buffer(f"{name}_scale", torch.ones(shape, device="cpu"))
        self.register_buffer("y_range", torch.tensor([-torch.inf, torch.inf], device="cpu"))
        if relative:
            nn.init.zeros_(self.stack.get_parameter("layers.1.weight"))

    def pools(self, groups: Tensor) -> list[Tensor]:
        """Each network's rows in ``groups`` [samples]. One with hardly any of its own gets all of them."""
        rows = torch.arange(len(groups), device=groups.device)
        own = [rows[groups == group] for group in range(len(self.direct))]
        return [pool if len(pool) >= _FEWEST_SAMPLES else rows for pool in own]

    def fit_scaling(self, x: Tensor, y: Tensor, pools: list[Tensor]) -> None:
        """Take the scaling from training inputs [samples, inputs, slots] and targets [samples, slots].

        ``pools`` holds each network's rows. Relative data are scaled over all rows instead, so that a weight
        penalty means the same to every network.
        """
        for group, pool in enumerate(pools):
            rows = slice(None) if self.relative else pool
            curves = x[rows].transpose(0, 1).flatten(1)
            self.x_offset[group, 0, :, 0], self.x_scale[group, 0, :, 0] = self._scaling(curves)
            self.y_offset[group], self.y_scale[group] = self._scaling(y[rows].flatten())
        self.y_range.copy_(torch.stack([y.min(), y.max()]))

    def forward(self, x: Tensor) -> Tensor:
        """[groups, samples, slots] from [groups, samples, inputs, slots], or from samples shared by all."""
        x = (x - self.x_offset) / self.x_scale
        y = self.stack(x.flatten(-2))
        if self.relative:
            y = y + (self.direct * x).sum(dim=-2)
        return self.y_offset + self.y_scale * y

    def bounded(self, x: Tensor) -> Tensor:
        """The outputs, relative ones held within the range trained on, since decoding magnifies them."""
        return self(x).clamp(self.y_range[0], self.y_range[1]) if self.relative else self(x)

    def squared_weights(self) -> Tensor:
        """[groups] the sum of squares of each network's weights."""
        weights = [value for name, value in self.stack.named_parameters() if name.endswith("weight")]
        return torch.stack([value.square().flatten(1).sum(dim=1) for value in (*weights, self.direct)]).sum(0)

    def _scaling(self, values: Tensor) -> tuple[Tensor, Tensor]:
        low = values.amin(dim=-1)
        scale = values.abs().mean(dim=-1) if self.relative else values.amax(dim=-1) - low
        return torch.zeros_like(low) if self.relative else low, torch.where(scale > 1e-6, scale, 1.0)


def output_jacobian(network: StackedMLP, x: Tensor) -> Tensor:
    """[batch, samples, weights] the derivatives of a network with one hidden layer and one output.

    The hidden units are sigmoids, or else linear. The weights are in the order of ``network.parameters()``.
    """
    hidden, slopes = network.activation(network.layers[0](x)), network.get_parameter("layers.1.weight").mT
    slopes = slopes * hidden * (1 - hidden) if network.activation is torch.sigmoid else slopes
    first = pad(x, (0, 1), value=1.0)[..., None] * slopes[:, :, None]
    return torch.cat([first.flatten(2), pad(hidden, (0, 1), value=1.0)], dim=2)
