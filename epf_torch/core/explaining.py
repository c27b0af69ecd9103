"""What models share to put rules into words, and forecasts into parts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.core.findings import Explanation, Finding, Table
from epf_torch.features.selection import OTHERS, Selection
from epf_torch.market.view import View

RULE_CORRECTIONS = "rules' corrections"  # the last column of contributions, where a model has it
OTHER_MEMBERS, SHARED_PART = "the other members", "shared part"

_WORDS = ("very low", "low", "medium", "high", "very high")
_RANKS = (0.1, 0.35, 0.65, 0.9)


def level_words(value: float, samples: np.ndarray) -> str:
    """Where ``value`` lies among ``samples``: "very low" (the lowest tenth) to "very high" (the highest).

    Ties count half, so the value of a constant input is "medium".
    """
    rank = (np.mean(samples < value) + np.mean(samples <= value)) / 2
    return _WORDS[int(np.searchsorted(_RANKS, rank))]


def rescale_contributions(scaled: np.ndarray, level: float | np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """[slots, groups] the parts of a scaled forecast in price units, each row adding up to forecast - level.

    A slot's parts keep their proportions. Where they cancel, their sum says nothing about the size of a
    scaled unit, so that size is taken from the other slots.

    Args:
        scaled: [slots, groups] parts that add up to the scaled forecast, in which ``level`` is zero.
        level: one price, or [slots].
        forecast: [slots] in price units.
    """
    move, total, size = forecast - level, scaled.sum(axis=1), np.abs(scaled).sum(axis=1)
    telling = (np.abs(total) > 1e-6 * size) & (move * total > 0)
    unit = np.divide(move, total, out=np.ones(len(move)), where=telling)
    if telling.any():
        unit[~telling] = np.median(unit[telling])
    parts = scaled * unit[:, None]
    even = np.full(scaled.shape, 1 / scaled.shape[1])
    shares = np.divide(np.abs(scaled), size[:, None], out=even, where=size[:, None] > 0)
    return parts + shares * (move - parts.sum(axis=1))[:, None]


def in_ensemble(explanation: Explanation, weight: float, forecast: np.ndarray) -> Explanation:
    """A member's explanation as one of the ensemble's ``forecast`` [slots], in which it has that ``weight``.

    Its parts and rules count at that weight, and one more part is what the other members add to the level.
    """
    parts = explanation.contributions.copy()
    parts.iloc[:, 1:] *= weight
    place = len(parts.columns) - int(parts.columns[-1] == RULE_CORRECTIONS)
    parts.insert(place, OTHER_MEMBERS, forecast - parts.sum(axis=1), allow_duplicates=True)
    rules = explanation.rules.assign(effect=weight * explanation.rules["effect"])
    return replace(explanation, rules=rules, contributions=parts)


def covariate_findings(view: View, selection: Selection) -> list[Finding]:
    """A table of the covariates that a model uses, if it doesn't use each one as it is."""
    offered = len(view.known_names + view.measured_names)
    if selection.names is None or len(selection.names) == offered:
        return []
    rows = [(name, "as it is") for name in selection.names]
    rows += [(OTHERS, f"a blend of {len(selection.blend)}")] if selection.blend else []
    title = (
        f"The {len(selection.names) + len(selection.blend)} of {offered} covariates that tell of the prices"
    )
    return [Table("covariates", title, pd.DataFrame(rows, columns=["covariate", "used"]))]
