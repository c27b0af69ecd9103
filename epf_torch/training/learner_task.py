"""A learner's steps as a Lightning task."""

from collections.abc import Callable
from typing import Any

from torch import Tensor, nn

from epf_torch.training.optimisation import Optimisation
from epf_torch.training.samples import Objective
from epf_torch.training.task import Task
from epf_torch.training.warm import Moments, share_moments


class LearnerTask(Task):
    """Trains a network, and validates the running ``average`` of its weights.

    Attributes:
        moments: of the optimiser, for an update. A first fit has none.
    """

    def __init__(
        self,
        network: nn.Module,
        name: str,
        optimisation: Optimisation,
        objective: Objective,
        average: nn.Module,
        update_average: Callable[[float], None],
    ) -> None:
        super().__init__(network, name, optimisation)
        self.objective, self.average, self._update_average = objective, average, update_average
        self.moments: Moments | None = None
        self._step = 0

    def on_train_start(self) -> None:
        if self.moments is not None:
            share_moments(self.trainer.optimizers[0], self.moments)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        self._step = batch_idx
        return super().training_step(batch, batch_idx)

    def loss(self, batch: Any) -> Tensor:
        return self.objective.loss(self.network, batch, self._step)

    def validation_error(self) -> Tensor | None:
        return self.objective.validation_error(self.average)

    def after_step(self, step: int) -> None:
        young = 10 / (step + 1) if self.moments is None else 0  # the untrained weights are soon forgotten
        self._update_average(min(1.0, young))

    def on_train_end(self) -> None:
        if self.moments is not None:  # before Lightning moves the optimiser's own to the CPU
            self.moments = {position: dict(state) for position, state in self.moments.items()}
