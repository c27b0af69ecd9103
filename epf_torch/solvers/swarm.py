"""Particle swarm minimisation of many problems at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle, permutations
from typing import NamedTuple

import torch
from torch import Tensor

_INERTIA_START, _INERTIA_DROP = 0.9, 0.5  # the paper's: from 0.9 to 0.4
_DRAWS_AT_ONCE = 2**16  # random numbers per call: many generations of a small search, one of a large
LEAST_COEFFICIENT = 0.5  # the paper's lower end of each acceleration coefficient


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

    Inertia falls with the square of time, while the acceleration shifts from a particle's own best point to
    its swarm's. All problems use the same random numbers, so a result doesn't depend on the rest of the
    batch, and settings are compared on the same draws.

    Attributes:
        trials: independent swarms per problem.
        acceleration: the sum of the two acceleration coefficients, or [problems] one for each problem.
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
            position, curve = self._search(objective, start, _per_problem(reach, start), generator)
        return Search(position.clone(), curve.clone())

    def _search(
        self,
        objective: Callable[[Tensor], Tensor],
        start: Tensor,
        reach: Tensor,
        draws: torch.Generator | None,
    ) -> Search:
        # Particles lie along the last axis, which makes every update one pass over contiguous memory. In a
        # small search the calls cost more than their arithmetic, and those in place cost least.
        position = start[..., None, None] + reach * (2 * self._uniform((), start, draws) - 1)
        points, own_best, velocity = position.flatten(2).mT, position.clone(), torch.zeros_like(position)
        # Two buffers for the own best values take turns. The old one becomes the mask of who has improved.
        values = torch.full_like(position[:, :1].expand(2, -1, -1, -1, -1), torch.inf).contiguous()
        turns = cycle(permutations([(buffer, buffer.flatten(1)) for buffer in values]))
        leader = torch.empty_like(position[:, :1, :, :1], dtype=torch.long)
        leaders = leader.expand(-1, start.shape[1], -1, -1)
        curve = start.new_empty(self.generations + 1, *leader.shape)
        fastest = None if self.speed_limit is None else (self.speed_limit * reach).expand_as(position).clone()
        slowest = None if fastest is None else -fastest

        def update_bests(record: Tensor) -> Tensor:
            (old, flat_old), (new, flat_new) = next(turns)
            torch.fmin(flat_old, objective(points), out=flat_new)
            own_best.lerp_(position, old.gt_(new))  # exact at 0 and 1, and beats where()
            torch.min(new, 3, True, out=(record, leader))
            return own_best.gather(3, leaders)

        best = update_bests(curve[0])
        for record, (inertia, own, swarm, back) in zip(
            curve[1:], self._coefficients(start, draws), strict=True
        ):
            velocity.mul_(inertia).addcmul_(own_best, own).addcmul_(best, swarm).addcmul_(position, back)
            position.add_(velocity if fastest is None else velocity.clamp_(slowest, fastest))
            best = update_bests(record)
        return Search(best[..., 0].mT, curve[:, :, 0, :, 0].permute(1, 2, 0))

    def _coefficients(self, start: Tensor, draws: torch.Generator | None) -> Iterator[tuple[Tensor, ...]]:
        """Each generation's inertia, and the factors of the own best point, the swarm's and the position.

        The factors are [problems or 1, dimensions, trials, particles], and add up to zero.
        """
        swing = _per_problem(self.acceleration, start) - 2 * LEAST_COEFFICIENT
        times = (
            torch.arange(1, self.generations + 1, dtype=start.dtype, device=start.device) / self.generations
        )
        size = 2 * len(swing) * start.shape[1] * self.trials * self.particles
        for time in times.split(max(1, _DRAWS_AT_ONCE // size)):
            shares = torch.stack([1 - time, time], dim=1)[..., None, None, None, None]
            drawn = (LEAST_COEFFICIENT + shares * swing) * self._uniform((len(time), 2, 1), start, draws)
            own, swarm = drawn.unbind(1)
            yield from zip(
                _INERTIA_START - _INERTIA_DROP * time**2, own, swarm, (own + swarm).neg_(), strict=True
            )

    def _uniform(self, count: tuple[int, ...], start: Tensor, draws: torch.Generator | None) -> Tensor:
        """Uniform draws [*count, dimensions, trials, particles], the same on every device."""
        shape = (*count, start.shape[1], self.trials, self.particles)
        return torch.rand(shape, generator=draws, dtype=torch.float32, device="cpu").to(start)


def _per_problem(value: float | Tensor, start: Tensor) -> Tensor:
    """A number, or one for each problem, as [problems or 1, 1, 1, 1]."""
    return torch.as_tensor(value, dtype=start.dtype, device=start.device).reshape(-1, 1, 1, 1)
