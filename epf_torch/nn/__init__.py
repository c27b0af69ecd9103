"""Batched modules and their mathematics, in torch only.

The names in ``__all__`` are public, for any training loop or Lightning module. Each loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epf_torch.nn.clustered import ClusteredMLP
    from epf_torch.nn.cmeans import FuzzyCMeans
    from epf_torch.nn.grey import GreyModel, IntervalGreyModel
    from epf_torch.nn.interval_ar import IntervalAutoregression
    from epf_torch.nn.neurofuzzy import AGFINN
    from epf_torch.solvers.swarm import ParticleSwarm

__all__ = [
    "AGFINN",
    "ClusteredMLP",
    "FuzzyCMeans",
    "GreyModel",
    "IntervalAutoregression",
    "IntervalGreyModel",
    "ParticleSwarm",
]
_HOMES = {
    "AGFINN": "nn.neurofuzzy",
    "ClusteredMLP": "nn.clustered",
    "FuzzyCMeans": "nn.cmeans",
    "GreyModel": "nn.grey",
    "IntervalAutoregression": "nn.interval_ar",
    "IntervalGreyModel": "nn.grey",
    "ParticleSwarm": "solvers.swarm",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epf_torch.nn' has no attribute '{name}'")
    return getattr(import_module(f"epf_torch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
