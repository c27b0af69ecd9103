"""The neuro-fuzzy network behind AGFINN, AFLS and ANFIS, and the three ways to place its rules."""

from typing import Self

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from epf_torch.errors import require, require_choice
from epf_torch.nn.cmeans import FuzzyCMeans
from epf_torch.nn.membership import GaussianRules, GridRules, cluster_spreads
from epf_torch.nn.shapes import as_batch, like
from epf_torch.solvers.consequents import Penalty, solve_consequents

PLACEMENTS = ("clustered", "random", "grid")
_NARROWEST = 0.1  # in standard deviations: keeps the spreads of a constant input positive


class AGFINN(nn.Module):
    """Fuzzy rules with asymmetric Gaussians. Maps [..., inputs] to [..., outputs].

    Each output is the mean of the rules' outputs, weighted by their firing. The rules start at random, for
    standardised inputs; :meth:`place_rules` moves them onto the data.

    Args:
        networks: makes a stack of so many independent networks. Every tensor then has them as its first axis.
        linear: true for Takagi-Sugeno (TSK) rules, whose outputs are linear in the inputs; false for one
            constant per rule, the centre average (CA).
        placement: ``clustered`` by fuzzy c-means, on ``random`` samples, or a ``grid`` of a low and a high
            membership per input. A grid has ``2 ** inputs`` rules, whatever ``rules`` is.
        symmetric: one spread per membership function, in place of a left and a right one.
        generator: on the CPU, for the start. By default torch's own.

    Attributes:
        premises: the centres and spreads.
        consequents: [networks or 1, rules, terms, outputs]. The last term is the constant.
    """

    def __init__(
        self,
        inputs: int,
        rules: int,
        outputs: int = 1,
        *,
        networks: int | None = None,
        linear: bool = True,
        placement: str = "clustered",
        symmetric: bool = False,
        generator: torch.Generator | None = None,
    ) -> None:
        super().__init__()
        require(min(inputs, rules, outputs) >= 1, "AGFINN needs at least one input, one rule and one output.")
        require_choice("placement", placement, PLACEMENTS)
        self.inputs, self.networks, self.linear, self.placement = inputs, networks, linear, placement
        grid, batch, terms = placement == "grid", networks or 1, inputs + 1 if linear else 1
        self.rules = 2**inputs if grid else rules
        centres = torch.randn(batch, 2 if grid else rules, inputs, generator=generator, device="cpu")
        ones = torch.ones_like(centres)
        self.premises = (GridRules if grid else GaussianRules)(centres, ones, None if symmetric else ones)
        draws = torch.rand(batch, self.rules, terms, outputs, generator=generator, device="cpu")
        self.consequents = nn.Parameter((2 * draws - 1) / terms**0.5)

    def forward(self, x: Tensor, firing: Tensor | None = None) -> Tensor:
        """[..., outputs] from ``x`` [..., inputs] and, if it is at hand, its :meth:`firing`."""
        batch = self._batch(x)
        firing = self.premises(batch) if firing is None else as_batch(firing, self.networks, self.rules)
        blended = (firing @ self.consequents.flatten(2)).unflatten(2, self.consequents.shape[2:])
        return like(x, (blended * self.terms(batch)[..., None]).sum(dim=2))

    def firing(self, x: Tensor) -> Tensor:
        """[..., rules] how much each rule has to say. They add up to 1."""
        return like(x, self.premises(self._batch(x)))

    def rule_outputs(self, x: Tensor) -> Tensor:
        """[..., rules, outputs] what each rule alone would give."""
        return like(x, torch.einsum("bst,brto->bsro", self.terms(self._batch(x)), self.consequents))

    def terms(self, x: Tensor) -> Tensor:
        """[..., terms] what the consequents multiply."""
        return pad(x, (0, 1), value=1.0) if self.linear else torch.ones_like(x[..., :1])

    @torch.no_grad()
    def place_rules(
        self,
        x: Tensor,
        generator: torch.Generator | None = None,
        fuzzifier: float = 1.5,
        standardise: bool = True,
    ) -> Self:
        """Set centres and spreads from training inputs ``x`` [..., inputs]. Both spreads start equal.

        Args:
            fuzzifier: of c-means. At 2, the centres of many inputs all but merge.
            standardise: measure each input in its standard deviations, so that its unit doesn't matter.
        """
        x = self._batch(x)
        require(x.numel() and x.isfinite().all(), "place_rules needs some samples, all of them finite.")
        unit, mean = torch.std_mean(x, dim=1, correction=0, keepdim=True)
        unit = unit.where(unit > 1e-6 * mean.abs(), 1.0)
        if not standardise:
            unit, mean = torch.ones_like(unit), torch.zeros_like(mean)
        centres, spreads = self._placed((x - mean) / unit, generator, fuzzifier)
        self.premises.centres.copy_(mean + unit * centres)
        for log_spreads in (self.premises.log_left, self.premises.log_right):
            if log_spreads is not None:
                log_spreads.copy_((unit * spreads).log())
        return self

    @torch.no_grad()
    def solve_consequents(
        self,
        x: Tensor,
        y: Tensor,
        weights: Tensor | None = None,
        *,
        ridge: float = 0.01,
        shrinkage: float = 0.0,
        firing: Tensor | None = None,
    ) -> Self:
        """Give the rules the outputs that fit ``y`` [..., outputs] best, by least squares in float64.

        Args:
            weights: [...] of each sample's squared error.
            ridge: the penalty on the consequents' squares. Recursive least squares from P = I / ridge ends
                at the same values.
            shrinkage: the penalty on each rule's squared gap to the mean rule.
        """
        require(ridge > 0 and shrinkage >= 0, "ridge must be above 0, and shrinkage must not be negative.")
        batch, y = self._batch(x), as_batch(y, self.networks, self.consequents.shape[3])
        firing = self.premises(batch) if firing is None else as_batch(firing, self.networks, self.rules)
        weights = torch.ones_like(y[..., 0]) if weights is None else weights.reshape(y.shape[:2])
        firing, terms, y, weights = (part.double() for part in (firing, self.terms(batch), y, weights))
        self.consequents.copy_(solve_consequents(firing, terms, y, weights, Penalty(ridge, shrinkage)))
        return self

    def extra_repr(self) -> str:
        return f"inputs={self.inputs}, rules={self.rules}, outputs={self.consequents.shape[3]}"

    def _batch(self, x: Tensor) -> Tensor:
        return as_batch(x, self.networks, self.inputs)

    def _placed(
        self, x: Tensor, generator: torch.Generator | None, fuzzifier: float
    ) -> tuple[Tensor, Tensor]:
        """Centres and spreads for standardised ``x`` [networks, samples, inputs]."""
        if self.placement == "grid":
            return x.new_tensor([[-1.0], [1.0]]), x.new_ones(())
        clusters = FuzzyCMeans.from_samples(x, self.rules, generator, fuzzifier)
        if self.placement == "random":
            return clusters.centres, x.new_ones(())
        clusters.fit(x, rounds=100, tolerance=1e-3)
        return clusters.centres, cluster_spreads(x, clusters.centres, clusters(x)).clamp_min(_NARROWEST)
