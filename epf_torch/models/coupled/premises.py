"""The premises of the coupled rules, and their words."""

from dataclasses import dataclass

import numpy as np

from epf_torch.models.coupled.features.days import InputNames

_MOST_ROLES = 3
_MOST_NAMED = 3
_CLEAR = 0.4  # standard deviations from the mean at which a premise sets a rule or a day apart
_STRONG = 1.3
_AT_ONE_TIME = (
    3.0  # hours; a rule whose firing spreads less than this about one time of day is said to be then
)


@dataclass(frozen=True)
class PremiseWords:
    """One input of the rules.

    Attributes:
        input: its name among a slot's or a day's inputs.
        low, high: its words below and above the usual. ``{}`` stands for "far " where that is true.
        price: it is a difference of scaled prices, so its size can be given in the market's unit.
    """

    input: str
    low: str
    high: str
    price: bool = False


def premises(layout: InputNames) -> list[PremiseWords]:
    """Those of a slot, then those of the day."""

    def against(name: str, subject: str, reference: str, price: bool = False) -> PremiseWords:
        return PremiseWords(
            name, f"{subject} {{}}below {reference}", f"{subject} {{}}above {reference}", price
        )

    return [
        PremiseWords("hour", "", ""),
        PremiseWords(
            "week", "a time of day that was cheap last week", "a time of day that was dear last week"
        ),
        PremiseWords("week's high", "no spike last week", "a spike at this time last week"),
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


def in_words(
    listed: list[PremiseWords],
    typical: np.ndarray,
    standard: np.ndarray,
    values: np.ndarray,
    firing: np.ndarray,
    scale: float,
) -> str:
    """What sets a rule's samples apart, as far as it is true of this day's slots in which the rule fires.

    Args:
        typical: [premises] the mean of the standardised premises over the rule's samples.
        standard, values: [slots, premises] this day's premises, standardised and as they are.
        firing: [slots].
        scale: of this day's prices.
    """
    weights = (firing + 1e-30) / (firing + 1e-30).sum()
    today, real = weights @ standard, weights @ values
    holding = [
        at
        for at in np.argsort(-np.abs(typical)).tolist()
        if listed[at].low
        and abs(typical[at]) >= _CLEAR
        and today[at] * np.sign(typical[at]) >= _CLEAR
        and (real[at] * today[at] > 0 or listed[at].low.endswith(("usual", "weekday")))
    ]
    words = []
    for at in holding[:_MOST_NAMED]:
        text = (listed[at].high if today[at] > 0 else listed[at].low).format(
            "far " * bool(abs(today[at]) >= _STRONG)
        )
        words.append(f"{text} ({np.sinh(real[at]) * scale:+.3g})" if listed[at].price else text)
    hours = (np.arange(len(firing)) + 0.5) * 24 / len(firing)
    when = weights @ hours
    if len(firing) > 1 and weights @ np.square(hours - when) < _AT_ONE_TIME**2:
        words.insert(0, f"around {int(when):02d}:00")
    ordinary = np.abs(typical).max() < _CLEAR
    return ", ".join(words) or ("ordinary hours" if ordinary else "none of its premises holds on this day")
