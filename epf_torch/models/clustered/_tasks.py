"""How the clustered and the conditioned networks learn: Lightning tasks, imported only for a fit."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from epf_torch.core.runtime import Runtime
from epf_torch.models.clustered.recipe import Recipe
from epf_torch.nn.clustered import ClusteredMLP, Situation
from epf_torch.nn.fuzzy_blend import FuzzyBlend
from epf_torch.nn.grouped import GroupedMLP, output_jacobian
from epf_torch.solvers.marquardt import Marquardt
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.task import Task
from epf_torch.training.trainer import capped_steps

_VALIDATIONS = 20
_MARQUARDT_PATIENCE = 8
_MOST_BATCHES = 2000  # are drawn ahead. A longer fit goes through them again


class _Padded(NamedTuple):
    """Each network's own samples: ``x`` [groups, rows, inputs, slots], and the rest [groups, rows, slots]."""

    x: Tensor
    y: Tensor
    counted: Tensor

    @classmethod
    def of(cls, x: Tensor, y: Tensor, pools: list[Tensor]) -> "_Padded":
        return cls(
            *(pad_sequence([part[rows] for rows in pools], True) for part in (x, y, torch.ones_like(y)))
        )

    def residuals(self, network: GroupedMLP) -> Tensor:
        return (self.y - network(self.x)) * self.counted / network.y_scale


class _GroupTask(Task):
    """Every network of a stack learns from its pool of rows. The validation error is absolute, and scaled."""

    network: GroupedMLP

    def __init__(
        self, network: GroupedMLP, recipe: Recipe, x: Tensor, y: Tensor, groups: Tensor, held_out: Tensor
    ) -> None:
        super().__init__(network, recipe.name, recipe.optimisation)
        self.recipe, self.x, self.y = recipe, x[~held_out], y[~held_out]
        self.pools, self.held_out = network.pools(groups[~held_out]), None
        network.fit_scaling(self.x, self.y, self.pools)
        if held_out.any():
            own = [(groups[held_out] == group).nonzero()[:, 0] for group in range(len(self.pools))]
            self.held_out = _Padded.of(x[held_out], y[held_out], own)

    def validation_error(self) -> Tensor | None:
        if self.held_out is None:
            return None
        errors = self.held_out.residuals(self.network).abs().sum(dim=(1, 2))
        return self._total_error(errors) / self.held_out.counted.sum()

    def _total_error(self, errors: Tensor) -> Tensor:
        return errors.sum()


