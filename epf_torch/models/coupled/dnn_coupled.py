"""The day-ahead network for many zones."""

from dataclasses import dataclass

from epf_torch.errors import require
from epf_torch.models.coupled.base import CoupledModel
from epf_torch.models.coupled.features.days import InputNames
from epf_torch.nn.coupled import CoupledNetwork, Sizes


@dataclass(kw_only=True, eq=False)
class DnnCoupled(CoupledModel):
    """One network for all zones and hours, whose layers also see the other zones' hidden states.

    Settings:
        width, layers: the hidden units, an even number, and the residual layers.
    """

    name = "dnn_coupled"
    adamw_decay = 0.5
    averaging = 0.01

    steps: int = 1600
    daily_steps: int = 4
    batch_days: int = 16
    learning_rate: float = 0.008
    width: int = 48
    layers: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.width > 0 and self.width % 2 == 0, "model.width must be an even number above 0.")
        require(self.layers > 0, "model.layers must be above 0.")

    def zone_module(self, sizes: Sizes, layout: InputNames) -> CoupledNetwork:
        return CoupledNetwork(sizes, self.width, self.layers)
