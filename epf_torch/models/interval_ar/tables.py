"""What a fitted interval autoregression has to show: its states, their rules, and how its intervals do."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.explaining import level_words
from epf_torch.core.findings import Curves, Explanation, slot_labels
from epf_torch.market.view import View
from epf_torch.nn.interval_ar import IntervalAutoregression, IntervalForecast
from epf_torch.nn.price_states import States, autocorrelations

BOUNDS = ("lower", "upper", "state_lower", "state_upper")
_DAYS_OF_A_RULE = 3  # a state with fewer days is a spike that was set apart, not an experience


def first(batch: Tensor) -> np.ndarray:
    """The first member's values."""
    return batch[0].cpu().numpy()


def state_table(fit: IntervalAutoregression, window: Tensor) -> pd.DataFrame:
    """Each used state's prices, its days in the ``window`` [1, days], and its effect after a flat week."""
    states = fit.states
    columns = {
        "lower": first(states.lower),
        "centre": first(states.centres),
        "upper": first(states.upper),
        "days": np.bincount(first(states.nearest(window)), minlength=states.used.shape[1]),
        "effect": first(fit.price_effects()),
    }
    table = pd.DataFrame(columns)[first(states.used)]
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="state"))


def bounds(states: States, forecast: IntervalForecast) -> Tensor:
    """[batch, days, 4] the ``BOUNDS`` of the wide interval and of the forecast state."""
    wide = forecast.centre - forecast.radius, forecast.centre + forecast.radius
    return torch.stack(
        [*wide, *(side.gather(1, forecast.state) for side in (states.lower, states.upper))], dim=2
    )


def next_bounds(fits: IntervalAutoregression, prices: Tensor) -> Tensor:
    """[batch, 4] the ``BOUNDS`` for the day after ``prices`` [batch, days]."""
    return bounds(fits.states, fits.ahead(prices, 1))[:, 0]


def interval_scores(limits: np.ndarray, actual: np.ndarray) -> pd.DataFrame:
    """Each interval's ``coverage`` in percent and mean ``width``, from the ``BOUNDS`` [days, 4]."""
    lower, upper = limits[:, ::2], limits[:, 1::2]
    inside = (lower <= actual[:, None]) & (actual[:, None] <= upper)
    scores = {"coverage": 100 * inside.mean(axis=0), "width": (upper - lower).mean(axis=0)}
    return pd.DataFrame(scores, pd.Index(["wide", "state"], name="interval"))


def autocorrelation_curves(candidates: list[States], prices: Tensor) -> Curves:
    """A panel for each set of states on ``prices`` [1, days]. The paper chooses among them by these."""
    limit, panels = 2 / (prices.shape[1] - 1) ** 0.5, {}
    for states in candidates:
        values, significant = map(first, autocorrelations(states, prices, prices.isfinite()))
        lines = {"autocorrelation": values, "upper limit": limit, "lower limit": -limit}
        title = f"{int(states.used.sum())} states: {significant.sum()} significant"
        panels[title] = pd.DataFrame(lines, pd.RangeIndex(1, len(values) + 1, name="lag"))
    return Curves(
        "autocorrelations", "Autocorrelation of the states' daily changes", panels, "autocorrelation"
    )


def explain_states(fit: IntervalAutoregression, window: Tensor, view: View) -> Explanation:
    """The states as rules, whose effects add up to the forecast's part ``price state``."""
    states, used, days = state_table(fit, window), first(fit.states.used), first(window)
    prices = window.new_tensor(view.prices[-fit.memory :].T.copy())
    level, effects, lagged = map(first, fit.parts(prices))
    parts = {"recent level": level.item(), "price state": effects.sum(), "recent changes": lagged.item()}
    if fit.form == "snapped":
        parts["rounding to a state"] = float(fit(prices)[0, 0]) - sum(parts.values())
    rules = {
        "rule": [
            f"yesterday's price {level_words(row.centre, days)} "
            f"({f'{row.lower:.4g} to {row.upper:.4g} {view.unit}'.strip()})"
            for row in states.itertuples()
        ],
        "share": first(fit.firing(window)).mean(axis=0)[used],
        "effect": effects[used] + 0.0,  # adding zero turns -0 into 0
        "firing": first(fit.firing(prices))[-1, used],
    }
    familiar = states["centre"][states["days"] >= min(_DAYS_OF_A_RULE, states["days"].max())].to_numpy()
    distances = np.abs(np.append(days, view.prices[-1])[:, None] - familiar).min(axis=1)
    distances /= max(np.median(distances[:-1]), 1e-9)
    return Explanation(
        period=view.target,
        rules=pd.DataFrame(rules),
        contributions=pd.DataFrame(parts, index=slot_labels(1)),
        distance=float(distances[-1]),
        limit=float(np.quantile(distances[:-1], 0.99)),
    )
