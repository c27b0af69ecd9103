"""The Lightning module that every trainable forecaster extends."""

import copy
import math
from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import Any

import lightning.pytorch as pl
import torch
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import ReduceLROnPlateau

from epf_torch.core.runtime import Runtime
from epf_torch.errors import require
from epf_torch.training.callbacks import BestWeights, Patience
from epf_torch.training.data import Batches
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.trainer import capped_steps, fit

_GRADIENT_KEYS = ("precision", "gradient_clip_val", "accumulate_grad_batches", "min_steps", "detect_anomaly")


class Task(pl.LightningModule):
    """Trains ``network`` in few, large steps on tensors that already sit on the device.

    A subclass gives :meth:`loss`, and an ``optimisation`` or its own ``configure_optimizers``. One without
    gradients, such as alternating updates, gives neither and does its work in :meth:`loss`. Callbacks can
    monitor ``train_loss`` and ``val_loss``; loggers get ``NAME/train_loss`` and ``NAME/validation_error``.

    :meth:`run` applies the user's settings, but any ``Trainer`` can fit a task on ``Batches``.
    """

    def __init__(self, network: nn.Module, name: str, optimisation: Optimisation | None = None) -> None:
        super().__init__()
        self.network, self.curve, self.optimisation = network, name, optimisation
        self.best_step, self.best_error = 0, math.inf
        own = type(self).configure_optimizers is not Task.configure_optimizers
        self.automatic_optimization = own or optimisation is not None
        self._log_every_step = True

    def loss(self, step: Any, /) -> Tensor:
        """The training loss of a batch, which is the step's number unless :meth:`run` is given batches."""
        raise NotImplementedError

    def validation_error(self) -> Tensor | None:
        """The error on held-out days, if there are any. Runs without gradients."""
        return None

    def after_step(self, step: int) -> None:
        """Work that follows the optimiser's step. Runs without gradients."""

    def run(
        self,
        steps: int | Sequence[Any] | Tensor,
        runtime: Runtime,
        validate_every: int = 1,
        patience: float = math.inf,
        *,
        keep_best: bool = True,
        warm: bool = False,
    ) -> None:
        """Train for so many steps, or on one batch per step.

        Args:
            patience: stop once so many steps bring no better validation error.
            keep_best: end with the weights of the least validation error, the untrained ones included.
            warm: this is one of many small updates, whose profile is not printed.
        """
        self._refuse_idle_keys(runtime.trainer)
        batches = range(steps) if isinstance(steps, int) else steps
        batches = batches[: capped_steps(len(batches), runtime)]
        error = None if "limit_val_batches" in runtime.trainer else self._first_error()
        callbacks: list[pl.Callback] = []
        if error is not None:
            runtime.log(0, **{f"{self.curve}/validation_error": error})
            self.best_step, self.best_error = 0, error
            callbacks = [best := BestWeights(error, keep_best)]
            callbacks += [Patience(best.error, patience)] if math.isfinite(patience) else []
        if len(batches):
            self._log_every_step = bool(runtime.trainer)
            every = None if error is None else validate_every
            fit(self, Batches(batches), runtime, self.curve, callbacks, every, warm)
        if runtime.progress is not None:
            runtime.progress(self.curve, len(batches), len(batches))

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        loss = self.loss(batch)
        # Logging costs as much as a small network's step, so a loss that nothing reads is not logged.
        if self._log_every_step or (batch_idx + 1) % self.trainer.log_every_n_steps == 0:  # type: ignore[attr-defined]
            self.log("train_loss", loss, logger=False, prog_bar=True, batch_size=1)
            self.log(f"{self.curve}/train_loss", loss, batch_size=1)
        return loss

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        error = self.validation_error()
        if error is not None:
            self.log("val_loss", error, logger=False, prog_bar=True, batch_size=1)
            self.log(f"{self.curve}/validation_error", error, batch_size=1)

    def configure_optimizers(self) -> Any:
        if self.optimisation is None:
            return None
        optimizer = self.optimisation.new_optimizer(self.network.parameters())
        scheduler = self.optimisation.new_scheduler(optimizer, int(self.trainer.estimated_stepping_batches))
        if scheduler is None:
            return optimizer
        schedule = {"scheduler": scheduler, "interval": "step"}
        if isinstance(scheduler, ReduceLROnPlateau):
            require(
                self.trainer.limit_val_batches,
                f"ReduceLROnPlateau needs held-out days, and this fit of {self.curve} has none.",
            )
            schedule |= {"monitor": "val_loss", "frequency": self.trainer.val_check_batch}
        return {"optimizer": optimizer, "lr_scheduler": schedule}

    def configure_gradient_clipping(
        self, optimizer: Optimizer, gradient_clip_val: Any = None, gradient_clip_algorithm: Any = None
    ) -> None:
        # Lightning won't clip for a fused optimiser under mixed precision, though bf16 scales no gradients.
        precision = self.trainer.precision_plugin
        if not gradient_clip_val or getattr(precision, "scaler", None) is not None:
            self.clip_gradients(optimizer, gradient_clip_val, gradient_clip_algorithm)
        elif gradient_clip_algorithm == "value":
            precision.clip_grad_by_value(optimizer, gradient_clip_val)
        else:
            precision.clip_grad_by_norm(optimizer, gradient_clip_val)

    def on_fit_start(self) -> None:
        # Lightning moves the weights to this process's GPU, and the samples lie on the first one.
        if self.device.type != "cpu":
            own = {key: value for key, value in vars(self).items() if not key.startswith("_")}
            vars(self).update(_moved(own, self.device))

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        trainer = self.trainer
        last = batch_idx + 1 == trainer.num_training_batches
        if last or (batch_idx + 1) % trainer.accumulate_grad_batches == 0:
            with torch.no_grad():
                self.after_step(batch_idx // trainer.accumulate_grad_batches)
        if last and trainer.max_epochs == 1:
            trainer.should_stop = True  # makes Lightning validate the last weights, between two intervals too

    @torch.no_grad()
    def _first_error(self) -> float | None:
        modes = {module: module.training for module in self.modules()}
        error = self.eval().validation_error()
        for module, mode in modes.items():
            module.training = mode
        return None if error is None else float(error)

    def _refuse_idle_keys(self, keys: dict[str, Any]) -> None:
        for key in () if self.automatic_optimization else _GRADIENT_KEYS:
            require(
                key not in keys, f"trainer.{key} can't take effect: {self.curve} takes no gradient steps."
            )
        require(
            "precision" not in keys or any(p.dtype == torch.float32 for p in self.network.parameters()),
            f"trainer.precision can't take effect: {self.curve} computes in float64, which is never mixed.",
        )


def _moved(value: Any, device: torch.device) -> Any:
    """``value`` with the tensors that lie on another GPU moved to ``device``. Those on the CPU stay there.

    Lightning's ``move_data_to_device`` refuses frozen dataclasses. What holds no such tensor is not copied.
    """
    if isinstance(value, Tensor):
        return value.to(device) if value.device.type == device.type else value
    record = is_dataclass(value) and not isinstance(value, type)
    if not (record or isinstance(value, dict | list | tuple)):
        return value
    parts = vars(value) if record else value if isinstance(value, dict) else dict(enumerate(value))
    moved = {key: _moved(part, device) for key, part in parts.items()}
    if all(moved[key] is part for key, part in parts.items()):
        return value
    if record:
        vars(value := copy.copy(value)).update(moved)
        return value
    return moved if isinstance(value, dict) else getattr(value, "_make", type(value))(moved.values())
