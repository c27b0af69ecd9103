"""The distributional network: a Johnson SU distribution for every slot."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from epf_torch.models.dnn import Dnn
from epf_torch.nn.slot_network import SlotNetwork
from epf_torch.training.samples import Shape


@dataclass(kw_only=True, eq=False)
class Ddnn(Dnn):
    """A network that puts out each slot's distribution, and whose quantiles are its own.

    It is ``dnn`` trained by likelihood. The forecast is the median, and the seeds' quantiles are averaged.
    """

    name = "ddnn"
    citation = (
        "Marcjasz, G.; Narajewski, M.; Weron, R.; Ziel, F. Distributional neural networks for electricity "
        "price forecasting. Energy Economics 2023, 125, 106843"
    )
    adamw_decay = 1.2  # with dnn's, it fits its own days too closely, and its intervals are too narrow
    levels = (0.005, 0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99, 0.995)

    def networks(self, shape: Shape) -> nn.Module:
        return SlotNetwork(self.seeds, shape.slots, shape[1:], self.width, self.layers, self.generator(), 4)

    def loss(self, output: Tensor, target: Tensor) -> Tensor:
        """The negative log-likelihood, less its constant."""
        location, scale, skew, tail = johnson_su(output)
        z = (target - location) / scale
        return (scale / tail).log() + 0.5 * (z.square().log1p() + (skew + tail * z.asinh()).square())

    def point(self, output: Tensor) -> Tensor:
        location, scale, skew, tail = johnson_su(output)
        return location - scale * (skew / tail).sinh()

    def quantiles(self, output: Tensor) -> Tensor:
        location, scale, skew, tail = (part[..., None] for part in johnson_su(output))
        normal: Tensor = torch.special.ndtri(output.new_tensor(self.levels))
        return location + scale * ((normal - skew) / tail).sinh()


def johnson_su(output: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The location, scale, skewness and tail weight [...] that a network's ``output`` [..., 4] stands for."""
    location, scale, skew, tail = output.unbind(-1)
    # The shifts start an untrained network near the errors of scaled prices: narrow, with heavy tails.
    return location, 0.001 + 3 * softplus(scale - 2), skew, 1 + 3 * softplus(tail - 1)
