"""Gradient-boosted trees."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from epf_torch.errors import InputError, require, unknown
from epf_torch.models.sklearn import TabularForecaster

_PARAMETERS = {
    "objective": "huber",
    "alpha": 0.15,
    "extra_trees": True,
    "colsample_bytree": 0.3,
    "min_child_samples": 40,
    "max_bin": 63,
}
_OWN = {"n_estimators": "trees", "num_leaves": "leaves", "learning_rate": "learning_rate"}
# A checkpoint's settings reach the library, so none of them may name a file or a machine.
_OPEN = (
    *_PARAMETERS,
    *("boosting_type", "max_depth", "min_child_weight", "min_split_gain", "reg_alpha", "reg_lambda"),
    *("subsample", "subsample_freq", "feature_fraction_bynode", "path_smooth", "max_delta_step"),
    *("linear_tree", "linear_lambda", "drop_rate", "skip_drop", "fair_c"),
)


@dataclass(kw_only=True, eq=False)
class Lightgbm(TabularForecaster):
    """LightGBM's boosted trees, with one row per slot of a day. Needs the `lightgbm` extra.

    Settings:
        trees, leaves, learning_rate: of the boosting.
        parameters: other arguments of LGBMRegressor, such as {reg_lambda: 5}.
    """

    name = "lightgbm"
    citation = "Ke, G. et al. LightGBM: A Highly Efficient Gradient Boosting Decision Tree. NIPS 2017"

    trees: int = 400
    leaves: int = 24
    learning_rate: float = 0.1
    parameters: dict = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, least in (("trees", 0), ("leaves", 1), ("learning_rate", 0)):
            require(getattr(self, key) > least, f"model.{key} must be above {least}.")
        for key in self.parameters:
            require(key not in _OWN, f"Set model.{_OWN.get(key)} in place of the parameter {key}.")
            if key not in _OPEN:
                raise unknown("parameter of lightgbm", key, _OPEN)

    def new_regressor(self) -> Any:
        own = {key: getattr(self, name) for key, name in _OWN.items()}
        own["n_estimators"] = min(self.trees, self.runtime.max_epochs or self.trees)
        fixed = {"deterministic": True, "force_col_wise": True, "verbose": -1}
        arguments = _PARAMETERS | self.parameters | own | fixed
        return _library().LGBMRegressor(**arguments, n_jobs=torch.get_num_threads())

    def _learn(self, x: np.ndarray, y: np.ndarray) -> None:
        try:
            super()._learn(x, y)
        except _library().basic.LightGBMError as error:
            raise InputError(f"LightGBM refuses model.parameters: {str(error).strip()}") from error
        self._regressor = self._regressor.booster_

    def _learned(self) -> Any:
        """The trees as text, which opens without a new fit."""
        return self._regressor.model_to_string()

    def _restore(self, learned: Any) -> None:
        self._regressor = _library().Booster(model_str=learned)


def _library() -> Any:
    try:
        import lightgbm
        import sklearn  # noqa: F401  (LGBMRegressor needs it)
    except ImportError as error:
        raise InputError(
            "lightgbm is an extra. Install it from the checkout with: pip install '.[lightgbm]'"
        ) from error
    return lightgbm
