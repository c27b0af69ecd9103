"""The wide AGFINN's rules in words."""

import numpy as np
import pandas as pd

from epf_torch.core.explaining import level_words
from epf_torch.features.wide import Premise

_PRICE_WORDS = {"very low": "very cheap", "low": "cheap", "high": "dear", "very high": "very dear"}
_CONDITIONS = 4


def rule_table(premises: list[Premise], firing: np.ndarray, moves: np.ndarray, unit: str) -> pd.DataFrame:
    """The table of ``Explanation.rules``. Rules of different clusterings that read the same are one row.

    Args:
        firing: [days, rules], each day adding up to 1. The last day is the one explained.
        moves: [days] the mean forecast less the recent price level.
    """
    merged: dict[frozenset[tuple[str, str]], np.ndarray] = {}
    for column in firing.T:
        key = frozenset(_conditions(premises, column))
        merged[key] = merged.get(key, 0) + column
    rows = []
    for key, column in merged.items():
        weights, words = _core(column), dict(key)
        phrases = [_phrase(p, words[p.name], weights @ p.real, unit) for p in premises if p.name in words]
        rule = ", ".join(phrases) or ("every day" if firing.shape[1] == 1 else "an ordinary day")
        rows.append({"rule": rule, "share": column.mean(), "effect": weights @ moves, "firing": column[-1]})
    return pd.DataFrame(rows).sort_values("firing", ascending=False, ignore_index=True)


def _core(firing: np.ndarray) -> np.ndarray:
    """[days] weights that add up to 1, and lean to the days most typical of a rule."""
    return firing**3 / max((firing**3).sum(), 1e-300)


def _conditions(premises: list[Premise], firing: np.ndarray) -> list[tuple[str, str]]:
    """The few premises that most set apart the days on which a rule fires, each with its word."""
    weights = _core(firing)
    strongest: dict[str, tuple[float, str, str]] = {}
    for premise in premises:
        # Measured against the subject's widest spread, or solar power at night would count as telling.
        spread = max(other.real.std() for other in premises if other.subject == premise.subject)
        centre = weights @ premise.real
        distance = abs(centre - np.median(premise.real)) / max(spread, 1e-9)
        distance *= 0.5 if premise.kind == "earlier" else 1
        word = level_words(centre, premise.real)
        if premise.kind == "flag":
            word = "yes" if centre > 0.5 else "medium"
        if word != "medium" and distance > strongest.get(premise.subject, (0.4,))[0]:
            strongest[premise.subject] = (distance, premise.name, word)
    return [(name, word) for _, name, word in sorted(strongest.values(), reverse=True)[:_CONDITIONS]]


def _phrase(premise: Premise, word: str, value: float, unit: str) -> str:
    if premise.kind == "flag":
        return premise.name
    if premise.kind == "price":
        move = value - np.median(premise.real)
        side = "above" if move > 0 else "below"
        return f"{premise.name} {_PRICE_WORDS[word]} ({_amount(abs(move), unit)} {side} usual)"
    return f"{premise.name} {word} ({_amount(value, unit if premise.name == 'volatility' else '')})"


def _amount(value: float, unit: str) -> str:
    return f"{float(f'{value:.3g}'):,.10g} {unit}".strip()
