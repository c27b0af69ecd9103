"""The wide AGFINN's rules in words, and its forecast in parts."""

import numpy as np
import pandas as pd

from epf_torch.core.explaining import RULE_CORRECTIONS, level_words, rescale_contributions
from epf_torch.core.findings import slot_labels
from epf_torch.features.wide import DayPremise

SIMILAR = "similar days"

_OTHERS = "the other rules, which describe other days"
_PRICE_WORDS = {"very low": "very cheap", "low": "cheap", "high": "dear", "very high": "very dear"}
_CONDITIONS = 4  # the most that a rule in words names
_TELLING = 0.4  # spreads from the usual value, from which on a premise sets a rule's days apart


def in_prices(
    shared: dict[str, np.ndarray], rules: np.ndarray, level: float, forecast: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """Split a forecast into parts in the market's unit: by input group, and [rules] of the day's mean.

    Args:
        shared: [slots] for each part of the scaled forecast that is no rule's, :data:`SIMILAR` last.
        rules: [2, rules, slots] the scaled parts of their constants and of their linear corrections.
    """
    moves = rescale_contributions(np.vstack([*shared.values(), *rules]).T, level, forecast)
    by_rule = moves[:, len(shared) :].reshape(len(moves), 2, -1)
    table = pd.DataFrame(moves[:, : len(shared)], slot_labels(len(moves)), list(shared))
    for place, name, values in (
        (0, "recent level", level),
        (len(shared), "rules' own constants", by_rule[:, 0].sum(axis=1)),
        (len(shared) + 2, RULE_CORRECTIONS, by_rule[:, 1].sum(axis=1)),
    ):
        table.insert(place, name, values, allow_duplicates=True)
    return table, by_rule.sum(axis=1).mean(axis=0)


def rule_table(
    premises: list[DayPremise], firing: np.ndarray, effects: np.ndarray, unit: str, holiday: bool
) -> pd.DataFrame:
    """The table of ``Explanation.rules``: each rule by those of its conditions that the day meets.

    Rules that then read the same are one row, and so are, last, all that meet none.

    Args:
        firing: [days, rules], each day adding up to 1. The last day is the one explained.
        effects: [rules] what each adds to that day's forecast.
        holiday: the day counts as a Sunday because it is a public holiday.
    """
    words = {premise.name: _word(premise, premise.real[-1]) for premise in premises}
    rules = []
    for column in firing.T:
        conditions = _conditions(premises, column)
        met = [p for p in premises if p.name in conditions and _agree(conditions[p.name], words[p.name])]
        phrases = [_phrase(p, words[p.name], p.real[-1], unit) for p in met]
        phrases = ["public holiday" if holiday and phrase == "Sunday" else phrase for phrase in phrases]
        rules.append(", ".join(phrases) or ("every day" if firing.shape[1] == 1 else _OTHERS))
    table = pd.DataFrame(
        {"rule": rules, "share": firing.mean(axis=0), "effect": effects, "firing": firing[-1]}
    )
    table = table.groupby("rule", as_index=False).sum().sort_values("firing", ascending=False)
    return table.sort_values("rule", key=lambda rule: rule == _OTHERS, kind="stable", ignore_index=True)


def rule_base(premises: list[DayPremise], firing: np.ndarray, unit: str) -> pd.DataFrame:
    """Every ``rule`` by its typical day, and its ``share`` of the ``firing`` [days, rules]."""
    merged: dict[frozenset[tuple[str, str]], np.ndarray] = {}
    for column in firing.T:
        key = frozenset(_conditions(premises, column).items())
        merged[key] = merged.get(key, 0) + column
    rows = []
    for key, column in merged.items():
        weights, words = _typical_days(column), dict(key)
        phrases = [_phrase(p, words[p.name], weights @ p.real, unit) for p in premises if p.name in words]
        rule = ", ".join(phrases) or ("every day" if firing.shape[1] == 1 else "an ordinary day")
        rows.append({"rule": rule, "share": column.mean()})
    return pd.DataFrame(rows).sort_values("share", ascending=False, ignore_index=True)


def _word(premise: DayPremise, value: float) -> str:
    if premise.kind == "flag":
        return "yes" if value > 0.5 else "medium"
    return level_words(value, premise.real)


def _agree(word: str, other: str) -> bool:
    return word.removeprefix("very ") == other.removeprefix("very ")


def _typical_days(firing: np.ndarray) -> np.ndarray:
    """[days] weights that add up to 1, and lean to the days most typical of a rule."""
    return firing**3 / max((firing**3).sum(), 1e-300)


def _conditions(premises: list[DayPremise], firing: np.ndarray) -> dict[str, str]:
    """The few premises that most set apart the days on which a rule fires, each with its word."""
    if np.ptp(firing) == 0:  # a lone rule sets no day apart
        return {}
    weights = _typical_days(firing)
    strongest: dict[str, tuple[float, str, str]] = {}
    for premise in premises:
        # Measured against the subject's widest spread, or solar power at night would count as telling.
        spread = max(other.spread for other in premises if other.subject == premise.subject)
        centre = weights @ premise.real
        distance = abs(centre - premise.usual) / max(spread, 1e-9)
        distance *= 0.5 if premise.kind == "earlier" else 1
        if (
            distance > strongest.get(premise.subject, (_TELLING,))[0]
            and (word := _word(premise, centre)) != "medium"
        ):
            strongest[premise.subject] = (distance, premise.name, word)
    return {name: word for _, name, word in sorted(strongest.values(), reverse=True)[:_CONDITIONS]}


def _phrase(premise: DayPremise, word: str, value: float, unit: str) -> str:
    if premise.kind == "flag":
        return premise.name
    if premise.kind == "price":
        move = value - premise.usual
        side = "above" if move > 0 else "below"
        return f"{premise.name} {_PRICE_WORDS[word]} ({_amount(abs(move), unit)} {side} usual)"
    return f"{premise.name} {word} ({_amount(value, unit if premise.name == 'volatility' else '')})"


def _amount(value: float, unit: str) -> str:
    return f"{float(f'{value:.3g}'):,.10g} {unit}".strip()
