"""LEAR, the lasso-estimated autoregression of Lago, Marcjasz, De Schutter and Weron (2021)."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from epf_torch.core.explaining import covariate_findings
from epf_torch.core.findings import Finding, Table
from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import require
from epf_torch.features.missing import with_expected
from epf_torch.features.selection import Selection
from epf_torch.market.view import View
from epf_torch.models.lear.features import WEEKDAYS, AsinhScale, lear_inputs, training_days
from epf_torch.solvers.lasso import choose_penalties, solve_lasso

_LEAST_WINDOW = 14
_REACH = 1.5  # how far beyond its window's prices a forecast may go, in asinh units: a factor of about 4.5

_Fit = dict[str, Tensor]


@dataclass(kw_only=True, eq=False)
class Lear(BatchForecaster):
    """The field's standard baseline: one lasso per slot, averaged over four calibration windows.

    Attributes:
        windows: the days of history behind each member. A window shrinks to the history that there is.
        penalty_every: the days for which the chosen penalties are kept. Weights follow every update.
        short_factor: multiplies the penalties of a window with fewer days than inputs, which overfits easily.
        tolerance: the solver's last step, as a share of the weights' length.
    """

    name = "lear"
    citation = (
        'Lago, Marcjasz, De Schutter and Weron, "Forecasting day-ahead electricity prices: A review of '
        'state-of-the-art algorithms, best practices and an open-access benchmark", Applied Energy 293, '
        "116983 (2021)."
    )
    takes_late_covariates = True

    windows: tuple[int, ...] = (56, 84, 1092, 1456)
    penalty_every: int = 7
    short_factor: float = 2.0
    tolerance: float = 2e-3

    def __post_init__(self) -> None:
        self.windows = tuple(self.windows)
        require(
            self.windows and min(self.windows) >= _LEAST_WINDOW,
            f"model.windows must list at least one window, each of {_LEAST_WINDOW} days or more.",
        )
        require(self.penalty_every >= 1, "model.penalty_every must be at least 1.")
        require(0 < self.short_factor <= 100, "model.short_factor must be above 0, and at most 100.")
        require(0 < self.tolerance < 1, "model.tolerance must lie between 0 and 1.")
        self._fits: list[_Fit] = []
        self._penalties_of, self._selection = "", Selection()

    @property
    def min_history(self) -> int:
        return min(35, max(self.windows))

    def fit(self, view: View) -> None:
        self._fits = []
        self.update(view)

    def update(self, view: View) -> None:
        choose = not self._fits or not 0 <= len(view) - view.position(self._penalties_of) < self.penalty_every
        if choose:
            self._penalties_of = view.target.isoformat()
            selection = Selection.fit(view)
            if selection.names != self._selection.names or bool(selection.blend) != bool(
                self._selection.blend
            ):
                self._fits = []  # their weights belong to other inputs
            self._selection = selection
        view = self._inputs_of(view)
        spans = [min(window, len(view)) for window in self.windows]
        earlier = dict(zip(spans, self._fits, strict=False))
        fits = {
            span: self._fit_window(view, span, earlier.get(span), choose) for span in dict.fromkeys(spans)
        }
        self._fits = [fits[span] for span in spans]

    def predict_many(self, view: View, count: int) -> np.ndarray:
        return self._members(view, count).mean(axis=0)

    def state(self) -> dict[str, Any]:
        fits = [dict(fit) for fit in self._fits]
        return {"fits": fits, "penalties_of": self._penalties_of, "selection": asdict(self._selection)}

    def load_state(self, state: dict[str, Any]) -> None:
        self._fits, self._penalties_of = list(state["fits"]), state["penalties_of"]
        self._selection = Selection(**state.get("selection", {}))

    def findings(self, view: View, count: int) -> list[Finding]:
        columns = {
            "days": [int(fit["days"]) for fit in self._fits],
            "inputs": [len(fit["weights"]) for fit in self._fits],
            "inputs_kept": [float((fit["weights"] != 0).sum()) / view.slots for fit in self._fits],
            "median_penalty": [float(fit["penalties"].median()) for fit in self._fits],
        }
        frame = pd.DataFrame(columns, index=pd.Index(self.windows, name="window"))
        return [
            Table("windows", "LEAR's windows at the last fit", frame),
            *covariate_findings(view, self._selection),
        ]

    def _inputs_of(self, view: View) -> View:
        return with_expected(self._selection.apply(view))[0]

    def _fit_window(self, view: View, span: int, earlier: _Fit | None, choose: bool) -> _Fit:
        """The lassos of the last ``span`` days, started from the ``earlier`` ones."""
        tensor = self.runtime.tensor
        days = training_days(view, span)
        raw, prices = lear_inputs(view, days), view.prices[days]
        input_scale, price_scale = AsinhScale.of(raw[:, :-WEEKDAYS]), AsinhScale.of(prices)
        inputs, targets = tensor(input_scale.apply(raw)), tensor(price_scale.apply(prices))
        input_mean, target_mean = inputs.mean(dim=0), targets.mean(dim=0)
        inputs, centred = inputs.sub_(input_mean), targets - target_mean

        if choose or earlier is None:
            factor = self.short_factor if len(days) < inputs.shape[1] else 1.0
            penalties = factor * choose_penalties(inputs, centred)
        else:
            penalties = earlier["penalties"]
        start = None if earlier is None else earlier["weights"]
        weights = solve_lasso(inputs, centred, penalties, start, tolerance=self.tolerance)
        return {
            "days": tensor(np.array(len(days))),
            "input_scale": tensor(np.array(input_scale)),
            "price_scale": tensor(np.array(price_scale)),
            "penalties": penalties,
            "weights": weights,
            "intercept": target_mean - input_mean @ weights,
            "floor": targets.amin(dim=0) - _REACH,
            "ceiling": targets.amax(dim=0) + _REACH,
        }

    def _members(self, view: View, count: int) -> np.ndarray:
        """[windows, count, slots] each window's forecasts at the view's last origins."""
        raw = lear_inputs(self._inputs_of(view), view.origins(count))
        members = []
        for fit in self._fits:
            inputs = self.runtime.tensor(AsinhScale(*fit["input_scale"].cpu().numpy()).apply(raw))
            scaled = (inputs @ fit["weights"] + fit["intercept"]).clamp(fit["floor"], fit["ceiling"])
            members.append(AsinhScale(*fit["price_scale"].cpu().numpy()).undo(scaled.cpu().numpy()))
        return np.stack(members)
