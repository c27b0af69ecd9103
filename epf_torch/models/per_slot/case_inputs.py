"""A view becomes one table of inputs per slot, scaled as the per-hour models need it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch

from epf_torch.errors import InputError, require, require_choice
from epf_torch.features.days import MARGIN
from epf_torch.features.load import days_before, fit_load_forecaster, forecast_load, market_load
from epf_torch.features.scaling import LOOKBACK, day_scales, typical_spread
from epf_torch.market.view import View
from epf_torch.models.per_slot.cases import Case

SCALINGS = ("recent", "standard")
_WEEK_WEIGHTS = (0.5, 0.1, 0.1, 0.05, 0.05, 0.05, 0.15)  # of days d-1 to d-7 in a covariate's recent level
_WIDEST = 8.0  # in standard deviations: a wrong value in a file must not become a wild forecast
_WIDEST_LOAD = 20.0
_LEAST_DEVIATION = 0.1  # of an input's mean over the slots: solar power at dawn is nearly constant
_LEVEL_REACH = 3  # spreads from the week's level: a spike in the evening must not set the next day's


@dataclass(frozen=True)
class CaseSamples:
    """Consecutive days, the last of which is the view's target.

    Attributes:
        x: [slots, days, inputs] scaled.
        y: [slots, days - 1] the scaled prices of all days but the target.
        observed: [slots, days - 1].
        level, scale: [slots, days] what turns ``y`` back into prices.
        baseline: [slots, days, covariates] the value that each covariate is measured against.
    """

    x: np.ndarray
    y: np.ndarray
    observed: np.ndarray
    level: np.ndarray
    scale: np.ndarray
    baseline: np.ndarray


class CaseInputs:
    """A case on one market: the columns that it uses, their forecasters, and the scalers.

    With ``recent`` scaling, prices go through asinh relative to the last hours of the day before, and
    covariates are taken relative to their last week. With ``standard`` scaling, everything is only
    standardised.

    Attributes:
        columns: the covariates that follow the price lags in ``x``.
    """

    def __init__(self, case: Case, scaling: str) -> None:
        self.case, self.recent = case, scaling == "recent"
        self.columns: list[str] = []
        self._learned: dict[str, np.ndarray] = {}

    @property
    def names(self) -> list[str]:
        """The inputs, in the order of ``x``."""
        return [lag.name for lag in self.case.prices] + self.columns

    def fit(self, view: View) -> Self:
        """Choose the columns, and learn the scalers and a forecaster for each measured column."""
        for name in self.case.covariates:
            require(
                view.known_names + view.measured_names, f"The case needs '{name}', but there are only prices."
            )
            require_choice("covariate in case.covariates", name, view.known_names + view.measured_names)
        load = market_load(view) if self.case.load else None
        self.columns = list(dict.fromkeys([*([load] if load else []), *self.case.covariates]))
        learned = self._learned = {"typical": np.array([typical_spread(view.prices)])}
        learned["price"] = np.stack(_moments(view.prices, axis=0))
        for i, name in enumerate(self.columns):
            if name not in view.known_names:
                values = _column(view, name)[:-1]
                learned[f"measured_{i}"] = np.array([np.median(values), typical_spread(values)])
                learned[f"forecaster_{i}"] = fit_load_forecaster(self._standard_measured(view, i), view)
        raw = self._unstandardised(view, self.training_days(view) + 1)
        learned["mean"], learned["deviation"] = _moments(raw.x[:, :-1], axis=1)
        least = _LEAST_DEVIATION * learned["deviation"].mean(axis=0)
        learned["deviation"] = np.maximum(learned["deviation"], least)
        learned["range"] = np.array([raw.y.min() - MARGIN, raw.y.max() + MARGIN])
        learned["usual"] = raw.y.mean(axis=1, keepdims=True)  # so that penalties pull towards the usual day
        return self

    def training_days(self, view: View) -> int:
        """How many of the view's days have both a price and all their lags."""
        return len(view) - max(7, self.case.reach(view.slots))

    def samples(self, view: View, count: int) -> CaseSamples:
        """The view's last ``count`` origins."""
        slots = self._learned["price"].shape[1]
        require(
            view.slots == slots, f"The model was fitted on {slots} prices a day, not {view.slots}. Refit it."
        )
        raw = self._unstandardised(view, count)
        x = (raw.x - self._learned["mean"][:, None]) / self._learned["deviation"][:, None]
        x = x.clip(-_WIDEST, _WIDEST) if self.recent else x
        return replace(raw, x=x, y=raw.y - self._learned["usual"])

    def prices(self, y: np.ndarray, samples: CaseSamples) -> np.ndarray:
        """[slots, days] prices from scaled forecasts, which may not go far beyond the training targets."""
        y = y + self._learned["usual"]
        y = np.sinh(y.clip(*self._learned["range"])) if self.recent else y
        return samples.level + samples.scale * y

    @property
    def usual(self) -> np.ndarray:
        """[slots, 1] how far each slot's price lies from the level on average, in scaled units."""
        return self._learned["usual"]

    def at_level(self) -> np.ndarray:
        """[slots, inputs] the ``x`` of a day on which every input equals what it is measured against."""
        return -self._learned["mean"] / self._learned["deviation"]

    def real_units(self, x: np.ndarray, samples: CaseSamples) -> np.ndarray:
        """[slots, points, inputs] what scaled inputs stand for on the target day of ``samples``."""
        values = x * self._learned["deviation"][:, None] + self._learned["mean"][:, None]
        prices, covariates = np.split(values, [len(self.case.prices)], axis=2)
        prices = np.sinh(prices.clip(-20, 20)) if self.recent else prices
        level, scale = samples.level[:, -1:, None], samples.scale[:, -1:, None]
        return np.concatenate([level + scale * prices, samples.baseline[:, -1:] + covariates], axis=2)

    def state(self) -> dict[str, Any]:
        """What :meth:`fit` learned, as tensors and plain values."""
        learned = {key: torch.tensor(values, device="cpu") for key, values in self._learned.items()}
        return {"columns": list(self.columns), "learned": learned}

    def load_state(self, state: dict[str, Any]) -> Self:
        """Take over a :meth:`state`."""
        self.columns = list(state["columns"])
        self._learned = {key: values.cpu().numpy() for key, values in state["learned"].items()}
        return self

    def _unstandardised(self, view: View, count: int) -> CaseSamples:
        reach = self.case.reach(view.slots)
        require(
            len(view) - count + 1 >= reach,
            f"The case looks {reach} days back, and {len(view) - count + 1} are known. Give more history.",
        )
        view = view.last(count + max(LOOKBACK, reach))
        level, scale = (part[-count:].T for part in self._level_and_scale(view))
        cells = view.origins(count) * view.slots + np.arange(view.slots)[:, None]
        lags = np.array([lag.in_slots(view.slots) for lag in self.case.prices])
        prices = view.prices.ravel()
        x = (prices[cells[..., None] - lags] - level[..., None]) / scale[..., None]
        y = (prices[cells[:, :-1]] - level[:, :-1]) / scale[:, :-1]
        covariates = np.zeros((len(view) + 1, view.slots, len(self.columns)))
        for i in range(len(self.columns)):
            covariates[..., i] = self._covariate(view, i)
        baseline = np.zeros_like(covariates)
        if self.recent:
            x, y = np.arcsinh(x), np.arcsinh(y)
            for days, weight in enumerate(_WEEK_WEIGHTS, start=1):
                baseline += weight * days_before(covariates, days, len(covariates))
        covariates, baseline = covariates[-count:].swapaxes(0, 1), baseline[-count:].swapaxes(0, 1)
        x = np.concatenate([x, covariates - baseline], axis=2)
        return CaseSamples(x, y, view.observed.ravel()[cells[:, :-1]], level, scale, baseline)

    def _level_and_scale(self, view: View) -> list[np.ndarray]:
        """Each [days + 1, slots]."""
        level, scale = self._learned["price"]
        if self.recent:
            week, scale = (part[:, None] for part in day_scales(view.prices, self._learned["typical"].item()))
            evenings = np.median(view.prices[:, -max(1, view.slots // 6) :], axis=1, keepdims=True)
            reach = _LEVEL_REACH * scale
            level = days_before(evenings, 1, len(week)).clip(week - reach, week + reach)
        return [np.broadcast_to(part, (len(view) + 1, view.slots)) for part in (level, scale)]

    def _covariate(self, view: View, i: int) -> np.ndarray:
        """[days + 1, slots] column ``i`` as it was known the day before."""
        name = self.columns[i]
        if f"forecaster_{i}" in self._learned:
            middle, spread = self._learned[f"measured_{i}"]
            weights = self._learned[f"forecaster_{i}"]
            return middle + spread * forecast_load(weights, self._standard_measured(view, i), view)
        require(
            name not in view.measured_names,
            f"The model was fitted with '{name}' known a day ahead, and here it is measured afterwards. "
            "Refit it, or name the column in market.known.",
        )
        return _column(view, name)

    def _standard_measured(self, view: View, i: int) -> np.ndarray:
        middle, spread = self._learned[f"measured_{i}"]
        values = _column(view, self.columns[i])[: len(view)]
        return ((values - middle) / spread).clip(-_WIDEST_LOAD, _WIDEST_LOAD)


def _column(view: View, name: str) -> np.ndarray:
    for names, values in ((view.known_names, view.known), (view.measured_names, view.measured)):
        if name in names:
            return values[..., names.index(name)]
    raise InputError(f"The model was fitted with the column '{name}', which this market lacks. Refit it.")


def _moments(values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation. A constant's deviation is 1."""
    mean, deviation = values.mean(axis=axis), values.std(axis=axis)
    return mean, np.where(deviation > 1e-9 * (1 + np.abs(mean)), deviation, 1.0)
