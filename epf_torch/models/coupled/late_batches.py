"""Draw more training days from those that have the late covariates.

On a day that lacks one, a coupled network has all of that zone's covariates masked. It would otherwise
hardly ever train as it forecasts.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from epf_torch.training.samples import split_ages

_LEAST_DAYS = 42  # fewer would be learned by heart


def split_ages_with_late(
    covariate_days: Sequence[int],
    half_lives: Tensor,
    days: int,
    steps: int,
    size: int,
    generator: torch.Generator,
    date: int,
) -> tuple[Tensor, Tensor]:
    """As ``split_ages``, but three draws in four pick a covariate, and keep to the days that it has.

    Args:
        covariate_days: for each covariate in use, the days since it began.
    """
    ages, held_out = split_ages(half_lives, days, steps, size, generator, date)
    spans = [max(own, _LEAST_DAYS) for own in covariate_days]
    if short := sorted({span for span in spans if span < days}):
        picks = torch.randint(4 * len(spans), ages.shape, generator=generator, device="cpu")
        drawn = torch.tensor(3 * spans + [days] * len(spans), device="cpu")[picks]
        for span in short:
            ages = torch.where(
                drawn == span, split_ages(half_lives, span, steps, size, generator, date)[0], ages
            )
    return ages, held_out
