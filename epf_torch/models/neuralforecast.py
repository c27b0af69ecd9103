"""The networks of Nixtla's neuralforecast, trained, updated and saved like ``dnn``."""

import inspect
import logging
import os
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from epf_torch.errors import InputError, require, unknown
from epf_torch.features.days import ScaledDays
from epf_torch.features.scaling import LOOKBACK, padded
from epf_torch.models.neural import NeuralForecaster
from epf_torch.training.samples import Shape

# These reconcile a hierarchy, load what their arguments name, or have complex weights.
_LEFT_OUT = ("HINT", "TimeLLM", "FEDformer")


@dataclass(kw_only=True, eq=False)
class Neuralforecast(NeuralForecaster):
    """A network of the neuralforecast library, by its name. Needs the `neuralforecast` extra.

    The network is the library's, and reads the last days as one series. Scaling, training and daily updates
    are this package's.

    Settings:
        architecture: a class of neuralforecast.models that forecasts all steps at once.
        arguments: those of the class that shape its network, such as {hidden_size: 64}.
        context: the days that it reads. Earlier prices are among its covariates too.
    """

    name = "neuralforecast"
    citation = (
        "Olivares, K. G. et al. NeuralForecast. PyCon Salt Lake City 2022. github.com/Nixtla/neuralforecast"
    )
    days_at_once = 1  # TimesNet, for one, lets the days of a batch inform each other
    usual_arguments: ClassVar[dict[str, dict[str, Any]]] = {
        "NBEATSx": {
            "stack_types": ["exogenous", "identity"],
            "mlp_units": [[128, 128]] * 2,
            "dropout_prob_theta": 0.05,
        },
        "TFT": {"hidden_size": 24, "n_head": 2, "dropout": 0.0},
    }

    steps: int = 1500
    daily_steps: int = 2
    batch_days: int = 32
    learning_rate: float = 0.001
    architecture: str = "NHITS"
    arguments: dict = field(default_factory=dict)
    context: int = 7

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.context <= LOOKBACK - 7, f"model.context must be from 1 to {LOOKBACK - 7} days.")
        require(self.base is None, f"{self.name} has no input for another model's forecast: leave out base.")
        kind, base = _architecture(self.architecture)
        self.uses_covariates = kind.EXOGENOUS_FUTR or kind.EXOGENOUS_HIST
        of_training = set(inspect.signature(base).parameters) | {"trainer_kwargs", "tgt_size"}
        own = [key for key in inspect.signature(kind).parameters if key not in of_training]
        for key in self.arguments:
            require(
                key not in of_training,
                f"model.arguments.{key} can't take effect: this package trains the network and gives it its "
                f"inputs. See `epf models {self.name}` for the settings of that.",
            )
            if key not in own:
                raise unknown(f"argument of {self.architecture}", key, own)

    def inputs(self, days: ScaledDays) -> tuple[list[np.ndarray], np.ndarray]:
        """The prices of the context's days, then each channel on those days and the target, oldest first."""
        view, lags = days.view, range(self.context, -1, -1)
        curves = [days.price(lag) for lag in lags[:-1]]
        series = [*np.moveaxis(view.known, 2, 0), *np.moveaxis(view.measured, 2, 0)]
        for covariate, values in zip(days.covariates, map(padded, series), strict=True):
            late = 0 if covariate.known else 2
            curves += [covariate.standard(days.lagged(values, lag + late)) for lag in lags]
        curves += [days.price(lag + earlier) for earlier in (1, 7) for lag in lags]
        angle, weekday = 2 * np.pi * np.arange(view.slots) / view.slots, padded(view.weekday[:, None])
        calendar = [wave for wave in (np.sin(angle), np.cos(angle)) for _ in lags]
        calendar += [days.lagged(weekday, lag) == 5 for lag in lags]
        calendar += [days.lagged(weekday, lag) == 6 if lag else days.weekday[:, 6:] for lag in lags]
        return curves + [np.broadcast_to(c, days.target.shape) for c in calendar], np.zeros((len(days), 0))

    def network(self, shape: Shape) -> nn.Module:
        kind, _ = _architecture(self.architecture)
        channels = [f"x{i}" for i in range((shape.slot_inputs - self.context) // (self.context + 1))]
        arguments = self.usual_arguments.get(self.architecture, {}) | self.arguments
        arguments |= {"h": shape.slots, "input_size": self.context * shape.slots}
        if self.uses_covariates:
            arguments["futr_exog_list" if kind.EXOGENOUS_FUTR else "hist_exog_list"] = channels
        if kind.MULTIVARIATE:
            arguments["n_series"] = 1
        try:
            with _process_kept():
                network = kind(**arguments, random_seed=int(torch.randint(1, 2**31, (), device="cpu")))
        except Exception as error:  # the library raises plain exceptions
            raise InputError(f"neuralforecast can't build this {self.architecture}: {error}") from error
        require(
            not network.RECURRENT,
            f"This {self.architecture} forecasts step by step. Choose one that gives the whole day at once.",
        )
        return _Windows(network, self.context)


@dataclass(kw_only=True, eq=False)
class Nbeatsx(Neuralforecast):
    """NBEATSx, from the neuralforecast library. Needs the `neuralforecast` extra."""

    name = "nbeatsx"
    citation = (
        "Olivares, K. G.; Challu, C.; Marcjasz, G.; Weron, R.; Dubrawski, A. Neural basis expansion analysis "
        "with exogenous variables: Forecasting electricity prices with NBEATSx. International Journal of "
        "Forecasting 2023, 39(2), 884-900"
    )

    learning_rate: float = 0.004
    architecture: str = "NBEATSx"
    context: int = 1


@dataclass(kw_only=True, eq=False)
class Tft(Neuralforecast):
    """The temporal fusion transformer, from the neuralforecast library. Needs the `neuralforecast` extra."""

    name = "tft"
    citation = (
        "Lim, B.; Arik, S. O.; Loeff, N.; Pfister, T. Temporal Fusion Transformers for interpretable "
        "multi-horizon time series forecasting. International Journal of Forecasting 2021, 37(4), 1748-1764"
    )

    steps: int = 1000
    batch_days: int = 16
    learning_rate: float = 0.01
    architecture: str = "TFT"
    context: int = 1


class _Windows(nn.Module):
    """Turns a day's curves into the windows that the library's networks take."""

    def __init__(self, network: Any, context: int) -> None:
        super().__init__()
        self.network, self.context = network, context

    def forward(self, x: Tensor, day: Tensor) -> Tensor:
        """[days, slots] from ``x`` [days, slots, inputs], laid out as ``Neuralforecast.inputs`` says."""
        (days, slots), network = x.shape[:2], self.network
        prices = x[..., : self.context].transpose(1, 2).reshape(days, -1, 1)
        channels = (
            x[..., self.context :].unflatten(-1, (-1, self.context + 1)).permute(0, 3, 1, 2).flatten(1, 2)
        )
        # A network of past covariates alone gets them a day early, so that it sees the target's too.
        windows = {
            "futr_exog": channels if network.futr_exog_size else None,
            "hist_exog": channels[:, slots:] if network.hist_exog_size else None,
        }
        if network.MULTIVARIATE:
            windows = {key: None if w is None else w.transpose(1, 2)[..., None] for key, w in windows.items()}
        windows |= {"insample_y": prices, "insample_mask": torch.ones_like(prices), "stat_exog": None}
        forecast: Tensor = network(windows)
        return forecast.reshape(days, slots)


def _architecture(name: str) -> tuple[Any, type]:
    """The library's class of this name, and the base class that holds its arguments of training."""
    try:
        with _process_kept():
            from neuralforecast import models
            from neuralforecast.common._base_model import BaseModel
    except ImportError as error:
        raise InputError(
            "neuralforecast is an extra. Install it from the checkout with: pip install '.[neuralforecast]'"
        ) from error
    known = [each for each in models.__all__ if each not in _LEFT_OUT]
    if name not in known:
        raise unknown("architecture", name, known)
    return getattr(models, name), BaseModel


@contextmanager
def _process_kept() -> Iterator[None]:
    """The library seeds Python and NumPy for the whole process, says so, and sets environment variables."""
    python, numpy, environment = random.getstate(), np.random.get_state(), dict(os.environ)  # noqa: NPY002
    logger = logging.getLogger("lightning_fabric.utilities.seed")
    disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.disabled = disabled
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        for key in ("PL_GLOBAL_SEED", "PL_SEED_WORKERS"):
            os.environ.pop(key, None)
            os.environ.update({key: environment[key]} if key in environment else {})
