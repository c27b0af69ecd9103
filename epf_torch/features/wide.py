"""The inputs of the wide AGFINN: about twenty premises that place a day, and some 400 consequent inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epf_torch.features.days import ScaledDays, part_means

ANALOGUES = "recent weeks' analogues"

_PARTS_OF_DAY = {4: ("night", "morning", "afternoon", "evening"), 3: ("night", "midday", "evening")}
_PARTS_OF_DAY |= {2: ("morning", "evening"), 1: ("",)}


@dataclass(frozen=True)
class DayPremise:
    """One input of the rules, for each day.

    Attributes:
        subject: premises of one subject say much the same, so a rule in words names only one of them.
        real: the value in real units: a price's distance from the level, or a covariate's own value.
        kind: ``price``, ``quantity``, ``earlier`` (a past quantity) or ``flag``, which decides its wording.
    """

    name: str
    subject: str
    values: np.ndarray
    real: np.ndarray
    kind: str = "quantity"

    @cached_property
    def usual(self) -> float:
        """The median of ``real``."""
        return float(np.median(self.real))

    @cached_property
    def spread(self) -> float:
        """The standard deviation of ``real``."""
        return float(self.real.std())


def premises(days: ScaledDays, price_index: float = 1.0) -> list[DayPremise]:
    """Yesterday's prices and today's covariates by part of the day, the weekday, and the volatility.

    ``price_index`` turns the view's prices into the market's unit.
    """
    yesterday, scale = days.price(1), days.scale[:, 0]
    parts = _PARTS_OF_DAY[min(4, yesterday.shape[1])]

    def price(name: str, values: np.ndarray) -> DayPremise:
        return DayPremise(name.strip(), "yesterday", values, np.sinh(values) * scale * price_index, "price")

    found = [
        price(f"yesterday {part}", values)
        for part, values in zip(parts, part_means(yesterday).T, strict=True)
    ]
    found.append(price("yesterday's last price", yesterday[:, -1]))
    for covariate in days.covariates:
        name, level = covariate.name.replace("_", " "), covariate.level[:, 0]
        unit = price_index if covariate.price else 1.0
        lag, when = (1, "yesterday") if covariate.known else (2, "two days ago")
        relative = {f"{name} {when}": covariate.curves[lag].mean(axis=1)}
        if covariate.known:
            today = part_means(covariate.curves[0]).T
            relative |= {f"{part} {name}".strip(): values for part, values in zip(parts, today, strict=True)}
        for label, values in relative.items():
            kind = "earlier" if label.endswith(when) else "quantity"
            found.append(DayPremise(label, name, values, unit * covariate.real(values), kind))
        found.append(
            DayPremise(f"last week's {name}", name, level, unit * covariate.real(0 * level), "earlier")
        )
    for weekday, name in ((0, "Monday"), (5, "Saturday"), (6, "Sunday")):
        found.append(DayPremise(name, "weekday", days.weekday[:, weekday], days.weekday[:, weekday], "flag"))
    return [
        *found,
        DayPremise("volatility", "volatility", np.log(scale / days.scaler.typical), scale * price_index),
    ]


def consequent_inputs(days: ScaledDays) -> dict[str, np.ndarray]:
    """[days, inputs] for each input group. An input's size sets how freely ridge regression may use it."""
    yesterday, *earlier = days.price_curves
    size = np.sqrt(24 / yesterday.shape[1])  # a curve weighs the same at any step
    extremes = [2 * yesterday[:, -1:], 2 * yesterday.min(axis=1)[:, None], yesterday.max(axis=1)[:, None]]
    groups = {
        "yesterday's prices": [size * yesterday, *extremes],
        "earlier prices": [size * c for c in earlier],
    }
    groups[ANALOGUES] = [size * guess for guess in days.analogues[:5]]
    for covariate in days.covariates:
        lags = (0, 1, 7) if covariate.known else (2, 7)
        curves = [size * covariate.curves[lag] for lag in lags]
        groups.setdefault(covariate.name, []).extend([*curves, covariate.level])
    holidays = np.stack([days.holiday, days.after_holiday], axis=1)
    groups.setdefault("calendar", []).extend(
        [2 * days.weekday, 2.0 * holidays, np.full((len(days), 1), 10.0)]
    )
    return {name: np.concatenate(columns, axis=1) for name, columns in groups.items()}
