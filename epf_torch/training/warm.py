"""Optimiser steps without Lightning, for updates so short that a ``Trainer`` would outlast them."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.adam import adam

from epf_torch.training.optimisation import Optimisation

Moments = dict[int, dict[str, Any]]  # an optimiser's state, by the position of its parameter
Step = Callable[[Callable[[], Tensor]], None]

_PLAIN_ADAM = {"lr", "betas", "weight_decay", "fused"}


def stepper(parameters: Iterable[Tensor], optimisation: Optimisation, moments: Moments) -> Step:
    """A function that takes one step on the loss that its argument computes, and keeps ``moments`` current.

    Adam and AdamW run in their functional form, since building an optimiser imports torch's compiler, which
    takes seconds. The scheduler is not used.
    """
    learned = [parameter for parameter in parameters if parameter.requires_grad]
    kind, arguments = optimisation.optimizer_call()
    if kind in (torch.optim.Adam, torch.optim.AdamW) and arguments.keys() <= _PLAIN_ADAM:
        return _adam_stepper(learned, arguments, kind is torch.optim.AdamW, moments)
    optimizer = optimisation.new_optimizer(learned)
    share_moments(optimizer, moments)

    def step(loss: Callable[[], Tensor]) -> None:
        def closure() -> Any:
            optimizer.zero_grad()
            value = loss()
            value.backward()
            return value

        with torch.enable_grad():
            optimizer.step(closure)

    return step


def share_moments(optimizer: Optimizer, moments: Moments) -> None:
    """Make ``optimizer`` go on from ``moments``, and keep its state there."""
    for position, parameter in enumerate(optimizer.param_groups[0]["params"]):
        optimizer.state[parameter] = moments.setdefault(position, optimizer.state[parameter])


def _adam_stepper(
    learned: list[Tensor], arguments: dict[str, Any], decoupled: bool, moments: Moments
) -> Step:
    for position, parameter in enumerate(learned):
        if not moments.get(position):
            zeros = {name: torch.zeros_like(parameter) for name in ("exp_avg", "exp_avg_sq")}
            moments[position] = {"step": torch.zeros((), device=parameter.device), **zeros}
    beta1, beta2 = arguments.get("betas", (0.9, 0.999))

    def step(loss: Callable[[], Tensor]) -> None:
        with torch.enable_grad():
            gradients = torch.autograd.grad(loss(), learned, allow_unused=True)
        used = [position for position, gradient in enumerate(gradients) if gradient is not None]
        means, squares, steps = ([moments[i][key] for i in used] for key in ("exp_avg", "exp_avg_sq", "step"))
        with torch.no_grad():
            adam(
                [learned[i] for i in used],
                [_laid_out_as(learned[i], gradients[i]) for i in used],
                means,
                squares,
                [],
                steps,
                fused=arguments["fused"],
                decoupled_weight_decay=decoupled,
                amsgrad=False,
                beta1=beta1,
                beta2=beta2,
                lr=arguments["lr"],
                weight_decay=arguments.get("weight_decay", 0.01 if decoupled else 0.0),
                eps=1e-8,
                maximize=False,
            )

    return step


def _laid_out_as(parameter: Tensor, gradient: Tensor) -> Tensor:
    """The fused kernel walks through memory, so it needs the parameter's strides."""
    same = gradient.stride() == parameter.stride()
    return gradient if same else torch.empty_like(parameter).copy_(gradient)
