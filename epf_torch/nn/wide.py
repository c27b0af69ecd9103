"""A wide Takagi-Sugeno network, solved in dual form so that one factorisation refits it for every day."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from epf_torch.nn.membership import GaussianRules

_OFFSET_VARIANCE = 40.0  # the prior variance of a rule's own constant, at a rule weight of 1
_LEFT_OUT = 1e8  # the noise of a day that has no real prices


class WideNetwork(nn.Module):
    """A shared linear map, a penalised linear correction per rule, and a pull towards similar days.

    That is ridge regression with a kernel over days. With ``O`` the overlap of two days' firing, averaged
    over the clusterings, it is ``x·x' (1 - w + w O) + 40 w O + similarity exp(-|x - x'| / reach)``.

    Args:
        rules: one set of rules per clustering.
        rule_weight: ``w``, the share of the prior variance that goes to the rules' corrections.
        reach: the typical distance between two days' inputs.
    """

    def __init__(self, rules: GaussianRules, rule_weight: float, similarity: float, reach: float) -> None:
        super().__init__()
        self.rules, self.rule_weight, self.similarity, self.reach = rules, rule_weight, similarity, reach

    def firing(self, premises: Tensor) -> Tensor:
        """[days, clusterings × rules] from ``premises`` [days, premises]. Each clustering's adds up to 1."""
        return self.rules(premises[None]).transpose(0, 1).flatten(1)

    def overlap(self, firing: Tensor, other: Tensor) -> Tensor:
        """[days, other days] ``w O``: how far the same rules fire on both, times their weight."""
        return (firing * (self.rule_weight / len(self.rules.centres))) @ other.T

    def forward(self, inputs: Tensor, firing: Tensor, other_inputs: Tensor, other_firing: Tensor) -> Tensor:
        """[days, other days] the kernel."""
        products, overlap = inputs @ other_inputs.T, self.overlap(firing, other_firing)
        kernel = self._similar(products, inputs, other_inputs).add_(overlap, alpha=_OFFSET_VARIANCE)
        return kernel.addcmul_(products, overlap.add_(1 - self.rule_weight))

    def terms(
        self, inputs: Tensor, firing: Tensor, other_inputs: Tensor, other_firing: Tensor, sizes: list[int]
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """One day's kernel in parts that add up to it, from its ``inputs`` [inputs] and ``firing`` [rules].

        Returns:
            The shared map [input groups, other days], the pull of similar days [other days], and the rules'
            constants and linear corrections, each [rules, other days].
        """
        groups = torch.stack([part.sum(dim=1) for part in (other_inputs * inputs).split(sizes, dim=1)])
        products = groups.sum(dim=0)
        overlaps = (other_firing * firing).T * (self.rule_weight / len(self.rules.centres))
        similar = self._similar(products[None], inputs[None], other_inputs)[0]
        if len(firing) == 1:  # a lone rule is more of the shared map, whose last group holds the constant
            groups[-1] += _OFFSET_VARIANCE * overlaps[0]
            return groups, similar, 0 * overlaps, 0 * overlaps
        return groups * (1 - self.rule_weight), similar, _OFFSET_VARIANCE * overlaps, overlaps * products

    def _similar(self, products: Tensor, inputs: Tensor, other: Tensor) -> Tensor:
        return similarities(products, inputs, other, self.reach).mul_(self.similarity)


def similarities(products: Tensor, inputs: Tensor, other: Tensor, reach: float) -> Tensor:
    """[days, other days] ``exp(-distance / reach)``, given the ``products`` ``inputs @ other.T``."""
    squared = (inputs.square().sum(dim=1)[:, None] + other.square().sum(dim=1)).sub_(products, alpha=2)
    # The small constant keeps the root smooth, where rounding would leave a day apart from itself.
    return squared.clamp_min_(0).add_(1e-2).sqrt_().div_(-reach).exp_()


def typical_distance(inputs: Tensor) -> float:
    """The median distance between two rows of ``inputs`` [days, inputs], and at least 1."""
    return max(float(torch.pdist(inputs[:: 1 + len(inputs) // 400]).median()), 1.0)


@dataclass(frozen=True)
class SequentialRidge:
    """Kernel ridge regressions on the first 1, 2, 3, ... days, all from one Cholesky factor.

    Attributes:
        factor: [days, days] ``L``, with ``L L' = kernel + diag(noise)``.
        innovations: [days, outputs] ``L⁻¹ targets``. Row ``t`` depends on days up to ``t`` only.
    """

    factor: Tensor
    innovations: Tensor

    @classmethod
    def solve(cls, kernel: Tensor, targets: Tensor, noise: Tensor) -> "SequentialRidge":
        """For days in time order, each with its own ``noise`` [days]."""
        matrix = kernel.clone()
        matrix.diagonal().add_(noise)
        factor = torch.linalg.cholesky(matrix)
        return cls(factor, torch.linalg.solve_triangular(factor, targets, upper=False))

    @classmethod
    def robust(
        cls, kernel: Tensor, targets: Tensor, real: Tensor, noise: float, settled: int
    ) -> "SequentialRidge":
        """The regressions under :func:`robust_noise`, which trusts badly forecast days less."""
        return cls.solve(kernel, targets, robust_noise(kernel, targets, real, noise, settled))

    @property
    def errors(self) -> Tensor:
        """[days, outputs] each day's error under the fit on all days before it."""
        return self.factor.diagonal()[:, None] * self.innovations

    def forecasts(self, days: Tensor, cutoffs: Tensor) -> Tensor:
        """[len(days), outputs] for those days, each from the fit on the days before its cutoff."""
        before = torch.arange(len(self.factor), device=days.device) < cutoffs[:, None]
        return (self.factor[days] * before) @ self.innovations

    def weights(self, cutoff: int) -> Tensor:
        """[cutoff, outputs] the dual weights of the fit on the days before ``cutoff``."""
        upper = self.factor[:cutoff, :cutoff].T
        return torch.linalg.solve_triangular(upper, self.innovations[:cutoff], upper=True)


def robust_noise(kernel: Tensor, targets: Tensor, real: Tensor, noise: float, settled: int) -> Tensor:
    """[days] a noise that trusts each day less, the worse it is forecast under the plain ``noise``.

    Days that are not ``real`` [days] are left out. The typical error comes from the first ``settled``.
    """
    plain = torch.where(real, noise, _LEFT_OUT).to(kernel.dtype)
    errors = SequentialRidge.solve(kernel, targets, plain).errors.abs().mean(dim=1)
    typical = errors.masked_fill(~real, torch.nan)[settled // 7 : settled].nanmedian()
    return plain * (errors / typical.nan_to_num(1.0).clamp_min(1e-3)).clamp_min(0.7) ** 1.5
