"""Fuzzy c-means for a batch of independent data sets."""

import torch
from torch import Tensor, nn

from epf_torch.nn.shapes import as_batch, like
from epf_torch.solvers.waits import steps_between_waits


class FuzzyCMeans(nn.Module):
    """Cluster centres whose memberships and objective are differentiable.

    Train it with :meth:`fit` or :meth:`step` (alternating updates), by gradient on :meth:`objective`, or as
    a layer of another network. ``x`` is [batch, samples, inputs], or [1, samples, inputs] for the same data
    under every set of centres. ``weights`` is [batch, samples]; zero leaves a sample out. For a single data
    set, leave the batch axis out of the centres and of everything else.

    Args:
        centres: [batch, clusters, inputs] the start.
        fuzzifier: above 1. The nearer to 1, the harder the clusters.
    """

    def __init__(self, centres: Tensor, fuzzifier: float = 2.0) -> None:
        super().__init__()
        if fuzzifier <= 1:
            raise ValueError(f"the fuzzifier must be above 1, not {fuzzifier}")
        self.centres = nn.Parameter(centres.detach().clone())
        self.fuzzifier = fuzzifier

    @classmethod
    def from_samples(
        cls, x: Tensor, clusters: int, generator: torch.Generator | None = None, fuzzifier: float = 2.0
    ) -> "FuzzyCMeans":
        """Start from randomly chosen samples, different ones in each member of the batch."""
        if x.dim() == 2:
            return cls(cls.from_samples(x[None], clusters, generator).centres[0], fuzzifier)
        batch, samples, inputs = x.shape
        order = torch.rand(batch, samples, generator=generator, device="cpu").argsort(dim=1).to(x.device)
        chosen = order[:, torch.arange(clusters, device=x.device) % samples]
        return cls(x.gather(1, chosen[..., None].expand(-1, -1, inputs)), fuzzifier)

    def forward(self, x: Tensor) -> Tensor:
        """[batch, samples, clusters] memberships, adding up to 1 over the clusters."""
        memberships = self._memberships(self._squared_distances(x)).mT
        return like(x, memberships) if self._single else memberships

    def objective(self, x: Tensor, weights: Tensor | None = None) -> Tensor:
        """[batch] the sum of squared distances, each times its membership to the power of the fuzzifier."""
        distances = self._squared_distances(x)
        costs = (self._memberships(distances).pow(self.fuzzifier) * distances).sum(dim=1)
        total = (costs if weights is None else costs * weights).sum(dim=1)
        return total[0] if self._single else total

    @torch.no_grad()
    def step(self, x: Tensor, weights: Tensor | None = None, active: Tensor | None = None) -> Tensor:
        """One alternating update of the members where ``active`` [batch] holds. Returns [batch] the move."""
        centres = self._batched(x)[1]
        before = centres.clone()
        self.fit(x, weights, rounds=1)
        if active is not None:
            centres.copy_(centres.where(active[:, None, None], before))
        return (centres - before).abs().amax(dim=(1, 2))

    @torch.no_grad()
    def fit(
        self, x: Tensor, weights: Tensor | None = None, rounds: int = 300, tolerance: float = 1e-6
    ) -> "FuzzyCMeans":
        """Alternate until no centre moves by ``tolerance``. Each member stops on its own, as if alone."""
        x, stored = self._batched(x)
        origin = stored.mean(dim=1, keepdim=True)
        x = (x - origin).mT
        # With rows (x, 1, |x|²), one product gives the squared distances and another the weighted sums.
        rows = torch.cat([x, torch.ones_like(x[:, :1]), x.square().sum(dim=1, keepdim=True)], dim=1)
        weighted = rows[:, :-1] if weights is None else rows[:, :-1] * weights[..., None, :]
        members, centres = torch.arange(len(x), device=x.device), stored - origin
        moving, work = torch.ones_like(members, dtype=torch.bool), x.new_empty(*centres.shape[:2], x.shape[2])
        for done in range(1, rounds + 1):
            moved = self._next_centres(centres, rows, weighted, work[: len(members)])
            moved = moved.where(moving[:, None, None], centres)
            moving, centres = (moved - centres).abs_().amax(dim=(1, 2)) > tolerance, moved
            if done < rounds and done % steps_between_waits(x.device) == 0 and not moving.all():
                stored[members] = centres + origin[members]  # those that rest leave, and cost nothing after
                kept = moving.nonzero()[:, 0]
                if not len(kept):
                    return self
                parts = (members, centres, rows, weighted, moving)
                members, centres, rows, weighted, moving = (part[kept] for part in parts)
        stored[members] = centres + origin[members]
        return self

    @property
    def _single(self) -> bool:
        return self.centres.dim() == 2

    def _batched(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The samples and the centres, each with a batch axis."""
        return (
            (as_batch(x, None, self.centres.shape[1]), self.centres[None])
            if self._single
            else (x, self.centres)
        )

    def _next_centres(self, centres: Tensor, rows: Tensor, weighted: Tensor, work: Tensor) -> Tensor:
        """The pull-weighted means, computed in place in ``work`` [batch, clusters, samples]."""
        norms = centres.square().sum(dim=2, keepdim=True)
        torch.bmm(torch.cat([-2 * centres, norms, torch.ones_like(norms)], dim=2), rows, out=work)
        work.clamp_min_(torch.finfo(work.dtype).eps ** 2)
        if self.fuzzifier == 2 and type(self)._memberships is FuzzyCMeans._memberships:
            normaliser = work.reciprocal_().sum(dim=1, keepdim=True).pow_(-2)
            sums = work.square_() @ (weighted * normaliser).mT
        else:
            sums = self._memberships(work).pow_(self.fuzzifier) @ weighted.mT
        return torch.where(sums[..., -1:] > 0, sums[..., :-1] / sums[..., -1:], centres)

    def _squared_distances(self, x: Tensor) -> Tensor:
        """[batch, clusters, samples]; samples come last because sums over clusters are faster that way."""
        x, centres = self._batched(x)
        origin = centres.detach().mean(dim=1, keepdim=True)  # keeps the expanded square precise
        x, centres = x - origin, centres - origin
        norms = centres.square().sum(dim=2)[:, :, None] + x.square().sum(dim=2)[:, None, :]
        return torch.baddbmm(norms, centres, x.mT, alpha=-2).clamp_min(torch.finfo(x.dtype).eps ** 2)

    def _memberships(self, distances: Tensor) -> Tensor:
        """[batch, clusters, samples] from squared distances. A subclass may give another law."""
        closeness = (distances.detach().amin(dim=1, keepdim=True) / distances).pow(1 / (self.fuzzifier - 1))
        return closeness / closeness.sum(dim=1, keepdim=True)
