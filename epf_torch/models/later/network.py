"""A slot network that is told the lead, and its samples."""

from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor, nn

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.runtime import Runtime
from epf_torch.errors import require
from epf_torch.nn.slot_network import SlotNetwork
from epf_torch.training.learner import Learner
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.refits import RefitSchedule
from epf_torch.training.samples import split_ages

_HALF_LIFE = 700.0  # days
_BATCH = 32  # pairs of an origin and a lead, per step and seed


@dataclass(frozen=True)
class LeadSamples:
    """The network's objective. A sample is one origin and one lead, numbered ``origin * leads + lead``.

    Attributes:
        origin: [origins, slots, inputs] what an origin's leads share.
        lead, day: [samples, slots, inputs] and [samples, inputs].
        target, weight: [samples, slots]. The weight turns scaled errors back into prices.
        held_out: [seeds, some] samples that their seed never trains on.
    """

    origin: Tensor
    lead: Tensor
    day: Tensor
    target: Tensor
    weight: Tensor
    held_out: Tensor

    def forecasts(self, network: nn.Module, rows: Tensor, slots: slice = slice(None)) -> Tensor:
        """[seeds, samples, slots] for ``rows`` [seeds, samples]."""
        shared = self.origin[:, slots][rows // self.leads]
        return network(torch.cat([shared, self.lead[:, slots][rows]], dim=-1), self.day[rows], slots)

    def loss(self, network: nn.Module, rows: Tensor, step: int) -> Tensor:
        """The mean absolute error on eight or so slots, which take turns."""
        stride = max(1, self.target.shape[1] // 8)
        return self._error(network, rows, slice(step % stride, None, stride))

    def validation_error(self, network: nn.Module) -> Tensor | None:
        """The mean absolute error on the held-out samples."""
        return self._error(network, self.held_out, slice(None)) if self.held_out.numel() else None

    def _error(self, network: nn.Module, rows: Tensor, slots: slice) -> Tensor:
        weight = self.weight[:, slots][rows]
        errors = (self.forecasts(network, rows, slots).float() - self.target[:, slots][rows]).abs()
        return (errors * weight).sum() / weight.sum().clamp_min(1e-12)

    @property
    def leads(self) -> int:
        """The samples per origin."""
        return len(self.lead) // len(self.origin)

    @property
    def sizes(self) -> list[int]:
        """The slots, a slot's inputs and a day's."""
        return [self.lead.shape[1], self.origin.shape[-1] + self.lead.shape[-1], self.day.shape[-1]]


@dataclass(frozen=True)
class LaterSettings:
    """A network's size and training. The steps are those of a full fit, and of an update per new day."""

    seeds: int
    width: int
    steps: int
    daily_steps: float
    layers: int = 1
    learning_rate: float = 0.005
    weight_decay: float = 0.5


class LeadNetwork:
    """A network of the later days in training, with its ``owner``'s runtime and random numbers."""

    def __init__(
        self, owner: Forecaster, recipe: LaterSettings, sizes: list[int], refits: RefitSchedule
    ) -> None:
        self._owner, self._recipe, self._sizes, self._refits = owner, recipe, sizes, refits
        slots, inputs = sizes[0], (sizes[1], sizes[2])
        network = SlotNetwork(recipe.seeds, slots, inputs, recipe.width, recipe.layers, owner.generator())
        decay = refits.weight_decay(recipe.weight_decay)
        optimisation = Optimisation("AdamW", recipe.learning_rate, "warmup_linear", decay, (0.9, 0.99))
        self.learner = Learner(network.to(owner.runtime.device, torch.float32), optimisation, owner.name)

    def learn(self, samples: LeadSamples, row: int, new_days: int | None, runtime: Runtime) -> None:
        """Learn from the origins whose leads are all known at ``row``. Without ``new_days``, a full fit."""
        recipe, refits = self._recipe, self._refits
        if new_days is None:
            self.learner.fit(*self._batches(samples, row, refits.full_steps(recipe.steps, 0.5)), runtime)
        else:
            steps = refits.warm_steps(recipe.daily_steps, new_days, recipe.steps)
            self.learner.update(*self._batches(samples, row, steps), runtime)

    @torch.no_grad()
    def predict(self, samples: LeadSamples, rows: slice) -> Tensor:
        """[rows, leads, slots] the scaled forecasts from those origins."""
        chosen = torch.arange(len(samples.lead), device=samples.lead.device).view(-1, samples.leads)[rows]
        parts = [
            samples.forecasts(self.learner.average, part.expand(self._recipe.seeds, -1))
            for part in chosen.flatten().split(128)
        ]
        forecasts = torch.cat(parts, dim=1).mean(dim=0).double().view(*chosen.shape, -1)
        require(bool(forecasts.isfinite().all()), "The network of the later days has diverged.")
        return forecasts

    def state(self) -> dict[str, Any]:
        """The network's ``sizes``, and the state of its ``learner``."""
        return {"sizes": self._sizes, "learner": self.learner.state()}

    def _batches(self, samples: LeadSamples, row: int, steps: int) -> tuple[LeadSamples, Tensor]:
        """The objective, and its batches [steps, seeds, samples]."""
        leads, ordinal, device = samples.leads, self._refits.trained.toordinal(), samples.lead.device
        generator, whole = self._owner.generator(ordinal), row - leads
        lives = torch.full((self._recipe.seeds,), _HALF_LIFE, dtype=torch.float64, device="cpu")
        batches, held_out = (
            ((whole - ages) * leads + torch.randint(leads, ages.shape, generator=generator, device="cpu"))
            for ages in split_ages(lives, whole, steps, _BATCH, generator, ordinal)
        )
        return replace(samples, held_out=held_out.to(device)), batches.to(device)
