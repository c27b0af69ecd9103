"""Train and run a stack of networks of which each learns from its own group of samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from epf_torch.core.runtime import Runtime
from epf_torch.features.weekly import WeeklySamples
from epf_torch.nn.grouped import GroupedMLP
from epf_torch.training.task import Task

FORMS = ("relative", "published")
_FEWEST_SAMPLES = 5


@dataclass(frozen=True)
class Recipe:
    """How a stack is built and trained.

    Attributes:
        name: of its training curve.
        batch: samples per network and step.
        penalty: on squared weights, against the summed error. So it holds a rare group's network back most.
        quantiles: the quantile that each network, or all of them, learns from relative samples.
    """

    name: str
    groups: int
    hidden: int
    steps: int
    rate: float
    batch: int
    penalty: float = 0.0
    quantiles: tuple[float, ...] = (0.5,)


class AnnealedTask(Task):
    """Adam, with a learning rate that falls to zero along a cosine."""

    def __init__(self, network: nn.Module, name: str, rate: float, steps: int) -> None:
        super().__init__(network, name)
        self.rate, self.steps = rate, steps

    def configure_optimizers(self) -> Any:
        optimizer = torch.optim.Adam(self.network.parameters(), lr=self.rate, betas=(0.9, 0.99), fused=True)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, self.steps)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


class _GroupTask(AnnealedTask):
    """Each step draws a batch for every network, from its pool of rows."""

    def __init__(
        self,
        network: GroupedMLP,
        recipe: Recipe,
        x: Tensor,
        y: Tensor,
        pools: list[Tensor],
        draws: torch.Generator,
    ) -> None:
        super().__init__(network, recipe.name, recipe.rate, recipe.steps)
        self.stack, self.recipe, self.x, self.y, self.draws = network, recipe, x, y, draws
        self.order = torch.cat(pools)
        self.sizes = torch.tensor([[len(pool)] for pool in pools], device=x.device)
        self.starts = self.sizes.cumsum(dim=0) - self.sizes
        self.tilts = 1 - 2 * torch.tensor(recipe.quantiles, device=x.device)[:, None, None]

    def loss(self, step: int) -> Tensor:
        shape = (self.recipe.groups, self.recipe.batch)
        draws = torch.randint(2**31, shape, generator=self.draws, device="cpu").to(self.x.device)
        rows = self.order[self.starts + draws % self.sizes]
        errors = (self.stack(self.x[rows]) - self.y[rows]) / self.stack.y_scale
        losses = errors.abs() + self.tilts * errors if self.stack.relative else errors.square()
        losses = losses.mean(dim=(1, 2))
        if self.recipe.penalty:
            losses = losses + self.recipe.penalty * self.stack.squared_weights() / self.sizes[:, 0]
        return losses.mean()


class GroupedRegression:
    """A trained stack, on NumPy arrays. Relative samples train on absolute error, others on squared error."""

    def __init__(self, network: GroupedMLP, shape: list[int]) -> None:
        self.network, self.shape = network.double().requires_grad_(False), shape

    @classmethod
    def fit(
        cls,
        recipe: Recipe,
        samples: WeeklySamples,
        targets: np.ndarray,
        groups: np.ndarray,
        generator: torch.Generator,
        runtime: Runtime,
    ) -> "GroupedRegression":
        """Learn ``targets`` [origins, slots]. ``groups`` [origins] says which network each belongs to.

        A network with hardly any samples of its own learns from all of them.
        """
        x, y = (runtime.tensor(values, torch.float32) for values in (samples.x, samples.encode(targets)))
        groups_, inputs, hidden, slots = shape = [recipe.groups, x.shape[1], recipe.hidden, x.shape[2]]
        network = GroupedMLP(groups_, inputs, hidden, slots, samples.level is not None, generator)
        own = [np.flatnonzero(groups == group) for group in range(recipe.groups)]
        rows = [pool if len(pool) >= _FEWEST_SAMPLES else np.arange(len(groups)) for pool in own]
        pools = [runtime.tensor(pool, torch.int64) for pool in rows]
        network.to(runtime.device).fit_scaling(x, y, pools)
        _GroupTask(network, recipe, x, y, pools, generator).run(recipe.steps, runtime)
        return cls(network, shape)

    def outputs(self, x: np.ndarray) -> np.ndarray:
        """[groups, origins, slots] every network's output. Relative ones stay within the range trained on."""
        network = self.network
        y = network(torch.tensor(x, dtype=torch.float64, device=network.y_scale.device))
        return (y.clamp(*network.y_range) if network.relative else y).cpu().numpy()

    def predict(self, samples: WeeklySamples, groups: np.ndarray) -> np.ndarray:
        """[..., origins, slots] from the networks that ``groups`` [..., origins] names."""
        return samples.decode(self.outputs(samples.x)[groups, np.arange(len(samples.x))])

    def state(self) -> dict[str, Any]:
        """Tensors and plain values for :meth:`restore`."""
        return {"shape": self.shape, "relative": self.network.relative, "weights": self.network.state_dict()}

    @classmethod
    def restore(cls, state: dict[str, Any], runtime: Runtime) -> "GroupedRegression":
        """The stack that gave this :meth:`state`."""
        groups, inputs, hidden, slots = state["shape"]
        network = GroupedMLP(groups, inputs, hidden, slots, state["relative"], torch.Generator(device="cpu"))
        network.to(runtime.device, torch.float64).load_state_dict(state["weights"])
        return cls(network, state["shape"])


def whole_day_width(curves: int, slots: int) -> int:
    """Hidden units for ``curves`` input curves. At 48 slots, these are the paper's 72, 96, 144 and 192."""
    return max(4, int(max(1.5, curves - 1) * slots))
