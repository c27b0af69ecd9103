"""A model's optimiser and scheduler, as settings that a checkpoint can hold."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer, lr_scheduler

from epf_torch.errors import InputError, require, unknown

Choice = str | dict[str, Any]

SETTLED_RATE = 0.3  # of the first rate: where ``warmup_linear`` ends
_LENGTHS = ("T_max", "total_steps", "total_iters")  # a scheduler's names for the number of steps


def _warmup_linear(
    optimizer: Optimizer, total_steps: int, warmup: int = 30, end: float = SETTLED_RATE
) -> lr_scheduler.LRScheduler:
    def share(step: int) -> float:
        return min(1, (step + 1) / max(warmup, 1)) * (1 - (1 - end) * step / total_steps)

    return lr_scheduler.LambdaLR(optimizer, share)


def _classes(module: Any, base: type, but: tuple[str, ...]) -> dict[str, Callable[..., Any]]:
    found = {name: kind for name, kind in vars(module).items() if isinstance(kind, type)}
    usable = {name: kind for name, kind in found.items() if issubclass(kind, base) and kind is not base}
    return {name: kind for name, kind in usable.items() if name[0] != "_" and name not in but}


# Left out: what needs sparse gradients, matrices alone, or code as an argument.
_OPTIMIZERS = _classes(torch.optim, Optimizer, but=("SparseAdam", "Muon"))
_SCHEDULERS = _classes(
    lr_scheduler,
    lr_scheduler.LRScheduler,
    but=("LambdaLR", "MultiplicativeLR", "SequentialLR", "ChainedScheduler"),
) | {"cosine": lr_scheduler.CosineAnnealingLR, "warmup_linear": _warmup_linear}


@dataclass(frozen=True)
class Optimisation:
    """How a network descends. Building one checks the settings, and imports nothing that they name.

    Attributes:
        optimizer: a class of ``torch.optim`` by its name in any case, or a dict of ``name`` and arguments.
        scheduler: the same from ``torch.optim.lr_scheduler``, or ``cosine``, ``warmup_linear`` or ``None``.
            It moves at every step, and its length is the fit's unless given.
        weight_decay: ``None`` leaves it to the optimiser.
        betas: for Adam and its kin, unless the dict gives them.
    """

    optimizer: Choice
    learning_rate: float
    scheduler: Choice | None = None
    weight_decay: float | None = None
    betas: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        require(self.learning_rate > 0, "model.learning_rate must be above 0.")
        require((self.weight_decay or 0) >= 0, "model.weight_decay must not be negative.")
        self.optimizer_call()
        if self.scheduler is not None:
            self._scheduler_call(1)

    def settled(self) -> "Optimisation":
        """The settings for warm updates: no scheduler, and the rate at which ``warmup_linear`` ends."""
        rate, optimizer = SETTLED_RATE * self.optimizer_call()[1]["lr"], self.optimizer
        optimizer = optimizer if isinstance(optimizer, str) else optimizer | {"lr": rate}
        return replace(self, optimizer=optimizer, learning_rate=rate, scheduler=None)

    def optimizer_call(self) -> tuple[Callable[..., Optimizer], dict[str, Any]]:
        """The optimiser's class, and its arguments after the parameters."""
        defaults = {"lr": self.learning_rate, "weight_decay": self.weight_decay, "betas": self.betas}
        kind, arguments = _call("optimizer", self.optimizer, _OPTIMIZERS, defaults)
        require(
            not self.weight_decay or "weight_decay" in arguments,
            f"{kind.__name__} has no weight decay: set model.weight_decay=0.",
        )
        if kind in (torch.optim.Adam, torch.optim.AdamW) and "foreach" not in arguments:
            arguments.setdefault("fused", True)
        return kind, arguments

    def new_optimizer(self, parameters: Iterable[Tensor]) -> Optimizer:
        """The optimiser on those of ``parameters`` that need gradients."""
        kind, arguments = self.optimizer_call()
        learned = [parameter for parameter in parameters if parameter.requires_grad]
        return _built("optimizer", kind, learned, arguments)

    def new_scheduler(self, optimizer: Optimizer, steps: int) -> lr_scheduler.LRScheduler | None:
        """The scheduler for a fit of so many optimiser steps."""
        if self.scheduler is None:
            return None
        kind, arguments = self._scheduler_call(steps)
        return _built("scheduler", kind, optimizer, arguments)

    def _scheduler_call(self, steps: int) -> tuple[Callable[..., Any], dict[str, Any]]:
        assert self.scheduler is not None
        defaults = dict.fromkeys(_LENGTHS, steps) | {"max_lr": self.optimizer_call()[1]["lr"]}
        return _call("scheduler", self.scheduler, _SCHEDULERS, defaults)


def _call(
    key: str, choice: Choice, known: dict[str, Callable[..., Any]], defaults: dict[str, Any]
) -> tuple[Callable[..., Any], dict[str, Any]]:
    """What ``choice`` names among ``known``, and its arguments over the ``defaults`` that it takes."""
    given = {"name": choice} if isinstance(choice, str) else dict(choice)
    require(
        "name" in given and "_target_" not in given,
        f"model.{key} is chosen by name, since opening a checkpoint must import nothing: "
        f"give one of {', '.join(known)}, or a dict such as {{name: {next(iter(known))}, ...}}.",
    )
    name = str(given.pop("name"))
    kind = {each.lower(): kind for each, kind in known.items()}.get(name.lower())
    if kind is None:
        raise unknown(key, name, known)
    taken = _parameters(kind)
    names = [parameter.name for parameter in taken]
    for argument in given.keys() - names:
        raise unknown(f"argument of {name}", argument, names)
    arguments = {each: value for each, value in defaults.items() if each in names and value is not None}
    arguments |= {each: tuple(value) if each == "betas" else value for each, value in given.items()}
    missing = [p.name for p in taken if p.default is p.empty and p.name not in arguments]
    example = ",".join([f"name:{name}", *(f"{argument}:..." for argument in missing)])
    require(not missing, f'{name} needs {" and ".join(missing)}: "model.{key}={{{example}}}".')
    return kind, arguments


@cache
def _parameters(kind: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(kind).parameters.values())[1:]


def _built(key: str, kind: Callable[..., Any], first: Any, arguments: dict[str, Any]) -> Any:
    try:
        return kind(first, **arguments)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"model.{key} won't do: {error}") from error
