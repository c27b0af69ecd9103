"""The AGFINN paper's perceptron."""

from dataclasses import dataclass, field

import torch
from torch import Tensor

from epf_torch.errors import require
from epf_torch.models.per_slot.base import GradientForecaster
from epf_torch.models.per_slot.case_inputs import CaseSamples
from epf_torch.nn.stacked import StackedMLP


@dataclass(kw_only=True, eq=False)
class Mlp(GradientForecaster):
    """A small perceptron for each hour, on a case's inputs.

    Attributes:
        hidden: the widths of the hidden layers.
    """

    name = "mlp"
    refit_every = 91

    hidden: list[int] = field(default_factory=lambda: [20, 8])

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            all(width >= 1 for width in self.hidden), "model.hidden must list positive widths, as in [20,8]."
        )

    def _train(self, samples: CaseSamples) -> None:
        from epf_torch.models.per_slot._tasks import GradientTask

        self.network = self._untrained(len(samples.x))
        GradientTask(self, self._days(samples)).descend(self.runtime)

    def _shaped_like(self, weights: dict[str, Tensor]) -> StackedMLP:
        return self._untrained(len(next(iter(weights.values()))))

    def _untrained(self, slots: int) -> StackedMLP:
        network = StackedMLP(slots, [len(self.inputs.names), *self.hidden, 1], self.generator())
        return network.to(self.runtime.device, torch.float64)
