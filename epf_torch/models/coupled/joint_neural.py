"""The base of a user's network over many zones."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor, nn

from epf_torch.errors import InputError, require
from epf_torch.models.coupled.base import CoupledModel
from epf_torch.models.coupled.features.days import InputNames
from epf_torch.nn.clearing import LinearGate
from epf_torch.nn.coupled import Sizes, ZoneBatch, ZoneModule
from epf_torch.training.samples import Shape


@dataclass(kw_only=True, eq=False)
class JointNeuralForecaster(CoupledModel):
    """A network of the next day's curves in many zones. A subclass gives :meth:`network`, and its settings.

    The network sees the inputs of ``dnn_coupled``, and corrects their first guess. The base class learns an
    offset and input gains for each zone, and draws nearby prices together as market coupling does.
    """

    whole_days = True

    steps: int = 600

    def network(self, shape: Shape) -> nn.Module:
        """A new module from ``x`` [days, zones, slots, slot_inputs] and ``day`` [days, zones, day_inputs].

        It gives [days, zones, slots], and takes any number of zones, since zones come and go. Torch's
        generator is seeded.
        """
        raise InputError(f"{type(self).__name__} lacks network(shape), which returns its nn.Module.")

    def zone_module(self, sizes: Sizes, layout: InputNames) -> ZoneModule:
        shape = Shape(sizes.slots, len(layout.names), sizes.day_inputs + len(sizes.needs))
        return _OwnCorrection(sizes, self.network(shape), self.name)


class _OwnCorrection(ZoneModule):
    """A user's module as the correction of the first guess."""

    def __init__(self, sizes: Sizes, module: nn.Module, name: str) -> None:
        super().__init__(sizes, partial(LinearGate, sizes.habits, 1))
        self.module, self._name = module, name

    def correction(self, batch: ZoneBatch) -> tuple[Tensor, Tensor]:
        inputs = batch.x * self.gains(batch), torch.cat([batch.day, batch.lacks], dim=2)
        x, day = (part.transpose(0, 1).contiguous() for part in inputs)
        output = self.module(x, day)
        require(
            output.shape == x.shape[:3],
            f"{self._name}'s network gave {list(output.shape)} "
            f"for [days, zones, slots] = {list(x.shape[:3])}.",
        )
        return output.transpose(0, 1), torch.ones_like(batch.guess)[..., None]
