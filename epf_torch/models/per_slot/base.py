"""What the models of the AGFINN paper share: a case's inputs, and one small model for each slot."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import log, require, require_choice
from epf_torch.features.load import market_load
from epf_torch.market.view import View
from epf_torch.models.per_slot.case_inputs import SCALINGS, CaseInputs, CaseSamples
from epf_torch.models.per_slot.cases import parse_case
from epf_torch.training.optimisation import Optimisation

CITATION = (
    "Alshejari, A.; Kodogiannis, V. S.; Leonidis, S. Development of Neurofuzzy Architectures for Electricity "
    "Price Forecasting. Energies 2020, 13(5), 1209. doi:10.3390/en13051209"
)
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

    citation = CITATION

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
        """The networks' inputs [networks, days, inputs]. One with several slots sees their mean."""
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
    """A per-slot model that learns by gradient steps.

    Attributes:
        epochs: the most passes through the training days.
        updates: one step per ``epoch`` or, as in the paper, one per training ``pair`` in time order.
        optimizer: a class of ``torch.optim`` by name, or a dict of ``name`` and arguments.
        scheduler: the same from ``torch.optim.lr_scheduler``, or ``cosine``. It moves at every step.
        clip: the bound on each element of the gradient, so that one spike can't throw a rule away.
        loss: ``huber``, on which a spike pulls no harder than a typical error, or ``squared``.
        validate: hold out every fifth day, and keep the epoch that does best on those days.
    """

    epochs: int = 300
    updates: str = "epoch"
    learning_rate: float = 0.03
    optimizer: str | dict[str, Any] = "adam"
    scheduler: str | dict[str, Any] | None = None
    clip: float | None = 1.0
    loss: str = "huber"
    validate: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.epochs >= 0, "model.epochs must not be negative.")
        require(0 < self.learning_rate <= 1, "model.learning_rate must be above 0 and at most 1.")
        require(self.clip is None or self.clip > 0, "model.clip must be above 0, or null.")
        require_choice("model.updates", self.updates, ("epoch", "pair"))
        require_choice("model.loss", self.loss, ("huber", "squared"))
        self.optimisation = Optimisation(self.optimizer, self.learning_rate, self.scheduler)
        self.trains = self.epochs > 0
