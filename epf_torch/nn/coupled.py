"""Networks in which zones inform each other. Their weights are shared by all zones and slots."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu

from epf_torch.nn.membership import GaussianRules

_FOCUS = (8.0, 3.0)  # the two exchanges start at these multiples of the zones' likeness
_HASTE = 5.0  # how much faster than other weights the exchange and the memberships learn


class ZoneBatch(NamedTuple):
    """Some slots of some days in all zones.

    Attributes:
        x: [zones, days, slots, inputs].
        day: [zones, days, day inputs].
        lacks: [zones, days, 2] 1 where yesterday's prices are missing, and where a covariate of today is.
        slots: [days, slots] which slots of the day these are.
        zones: [zones] which of the network's zones these are.
        likeness: [zones, zones].
    """

    x: Tensor
    day: Tensor
    lacks: Tensor
    slots: Tensor
    zones: Tensor
    likeness: Tensor


class ZoneModule(nn.Module):
    """What both networks share. All that belongs to one zone starts at zero, so zones can be added later.

    Args:
        needs: [2, inputs] the inputs that go when a zone ``lacks`` the one or the other.
    """

    needs: Tensor
    focus: Tensor

    def __init__(self, zones: int, slots: int, needs: Tensor) -> None:
        super().__init__()
        self.register_buffer("needs", needs.float(), persistent=False)
        self.register_buffer("focus", torch.tensor(_FOCUS, device="cpu")[:, None, None], persistent=False)
        self.links, self.gain, self.offset = (
            _zeros(2, zones, zones),
            _zeros(zones, needs.shape[1]),
            _zeros(zones, slots),
        )

    def exchange(self, batch: ZoneBatch) -> Tensor:
        """[2, days, zones, zones] two weighted means over the other zones. A late zone is left out."""
        logits = self.focus * batch.likeness + _HASTE * self.links[:, batch.zones][:, :, batch.zones]
        others = 1 - torch.eye(len(batch.zones), device=logits.device)
        weights = (logits.clamp(max=30).exp() * others)[:, None] * (1 - batch.lacks[..., 0].T)[:, None]
        return weights / (weights.sum(dim=3, keepdim=True) + 1e-3)

    def gains(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, 1, inputs] each zone's factor on each input, and zero on those that it lacks."""
        return ((1 + self.gain[batch.zones, None]) * (1 - batch.lacks @ self.needs))[:, :, None]

    def offsets(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, slots]."""
        return self.offset[batch.zones][:, batch.slots]


class CoupledNetwork(ZoneModule):
    """Residual layers, each of which sees its slot, the mean of its day, and the same slot of other zones."""

    def __init__(
        self, zones: int, slots: int, needs: Tensor, day_inputs: int, width: int, layers: int
    ) -> None:
        super().__init__(zones, slots, needs)

        def linear(inputs: int, outputs: int, gain: float = 1.0) -> nn.Linear:
            layer = nn.Linear(inputs, outputs, device="cpu")
            layer.weight.data.mul_(gain)
            return layer

        inputs = needs.shape[1]
        self.from_slot, self.from_day = linear(inputs, width), linear(day_inputs + 2, width)
        self.of_slot, self.of_zone = _zeros(slots, width), _zeros(zones, width)
        self.own, self.pooled, self.sent = (
            nn.ModuleList(linear(width, width) for _ in range(layers)) for _ in range(3)
        )
        self.output, self.skip = linear(width, 1, 0.1), linear(inputs, 1, 0)

    def forward(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, slots]."""
        x, exchange = batch.x * self.gains(batch), self.exchange(batch)
        of_day = self.from_day(torch.cat([batch.day, batch.lacks], dim=2)) + self.of_zone[batch.zones, None]
        hidden = gelu(self.from_slot(x) + self.of_slot[batch.slots] + of_day[:, :, None])
        for own, pooled, sent in zip(self.own, self.pooled, self.sent, strict=True):
            halves = sent(hidden).unflatten(3, (2, -1))
            heard = torch.einsum("edij,jdsew->idsew", exchange, halves).flatten(3)
            hidden = hidden + gelu(own(hidden) + heard + pooled(hidden.mean(dim=2))[:, :, None])
        return (self.output(hidden) + self.skip(x))[..., 0] + self.offsets(batch)


class CoupledRules(ZoneModule):
    """A Takagi-Sugeno model: a shared linear map, plus each rule's linear correction times its firing.

    The maps see a zone's own inputs and two weighted means of the other zones'.

    Args:
        premises: positions among a slot's inputs followed by the day's.
    """

    premises: Tensor
    mean: Tensor
    deviation: Tensor

    def __init__(
        self, zones: int, slots: int, needs: Tensor, day_inputs: int, rules: int, premises: list[int]
    ) -> None:
        super().__init__(zones, slots, needs)
        inputs, maps = needs.shape[1], 1 + rules
        self.register_buffer("premises", torch.tensor(premises, device="cpu"), persistent=False)
        self.register_buffer("mean", torch.zeros(len(premises), device="cpu"))
        self.register_buffer("deviation", torch.ones(len(premises), device="cpu"))
        self.memberships = _Memberships(rules, len(premises))
        self.own, self.sent = _zeros(inputs, maps), _zeros(inputs, 2 * maps)
        self.of_day, self.of_slot = _zeros(day_inputs + 2, maps), _zeros(slots, maps)

    def standard(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, slots, premises] the standardised premises."""
        inputs = len(self.own)
        of_slot, of_day = (
            self.premises[self.premises < inputs],
            self.premises[self.premises >= inputs] - inputs,
        )
        x = batch.x[..., of_slot] * (1 - batch.lacks @ self.needs[:, of_slot])[:, :, None]
        day = batch.day[:, :, None, of_day].expand(*x.shape[:3], -1)
        return (torch.cat([x, day], dim=3) - self.mean) / self.deviation

    def firing(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, slots, rules], adding up to 1."""
        premises = self.standard(batch)
        return self.memberships(premises.flatten(0, 2)[None])[0].unflatten(0, premises.shape[:3])

    def maps(self, batch: ZoneBatch) -> tuple[Tensor, Tensor]:
        """The shared map and then the rules', on a zone's own inputs and as sent to other zones.

        Returns [zones, days, slots, 1 + rules] and [zones, days, slots, 2, 1 + rules].
        """
        x = batch.x * self.gains(batch)
        of_day = torch.cat([batch.day, batch.lacks], dim=2) @ self.of_day
        own = x @ self.own + of_day[:, :, None] + self.of_slot[batch.slots]
        return own, (x @ self.sent).unflatten(3, (2, -1))

    def forward(self, batch: ZoneBatch) -> Tensor:
        """[zones, days, slots]."""
        own, sent = self.maps(batch)
        maps = own + torch.einsum("edij,jdsem->idsm", self.exchange(batch), sent)
        return maps[..., 0] + (self.firing(batch) * maps[..., 1:]).sum(dim=3) + self.offsets(batch)


class _Memberships(GaussianRules):
    """Rules that are learned as departures from ``start``, so that weight decay draws them back to it."""

    start: Tensor

    def __init__(self, rules: int, premises: int) -> None:
        ones = torch.ones(1, rules, premises, device="cpu")
        super().__init__(0 * ones, ones, ones, sharpness=6 / premises)
        self.register_buffer("start", 0 * ones)

    def by_rule(self) -> tuple[Tensor, Tensor, Tensor]:
        left, right = self.spreads
        return self.start + _HASTE * self.centres, left**_HASTE, right**_HASTE


def _zeros(*shape: int) -> nn.Parameter:
    return nn.Parameter(torch.zeros(shape, device="cpu"))
