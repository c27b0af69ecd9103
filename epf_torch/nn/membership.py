"""The premises of fuzzy rules: Gaussian memberships with a spread on each side."""

from contextlib import nullcontext

import torch
from torch import Tensor, nn


class GaussianRules(nn.Module):
    """A batch of rule sets. Spreads are kept as logarithms, so gradient steps leave them positive.

    Args:
        centres: [batch, rules, inputs].
        left: [batch, rules, inputs] the spreads below the centres.
        right: the spreads above them. ``None`` makes the Gaussians symmetric.
        sharpness: multiplies the log firing. 1 is the plain product of memberships; about ``1 / inputs``
            averages over the inputs, which keeps firing soft when there are many.
    """

    def __init__(
        self, centres: Tensor, left: Tensor, right: Tensor | None = None, sharpness: float = 1.0
    ) -> None:
        super().__init__()
        self.centres = nn.Parameter(centres.detach().clone())
        self.log_left = nn.Parameter(left.detach().log())
        self.log_right = None if right is None else nn.Parameter(right.detach().log())
        self.sharpness = sharpness

    @property
    def spreads(self) -> tuple[Tensor, Tensor]:
        """The left and right spreads, each [batch, rules, inputs]."""
        return self.log_left.exp(), (self.log_left if self.log_right is None else self.log_right).exp()

    def squared_distances(self, x: Tensor) -> Tensor:
        """[batch, samples, rules] from ``x`` [batch, samples, inputs], in spreads, summed over the inputs."""
        return self._distances(x).clamp_min(0).mT

    def forward(self, x: Tensor) -> Tensor:
        """[batch, samples, rules] normalised firing, as a softmax of logs: the product would underflow."""
        return torch.softmax(-0.5 * self.sharpness * self._distances(x), dim=1).mT

    def by_rule(self) -> tuple[Tensor, Tensor, Tensor]:
        """Every rule's centre, left spread and right spread, each [batch, rules, inputs]."""
        return self.centres, *self.spreads

    def _distances(self, x: Tensor) -> Tensor:
        """[batch, rules, samples]; samples come last because sums over rules are faster that way."""
        precise = torch.promote_types(x.dtype, torch.float32)
        centres, left, right = (part.to(precise) for part in self.by_rule())
        device = x.device.type
        with torch.autocast(device, enabled=False) if torch.is_autocast_enabled(device) else nullcontext():
            total = _two_sided_squares(x, centres, left, None if self.log_right is None else right)
        return total.to(x.dtype)


class GridRules(GaussianRules):
    """A few memberships per input, and every combination of them as a rule, as in ANFIS.

    The arguments are [batch, memberships, inputs], and there are ``memberships ** inputs`` rules.
    """

    def by_rule(self) -> tuple[Tensor, Tensor, Tensor]:
        choices = self._choices().expand(len(self.centres), -1, -1)
        centres, left, right = (part.gather(1, choices) for part in super().by_rule())
        return centres, left, right

    def _choices(self) -> Tensor:
        """[rules, inputs] the membership that each rule takes for each input."""
        _, memberships, inputs = self.centres.shape
        places = memberships ** torch.arange(inputs, device=self.centres.device)
        return torch.arange(memberships**inputs, device=places.device)[:, None] // places % memberships

    def _distances(self, x: Tensor) -> Tensor:
        left, right = (spread[..., None] for spread in self.spreads)
        offsets = x.mT[:, None] - self.centres[..., None]
        squares = (offsets / torch.where(offsets < 0, left, right)).square()
        takes = self._choices()[:, None] == torch.arange(left.shape[1], device=x.device)[:, None]
        return takes.flatten(1).to(squares.dtype) @ squares.flatten(1, 2)


def _two_sided_squares(x: Tensor, centres: Tensor, left: Tensor, right: Tensor | None) -> Tensor:
    """[batch, rules, samples] sums of squared offsets, each over the square of the spread on its side.

    One matrix product gives the sum as if every offset lay on the left. Only the correction for those on
    the right needs a tensor of [batch, rules, inputs, samples].
    """
    if x.shape[1] == 1:  # learning pair by pair, where the number of calls is all that costs
        offsets = x - centres
        return (offsets / (left if right is None else left.where(offsets < 0, right))).square().sum(2, True)
    origin = centres.detach().mean(dim=1, keepdim=True)  # keeps the expanded square precise
    x, centres, weights = (x - origin).mT.contiguous(), centres - origin, left**-2
    pulls = weights * centres
    total = torch.baddbmm(
        (pulls * centres).sum(dim=2, keepdim=True),
        torch.cat([weights, -2 * pulls], dim=2),
        torch.cat([x * x, x], dim=1),
    )
    if right is None:
        return total
    above = (x[:, None] - centres[..., None]).relu_()
    return total + ((right**-2 - weights)[:, :, None] @ above.square())[:, :, 0]


def cluster_spreads(x: Tensor, centres: Tensor, memberships: Tensor, side: int = 0) -> Tensor:
    """[batch, rules, inputs] the membership-weighted root mean square distance from each centre.

    ``side`` -1 counts only the samples below a centre, 1 only the others, and 0 all of them.
    """
    columns = []
    for values, centre in zip(x.unbind(2), centres.unbind(2), strict=True):
        offsets = values[..., None] - centre[:, None]
        weights = memberships * ((offsets < 0) == (side < 0)) if side else memberships
        total = weights.sum(dim=1).clamp_min(torch.finfo(x.dtype).tiny)
        columns.append((weights * offsets.square()).sum(dim=1) / total)
    return torch.stack(columns, dim=2).sqrt()
