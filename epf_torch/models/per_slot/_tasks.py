"""How the per-slot networks learn, as Lightning tasks. They are imported only for a fit."""

from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor, nn

from epf_torch.core.runtime import Runtime
from epf_torch.errors import require
from epf_torch.models.per_slot.base import GradientForecaster, TrainingDays
from epf_torch.nn.neurofuzzy import AGFINN
from epf_torch.solvers.consequents import Penalty, first_covariance, recursive_update_
from epf_torch.training.task import Task
from epf_torch.training.trainer import capped_steps
from epf_torch.training.warm import stepper

_DIVERGED = 1e4  # a mean training error, in standard deviations of the price


class GradientTask(Task):
    """Descends on the model's networks, in float32. Their losses are summed, so each learns as if alone.

    Attributes:
        weights: [networks, days] of the training days' squared errors. Huber's follow each epoch's errors.
    """

    def __init__(self, model: GradientForecaster, days: TrainingDays) -> None:
        super().__init__(model.network.float(), model.name, model.optimisation)
        self.robust, self.clip, self.epochs = model.loss == "huber", model.clip, model.epochs
        days = TrainingDays(*(part.float() for part in days))
        self.held_out: TrainingDays | None
        self.training_days, self.held_out = days.split() if model.validate else (days, None)
        self.plain = not (model.validate or model.clip or model.scheduler)
        self.weights = self.training_days.weights
        self.steps_per_epoch = self.weights.shape[1] if model.updates == "pair" else 1

    def descend(self, runtime: Runtime) -> None:
        """Train for the model's epochs, or until a fifth of them bring no gain. It ends in float64."""
        epochs, steps = self.epochs, self.steps_per_epoch
        if steps > 1 and self.plain and not runtime.trainer:
            self._descend_without_trainer(runtime)
        else:
            self.run(epochs * steps, runtime, (1 + epochs // 100) * steps, max(5, epochs // 5) * steps)
        with torch.no_grad():
            error = self.training_days.mean_error(self.network(self.training_days.x))
        require(
            error < _DIVERGED,
            f"The training of {self.curve} diverged. Lower model.learning_rate, or set model.clip=1.",
        )
        self.network.double()

    def loss(self, step: int) -> Tensor:
        days = self.training_days
        if self.steps_per_epoch == 1:
            forecasts = self._forecasts(days._replace(weights=self.weights))
            self._reweigh(forecasts)
            weights = self.weights
        else:
            day = step % self.steps_per_epoch
            if day == 0 and step > 0:
                self._reweigh(self.network(days.x))
            days = TrainingDays(*(part[:, day : day + 1] for part in (days.x, days.y, self.weights)))
            forecasts, weights = self._forecasts(days), days.weights
        return (weights[..., None] * (forecasts - days.y).square()).mean(dim=(1, 2)).sum() / 2

    def validation_error(self) -> Tensor | None:
        return None if self.held_out is None else self.held_out.mean_error(self.network(self.held_out.x))

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self.clip is not None and not self.trainer.gradient_clip_val:
            nn.utils.clip_grad_value_(self.network.parameters(), self.clip)

    def _descend_without_trainer(self, runtime: Runtime) -> None:
        """Take the steps without Lightning, whose hooks would cost more than a single pair does."""
        assert self.optimisation is not None
        take, losses = stepper(self.network.parameters(), self.optimisation, {}), []
        steps = capped_steps(self.epochs * self.steps_per_epoch, runtime)

        def noted_loss(step: int) -> Tensor:
            losses.append((loss := self.loss(step)).detach())
            return loss

        for done in range(1, steps + 1):
            take(partial(noted_loss, done - 1))
            if done % self.steps_per_epoch == 0 or done == steps:
                runtime.log(done, **{f"{self.curve}/train_loss": float(torch.stack(losses).mean())})
                losses.clear()
                if runtime.progress is not None:
                    runtime.progress(self.curve, done, steps)

    def _forecasts(self, days: TrainingDays) -> Tensor:
        return self.network(days.x)

    def _reweigh(self, forecasts: Tensor) -> None:
        if self.robust:
            self.weights = self.training_days.huber_weights(forecasts)


class HybridTask(GradientTask):
    """Each step fits the consequents of a TSK network by least squares, then moves the premises by gradient.

    An epoch at once takes a batched solve. Pair by pair takes recursive least squares, which starts from
    zero and is never reset.

    Attributes:
        penalty: the one of ``penalties`` that does best on the held-out days with the starting premises.
        consequents, covariance: the state of recursive least squares, in float64.
    """

    network: AGFINN

    @torch.no_grad()
    def __init__(self, model: GradientForecaster, days: TrainingDays, penalties: Sequence[Penalty]) -> None:
        super().__init__(model, days)
        self.network.consequents.requires_grad_(False)
        self.penalty, x = penalties[len(penalties) // 2], self.training_days.x
        firing = self.network.firing(x)
        if self.robust:
            self._solve(self.penalty, firing)
            self._reweigh(self.network(x, firing))
        if self.held_out is not None and len(penalties) > 1:
            self.penalty = min(penalties, key=lambda penalty: self._error_under(penalty, firing))
        self._solve(self.penalty, firing)
        if self.steps_per_epoch > 1:
            self.consequents = torch.zeros_like(self.network.consequents, dtype=torch.float64)
            self.covariance = first_covariance(self.consequents, self.penalty)

    def _forecasts(self, days: TrainingDays) -> Tensor:
        firing = self.network.firing(days.x)
        if self.steps_per_epoch == 1:
            self._solve(self.penalty, firing)
        else:
            parts = (firing.detach(), self.network.terms(days.x), days.y, days.weights)
            recursive_update_(self.consequents, self.covariance, *(part.double() for part in parts))
            self.network.consequents.copy_(self.consequents)
        return self.network(days.x, firing)

    def _solve(self, penalty: Penalty, firing: Tensor) -> None:
        x, y, _ = self.training_days
        self.network.solve_consequents(x, y, self.weights, firing=firing, **vars(penalty))

    def _error_under(self, penalty: Penalty, firing: Tensor) -> float:
        self._solve(penalty, firing)
        error = self.validation_error()
        return 0.0 if error is None else float(error)
