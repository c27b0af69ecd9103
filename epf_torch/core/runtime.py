"""Where a model trains and who is told about it. None of this is saved with the model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from epf_torch.errors import require, require_choice

if TYPE_CHECKING:
    from lightning.pytorch.loggers import Logger


@dataclass(frozen=True)
class Runtime:
    """The device, and the listeners of a run.

    Attributes:
        logger: receives training curves.
        progress: called with a label, the steps done and the steps in all.
        max_epochs: a cap on the steps of every Lightning fit, for quick trials.
    """

    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    logger: "Logger | None" = None
    progress: Callable[[str, int, int], None] | None = None
    max_epochs: int | None = None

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


def choose_device(accelerator: str = "auto") -> torch.device:
    """The device for ``auto``, ``cpu`` or ``gpu``. A GPU means CUDA: the solvers need float64."""
    require_choice("accelerator", accelerator, ("auto", "cpu", "gpu"))
    available = accelerator != "cpu" and torch.cuda.is_available()
    require(available or accelerator != "gpu", "No CUDA GPU was found. Use trainer=cpu, or trainer=auto.")
    return torch.device("cuda", torch.cuda.current_device()) if available else torch.device("cpu")
