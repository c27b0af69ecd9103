"""The stage that corrects a regime's price estimate near the spike threshold, and its rules in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.runtime import Runtime
from epf_torch.models.clustered.grouped import AnnealedTask
from epf_torch.nn.fuzzy_blend import FuzzyBlend

_STEPS, _RATE = 150, 0.15
_USUAL = 0.995  # the share of training periods that lie within the limit of distance


@dataclass(frozen=True)
class Estimates:
    """What the networks say before the fuzzy stage. Each array is [origins].

    Attributes:
        own: the price from the network of the period's regime.
        neighbour: the price from the steady network in a spike. Otherwise it is from the rising or the
            falling network, whichever way the price last went.
        half_band: the distance from the threshold to either edge of the band.
        demand: ``None`` on a market without load.
    """

    own: np.ndarray
    neighbour: np.ndarray
    threshold: np.ndarray
    half_band: np.ndarray
    demand: np.ndarray | None

    @property
    def position(self) -> np.ndarray:
        """Where the own estimate lies in the band, whose edges are -1 and 1."""
        return (self.own - self.threshold) / self.half_band


class _BlendTask(AnnealedTask):
    def __init__(self, blend: FuzzyBlend, x: Tensor, prices: Tensor, power: int) -> None:
        super().__init__(blend, "fuzzy", _RATE, _STEPS)
        self.x, self.prices, self.power = x, prices, power

    def loss(self, step: int) -> Tensor:
        actual, *estimates = self.prices
        return (self.network(self.x, *estimates) - actual).abs().pow(self.power).mean()


@dataclass(frozen=True)
class FuzzyStage:
    """A trained :class:`FuzzyBlend` on NumPy arrays, with what its rules did in training.

    Attributes:
        demand_scaling: the mean and the standard deviation of demand near the threshold, if there is a load.
        shares: each rule's mean firing over the training periods within the stage's reach.
        effects: the mean correction of those periods, weighted by each rule's firing.
        limit: the distance from the nearest rule that few training periods exceed.
    """

    blend: FuzzyBlend
    demand_scaling: list[float]
    shares: list[float]
    effects: list[float]
    limit: float

    @classmethod
    def fit(cls, estimates: Estimates, actual: np.ndarray, power: int, runtime: Runtime) -> "FuzzyStage":
        """Learn the sets and conclusions on the error raised to ``power``, with the networks fixed."""
        near, scaling = FuzzyBlend.reach(runtime.tensor(estimates.position)) > 0, []
        if estimates.demand is not None:
            demand = estimates.demand[near.cpu().numpy()] if near.sum() > 1 else estimates.demand
            scaling = [float(demand.mean()), float(demand.std()) or 1.0]
        x = runtime.tensor(_inputs(estimates, scaling))
        blend = FuzzyBlend(x.shape[1]).to(runtime.device, torch.float64)
        prices = runtime.tensor(np.stack([actual, estimates.own, estimates.neighbour]))[:, near]
        if near.any():
            unit = runtime.tensor(estimates.half_band)[near].median()
            _BlendTask(blend, x[near], prices / unit, power).run(_STEPS, runtime)
        blend.requires_grad_(False)
        firing, corrections = blend.firing(x[near]), blend(x[near], *prices[1:]) - prices[1]
        totals = firing.sum(dim=0)
        shares, effects = totals / max(1, len(firing)), corrections @ firing / totals.clamp_min(1e-12)
        limit = float(np.quantile(blend.distance(x).cpu().numpy(), _USUAL))
        return cls(blend, scaling, shares.tolist(), effects.tolist(), limit)

    def correct(self, estimates: Estimates) -> np.ndarray:
        """[origins] the final forecasts."""
        arrays = (_inputs(estimates, self.demand_scaling), estimates.own, estimates.neighbour)
        return self.blend(*map(self._tensor, arrays)).cpu().numpy()

    def judge(self, estimates: Estimates) -> tuple[np.ndarray, np.ndarray]:
        """[origins, rules] the firing, and [origins] the distance from the nearest rule."""
        x = self._tensor(_inputs(estimates, self.demand_scaling))
        return self.blend.firing(x).cpu().numpy(), self.blend.distance(x).cpu().numpy()

    def rules(self, band: float) -> pd.DataFrame:
        """Each ``rule`` in words, with its ``share`` and ``effect``. ``band`` is the band's half-width."""
        peaks = self.blend.peaks.tolist()
        labels = {"the price estimate": [f"threshold {band * peak:+.0%}" for peak in peaks[0]]}
        if self.demand_scaling:
            mean, deviation = self.demand_scaling
            labels["demand"] = [
                f"{mean + deviation * peak:,.{0 if deviation > 10 else 2}f}" for peak in peaks[1]
            ]
        return pd.DataFrame(
            {"rule": self.blend.in_words(labels), "share": self.shares, "effect": self.effects}
        )

    def state(self) -> dict[str, Any]:
        """Tensors and plain values for :meth:`restore`."""
        return {**vars(self), "blend": self.blend.state_dict()}

    @classmethod
    def restore(cls, state: dict[str, Any], runtime: Runtime) -> "FuzzyStage":
        """The stage that gave this :meth:`state`."""
        blend = FuzzyBlend(len(state["blend"]["shifts"])).to(runtime.device, torch.float64)
        blend.requires_grad_(False).load_state_dict(state["blend"])
        return cls(blend, state["demand_scaling"], state["shares"], state["effects"], state["limit"])

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.tensor(values, dtype=torch.float64, device=self.blend.logits.device)


def _inputs(estimates: Estimates, demand_scaling: list[float]) -> np.ndarray:
    """[origins, inputs] the estimate's position in the band, and the standardised demand."""
    columns = [estimates.position]
    if estimates.demand is not None:
        columns.append((estimates.demand - demand_scaling[0]) / demand_scaling[1])
    return np.stack(columns, axis=1)
