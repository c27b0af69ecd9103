"""Networks in which zones inform each other. Their weights are shared by all zones and slots."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, pad

from epf_torch.nn.clearing import Clearing, LinearGate, NeuralGate, TwinBatch
from epf_torch.nn.membership import GaussianRules

_LIKENESS_POWERS = (8.0, 3.0)  # the two exchanges start at these multiples of the zones' likeness
_NEIGHBOUR_SCALE = 0.3  # on the rules' maps of other zones' inputs, which would otherwise learn single days
_RATE_FACTOR = 5.0  # how much faster than other weights the exchange and the memberships learn


class ZoneBatch(NamedTuple):
    """Some slots of some days in all zones.

    Attributes:
        x: [zones, days, slots, inputs].
        day: [zones, days, day inputs].
        lacks: [zones, days, 2] 1 where yesterday's prices are missing, and where a covariate of today is.
        slots: [days, slots] which slots of the day these are.
        zones: [zones] which of the network's zones these are.
        likeness: [zones, zones].
        guess: [zones, days, slots] a first guess at the scaled price.
    """

    x: Tensor
    day: Tensor
    lacks: Tensor
    slots: Tensor
    zones: Tensor
    likeness: Tensor
    guess: Tensor
    twins: TwinBatch


class Exchange(NamedTuple):
    """Two weighted means over the other zones, a narrow and a wide one. A late zone is left out.

    Attributes:
        weights: [2, zones, zones].
        present: [zones, days] 0 where a zone is late.
        totals: [2, zones, days] of the weights on those that are not.
    """

    weights: Tensor
    present: Tensor
    totals: Tensor

    def means(self, sent: Tensor) -> Tensor:
        """[zones, days, slots, 2, size] each mean of its half of ``sent``, which has the same shape."""
        sent = (sent * self.present[..., None, None, None]).movedim(3, 0)
        sums = (self.weights @ sent.flatten(2)).view(sent.shape)
        return (sums / self.totals[..., None, None]).movedim(0, 3)

    def shares(self, day: int) -> Tensor:
        """[2, zones, zones] the weights of one day's means."""
        return self.weights * self.present[:, day] / self.totals[..., day, None]


class Sizes(NamedTuple):
    """The sizes of a :class:`ZoneBatch`.

    Attributes:
        needs: [2, inputs] the inputs that go when a zone ``lacks`` the one or the other.
    """

    zones: int
    slots: int
    needs: list[list[bool]]
    day_inputs: int
    habits: int


class ZoneModule(nn.Module):
    """A correction to the first guess, and then the clearing. A subclass gives :meth:`correction`.

    All that belongs to one zone starts at zero, so zones can be added later.
    """

    needs: Tensor
    focus: Tensor

    def __init__(self, sizes: Sizes, gate: Callable[[], nn.Module]) -> None:
        super().__init__()
        self.register_buffer("needs", torch.tensor(sizes.needs, device="cpu").float(), persistent=False)
        self.register_buffer(
            "focus", torch.tensor(_LIKENESS_POWERS, device="cpu")[:, None, None], persistent=False
        )
        self.links, self.gain = _zeros(2, sizes.zones, sizes.zones), _zeros(sizes.zones, len(sizes.needs[0]))
        self.offset, self.clearing = _zeros(sizes.zones, sizes.slots), Clearing(gate)

    def correction(self, batch: ZoneBatch) -> tuple[Tensor, Tensor]:
        """[zones, days, slots] what is added to the first guess, and the clearing's context."""
        raise NotImplementedError

    def free(self, batch: ZoneBatch) -> tuple[Tensor, Tensor]:
        """[zones, days, slots] the scaled prices before the clearing, and its context."""
        correction, context = self.correction(batch)
        return batch.guess + correction + self.offset[batch.zones][:, batch.slots], context

    def forward(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, slots] scaled prices."""
        return self.clearing(batch.twins, *self.free(batch))

    def exchange(self, batch: ZoneBatch) -> Exchange:
        """The weights with which zones hear each other. They start from the zones' likeness."""
        logits = self.focus * batch.likeness + _RATE_FACTOR * self.links[:, batch.zones][:, :, batch.zones]
        others = 1 - torch.eye(len(batch.zones), device=logits.device)
        weights, present = logits.clamp(max=30).exp() * others, 1 - batch.lacks[..., 0]
        return Exchange(weights, present, weights @ present + 1e-3)

    def gains(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, 1, inputs] each zone's factor on each input, and zero on those that it lacks."""
        return ((1 + self.gain[batch.zones, None]) * (1 - batch.lacks @ self.needs))[:, :, None]


