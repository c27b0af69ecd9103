"""The grey model GM(0,N), and the ranking and blending that make it an interval model.

Prices and factors are scaled. ``factors`` is [months, factors], ``prices`` is [months], and ``target`` is
[factors], those of the month to forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import torch
from torch import Tensor, nn
from torch.nn.functional import pad
from torch.nn.utils.rnn import pad_sequence

from epf_torch.errors import require_choice
from epf_torch.solvers.swarm import ParticleSwarm, Search

BLENDS = ("clipped", "printed", "even")
_ROUNDING = 1e-10  # on the scale of 0 to 1, anything smaller is a rounding error


def minimum_norm(design: Tensor, response: Tensor) -> Tensor:
    """Least squares of [..., rows] on [rows, columns]: [..., columns + 1], the intercept last."""
    inverse = torch.linalg.pinv(pad(design.double(), (0, 1), value=1.0), rtol=_ROUNDING)
    return (response.double() @ inverse.mT).to(design.dtype)


def grey_coefficients(factors: Tensor, prices: Tensor) -> Tensor:
    """Regress cumulative prices [..., months] on cumulative factors: [..., factors + 1]."""
    return minimum_norm(factors.cumsum(dim=0), prices.cumsum(dim=-1))


class GreyModel(nn.Module):
    """GM(0,N): cumulative prices are linear in cumulative factors.

    Attributes:
        coefficients: [factors + 1], the intercept last. It drops out when the sums are differenced.
    """

    def __init__(self, factors: int) -> None:
        super().__init__()
        self.coefficients = nn.Parameter(torch.zeros(factors + 1, device="cpu"))

    @torch.no_grad()
    def fit(self, factors: Tensor, prices: Tensor) -> Self:
        """Least squares on the cumulative sums of the months, in the order given."""
        self.coefficients.copy_(grey_coefficients(factors, prices))
        return self

    def forward(self, factors: Tensor) -> Tensor:
        """The prices [...] of months with these ``factors`` [..., factors]."""
        return factors @ self.coefficients[:-1]


def correlations(factors: Tensor, prices: Tensor) -> Tensor:
    """Each factor's Pearson correlation with the price, and zero where either is constant."""
    x, y = factors - factors.mean(dim=0), prices - prices.mean()
    norms = x.norm(dim=0) * y.norm()
    return torch.where(norms > _ROUNDING, y @ x / norms, 0.0)


def benchmark_factor(factors: Tensor, prices: Tensor) -> int:
    """The most strongly correlated factor, among those that are monotone in the price if any is."""
    strength = correlations(factors, prices).abs()
    agreement = (factors[:, None] - factors) * (prices[:, None] - prices)[..., None]
    monotone = ((agreement >= 0).all(dim=(0, 1)) | (agreement <= 0).all(dim=(0, 1))) & (strength > 0)
    return int((strength + monotone).round(decimals=12).argmax())


class RankedMonths(NamedTuple):
    """The known months and the target in order of rising expected price.

    Attributes:
        factors: [months + 1, factors].
        rows: [2, months + 1] the known month whose price stands at each place. The target borrows that of
            its lower neighbour in the first sequence, and that of its upper neighbour in the second.
        place: where the target stands, from 0.
        benchmark: the factor that the order follows.
        correlations: [factors] over the known months.
    """

    factors: Tensor
    rows: Tensor
    place: int
    benchmark: int
    correlations: Tensor


def rank(factors: Tensor, prices: Tensor, target: Tensor, shift: int = 0) -> RankedMonths:
    """Place the target by the benchmark factor, after any tie, and move it ``shift`` places."""
    strength, benchmark = correlations(factors, prices), benchmark_factor(factors, prices)
    sign = 1.0 if strength[benchmark] > 0 else -1.0
    keys, order = (sign * factors[:, benchmark]).sort(stable=True)
    place = min(max(int((keys <= sign * target[benchmark]).sum()) + shift, 0), len(order))
    before, after = order[:place], order[place:]
    neighbours = (order[max(place - 1, 0)], order[min(place, len(order) - 1)])
    rows = torch.stack([torch.cat([before, neighbour[None], after]) for neighbour in neighbours])
    ranked = torch.cat([factors[before], target[None], factors[after]])
    return RankedMonths(ranked, rows, place, benchmark, strength)


@dataclass(frozen=True)
class GreyErrors:
    """The mean percentage error of a batch of grey models, as a function of their coefficients.

    Differencing a cumulative fit removes its intercept and leaves the first month without error. What
    remains is a weighted sum of absolute errors, whose weights are multiplied in here.

    Attributes:
        design: [problems, rows, factors], padded with rows of zeros.
        response: [problems, rows, 1].
    """

    design: Tensor
    response: Tensor

    @classmethod
    def of(cls, models: Sequence["IntervalGreyModel"]) -> "GreyErrors":
        """The errors of interval models: two problems for each, the lower bound's first."""
        designs = [problem for model in models for problem in model.design]
        responses = [problem for model in models for problem in model.response]
        return cls(pad_sequence(designs, batch_first=True), pad_sequence(responses, batch_first=True))

    def __call__(self, coefficients: Tensor) -> Tensor:
        """The errors [problems, count] of coefficients [problems, count, factors]."""
        return torch.bmm(self.design, coefficients.mT).sub_(self.response).abs_().sum(1)


