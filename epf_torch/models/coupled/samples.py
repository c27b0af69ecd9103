"""Batches of the coupled models, with zones and covariates taken away as they sometimes are on the day."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from epf_torch.features.days import MARGIN
from epf_torch.models.coupled.features.days import DAY_INPUTS, InputNames, ZoneDays
from epf_torch.models.coupled.features.twins import HABITS, PARTS
from epf_torch.nn.clearing import TwinBatch
from epf_torch.nn.coupled import Sizes, ZoneBatch

_OUTAGES = 32  # in training, each zone is late on one day in so many, and lacks its covariates on another
_ROWS_A_DAY = 116  # a step takes enough slots of each day for about so many samples
_LEAST_SLOTS = 4
_MOST_WEIGHT = 6.0
_ROWS_AT_ONCE = 20_000


def sizes_of(zones: int, slots: int, layout: InputNames) -> Sizes:
    """The sizes of the batches. A pair of twin zones has its habits, and a flag for each one that is late."""
    return Sizes(zones, slots, layout.needs, len(DAY_INPUTS), len(HABITS) + 2)


class ZoneSamples:
    """Training samples of all zones. They stay on the CPU, and each batch moves to its network's device.

    An error's weight turns it back into a price, in units of the zone's own spread. All neighbours together
    weigh no more than the ``targets``.
    """

    def __init__(self, days: ZoneDays, targets: tuple[str, ...], whole_days: bool = False) -> None:
        self.days, self.history, self._whole_days = days, days.history, whole_days
        history = days.history
        scaled, real = history.curves[0], history.observed & history.settled[..., None]
        wanted = np.array([name in targets for name in history.names])
        share = np.where(wanted, 1.0, min(1.0, wanted.sum() / max((~wanted).sum(), 1)))
        scale = history.scales[1] / np.array([zone.typical for zone in history.zones])[:, None]
        weight = real * np.minimum(scale * np.sqrt(np.cosh(scaled)), _MOST_WEIGHT) * share[:, None]
        self._weight, self._scaled = torch.from_numpy(weight.astype(np.float32)), torch.from_numpy(scaled)
        self._x, self._base, self._day = (torch.from_numpy(part) for part in (days.x, days.base, days.day))
        self._lacks = torch.from_numpy(days.lacks)
        self._zones, self._likeness = torch.from_numpy(history.places), torch.from_numpy(history.likeness)
        units = np.dstack([*history.scales, days.twins.move]).astype(np.float32)
        self._twins = [
            torch.from_numpy(v) for v in (days.twins.zones, days.twins.habits, days.twins.by_part, units)
        ]
        seen = np.where(real, scaled, 0)
        self._low = np.minimum.accumulate(seen.min(axis=(1, 2))) - MARGIN
        self._high = np.maximum.accumulate(seen.max(axis=(1, 2))) + MARGIN

    def batch(
        self, days: Tensor, device: torch.device, slots: Tensor | None = None, lacks: Tensor | None = None
    ) -> ZoneBatch:
        """A batch of these ``days`` at ``slots`` [days, some]. ``lacks`` marks further inputs as missing."""
        if slots is None:
            slots = torch.arange(self.history.slots, device="cpu").expand(len(days), -1)
        missing = self._lacks[days].transpose(0, 1)
        missing = missing if lacks is None else missing | lacks
        parts = (_pick(self._x, days, slots), self._day[days].transpose(0, 1), missing.float(), slots)
        guess = _pick(self._base, days, slots)
        twins, habits, by_part, units = (values[days].transpose(0, 1) for values in self._twins)
        part = (slots * PARTS // self.history.slots)[None, :, None, :, None]
        by_slot = by_part.gather(3, part.expand(*habits.shape[:3], -1, 2))
        late = missing[..., :1].float()
        theirs = nn.functional.pad(late[twins, torch.arange(len(days), device="cpu")[:, None], 0], (1, 0))
        habits = torch.cat([habits, torch.stack([late.expand_as(theirs), theirs], dim=3)], dim=3)
        alike = TwinBatch(*(each.to(device) for each in (twins, habits, by_slot, units)))
        moved = [each.to(device) for each in (*parts, self._zones, self._likeness, guess)]
        return ZoneBatch._make([*moved, alike])

    def error(self, network: nn.Module, days: Tensor, slots: Tensor, lacks: Tensor | None = None) -> Tensor:
        """The weighted mean absolute error."""
        device = next(network.parameters()).device
        scaled, weight = (_pick(values, days, slots).to(device) for values in (self._scaled, self._weight))
        errors = (network(self.batch(days, device, slots, lacks)).float() - scaled).abs()
        return (errors * weight).sum() / weight.sum().clamp_min(1e-12)

    @torch.no_grad()
    def forecasts(self, network: nn.Module, days: np.ndarray) -> np.ndarray:
        """[days, zones, slots] prices, which lie little outside the scaled prices before each day."""
        self.days.prepare(days)
        device = next(network.parameters()).device
        chunks = torch.from_numpy(days).split(max(1, _ROWS_AT_ONCE // self._base[0].numel()))
        scaled = torch.cat([network(self.batch(chunk, device)) for chunk in chunks], dim=1).transpose(0, 1)
        edges = (edge[days - 1, None, None] for edge in (self._low, self._high))
        return self.history.unscaled(scaled.double().cpu().numpy().clip(*edges), days)

    def draw_batches(self, days: Tensor, generator: torch.Generator) -> Tensor:
        """Batches [steps, 2 + zones, days]: the ``days``, a first slot, and a dropout draw for each zone."""
        steps, size = days.shape
        first = torch.randint(self.history.slots, (steps, 1, size), generator=generator, device="cpu")
        dropouts = torch.randint(_OUTAGES, (steps, len(self._zones), size), generator=generator, device="cpu")
        return torch.cat([days[:, None], first, dropouts], dim=1)

    def slots_from(self, first: Tensor) -> Tensor:
        """[days, some] slots that are spread evenly over the day, from each of ``first`` on, or all."""
        slots = self.history.slots
        if self._whole_days:
            return torch.arange(slots, device="cpu").expand(len(first), -1)
        count = min(slots, 24, max(_LEAST_SLOTS, math.ceil(_ROWS_A_DAY / len(self._zones))))
        return (first[:, None] + torch.arange(count, device="cpu") * slots // count) % slots


@dataclass(frozen=True)
class ZoneObjective:
    """The loss of a coupled network. ``held_out`` [days] are never trained on."""

    samples: ZoneSamples
    held_out: Tensor

    def loss(self, network: nn.Module, batch: Tensor, step: int) -> Tensor:
        """The error on one step of :meth:`ZoneSamples.draw_batches`."""
        batch = batch.cpu()
        lacks = torch.stack([batch[2:] == 0, batch[2:] == 1], dim=2)
        return self.samples.error(network, batch[0], self.samples.slots_from(batch[1]), lacks)

    def validation_error(self, network: nn.Module) -> Tensor | None:
        """The error on the held-out days."""
        days = self.held_out
        self.samples.days.prepare(days.numpy())
        return self.samples.error(network, days, self.samples.slots_from(days)) if len(days) else None


def _pick(values: Tensor, days: Tensor, slots: Tensor) -> Tensor:
    """[zones, days, slots, ...] from ``values`` [days, zones, slots, ...]."""
    _, zones, count = values.shape[:3]
    rows = (days[:, None] * zones + torch.arange(zones, device="cpu")[:, None, None]) * count + slots
    return values.flatten(0, 2).index_select(0, rows.flatten()).unflatten(0, rows.shape)
