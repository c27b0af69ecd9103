"""Read the rules of per-slot fuzzy networks: in words, as curves, and as the parts of one forecast."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.explaining import level_words, rescale_contributions
from epf_torch.core.findings import Curves, Explanation, slot_labels
from epf_torch.market.view import View
from epf_torch.models.per_slot.base import PerSlotForecaster
from epf_torch.models.per_slot.case_inputs import CaseSamples
from epf_torch.nn.membership import GaussianRules
from epf_torch.nn.neurofuzzy import AGFINN

_INPUTS_NAMED = 3
_MOST_NETWORKS_LISTED = 24
_MOST_CURVES = 25


@dataclass(frozen=True)
class RuleRecord:
    """What the rules did on the training days.

    Attributes:
        share: [networks, rules] mean firing.
        quantiles: [networks, inputs, 41] of the scaled inputs.
        limit: the distance that one day in a hundred exceeds.
    """

    share: Tensor
    quantiles: Tensor
    limit: Tensor

    @classmethod
    @torch.no_grad()
    def of(cls, network: AGFINN, x: Tensor) -> Self:
        """The record of a trained network on its training inputs [networks, days, inputs]."""
        ranks = torch.linspace(0, x.shape[1] - 1, 41, device=x.device).round().long()
        quantiles = x.sort(dim=1).values[:, ranks].mT
        return cls(network.firing(x).mean(dim=1), quantiles, _distances(network.premises, x).quantile(0.99))

    @classmethod
    def restore(cls, state: dict[str, Tensor]) -> Self:
        """The record that gave this :meth:`state`."""
        return cls(*(state[field.name] for field in fields(cls)))

    def state(self) -> dict[str, Tensor]:
        """The constructor's arguments."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


