"""The day-ahead network: several seeds trained as one stack."""

from dataclasses import dataclass

from torch import nn

from epf_torch.errors import require
from epf_torch.models.neural import NeuralForecaster
from epf_torch.nn.slot_network import SlotNetwork
from epf_torch.training.samples import Shape

_LEAST_SLOTS = 8  # in a step, so that their mean still stands for the day


@dataclass(kw_only=True, eq=False)
class Dnn(NeuralForecaster):
    """A network with weights shared across the hours, direct or correcting another model.

    Settings:
        width, layers: the hidden units, and the residual layers.
        slot_stride: a step trains on every so many slots, in turn. Neighbours say much the same, so this
            saves time.
    """

    name = "dnn"

    seeds: int = 6
    steps: int = 600
    daily_steps: int = 2
    batch_days: int = 32
    learning_rate: float = 0.008
    width: int = 48
    layers: int = 2
    slot_stride: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("width", "slot_stride"):
            require(getattr(self, key) > 0, f"model.{key} must be above 0.")
        require(self.layers >= 0, "model.layers must not be negative.")

    def networks(self, shape: Shape) -> nn.Module:
        return SlotNetwork(self.seeds, shape.slots, shape[1:], self.width, self.layers, self.generator())

    def stride(self, slots: int) -> int:
        return max(1, min(self.slot_stride, slots // _LEAST_SLOTS))
