"""The data module of every fit."""

from collections.abc import Iterator, Sequence
from typing import Any

import lightning.pytorch as pl
from torch import Tensor


class Batches(pl.LightningDataModule):
    """One batch per step, already on the device, so that no loader or copy stands between two steps.

    A batch is whatever the task's ``loss`` takes: the step's number, or a tensor [..., samples] of rows.
    Several processes share such a tensor along its last dimension. The held-out days are one batch.
    """

    def __init__(self, batches: Sequence[Any] | Tensor) -> None:
        super().__init__()
        self.batches = batches

    def train_dataloader(self) -> "_Loader":
        """The batches, or this process's share of each."""
        rank, processes = (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
        batches = self.batches
        if isinstance(batches, Tensor) and batches.ndim > 1 and batches.shape[-1] >= processes:
            batches = batches[..., rank::processes]
        return _Loader(batches)

    def val_dataloader(self) -> "_Loader":
        """One batch: the task knows its held-out days."""
        return _Loader(range(1))


class _Loader:
    """Lightning would take a bare list for a list of loaders."""

    def __init__(self, batches: Sequence[Any] | Tensor) -> None:
        self._batches = batches

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._batches)
