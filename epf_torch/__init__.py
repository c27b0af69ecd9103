"""A PyTorch model zoo for electricity price forecasting.

The names in ``__all__`` are the public API, and keep working in later releases. They load on first use, so
that ``epf --help`` and ``epf read`` don't wait for torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epf_torch.errors import InputError

if TYPE_CHECKING:
    from epf_torch import nn, testing
    from epf_torch.api import Model, backtest, explain, fit, forecast, load, read, score, simulate, train
    from epf_torch.core.forecaster import Forecaster, JointForecaster
    from epf_torch.features.days import ScaledDays
    from epf_torch.io.download.downloader import download
    from epf_torch.market.panel import Panel
    from epf_torch.market.view import Resolution, View
    from epf_torch.models.coupled.joint_neural import JointNeuralForecaster
    from epf_torch.models.neural import NeuralForecaster
    from epf_torch.models.sklearn import TabularForecaster
    from epf_torch.nn.cmeans import FuzzyCMeans
    from epf_torch.notebook import compare, plot
    from epf_torch.training.optimisation import Optimisation
    from epf_torch.training.samples import Shape
    from epf_torch.training.task import Task

__version__ = "1.2.0"
__all__ = [
    "Forecaster",
    "FuzzyCMeans",
    "InputError",
    "JointForecaster",
    "JointNeuralForecaster",
    "Model",
    "NeuralForecaster",
    "Optimisation",
    "Panel",
    "Resolution",
    "ScaledDays",
    "Shape",
    "TabularForecaster",
    "Task",
    "View",
    "backtest",
    "compare",
    "download",
    "explain",
    "fit",
    "forecast",
    "load",
    "nn",
    "plot",
    "read",
    "score",
    "simulate",
    "testing",
    "train",
]
_HOMES = {
    "core.forecaster": ("Forecaster", "JointForecaster"),
    "features.days": ("ScaledDays",),
    "io.download.downloader": ("download",),
    "market.panel": ("Panel",),
    "market.view": ("Resolution", "View"),
    "models.coupled.joint_neural": ("JointNeuralForecaster",),
    "models.sklearn": ("TabularForecaster",),
    "nn.cmeans": ("FuzzyCMeans",),
    "notebook": ("compare", "plot"),
    "models.neural": ("NeuralForecaster",),
    "training.optimisation": ("Optimisation",),
    "training.task": ("Task",),
    "training.samples": ("Shape",),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'epf_torch' has no attribute '{name}'")
    if name in ("nn", "testing"):
        return import_module(f"epf_torch.{name}")
    home = next((module for module, names in _HOMES.items() if name in names), "api")
    return getattr(import_module(f"epf_torch.{home}"), name)


def __dir__() -> list[str]:
    return __all__
