"""Models that live inside another model."""

from typing import Any

import numpy as np

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.logged import LoggedModel
from epf_torch.core.registry import make_model
from epf_torch.core.walk import periods_in
from epf_torch.errors import require
from epf_torch.market.view import View


def make_member(spec: str | dict[str, Any], seed: int) -> Forecaster:
    """A model from its name, or from a dict of ``name`` and settings."""
    settings = {"name": spec} if isinstance(spec, str) else dict(spec)
    require("name" in settings, f"The member {spec} needs a name, as in {{name: dnn, seeds: 2}}.")
    return make_model(str(settings.pop("name")), **({"seed": seed} | settings))


def walk_member(record: LoggedModel, view: View, updates: np.ndarray) -> np.ndarray:
    """``LoggedModel.walk``, skipping the updates that come sooner than the member's own ``refit_every``."""
    every, last = periods_in(record.model.refit_every, view), view.position(record.updated)
    first = len(view) - len(updates) + 1
    due = np.zeros_like(updates)
    for index in np.flatnonzero(updates).tolist():
        if first + index - last >= every:
            due[index], last = True, first + index
    return record.walk(view, due)
