"""What the models of the AGFINN paper share: a case's inputs, and one small model for each slot."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import log, require, require_choice
from epf_torch.features.case_inputs import SCALINGS, CaseInputs, CaseSamples
from epf_torch.features.cases import parse_case
from epf_torch.features.load import market_load
from epf_torch.market.view import View
from epf_torch.training.task import Task

_HELD_OUT_EVERY = 5  # shares no factor with 7, so every weekday is held out in turn


class TrainingDays(NamedTuple):
    """Training days: ``x`` [networks, days, inputs], ``y`` [networks, days, outputs] and ``weights``
    [networks, days], which are zero where a price is bridged."""

    x: Tensor
    y: Tensor
    weights: Tensor

    def split(self) -> tuple["TrainingDays", "TrainingDays"]:
        """The days to train on, and every fifth to validate on: both then span all seasons."""
        held_out = torch.arange(self.x.shape[1], device=self.x.device) % _HELD_OUT_EVERY == 2
        return TrainingDays(*(part[:, ~held_out] for part in self)), TrainingDays(
            *(part[:, held_out] for part in self)
        )

    def errors(self, forecasts: Tensor) -> Tensor:
        """[networks, days] absolute errors, averaged over the outputs."""
        return (forecasts.detach() - self.y).abs().mean(dim=2)

    def mean_error(self, forecasts: Tensor) -> Tensor:
        """The weighted mean absolute error."""
        return (self.errors(forecasts) * self.weights).sum() / self.weights.sum().clamp_min(1)

    def typical_error(self, forecasts: Tensor) -> Tensor:
        """[networks, 1] the median error, beyond which Huber's loss stops being quadratic."""
        errors = self.errors(forecasts).masked_fill(self.weights == 0, torch.nan)
        return errors.nanmedian(dim=1, keepdim=True).values.nan_to_num(1.0).clamp_min(0.01)

    def huber_weights(self, forecasts: Tensor, typical: Tensor | None = None) -> Tensor:
        """[networks, days] weights under which squared error acts as Huber's loss."""
        typical = self.typical_error(forecasts) if typical is None else typical
        return self.weights / (self.errors(forecasts) / typical).clamp_min(1)


@dataclass(kw_only=True, eq=False)
class PerSlotForecaster(BatchForecaster):
    """A batch of networks on a case's inputs.

    Attributes:
        case: 1, 2 or 3, or a case's YAML as a dict.
        scaling: ``recent`` measures each day's inputs against its own past; ``standard`` only standardises.
    """

    case: int | dict[str, Any] = 3
    scaling: str = "recent"

    def __post_init__(self) -> None:
        require_choice("model.scaling", self.scaling, SCALINGS)
        self.inputs = CaseInputs(parse_case(self.case), self.scaling)
        self.network = nn.Module()
        self._told_of_load = False

    @property
    def min_history(self) -> int:
        return max(7, self.inputs.case.reach(slots=1)) + 21

    def fit(self, view: View) -> None:
        require(
            len(view) >= self.min_history,
            f"{self.name} needs {self.min_history} days of history, and has {len(view)}. Give it more.",
        )
        if self.inputs.case.load and market_load(view) is None and not self._told_of_load:
            log.warning("This market has no load column, so %s goes on without the case's load.", self.name)
            self._told_of_load = True
        self.inputs = CaseInputs(self.inputs.case, self.scaling).fit(view)
        self._train(self._history(view))

    def predict_many(self, view: View, count: int) -> np.ndarray:
        samples = self.inputs.samples(view, count)
        return self.inputs.prices(self.scaled_forecasts(samples.x), samples).T

    @torch.no_grad()
    def scaled_forecasts(self, x: np.ndarray) -> np.ndarray:
        """[slots, days] from scaled inputs [slots, days, inputs]."""
        return self.network(self.network_inputs(x)).mT.flatten(0, 1).cpu().numpy()

    def network_inputs(self, x: np.ndarray) -> Tensor:
        """[networks, days, inputs]. A network with several outputs sees the mean of its slots' inputs."""
        return self.runtime.tensor(x).unflatten(0, (-1, self._outputs(len(x)))).mean(dim=1)

    def state(self) -> dict[str, Any]:
        weights = {name: values.clone() for name, values in self.network.state_dict().items()}
        return {"inputs": self.inputs.state(), "network": weights}

    def load_state(self, state: dict[str, Any]) -> None:
        self.inputs = CaseInputs(self.inputs.case, self.scaling).load_state(state["inputs"])
        self.network = self._shaped_like(state["network"])
        self.network.load_state_dict(state["network"])

    @abstractmethod
    def _train(self, samples: CaseSamples) -> None:
        """Set ``network``."""

    @abstractmethod
    def _shaped_like(self, weights: dict[str, Tensor]) -> nn.Module:
        """An untrained network that can take these weights."""

    def _outputs(self, slots: int) -> int:
        """How many consecutive slots one network forecasts."""
        return 1

    def _history(self, view: View) -> CaseSamples:
        return self.inputs.samples(view, self.inputs.training_days(view) + 1)

    def _days(self, samples: CaseSamples) -> TrainingDays:
        outputs = self._outputs(len(samples.x))
        y, observed = (
            self.runtime.tensor(part).unflatten(0, (-1, outputs)).mT for part in (samples.y, samples.observed)
        )
        return TrainingDays(self.network_inputs(samples.x[:, :-1]), y, observed.mean(dim=2))