class IntervalGreyModel(nn.Module):
    """Two grey models for one target month, which takes the price of its lower and of its upper neighbour.

    The target's place among the known months is settled here, once. Both models start at least squares.
    Improve them with :meth:`fit`, or by gradient on :meth:`objective`.

    Args:
        weights: [months] what turns a month's error into a relative one. By default all count alike.
        blend: how the two are weighed. ``printed`` is the paper's unbounded mean over factors of how near
            the target lies to each neighbour, ``clipped`` holds each factor's term between 0 and 1, and
            ``even`` is one half. At either end of the ranking there is only one neighbour.
        shift: moves the target by so many places.

    Attributes:
        coefficients: [2, factors] of the lower and the upper model.
    """

    design: Tensor
    response: Tensor
    reach: Tensor
    virtual_prices: Tensor
    upper: Tensor
    gaps: Tensor
    shares: Tensor

    def __init__(
        self,
        factors: Tensor,
        prices: Tensor,
        target: Tensor,
        weights: Tensor | None = None,
        blend: str = "clipped",
        shift: int = 0,
    ) -> None:
        super().__init__()
        require_choice("blend", blend, BLENDS)
        factors, prices = factors.detach(), prices.detach()
        ranked, rows, place, self.benchmark, strength = rank(factors, prices, target.detach(), shift)
        start = grey_coefficients(ranked, prices[rows])
        self.coefficients, self.place, self.blend = nn.Parameter(start[:, :-1].clone()), place, blend
        percent = (torch.ones_like(prices) if weights is None else weights)[rows[:, 1:]] * 100 / len(ranked)
        lower, upper = ranked[max(place - 1, 0)], ranked[min(place + 1, len(prices))]
        inside, apart = 0 < place < len(prices), (upper - lower).abs() > _ROUNDING
        influence = strength.abs() * apart * (inside and blend != "even")
        self.fixed_weight = 0.0 if influence.any() else 0.5 if inside else float(place > 0)
        buffers = {
            "design": percent[..., None] * ranked[1:],
            "response": (percent * prices[rows[:, 1:]])[..., None],
            "reach": start.abs().amax(dim=1),  # the intercept changes no error, so it only sets the reach
            "virtual_prices": prices[rows[:, place]],
            "upper": upper,
            "gaps": (upper - lower).where(apart, 1.0),
            "shares": influence / influence.sum() if influence.any() else influence,
        }
        for name, values in buffers.items():
            self.register_buffer(name, values)

    def bounds(self, target: Tensor) -> Tensor:
        """The lower and the upper model's price [..., 2] for ``target`` [..., factors]. They may cross."""
        bounds = target @ self.coefficients.mT
        # The first month of a grey model is fitted exactly, so a target there keeps its virtual price.
        return bounds if self.place else self.virtual_prices.expand_as(bounds)

    def lower_weight(self, target: Tensor) -> Tensor:
        """The lower model's share [...] in the forecast."""
        terms = (self.upper - target) / self.gaps
        return (terms.clamp(0, 1) if self.blend == "clipped" else terms) @ self.shares + self.fixed_weight

    def forward(self, target: Tensor) -> Tensor:
        """The forecast [...]: a blend of the two bounds."""
        lower, upper = self.bounds(target).unbind(dim=-1)
        return upper + self.lower_weight(target) * (lower - upper)

    def objective(self) -> Tensor:
        """The lower and the upper model's mean percentage error: [2]."""
        return GreyErrors(self.design, self.response)(self.coefficients[:, None])[:, 0]

    def fit(self, swarm: ParticleSwarm | None = None, generator: torch.Generator | None = None) -> Self:
        """Minimise :meth:`objective` by particle swarm."""
        self.fit_together([self], swarm or ParticleSwarm(), generator)
        return self

    @staticmethod
    @torch.no_grad()
    def fit_together(
        models: Sequence["IntervalGreyModel"], swarm: ParticleSwarm, generator: torch.Generator | None = None
    ) -> Search:
        """Fit many models in one search, of two problems each. A model takes the mean over the trials."""
        start = torch.cat([model.coefficients for model in models])
        reach = torch.cat([model.reach for model in models])
        found = swarm.minimise(GreyErrors.of(models), start, reach, generator)
        for model, pair in zip(models, found.position.mean(dim=1).split(2), strict=True):
            model.coefficients.copy_(pair)
        return found
