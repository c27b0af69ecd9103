"""Train and run a stack of networks of which each learns from its own group of samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from epf_torch.core.runtime import Runtime
from epf_torch.models.clustered.weekly import WeeklySamples
from epf_torch.nn.grouped import GroupedMLP
from epf_torch.training.optimisation import Choice, Optimisation

FORMS = ("relative", "published")
MARQUARDT, MARQUARDT_STEPS = "marquardt", 100


@dataclass(frozen=True)
class Recipe:
    """How a stack is trained.

    Attributes:
        name: of its training curves.
        optimisation: ``None`` is Levenberg-Marquardt on all samples.
        batch: samples per network and gradient step.
        penalty: on squared weights, against the summed error. So it holds a rare group's network back most.
        quantiles: the quantile that each network, or all of them, learns from relative samples.
    """

    name: str
    steps: int
    optimisation: Optimisation | None
    batch: int = 0
    penalty: float = 0.0
    quantiles: tuple[float, ...] = (0.5,)

    def train(
        self,
        network: GroupedMLP,
        x: Tensor,
        y: Tensor,
        groups: Tensor,
        held_out: Tensor,
        generator: torch.Generator,
        runtime: Runtime,
    ) -> None:
        """Scale and train ``network``, which ends in float64.

        Relative networks train on absolute error, others on squared error.

        Args:
            x: [samples, inputs, slots].
            y: [samples, slots].
            groups: [samples] which network each belongs to.
            held_out: [samples] true for those to validate on.
        """
        from epf_torch.models.clustered._tasks import GroupDescent, GroupMarquardt

        kind, dtype = (GroupDescent, torch.float32) if self.optimisation else (GroupMarquardt, torch.float64)
        network.to(runtime.device, dtype)
        kind(network, self, x.to(dtype), y.to(dtype), groups, held_out).learn(generator, runtime)
        network.double()


def annealed(rate: float, optimizer: Choice = "adam", scheduler: Choice | None = "cosine") -> Optimisation:
    """By default Adam, with a learning rate that falls to zero along a cosine."""
    return Optimisation(optimizer, rate, scheduler, betas=(0.9, 0.99))


def held_out_days(
    origins: np.ndarray, periods_per_day: int, validate: bool, marquardt: bool = False
) -> np.ndarray:
    """[origins] true on days spread over all seasons and weekdays.

    Levenberg-Marquardt needs them to stop in time, and gets every tenth. Annealed descent only draws its
    validation curve from them, and gives up every 23rd.
    """
    days = np.unique(origins // periods_per_day, return_inverse=True)[1]
    return (days % (10 if marquardt else 23) == 5) & validate


class GroupedRegression:
    """A trained stack, on NumPy arrays."""

    def __init__(self, network: GroupedMLP) -> None:
        self.network = network.requires_grad_(False)

    @classmethod
    def fit(
        cls,
        network: GroupedMLP,
        recipe: Recipe,
        samples: WeeklySamples,
        targets: np.ndarray,
        groups: np.ndarray,
        held_out: np.ndarray,
        generator: torch.Generator,
        runtime: Runtime,
    ) -> "GroupedRegression":
        """Learn ``targets`` [origins, slots]. ``groups`` [origins] says which network each belongs to."""
        x, y = runtime.tensor(samples.x), runtime.tensor(samples.encode(targets))
        labels = runtime.tensor(groups, torch.long), runtime.tensor(held_out, torch.bool)
        recipe.train(network, x, y, *labels, generator, runtime)
        return cls(network)

    def outputs(self, x: np.ndarray) -> np.ndarray:
        """[groups, origins, slots] every network's output."""
        return self.network.bounded(self.network.y_scale.new_tensor(x)).cpu().numpy()

    def predict(self, samples: WeeklySamples, groups: np.ndarray) -> np.ndarray:
        """[origins, slots] from the networks that ``groups`` [origins] names."""
        return samples.decode(self.outputs(samples.x)[groups, np.arange(len(samples.x))])

    def state(self) -> dict[str, Any]:
        """Tensors and plain values for :meth:`restore`."""
        network = self.network
        form = {"shape": network.shape, "relative": network.relative, "linear": network.linear}
        return {**form, "weights": network.state_dict()}

    @classmethod
    def restore(cls, state: dict[str, Any], runtime: Runtime) -> "GroupedRegression":
        """The stack that gave this :meth:`state`."""
        groups, inputs, hidden, slots = state["shape"]
        unused = torch.Generator(device="cpu")
        network = GroupedMLP(
            groups, inputs, hidden, slots, state["relative"], unused, state.get("linear", False)
        )
        network.to(runtime.device, torch.float64).load_state_dict(state["weights"])
        return cls(network)


def whole_day_width(curves: int, slots: int) -> int:
    """Hidden units for ``curves`` input curves. At 48 slots, these are the paper's 72, 96, 144 and 192."""
    return max(4, int(max(1.5, curves - 1) * slots))
