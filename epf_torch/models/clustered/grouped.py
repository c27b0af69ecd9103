"""Train and run a stack of networks of which each learns from its own group of samples."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from epf_torch.core.runtime import Runtime
from epf_torch.models.clustered.recipe import Recipe
from epf_torch.models.clustered.weekly import WeeklySamples
from epf_torch.nn.grouped import GroupedMLP


def train_stack(
    network: GroupedMLP,
    recipe: Recipe,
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

    kind, dtype = (GroupDescent, torch.float32) if recipe.optimisation else (GroupMarquardt, torch.float64)
    network.to(runtime.device, dtype)
    kind(network, recipe, x.to(dtype), y.to(dtype), groups, held_out).learn(generator, runtime)
    network.double()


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
        train_stack(network, recipe, x, y, *labels, generator, runtime)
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
