"""A learner's steps as a Lightning task."""

from typing import Any

from torch import Tensor

from epf_torch.training.learner import Learner, Objective
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.task import Task
from epf_torch.training.warm import Moments, share_moments


class LearnerTask(Task):
    """Trains the learner's network, and validates its average.

    Attributes:
        moments: of the optimiser, for an update. A first fit has none.
    """

    def __init__(
        self,
        learner: Learner,
        objective: Objective,
        optimisation: Optimisation,
        moments: Moments | None = None,
    ) -> None:
        super().__init__(learner.network, learner.name, optimisation)
        self.learner, self.average, self.objective = learner, learner.average, objective
        self.moments, self._step = moments, 0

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
        self.learner.follow(min(1.0, young))

    def on_train_end(self) -> None:
        if self.moments is not None:  # before Lightning moves the optimiser's own to the CPU
            self.moments = {position: dict(state) for position, state in self.moments.items()}