class GroupDescent(_GroupTask):
    """Gradient steps in float32, each on a batch for every network."""

    def learn(self, draws: torch.Generator, runtime: Runtime) -> None:
        """Train to the end of the schedule."""
        recipe, device = self.recipe, self.x.device
        self.sizes = torch.tensor([len(pool) for pool in self.pools], device=device)
        self.tilts = 1 - 2 * torch.tensor(recipe.quantiles, device=device)[:, None, None]
        batches = draw_batches(self.pools, recipe.batch, capped_steps(recipe.steps, runtime), draws)
        self.run(batches, runtime, max(1, len(batches) // _VALIDATIONS), keep_best=False)

    def loss(self, rows: Tensor) -> Tensor:
        network = self.network
        errors = (network(self.x[rows]) - self.y[rows]) / network.y_scale
        losses = (errors.abs() + self.tilts * errors if network.relative else errors.square()).mean(
            dim=(1, 2)
        )
        if self.recipe.penalty:
            losses = losses + self.recipe.penalty * network.squared_weights() / self.sizes
        return losses.mean()


class GroupMarquardt(_GroupTask):
    """Levenberg-Marquardt in float64, for networks with one output. Each keeps its own best weights."""

    def learn(self, draws: torch.Generator, runtime: Runtime) -> None:
        """Train until no network gains on its held-out samples."""
        self.samples = _Padded.of(self.x, self.y, self.pools)
        self._best: tuple[Tensor, list[Tensor]] | None = None
        self.run(self.recipe.steps, runtime, patience=_MARQUARDT_PATIENCE, keep_best=False)

    def on_train_start(self) -> None:
        self._solver = Marquardt(self.network.stack.parameters(), self._residuals, self._jacobian)

    def loss(self, step: int) -> Tensor:
        self._solver.step()
        return (self._solver.loss / self.samples.counted.sum(dim=(1, 2))).mean()

    @torch.no_grad()
    def on_train_end(self) -> None:
        for weights, best in zip(
            self.network.stack.parameters(), self._best[1] if self._best else (), strict=False
        ):
            weights.copy_(best)

    def _residuals(self) -> Tensor:
        return self.samples.residuals(self.network)[..., 0]

    def _jacobian(self) -> Tensor:
        x = (self.samples.x - self.network.x_offset) / self.network.x_scale
        return output_jacobian(self.network.stack, x[..., 0]).mul_(self.samples.counted)

    def _total_error(self, errors: Tensor) -> Tensor:
        """The error of the best weights so far. A network without held-out samples keeps its latest."""
        weights = [values.clone() for values in self.network.stack.parameters()]
        if self._best is not None:
            better = errors <= self._best[0].to(errors)
            errors = errors.where(better, self._best[0].to(errors))
            pairs = zip(weights, self._best[1], strict=True)
            weights = [new.where(better[:, None, None], old.to(new)) for new, old in pairs]
        self._best = errors, weights
        return errors.sum()


class _PriceTask(Task):
    """Descends on the final price's error, to ``power``. Validates on its absolute error, in price units.

    Args:
        samples: what :meth:`forecast` needs, each with a row per sample.
        unit: of the prices in the loss.
    """

    def __init__(
        self,
        network: ClusteredMLP | FuzzyBlend,
        name: str,
        optimisation: Optimisation,
        samples: list[Tensor],
        actual: Tensor,
        held_out: Tensor,
        unit: float,
        power: int,
    ) -> None:
        super().__init__(network.float(), name, optimisation)
        self.samples = [part.float() if part.is_floating_point() else part for part in samples]
        self.actual, self.held_out = actual.float(), held_out.nonzero()[:, 0]
        self.unit, self.power = unit, power

    def forecast(self, *samples: Tensor) -> Tensor:
        return self.network(*samples)

    def loss(self, rows: Tensor) -> Tensor:
        return (self._errors(rows) / self.unit).pow(self.power).mean()

    def validation_error(self) -> Tensor | None:
        return self._errors(self.held_out).mean() if len(self.held_out) else None

    def learn(self, batches: Tensor | list[Tensor], runtime: Runtime) -> None:
        """Train on ``batches`` of rows. The network ends in float64."""
        self.run(batches, runtime, max(1, len(batches) // _VALIDATIONS), keep_best=False)
        self.network.double()

    def _errors(self, rows: Tensor) -> Tensor:
        return (self.forecast(*(part[rows] for part in self.samples)) - self.actual[rows]).abs()


class BlendTask(_PriceTask):
    """The fuzzy stage alone. The samples are its premises and the two estimates."""


class JointTask(_PriceTask):
    """The networks and the fuzzy stage as one. The samples are the inputs, the situation and any demand."""

    network: ClusteredMLP

    def forecast(self, *samples: Tensor) -> Tensor:
        end = 1 + len(Situation._fields)
        return self.network.forecast(samples[0], Situation(*samples[1:end]), *samples[end:])


def draw_batches(pools: list[Tensor], size: int, steps: int, draws: torch.Generator) -> Tensor | list[Tensor]:
    """[steps, pools, size] rows from each pool."""
    shape = (min(steps, _MOST_BATCHES), len(pools), size)
    places = torch.randint(2**31, shape, generator=draws, device="cpu").to(pools[0].device)
    rows = torch.stack(
        [pool[own % len(pool)] for pool, own in zip(pools, places.unbind(1), strict=True)], dim=1
    )
    return rows if steps == len(rows) else [rows[step % len(rows)] for step in range(steps)]
