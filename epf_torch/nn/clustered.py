"""A network per price regime, and the fuzzy stage that blends them where the regimes meet."""

from typing import NamedTuple, Self

import torch
from torch import Tensor, nn

from epf_torch.errors import require
from epf_torch.nn.fuzzy_blend import FuzzyBlend
from epf_torch.nn.grouped import GroupedMLP
from epf_torch.nn.shapes import as_batch

REGIME_NAMES = ("steady", "rising", "falling")
STEADY, RISING, FALLING = range(3)


class Situation(NamedTuple):
    """What is known of each sample before a network runs. Every field is [...].

    Attributes:
        regime: ``STEADY``, ``RISING`` or ``FALLING``.
        own: the place in the stack of that regime's network.
        neighbour: that of the steady network in a spike. Otherwise that of the rising or the falling one,
            whichever way the price last went.
        half_band: the distance from the ``threshold`` to either edge of the fuzzy stage's band.
        last: the last price.
        knee: relative networks work on ``asinh(price / knee)``, a logarithm that allows for any sign.
    """

    regime: Tensor
    own: Tensor
    neighbour: Tensor
    threshold: Tensor
    half_band: Tensor
    last: Tensor
    knee: Tensor


class ClusteredMLP(nn.Module):
    """The next price, from the network for steady, rising or falling prices and the fuzzy stage.

    A spike is a price of at least twice the recent mean. Near that threshold, rules on the estimated price
    and demand move the estimate towards that of the network on the other side. All of it trains as one.

    Args:
        weekdays: how many steady networks there are. The two spike networks are shared.
        demand: whether the rules see demand too, which makes them nine in place of three.
        band: the half-width of the band in which the rules act, as a share of the threshold.
        relative: the networks give the change from the last price, and not the price.
        fuzzy: false leaves the fuzzy stage out.
        generator: on the CPU, for the start. By default torch's own.

    Attributes:
        networks: the first steady one, the rising and the falling one, then the other steady ones.
        deviation: the threshold lies at least so far above the mean, which may be zero or negative.
        demand_scaling: the demand that the rules call medium, and the step from there to low or high.
    """

    deviation: Tensor
    demand_scaling: Tensor

    def __init__(
        self,
        inputs: int,
        hidden: int = 10,
        *,
        weekdays: int = 1,
        demand: bool = False,
        band: float = 0.25,
        relative: bool = False,
        fuzzy: bool = True,
        generator: torch.Generator | None = None,
    ) -> None:
        super().__init__()
        require(min(inputs, hidden, weekdays) >= 1, "inputs, hidden and weekdays must be at least 1.")
        require(0 < band < 1, f"band={band} must lie between 0 and 1.")
        self.inputs, self.weekdays, self.demand, self.band = inputs, weekdays, demand, band
        groups = len(REGIME_NAMES) + weekdays - 1
        self.networks = GroupedMLP(groups, inputs, hidden, 1, relative, generator or torch.default_generator)
        self.blend = FuzzyBlend(1 + demand) if fuzzy else None
        self.register_buffer("deviation", torch.ones((), device="cpu"))
        self.register_buffer("demand_scaling", torch.tensor([0.0, 1.0], device="cpu"))

    def forward(
        self, x: Tensor, recent: Tensor, demand: Tensor | None = None, weekday: Tensor | None = None
    ) -> Tensor:
        """[...] the next price.

        Args:
            x: [..., inputs] what the networks see.
            recent: [..., intervals] the last day's prices, the latest last.
            demand: [...] as forecast for the next interval, if the module was made for it.
            weekday: [...] which steady network to use, from 0.
        """
        return self.forecast(x, self.situation(recent, weekday), demand)

    def situation(
        self, recent: Tensor, weekday: Tensor | None = None, movement: tuple[Tensor, Tensor] | None = None
    ) -> Situation:
        """``movement`` decides the regime in place of the last two prices: a price, and the one after it."""
        average, last = recent.mean(dim=-1), recent[..., -1]
        margin = torch.maximum(average.abs(), self.deviation)
        price, going_up = (
            (last, last > recent[..., -2]) if movement is None else (movement[0], torch.lt(*movement))
        )
        calm, spike = price < average + margin, FALLING - going_up.long()
        steady = torch.zeros_like(spike)
        if weekday is not None and self.weekdays > 1:
            steady = (FALLING + weekday) * (weekday > 0)
        ordered, count = recent.sort(dim=-1).values, recent.shape[-1]
        median = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
        return Situation(
            regime=spike * ~calm,
            own=steady.where(calm, spike),
            neighbour=spike.where(calm, steady),
            threshold=average + margin,
            half_band=2 * self.band * margin,
            last=last,
            knee=torch.maximum(median.abs(), self.deviation) / 2,
        )

    def forecast(self, x: Tensor, situation: Situation, demand: Tensor | None = None) -> Tensor:
        """:meth:`forward` for a situation that is at hand."""
        own, neighbour = self.estimates(x, situation)
        return (
            own if self.blend is None else self.blend(self.premises(own, situation, demand), own, neighbour)
        )

    def estimates(self, x: Tensor, situation: Situation) -> tuple[Tensor, Tensor]:
        """[...] the prices from the regime's own network, and from its neighbour."""
        outputs = self.networks.bounded(as_batch(x, None, self.inputs)[0, ..., None])[..., 0]
        places = torch.stack([situation.own, situation.neighbour])
        own, neighbour = self.decode(outputs.gather(0, places.reshape(2, -1)).reshape_as(places), situation)
        return own, neighbour

    def premises(self, estimate: Tensor, situation: Situation, demand: Tensor | None) -> Tensor:
        """[..., 1 or 2] what the rules see: the estimate's place in the band (-1 to 1), and demand."""
        if (demand is not None) != self.demand:
            raise ValueError(f"this module was made with demand={self.demand}")
        columns = [(estimate - situation.threshold) / situation.half_band]
        if demand is not None:
            columns.append((demand - self.demand_scaling[0]) / self.demand_scaling[1])
        return torch.stack(columns, dim=-1)

    def encode(self, prices: Tensor, situation: Situation) -> Tensor:
        """[...] the networks' outputs that stand for these prices."""
        if not self.networks.relative:
            return prices
        return ((prices / situation.knee).asinh() - (situation.last / situation.knee).asinh()).asinh()

    def decode(self, outputs: Tensor, situation: Situation) -> Tensor:
        """The inverse of :meth:`encode`."""
        if not self.networks.relative:
            return outputs
        return situation.knee * ((situation.last / situation.knee).asinh() + outputs.sinh()).sinh()

    @torch.no_grad()
    def fit_scaling(
        self,
        x: Tensor,
        recent: Tensor,
        prices: Tensor,
        demand: Tensor | None = None,
        weekday: Tensor | None = None,
    ) -> Self:
        """Before training, take all scales from the samples, whose targets are ``prices`` [...]."""
        deviation = (prices - prices.median()).abs().median()
        self.deviation.copy_(deviation.where(deviation > 0, 1.0))
        situation = self.situation(recent, weekday)
        targets, pools = (
            self.encode(prices, situation).reshape(-1, 1),
            self.networks.pools(situation.own.flatten()),
        )
        self.networks.fit_scaling(x.reshape(-1, self.inputs, 1), targets, pools)
        return self if demand is None else self.scale_demand(demand)

    @torch.no_grad()
    def scale_demand(self, demand: Tensor) -> Self:
        """Make the mean of ``demand`` the rules' medium, and one standard deviation the step to high."""
        spread, mean = torch.std_mean(demand, correction=0)
        self.demand_scaling.copy_(torch.stack([mean, spread.where(spread > 0, 1.0)]))
        return self
