"""The premises of the coupled rules, and their words."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epf_torch.models.coupled.features.days import InputNames

_MOST_ROLES = 3
_LEAST_NAMED, _USUALLY_NAMED = 2, 3
_CLEAR, _STRONG = 0.4, 1.3  # standard deviations from the mean: less is "slightly", and more is "far"
_AT_ONE_TIME = 0.5  # the length of a rule's mean time of day on the unit circle, from which it is named
_IN_FEW_ZONES = 2.0  # times a rule's mean firing, from which a zone is named


@dataclass(frozen=True)
class PremiseWords:
    """One input of the rules, and how it is put into words.

    Attributes:
        input: its name among a slot's or a day's inputs.
        low, high: its words below and above the usual. ``{}`` stands for "far " or "slightly ".
        price: it is a difference of scaled prices, so its size can be given in the market's unit.
    """

    input: str
    low: str
    high: str
    price: bool = False


def premises(layout: InputNames) -> list[PremiseWords]:
    """The rules' premises: those of a slot, then those of the day."""

    def against(name: str, subject: str, reference: str, price: bool = False) -> PremiseWords:
        return PremiseWords(
            name, f"{subject} {{}}below {reference}", f"{subject} {{}}above {reference}", price
        )

    return [
        PremiseWords("hour", "", ""),
        against("week", "last week's prices at this time", "the week's level"),
        against("week's high", "last week's peak at this time", "the usual"),
        against("yesterday", "yesterday's price", "the week's", price=True),
        PremiseWords("below zero", "the first guess clear of zero", "the first guess near or below zero"),
        against("near bend", "like hours' prices", "the regression's line", price=True),
        against("guess", "the first guess", "the week's level", price=True),
        PremiseWords(
            "effect", "covariates push the price {}down", "covariates push the price {}up", price=True
        ),
        against("surprise", "yesterday's price", "what covariates explain", price=True),
        against("neighbours' guess", "the neighbours' first guess", "their week's level"),
        PremiseWords(
            "neighbours' effect",
            "covariates push the neighbours {}down",
            "covariates push the neighbours {}up",
        ),
        *(against(f"{role} against the week", role, "last week's") for role in layout.roles[:_MOST_ROLES]),
        PremiseWords("weekend", "a weekday", "the weekend"),
        against("volatility", "volatility", "the usual"),
        against("price level", "the week's price level", "the usual"),
    ]


class RuleProfile(NamedTuple):
    """What is typical of the samples on which a rule fires.

    Attributes:
        standard, values: [premises] their mean premises, standardised and as they are.
        time: their mean time of day, as a point within the unit circle.
        zones: the rule's firing in each zone, over its mean firing.
    """

    standard: np.ndarray
    values: np.ndarray
    time: complex
    zones: dict[str, float]


def in_words(
    listed: list[PremiseWords], profiles: list[RuleProfile], today: np.ndarray, scale: float
) -> list[str]:
    """Each rule's most distinctive premises, and as many more as it takes to tell it from the other rules.

    Args:
        today: [rules, premises] this day's standardised premises, weighted by each rule's firing.
        scale: of this day's prices.
    """
    clauses = [_clauses(listed, profile) for profile in profiles]
    counts = [
        int(np.clip(sum(abs(profile.standard[at]) >= _CLEAR for at in own), _LEAST_NAMED, _USUALLY_NAMED))
        for profile, own in zip(profiles, clauses, strict=True)
    ]
    for _ in listed:
        named = [frozenset(list(own.values())[:count]) for own, count in zip(clauses, counts, strict=True)]
        counts = [count + (named.count(own) > 1) for own, count in zip(named, counts, strict=True)]
    rules = []
    for profile, own, count, now in zip(profiles, clauses, counts, today, strict=True):
        words = _when_and_where(profile)
        for at, text in list(own.items())[:count]:
            notes = [f"{np.sinh(profile.values[at]) * scale:+.3g}"] * listed[at].price
            notes += ["not on this day"] * bool(now[at] * profile.standard[at] < 0)
            words.append(f"{text} ({'; '.join(notes)})" if notes else text)
        rules.append(", ".join(words))
    return rules


def _clauses(listed: list[PremiseWords], profile: RuleProfile) -> dict[int, str]:
    """The words for each premise by its position, the most distinctive first."""
    clauses = {}
    for at in np.argsort(-np.abs(profile.standard), kind="stable").tolist():
        premise, size = listed[at], float(profile.standard[at])
        signed = "{}" in premise.low and not premise.low.endswith("usual")  # its words tell its own sign
        if premise.low and (profile.values[at] * size > 0 or not signed):
            degree = "slightly " if abs(size) < _CLEAR else "far " if abs(size) >= _STRONG else ""
            text = premise.high if size > 0 else premise.low
            clauses[at] = text.format(degree) if "{}" in text else "more often " * (abs(size) < _CLEAR) + text
    return clauses


def _when_and_where(profile: RuleProfile) -> list[str]:
    hour = int(np.angle(profile.time) % (2 * np.pi) * 24 / (2 * np.pi))
    zones = sorted(profile.zones, key=lambda zone: -profile.zones[zone])[:_USUALLY_NAMED]
    zones = [zone for zone in zones if profile.zones[zone] >= _IN_FEW_ZONES]
    when = [f"around {hour:02d}:00"] if abs(profile.time) >= _AT_ONE_TIME else []
    return when + ([f"especially in {' and '.join(zones)}"] if zones else [])
