"""AGFINN (Alshejari, Kodogiannis and Leonidis, 2020) and its two fuzzy rivals: one network, in four forms."""

from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor

from epf_torch.core.findings import Explanation, Figures, Finding
from epf_torch.errors import require, require_choice
from epf_torch.market.view import View
from epf_torch.models.per_slot.base import GradientForecaster, TrainingDays
from epf_torch.models.per_slot.case_inputs import CaseSamples
from epf_torch.models.per_slot.slot_rules import RuleRecord, explain_rules, membership_curves
from epf_torch.nn.neurofuzzy import AGFINN, PLACEMENTS
from epf_torch.solvers.consequents import Penalty, consequent_covariance, recursive_update_

_SHRINKAGES = (300.0, 40.0, 10.0, 3.0)
_MOST_GRID_INPUTS = 9
_LARGEST_RLS = 256  # unknowns per network. Beyond that P is too large to save, and a new solve replaces it
_LARGEST_PAIRWISE = 1024
_REFIT_AFTER_DAYS = 182
_REFIT_AFTER_GROWTH = 1.25


@dataclass(kw_only=True, eq=False)
class FuzzyForecaster(GradientForecaster):
    """A neuro-fuzzy network for each slot.

    Attributes:
        rules: per network. A grid has two to the power of the inputs, whatever this says.
        placement: ``clustered`` by fuzzy c-means, ``random``, or a ``grid``.
        fuzzifier: of c-means. At 2, the centres all but merge, and the rules read alike.
        symmetric: one spread per membership function, in place of a left and a right one.
        outputs: how many consecutive slots share one network's rules. 24 gives one network for an hourly day.
    """

    linear: ClassVar[bool]

    rules: int = 15
    placement: str = "clustered"
    fuzzifier: float = 1.5
    symmetric: bool = False
    outputs: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.rules <= 512, "model.rules must be from 1 to 512.")
        require(1 < self.fuzzifier <= 10, "model.fuzzifier must be above 1 and at most 10.")
        require(self.outputs >= 1, "model.outputs must be at least 1.")
        require_choice("model.placement", self.placement, PLACEMENTS)
        self.network: AGFINN
        self._record: RuleRecord

    def findings(self, view: View, count: int) -> list[Finding]:
        return [membership_curves(self, self.network, self._record, view)]

    def explain(self, view: View) -> Explanation:
        return explain_rules(self, self.network, self._record, view)

    def state(self) -> dict[str, Any]:
        return {**super().state(), "record": self._record.state()}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        self._record = RuleRecord.restore(state["record"])

    def _train(self, samples: CaseSamples) -> None:
        days = self._days(samples)
        require(
            self.placement != "grid" or days.x.shape[2] <= _MOST_GRID_INPUTS,
            f"A grid over {days.x.shape[2]} inputs has too many rules. "
            f"Use a case of at most {_MOST_GRID_INPUTS} inputs, or model=agfinn.",
        )
        self.network = self._untrained(len(days.x), days.x.shape[2], days.y.shape[2])
        self.network.place_rules(days.x, self.generator(), self.fuzzifier, standardise=False)
        self._learn(days)
        self._record = RuleRecord.of(self.network, self.network_inputs(samples.x))

    def _learn(self, days: TrainingDays) -> None:
        """Start each rule at the mean target of the days when it fires, then descend on everything."""
        from epf_torch.models.per_slot._tasks import GradientTask

        x, y, weights = days.split()[0] if self.validate else days
        with torch.no_grad():
            pull = self.network.firing(x) * weights[..., None]
            self.network.consequents[:, :, -1] = pull.mT @ y / pull.sum(dim=1)[..., None].clamp_min(1e-12)
        GradientTask(self, days).descend(self.runtime)

    def _shaped_like(self, weights: dict[str, Tensor]) -> AGFINN:
        networks, _, inputs = weights["premises.centres"].shape
        return self._untrained(networks, inputs, weights["consequents"].shape[3])

    def _untrained(self, networks: int, inputs: int, outputs: int) -> AGFINN:
        network = AGFINN(
            inputs,
            self.rules,
            outputs,
            networks=networks,
            linear=self.linear,
            placement=self.placement,
            symmetric=self.symmetric,
            generator=self.generator(),
        )
        return network.to(self.runtime.device, torch.float64)

    def _outputs(self, slots: int) -> int:
        outputs = min(self.outputs, slots)
        require(slots % outputs == 0, f"model.outputs={outputs} must divide the day's {slots} slots.")
        return outputs


