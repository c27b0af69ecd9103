"""Fuzzy c-means as a Lightning task."""

import torch
from torch import Tensor

from epf_torch.nn.cmeans import FuzzyCMeans
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.task import Task

_AT_REST = 1e-4  # the largest move of a centre at which the updates stop


class Clustering(Task):
    """Alternating updates until the centres rest. The loss is the objective per value."""

    network: FuzzyCMeans

    def __init__(self, network: FuzzyCMeans, samples: Tensor, name: str) -> None:
        super().__init__(network, name)
        self.samples = samples

    def loss(self, step: int) -> Tensor:
        return _objective(self.network, self.samples)

    def after_step(self, step: int) -> None:
        if self.network.step(self.samples).max() < _AT_REST:
            self.trainer.should_stop = True


class ClusteringByGradient(Task):
    """Descent on the same objective. Every tenth sample is held out, for the validation curve."""

    network: FuzzyCMeans

    def __init__(self, network: FuzzyCMeans, samples: Tensor, name: str, optimisation: Optimisation) -> None:
        super().__init__(network, name, optimisation)
        held_out = torch.arange(samples.shape[1], device=samples.device) % 10 == 5
        self.samples, self.held_out = samples[:, ~held_out], samples[:, held_out]

    def loss(self, step: int) -> Tensor:
        return _objective(self.network, self.samples)

    def validation_error(self) -> Tensor:
        return _objective(self.network, self.held_out)


def _objective(network: FuzzyCMeans, samples: Tensor) -> Tensor:
    return network.objective(samples).mean() / samples[0].numel()
