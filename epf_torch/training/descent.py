"""What the networks of one zone and of many share: the checks and the meaning of their training settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
import torch

from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import require
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.refits import RefitSchedule

_BETAS = (0.9, 0.99)  # Adam's usual 0.999 adapts too slowly for a fit of a thousand steps


class Descent:
    """A mixin for a model that has these training settings as fields, with defaults of its own."""

    name: ClassVar[str]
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
        self._optimisation()

    def _optimisation(self, refits: RefitSchedule | None = None) -> Optimisation:
        kind, _ = Optimisation(self.optimizer, self.learning_rate).optimizer_call()
        usual = self.adamw_decay * (kind is torch.optim.AdamW)
        decay = usual if self.weight_decay is None else self.weight_decay
        decay = refits.weight_decay(decay) if refits else decay
        return Optimisation(self.optimizer, self.learning_rate, self.scheduler, decay, _BETAS)

    def _require_finite(self, forecasts: np.ndarray) -> None:
        require(
            np.isfinite(forecasts).all(),
            f"{self.name} has diverged. Lower model.learning_rate, or set +trainer.gradient_clip_val.",
        )


@contextmanager
def seeded(model: Forecaster[Any], *salt: int) -> Iterator[None]:
    """Seed torch's global generators for a module's first weights or dropout, and restore them after."""
    device, seed = model.runtime.device, model.generator(*salt).initial_seed()
    with torch.random.fork_rng(devices=[device] if device.type == "cuda" else []):
        torch.default_generator.manual_seed(seed)
        if device.type == "cuda":
            torch.cuda.default_generators[device.index or 0].manual_seed(seed)
        yield
