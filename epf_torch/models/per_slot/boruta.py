"""Boruta: which inputs matter more to a random forest than shuffled copies of the inputs do."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from epf_torch.errors import InputError

SHADOW = "best shuffled copy"


class BorutaResult(NamedTuple):
    """The result of :func:`boruta`.

    Attributes:
        table: one row per input, the most important first. ``importance``: its median. ``hits``: the trials
            in which it beat every shuffled copy. ``decision``: confirmed, tentative or rejected.
        history: one row per trial, with each input's importance and the best shuffled copy's.
    """

    table: pd.DataFrame
    history: pd.DataFrame


def boruta(x: pd.DataFrame, y: np.ndarray, trials: int = 20, trees: int = 100, seed: int = 0) -> BorutaResult:
    """Rank the columns of ``x``. Hits are tested against a fair coin at 1%, shared among the inputs."""
    try:
        from sklearn.ensemble import RandomForestRegressor
    except ImportError as error:
        raise InputError("Boruta needs scikit-learn. From the checkout: pip install '.[boruta]'.") from error
    random, values, inputs = np.random.default_rng(seed), x.to_numpy(), x.shape[1]
    rows = []
    for _ in range(trials):
        forest = RandomForestRegressor(
            trees, max_features=1 / 3, min_samples_leaf=5, random_state=int(random.integers(2**31))
        )
        importance = forest.fit(np.hstack([values, random.permuted(values, axis=0)]), y).feature_importances_
        rows.append([*importance[:inputs], importance[inputs:].max()])
    history = pd.DataFrame(rows, pd.RangeIndex(1, trials + 1, name="trial"), [*x.columns, SHADOW])
    hits = history[x.columns].gt(history[SHADOW], axis=0).sum()
    confirmed, rejected = (bdtr(count, trials, 0.5) < 0.01 / inputs for count in (trials - hits, hits))
    decision = np.select([confirmed, rejected], ["confirmed", "rejected"], "tentative")
    table = pd.DataFrame({"importance": history[x.columns].median(), "hits": hits, "decision": decision})
    return BorutaResult(table.sort_values("importance", ascending=False).rename_axis("input"), history)
