"""Your own network over several zones, tested against the same network with each zone alone.

    python examples/own_zone_network.py    # three simulated zones, with nothing to download

Each ``# %%`` begins a cell, so editors and Jupytext also open this as a notebook.
"""

# %% The network: at each hour, every zone attends to the others. No weight depends on their number.
from dataclasses import dataclass

from torch import Tensor, nn

import epf_torch as epf


class ZoneAttention(nn.Module):
    def __init__(self, shape: epf.Shape, width: int) -> None:
        super().__init__()
        self.slot, self.day = nn.Linear(shape.slot_inputs, width), nn.Linear(shape.day_inputs, width)
        self.query, self.head = nn.Linear(width, width), nn.Sequential(nn.GELU(), nn.Linear(width, 1))

    def forward(self, x: Tensor, day: Tensor) -> Tensor:
        """[days, zones, slots] from [days, zones, slots, slot_inputs] and [days, zones, day_inputs]."""
        hidden = (self.slot(x) + self.day(day)[:, :, None]).transpose(1, 2)
        heard = nn.functional.scaled_dot_product_attention(self.query(hidden), hidden, hidden)
        return self.head(hidden + heard).squeeze(-1).transpose(1, 2)


# %% The model: inputs, scaling, training, daily refits and zones that come and go are in the base.
@dataclass(kw_only=True, eq=False)
class Attention(epf.JointNeuralForecaster):
    width: int = 16

    def network(self, shape: epf.Shape) -> nn.Module:
        return ZoneAttention(shape, self.width)


# %% Forecast the middle zone with its neighbours, and without them.
data = epf.simulate(120, zones=["west", "middle", "east"])
zones = {name: frame.drop(columns="zone") for name, frame in data.groupby("zone")}
keys = {"test_days": 14, "quantiles": False, "validation_days": 0}
forecasts = {
    "with neighbours": epf.backtest(zones, Attention(), neighbours=["west", "east"], **keys),
    "alone": epf.backtest(zones["middle"], Attention(), **keys),
}
compared = epf.compare(forecasts, battery=None)
print(compared)