@torch.no_grad()
def explain_rules(model: PerSlotForecaster, networks: AGFINN, record: RuleRecord, view: View) -> Explanation:
    """The strongest rule of each hour's network, and what each group of inputs adds to the forecast."""
    samples = model.inputs.samples(view, 1)
    x, premises = model.network_inputs(samples.x), networks.premises
    firing, centres = premises(x)[:, 0].cpu().numpy(), premises.by_rule()[0].detach().cpu().numpy()
    real, times = _real_units(model, centres, samples), _network_times(view, len(x))
    share, quantiles = record.share.cpu().numpy(), record.quantiles.cpu().numpy()
    effect = rule_effects(model, networks, samples)
    units = [view.unit] * len(model.inputs.case.prices) + [""] * len(model.inputs.columns)
    rows = []
    for network in range(0, len(x), max(1, len(x) // _MOST_NETWORKS_LISTED)):
        rule = firing[network].argmax()
        centre = centres[network, rule]
        clauses = [
            f"{model.inputs.names[j]} {level_words(centre[j], quantiles[network, j])} "
            f"({_amount(real[network, rule, j], units[j])})"
            for j in np.argsort(-np.abs(centre), kind="stable")[:_INPUTS_NAMED]
        ]
        words = f"{times[network]}, rule {rule + 1}: {', '.join(clauses)}"
        rows.append(
            (words, share[network, rule], effect[network, rule], firing[network, rule], effect[network].sum())
        )
    rules = pd.DataFrame(rows, columns=["rule", "share", "effect", "firing", "all_rules"])
    distance = float(_distances(premises, x)[0])
    return Explanation(view.target, rules, _contributions(model, samples), distance, float(record.limit))


@torch.no_grad()
def rule_effects(model: PerSlotForecaster, networks: AGFINN, samples: CaseSamples) -> np.ndarray:
    """[networks, rules] what each rule adds, in price units, to the mean rule's forecast for one day."""
    x = model.network_inputs(samples.x)[:, 0]
    outputs = networks.rule_outputs(x)
    mean = outputs.mean(dim=1, keepdim=True)
    gaps = networks.firing(x)[..., None] * (outputs - mean)
    parts, shared = (part.mT.flatten(0, 1).cpu().numpy() for part in (gaps, mean))  # a row per slot
    without, full = (model.inputs.prices(y, samples)[:, 0] for y in (shared, shared + parts.sum(1)[:, None]))
    return rescale_contributions(parts, without, full).reshape(len(x), -1, networks.rules).mean(axis=1)


@torch.no_grad()
def membership_curves(model: PerSlotForecaster, networks: AGFINN, record: RuleRecord, view: View) -> Curves:
    """The membership functions at 21:00, the paper's evening hour, in real units on the view's target day."""
    network = len(record.share) * 21 // 24
    centres, left, right = (part[network].detach().cpu().numpy() for part in networks.premises.by_rule())
    quantiles = record.quantiles.cpu().numpy()
    axes = np.linspace(quantiles[..., 1] - 1, quantiles[..., -2] + 1, 121, axis=1)
    real = _real_units(model, axes, model.inputs.samples(view, 1))[network]
    offsets = axes[network][:, None] - centres
    memberships = np.exp(-0.5 * (offsets / np.where(offsets < 0, left, right)) ** 2)
    panels = {}
    for j, name in enumerate(model.inputs.names):
        unit = view.unit if j < len(model.inputs.case.prices) else ""
        first_of_each = np.unique(centres[:, j], return_index=True)[1]  # a grid repeats them
        distinct = np.sort(first_of_each)[:_MOST_CURVES]
        index = pd.Index(real[:, j], name=unit or name)
        panels[name] = pd.DataFrame(memberships[:, distinct, j], index, [f"rule {r + 1}" for r in distinct])
    time = _network_times(view, len(record.share))[network]
    return Curves(
        "memberships", f"Membership functions at {time} on {view.target:%Y-%m-%d}", panels, "membership"
    )


def _distances(premises: GaussianRules, x: Tensor) -> Tensor:
    """[days] to the nearest rule in spreads, as a root mean square over inputs, averaged over networks."""
    return (premises.squared_distances(x).amin(dim=2) / x.shape[2]).sqrt().mean(dim=0)


def _network_times(view: View, networks: int) -> pd.Index:
    return slot_labels(view.slots)[:: view.slots // networks]


def _real_units(model: PerSlotForecaster, x: np.ndarray, samples: CaseSamples) -> np.ndarray:
    """[networks, points, inputs] in real units, averaged over each network's slots."""
    real = model.inputs.real_units(x.repeat(len(samples.x) // len(x), axis=0), samples)
    return model.network_inputs(real).cpu().numpy()


def _amount(value: float, unit: str) -> str:
    return f"{value:,.{0 if abs(value) >= 1000 else 1}f} {unit}".strip()


def _contributions(model: PerSlotForecaster, samples: CaseSamples) -> pd.DataFrame:
    inputs = model.inputs
    labels = ["yesterday's prices" if lag.days == 1 else "earlier prices" for lag in inputs.case.prices]
    labels += inputs.columns
    groups = list(dict.fromkeys(labels))
    members = np.array([[label == group for label in labels] for group in groups])
    # Standardised inputs have no recent level: they are measured against their training mean.
    start = inputs.at_level()[:, None] if inputs.recent else np.zeros_like(samples.x)
    parts = _split(model.scaled_forecasts, start, samples.x, members)
    level, forecast = samples.level[:, 0], inputs.prices(parts.sum(axis=1, keepdims=True), samples)[:, 0]
    parts[:, :1] += inputs.usual
    table = np.column_stack([level, rescale_contributions(parts, level, forecast)])
    first = "recent level" if inputs.recent else "mean price"
    return pd.DataFrame(table, slot_labels(len(table)), [first, "time of day", *groups])


def _split(
    function: Callable[[np.ndarray], np.ndarray], start: np.ndarray, end: np.ndarray, members: np.ndarray
) -> np.ndarray:
    """[slots, 1 + groups] the value at ``start``, and what each group adds on the way to ``end``.

    The groups move one by one, first to last and then last to first. The mean of the two orders adds up
    exactly, and shares each interaction of two groups equally between them.
    """

    def gains(order: np.ndarray) -> np.ndarray:
        moved = np.vstack([np.zeros_like(order[0]), order.cumsum(axis=0) > 0])
        return np.diff(function(np.where(moved, end, start)), axis=1)

    return np.hstack([function(start), (gains(members) + gains(members[::-1])[:, ::-1]) / 2])
