"""Where a model trains and who is told about it. None of this is saved with the model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from epf_torch.core.trainer_keys import checked_keys, update_keys
from epf_torch.errors import require, require_choice

Progress = Callable[[str, int, int], None]


class MetricsLogger(Protocol):
    """What receives training curves. Every Lightning logger is one."""

    def log_metrics(self, metrics: Mapping[str, float], step: int, /) -> None:
        """Add one point to each named curve."""


@dataclass(frozen=True)
class Runtime:
    """The device, the user's settings of Lightning's ``Trainer``, and the listeners of a run.

    Attributes:
        logger: receives training curves.
        progress: called with a label, the steps done and the steps in all.
        max_epochs: a cap on the steps of every Lightning fit, for quick trials.
        trainer: arguments of the ``Trainer``, as :func:`runtime_for` checks them. They reach every fit.
        folder: where the ``Trainer`` puts its own files, such as a profile.
    """

    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    logger: MetricsLogger | None = None
    progress: Progress | None = None
    max_epochs: int | None = None
    trainer: dict[str, Any] = field(default_factory=dict, hash=False)
    folder: Path | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy in another process has no listeners: they hold this process's files and terminal."""
        return vars(self) | {"logger": None, "progress": None}

    def tensor(self, values: np.ndarray, dtype: torch.dtype = torch.float64) -> Tensor:
        """A copy of ``values`` on this device."""
        return torch.tensor(np.ascontiguousarray(values), dtype=dtype, device=self.device)

    def log(self, step: int, **values: float) -> None:
        """Add one point to each named curve."""
        if self.logger is not None:
            self.logger.log_metrics(values, step)

    def unlogged(self) -> "Runtime":
        """The same runtime for a later or auxiliary fit, whose curves would overdraw the first one's."""
        return replace(self, logger=None)

    def for_updates(self) -> "Runtime":
        """The same runtime for the few steps of a daily update, which has no curves or files of its own."""
        return replace(self, logger=None, progress=None, trainer=update_keys(self.trainer))

    def without_trainer(self) -> "Runtime":
        """The same runtime for a part of a model that the user's ``Trainer`` settings are not meant for."""
        return replace(self, trainer={})


def runtime_for(
    device: str = "auto",
    threads: int | None = None,
    max_epochs: int | None = None,
    logger: Any = None,
    progress: Progress | None = None,
    *,
    board: MetricsLogger | None = None,
    folder: Path | None = None,
    **trainer: Any,
) -> Runtime:
    """A runtime from what a user sets. A ``Trainer`` argument that can't take effect is refused.

    Args:
        device: ``auto``, ``cpu`` or ``gpu``. The ``Trainer``'s ``accelerator`` means the same.
        threads: of torch, for the whole process.
        logger: the ``Trainer``'s argument: a Lightning logger, a list of them, or true for its default.
        board: the run's own log of curves, which needs no Lightning.
        trainer: the ``Trainer``'s other arguments, with callbacks and plugins as instances.
    """
    for key, value in (("threads", threads), ("max_epochs", max_epochs)):
        valid = value is None or (type(value) is int and value > 0)
        require(valid, f"trainer.{key} must be a whole number above 0.")
    accelerator = trainer.pop("accelerator", device)
    require(device in ("auto", accelerator), f"device={device} and accelerator={accelerator} disagree.")
    chosen = choose_device(accelerator)
    if logger is False:
        board = logger = None
    elif hasattr(logger, "log_metrics") and not hasattr(logger, "log_hyperparams") and board is None:
        board, logger = logger, None
    keys = checked_keys(trainer | {"logger": logger}, chosen, folder is not None)
    if chosen.type == "cuda" and isinstance(keys.get("devices"), list):
        chosen = torch.device("cuda", keys["devices"][0])
    if threads is not None:
        torch.set_num_threads(threads)
    return Runtime(chosen, board, progress, max_epochs, keys, folder)


def choose_device(accelerator: str = "auto") -> torch.device:
    """The device for ``auto``, ``cpu`` or ``gpu``. A GPU means CUDA: the solvers need float64."""
    require_choice("accelerator", accelerator, ("auto", "cpu", "gpu"))
    available = accelerator != "cpu" and torch.cuda.is_available()
    require(available or accelerator != "gpu", "No CUDA GPU was found. Use trainer=cpu, or trainer=auto.")
    return torch.device("cuda", torch.cuda.current_device()) if available else torch.device("cpu")
