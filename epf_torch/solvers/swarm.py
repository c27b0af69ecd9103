"""Particle swarm minimisation of many problems at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

_INERTIA_START, _INERTIA_DROP = 0.9, 0.5
_PULLS_AT_ONCE = 2**16  # random pulls drawn in one call: many generations of a small search, one of a large
LEAST_PULL = 0.5


class Search(NamedTuple):
    """What the swarms found. A single problem has no first axis.

    Attributes:
        position: [problems, trials, dimensions] each swarm's best point.
        curve: [problems, trials, generations + 1] its best value so far.
    """

    position: Tensor
    curve: Tensor


@dataclass(frozen=True, kw_only=True)
class ParticleSwarm:
    """A minimiser that needs no gradients.

    Inertia falls with the square of time, while the pull passes from a particle's own best point to its
    swarm's. All problems use the same random numbers, so a result doesn't depend on the rest of the batch,
    and settings are compared on equal luck.

    Attributes:
        trials: independent swarms per problem.
        acceleration: the sum of the two pulls, or [problems] one for each problem.
        speed_limit: the largest move per coordinate and generation, as a share of the reach.
    """

    particles: int = 60
    generations: int = 500
    trials: int = 1
    acceleration: float | Tensor = 4.2
    speed_limit: float | None = 0.1

    def minimise(
        self,
        objective: Callable[[Tensor], Tensor],
        start: Tensor,
        reach: float | Tensor = 1.0,
        generator: torch.Generator | None = None,
    ) -> Search:
        """Search around ``start``, which is [problems, dimensions] or, for a single problem, [dimensions].

        Args:
            objective: maps points [problems, count, dimensions] to values [problems, count]. It runs in
                inference mode, and the points are overwritten afterwards. A value of NaN is never the best.
            reach: half the width of the box in which particles start, at rest; or [problems].
            generator: on the CPU.
        """
        if start.dim() == 1:
            found = self.minimise(lambda points: objective(points[0])[None], start[None], reach, generator)
            return Search(found.position[0], found.curve[0])
        with torch.inference_mode():
            position, curve = self._fly(objective, start, _per_problem(reach, start), generator)
        return Search(position.clone(), curve.clone())

    def _fly(
        self,
        objective: Callable[[Tensor], Tensor],
        start: Tensor,
        reach: Tensor,
        draws: torch.Generator | None,
    ) -> Search:
        # Particles lie along the last axis, which makes every update one pass over contiguous memory. In a
        # small search the calls cost more than their arithmetic, so all views and buffers are made once.
        position = start[..., None, None] + reach * (2 * self._uniform((), start, draws) - 1)
        points, own_best = position.flatten(2).mT, position.clone()
        velocity, gap = torch.zeros_like(position), torch.empty_like(position)
        own_value = torch.full_like(position[:, :1], torch.inf)
        better = torch.empty_like(own_value)
        leader = torch.empty_like(own_value[..., :1], dtype=torch.long)
        leaders, best = leader.expand(-1, start.shape[1], -1, -1), torch.empty_like(position[..., :1])
        curve = start.new_empty(self.generations + 1, *leader.shape)
        fastest = None if self.speed_limit is None else (self.speed_limit * reach).expand_as(gap).clone()
        slowest = None if fastest is None else -fastest

        flat_value, flat_better = own_value.flatten(1), better.flatten(1)

        def judge(record: Tensor) -> None:
            value = objective(points)
            torch.lt(value, flat_value, out=flat_better)
            torch.fmin(flat_value, value, out=flat_value)
            own_best.lerp_(position, better)  # exact at 0 and 1, and beats where()
            torch.min(own_value, 3, True, out=(record, leader))
            torch.gather(own_best, 3, leaders, out=best)

        judge(curve[0])
        for record, (inertia, own_pull, swarm_pull) in zip(curve[1:], self._pulls(start, draws), strict=True):
            torch.add(
                torch.sub(own_best, position, out=gap).mul_(own_pull), velocity, alpha=inertia, out=velocity
            )
            velocity.addcmul_(torch.sub(best, position, out=gap), swarm_pull)
            position.add_(velocity if fastest is None else velocity.clamp_(slowest, fastest))
            judge(record)
        return Search(best[..., 0].mT, curve[:, :, 0, :, 0].permute(1, 2, 0))

    def _pulls(self, start: Tensor, draws: torch.Generator | None) -> Iterator[tuple[float, Tensor, Tensor]]:
        """Each generation's inertia, and its two pulls [problems or 1, dimensions, trials, particles]."""
        swing = _per_problem(self.acceleration, start) - 2 * LEAST_PULL
        times = (
            torch.arange(1, self.generations + 1, dtype=start.dtype, device=start.device) / self.generations
        )
        size = 2 * len(swing) * start.shape[1] * self.trials * self.particles
        for time in times.split(max(1, _PULLS_AT_ONCE // size)):
            shares = torch.stack([1 - time, time], dim=1)[..., None, None, None, None]
            pulls = (LEAST_PULL + shares * swing) * self._uniform((len(time), 2, 1), start, draws)
            inertia = (_INERTIA_START - _INERTIA_DROP * time**2).tolist()
            yield from zip(inertia, pulls[:, 0], pulls[:, 1], strict=True)

    def _uniform(self, count: tuple[int, ...], start: Tensor, draws: torch.Generator | None) -> Tensor:
        """[*count, dimensions, trials, particles], the same on every device."""
        shape = (*count, start.shape[1], self.trials, self.particles)
        return torch.rand(shape, generator=draws, dtype=torch.float32, device="cpu").to(start)


def _per_problem(value: float | Tensor, start: Tensor) -> Tensor:
    """[problems or 1, 1, 1, 1]."""
    return torch.as_tensor(value, dtype=start.dtype, device=start.device).reshape(-1, 1, 1, 1)
