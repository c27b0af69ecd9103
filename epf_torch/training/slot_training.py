"""How the day-ahead network learns: recent days more often, absolute loss, and an average of its weights."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from epf_torch.nn.slot_network import SlotNetwork
from epf_torch.training.task import Task

_AVERAGING = 0.01
_SETTLED_RATE = 0.3  # of the first rate: where the first fit ends, and later ones stay


@dataclass(frozen=True)
class SlotSamples:
    """One row per day: ``x`` [days, slots, inputs], ``day`` [days, inputs], and the rest [days, slots].

    The network's output is added to ``base``. ``weight`` turns scaled errors back into prices.
    """

    x: Tensor
    day: Tensor
    base: Tensor
    target: Tensor
    weight: Tensor

    def forecasts(self, network: SlotNetwork, rows: Tensor) -> Tensor:
        """[seeds, days, slots] scaled forecasts for ``rows`` [seeds, days]."""
        return self.base[rows] + network(self.x[rows], self.day[rows])


class Learner:
    """A network in training, its optimiser, and the running average of its weights, which forecasts."""

    def __init__(self, network: SlotNetwork, rate: float, decay: float) -> None:
        self.network, self.average = network, deepcopy(network).requires_grad_(False)
        self.rate, self.decay = rate, decay
        self.optimizer = self.new_optimizer(_SETTLED_RATE * rate)

    def new_optimizer(self, rate: float) -> torch.optim.Optimizer:
        """AdamW on the network in training."""
        return torch.optim.AdamW(
            self.network.parameters(), rate, (0.9, 0.99), weight_decay=self.decay, fused=True
        )

    def loss(self, samples: SlotSamples, rows: Tensor) -> Tensor:
        """The mean absolute error on ``rows`` [seeds, days], each seed's on its own."""
        weight = samples.weight[rows]
        errors = (samples.forecasts(self.network, rows) - samples.target[rows]).abs() * weight
        return (errors.sum(dim=(1, 2)) / weight.sum(dim=(1, 2)).clamp_min(1e-12)).mean()

    @torch.no_grad()
    def follow(self, share: float = _AVERAGING) -> None:
        """Move the average towards the network."""
        for mean, value in zip(self.average.parameters(), self.network.parameters(), strict=True):
            mean.lerp_(value, share)

    def go_on(self, samples: SlotSamples, batches: Tensor) -> None:
        """A few more steps on ``batches`` [steps, seeds, days]. Starting a Trainer would take longer."""
        with torch.enable_grad():
            for rows in batches:
                self.optimizer.zero_grad()
                self.loss(samples, rows).backward()
                self.optimizer.step()
                self.follow()

    def state(self) -> dict[str, Any]:
        """The weights, their average and the optimiser's moments."""
        return {name: getattr(self, name).state_dict() for name in ("network", "average", "optimizer")}

    def load_state(self, state: dict[str, Any]) -> None:
        """Take over a :meth:`state`."""
        for name, values in state.items():
            getattr(self, name).load_state_dict(values)


class FirstFit(Task):
    """Training from scratch, on ``batches`` [steps, seeds, days]."""

    def __init__(self, learner: Learner, samples: SlotSamples, batches: Tensor, name: str) -> None:
        super().__init__(learner.network, name)
        self.learner, self.samples, self.batches = learner, samples, batches

    def configure_optimizers(self) -> Any:
        optimizer, steps = self.learner.new_optimizer(self.learner.rate), len(self.batches)
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min(1, (step + 1) / 30) * (1 - (1 - _SETTLED_RATE) * step / steps)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def loss(self, step: int) -> Tensor:
        return self.learner.loss(self.samples, self.batches[step])

    def after_step(self, step: int) -> None:
        self.learner.follow(max(_AVERAGING, min(1.0, 10 / (step + 1))))


def draw_ages(half_lives: Tensor, days: int, steps: int, size: int, generator: torch.Generator) -> Tensor:
    """[steps, seeds, size] ages from 1 to ``days``, each seed's chance halving with its own half-life."""
    uniform = torch.rand(steps, len(half_lives), size, generator=generator, dtype=torch.float64, device="cpu")
    lives = half_lives[:, None]
    return (-lives * torch.log2(1 - uniform * (1 - 0.5 ** (days / lives)))).long().clamp_max(days - 1) + 1
