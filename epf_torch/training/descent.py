"""What the networks of one zone and of many share: the checks and the meaning of their training settings."""

from typing import ClassVar

import torch

from epf_torch.errors import require
from epf_torch.training.optimisation import Optimisation


class Descent:
    """A mixin for a model that has these settings as fields, with defaults of its own."""

    adamw_decay: ClassVar[float]

    steps: int
    daily_steps: int
    batch_days: int
    optimizer: str | dict
    scheduler: str | dict | None
    learning_rate: float
    weight_decay: float | None
    patience: int | None
    half_life: float

    def _check_descent(self) -> None:
        for key in ("steps", "batch_days", "half_life"):
            require(getattr(self, key) > 0, f"model.{key} must be above 0.")
        require(self.daily_steps >= 0, "model.daily_steps must not be negative.")
        require(self.patience is None or self.patience > 0, "model.patience must be above 0, or null.")
        self._optimisation(1.0)

    def _optimisation(self, ampleness: float) -> Optimisation:
        """``ampleness`` is below 1 on a short history, where the weight decay is stronger."""
        kind, _ = Optimisation(self.optimizer, self.learning_rate).optimizer_call()
        usual = self.adamw_decay * (kind is torch.optim.AdamW)
        decay = usual if self.weight_decay is None else self.weight_decay
        return Optimisation(
            self.optimizer, self.learning_rate, self.scheduler, decay / ampleness**0.7, (0.9, 0.99)
        )
