import sys

import numpy as np
import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.models.per_slot.boruta import boruta

X = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 3)), columns=["weak", "noise", "strong"])
Y = (3 * X["strong"] + 1.5 * X["weak"]).to_numpy()


def test_it_confirms_the_inputs_that_matter_and_ranks_them():
    table = boruta(X.assign(constant=1.0), Y, trials=10, trees=20).table
    assert list(table.index[:2]) == ["strong", "weak"]
    assert table.loc[["strong", "weak", "constant"], "decision"].tolist() == [
        "confirmed",
        "confirmed",
        "rejected",
    ]
    assert table.loc["noise", "decision"] != "confirmed"


def test_too_few_trials_decide_nothing():
    assert set(boruta(X, Y, trials=4, trees=5).table["decision"]) == {"tentative"}


def test_without_scikit_learn_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    with pytest.raises(InputError, match=r"pip install '\.\[boruta\]'"):
        boruta(X, Y)
