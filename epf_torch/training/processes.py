"""One fit on several processes.

Lightning's ``ddp`` starts the whole program once per process, and each would go on to write the run's files.
Here the processes last for one fit. The first hands back what it learned, and the caller alone goes on.
"""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import lightning.pytorch as pl
import torch
from lightning.pytorch.strategies import DDPStrategy
from torch import Tensor

from epf_torch.training.data import Batches

Points = list[tuple[int, dict[str, float]]]


def fit_in_processes(
    task: pl.LightningModule, data: Batches, arguments: dict[str, Any], points: Points
) -> None:
    """Fit with a ``Trainer`` of these ``arguments``, and fill ``points`` as the first process did."""
    can_fork = sys.platform == "linux" and not torch.cuda.is_available()
    forks = can_fork and arguments.get("strategy") != "ddp_spawn"
    strategy = DDPStrategy(start_method="fork" if forks else "spawn", find_unused_parameters=True)
    port = os.environ.get("MASTER_PORT")
    with TemporaryDirectory() as folder:
        back = _HandBack(Path(folder, "learned.pt"), points, forks)
        arguments = {**arguments, "strategy": strategy, "callbacks": [*arguments["callbacks"], back]}
        try:
            pl.Trainer(**arguments).fit(task, datamodule=data)
        finally:
            if port is None:
                os.environ.pop("MASTER_PORT", None)  # the next fit looks for a free one
        learned = torch.load(back.path, weights_only=True)
    vars(task).update(learned["attributes"])
    points.extend(learned["points"])


class _HandBack(pl.Callback):
    """Lightning returns the weights. This returns the curves, and the task's tensors and numbers."""

    def __init__(self, path: Path, points: Points, forks: bool) -> None:
        self.path, self._points, self._forks = path, points, forks

    def setup(self, trainer: pl.Trainer, task: pl.LightningModule, stage: str) -> None:
        if self._forks:
            torch.set_num_threads(1)  # OpenMP's threads don't survive a fork

    def on_fit_end(self, trainer: pl.Trainer, task: pl.LightningModule) -> None:
        if trainer.is_global_zero:
            own = {key: value for key, value in vars(task).items() if key[0] != "_" and _is_plain(value)}
            torch.save({"attributes": own, "points": self._points}, self.path)


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Tensor) or type(value) in (bool, int, float, str, type(None))
