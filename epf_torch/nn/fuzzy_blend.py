"""A trainable fuzzy inference system that blends two networks where their regimes meet."""

from itertools import product

import torch
from torch import Tensor, nn

SET_NAMES = ("low", "medium", "high")
_FADE = 0.5  # of the band's half-width
_LEEWAY = 0.4


class FuzzyBlend(nn.Module):
    """Three triangular sets per input, and one rule for each combination of sets.

    A rule's conclusion is the weight of the network on the other side of the threshold. The outer sets are
    open-ended and neighbours cross at one half, so the firing always adds up to one. The first input is the
    position in the band: -1 at its lower edge, 0 at the threshold and 1 at its upper edge. The others are
    standardised.
    """

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.shifts = nn.Parameter(torch.zeros(inputs, 3, device="cpu"))
        self.logits = nn.Parameter(torch.full((3**inputs,), -2.0, device="cpu"))

    @property
    def peaks(self) -> Tensor:
        """[inputs, 3] where each set reaches one. They stay near -1, 0 and 1, and so true to their names."""
        return torch.arange(-1, 2, device=self.shifts.device) + _LEEWAY * self.shifts.tanh()

    @property
    def premises(self) -> list[tuple[int, ...]]:
        """For each rule, its set of each input."""
        return list(product(range(3), repeat=len(self.shifts)))

    @property
    def conclusions(self) -> Tensor:
        """[rules] between 0 and 1."""
        return self.logits.sigmoid()

    def memberships(self, x: Tensor) -> Tensor:
        """[..., inputs, 3] from ``x`` [..., inputs]."""
        left, middle, right = self.peaks.unbind(dim=-1)
        low, high = (
            ((middle - x) / (middle - left)).clamp(0, 1),
            ((x - middle) / (right - middle)).clamp(0, 1),
        )
        return torch.stack([low, 1 - low - high, high], dim=-1)

    def firing(self, x: Tensor) -> Tensor:
        """[..., rules] the product of each rule's memberships."""
        firing, *others = self.memberships(x).unbind(dim=-2)
        for memberships in others:
            firing = (firing[..., None] * memberships[..., None, :]).flatten(-2)
        return firing

    def distance(self, x: Tensor) -> Tensor:
        """[...] the root mean square distance to the nearest rule's peaks, in units of the inputs."""
        return (x[..., None] - self.peaks).square().amin(dim=-1).mean(dim=-1).sqrt()

    @staticmethod
    def reach(position: Tensor) -> Tensor:
        """[...] how much say the rules have: 1 inside the band, fading to 0 outside."""
        return (1 - (position.abs() - 1) / _FADE).clamp(0, 1)

    def forward(self, x: Tensor, own: Tensor, neighbour: Tensor) -> Tensor:
        """[...] the ``own`` regime's estimate, moved towards its ``neighbour`` as the rules conclude."""
        return own + self.corrections(x, own, neighbour).sum(dim=-1)

    def corrections(self, x: Tensor, own: Tensor, neighbour: Tensor) -> Tensor:
        """[..., rules] what each rule adds to ``own``."""
        return (self.reach(x[..., 0]) * (neighbour - own))[..., None] * self.firing(x) * self.conclusions

    def in_words(self, labels: dict[str, list[str]]) -> list[str]:
        """The rules as sentences. ``labels`` gives each input's name, and its three peaks in real units."""
        sentences = []
        for sets, weight in zip(self.premises, self.conclusions.tolist(), strict=True):
            parts = zip(labels.items(), sets, strict=True)
            premise = " and ".join(f"{name} is {SET_NAMES[k]} ({peaks[k]})" for (name, peaks), k in parts)
            sentences.append(f"if {premise}, the neighbouring network weighs {weight:.0%}")
        return sentences
