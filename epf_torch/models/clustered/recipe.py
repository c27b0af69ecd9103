"""The training settings of the clustered and the conditioned networks."""

from dataclasses import dataclass

import numpy as np
import torch

from epf_torch.training.optimisation import Choice, Optimisation

FORMS = ("relative", "published")
MARQUARDT, MARQUARDT_STEPS = "marquardt", 100


@dataclass(frozen=True)
class Recipe:
    """How a stack is trained.

    Attributes:
        name: of its training curves.
        optimisation: ``None`` is Levenberg-Marquardt on all samples.
        batch: samples per network and gradient step.
        penalty: on squared weights, against the summed error. So it holds a rare group's network back most.
        quantiles: the quantile that each network, or all of them, learns from relative samples.
    """

    name: str
    steps: int
    optimisation: Optimisation | None
    batch: int = 0
    penalty: float = 0.0
    quantiles: tuple[float, ...] = (0.5,)

    @property
    def plain_descent(self) -> bool:
        """Whether this is back-propagation with gradient descent, as in the paper."""
        return self.optimisation is not None and self.optimisation.optimizer_call()[0] is torch.optim.SGD


def annealed(rate: float, optimizer: Choice = "adam", scheduler: Choice | None = "cosine") -> Optimisation:
    """By default Adam, with a learning rate that falls to zero along a cosine."""
    return Optimisation(optimizer, rate, scheduler, betas=(0.9, 0.99))


def held_out_days(
    origins: np.ndarray, periods_per_day: int, validate: bool, marquardt: bool = False
) -> np.ndarray:
    """[origins] true on days spread over all seasons and weekdays.

    Levenberg-Marquardt needs them to stop in time, and gets every tenth. Annealed descent only draws its
    validation curve from them, and gives up every 23rd.
    """
    days = np.unique(origins // periods_per_day, return_inverse=True)[1]
    return (days % (10 if marquardt else 23) == 5) & validate
