"""A network that goes on learning: a first fit with Lightning, then a few steps for every new day."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from epf_torch.core.runtime import Runtime
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.samples import Objective
from epf_torch.training.warm import Moments, stepper

_VALIDATIONS = 20


class Learner:
    """A ``network`` in training, and the running ``average`` of its weights, which forecasts.

    Args:
        name: of its curves.
        averaging: the share of each step's weights in the average.
    """

    def __init__(
        self, network: nn.Module, optimisation: Optimisation, name: str, averaging: float = 0.01
    ) -> None:
        self.network, self.average = network.train(), deepcopy(network).requires_grad_(False).eval()
        self.optimisation, self.name, self._averaging = optimisation, name, averaging
        self._settled = optimisation.settled()
        self._moments: Moments = {}
        self._weights: list[list[Tensor]] = [list(each.parameters()) for each in (self.average, network)]
        self._has_buffers = any(True for _ in network.buffers())

    def fit(
        self,
        objective: Objective,
        batches: Sequence[Any] | Tensor,
        runtime: Runtime,
        patience: int | None = None,
    ) -> None:
        """Train from the start, on one batch per step. With ``patience``, stop early at the best weights."""
        task = self._task(objective, self.optimisation)
        every = max(1, len(batches) // _VALIDATIONS)
        task.run(batches, runtime, every, patience or float("inf"), keep_best=patience is not None)

    def update(self, objective: Objective, batches: Sequence[Any] | Tensor, runtime: Runtime) -> None:
        """A few more steps at the settled rate. They take a ``Trainer`` only for a key that acts on them."""
        batches, runtime = batches[: runtime.max_epochs], runtime.for_updates()
        if runtime.trainer:
            task = self._task(objective, self._settled)
            task.moments = self._moments
            task.run(batches, runtime, len(batches), keep_best=False, warm=True)
            self._moments = task.moments or {}
            return
        step = stepper(self._weights[1], self._settled, self._moments)
        for number, batch in enumerate(batches):
            step(partial(objective.loss, self.network, batch, number))
            self.update_average()

    @torch.no_grad()
    def update_average(self, least: float = 0.0) -> None:
        """Move the average towards the network, by at ``least`` this share. Buffers are copied."""
        torch._foreach_lerp_(self._weights[0], self._weights[1], max(self._averaging, least))
        if self._has_buffers:
            for mean, value in zip(self.average.buffers(), self.network.buffers(), strict=True):
                mean.copy_(value)

    def state(self) -> dict[str, Any]:
        """The weights, their average and the optimiser's moments."""
        weights = {"network": self.network.state_dict(), "average": self.average.state_dict()}
        return deepcopy(weights | {"optimizer": {"state": self._moments}})

    def load_state(self, state: dict[str, Any]) -> None:
        """Take over a :meth:`state`."""
        self.network.load_state_dict(state["network"])
        self.average.load_state_dict(state["average"])
        self._moments = deepcopy(state["optimizer"]["state"])

    def _task(self, objective: Objective, optimisation: Optimisation) -> Any:
        from epf_torch.training.learner_task import LearnerTask  # Lightning takes seconds to import

        return LearnerTask(
            self.network, self.name, optimisation, objective, self.average, self.update_average
        )
