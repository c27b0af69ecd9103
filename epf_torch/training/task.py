"""The Lightning module that every trainable forecaster extends."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import lightning.pytorch as pl
import torch
from lightning.fabric.plugins.environments import LightningEnvironment
from torch import Tensor, nn

from epf_torch.core.runtime import Runtime


class Task(pl.LightningModule):
    """Trains ``network`` in few, large steps on tensors that already sit on the device.

    A subclass gives :meth:`loss` and ``configure_optimizers``. One without gradients, such as alternating
    updates, does its work in :meth:`loss` and leaves ``configure_optimizers`` alone. With
    :meth:`validation_error`, the best weights are kept, the untrained ones included.
    """

    def __init__(self, network: nn.Module, name: str) -> None:
        super().__init__()
        self.network, self.curve = network, name
        self.best_step, self.best_error = 0, math.inf
        self._best_weights: dict[str, Tensor] | None = None
        self._runtime, self._steps, self._every, self._patience = Runtime(), 0, 1, math.inf

    def loss(self, step: int) -> Tensor:
        """The training loss at this step."""
        raise NotImplementedError

    def validation_error(self) -> Tensor | None:
        """The error on held-out days, if there are any. Runs without gradients."""
        return None

    def after_step(self, step: int) -> None:
        """Work that follows the optimiser's step. Runs without gradients."""

    def configure_optimizers(self) -> Any:
        return None

    def run(self, steps: int, runtime: Runtime, validate_every: int = 1, patience: float = math.inf) -> None:
        """Train for ``steps`` steps, or until ``patience`` steps bring no better validation error."""
        self._steps = min(steps, runtime.max_epochs or steps)
        self._runtime, self._every, self._patience = runtime, validate_every, patience
        self.automatic_optimization = type(self).configure_optimizers is not Task.configure_optimizers
        self._validate(0)
        if self._steps > 0:
            with _quiet_lightning():
                _trainer(runtime).fit(self, train_dataloaders=range(self._steps))
        self.network.to(runtime.device)  # Lightning hands modules back on the CPU
        if self._best_weights is not None:
            self.network.load_state_dict(self._best_weights)
        if runtime.progress is not None:
            runtime.progress(self.curve, self._steps, self._steps)

    def training_step(self, step: int) -> Tensor:
        loss = self.loss(step)
        if self._runtime.logger is not None and step % max(1, self._steps // 200) == 0:
            self._runtime.log(step, **{f"{self.curve}/train_loss": float(loss.detach())})
        return loss

    def on_train_batch_end(self, outputs: Any, batch: int, batch_idx: int) -> None:
        done = batch + 1
        with torch.no_grad():
            self.after_step(batch)
        if done % self._every == 0 or done == self._steps:
            self._validate(done)
        if self._runtime.progress is not None:
            self._runtime.progress(self.curve, done, self._steps)

    @torch.no_grad()
    def _validate(self, step: int) -> None:
        error = self.validation_error()
        if error is None:
            return
        self._runtime.log(step, **{f"{self.curve}/validation_error": float(error)})
        if float(error) < self.best_error:
            self.best_step, self.best_error = step, float(error)
            self._best_weights = {name: value.clone() for name, value in self.network.state_dict().items()}
        elif step and step - self.best_step >= self._patience:
            self.trainer.should_stop = True


def _trainer(runtime: Runtime) -> pl.Trainer:
    device = runtime.device
    return pl.Trainer(
        accelerator=device.type,
        devices=[device.index or 0] if device.type == "cuda" else 1,
        max_epochs=1,
        barebones=True,  # curves and progress go through the runtime, at a fraction of the cost per step
        plugins=[LightningEnvironment()],  # a Slurm job of a sweep is one process, not a rank of many
    )


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Hold back Lightning's banners and advice, which concern settings that users don't control here."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"lightning\.")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
