"""Best weights, early stopping and progress, as Lightning callbacks."""

import math
from typing import Any

import lightning.pytorch as pl
import torch
from lightning.pytorch.callbacks import EarlyStopping
from torch import Tensor

from epf_torch.core.runtime import Progress


class BestWeights(pl.Callback):
    """Ends the fit with the weights that had the least ``val_loss``, the untrained ones included.

    Args:
        error: that of the untrained weights.
        restore: false only notes the best step.
    """

    def __init__(self, error: float, restore: bool = True) -> None:
        self.step, self.error, self._restore = 0, error if math.isfinite(error) else math.inf, restore
        self.steps_done = 0
        self._weights: dict[str, Tensor] = {}

    def on_train_start(self, trainer: pl.Trainer, task: pl.LightningModule) -> None:
        self._keep(task)

    def on_train_batch_end(self, trainer: pl.Trainer, task: pl.LightningModule, *batch: Any) -> None:
        self.steps_done += 1

    def on_validation_end(self, trainer: pl.Trainer, task: pl.LightningModule) -> None:
        if (
            not trainer.sanity_checking
            and (error := float(trainer.callback_metrics["val_loss"])) < self.error
        ):
            self.step, self.error = self.steps_done, error
            self._keep(task)

    def on_train_end(self, trainer: pl.Trainer, task: Any) -> None:
        task.best_step, task.best_error = self.step, self.error
        if self._restore:
            task.load_state_dict(self._weights)

    def _keep(self, task: pl.LightningModule) -> None:
        if self._restore:
            self._weights = {name: value.clone() for name, value in task.state_dict().items()}


class Patience(EarlyStopping):
    """Early stopping after so many ``steps`` without gain, starting from the untrained ``error``."""

    def __init__(self, error: float, steps: float) -> None:
        super().__init__("val_loss", check_finite=False, check_on_train_epoch_end=False)
        self.best_score, self._steps = torch.tensor(error, dtype=torch.float64, device="cpu"), steps

    def on_train_start(self, trainer: pl.Trainer, task: pl.LightningModule) -> None:
        self.patience = math.ceil(self._steps / (trainer.val_check_batch or 1))


class ShowProgress(pl.Callback):
    """Tells the run's progress bar of every step."""

    def __init__(self, progress: Progress, label: str) -> None:
        self._progress, self._label = progress, label

    def on_train_batch_end(
        self, trainer: pl.Trainer, task: pl.LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        self._progress(self._label, batch_idx + 1, int(trainer.num_training_batches))