class CoupledNetwork(ZoneModule):
    """Residual layers, each of which sees its slot, the mean of its day, and the same slot of other zones."""

    def __init__(self, sizes: Sizes, width: int, layers: int) -> None:
        super().__init__(sizes, partial(NeuralGate, sizes.habits, width))

        def linear(inputs: int, outputs: int, gain: float = 1.0) -> nn.Linear:
            layer = nn.Linear(inputs, outputs, device="cpu")
            layer.weight.data.mul_(gain)
            return layer

        inputs = len(sizes.needs[0])
        self.from_slot, self.from_day = linear(inputs, width), linear(sizes.day_inputs + 2, width)
        self.of_slot, self.of_zone = _zeros(sizes.slots, width), _zeros(sizes.zones, width)
        self.own, self.pooled, self.sent = (
            nn.ModuleList(linear(width, width) for _ in range(layers)) for _ in range(3)
        )
        self.output, self.skip = linear(width, 1, 0.1), linear(inputs, 1, 0)

    def correction(self, batch: ZoneBatch) -> tuple[Tensor, Tensor]:
        x, exchange = batch.x * self.gains(batch), self.exchange(batch)
        of_day = self.from_day(torch.cat([batch.day, batch.lacks], dim=2)) + self.of_zone[batch.zones, None]
        hidden = gelu(self.from_slot(x) + self.of_slot[batch.slots] + of_day[:, :, None])
        for own, pooled, sent in zip(self.own, self.pooled, self.sent, strict=True):
            heard = exchange.means(sent(hidden).unflatten(3, (2, -1))).flatten(3)
            hidden = hidden + gelu(own(hidden) + heard + pooled(hidden.mean(dim=2))[:, :, None])
        return (self.output(hidden) + self.skip(x))[..., 0], hidden


class CoupledRules(ZoneModule):
    """A Takagi-Sugeno model: a shared linear map, plus each rule's linear correction times its firing.

    The maps see a zone's own inputs and two weighted means of the other zones'. In the same way the rules say
    what a zone tells the others, and how readily its price meets theirs.

    Args:
        premises: positions among a slot's inputs followed by the day's. Those of the slot come first.
    """

    mean: Tensor
    deviation: Tensor

    def __init__(self, sizes: Sizes, rules: int, premises: list[int]) -> None:
        super().__init__(sizes, partial(LinearGate, sizes.habits, rules))
        inputs, maps = len(sizes.needs[0]), 1 + rules
        self._slot_premises = [at for at in premises if at < inputs]
        self._day_premises = [at - inputs for at in premises if at >= inputs]
        self.register_buffer("mean", torch.zeros(len(premises), device="cpu"))
        self.register_buffer("deviation", torch.ones(len(premises), device="cpu"))
        self.memberships, self.leaning = _Memberships(rules, len(premises)), _zeros(sizes.zones, rules)
        self.own, self.sent, self.told = _zeros(inputs, maps), _zeros(inputs, 2 * maps), _zeros(inputs, rules)
        self.of_lacks, self.of_slot = _zeros(2, maps), _zeros(sizes.slots, maps)
        self.of_zone, self.of_day = _zeros(sizes.zones, maps), _zeros(sizes.day_inputs, 1)

    def standard(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, slots, premises] the standardised premises."""
        at = self._slot_premises
        x = batch.x[..., at] * (1 - batch.lacks @ self.needs[:, at])[:, :, None]
        day = batch.day[:, :, None, self._day_premises].expand(*x.shape[:3], -1)
        return (torch.cat([x, day], dim=3) - self.mean) / self.deviation

    def firing(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, slots, rules], adding up to 1. Each zone leans towards some rules."""
        premises = self.standard(batch)
        firing = self.memberships(premises.flatten(0, 2)[None])[0].unflatten(0, premises.shape[:3])
        firing = firing * (_RATE_FACTOR * self.leaning[batch.zones, None, None]).exp()
        return firing / firing.sum(dim=3, keepdim=True)

    def maps(self, batch: ZoneBatch, firing: Tensor) -> tuple[Tensor, Tensor]:
        """The shared map and then the rules', on a zone's own inputs and as sent to the other zones.

        Returns [zones, days, slots, 1 + rules] and [zones, days, slots, 2, 1 + rules]. What the sender's own
        rules tell goes with the shared map of the narrow mean.
        """
        x = batch.x * self.gains(batch)
        rules = firing.shape[3]
        of_day = pad(batch.day @ self.of_day, (0, rules)) + batch.lacks @ self.of_lacks
        of_day = of_day + self.of_zone[batch.zones, None]
        own = x @ self.own + of_day[:, :, None] + self.of_slot[batch.slots]
        told = pad((x @ self.told * firing).sum(dim=3, keepdim=True), (0, self.sent.shape[1] - 1))
        sent = self.sent * pad(self.sent.new_ones(1), (0, rules), value=_NEIGHBOUR_SCALE).repeat(2)
        return own, (x @ sent + told).unflatten(3, (2, -1))

    def correction(self, batch: ZoneBatch) -> tuple[Tensor, Tensor]:
        firing, exchange = self.firing(batch), self.exchange(batch)
        own, sent = self.maps(batch, firing)
        maps = own + exchange.means(sent).sum(dim=3)
        return maps[..., 0] + (firing * maps[..., 1:]).sum(dim=3), firing


class _Memberships(GaussianRules):
    """Rules that are learned as departures from ``start``, so that weight decay draws them back to it."""

    start: Tensor

    def __init__(self, rules: int, premises: int) -> None:
        ones = torch.ones(1, rules, premises, device="cpu")
        super().__init__(0 * ones, ones, ones, sharpness=6 / premises)
        self.register_buffer("start", 0 * ones)

    def by_rule(self) -> tuple[Tensor, Tensor, Tensor]:
        left, right = self.spreads
        return self.start + _RATE_FACTOR * self.centres, left**_RATE_FACTOR, right**_RATE_FACTOR


def _zeros(*shape: int) -> nn.Parameter:
    return nn.Parameter(torch.zeros(shape, device="cpu"))
