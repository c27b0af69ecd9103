"""Any scikit-learn regressor as a model of the next day's curve."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch

from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import InputError, require, unknown
from epf_torch.features.days import FIRST_SAMPLE, MARGIN, YEAR, DayScaler, ScaledDays
from epf_torch.features.slots import day_inputs, slot_inputs
from epf_torch.market.view import View

_MAX_DAYS = 6 * YEAR


@dataclass(kw_only=True, eq=False)
class TabularForecaster(BatchForecaster):
    """One regressor for all slots, on ``dnn``'s inputs. A subclass gives :meth:`new_regressor`.

    A row is a slot of a day, and the target is its scaled price less the mean of the analogues. Opening a
    checkpoint must run no code, so it holds the rows and not the regressor, which is fitted on them again.

    Settings:
        half_life: the age in days at which a row is kept half as often. null keeps all.
    """

    refit_every = 14
    takes_late_covariates = True

    half_life: float | None = 700.0

    def new_regressor(self) -> Any:
        """An unfitted regressor. Each ``random_state`` that it leaves open follows the seed."""
        raise InputError(f"{type(self).__name__} lacks new_regressor(), which returns its regressor.")

    def __post_init__(self) -> None:
        require(self.half_life is None or self.half_life > 0, "model.half_life must be above 0, or null.")

    @property
    def min_history(self) -> int:
        return 35

    def fit(self, view: View) -> None:
        self._scaler = DayScaler.fit(view.last(_MAX_DAYS))
        days = ScaledDays(view, self._scaler, max(FIRST_SAMPLE, len(view) - _MAX_DAYS))
        x, guess = _table(days)
        kept = days.observed
        require(kept.any(), f"{self.name} found no real price to learn from.")
        if self.half_life is not None:  # thinning needs no sample_weight, and saves time
            ages = np.flatnonzero(kept.any(axis=1))[-1] - np.arange(len(days))
            draws = torch.rand(kept.shape, generator=self.generator(view.target.toordinal()), device="cpu")
            kept = kept & (draws.numpy() < 0.5 ** (ages.clip(0)[:, None] / self.half_life))
        self._range = [float(days.target.min()), float(days.target.max())]
        self._learn(x[kept], (days.target - guess)[kept])

    def predict_many(self, view: View, count: int) -> np.ndarray:
        days = ScaledDays(view, self._scaler, len(view) + 1 - count)
        x, guess = _table(days)
        scaled = guess + np.reshape(self._regressor.predict(x.reshape(guess.size, -1)), guess.shape)
        return days.forecast(scaled.clip(self._range[0] - MARGIN, self._range[1] + MARGIN))

    def state(self) -> dict[str, Any]:
        return {"scaler": asdict(self._scaler), "range": self._range, "learned": self._learned()}

    def load_state(self, state: dict[str, Any]) -> None:
        self._scaler, self._range = DayScaler(**state["scaler"]), state["range"]
        self._restore(state["learned"])

    def _learn(self, x: np.ndarray, y: np.ndarray) -> None:
        regressor = self.new_regressor()
        if hasattr(regressor, "get_params"):
            keys = [key for key, value in regressor.get_params().items() if value is None]
            regressor.set_params(**{key: self.seed % 2**31 for key in keys if key.endswith("random_state")})
        try:
            regressor.fit(x.copy(), y.copy())
        except (TypeError, ValueError) as error:
            raise InputError(f"{type(regressor).__name__} can't be fitted: {error}") from error
        self._regressor, self._rows = regressor, (x, y)

    def _learned(self) -> Any:
        return [torch.from_numpy(values) for values in self._rows]

    def _restore(self, learned: Any) -> None:
        self._learn(*(values.cpu().numpy() for values in learned))


@dataclass(kw_only=True, eq=False)
class Sklearn(TabularForecaster):
    """Any scikit-learn regressor, with one row per slot of a day. Needs the `sklearn` extra.

    Settings:
        regressor: a class of scikit-learn by name, or a dict of its name and arguments. In Python it may be
            any object with fit and predict, which is copied.
    """

    name = "sklearn"
    citation = "Pedregosa, F. et al. Scikit-learn: Machine Learning in Python. JMLR 2011, 12, 2825-2830"

    regressor: Any = "RidgeCV"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.new_regressor()

    def new_regressor(self) -> Any:
        try:
            from sklearn.base import clone
        except ImportError as error:
            raise InputError(
                "sklearn is an extra. Install it from the checkout with: pip install '.[sklearn]'"
            ) from error
        given = self.regressor
        if isinstance(given, str | dict):
            return _named({"name": given} if isinstance(given, str) else given)
        require(
            not isinstance(given, type) and hasattr(given, "fit") and hasattr(given, "predict"),
            f"model.regressor={given} won't do: give a name such as Ridge, or an instance of a regressor.",
        )
        return clone(given, safe=False)


def _named(choice: dict[str, Any]) -> Any:
    """The regressor of scikit-learn's own that ``choice`` names. An argument may name another."""
    from sklearn.utils import all_estimators

    require(
        "name" in choice and "_target_" not in choice,
        "model.regressor is chosen by name, since opening a checkpoint must import nothing, as in "
        "{name: Ridge, alpha: 10}. For another library's, subclass epf_torch.TabularForecaster.",
    )
    known, name = dict(all_estimators("regressor")), choice["name"]
    if name not in known:
        raise unknown("regressor", name, known)
    arguments = {
        key: _named(value) if isinstance(value, dict) and "name" in value else value
        for key, value in choice.items()
        if key != "name"
    }
    try:
        return known[name](**arguments)
    except TypeError as error:
        raise InputError(f"model.regressor won't do: {error}") from error


def _table(days: ScaledDays) -> tuple[np.ndarray, np.ndarray]:
    """[days, slots, inputs] the rows, and [days, slots] the first guess that a regressor corrects."""
    guess, of_day = np.mean(days.analogues[:5], axis=0), day_inputs(days)
    time = np.broadcast_to(np.arange(guess.shape[1]) / guess.shape[1], guess.shape)
    curves = [*slot_inputs(days), guess, time, np.sin(2 * np.pi * time), np.cos(2 * np.pi * time)]
    shared = np.broadcast_to(of_day[:, None], (*guess.shape, of_day.shape[1]))
    return np.concatenate([np.stack(curves, axis=-1), shared], axis=-1, dtype=np.float32), guess
