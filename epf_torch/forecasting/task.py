"""Release 1's path to :mod:`epf_torch.training.task`."""

from epf_torch.training.task import Task

__all__ = ["Task"]
