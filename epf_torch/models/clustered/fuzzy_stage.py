"""Train the stage that corrects a regime's estimate near the spike threshold, and word its rules."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.runtime import Runtime
from epf_torch.models.clustered.recipe import annealed
from epf_torch.nn.clustered import ClusteredMLP, Situation
from epf_torch.nn.fuzzy_blend import FuzzyBlend

_STEPS, _RATE = 150, 0.15
_JOINT_STEPS, _JOINT_RATE, _JOINT_BATCH = 300, 0.003, 1024
_USUAL = 0.995  # the share of training periods that lie within the limit of distance


class Intervals(NamedTuple):
    """What the module needs for some origins: ``x`` [origins, inputs], and the rest [origins]."""

    x: Tensor
    situation: Situation
    demand: Tensor | None

    def staged(self, network: ClusteredMLP) -> tuple[Tensor, Tensor, Tensor]:
        """What the fuzzy stage is given: its premises, the regime's own estimate and its neighbour's."""
        own, neighbour = network.estimates(self.x, self.situation)
        return network.premises(own, self.situation, self.demand), own, neighbour


def fit_blend(
    network: ClusteredMLP, intervals: Intervals, actual: Tensor, held_out: Tensor, runtime: Runtime
) -> None:
    """Learn the sets and conclusions on the intervals within their reach, with the networks fixed."""
    from epf_torch.models.clustered._tasks import BlendTask

    assert network.blend is not None
    with torch.no_grad():
        near = _near(intervals.staged(network)[0]) & ~held_out
        if intervals.demand is not None:
            network.scale_demand(intervals.demand[near] if near.sum() > 1 else intervals.demand)
        samples = list(intervals.staged(network))
    if near.any():
        unit = float(intervals.situation.half_band[near].median())
        task = BlendTask(
            network.blend, "fuzzy", annealed(_RATE), samples, actual, held_out, unit, _power(network)
        )
        task.learn(near.nonzero().mT.expand(_STEPS, -1), runtime)


def fit_end_to_end(
    network: ClusteredMLP,
    intervals: Intervals,
    actual: Tensor,
    held_out: Tensor,
    generator: torch.Generator,
    runtime: Runtime,
) -> None:
    """Go on with all weights at once, on the final price's error."""
    from epf_torch.models.clustered._tasks import JointTask, draw_batches

    samples = [intervals.x, *intervals.situation, *([] if intervals.demand is None else [intervals.demand])]
    unit = float(intervals.situation.half_band.median())
    task = JointTask(
        network, "end_to_end", annealed(_JOINT_RATE), samples, actual, held_out, unit, _power(network)
    )
    batches = draw_batches([(~held_out).nonzero()[:, 0]], _JOINT_BATCH, _JOINT_STEPS, generator)
    task.learn(batches, runtime)


@dataclass(frozen=True)
class StageRecord:
    """What the rules did on the training intervals within their reach.

    Attributes:
        shares: each rule's mean firing.
        effects: the mean correction, weighted by each rule's firing.
        limit: the distance from the nearest rule that few training intervals exceed.
    """

    shares: list[float]
    effects: list[float]
    limit: float

    @classmethod
    def of(cls, blend: FuzzyBlend, premises: Tensor, own: Tensor, neighbour: Tensor) -> "StageRecord":
        """The record on these training intervals."""
        near = _near(premises)
        firing, corrections = blend.firing(premises[near]), (blend(premises, own, neighbour) - own)[near]
        totals = firing.sum(dim=0)
        shares, effects = totals / max(1, len(firing)), corrections @ firing / totals.clamp_min(1e-12)
        return cls(shares.tolist(), effects.tolist(), float(blend.distance(premises).quantile(_USUAL)))

    def rules(self, network: ClusteredMLP, interval: Intervals) -> pd.DataFrame:
        """Each ``rule`` in words, its ``effect`` and ``firing`` in this one interval, and its record."""
        assert network.blend is not None
        blend, staged = network.blend, interval.staged(network)
        peaks = blend.peaks.tolist()
        labels = {"the price estimate": [f"threshold {network.band * peak:+.0%}" for peak in peaks[0]]}
        if network.demand:
            mean, step = network.demand_scaling.tolist()
            labels["demand"] = [f"{mean + step * peak:,.{0 if step > 10 else 2}f}" for peak in peaks[1]]
        columns = {
            "rule": blend.in_words(labels),
            "share": self.shares,
            "effect": (blend.corrections(*staged)[0] + 0.0).tolist(),  # adding zero turns -0 into 0
            "firing": blend.firing(staged[0])[0].tolist(),
            "mean_correction": self.effects,
        }
        return pd.DataFrame(columns)


def _near(premises: Tensor) -> Tensor:
    return FuzzyBlend.reach(premises[:, 0]) > 0


def _power(network: ClusteredMLP) -> int:
    return 1 if network.networks.relative else 2
