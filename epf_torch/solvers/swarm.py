"""Particle swarm minimisation of many problems at once."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

_INERTIA_START, _INERTIA_DROP = 0.9, 0.5
LEAST_PULL = 0.5


class Search(NamedTuple):
    """What the swarms found.

    Attributes:
        position: [problems, trials, dimensions] each swarm's best point.
        curve: [problems, trials, generations + 1] its best value so far.
    """

    position: Tensor
    curve: Tensor


@torch.no_grad()
def minimise(
    objective: Callable[[Tensor], Tensor],
    start: Tensor,
    reach: Tensor,
    acceleration: Tensor,
    generator: torch.Generator,
    *,
    trials: int = 1,
    particles: int = 60,
    generations: int = 500,
    speed_limit: float | None = 0.1,
) -> Search:
    """Run ``trials`` independent swarms on each problem.

    Inertia falls with the square of time, while the pull passes from a particle's own best point to its
    swarm's. All problems use the same random numbers, so a result doesn't depend on the rest of the batch,
    and settings are compared on equal luck.

    Args:
        objective: maps points [problems, dimensions, count] to values [problems, count].
        start: [problems, dimensions] the middle of the box in which particles start, at rest.
        reach: [problems] half that box's width.
        acceleration: [problems] the sum of the two pulls.
        generator: on the CPU.
        speed_limit: the largest move per coordinate and generation, as a share of ``reach``.
    """
    problems, dimensions = start.shape
    reach = reach.view(problems, 1, 1, 1)

    def uniform() -> Tensor:
        draws = torch.rand(dimensions, trials, particles, generator=generator, device="cpu")
        return draws.to(start)

    def values_at(points: Tensor) -> Tensor:
        return objective(points.flatten(2)).view(problems, 1, trials, particles)

    # Particles lie along the last axis, which makes every update below one pass over contiguous memory.
    position = start[..., None, None] + reach * (2 * uniform() - 1)
    velocity, gap = torch.zeros_like(position), torch.empty_like(position)
    own_best, own_value = position.clone(), values_at(position)
    swing = acceleration.view(problems, 1, 1, 1) - 2 * LEAST_PULL
    curve = start.new_empty(generations + 1, problems, trials)

    def swarm_best(generation: int) -> Tensor:
        value, leader = own_value.min(dim=3, keepdim=True)
        curve[generation] = value.view(problems, trials)
        return own_best.gather(3, leader.expand(-1, dimensions, -1, -1))

    best = swarm_best(0)
    for generation in range(1, generations + 1):
        time = generation / generations
        velocity.mul_(_INERTIA_START - _INERTIA_DROP * time**2)
        for goal, share in ((own_best, 1 - time), (best, time)):
            velocity.addcmul_(torch.sub(goal, position, out=gap).mul_(LEAST_PULL + share * swing), uniform())
        if speed_limit is not None:
            velocity.clamp_max_(speed_limit * reach).clamp_min_(-speed_limit * reach)
        value = values_at(position.add_(velocity))
        own_best.lerp_(position, (value < own_value).to(value.dtype))  # exact at 0 and 1, and beats where()
        own_value = torch.minimum(own_value, value)
        best = swarm_best(generation)
    return Search(best[..., 0].mT, curve.permute(1, 2, 0))