@dataclass(kw_only=True, eq=False)
class GradientForecaster(PerSlotForecaster):
    """A per-slot model that learns by full-batch gradient steps.

    Attributes:
        epochs: the most steps.
        optimizer: ``adam`` or ``sgd``.
        loss: ``huber``, on which a spike pulls no harder than a typical error, or ``squared``.
        validate: hold out every fifth day, and keep the epoch that does best on those days.
    """

    epochs: int = 300
    learning_rate: float = 0.03
    optimizer: str = "adam"
    loss: str = "huber"
    validate: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.epochs >= 0, "model.epochs must not be negative.")
        require(0 < self.learning_rate <= 1, "model.learning_rate must be above 0 and at most 1.")
        require_choice("model.optimizer", self.optimizer, ("adam", "sgd"))
        require_choice("model.loss", self.loss, ("huber", "squared"))


class GradientTask(Task):
    """Descends on the model's network. The networks' losses are summed, so each learns as if alone."""

    def __init__(self, model: GradientForecaster, days: TrainingDays) -> None:
        super().__init__(model.network, model.name)
        self.model, self.robust = model, model.loss == "huber"
        self.held_out: TrainingDays | None
        self.training_days, self.held_out = days.split() if model.validate else (days, None)

    def descend(self) -> None:
        """Train for the model's epochs, or until a fifth of them bring no gain."""
        epochs = self.model.epochs
        self.run(epochs, self.model.runtime, validate_every=1 + epochs // 100, patience=max(5, epochs // 5))

    def loss(self, step: int) -> Tensor:
        return self._loss_of(self.network(self.training_days.x))

    def validation_error(self) -> Tensor | None:
        return None if self.held_out is None else self.held_out.mean_error(self.network(self.held_out.x))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        kind = torch.optim.Adam if self.model.optimizer == "adam" else torch.optim.SGD
        return kind([p for p in self.network.parameters() if p.requires_grad], lr=self.model.learning_rate)

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        nn.utils.clip_grad_value_(self.network.parameters(), 1.0)  # one spike must not throw a rule away

    def _loss_of(self, forecasts: Tensor) -> Tensor:
        days = self.training_days
        self.weights = days.huber_weights(forecasts) if self.robust else days.weights
        return (self.weights[..., None] * (forecasts - days.y).square()).mean(dim=(1, 2)).sum() / 2