@dataclass(kw_only=True, eq=False)
class Agfinn(FuzzyForecaster):
    """AGFINN-TSK: clustered rules with asymmetric Gaussians and linear consequents, one network per hour.

    Attributes:
        rules: with 1, the network is its shared linear model alone.
        shrinkage: the penalty on each rule's gap to the shared linear model. ``None`` chooses it on the
            validation days.
        ridge: the penalty on the consequents themselves, averaged over the rules. Without shrinkage, RLS
            starts from P = I * rules / ridge.
        max_days: the most days of history to learn from.
    """

    name = "agfinn"
    linear = True

    epochs: int = 30
    learning_rate: float = 0.01
    shrinkage: float | None = None
    ridge: float = 3.0
    max_days: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= (self.shrinkage or 0) <= 1e6, "model.shrinkage must be from 0 to 1e6, or null.")
        require(1e-4 <= self.ridge <= 1e8, "model.ridge must be from 1e-4 to 1e8.")
        require(
            self.max_days is None or self.max_days >= self.min_history,
            f"model.max_days must be at least {self.min_history}, or null.",
        )
        self._learned: dict[str, Any] = {}

    def fit(self, view: View) -> None:
        view = view.last(self.max_days)
        super().fit(view)
        self._learned |= {"fitted": view.target.isoformat(), "fitted_days": len(view), **_span(view)}

    def update(self, view: View) -> None:
        """Move the consequents only, until the history has grown by a quarter or half a year has passed."""
        view, learned = view.last(self.max_days), self._learned
        age, new = (len(view) - view.position(learned[key]) for key in ("fitted", "until"))
        if new < 0 or age >= _REFIT_AFTER_DAYS or len(view) >= _REFIT_AFTER_GROWTH * learned["fitted_days"]:
            self.fit(view)
            return
        if learned["covariance"] is None or view.position(learned["since"]) != 0:
            self._solve(self._days(self._history(view)))  # RLS can't forget the days that left the window
        elif new:
            self._add(self._days(self.inputs.samples(view, new + 1)))
        learned |= _span(view)

    def findings(self, view: View, count: int) -> list[Finding]:
        chosen = {"chosen_shrinkage": self._learned["shrinkage"], "best_epoch": self._learned["best_epoch"]}
        return [*super().findings(view, count), Figures(chosen)]

    def state(self) -> dict[str, Any]:
        return {**super().state(), "learned": dict(self._learned)}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        self._learned = dict(state["learned"])

    def _learn(self, days: TrainingDays) -> None:
        """Tune the premises and the shrinkage, then solve for the consequents on all days."""
        from epf_torch.models.per_slot._tasks import HybridTask

        unknowns = self.network.consequents[0, ..., 0].numel()
        require(
            self.updates == "epoch" or unknowns <= _LARGEST_PAIRWISE,
            f"{unknowns} consequents per network are too many to update pair by pair. "
            "Use fewer rules or inputs, or model.updates=epoch.",
        )
        shrinkages = _SHRINKAGES if self.shrinkage is None else (self.shrinkage,)
        task = HybridTask(self, days, [self._penalty(shrinkage) for shrinkage in shrinkages])
        task.descend(self.runtime)
        with torch.no_grad():
            typical = days.typical_error(self.network(days.x))
        self._learned = {
            "shrinkage": float(task.penalty.shrinkage),
            "best_epoch": -(-task.best_step // task.steps_per_epoch) if self.validate else self.epochs,
            "typical": typical,
        }
        if self.updates == "pair" and self.epochs and not self.validate:  # the recursion has seen every day
            self.network.consequents.copy_(task.consequents)
            self._learned["covariance"] = task.covariance if unknowns <= _LARGEST_RLS else None
        else:
            self._solve(days)

    @torch.no_grad()
    def _solve(self, days: TrainingDays) -> None:
        network, firing = self.network, self.network.firing(days.x)
        penalty, weights = self._penalty(self._learned["shrinkage"]), self._weights(days, firing)
        network.solve_consequents(days.x, days.y, weights, firing=firing, **vars(penalty))
        small = network.consequents[0, ..., 0].numel() <= _LARGEST_RLS
        terms = network.terms(days.x)
        self._learned["covariance"] = (
            consequent_covariance(firing, terms, weights, penalty) if small else None
        )

    @torch.no_grad()
    def _add(self, days: TrainingDays) -> None:
        """Take new days into the consequents by recursive least squares."""
        network, firing = self.network, self.network.firing(days.x)
        covariance = self._learned["covariance"] = self._learned["covariance"].clone()  # a state may hold it
        weights = self._weights(days, firing)
        recursive_update_(network.consequents, covariance, firing, network.terms(days.x), days.y, weights)

    def _penalty(self, shrinkage: float) -> Penalty:
        return Penalty(self.ridge / self.network.rules, shrinkage)

    def _weights(self, days: TrainingDays, firing: Tensor) -> Tensor:
        if self.loss == "squared":
            return days.weights
        return days.huber_weights(self.network(days.x, firing), self._learned["typical"])


@dataclass(kw_only=True, eq=False)
class Anfis(Agfinn):
    """ANFIS: two symmetric memberships per input, every combination as a rule, and hybrid learning."""

    name = "anfis"
    refit_every = 28

    placement: str = "grid"
    symmetric: bool = True
    epochs: int = 6
    learning_rate: float = 0.1
    max_days: int | None = 730


@dataclass(kw_only=True, eq=False)
class AgfinnCA(FuzzyForecaster):
    """AGFINN-CA: clustered rules with asymmetric Gaussians, each proposing one price per output."""

    name = "agfinn_ca"
    linear = False
    refit_every = 91

    epochs: int = 150


@dataclass(kw_only=True, eq=False)
class Afls(AgfinnCA):
    """AFLS: randomly placed rules with symmetric Gaussians and a centre-average output."""

    name = "afls"

    rules: int = 20
    placement: str = "random"
    symmetric: bool = True


def _span(view: View) -> dict[str, str]:
    return {"since": view.periods[0].isoformat(), "until": view.target.isoformat()}
