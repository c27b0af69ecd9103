"""Fuzzy c-means as a Lightning task."""

from torch import Tensor

from epf_torch.nn.cmeans import FuzzyCMeans
from epf_torch.training.task import Task


class Clustering(Task):
    """Alternating updates until the centres rest. The loss is the objective per value."""

    network: FuzzyCMeans

    def __init__(self, network: FuzzyCMeans, samples: Tensor, name: str) -> None:
        super().__init__(network, name)
        self.samples = samples

    def loss(self, step: int) -> Tensor:
        return self.network.objective(self.samples).mean() / self.samples[0].numel()

    def after_step(self, step: int) -> None:
        if self.network.step(self.samples).max() < 1e-4:
            self.trainer.should_stop = True
