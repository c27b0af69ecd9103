"""From your own ``nn.Module`` to a significance test against ``lear``.

    python examples/own_network.py                # a simulated market, with nothing to download
    python examples/own_network.py epf_de 364     # a named market or a price file, and the days to test

Each ``# %%`` begins a cell, so editors and Jupytext also open this as a notebook.
"""

# %% The network: a convolution along the day, which also sees what all hours share.
import sys
from dataclasses import dataclass

from torch import Tensor, nn

import epf_torch as epf
from epf_torch.testing import check_forecaster


class DayConvolution(nn.Module):
    def __init__(self, shape: epf.Shape, width: int) -> None:
        super().__init__()
        self.slot, self.day = nn.Linear(shape.slot_inputs, width), nn.Linear(shape.day_inputs, width)
        self.mix = nn.Sequential(nn.GELU(), nn.Conv1d(width, width, 3, padding=1), nn.GELU())
        self.head, self.skip = nn.Linear(width, 1), nn.Linear(shape.slot_inputs, 1)

    def forward(self, x: Tensor, day: Tensor) -> Tensor:
        """[days, slots] from ``x`` [days, slots, slot_inputs] and ``day`` [days, day_inputs]."""
        hidden = self.slot(x) + self.day(day)[:, None]
        return (self.head(self.mix(hidden.mT).mT) + self.skip(x)).squeeze(-1)


# %% The model: its fields are its settings. Inputs, scaling, training and daily refits come with the base.
@dataclass(kw_only=True, eq=False)
class Convolution(epf.NeuralForecaster):
    width: int = 32

    def network(self, shape: epf.Shape) -> nn.Module:
        return DayConvolution(shape, self.width)


check_forecaster(Convolution(), ["same_seed", "fast_paths"])  # without the list, it runs all checks

# %% Forecast each test day from the days before it, with both models.
given = [] if "ipykernel" in sys.modules else sys.argv[1:]
data = epf.read(given[0]) if given else epf.simulate(150)
keys = {"test_days": int(given[1]) if given[1:] else 28, "quantiles": False, "validation_days": 0}
forecasts = {"mine": epf.backtest(data, Convolution(), **keys), "lear": epf.backtest(data, "lear", **keys)}

# %% Rank them, and test whether the difference could be chance.
compared = epf.compare(forecasts, battery=None)
print(compared)
print(f"Diebold-Mariano, that mine beats lear: p = {compared.p_value('mine', 'lear'):.3g}")

# %% A notebook shows the figure. From a script, call its savefig.
epf.plot(compared, kind="error_by_hour")
